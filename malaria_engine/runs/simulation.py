"""Runs of a model through time, one at a time or as a sweep.

This module checks the input and shapes the result. `integration` solves the equations,
`troughs` tells which cases must be solved again, more deeply, and `negatives` which are impossible.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..errors import names
from ..latex import plain_text
from ..model import Model, Values, once, plain, sweep
from ..numerics import aligned, among, compiled, instants, switches
from ..types import Flags, Floats, Indices, MatrixFunction
from .integration import DEEPEST, absolute_tolerance, integrate, integrate_deeply
from .negatives import NegativeRun, negative_state
from .troughs import comebacks

CHUNK = 1000  # cases solved together; larger stacks are no faster
SHARED_SWITCHES = 500  # a whole stack restarts at each case's switches, so past this it is halved
# A run is looked at for troughs this often, and at each switch; more often if it has seasons.
LOOKS = 100
LOOKS_WITH_TIME = 400
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread the looks evenly, yet in step with no season
# A state is faint below this many absolute tolerances, where errors in the fifth digit begin.
FAINT = 1e6
COMEBACK = 1000  # a faint state is back once it is this many times that level
TOLERANCE = 1e-10
TIGHTEST_TOLERANCE = 1e-13  # LSODA refuses one that is close to a float's own error
LOOSEST_TOLERANCE = 1e-3  # beyond it, the error would show in a plot
# A start counts as on the region's edge within these, since it may be typed to six digits or so.
START_RTOL = 1e-6
START_ATOL = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Mapping[sp.Expr | str, Floats]):
    """The result of `simulate`: a mapping from each state to its values through time.

    Look up a state as `run[I]`, `run["I"]` or `run[I(t)]`, or a formula in the states as
    `run[I / (S + I)]`. Each gives an array with the axes of the sweep, if any, and then time.

    Attributes
    ----------
    times : ndarray
        The times that were asked for.
    states : dict
        Each state's symbol and its array.
    """

    times: Floats
    states: dict[sp.Symbol, Floats]

    def __getitem__(self, key: sp.Expr | str) -> Floats:
        by_name = {state.name: series for state, series in self.states.items()}
        if not isinstance(key, sp.Expr):
            return by_name[getattr(key, "name", key)]
        formula = plain(key, by_name)
        if formula.is_Symbol:
            return by_name[formula.name]
        symbols = sorted(formula.free_symbols, key=str)
        arguments = [by_name[symbol.name] for symbol in symbols]
        return sp.lambdify(symbols, formula, dummify=True, docstring_limit=0)(*arguments)

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self.states)

    def __len__(self) -> int:
        return len(self.states)

    def __repr__(self) -> str:
        return f"Trajectory of {', '.join(map(str, self))} at {len(self.times)} times"


def simulate(
    model: Model, values: Values, initial: Values, times: ArrayLike, tolerance: float = TOLERANCE
) -> Trajectory:
    """Run the model through time, from `initial` at `times[0]`.

    Parameters
    ----------
    model : Model
    values : dict
        A finite value for every parameter, keyed by symbol or by name. `Model` says which may be
        negative.
    initial : dict
        A value for every state, within the model's region. Arrays, here or in `values`, broadcast
        together and make a sweep, with a run for each entry.
    times : array_like
        Two or more times, in rising order, at which to report the states.
    tolerance : float, optional
        The relative error allowed in a step, from 1e-13 to 0.001.

    Returns
    -------
    Trajectory
        `run[I]` or `run["I"]` is a state's array, and `run[I / (S + I)]` is a formula's. Time is
        the last axis, after those of the sweep.

    Raises
    ------
    ValueError
        If a value is missing or not allowed, the start is outside the region, or the solver fails,
        as when a state blows up. The message names the values that failed.

    Warns
    -----
    UserWarning
        If a state is below 0 at one of the times, unless it may be negative, as one declared
        `real=True` may; if the times of a switch cannot be found, as when a condition compares `t`
        with a state; if a condition such as `Eq(t, 100)` holds only for an instant; or if infection
        comes back from a trough too deep to follow, below about 1e-240.

    Notes
    -----
    A control may be timed by `Piecewise`, `Heaviside`, `sign`, `Max`, `Min`, `Abs`, `floor` or
    `Mod`, or be a smooth pulse. The solver restarts at each switch, so a short one is not missed,
    whatever `times` are. A state that comes back from a deep trough keeps its relative accuracy.
    One that dies out for good is followed only down to the absolute tolerance.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> run = mc.simulate(model, {"beta": 0.4, "gamma": 0.1}, {"I": 0.01}, [0, 10, 100])
    >>> run["I"].round(3)
    array([0.01, 0.16, 0.75])
    >>> runs = mc.simulate(model, {"beta": [0.2, 0.4], "gamma": 0.1}, {"I": 0.01}, [0, 10, 100])
    >>> runs["I"].shape
    (2, 3)
    """
    times = _checked_times(times)
    if not TIGHTEST_TOLERANCE <= tolerance <= LOOSEST_TOLERANCE:
        raise ValueError(
            f"tolerance = {tolerance:g} is outside the range "
            f"{TIGHTEST_TOLERANCE:g} to {LOOSEST_TOLERANCE:g}"
        )
    x, p, shape = sweep(model, values, {} if initial is None else initial)
    _require_inside(model, x, p)

    cases = x.shape[1]
    runs = np.empty((len(model.states), cases, len(times)))
    doubts = [
        f"{condition} holds only for an instant, so a rate that it switches on has no effect. "
        "Give a control a length of time, as in (t >= 100) & (t < 101)."
        for condition in instants(model)
    ]
    for first in range(0, cases, CHUNK):
        chunk = slice(first, first + CHUNK)
        runs[:, chunk] = _run(model, x[:, chunk], p[:, chunk], times, tolerance, doubts)
    if doubts:
        warnings.warn(" ".join(dict.fromkeys(doubts)), stacklevel=2)
    if remark := negative_state(model, runs, p, times, tolerance):
        warnings.warn(remark.text(plain_text), NegativeRun, stacklevel=2)
    series = runs.reshape(len(model.states), *shape, len(times))
    return Trajectory(times, dict(zip(model.states, series, strict=True)))


def _run(
    model: Model, x: Floats, p: Floats, times: Floats, rtol: float, doubts: list[str]
) -> Floats:
    """The runs of some cases, by (state, case, time). Each cause for a warning joins `doubts`."""
    stops, doubt = switches(model, p, times[0], times[-1])
    of_first_case = switches(model, p[:, :1], times[0], times[-1]).times
    if len(stops) > len(of_first_case) + SHARED_SWITCHES:
        # The cases switch at different times, and each would have to stop at all of them.
        halves = zip(np.array_split(x, 2, axis=1), np.array_split(p, 2, axis=1), strict=True)
        parts = [_run(model, starts, values, times, rtol, doubts) for starts, values in halves]
        return np.concatenate(parts, axis=1)
    if doubt is not None:
        doubts.append(
            f"A short pulse may be missed, since {doubt}. To check, run a shorter stretch of time."
        )

    looks = _looks(times, stops, LOOKS if model.time is None else LOOKS_WITH_TIME)
    runs = integrate(model, x, p, looks, rtol)
    faint = absolute_tolerance(x, min(FAINT * rtol, 1))  # with a loose rtol, that is the limit
    coming_back = comebacks(model, runs, p, looks, faint, COMEBACK * faint)
    cases = np.flatnonzero(coming_back.any(axis=0))
    if len(cases):
        lost = _deepen(model, runs, p, looks, rtol, cases, COMEBACK * faint) & coming_back
        infected = np.flatnonzero(lost.any(axis=1) & among(model, model.infected))
        if len(infected):
            doubts.append(
                f"The run cannot follow {names(model.states[k] for k in infected)} to the bottom "
                "of a very deep trough, so the rebound may come at the wrong time, or not at all."
            )
    return runs if len(looks) == len(times) else runs[..., np.searchsorted(looks, times)]


def _looks(times: Floats, stops: Floats, count: int) -> Floats:
    """The times, with the switches and `count` others if a trough could lie unseen between them."""
    duration = times[-1] - times[0]
    others = stops
    if np.diff(times).max() > 2 * duration / count:
        others = np.union1d(stops, times[0] + duration * (GOLDEN * np.arange(count) % 1))
    return np.union1d(times, aligned(others, times)) if len(others) else times


def _deepen(
    model: Model, runs: Floats, p: Floats, times: Floats, rtol: float, cases: Indices, plain: Floats
) -> Flags:
    """Put deep runs in place of these cases. Returns the states still lost, by (state, case).

    `runs` is changed in place. A state is lost if the deep run fails, or if it comes back from a
    trough too deep even for that run. `plain` is the level at which it is back, as in `comebacks`.
    """
    lost = np.zeros(runs.shape[:2], bool)
    deep = integrate_deeply(model, runs[:, cases, 0], p[:, cases], times, rtol)
    if deep is not None:
        runs[:, cases] = deep
        faint = np.full(len(cases), FAINT * DEEPEST)
        lost[:, cases] = comebacks(model, deep, p[:, cases], times, faint, plain[cases])
    elif len(cases) == 1:
        lost[:, cases] = True
    else:
        for half in np.array_split(cases, 2):
            lost |= _deepen(model, runs, p, times, rtol, half, plain)
    return lost


def _checked_times(given: ArrayLike) -> Floats:
    """The times as an array of our own, if they can be those of a run."""
    times = np.array(given, dtype=float)
    is_a_list = times.ndim == 1 and len(times) >= 2
    if not (is_a_list and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ValueError("times must be two or more finite numbers, in rising order")
    return times


@once
def _sides(model: Model) -> MatrixFunction:
    """The left and right side of each relation of the region."""
    return compiled(model, sp.Matrix([[r.lhs, r.rhs] for r in model.region]))


def _require_inside(model: Model, x: Floats, p: Floats) -> None:
    """Refuse starts that are outside the region. Its edge counts as inside."""
    for k, relation in enumerate(model.region):
        left, right = _sides(model)(x, p)[:, k].T
        holds = np.isclose(left, right, rtol=START_RTOL, atol=START_ATOL)
        if relation.rel_op in ("<", "<="):
            holds |= left < right
        elif relation.rel_op in (">", ">="):
            holds |= left > right
        elif relation.rel_op == "!=":
            holds |= left != right
        if not holds.all():
            raise ValueError(f"The initial state is outside the region: it breaks {relation}")
