"""The disease-free equilibrium: the one that is stable without infection, and is not extinct."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from ..exact import roots
from ..exact.algebra import READABLE, TooLong, equal, factor, tidy
from ..model import Model, compiled, names, once, require_autonomous
from ..values import describe, exact

State = dict[sp.Symbol, sp.Expr]
CONTINUUM = (
    "The disease-free states form a continuum, as in a closed population. Fix the total with "
    "region=[sp.Eq(...)], or choose one state with disease_free={...}."
)


class NoFormula(ValueError):
    """No single formula gives the disease-free state; given values, there may still be one."""


def _uninfected(model: Model) -> list[sp.Symbol]:
    return [x for x in model.states if x not in model.infected]


@once
def _equations(model: Model) -> list[sp.Expr]:
    """What is left of the model when nobody is infected."""
    require_autonomous(model, "an equilibrium or R0")
    empty = dict.fromkeys(model.infected, sp.S.Zero)
    rates = {x: f.xreplace(empty) for x, f in model.equations.items()}
    for x, rate in rates.items():
        if rate.has(sp.nan, sp.zoo):
            raise ValueError(f"The equation of {x} divides by zero when nobody is infected")
        if x in model.infected and not equal(rate, 0):
            raise ValueError(
                f"There is no disease-free state: with nobody infected, {x} still changes at "
                f"the rate {rate}."
            )
    return [*rates.values(), *(c.xreplace(empty) for c in model.constraints)]


def _step(piece: sp.Expr, unknowns: list[sp.Symbol]) -> tuple[int, int, sp.Symbol]:
    """How hard `piece` = 0 is, how many unknowns it has, and which to solve for.

    0: linear, 1: linear with unknowns in the coefficient, 2: a quadratic or exp(), 3: too hard.
    """
    present = [x for x in unknowns if piece.has(x)]

    def kind(x: sp.Symbol) -> int:
        if not (slope := piece.diff(x)).has(x):
            return int(slope.has(*unknowns))
        return 2 if present == [x] and (slope.diff(x, 2) == 0 or not piece.is_polynomial(x)) else 3

    x = min(present, key=kind)
    return kind(x), len(present), x


def _formulas(equations: list[sp.Expr], unknowns: list[sp.Symbol]) -> Iterator[State]:
    """Solve as a person would: factor, take an unknown from the simplest equation, substitute."""
    if any(e.has(sp.nan, sp.zoo) for e in equations):
        return
    factors = {}
    for e in equations:
        try:
            top = sp.numer(factor(e, READABLE))
        except TooLong:
            raise NoFormula("The disease-free state has no readable formula.") from None
        except ValueError:  # this branch divides by zero
            return
        if top != 0:
            bases = [f.base if f.is_Pow else f for f in sp.Mul.make_args(top)]
            factors[e] = {
                f: _step(f, unknowns) for f in bases if f.has(*unknowns) and f.func != sp.exp
            }
    if not factors:
        if unknowns:
            raise NoFormula(CONTINUUM)
        yield {}
        return
    simplest = min(factors, key=lambda e: max((s[:2] for s in factors[e].values()), default=(0, 0)))
    for piece, (kind, _, x) in factors[simplest].items():
        rest = [e for e in factors if piece not in factors[e]]
        options = [tidy(x - piece / piece.diff(x))] if kind < 2 else []
        if kind == 1:  # the case that dividing by x's coefficient would lose
            yield from _formulas([*rest, piece.diff(x), piece.xreplace({x: 0})], unknowns)
        with suppress(NotImplementedError):
            options += sp.solve(piece, x, check=False, simplify=False) if kind == 2 else []
        if not options:
            raise NoFormula(f"The disease-free {x} has no readable formula: it solves {piece} = 0.")
        for value in options:
            others = [y for y in unknowns if y != x]
            for found in _formulas([e.xreplace({x: value}) for e in rest], others):
                with suppress(ValueError):
                    if not (last := value.xreplace(found)).has(sp.nan, sp.zoo):
                        yield found | {x: tidy(last)}


@once
def _stability(model: Model) -> Callable[[Any, Any], np.ndarray]:
    free, jacobian = model.reduced
    keep = [k for k, x in enumerate(free) if x not in model.infected]
    return compiled(model, jacobian[keep, keep] if keep else -sp.eye(1))


@once
def _inequalities(model: Model) -> Callable[[Any, Any], np.ndarray]:
    gaps = [r.gts - r.lts for r in model.region if not isinstance(r, sp.Eq | sp.Ne)]
    return compiled(model, sp.Matrix([*model.states, *gaps]))


def feasible(model: Model, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    gaps = _inequalities(model)(x, p)[..., 0]
    inside = (gaps >= -1e-13 * abs(gaps).max(axis=-1, keepdims=True)) & np.isfinite(gaps)
    return np.asarray(inside.all(axis=-1))


def _viable(model: Model, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Whether a disease-free state is feasible, and stable while there is no infection."""
    jacobian = _stability(model)(x, p)
    finite = np.isfinite(jacobian).all(axis=(-2, -1))
    growth = np.linalg.eigvals(np.where(finite[..., None, None], jacobian, 0)).real.max(axis=-1)
    return np.asarray(feasible(model, x, p) & (growth < 0))


@once
def _residual(model: Model) -> Callable[[Any, Any], np.ndarray]:
    """The disease-free equations, after their derivatives."""
    rates = sp.Matrix(_equations(model))
    return compiled(model, sp.Matrix.hstack(rates.jacobian(model.states), rates))


def _fullest(model: Model, candidates: list[State]) -> State:
    """Drop each candidate that lacks a population which another has; one must be left."""
    alive = [{x for x, value in state.items() if value != 0} for state in candidates]
    left = [s for s, a in zip(candidates, alive, strict=True) if not any(a < b for b in alive)]
    if len(left) == 1:
        return left[0]
    if not left:
        raise NoFormula(
            f"No disease-free state of {names(_uninfected(model))} is feasible and stable without "
            "infection: a population grows without bound, dies out or cycles."
        )
    listed = "; ".join(str({x: state[x] for x in _uninfected(model)}) for state in left)
    raise NoFormula(f"There are several disease-free states: {listed}. Choose with disease_free=.")


def _evaluate(model: Model, state: State) -> Callable[[np.ndarray], np.ndarray]:
    function = compiled(model, sp.Matrix(list(state.values())))
    return lambda p: np.moveaxis(function(np.zeros(len(state)), p)[..., 0], -1, 0)


@once
def _formula(model: Model) -> State | NoFormula:
    equations, zero = _equations(model), dict.fromkeys(model.states, sp.S.Zero)
    if model.disease_free is not None:
        state = zero | dict(model.disease_free)
        for x in model.states:
            if state[x].has(*model.states) or (x in model.infected and state[x] != 0):
                raise ValueError(f"disease_free cannot give {x} the value {state[x]}")
        for x, rate in zip([*model.states, *model.constraints], equations, strict=True):
            if (left := rate.xreplace(state)).has(sp.nan, sp.zoo) or not equal(left, 0):
                raise ValueError(f"disease_free is not an equilibrium: for {x} it leaves {left}")
        return state
    # Which root is the right one depends on the values, so try each on a seeded spread of them.
    trial = 10 ** np.random.default_rng(0).uniform(-4, 2, (len(model.parameters), 2000))
    trial[:, ::2] **= 0.5
    try:
        found = {tuple((zero | s).items()) for s in _formulas(equations, _uninfected(model))}
        states = sorted(map(dict, found), key=str)
        real = [s for s in states if not any(value.has(sp.I) for value in s.values())]
        viable = [s for s in real if _viable(model, _evaluate(model, s)(trial), trial).any()]
        return _fullest(model, viable)
    except NoFormula as reason:
        return reason


def disease_free_equilibrium(model: Model) -> State:
    """The disease-free equilibrium, as a formula for each state."""
    if isinstance(state := _formula(model), NoFormula):
        raise ValueError(str(state))
    return dict(state)


@once
def _compiled_formula(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    state = _formula(model)
    return _evaluate(
        model, state if isinstance(state, dict) else dict.fromkeys(model.states, sp.nan)
    )


def _solved(model: Model, p: np.ndarray) -> np.ndarray:
    at = exact(model, p) | dict.fromkeys(model.infected, sp.S.Zero)
    unknowns, zero = _uninfected(model), dict.fromkeys(model.states, 0.0)
    equations = [e.xreplace(at) for e in _equations(model)]
    try:
        if model.disease_free is not None or not unknowns:
            raise NoFormula("The disease-free state is negative or outside the region.")
        if any(e.has(sp.nan, sp.zoo) for e in equations):
            raise NoFormula("The equations divide by zero.")
        states = [
            zero | dict(zip(unknowns, map(float, x), strict=True))
            for x in roots.solve(equations, unknowns)
        ]
        viable = [s for s in states if _viable(model, np.array([*s.values()]), p)]
        return np.array([*_fullest(model, viable).values()])
    except (roots.Continuum, NoFormula) as reason:
        raise ValueError(f"{str(reason) or CONTINUUM} The values: {describe(model, p)}.") from None


def at_values(model: Model, p: np.ndarray) -> np.ndarray:
    """The disease-free state for each column of `p`: by formula where that holds, else exactly."""
    x = np.array(np.broadcast_to(_compiled_formula(model)(p), (len(model.states), p.shape[1])))
    if model.disease_free is not None:
        good = feasible(model, x, p)
    else:  # a formula can also lose its digits, as sqrt(a^2 + tiny) - a does
        both = abs(_residual(model)(x, p))
        scale = np.einsum("kij,jk->ki", both[..., :-1], x)
        good = _viable(model, x, p) & (both[..., -1] <= 1e-11 * scale).all(axis=1)
    for k in np.flatnonzero(~good):
        x[:, k] = _solved(model, p[:, k])
    return x
