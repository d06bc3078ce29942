"""Every result for a model at one set of values, with a reason in place of any that is refused."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ParamSpec, TypeVar

import numpy as np
import sympy as sp

from ..disease_free import state_at
from ..endemic import Equilibria, endemic_equilibria
from ..errors import AtValues, Remark, SplitWarning
from ..exact import to_digits
from ..flows import Reading, read_flows
from ..model import DerivedModel, Model, Values, single, starting
from ..numerics import as_column, switches
from ..reproduction import mismatch, r0, sensitivity
from ..runs import (
    TOLERANCE,
    NegativeRun,
    Trajectory,
    drained_state,
    negative_infection,
    negative_state,
    simulate,
)
from ..types import Floats
from .checked_formula import two_sizes
from .stability import Stability, disease_free_stability

P = ParamSpec("P")
T = TypeVar("T")
# A run's times, as shares of its length: closer than a panel's pixels, and closer still at first,
# where an outbreak may peak within days.
MOMENTS = np.append(np.linspace(0, 0.05, 1000, endpoint=False), np.linspace(0.05, 1, 1901))
LONG_RUN = 3650.0  # ten years, if time is in days
LATEST_START = 1e5  # of a control that a run is made to reach
REPEATING = (sp.Mod, sp.floor, sp.ceiling, sp.frac, sp.sin, sp.cos, sp.tan)
SETTLED = 0.02  # a curve has settled once it stays within this share of its range from its end
RUN_ON = 1.4  # a run lasts this many times as long as it takes to settle
MOST_SHORTENINGS = 3


@dataclass(frozen=True)
class Refusal:
    """Stands in for a result that cannot be had, and says why."""

    why: str


def attempt(work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T | Refusal:
    """The result of `work`, or a `Refusal` if it raises a ValueError."""
    try:
        return work(*arguments, **options)
    except AtValues as error:  # the reader has just typed the values, and needs no list of them
        return Refusal(error.reason)
    except ValueError as error:
        return Refusal(str(error))


def or_none(result: T | Refusal) -> T | None:
    """The result, or None in place of a refusal."""
    if isinstance(result, Refusal):
        return None
    return result


@dataclass(frozen=True, eq=False)
class Study:
    """Each result is worked out when first asked for, and is a `Refusal` if it cannot be."""

    model: Model
    values: Values
    initial: Values

    @cached_property
    def start(self) -> Floats | None:
        """The start, or None if it is faulty. The run will say what is wrong with it."""
        return or_none(attempt(starting, self.model, self.initial))

    @cached_property
    def flows(self) -> Reading:
        """As the diagram has them: at the values, unless those are faulty."""
        are_faulty = isinstance(attempt(single, self.model, self.values), Refusal)
        return read_flows(self.model, {}, None if are_faulty else self.values)

    def _ask(self, question: Callable[[Model, Values, Values | None], T]) -> T | Refusal:
        """The answer to a question such as `r0`. A faulty start is left out of it."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SplitWarning)  # `remarks` has it as a sentence
            if self.start is None:
                return attempt(question, self.model, self.values, None)
            return attempt(question, self.model, self.values, self.initial)

    @cached_property
    def disease_free(self) -> dict[sp.Symbol, float] | Refusal:
        return self._ask(state_at)

    @cached_property
    def r0(self) -> float | Refusal:
        return self._ask(lambda *given: float(r0(*given)))

    @cached_property
    def equilibria(self) -> Equilibria | Refusal:
        return self._ask(endemic_equilibria)

    @cached_property
    def sensitivity(self) -> dict[sp.Symbol, float] | Refusal:
        return self._ask(sensitivity)

    @cached_property
    def stability(self) -> Stability:
        """That of the disease-free state."""
        if isinstance(self.disease_free, Refusal):
            return Stability("")
        x, p = np.array([*self.disease_free.values()]), single(self.model, self.values)
        found = attempt(disease_free_stability, self.model, x, p, or_none(self.r0))
        return or_none(found) or Stability("")

    @cached_property
    def remarks(self) -> list[Remark]:
        """What a reader must know before trusting R0. A sound model has none."""
        remarks = [self.stability.remark]
        p = single(self.model, self.values)
        if self.start is not None:
            remarks.append(negative_infection(self.model, self.start, p))
        if not isinstance(self.r0, Refusal):
            remarks.append(mismatch(self.model, p[:, None], as_column(self.start)))
            remarks += or_none(attempt(two_sizes, self.model, p, self.start)) or []
        return [remark for remark in remarks if remark is not None]

    def run(self, days: float) -> Trajectory:
        """A run at enough times to draw its peaks smoothly."""
        with warnings.catch_warnings(action="ignore", category=NegativeRun):  # see `remark_on`
            return simulate(self.model, self.values, self.initial, days * MOMENTS)

    def remark_on(self, run: Trajectory) -> Remark | None:
        """What to say if one of its runs takes a state below 0, or if its equations could."""
        x, p = np.array([*run.values()]), single(self.model, self.values)
        fallen = negative_state(self.model, x[:, None], p[:, None], run.times, TOLERANCE)
        return fallen or drained_state(self.model, x, p, run.times)

    def remark_without_run(self, days: float | None) -> Remark | None:
        """The same if the run failed, as it may once a state is below 0. The start stands in."""
        if self.start is None:
            return None
        held = np.tile(self.start[:, None], len(MOMENTS))
        times = (days or LONG_RUN) * MOMENTS
        return drained_state(
            self.model, held, single(self.model, self.values), times, has_failed=True
        )

    def settled_run(self, states: Sequence[sp.Symbol]) -> Trajectory:
        """A run that passes the start of each control, and goes on until these states settle."""
        latest = _last_switch(self.model, single(self.model, self.values))
        run = self.run(max(LONG_RUN, 2 * latest))
        for _ in range(MOST_SHORTENINGS):
            curves = np.array([run[x] for x in states])
            ranges = np.ptp(curves, axis=1, keepdims=True)
            is_moving = abs(curves - curves[:, -1:]) > SETTLED * ranges
            moments = np.flatnonzero(is_moving.any(axis=0))
            # Keep this run if nothing moves, or if something still moves in its second half.
            if len(moments) == 0 or run.times[moments[-1]] > run.times[-1] / 2:
                break
            round_days = to_digits(RUN_ON * run.times[moments[-1] + 1], 1)
            run = self.run(max(round_days, RUN_ON * latest))
        return run


def _last_switch(model: Model, p: Floats) -> float:
    """The last time at which a control starts or stops, or 0. Rounds and seasons do not count."""
    rates = sp.Tuple(*model.equations.values())
    # A state takes the place of each repeating part, since no switch is sought in a state.
    untimed = dict.fromkeys(rates.atoms(*REPEATING), model.states[0])
    equations = dict(zip(model.states, rates.xreplace(untimed), strict=True))
    once_only = DerivedModel(equations, model.infected, {}, given_parameters=model.parameters)
    return float(switches(once_only, p[:, None], 0, LATEST_START).times.max(initial=0))
