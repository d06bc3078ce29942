"""The core of a model at its values: counters are left out, and conserved totals are held fixed.

A counter never settles, and a conserved total gives an equilibrium for every size that it might
have. Either would defeat a solver. The core has neither, and it is a Model too, with each total as
a constraint of its region, so every solver takes it.

A total is a sum of states w . x whose rate w . f(x) is 0 at every x. So its weights w are in the
null space of the matrix that has a row f(x) for each of many sample states. That is found in
floats, by a singular value decomposition, so that births which equal deaths up to rounding still
close a population.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..exact import rational, to_digits, undefined
from ..model import DerivedModel, Model, describe, exact, given_state, read_states, remembered
from ..types import Equations, Flags, Floats
from .evaluation import compiled
from .rates_and_slopes import (
    ROUNDING,
    SHORT_SUM_ROUNDING,
    TINY,
    magnitude,
    normals,
    placed,
    rates,
    sample_states,
)
from .switch_times import timed_samples

# The size of a total that nothing fixes. It is nan, so that no number can be computed from it.
UNKNOWN_SIZE = sp.nan
SIZE_DIGITS = 15  # a size is cut to these, so that 0.7 + 0.2 + 0.1 is exactly 1

NULL_SINGULAR_VALUE = ROUNDING / 5  # below this, a sum's rate is rounding error at every sample
SPARE_SAMPLES = 10  # with fewer usable samples than the states and these, a total may be chance
# The weights from the decomposition have errors far above a float's, hence these three.
SMALLEST_PIVOT = 1e-6
WEIGHT_NOISE = 1e-7
SIMPLE_WEIGHT_TOLERANCE = 1e-8
SIMPLE_DENOMINATOR = 100  # a weight is read as a fraction, such as 1/3, with at most this below
ORDINARY_SAMPLE = 40  # a sample of middling scale, at which to take the constraints' slopes

SizeRule: TypeAlias = Callable[[sp.Expr], sp.Expr]  # a total -> the formula for its size


def derive(
    model: Model,
    equations: Equations,
    region: Iterable[sp.Basic],
    extra: Iterable[sp.Symbol] = (),
) -> Model:
    """A model with other equations. It takes the parameters of `model`, and then `extra`."""
    infected = [state for state in model.infected if state in equations]
    relations = [r for r in region if isinstance(r, sp.Rel)]  # not those that became True or False
    parameters = (*model.parameters, *extra)
    return DerivedModel(equations, infected, {}, relations, given_parameters=parameters)


@dataclass(frozen=True)
class Core:
    """A model with its totals held fixed.

    Attributes
    ----------
    whole : Model
        The model that the core was made from.
    model : Model
        The core itself. Its parameters are those of `whole`, and then the size of each total.
    totals : dict
        Each total and its size: a formula in the start and the parameters, or UNKNOWN_SIZE.
    """

    whole: Model
    model: Model
    totals: Mapping[sp.Expr, sp.Expr]

    @property
    def unsized(self) -> list[sp.Expr]:
        """The totals whose size nothing fixes."""
        return [total for total, size in self.totals.items() if size is UNKNOWN_SIZE]

    @property
    def has_plain_totals(self) -> bool:
        """Whether each total is a sum or difference of states. Other weights come from values."""
        weights = set().union(*(total.atoms(sp.Rational) for total in self.totals))
        return weights <= {1, -1}

    def parameters(self, p: Floats, start: Floats | None) -> Floats:
        """The core's values, for one case or a sweep: `p`, and then the size of each total."""
        formulas = tuple(self.totals.values())
        if not formulas:
            return p
        pairs = [[formula, magnitude(formula)] for formula in formulas]
        evaluate = remembered(self.whole, formulas, lambda: compiled(self.whole, sp.Matrix(pairs)))
        x = np.zeros(len(self.whole.states)) if start is None else start
        sizes, magnitudes = evaluate(x, p).T
        cancelled = abs(sizes) < SHORT_SUM_ROUNDING * magnitudes  # as in N - S - I - R
        return np.concatenate([p, _without_last_digits(np.where(cancelled, 0, sizes))])


def _without_last_digits(sizes: Floats) -> Floats:
    rounded = [to_digits(size, SIZE_DIGITS) for size in sizes.ravel().tolist()]
    return np.reshape(rounded, sizes.shape)


def equations_at(model: Model, p: Floats) -> dict[sp.Symbol, sp.Expr]:
    """The equations with the values put in, as exact fractions."""
    values = exact(model, p)
    equations = {state: rate.xreplace(values) for state, rate in model.equations.items()}
    for state, rate in equations.items():
        if undefined(rate) or rate.has(sp.I):
            raise ValueError(
                f"The equation of {state} divides by zero or is not real at {describe(model, p)}"
            )
    return equations


def reduce(model: Model, p: Floats, start: Floats | None, equations: Equations) -> Core:
    """The model's core at the values `p`. `equations` are those of `equations_at`."""
    kept = read_states(equations, model)

    def size(total: sp.Expr) -> sp.Expr:
        if start is not None:
            return total  # which `Core.parameters` evaluates at the start
        if model.disease_free is not None:
            return total.xreplace(given_state(model))
        if total == sp.Add(*kept):
            return population_parameter(model)
        return UNKNOWN_SIZE

    return close(model, _trimmed(model, kept, equations), p, start, size)


def _trimmed(model: Model, kept: list[sp.Symbol], equations: Equations) -> Model:
    """The model with only the `kept` states, and without time if their `equations` lack it."""
    unread = set(model.states) - set(kept)
    if model.time and not any(model.time in equations[state].free_symbols for state in kept):
        unread.add(model.time)
    if not unread:
        return model

    def make() -> Model:
        ones = dict.fromkeys(unread, sp.S.One)  # the values switch these off, so any number will do
        trimmed = {state: model.equations[state].xreplace(ones) for state in kept}
        return derive(model, trimmed, [r for r in model.region if not r.has(*unread)])

    return remembered(model, frozenset(unread), make)


def population_parameter(model: Model) -> sp.Expr:
    """The parameter N if it divides every new infection, as in beta S I / N; else UNKNOWN_SIZE."""
    N = next((parameter for parameter in model.parameters if parameter.name == "N"), None)
    terms = [term for rate in model.new_infections.values() for term in sp.Add.make_args(rate)]
    if N is None or not terms:
        return UNKNOWN_SIZE
    for term in terms:
        if not any(factor.has(1 / N) for factor in sp.Mul.make_args(term)):
            return UNKNOWN_SIZE
    return N


def close(whole: Model, model: Model, p: Floats, start: Floats | None, size: SizeRule) -> Core:
    """Hold each total that `model`, which is made from `whole`, conserves at `size(total)`.

    One total can uncover another: N' = mu (N - S - I) is 0 only once N - S - I is held at 0.
    """
    core = Core(whole, model, {})
    while not core.unsized:
        totals = _new_totals(core.model, core.parameters(p, start), size)
        if not totals:
            break
        core = Core(whole, _holding(core.model, tuple(totals)), {**core.totals, **totals})
    return core


def _new_totals(model: Model, p: Floats, size: SizeRule) -> dict[sp.Expr, sp.Expr]:
    """The conserved totals that the model's constraints do not imply, each with its size."""
    conserved = _conserved_weights(model, p)
    if not conserved:
        return {}
    totals = [_weighted_sum(weights, model) for weights in conserved]
    sizes = [size(total) for total in totals]

    def preference(k: int) -> int:
        """Of totals that imply each other, keep an empty one, or else one whose size is known."""
        if sizes[k] == 0:
            return 0
        return 2 if sizes[k] is UNKNOWN_SIZE else 1

    samples, _ = sample_states(len(model.states))
    # `held` has the weights of each constraint so far. A total is new if it is no mix of those,
    # which shows as a rise in the rank.
    held = list(normals(model)(samples[:, ORDINARY_SAMPLE], p))
    new = {}
    for k in sorted(range(len(totals)), key=preference):
        rows = [weights / abs(weights).max() for weights in [*held, conserved[k]]]
        if np.linalg.matrix_rank(rows, WEIGHT_NOISE) > len(held):
            held.append(conserved[k])
            new[totals[k]] = sizes[k]
    return new


def _conserved_weights(model: Model, p: Floats) -> list[Floats]:
    """The weights of each sum of states whose rate is 0, up to rounding, all over the region."""
    if model.constraints and not model.bound:
        return []  # the samples cannot be placed on the constraints
    n = len(model.states)
    samples, times = timed_samples(model, p)
    rate, magnitudes = rates(model, placed(model, samples, p), p, times)
    rate, magnitudes = rate[:, :n], magnitudes[:, :n]
    usable = np.isfinite(magnitudes).all(axis=1) & np.isfinite(rate).all(axis=1)
    if usable.sum() < n + SPARE_SAMPLES:
        return []
    rate, magnitudes = rate[usable], magnitudes[usable]

    # Scale each sample, and then each equation, so that rounding errors are alike in all of them.
    sample_scale = magnitudes.max(axis=1, keepdims=True) + TINY
    equation_scale = (magnitudes / sample_scale).max(axis=0)
    equation_scale[equation_scale == 0] = 1
    scaled = rate / sample_scale / equation_scale

    # A direction w with a singular value of 0 has `scaled @ w` = 0, so it is a conserved sum.
    _, singular_values, directions = np.linalg.svd(scaled, full_matrices=False)
    rows = _echelon(directions[singular_values < NULL_SINGULAR_VALUE]) / equation_scale
    return [row / row[np.flatnonzero(row)[0]] for row in rows]  # each with a first weight of 1


def _echelon(rows: Floats) -> Floats:
    """Row-reduce, so that separate populations come out as separate totals."""
    rows = rows.copy()
    done = 0  # how many rows have their pivot
    for column in range(rows.shape[1]):
        if done == len(rows):
            break
        best = done + abs(rows[done:, column]).argmax()
        if abs(rows[best, column]) > SMALLEST_PIVOT:
            pivot_row = rows[best] / rows[best, column]
            rows[best] = rows[done]
            rows -= np.outer(rows[:, column], pivot_row)
            rows[done] = pivot_row
            done += 1
    return np.where(abs(rows) > WEIGHT_NOISE, rows, 0)


def _weighted_sum(weights: Floats, model: Model) -> sp.Expr:
    """The total as a formula, with each weight as a simple fraction if it is close to one."""
    terms = []
    for weight, state in zip(weights, model.states, strict=True):
        if weight != 0:
            simple = Fraction(weight).limit_denominator(SIMPLE_DENOMINATOR)
            is_simple = abs(simple / weight - 1) < SIMPLE_WEIGHT_TOLERANCE
            terms.append((sp.Rational(simple) if is_simple else rational(weight)) * state)
    return sp.Add(*terms)


def _holding(model: Model, totals: tuple[sp.Expr, ...]) -> Model:
    """The model with a constraint for each total, and a further parameter for its size."""

    def make() -> Model:
        sizes = [sp.Symbol(f"({total})") for total in totals]
        constraints = [sp.Eq(total, size) for total, size in zip(totals, sizes, strict=True)]
        return derive(model, model.equations, [*model.region, *constraints], sizes)

    return remembered(model, ("holding", totals), make)


def stay_zero(model: Model, p: Floats, chosen: Flags, held: Flags | bool = False) -> Flags:
    """The most of the `chosen` states that can stay at 0 together, while the `held` ones are 0."""
    n = len(model.states)
    samples, times = timed_samples(model, p)
    while chosen.any():
        x = np.where((chosen | held)[:, None], 0, samples)
        rate, _ = rates(model, x, p, times)
        moves = (abs(rate[:, :n]) > 0).any(axis=0)
        if not (chosen & moves).any():
            break
        chosen = chosen & ~moves  # and those that have left 0 may now fill others
    return chosen
