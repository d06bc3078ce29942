"""Solve a model's equations through time, for many cases at once.

The solver is LSODA, through scipy's `odeint`. The cases are stacked into one long system, whose
Jacobian is banded since no case reads another. LSODA bounds the *largest* relative error, so no
case hides behind the others, and it turns implicit by itself when one is stiff.

`integrate` decides what to try after a failure. `_attempt` is one try at a whole run, which it cuts
into *legs* at the times that `switch_times` finds. `_Stack.advance` is the one place that calls the
solver.

A *deep* run has almost no absolute tolerance, so it can follow a state through a trough near 0: see
`troughs`.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import sympy as sp
from scipy.integrate import odeint

from ..errors import AtValues
from ..model import Model, describe, remembered
from ..numerics import (
    FEWEST_STEPS,
    ListFunction,
    aligned,
    in_limit,
    jumps_with_states,
    keeps,
    lambdify,
    switches,
    telling_times,
    time_resolution,
)
from ..types import Floats

# The relative tolerance of the engine's own runs, and of a second try. Rounding allows little less.
FINE_TOLERANCE = 1e-12
# A state keeps its relative accuracy down to this share of the smallest state at the start, or of
# 1 if that is less. Below it, the absolute tolerance takes over.
ACCURATE_DOWN_TO = 1e-6
# The absolute tolerance of a deep run. It leaves the solver room to divide by it without overflow.
DEEPEST = 1e-250
LEAD_IN = 1e-8  # the share of a deep leg in which empty states fill, before they are held so tight
INSIDE_A_LEG = 2  # time keeps this many resolutions from a leg's ends, so on its side of a switch
BESIDE_ZERO = 1e-100  # stands for 0 in a rate such as h/(exp(h) - 1), which has no value at 0
FEW_CASES = 12  # up to this many, a loop over Python's floats is quicker than numpy's arrays

# The most steps between two output times.
STEPS_FOR_A_STACK = 5_000  # give up early: halving the stack isolates the hard case
STEPS_WHEN_HELD = 20_000  # the engine's own runs, which may be of a cycle that never settles
STEPS_FOR_ONE_CASE = 200_000

# Errors add up over the steps, so a state whose true value is 0 can end this many tolerances below.
FREE_STATE_NOISE = 1000  # times the absolute tolerance
BOUND_STATE_NOISE = 100  # times the relative tolerance of the sum of all states

Derivative: TypeAlias = Callable[[Floats, float], Floats | Sequence[float]]


class _Failure(Enum):
    """Why the solver gave no run."""

    OUT_OF_STEPS = auto()
    BROKE_DOWN = auto()


class _Floor(Enum):
    """How the absolute tolerance is set."""

    USUAL = auto()  # see ACCURATE_DOWN_TO
    DEEP = auto()  # DEEPEST, so that every state keeps its relative accuracy through a trough
    COARSE = auto()  # relative to the largest state, for each state that starts at 0


def integrate(
    model: Model, x: Floats, p: Floats, times: Floats, rtol: float, hold: bool = False
) -> Floats:
    """Run each case from its column of `x`, at `times[0]`. The axes are (state, case, time).

    `rtol` is the relative error allowed in a step. With `hold`, the constraints are kept by force,
    even if the equations would leave them.
    """
    outcome = _attempt(model, x, p, times, rtol, hold, _Floor.USUAL)
    if not isinstance(outcome, _Failure):
        return outcome

    if x.shape[1] > 1:  # halve the stack, until the hard case is alone
        halves = zip(np.array_split(x, 2, axis=1), np.array_split(p, 2, axis=1), strict=True)
        runs = [integrate(model, starts, values, times, rtol, hold) for starts, values in halves]
        return np.concatenate(runs, axis=1)

    limit = in_limit(model, p[:, 0])
    if limit is not model:  # a value of 0 left 0/0
        return integrate(limit, x, p, times, rtol, hold)

    retries = []
    if outcome is _Failure.BROKE_DOWN and rtol > FINE_TOLERANCE:
        retries.append((FINE_TOLERANCE, _Floor.USUAL))  # a step may have crossed a pole
    if jumps_with_states(model) and (x == 0).any():
        retries.append((rtol, _Floor.COARSE))  # no step is short enough to jump into an empty state
    if not hold:
        retries.append((rtol, _Floor.DEEP))  # noise in a trough may have gone below 0, and grown
    for tolerance, floor in retries:
        outcome = _attempt(model, x, p, times, tolerance, hold, floor)
        if not isinstance(outcome, _Failure):
            return outcome

    reason = (
        f"The integration failed before time {times[-1]:g}: a state may blow up, an equation "
        "divide by zero, or a switch flip without end."
    )
    choices = sp.Tuple(*model.equations.values()).atoms(sp.Piecewise)
    if any(choice.args[-1].cond != sp.true for choice in choices):
        reason += " A Piecewise has no value where none of its conditions holds: add (0, True)."
    raise AtValues(reason, describe(model, p[:, 0]))


def integrate_deeply(
    model: Model, x: Floats, p: Floats, times: Floats, rtol: float
) -> Floats | None:
    """As `integrate`, with relative accuracy down to DEEPEST; or None if the solver fails."""
    if x.shape[1] == 1:
        model = in_limit(model, p[:, 0])
    outcome = _attempt(model, x, p, times, rtol, False, _Floor.DEEP)
    return None if isinstance(outcome, _Failure) else outcome


def absolute_tolerance(x: Floats, rtol: float) -> Floats:
    """The usual absolute tolerance of each case that starts from a column of `x`."""
    smallest = np.where(x > 0, x, 1).min(axis=0).clip(max=1)
    return np.asarray(rtol * ACCURATE_DOWN_TO * smallest)


def _attempt(
    model: Model, x: Floats, p: Floats, times: Floats, rtol: float, hold: bool, floor: _Floor
) -> Floats | _Failure:
    """One try at the runs of `integrate`, with all the cases in one stack."""
    stack = _Stack(model, x, p, times, rtol, hold, floor)
    stops = aligned(switches(model, p, times[0], times[-1]).times, times)
    if len(stops) == 0:
        path = stack.leg(stack.start, times, stack.derivative())
        return path if isinstance(path, _Failure) else stack.runs(path, times)

    # The path has a row for each moment. `ends` are the rows at which the legs start and end.
    moments = np.union1d(times, stops)
    ends = np.searchsorted(moments, np.union1d(stops, times[[0, -1]]))
    path = np.empty((len(moments), len(stack.start)))
    path[0] = stack.start
    derivative = stack.derivative()
    for first, last in pairwise(ends):
        within = _within(
            derivative, moments[first], moments[last], INSIDE_A_LEG * time_resolution(times)
        )
        leg = stack.leg(path[first], moments[first : last + 1], within)
        if isinstance(leg, _Failure):
            return leg
        path[first : last + 1] = leg
    return stack.runs(path[np.searchsorted(moments, times)], times)


def _within(derivative: Derivative, start: float, end: float, margin: float) -> Derivative:
    """The same function, which at the ends of a leg takes the value that it has just inside."""
    margin = min(margin, (end - start) / 2)
    earliest, latest = float(start + margin), float(end - margin)
    return lambda y, t: derivative(y, min(max(t, earliest), latest))


class _Stack:
    """Some cases of a model as one system for the solver.

    Its vector `y` holds the integrated states of the first case, then those of the second, and so
    on. A *path* has a row `y` for each time.
    """

    def __init__(
        self,
        model: Model,
        x: Floats,
        p: Floats,
        times: Floats,
        rtol: float,
        hold: bool,
        floor: _Floor,
    ) -> None:
        self.model = model
        self.x = x
        self.p = p
        self.rtol = rtol
        self.floor = floor
        self.cases = x.shape[1]
        # Equations in proportions keep s + i + r = 1, yet may magnify a rounding error in it. So a
        # bound state is worked out from the others, not integrated.
        bound = model.bound
        if bound and not hold:
            is_kept = keeps(model, p, telling_times(model, p, times[0], times[-1])).all()
            bound = bound if is_kept else {}
        self.system = remembered(model, ("run", bool(bound)), lambda: _compile(model, bound))
        self.width = len(self.system.integrated)  # the entries of y for one case
        self.start = x[self.system.integrated].T.ravel()
        self.atol = absolute_tolerance(x, rtol)  # for each case
        # To odeint, a longest step of 0 means no limit.
        self.longest_step = 0.0 if model.time is None else (times[-1] - times[0]) / FEWEST_STEPS
        if self.cases > 1:
            self.most_steps = STEPS_FOR_A_STACK
        else:
            self.most_steps = STEPS_WHEN_HELD if hold else STEPS_FOR_ONE_CASE

    def derivative(self) -> Derivative:
        """The function (y, t) -> dy/dt. A run's time is spent in it, so it does little else."""
        rates = self.system.rates
        with np.errstate(all="ignore"):
            constants = self.system.constants([], 0, self.p)
        shape = (self.cases, self.width)
        change = np.empty(shape)

        def all_at_once(y: Floats, t: float) -> Floats:
            states = np.ascontiguousarray(y.reshape(shape).T)
            for k, rate in enumerate(rates(states, t, constants)):
                change[:, k] = rate
            return change.ravel()

        if self.cases > FEW_CASES:
            return all_at_once
        places = [slice(k * self.width, (k + 1) * self.width) for k in range(self.cases)]  # in y
        columns = np.reshape(constants, (-1, self.cases)).T.tolist()
        by_case = list(zip(places, columns, strict=True))

        def case_by_case(y: Floats, t: float) -> Floats | list[float]:
            states = y.tolist()
            result = []
            try:
                for place, own_constants in by_case:
                    result += rates(states[place], t, own_constants)
            except ArithmeticError:  # Python's floats raise, where numpy's give inf or nan
                return all_at_once(y, t)
            return result

        return case_by_case

    def leg(self, y: Floats, times: Floats, derivative: Derivative) -> Floats | _Failure:
        """The path from `y` at `times[0]` through the other times, with no switch between them."""
        atol = np.repeat(self.atol, self.width)
        if self.floor is _Floor.COARSE:
            coarse = np.repeat(self.rtol * abs(self.x).max(axis=0), self.width)
            atol = np.where(self.start == 0, np.maximum(coarse, atol), atol)
        if self.floor is not _Floor.DEEP:
            return self.advance(y, times, derivative, atol)

        derivative = _without_negative_noise(derivative)
        # A state cannot set out from nothing at relative accuracy, so it is given a moment to fill.
        lead = min(LEAD_IN * (times[-1] - times[0]), (times[1] - times[0]) / 2)
        lead_in = self.advance(y, np.array([times[0], times[0] + lead]), derivative, atol)
        if isinstance(lead_in, _Failure):
            return lead_in
        filled = lead_in[-1]
        later = np.append(times[0] + lead, times[1:])
        path = self.advance(filled, later, derivative, np.where(filled == 0, atol, DEEPEST))
        if not isinstance(path, _Failure):
            path[0] = y
        return path

    def advance(
        self, y: Floats, times: Floats, derivative: Derivative, atol: Floats
    ) -> Floats | _Failure:
        """The path from `y` at `times[0]` through the other times, by one call of the solver.

        The solver's clock starts at 0. The first steps into an empty state are so short that they
        would be lost in rounding if they were added to a later time.
        """
        if self.width == 0 or times[0] == times[-1]:  # the constraints may fix every state
            return np.tile(y, (len(times), 1))
        clock = times - times[0]
        last_time = None
        if self.model.time is not None:
            last_time = clock[-1:]  # never step past it: the equations may end with the run
            derivative = _from(derivative, float(times[0]))

        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if not np.isfinite(derivative(y, 0.0)).all():
                derivative = _beside_zero(derivative)
            path, report = odeint(
                derivative,
                y,
                clock,
                rtol=self.rtol,
                atol=atol,
                ml=self.width - 1,  # the Jacobian's band, below and above its diagonal
                mu=self.width - 1,
                tcrit=last_time,
                hmax=self.longest_step,
                mxstep=self.most_steps,
                full_output=True,
            )
        failure = _reported_failure(report["message"])
        if failure is not None:
            return failure
        return path if np.isfinite(path).all() else _Failure.BROKE_DOWN

    def runs(self, path: Floats, times: Floats) -> Floats:
        """Every state along a path, by (state, case, time). A 0 that was just missed is made 0."""
        integrated = path.reshape(len(times), self.cases, self.width).T
        result = np.empty((len(self.x), self.cases, len(times)))
        for k, series in enumerate(self.system.all_states(integrated, times, self.p[..., None])):
            if k in self.system.integrated:
                noise = FREE_STATE_NOISE * self.atol
            else:
                noise = BOUND_STATE_NOISE * self.rtol * self.x.sum(axis=0)
            result[k] = series
            if result[k].min() < 0:
                result[k][(result[k] < 0) & (result[k] > -noise[:, None])] = 0
        result[..., 0] = self.x  # exactly as given, bound states too
        return result


def _reported_failure(message: str) -> _Failure | None:
    """Translate odeint's report, which has LSODA's status only as text. None is success."""
    if "successful" in message:
        return None
    return _Failure.OUT_OF_STEPS if "Excess work" in message else _Failure.BROKE_DOWN


def _from(derivative: Derivative, start: float) -> Derivative:
    """The same function, of the time since `start`."""
    if start == 0:
        return derivative
    return lambda y, t: derivative(y, start + t)


def _without_negative_noise(derivative: Derivative) -> Derivative:
    """The same function, taken at 0 for a state that a deep run's error has put below it."""
    noise = FREE_STATE_NOISE * DEEPEST
    return lambda y, t: derivative(np.where((y < 0) & (y > -noise), 0, y), t)


def _beside_zero(derivative: Derivative) -> Derivative:
    """The same function, taken just above 0 for any state that is exactly 0."""
    return lambda y, t: derivative(np.where(y == 0, BESIDE_ZERO, y), t)


@dataclass(frozen=True)
class _System:
    """A model's equations, compiled for the solver."""

    integrated: list[int]  # the places, among the model's states, of those that are integrated
    constants: ListFunction  # ([], any time, p) -> the parts of the rates that never change
    rates: ListFunction  # (integrated states, t, constants) -> their rates of change
    all_states: ListFunction  # (integrated states, t, p) -> every state of the model


def _compile(model: Model, bound: Mapping[sp.Symbol, sp.Expr]) -> _System:
    """Compile the equations, with each state in `bound` replaced by its formula."""
    free = [state for state in model.states if state not in bound]
    moving = [*free, model.time] if model.time else free
    constants: dict[sp.Expr, sp.Symbol] = {}
    rates = [_name_constants(model.equations[s].xreplace(bound), moving, constants) for s in free]
    return _System(
        integrated=[model.states.index(state) for state in free],
        constants=lambdify(model, constants, states=[]),
        rates=lambdify(model, rates, states=free, parameters=list(constants.values())),
        all_states=lambdify(model, [bound.get(s, s) for s in model.states], states=free),
    )


def _name_constants(
    formula: sp.Basic, moving: list[sp.Symbol], constants: dict[sp.Expr, sp.Symbol]
) -> sp.Basic:
    """The formula with a new symbol for each part that holds none of the `moving` symbols.

    Each such part is added to `constants`, to be worked out once and not at every step. If I is
    moving, -(r + m) I becomes c I, and `constants` maps -(r + m) to the new symbol c.
    """

    def named(e: sp.Basic) -> sp.Basic:
        if not e.free_symbols:
            return e
        if isinstance(e, sp.Expr) and not e.has(*moving):  # a condition is no Expr, and stays
            return constants.setdefault(e, sp.Dummy())
        if e.is_Add or e.is_Mul:
            constant, others = e.as_independent(*moving, as_Add=e.is_Add)
            return e.func(named(constant), *map(named, e.func.make_args(others)))
        return e.func(*map(named, e.args)) if e.args else e

    return named(formula)
