"""The times at which a model's equations switch, so that the solver can stop there and restart.

A solver takes long steps while little happens, and can stride over a one-day drug round without
ever seeing it. So each part of the equations that can change suddenly is given a *signal*: a
formula in time and the parameters, such as t - 100 for the condition t >= 100. The part changes
when its signal passes 0 or, for `floor` and `Mod`, a whole number.

The signals are searched in numbers, from the innermost outward, on one growing list of sample
times. Whatever is found for an inner one is added to the list, and so are the turning points of
each. A signal then only rises or falls between two samples, and cannot hide a pair of crossings.
That is how Mod(t, 365) < 1 and sin(t) > 0.9999 are found, which `sympy.solveset` cannot solve.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache, partial
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..model import Model, once
from ..types import Flags, Floats
from .evaluation import ListFunction, lambdify
from .rates_and_slopes import ROUNDING, sample_states

# A run with time in its equations takes at least this many steps. The samples start as far apart.
FEWEST_STEPS = 2000
EDGE_SAMPLE = 1e-7  # a sample this share of the run from each end shows a turning point near it
ZOOM = np.linspace(0, 1, 17)  # each round of a search cuts a cell into 16
ZOOMS = 12  # which take a cell of the first samples down to the spacing of floats
SAME_TIME = (
    1e-13  # of the run's largest time: a few hundred roundings, by which a switch may be off
)
MOST_SWITCHES = 100_000  # twice a day for over a century; each costs the solver a restart
# A smooth part is sudden if it changes by a tenth of its value within four of the longest steps.
SUDDEN_CHANGE = 0.1
SUDDEN_STEPS = 4
MOST_PULSE_SAMPLES = 120  # ten years of six switches a year; more would only add rounding error
REMEMBERED_CASES = 2048  # `simulation` and `integration` both ask about each case

JUMPS = (sp.Rel, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.frac, sp.Mod)

OfTime: TypeAlias = Callable[[Floats], Floats]


class _Kind(Enum):
    """What a signal tells."""

    SIGN = auto()  # its part jumps or has a corner where it passes 0
    WHOLE = auto()  # its part jumps where it passes a whole number
    QUARTER = auto()  # it counts a wave's quarter turns, which are samples but no switches
    SMOOTH = auto()  # its part may be a narrow pulse or ramp, where it passes 0 or turns


class _Signal(NamedTuple):
    """A signal and the part of the equations that it belongs to, both compiled."""

    kind: _Kind
    formula: ListFunction
    part: ListFunction | None  # only a smooth part is looked at


@dataclass(frozen=True, eq=False)
class _Timing:
    """How time enters a model's equations."""

    signals: list[_Signal]  # inner ones first
    parameters: list[int]  # the places, among the model's parameters, of those that they read
    unknown: list[sp.Basic]  # the parts whose times cannot be told before the run


class Switches(NamedTuple):
    """When the equations of some cases switch."""

    times: Floats  # in rising order, from the start of the run to its end
    doubt: str | None  # why there may be others, if there may


class _TooMany(Exception):
    """A signal has more than MOST_SWITCHES crossings."""


def switches(model: Model, p: Floats, start: float, end: float) -> Switches:
    """The times from `start` to `end` at which any case, a column of `p`, switches."""
    if model.time is None:
        return Switches(np.empty(0), None)
    timing = _timing(model)
    distinct = dict.fromkeys(map(tuple, p[timing.parameters].T.tolist()))
    found = [_of_one_case(timing, values, float(start), float(end)) for values in distinct]
    doubt = None
    if timing.unknown:
        doubt = f"the times at which {timing.unknown[0]} switches cannot be found before the run"
    elif any(times is None for times in found):
        doubt = f"the equations switch more than {MOST_SWITCHES:,} times"
    known = [times for times in found if times is not None]
    return Switches(np.unique(np.concatenate([np.empty(0), *known])), doubt)


def telling_times(model: Model, p: Floats, start: float, end: float) -> Floats:
    """Each switch, and a time between each two. Times taken at random would miss a short pulse."""
    stops = switches(model, p, start, end).times
    return np.append(stops, (stops[:-1] + stops[1:]) / 2)


def timed_samples(model: Model, p: Floats) -> tuple[Floats, Floats]:
    """The `sample_states` and their times, with more at the first pulses of the one case `p`."""
    samples, times = sample_states(len(model.states))
    if model.time is None:
        return samples, times
    pulses = np.sort(telling_times(model, p[:, None], 0, times.max()))[:MOST_PULSE_SAMPLES]
    return np.hstack([samples, samples[:, : len(pulses)]]), np.append(times, pulses)


def time_resolution(times: Floats) -> float:
    """How close two moments of a run through these times may be, and count as one."""
    return SAME_TIME * float(max(abs(times[0]), abs(times[-1])))


def aligned(moments: Floats, times: Floats) -> Floats:
    """The rising `moments`, with any too close to one of `times` moved onto it, and no twins."""
    after = np.searchsorted(times, moments).clip(1, len(times) - 1)
    is_nearer_before = moments - times[after - 1] < times[after] - moments
    nearest = np.where(is_nearer_before, times[after - 1], times[after])
    moved = np.where(abs(moments - nearest) <= time_resolution(times), nearest, moments)
    return moved[np.diff(moved, prepend=-np.inf) > time_resolution(times)]


@once
def jumps_with_states(model: Model) -> bool:
    """Whether a rate jumps when a state passes some level."""
    rates = sp.Tuple(*model.equations.values())
    return any(jump.has(*model.states) for jump in rates.atoms(*JUMPS))


@once
def instants(model: Model) -> list[sp.Eq]:
    """The conditions that hold only for an instant, as Eq(t, 100) does, and so change nothing.

    Eq(floor(t), 100) lasts a day. An Eq beside t < 100 only gives the value at that switch.
    """
    if model.time is None:
        return []
    relations = sp.Tuple(*model.equations.values()).atoms(sp.Rel)
    edges = [{*r.args} for r in relations if not isinstance(r, sp.Eq)]
    found = []
    for relation in sorted(relations, key=str):
        steps = relation.atoms(sp.floor, sp.ceiling, sp.Heaviside, sp.sign, sp.Piecewise)
        if isinstance(relation, sp.Eq) and relation.has(model.time) and not steps:
            found.append(relation)
    return [relation for relation in found if {*relation.args} not in edges]


@once
def _timing(model: Model) -> _Timing:
    """Read the signals from the equations, and compile them."""
    rates = sp.Tuple(*model.equations.values())
    timed = [part for part in dict.fromkeys(sp.postorder_traversal(rates)) if part.has(model.time)]
    found: dict[tuple[_Kind, sp.Expr, sp.Basic | None], None] = {}  # a set that keeps its order
    unknown = [part for part in timed if isinstance(part, AppliedUndef)]
    for part in timed:
        for kind, formula in _signals_of(part):
            if kind is _Kind.SIGN and formula.has(*model.states):
                formula = _without_state_factors(formula, model)
            if not formula.has(model.time):
                continue
            # With no state in it, the signal is known before the run. A smooth part with no state
            # is kept beside its signal, so that `_is_sudden` can look at its values.
            if not formula.has(*model.states):
                is_looked_at = kind is _Kind.SMOOTH and not part.has(*model.states)
                found[kind, formula, part if is_looked_at else None] = None
                continue
            # Here the signal mixes time with states, as in I > a sin(t), so its times are unknown.
            if isinstance(part, JUMPS):  # the solver can be left to place a mere corner
                unknown.append(part)
            if kind is _Kind.SIGN:  # a brief excursion is likeliest where a timed piece peaks
                for piece in _timed_pieces(formula, model):
                    found[_Kind.SMOOTH, piece, None] = None
    if all(kind is _Kind.QUARTER for kind, _, _ in found):  # plain seasons
        found.clear()

    read = sp.Tuple(*(formula if part is None else part for _, formula, part in found)).free_symbols
    parameters = [parameter for parameter in model.parameters if parameter in read]
    function = partial(lambdify, model, states=[], parameters=parameters)
    signals = [
        _Signal(kind, function([formula]), None if part is None else function([part]))
        for kind, formula, part in found
    ]
    return _Timing(signals, [model.parameters.index(s) for s in parameters], unknown)


def _signals_of(part: sp.Basic) -> Iterator[tuple[_Kind, sp.Expr]]:
    """The signals of one part of a formula, leaving aside the parts within it."""
    if isinstance(part, sp.Rel):
        yield _Kind.SIGN, part.lhs - part.rhs
    elif isinstance(part, sp.Heaviside | sp.sign | sp.Abs):
        yield _Kind.SIGN, part.args[0]
    elif isinstance(part, sp.Max | sp.Min):
        for first, second in combinations(part.args, 2):
            yield _Kind.SIGN, first - second
    elif isinstance(part, sp.floor | sp.ceiling | sp.frac):
        yield _Kind.WHOLE, part.args[0]
    elif isinstance(part, sp.Mod):
        yield _Kind.WHOLE, part.args[0] / part.args[1]
    elif isinstance(part, sp.sin | sp.cos | sp.tan):
        yield _Kind.QUARTER, 2 * part.args[0] / sp.pi
    elif isinstance(part, sp.Pow | sp.Function) and not isinstance(part, sp.Piecewise):
        for argument in part.args:
            yield _Kind.SMOOTH, argument


def _without_state_factors(formula: sp.Expr, model: Model) -> sp.Expr:
    """The formula less its factors that hold states, unless those hold time as well.

    So I (t - 100) gives t - 100, which changes sign at the same time while I is positive.
    """
    timed, with_states = sp.factor_terms(formula).as_independent(*model.states, as_Add=False)
    return formula if with_states.has(model.time) else timed


def _timed_pieces(formula: sp.Basic, model: Model) -> Iterator[sp.Expr]:
    """The largest pieces of a formula that hold time but no state: sin(t), for I + sin(t)."""
    if not formula.has(model.time):
        return
    if isinstance(formula, sp.Expr) and not formula.has(*model.states):
        yield formula
        return
    pieces = formula.args
    if formula.is_Add or formula.is_Mul:
        without_states, rest = formula.as_independent(*model.states, as_Add=formula.is_Add)
        pieces = (without_states, *formula.func.make_args(rest))
    for piece in pieces:
        yield from _timed_pieces(piece, model)


@lru_cache(REMEMBERED_CASES)
def _of_one_case(
    timing: _Timing, values: tuple[float, ...], start: float, end: float
) -> Floats | None:
    """The switches of one case, or None if there are too many."""
    p = np.array(values)

    def of_time(function: ListFunction) -> OfTime:
        return lambda t: np.nan_to_num(np.broadcast_to(function([], t, p)[0], t.shape))

    shares = np.append(np.linspace(0, 1, FEWEST_STEPS + 1), [EDGE_SAMPLE, 1 - EDGE_SAMPLE])
    samples = np.unique(start + (end - start) * shares)
    found = [np.empty(0)]
    for signal in timing.signals:
        formula = of_time(signal.formula)
        with np.errstate(all="ignore"):
            turns = _turning_points(formula, samples)
            samples = np.union1d(samples, turns)
            level = np.sign if signal.kind in (_Kind.SIGN, _Kind.SMOOTH) else np.floor
            try:
                before, after = _crossings(formula, level, samples)
            except _TooMany:
                return None
            samples = np.unique(np.concatenate([samples, before, after]))

            if signal.kind is _Kind.SMOOTH:
                moments = np.append(turns, after)
                if signal.part is not None:
                    moments = moments[_is_sudden(of_time(signal.part), moments, end - start)]
                found.append(moments)
            elif signal.kind is not _Kind.QUARTER:
                found.append(after)
    return np.concatenate(found)


def _zoomed(low: Floats, high: Floats) -> Floats:
    """A row of evenly spaced times across each cell, from exactly `low` to exactly `high`."""
    times = np.minimum(low[:, None] + (high - low)[:, None] * ZOOM, high[:, None])
    times[:, -1] = high
    return times


def _crossings(formula: OfTime, level: OfTime, samples: Floats) -> tuple[Floats, Floats]:
    """The times just before and just after each change in the `level` of the formula.

    `level` is `np.sign` or `np.floor`. A *cell* is the stretch between two neighbouring times.
    Each cell whose ends differ in level is cut up again and again, as in bisection.
    """

    def changing_cells(times: Floats) -> tuple[Floats, Floats]:
        levels = level(formula(times))
        changes = levels[..., :-1] != levels[..., 1:]
        if changes.sum() > MOST_SWITCHES:
            raise _TooMany
        return times[..., :-1][changes], times[..., 1:][changes]

    low, high = changing_cells(samples)
    for _ in range(ZOOMS if len(low) else 0):
        low, high = changing_cells(_zoomed(low, high))
    return low, high


def _turning_points(formula: OfTime, samples: Floats) -> Floats:
    """The times of the formula's peaks and dips."""
    values = formula(samples)
    steps = np.diff(values)
    moves = np.flatnonzero(abs(steps) > ROUNDING * abs(values[1:]))  # the others go neither way
    direction = np.sign(steps[moves])
    reverses = direction[:-1] != direction[1:]
    if not reverses.any():
        return np.empty(0)
    # A turn lies between the start of one move and the end of the next, which goes the other way.
    # Each round narrows that stretch to the two times on either side of its best value.
    low, high = samples[moves[:-1][reverses]], samples[moves[1:][reverses] + 1]
    upward = direction[:-1][reverses, None]  # turns a dip into a peak
    rows = np.arange(len(low))
    for _ in range(ZOOMS):
        times = _zoomed(low, high)
        best = (upward * formula(times)).argmax(axis=1)
        low = times[rows, np.maximum(best - 1, 0)]
        high = times[rows, np.minimum(best + 1, len(ZOOM) - 1)]
    return np.asarray(times[rows, best])


def _is_sudden(part: OfTime, moments: Floats, duration: float) -> Flags:
    """For each moment, whether a smooth part changes so fast there that a step might miss it."""
    reach = SUDDEN_STEPS * duration / FEWEST_STEPS
    there = part(moments)
    change = np.maximum(abs(part(moments - reach) - there), abs(part(moments + reach) - there))
    return np.asarray(change > SUDDEN_CHANGE * abs(there))
