"""A model as numbers: its rates and slopes at given states, and tests on them.

A model may count people in millions or in fractions, so no test here has an absolute tolerance. A
sum counts as 0 when it is small beside its own terms: see `magnitude`.
"""

from collections.abc import Container, Iterable
from contextlib import suppress
from functools import cache
from itertools import cycle

import numpy as np
import sympy as sp

from ..exact import TooLong, jacobian, vanishes
from ..model import Model, once
from ..types import Flags, Floats, Indices, MatrixFunction, Time
from .compiling import absolute
from .evaluation import compiled

# A sum is 0 if it is this small beside its magnitude. That allows for a few thousand roundings.
ROUNDING = 1e-12
# The same for a short sum, such as births less deaths, which gathers less error.
SHORT_SUM_ROUNDING = ROUNDING / 10
# The same for a rate at a computed equilibrium, where the state has an error of its own.
EQUILIBRIUM_TOLERANCE = 10 * ROUNDING
# Rounding can put a state that is on the region's edge this far outside, relative to the largest.
EDGE_TOLERANCE = 1e-13
# Added to a divisor or a log's argument that may be 0. It changes no number of ordinary size.
TINY = 1e-300

# The sample states, on which a property is tried in place of a proof.
SAMPLE_SCALES = (1e-4, 1e10)  # from small proportions to the world's population
SAMPLE_DECADES = 3  # the states of one sample differ by up to this many powers of ten
SAMPLE_TIME_DECADES = (-1, 4)  # from hours to decades, if time is in days
BASE_SAMPLES = 120
SAMPLES_PER_STATE = 3  # so that the samples always far outnumber the states
DRIFT_STRIDE = 6  # `keeps` tries every sixth sample, since it runs for each case of a sweep

ALL_ROWS = slice(None)


def magnitude(e: sp.Expr) -> sp.Expr:
    """The formula `e` with no term cancelling another: the scale of its rounding error.

    For b - mu S, it is |b| + |mu| |S|.
    """
    if e.is_Add or e.is_Mul:
        return e.func(*map(magnitude, e.args))
    return abs(e) if e.is_Number else absolute(e)


@once
def _rates_and_magnitudes(model: Model) -> MatrixFunction:
    formulas = [*model.equations.values(), *model.constraints]
    return compiled(model, sp.Matrix([formulas, [magnitude(e) for e in formulas]]))


def rates(model: Model, x: Floats, p: Floats, t: Time = 0.0) -> tuple[Floats, Floats]:
    """The value of each equation and then of each constraint, and the magnitude of each.

    Both arrays have the axes (case, row). At an equilibrium within the region, every row is 0.
    """
    both = _rates_and_magnitudes(model)(x, p, t)
    return both[..., 0, :], both[..., 1, :]


def at_equilibrium(model: Model, x: Floats, p: Floats, rows: list[int] | slice = ALL_ROWS) -> Flags:
    """For each case, whether these rows of `rates` are all 0, up to rounding."""
    rate, magnitudes = rates(model, x, p)
    is_zero = abs(rate) <= EQUILIBRIUM_TOLERANCE * magnitudes
    return np.asarray(is_zero[..., rows].all(axis=-1))


def independent(model: Model) -> list[int]:
    """The rows of `rates` that fix an equilibrium: a constraint stands in for its bound state."""
    n = len(model.states)
    free_rows = [model.states.index(state) for state in model.free]
    return [*free_rows, *range(n, n + len(model.constraints))]


@once
def slopes(model: Model) -> MatrixFunction:
    """The derivative of each row of `rates` by each state."""
    return compiled(model, model.jacobian.col_join(jacobian(model.constraints, model.states)))


@once
def normals(model: Model) -> MatrixFunction:
    """The derivative of each constraint by each state."""
    return compiled(model, jacobian(model.constraints, model.states))


@once
def reduced_jacobian(model: Model) -> MatrixFunction:
    """The Jacobian in the free states alone, whose eigenvalues decide stability."""
    if not model.constraints:
        return slopes(model)
    _, matrix = model.reduced
    return compiled(model, matrix)


@once
def _margins(model: Model) -> MatrixFunction:
    """What must be at least 0: each state, and the room that each inequality leaves."""
    # `gts` and `lts` are sympy's greater and lesser sides, so S + I <= 1 leaves 1 - S - I.
    room = [r.gts - r.lts for r in model.region if not isinstance(r, sp.Eq | sp.Ne)]
    return compiled(model, sp.Matrix([*model.states, *room]))


def feasible(model: Model, x: Floats, p: Floats) -> Flags:
    """For each case, whether the states are finite, at least 0 and within the inequalities."""
    margins = _margins(model)(x, p)[..., 0]
    largest = abs(margins).max(axis=-1, keepdims=True)
    inside = (margins >= -EDGE_TOLERANCE * largest) & np.isfinite(margins)
    return np.asarray(inside.all(axis=-1))


def among(model: Model, states: Container[sp.Symbol]) -> Flags:
    """True for each of the model's states that is one of `states`."""
    return np.array([state in states for state in model.states])


def alike(flags: Flags) -> list[Indices]:
    """The numbers of the columns of `flags`, in groups whose columns are equal.

    For [[True, False, True]], the groups are [1] and [0, 2].
    """
    varying = flags.any(axis=1) & ~flags.all(axis=1)
    kinds, labels = np.unique(flags[varying][::-1], axis=1, return_inverse=True)
    return [np.flatnonzero(labels == k) for k in range(kinds.shape[1])]


def as_column(start: Floats | None) -> Floats | None:
    """One start as a sweep of one case, or None if there is no start."""
    return None if start is None else start[:, None]


def columns_of(start: Floats | None, which: int | Indices | Flags) -> Floats | None:
    """The starts of some cases of a sweep, or None if there are no starts."""
    return None if start is None else start[:, which]


@cache
def sample_states(n: int) -> tuple[Floats, Floats]:
    """Seeded columns of `n` states, from tiny proportions up to head counts, and a time for each.

    A formula that is 0 at all of them is taken to be 0 everywhere.
    """
    rng = np.random.default_rng(0)
    count = BASE_SAMPLES + SAMPLES_PER_STATE * n
    scales = np.geomspace(*SAMPLE_SCALES, count)
    x = scales * 10 ** rng.uniform(-SAMPLE_DECADES, 0, (n, count))
    times = 10 ** rng.uniform(*SAMPLE_TIME_DECADES, count)
    return x, times


@once
def _states_from_free(model: Model) -> MatrixFunction:
    return compiled(model, sp.Matrix([model.bound.get(state, state) for state in model.states]))


def placed(model: Model, x: Floats, p: Floats) -> Floats:
    """`x` placed on the constraints: each bound state is worked out from the free ones."""
    if not model.bound:
        return x
    return np.moveaxis(_states_from_free(model)(x, p)[..., 0], -1, 0)


@once
def drifts(model: Model) -> list[sp.Expr]:
    """For each constraint, a formula for how fast the equations carry a state away from it."""
    velocity = sp.Matrix(list(model.equations.values()))
    speeds = jacobian(model.constraints, model.states) * velocity
    speeds = [speed.xreplace(model.bound) for speed in speeds]
    with suppress(TooLong):  # `keeps` can still tell, in numbers
        speeds = [sp.S.Zero if vanishes(speed) else speed for speed in speeds]
    return speeds


def may_drift(model: Model) -> bool:
    """Whether some constraint is not proved to be kept at all values."""
    return any(drift != 0 for drift in drifts(model))


def keeps(model: Model, p: Floats, also_at: Iterable[float] = ()) -> Flags:
    """Whether the equations keep each constraint, up to rounding, by (case, constraint).

    It is tried at seeded times, and at those of `also_at`.
    """
    kept = np.ones((p.shape[1], len(model.constraints)), bool)
    if not model.constraints or not may_drift(model):
        return kept
    n = len(model.states)
    samples, times = sample_states(n)
    for sample, t in zip(
        cycle(samples.T[::DRIFT_STRIDE]), [*times[::DRIFT_STRIDE], *also_at], strict=False
    ):
        x = placed(model, sample[:, None], p)
        rate, magnitudes = rates(model, x, p, t)
        weights = normals(model)(x, p)
        with np.errstate(all="ignore"):
            drift = abs((weights * rate[:, None, :n]).sum(axis=-1))
            allowed = ROUNDING * (abs(weights) * magnitudes[:, None, :n]).sum(axis=-1)
            kept &= ~(drift > allowed)  # a sample that gives nan shows nothing
    return kept
