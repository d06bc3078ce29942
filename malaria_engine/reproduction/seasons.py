"""R0 when time enters periodically (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

It is the number R by which new infections must be divided, so that w' = (F(t)/R - V(t)) w neither
grows nor shrinks over a period. The steps are:

1. `cycles` reads the period from the equations.
2. `sampled` cuts the period into cells, and takes F and V at two points in each. For that it needs
   the disease-free state, which may itself move with the seasons.
3. `growth` finds how much w grows over the period, for one R.
4. `radius` finds the R at which it does not grow.

Here w holds the infected states while they are near 0, and F and V are as in `infection`. A
*disease-free cycle* is a run with nobody infected that repeats each period. Its *multiplier* is the
largest factor by which a small disturbance grows with each period. Below 1, the cycle is stable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .. import disease_free
from ..disease_free import before_infection, no_size, require_no_source
from ..errors import AtValues, Unsized
from ..exact import calculus
from ..model import TIME, Model, describe, exact
from ..numerics import (
    TINY,
    Core,
    among,
    as_column,
    disease_free_subsystem,
    matrices,
    matrices_at,
    placed,
    switches,
)
from ..runs import FINE_TOLERANCE, integrate
from ..types import Flags, Floats, Indices

# Finding the disease-free cycle
MOST_SHOTS = 60  # Newton's method needs a handful, if there is a cycle to find
PLAIN_SHOTS = 2  # the first shots only run on, so that fast populations settle before any leap
PEAK_SAMPLES = 13  # times in a period at which to look for each state's peak: about monthly
PEAK_FADING = 10  # an earlier peak is divided by this at each shot, so the start is forgotten
NUDGE = 1e-6  # the relative step of a difference: the square root of the run's tolerance
CYCLE_CLOSED = 1e-10  # a run ends where it began, relative to the peak: 100 of its tolerances
CYCLE_EXTINCT = 1e-13  # a state this small beside its peak is below the run's error, so it is 0
LEAP_MULTIPLIER = 1.2  # above it, a population is still growing fast, and a leap would lead to 0
LEAP_DAMPING = 1e-9  # keeps the leap finite when a multiplier is exactly 1
LEAP_FALL = 100  # a leap divides no state by more than this, so that it stays positive
LEAP_RISE = 3  # a leap multiplies no state by more than this, so that it cannot overshoot far
NEUTRAL = 1e-6  # a multiplier this close to 1 is 1, to the accuracy of the differences
SPLINE_POINTS = 8  # for each cell, so that the spline's error is far below the Magnus rule's

# Cutting the period into cells
CELLS = 1024  # to a period, before those in which a rate jumps are split
CELLS_PER_CYCLE = 64  # at least, to the shortest cycle within the period
JUMP_PARTS = 200  # a rate jumps in a cell if it moves by over 1/200 of its largest value there
MOST_SPLITS = 28  # which place a jump to within 1e-11 of the period
MOST_CELLS = 100 * CELLS  # bounds the memory, if the rates jump very often
GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6  # the two Gauss-Legendre points of a cell [0, 1]

# Growth over a period
SERIES_SHRINKING = 16  # a matrix is halved until its norm is below 1/16
SERIES_TERMS = 7  # the exponential's series, up to this power, is then right to 1e-14
LOG_R_STEPS = 0.05 * 3.0 ** np.arange(6)  # outward from the guess, to a factor of 8e7 in all
LOG_R_TOLERANCE = 1e-13  # far below the Magnus rule's own error

NEEDS_A_START = (
    "The disease-free state moves with the seasons, and may depend on where it starts. "
    "Pass the start as initial=."
)


def cycles(model: Model, p: Floats) -> tuple[float, float]:
    """The period of what R0 depends on, and the shortest cycle within it; 0 if it is constant."""
    values = exact(model, p)
    F, V = matrices(model)
    formulas = [*F, *V, *disease_free_subsystem(model).equations.values()]
    timed = [formula.xreplace(values) for formula in formulas if formula.has(model.time)]
    found = calculus.period(timed, model.time)
    if found is None:
        raise ValueError(
            f"The equations depend on time, {TIME}, with no one period, so R0 is not defined; "
            f"simulate still works. For the R0 of one moment, put a parameter in place of {TIME}."
        )
    return found


class _Cycle(NamedTuple):
    """A disease-free cycle of a core."""

    core: Core
    x: Floats  # where it starts
    multiplier: float  # its largest Floquet multiplier
    neutral: Flags  # the states that would cycle at any size: births equal deaths over a period


@dataclass(frozen=True, eq=False)
class Centre:
    """The case at which a derivative is taken. The cases near it keep its populations' sizes.

    Otherwise, where births equal deaths, the least change in either would leave no cycle.
    """

    model: Model
    p: Floats
    start: Floats | None

    @cached_property
    def cycle(self) -> _Cycle:
        period, _ = cycles(self.model, self.p)
        return _own_cycle(self.model, self.p, self.start, period)


def sampled(
    model: Model,
    p: Floats,
    start: Floats | None,
    period: float,
    shortest: float,
    centre: Centre | None = None,
) -> tuple[Floats, Floats, Floats]:
    """F and V at the two Gauss points of each cell of a period, in order; and the cells' widths."""
    state_at = _disease_free_orbit(model, p, start, period, centre)
    cells = max(CELLS, round(CELLS_PER_CYCLE * period / shortest))
    edges = np.linspace(0, period, cells + 1)
    stops = switches(model, p[:, None], 0, period).times
    edges = np.union1d(edges, stops)  # a pulse may be shorter than a cell
    for _ in range(MOST_SPLITS):
        entries = np.concatenate(matrices_at(model, state_at(edges), p, edges), axis=-1)
        changes = abs(np.diff(entries, axis=0))
        has_jump = (changes > abs(entries).max(axis=0) / JUMP_PARTS).any(axis=(1, 2))
        if not has_jump.any() or len(edges) > MOST_CELLS:
            break
        middles = edges[:-1] + np.diff(edges) / 2
        edges = np.union1d(edges, middles[has_jump])

    widths = np.diff(edges)
    times = (edges[:-1, None] + widths[:, None] * GAUSS).ravel()
    F, V = matrices_at(model, state_at(times), p, times)
    return F, V, widths


def _disease_free_orbit(
    model: Model, p: Floats, start: Floats | None, period: float, centre: Centre | None
) -> Callable[[Floats], Floats]:
    """The disease-free state as a function of times within a period, with a column for each."""
    if not disease_free.moves_with_time(model, p):
        steady = _steady_state(model, p, start, centre)
        return lambda times: np.repeat(steady, len(times), axis=1)

    require_no_source(model, p[:, None])
    if model.disease_free is not None:
        start = disease_free.given(model)(p[:, None])[:, 0]
    if centre is not None and centre.cycle.core.has_plain_totals:
        cycle = _cycle_near(centre.cycle, p, start, period)
    else:
        cycle = _own_cycle(model, p, start, period)

    subsystem, core_p = cycle.core.model, cycle.core.parameters(p, start)
    knots = np.linspace(0, period, SPLINE_POINTS * CELLS + 1)
    run = integrate(subsystem, cycle.x[:, None], core_p[:, None], knots, FINE_TOLERANCE, hold=True)[
        :, 0
    ]
    drift = run[cycle.neutral, -1:] / run[cycle.neutral, :1]
    run[cycle.neutral] /= drift ** (knots / period)  # so that these end where they began
    from scipy.interpolate import CubicSpline  # slow to import, and only seasons need it

    spline = CubicSpline(knots, run, axis=1)
    return lambda times: np.maximum(spline(times), 0)


def _steady_state(model: Model, p: Floats, start: Floats | None, centre: Centre | None) -> Floats:
    """The disease-free state, as a column, where the seasons do not move it."""
    if centre is None:
        return disease_free.at_values(model, p[:, None], as_column(start))
    starts = None if start is None else np.column_stack([start, start])
    return disease_free.at_values(model, np.column_stack([centre.p, p]), starts, hold=True)[:, 1:]


def _cycle_near(cycle: _Cycle, p: Floats, start: Floats | None, period: float) -> _Cycle:
    """The cycle at slightly different values, with the same totals and the same neutral states."""
    core_p = cycle.core.parameters(p, start)
    x = placed(cycle.core.model, cycle.x, core_p)
    if cycle.core.whole.disease_free is not None and start is not None:
        x = np.where(cycle.neutral, start, x)  # the size that the model gives may be a parameter
    return _find_cycle(cycle.core, core_p, x, period, cycle.neutral)._replace(neutral=cycle.neutral)


def _own_cycle(model: Model, p: Floats, start: Floats | None, period: float) -> _Cycle:
    """The cycle that the uninfected states settle on, with the totals that `p` conserves."""
    if model.disease_free is not None:
        start = disease_free.given(model)(p[:, None])[:, 0]
    core = before_infection(model, p, start)
    if core.unsized:
        raise Unsized(no_size(core, formula=False))
    # Only linear equations that draw all states together are sure to have one cycle, which any
    # start then reaches.
    if start is None and disease_free_subsystem(model).jacobian.has(*model.states):
        raise ValueError(NEEDS_A_START)
    core_p = core.parameters(p, start)
    guess = np.ones(len(model.states)) if start is None else start
    guess = np.where(among(model, model.infected), 0, guess)
    cycle = _find_cycle(core, core_p, guess, period, held=np.zeros(len(guess), bool))
    if start is None and cycle.multiplier > 1 - NEUTRAL:
        raise Unsized(NEEDS_A_START)
    return cycle


def _find_cycle(core: Core, p: Floats, x: Floats, period: float, held: Flags) -> _Cycle:
    """The cycle that a run from `x` settles on. The `held` states start every period as in `x`.

    `p` holds the core's values, as `Core.parameters` gives them.

    This is shooting: each shot runs for one period, and the cycle is found when it ends where it
    began. A human population takes centuries to settle, so Newton's method leaps ahead.
    """
    subsystem = core.model
    free = np.flatnonzero(
        among(subsystem, subsystem.free) & ~among(subsystem, subsystem.infected) & ~held
    )
    peak = np.zeros(len(x))
    for shot in range(MOST_SHOTS):
        largest = x.max() if x.max() != 0 else 1
        nudges = NUDGE * np.where(peak > 0, peak, largest)[free]
        run, slopes = _shoot(subsystem, p, x, period, free, nudges)
        end = np.where(held, x, run[:, -1])
        peak = np.maximum(peak / PEAK_FADING, run.max(axis=1))
        multiplier = float(abs(np.linalg.eigvals(slopes)).max(initial=0))
        if (abs(end - x) <= CYCLE_CLOSED * peak).all():
            neutral = np.zeros(len(x), bool)
            neutral[free] = (abs(slopes.diagonal() - 1) < NEUTRAL) & (end[free] > 0)
            return _Cycle(core, end, multiplier, neutral)
        if shot >= PLAIN_SHOTS and multiplier < LEAP_MULTIPLIER:
            end[free] = _leap(x[free], end[free], slopes, multiplier)
        x = placed(subsystem, np.where(abs(end) < CYCLE_EXTINCT * peak, 0, end), p)
    raise AtValues(
        "With nobody infected, the states do not settle on a cycle: a population grows without "
        "bound or dies out. Make its births equal its deaths over a period, or write the model in "
        "proportions.",
        describe(subsystem, p),
    )


def _shoot(
    subsystem: Model, p: Floats, x: Floats, period: float, free: Indices, nudges: Floats
) -> tuple[Floats, Floats]:
    """The run from `x` over one period, and the slopes of its end by its start.

    The slopes are among the `free` states. They come from a further run with each one nudged.
    """
    nudged = x[:, None] + np.eye(len(x))[:, free] * nudges
    starts = np.column_stack([x, nudged])
    values = np.tile(p[:, None], starts.shape[1])
    times = np.linspace(0, period, PEAK_SAMPLES)
    runs = integrate(
        subsystem, placed(subsystem, starts, values), values, times, FINE_TOLERANCE, hold=True
    )
    ends = runs[free, :, -1]
    return runs[:, 0], (ends[:, 1:] - ends[:, :1]) / nudges


def _leap(start: Floats, end: Floats, slopes: Floats, multiplier: float) -> Floats:
    """Newton's step towards a start that equals its own end.

    The plain step solves (1 - slopes) step = end - start, where 1 is the identity matrix. Where a
    population still grows, that would lead back to the unstable state 0. So the 1 is raised above
    the multiplier, which makes the step go the way that the run does.
    """
    shift = 1 + LEAP_DAMPING + 2 * max(multiplier - 1, 0)
    step = np.linalg.solve(shift * np.eye(len(start)) - slopes, end - start)
    return np.clip(start + step, end / LEAP_FALL, LEAP_RISE * end)


def growth(A: Floats, widths: Floats) -> float:
    """The log of the factor by which w' = A(t) w grows in a period. `A` is as F is in `sampled`.

    If A were constant, a cell of width h would multiply w by the matrix exp(h A). As it varies,
    each cell is crossed by the exponentials of two mixes of A at its Gauss points: a fourth-order
    Magnus rule with no commutators. The factor is the largest size of an eigenvalue of the product
    of all those exponentials.
    """
    early, late = A[::2], A[1::2]
    small, large = GAUSS - 0.25  # the rule's weights, 1/4 - sqrt(3)/6 and 1/4 + sqrt(3)/6
    mixes = np.stack([large * early + small * late, small * early + large * late], axis=1)
    exponents = (mixes * widths[:, None, None, None]).reshape(A.shape)
    product, log_scale = _product(*_exponentials(exponents))
    return float(log_scale + np.log(abs(np.linalg.eigvals(product)).max() + TINY))


# Growth over a period can overflow a float. So the next three functions hold each matrix in two
# parts: a matrix with entries of at most about 1, and the log of the scale that multiplies it.


def _exponentials(exponents: Floats) -> tuple[Floats, Floats]:
    """The exponential of each matrix: halve it until a short series serves, then square back.

    With `scipy.linalg.expm`, which takes the matrices one by one, R0 takes ten times as long.
    """
    norm = abs(exponents).sum(axis=-1).max()
    halvings = int(np.log2(max(norm * SERIES_SHRINKING, 1))) + 1
    shrunk = exponents / 2**halvings
    identity = np.eye(exponents.shape[-1])
    factors = identity
    for k in range(SERIES_TERMS, 0, -1):  # Horner's rule
        factors = identity + (shrunk / k) @ factors
    log_scales = np.zeros(len(exponents))
    for _ in range(halvings):
        factors, log_scales = _rescaled(factors @ factors, 2 * log_scales)
    return factors, log_scales


def _product(factors: Floats, log_scales: Floats) -> tuple[Floats, float]:
    """The product of the matrices, with later ones on the left. Neighbours are joined in pairs."""
    while len(factors) > 1:
        if len(factors) % 2 == 1:
            factors = np.concatenate([factors, [np.eye(factors.shape[-1])]])
            log_scales = np.append(log_scales, 0)
        pairs = factors[1::2] @ factors[::2]
        factors, log_scales = _rescaled(pairs, log_scales[1::2] + log_scales[::2])
    return factors[0], log_scales[0]


def _rescaled(factors: Floats, log_scales: Floats) -> tuple[Floats, Floats]:
    """The same matrices, with the largest entry of each moved into its scale."""
    largest = abs(factors).max(axis=(1, 2))
    return factors / largest[:, None, None], log_scales + np.log(largest)


def radius(F: Floats, V: Floats, widths: Floats, guess: float) -> float:
    """The periodic R0, looked for outward from `guess`, which is the R0 of the mean F and V."""

    def growth_at(log_r: float) -> float:
        return growth(F / np.exp(log_r) - V, widths)

    near = np.log(guess)
    side = 1 if growth_at(near) > 0 else -1  # if w grows, R must be larger
    for step in LOG_R_STEPS:
        far = near + side * step
        if side * growth_at(far) <= 0:
            return float(np.exp(brentq(growth_at, near, far, xtol=LOG_R_TOLERANCE)))
        near = far
    if side < 0:  # w shrinks however much the new infections are magnified
        return 0.0
    raise ValueError("Even without new infections, the infected states do not die out")
