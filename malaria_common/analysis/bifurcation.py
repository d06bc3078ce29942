"""Where R0 crosses 1 as one parameter moves, which way the endemic branch leaves, and the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from ..model import Model, compiled, once
from ..values import Values, require_known, single
from . import continuation, disease_free
from .equilibria import endemic_equilibria, jacobian
from .threshold import radius


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria: at each point, the parameter, the state and whether it is stable."""

    parameter: np.ndarray
    state: dict[sp.Symbol, np.ndarray]
    stable: np.ndarray


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """`branches` are endemic. `folds` and `hopf` list parameter values, in rising order."""

    parameter: sp.Symbol
    threshold: float
    direction: str
    disease_free: Branch
    branches: list[Branch]
    folds: list[float]
    hopf: list[float]


def _threshold(
    excess: Callable[[float], float], start: float, span: tuple[float, float]
) -> float | None:
    """The nearest zero of `excess`, walking out from `start` on each side."""
    if abs(excess(start)) < 1e-14:
        return start
    ratios = np.concatenate([np.geomspace(1.01, 10, 40), np.geomspace(12, 1e15, 60)])
    centre = start or 1e-9
    last = [start, start]
    for ratio in ratios:
        below = centre / ratio if ratio < ratios[-1] else 0
        for side, value in enumerate(np.clip([below, centre * ratio], *span)):
            near, far = last[side], value
            while (
                np.isfinite(excess(near))
                and np.isnan(excess(far))
                and abs(far - near) > 1e-9 * max(far, near, 1e-30)
            ):
                middle = (near + far) / 2  # R0 stops being defined in this step: close in on where
                near, far = (middle, far) if excess(middle) * excess(near) > 0 else (near, middle)
            if excess(near) * excess(far) <= 0:
                return float(brentq(excess, near, far, xtol=1e-300, rtol=1e-15))
            last[side] = value
    return None


@once
def _full_jacobian(model: Model) -> Callable[[Any, Any], np.ndarray]:
    rows = sp.Matrix([*model.equations.values(), *model.constraints])
    return compiled(model, rows.jacobian(model.states))


def _direction(model: Model, p: np.ndarray) -> str:
    """The sign of the centre-manifold coefficient a (van den Driessche and Watmough, Theorem 4)."""
    x = disease_free.at_values(model, p[:, None])[:, 0]
    J = _full_jacobian(model)(x, p)
    infected = [k for k, s in enumerate(model.states) if s in model.infected]
    others = [k for k in range(len(x)) if k not in infected]
    block = J[np.ix_(infected, infected)]
    (rates, right), (left_rates, left) = np.linalg.eig(block), np.linalg.eig(block.T)
    if len(rates) > 1 and np.sort(abs(rates))[1] < 1e-9 * abs(block).max():
        raise ValueError("Two eigenvalues reach 0 together, as with tied strains: no one direction")
    w, v = np.zeros(len(x)), abs(left[:, left_rates.real.argmax()])
    w[infected] = abs(right[:, rates.real.argmax()])
    rows = others + list(range(len(x), len(J)))
    w[others] = np.linalg.lstsq(J[np.ix_(rows, others)], -(J @ w)[rows], rcond=1e-15)[0]
    # A step of 1e-30 i along w gives second derivatives with no rounding error.
    terms = v[:, None] * _full_jacobian(model)(x + 1e-30j * w, p)[infected].imag * w
    if abs(terms.sum()) <= 1e-10 * abs(terms).sum():
        raise ValueError("The centre-manifold coefficient a is 0: neither forward nor backward")
    return "forward" if terms.sum() < 0 else "backward"


def bifurcation(
    model: Model, values: Values, parameter: Any, span: tuple[float, float] | None = None
) -> Bifurcation:
    """Follow every equilibrium as `parameter` moves over `span`.

    The default span holds the threshold nearest to the present value, and that value too.
    """
    p, valid = single(model, values), [s.name for s in model.parameters]
    require_known([name := getattr(parameter, "name", parameter)], valid)
    if span is not None and not 0 <= span[0] < span[1] < np.inf:
        raise ValueError(f"span = {span} must be (low, high), with 0 <= low < high")
    k = valid.index(name)

    def moved(value: float) -> np.ndarray:
        return np.concatenate([p[:k], [value], p[k + 1 :]])

    @cache
    def excess(value: float) -> float:
        try:
            return float(radius(model, moved(value)[:, None])[0] - 1)
        except ValueError:
            return np.nan

    start = float(np.clip(p[k], *(span or (0, np.inf))))
    radius(model, moved(start)[:, None])  # a fault here is the caller's to see
    if (threshold := _threshold(excess, start, span or (0, np.inf))) is None:
        raise ValueError(
            f"R0 does not cross 1 as {name} varies" + (f" over {span}" if span else "")
        )
    direction = _direction(model, moved(threshold))
    low, high = span or (min(threshold, start) / 20, 1.5 * max(threshold, start) or 1.0)
    grid = np.unique([*np.linspace(low, high, 61), threshold, start])
    grid = np.array([value for value in grid if np.isfinite(excess(value))])
    state = disease_free.at_values(model, np.transpose([moved(value) for value in grid]))
    stable = np.array([excess(value) < 0 and value != threshold for value in grid])
    healthy = Branch(grid, dict(zip(model.states, state, strict=True)), stable)

    # Exact solutions at a few values seed the curves, so a branch far from R0 = 1 shows too.
    low, high = grid[0], grid[-1]
    spread = [
        float(f"{v:.3g}") for v in low + (high - low) * np.array([0.03, 0.27, 0.51, 0.73, 0.97])
    ]
    spread += [float(f"{threshold * ratio:.4g}") for ratio in (0.99, 1.01)]
    seeds = [
        np.array([*found.state.values(), value])
        for value in dict.fromkeys([start, *spread])
        if low < value < high and abs(value - threshold) > 1e-4 * threshold
        for found in endemic_equilibria(model, dict(zip(valid, moved(value), strict=True)))
    ]
    branches, folds, hopf = [], [], []
    for curve in continuation.curves(model, k, moved, seeds, (low, high)):
        x, value = curve[:, :-1].T, curve[:, -1]
        eigenvalues = np.linalg.eigvals(jacobian(model)(x, np.transpose([moved(v) for v in value])))
        lead = np.take_along_axis(eigenvalues, eigenvalues.real.argmax(axis=1)[:, None], 1)[:, 0]
        branches.append(Branch(value, dict(zip(model.states, x, strict=True)), lead.real < 0))
        # A fold is where the parameter turns back; a Hopf point, where a complex pair crosses.
        moving = np.flatnonzero(np.diff(value))
        folds += value[moving[1:][np.diff(np.sign(np.diff(value)[moving])) != 0]].tolist()
        hopf += value[1:][np.diff(lead.real < 0) & (lead.imag != 0)[1:]].tolist()
    return Bifurcation(
        model.parameters[k], threshold, direction, healthy, branches, sorted(folds), sorted(hopf)
    )
