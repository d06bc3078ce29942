"""Formulas for a model's equilibria with nobody infected, and the choice among them.

The equations are factored and solved one unknown at a time, by `exact.formulas`. There are often
several solutions, here called candidates: a logistic population has one at 0 as well as at its
capacity. R0 needs one that is *viable*: feasible, and stable while nobody is infected (van den
Driessche and Watmough 2002). Whether a formula is viable depends on the values, so each is tried on
many.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import permutations
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import sympy as sp

from ..errors import NoFormula, names
from ..exact import Continuum, TooLong, positive, solutions
from ..model import Model, once
from ..numerics import (
    SHORT_SUM_ROUNDING,
    can_spread,
    compiled,
    drifts,
    feasible,
    magnitude,
    may_drift,
)
from ..types import Flags, Floats, MatrixFunction

State: TypeAlias = dict[sp.Symbol, sp.Expr]
Evaluator: TypeAlias = Callable[[Floats], Floats]  # columns of values -> columns of states
Candidate = TypeVar(
    "Candidate", bound=Mapping[sp.Symbol, object]
)  # a state, in formulas or in numbers

CONTINUUM = (
    "The disease-free states form a continuum. Give the Model disease_free={...} to choose one."
)
TRIALS = 2000  # enough to meet a formula that is viable in only a small share of the values
TRIAL_DECADES = (-4, 2)  # from a human death rate to a count of bites or eggs, by the day


class Formula(NamedTuple):
    """A disease-free equilibrium, as a formula for each state and as a function of the values."""

    state: State
    evaluate: Evaluator


def uninfected(model: Model) -> list[sp.Symbol]:
    """The states that carry no infection."""
    return [state for state in model.states if state not in model.infected]


def conditions(subsystem: Model) -> list[sp.Expr]:
    """What is 0 at an equilibrium: the uninfected states' equations, and the constraints.

    If the equations may drift off a constraint, it stands in for its bound state's equation.
    """
    states = subsystem.free if may_drift(subsystem) else subsystem.states
    equations = [subsystem.equations[state] for state in states if state not in subsystem.infected]
    return [*equations, *subsystem.constraints]


@once
def uninfected_jacobian(subsystem: Model) -> MatrixFunction:
    """The Jacobian in the free uninfected states, with its diagonal's magnitudes as a last row."""
    free, jacobian = subsystem.reduced
    places = [k for k, state in enumerate(free) if state not in subsystem.infected]
    block = jacobian.extract(places, places) if places else -sp.eye(1)  # no such state: stable
    return compiled(subsystem, block.col_join(block.diagonal().applyfunc(magnitude)))


def viable(subsystem: Model, x: Floats, p: Floats) -> Flags:
    """For each case, whether the state is feasible, and stable while there is no infection."""
    good = feasible(subsystem, x, p)
    if not good.any():
        return good
    rows = uninfected_jacobian(subsystem)(x, p)
    good &= np.isfinite(rows).all(axis=(-2, -1))
    slopes, magnitudes = rows[good, :-1], rows[good, -1:]
    # Nudge the diagonal up, so that growth that is 0 but for rounding does not count as stable.
    jacobian = slopes + SHORT_SUM_ROUNDING * magnitudes * np.eye(rows.shape[-1])
    is_triangular = not np.triu(jacobian, 1).any() or not np.tril(jacobian, -1).any()
    # A triangular matrix has its eigenvalues on its diagonal, which saves much time in a sweep.
    diagonal = jacobian.diagonal(axis1=1, axis2=2)
    growth_rates = diagonal if is_triangular else np.linalg.eigvals(jacobian).real
    good[good] = (growth_rates < 0).all(axis=-1)  # there are growth rates only for the good cases
    return good


def evaluator(model: Model, state: State) -> Evaluator:
    """A state's formulas as a function of columns of values."""
    function = compiled(model, sp.Matrix(list(state.values())))
    unread_states = np.zeros(len(state))  # `function` takes states, but these formulas have none
    return lambda p: function(unread_states, p)[..., 0].T


@cache
def trial_values(n: int) -> Floats:
    """Seeded columns of `n` values. Every second column keeps closer to 1."""
    p = 10 ** np.random.default_rng(0).uniform(*TRIAL_DECADES, (n, TRIALS))
    p[:, ::2] **= 0.5
    return p


def _always_drifts(subsystem: Model, state: State) -> bool:
    """Whether an equation that a constraint stood in for is provably not 0 at this state."""
    for drift in drifts(subsystem):
        if drift != 0:
            there = drift.xreplace(state)
            with suppress(ValueError):  # too long to prove either way
                if positive(there) or positive(-there):
                    return True
    return False


@once
def formulas(subsystem: Model) -> list[Formula] | NoFormula:
    """Each formula that is viable at some values, or else the reason that solving failed.

    The reason is returned, not raised, so that a failure is remembered too: it can take seconds.
    """
    try:
        solved = solutions(conditions(subsystem), uninfected(subsystem))
    except TooLong as reason:
        return NoFormula(f"The disease-free state has no readable formula: {reason}.")
    except Continuum:
        return NoFormula(CONTINUUM)
    zeros = dict.fromkeys(subsystem.states, sp.S.Zero)
    distinct = {tuple((zeros | solution).items()) for solution in solved}
    trials = trial_values(len(subsystem.parameters))
    found = []
    for state in sorted(map(dict, distinct), key=str):
        if _always_drifts(subsystem, state) or any(value.has(sp.I) for value in state.values()):
            continue
        evaluate = evaluator(subsystem, state)
        if viable(subsystem, evaluate(trials), trials).any():
            found.append(Formula(state, evaluate))
    return found


def living(model: Model, x: Floats, good: Flags, p: Floats) -> Flags:
    """Drop the candidates in which a population has died out, and the infection with it.

    `x` has the axes (candidate, state, case). `good` and the result have the axes (candidate,
    case), and say which candidates stand. One falls if it lacks a population that another has, has
    none that the other lacks, and cannot sustain the infection. So an equilibrium with people alone
    falls to one with people and mosquitoes.
    """
    standing = good.copy()
    present = x > 0
    own_values = p[: len(model.parameters)]  # without the sizes that a core adds
    for poorer, richer in permutations(np.flatnonzero(good.any(axis=-1)), 2):
        lacks_some = (~present[poorer] & present[richer]).any(axis=0)
        has_others = (present[poorer] & ~present[richer]).any(axis=0)
        cases = good[poorer] & good[richer] & lacks_some & ~has_others
        if cases.any():
            standing[poorer, cases] &= can_spread(model, x[poorer][:, cases], own_values[:, cases])
    return standing


def not_one(model: Model, candidates: Sequence[Candidate], ways: str) -> str:
    """What to say if no candidate stands, or several do. `ways` says how a user can choose."""
    states = uninfected(model)
    if not candidates:
        return (
            f"No disease-free state of {names(states)} is feasible and stable without "
            "infection: a population grows without bound, dies out or cycles."
        )
    listed = "; ".join(
        str({state: candidate[state] for state in states}) for candidate in candidates
    )
    return f"There are several disease-free states: {listed}. Choose with {ways}."


def only(model: Model, left: Sequence[Candidate], ways: str) -> Candidate:
    """The one candidate that is `left`. It is an error if there is none, or more."""
    if len(left) != 1:
        raise NoFormula(not_one(model, left, ways))
    return left[0]


def formula(model: Model, subsystem: Model) -> State:
    """The one formula that serves for the model's disease-free state.

    A formula that lacks a population is passed over if it only takes a fuller one's place where
    that population dies out. It is a true candidate if both stand at the same values.
    """
    found = formulas(subsystem)
    if isinstance(found, NoFormula):
        raise NoFormula(found.reason)
    trials = trial_values(len(subsystem.parameters))
    shape = (len(found), len(subsystem.states), TRIALS)
    x = np.reshape([candidate.evaluate(trials) for candidate in found], shape)
    stands = living(
        model, x, np.array([viable(subsystem, candidate, trials) for candidate in x]), trials
    )
    populations = [{s for s, value in candidate.state.items() if value != 0} for candidate in found]
    left = []
    for k, candidate in enumerate(found):
        # Those that have all of this one's populations and more: on sets, < is proper subset.
        fuller = [j for j, others in enumerate(populations) if populations[k] < others]
        coexists_with_fuller = (stands[k] & stands[fuller]).any()
        if not fuller or coexists_with_fuller:
            left.append(candidate.state)
    return only(model, left, "disease_free=")
