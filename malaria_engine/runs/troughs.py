"""Tell whether a run has a state that comes back from a trough too deep for its tolerance.

Below the absolute tolerance, a state is only noise. That does no harm if it has died out for good,
as in most runs, and following it further down would be a waste. But if it grows again, the depth
of the trough sets the time of the rebound. Such a case is run again, at relative accuracy.
"""

import numpy as np

from ..model import Model
from ..numerics import alike, among, slopes
from ..types import Flags, Floats, Time


def comebacks(
    model: Model, runs: Floats, p: Floats, times: Floats, faint: Floats, plain: Floats
) -> Flags:
    """Which states sink below `faint`, and then rise above `plain` or ought to. By (state, case).

    `runs` is by (state, case, time). Below the level `faint` a state is losing its accuracy, and
    above the higher level `plain` it is clearly back. Both have an entry for each case. A bound
    state is passed over, since its error is relative to its total.
    """
    result = np.zeros(runs.shape[:2], bool)
    free = among(model, model.free)
    lowest = runs[:, :, 1:].min(axis=2)[free].min(axis=0, initial=np.inf)
    cases = np.flatnonzero(lowest < faint)
    if len(cases) == 0:
        return result
    runs, p, faint, plain = abs(runs[:, cases]), p[:, cases], faint[cases], plain[cases]

    is_low = runs < faint[:, None]
    sunk = is_low & _so_far(~is_low) & free[:, None, None]  # not those that have yet to fill
    is_back = np.asarray((_so_far(sunk) & (runs > plain[:, None])).any(axis=-1))

    # The solver's long steps can damp a growth that is below its tolerance, and nothing grows from
    # an exact 0. So the states that end faint are asked whether they should have grown.
    infected = among(model, model.infected)[:, None]
    for group in (sunk[..., -1] & infected, sunk[..., -1] & ~infected):
        for k in np.flatnonzero(_may_grow(model, runs[..., -1], p, group)):
            # `since` is the place in `times` at which the whole group is first sunk.
            since = sunk[group[:, k], k].all(axis=0).argmax()
            gain = _gain(model, runs[:, k, since:], p[:, k], times[since:], group[:, k])
            if gain > np.log(plain[k] / faint[k]):
                is_back[:, k] |= group[:, k]
    result[:, cases] = is_back
    return result


def _so_far(flags: Flags) -> Flags:
    """For each time, whether the flag has been True by then."""
    return np.asarray(np.logical_or.accumulate(flags, axis=-1))


def _may_grow(model: Model, x: Floats, p: Floats, group: Flags) -> Flags:
    """For each case, whether its `group` of states can grow at `x`, or might at another time."""
    result = np.asarray(group.any(axis=0))
    if model.time is None:
        for cases in alike(group):
            states = group[:, cases[0]]
            if states.any():
                result[cases] = _growth(model, x[:, cases], p[:, cases], 0.0, states) > 0
    return result


def _gain(model: Model, run: Floats, p: Floats, times: Floats, states: Flags) -> float:
    """The log of the most by which some faint states of one run should grow, from its start."""
    middles = (run[:, :-1] + run[:, 1:]) / 2
    rates = _growth(model, middles, p[:, None], (times[:-1] + times[1:]) / 2, states)
    return float(np.cumsum(rates * np.diff(times)).max(initial=0))


def _growth(model: Model, x: Floats, p: Floats, t: Time, states: Flags) -> Floats:
    """For each column of `x`, the rate at which these faint states grow together.

    States near 0 follow linear equations, so it is the largest real part of an eigenvalue of
    their block of the Jacobian.
    """
    places = np.flatnonzero(states)
    block = slopes(model)(x, p, t)[:, places[:, None], places]
    eigenvalues = np.linalg.eigvals(np.nan_to_num(block, posinf=0, neginf=0))
    return np.asarray(eigenvalues.real.max(axis=-1))
