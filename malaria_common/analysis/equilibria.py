"""Every feasible endemic equilibrium, and its stability."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..exact import roots
from ..exact.algebra import equal
from ..model import Model, compiled, lambdify, names, once, require_autonomous
from ..values import Values, describe, exact, single


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at rest. `eigenvalues` run from the largest real part down."""

    state: dict[sp.Symbol, float]
    eigenvalues: np.ndarray
    stable: bool


@once
def jacobian(model: Model) -> Callable[[Any, Any], np.ndarray]:
    return compiled(model, model.reduced[1])


@once
def _precise_jacobian(model: Model) -> Callable[..., Any]:
    return lambdify(model, model.reduced[1], "mpmath")


@once
def drifts(model: Model) -> list[sp.Expr]:
    """How fast the equations move each equality of the region, starting from inside it."""
    rates = [sum(c.diff(x) * f for x, f in model.equations.items()) for c in model.constraints]
    return [sp.S.Zero if equal(r := rate.xreplace(model.bound), 0) else r for rate in rates]


def _classify(model: Model, point: roots.Solution, p: np.ndarray) -> Equilibrium:
    x = np.array(point, dtype=float)
    eigenvalues = np.linalg.eigvals(jacobian(model)(x, p))
    if abs(eigenvalues.real).min() < 1e-9 * abs(eigenvalues).max():  # too close to call in floats
        with mpmath.workdps(45):
            y, at = (
                [mpmath.mpf(v.p) / v.q for v in vs] for vs in (point, exact(model, p).values())
            )
            entries = np.reshape(_precise_jacobian(model)(y, 0, at), model.reduced[1].shape)
            precise = np.array(mpmath.eig(mpmath.matrix(entries.tolist()))[0], dtype=complex)
        precise.real[abs(precise.real) < 1e-20 * abs(precise).max()] = 0
        eigenvalues = precise
    eigenvalues = np.sort_complex(eigenvalues)[::-1]
    state = dict(zip(model.states, x.tolist(), strict=True))
    return Equilibrium(state, eigenvalues, bool(eigenvalues[0].real < 0))


def endemic_equilibria(model: Model, values: Values) -> list[Equilibrium]:
    """Every equilibrium in the region that has some infection, from the least infected up."""
    require_autonomous(model, "an equilibrium")
    p = single(model, values)
    at = exact(model, p)
    equations = [f.xreplace(at) for f in model.equations.values()]
    for x, f in zip(model.states, equations, strict=True):
        if f.has(sp.nan, sp.zoo, sp.I):
            raise ValueError(
                f"The equation of {x} divides by zero or is not real at {describe(model, p)}"
            )
    for constraint, drift in zip(model.constraints, drifts(model), strict=True):
        if not equal(drift.xreplace(at), 0):
            raise ValueError(f"The equations do not keep the region's {constraint} = 0")
    region = [r.xreplace(at) for r in model.region]
    try:
        points = roots.solve(equations, model.states, region)
    except roots.Continuum:  # perhaps only of disease-free states: look again, without them
        try:
            points = roots.solve(equations, model.states, region, [sp.Add(*model.infected)])
        except roots.Continuum:
            raise ValueError(
                f"The equilibria with {names(model.infected)} present are not isolated: they form "
                "a continuum, as with tied strains or a closed population. For the latter, fix "
                "the total with region=[sp.Eq(...)]."
            ) from None
    infected = [model.states.index(x) for x in model.infected]
    burden = {point: sum(point[k] for k in infected) for point in points}
    return [_classify(model, x, p) for x in sorted(points, key=burden.__getitem__) if burden[x]]
