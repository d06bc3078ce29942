"""Events that change parameters on set days, such as a campaign's start, as steps in time.

An SBML event *fires* when its trigger turns from false to true, and takes effect after its delay.
If the trigger depends on the clock alone, those times can be worked out in advance. Each parameter
that the events set is then a Piecewise in time. Any other event that matters is refused by name.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import sympy as sp

from ..errors import names
from .catalogue import Switch
from .formulas import TIME, condition, quantity
from .identifiers import Reader

if TYPE_CHECKING:
    from libsbml import ASTNode, Event

Steps: TypeAlias = dict[sp.Expr, sp.Expr]  # a time -> a parameter's value from then on, in order


class Change(NamedTuple):
    """One occasion on which an event sets one parameter."""

    time: sp.Expr  # when it takes effect
    reading_time: sp.Expr  # when its formula is worked out, which may be before a delay
    parameter: sp.Dummy
    formula: sp.Expr
    event_title: str


def title(event: Event) -> str:
    """The event in words, for a message."""
    label = event.getId() or event.getName() or f"on line {event.getLine()}"
    return f"the event {label}"


def follow(reader: Reader, needed: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """A Piecewise in time for each switched parameter that the `needed` symbols depend on."""
    changes, needed = _changes_that_matter(reader, needed)
    switched = [symbol for symbol in needed if symbol.is_Dummy and symbol != TIME]
    starts = {parameter: reader.at_start(parameter.name) for parameter in switched}

    steps: dict[sp.Dummy, Steps] = {parameter: {} for parameter in switched}
    for change in sorted(changes, key=lambda change: change.time):
        values = _values_before(change.reading_time, starts, steps)
        value = change.formula.xreplace(values | {TIME: change.reading_time})
        own_steps = steps[change.parameter]
        is_set_otherwise = change.time in own_steps and own_steps[change.time] != value
        if is_set_otherwise or _reads_what_another_sets(change, changes):
            raise ValueError(
                f"{change.event_title} coincides with another, "
                f"so {change.parameter.name} depends on their order"
            )
        own_steps[change.time] = value
    return {parameter: _piecewise(starts[parameter], steps[parameter]) for parameter in switched}


def _changes_that_matter(
    reader: Reader, needed: set[sp.Symbol]
) -> tuple[list[Change], set[sp.Symbol]]:
    """The changes to needed symbols; and those symbols, with all that the changes need in turn."""
    needed = set(needed)
    changes = []
    waiting = reader.catalogue.switches
    while True:
        due = [switch for switch in waiting if reader.moving[switch.name] in needed]
        waiting = [switch for switch in waiting if reader.moving[switch.name] not in needed]
        if not due:
            break
        for switch in due:
            parameter = reader.moving[switch.name]
            formula = _new_value(reader, switch)
            needed |= formula.free_symbols
            for time, reading_time in _occasions(reader, switch.event):
                changes.append(Change(time, reading_time, parameter, formula, title(switch.event)))
    for switch in waiting:
        reader.notes.append(f"No equation uses {switch.name}, set by {title(switch.event)}.")
    return changes, needed


def _new_value(reader: Reader, switch: Switch) -> sp.Expr:
    """The formula that an event gives to a parameter. It may neither set nor read a state."""
    place = title(switch.event)
    if reader.moving[switch.name] in reader.states:
        raise ValueError(f"{place} makes the state {switch.name} jump")
    node = switch.assignment.getMath()
    formula = quantity(reader.formulas.convert(node, reader.at_any_time, place))
    states = formula.free_symbols & set(reader.states)
    if states:
        raise ValueError(f"{place} sets {switch.name} from the state {names(states)}")
    return formula


def _occasions(reader: Reader, event: Event) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each time that an event takes effect, with the time whose values it uses."""
    trigger = event.getTrigger()
    node = None if trigger is None else trigger.getMath()
    test = condition(_in_time_alone(reader, node, event))
    turning_times = _turning_times(test, event)
    delay = _delay(reader, event)

    occasions = []
    for fired in _firing_times(test, turning_times, was_true=trigger.getInitialValue()):
        reading_time = fired if event.getUseValuesFromTriggerTime() else fired + delay
        occasions.append((fired + delay, reading_time))
    return occasions


def _in_time_alone(reader: Reader, node: ASTNode | None, event: Event) -> sp.Basic:
    """A trigger or a delay, with numbers for its parameters: they decide the order of events."""
    formula = reader.formulas.convert(node, reader.at_any_time, title(event))
    moving = [name for name, symbol in reader.moving.items() if symbol in formula.free_symbols]
    if moving:
        raise ValueError(f"{title(event)} is timed by {names(moving)}, and not by the clock alone")
    parameters = formula.free_symbols - {TIME}
    reader.timing |= parameters
    return formula.xreplace({symbol: reader.starting_number(symbol.name) for symbol in parameters})


def _turning_times(test: sp.Basic, event: Event) -> list[sp.Expr]:
    """Time 0, and each later time at which the two sides of a comparison in the trigger meet."""
    times = {sp.S.Zero}
    for relation in test.atoms(sp.Rel):
        gap = relation.lhs - relation.rhs
        slope = gap.diff(TIME)
        is_linear = not gap.has(sp.Piecewise) and slope.is_number and slope != 0
        if not is_linear:
            raise ValueError(f"{title(event)} has a trigger that is not a set time")
        meeting = -gap.subs(TIME, 0) / slope
        times.add(max(meeting, sp.S.Zero))
    return sorted(times)


def _delay(reader: Reader, event: Event) -> sp.Expr:
    if not event.isSetDelay():
        return sp.S.Zero
    delay = _in_time_alone(reader, event.getDelay().getMath(), event)
    # An event that is not persistent is called off if its trigger turns false during the delay.
    can_be_cancelled = delay != 0 and not event.getTrigger().getPersistent()
    if not delay.is_number or delay < 0 or can_be_cancelled:
        raise ValueError(f"{title(event)} has a delay that is not fixed, or that can be cancelled")
    return delay


def _firing_times(test: sp.Basic, turning_times: list[sp.Expr], was_true: bool) -> list[sp.Expr]:
    """The times at which the trigger turns true. `was_true` is its value before time 0.

    It is constant between turning times. It may turn true at one, as t >= 5 does, or just after
    one, as t > 5 does.
    """
    firings = []
    next_times = [*turning_times[1:], turning_times[-1] + 1]  # any later time will do for the last
    for time, next_time in zip(turning_times, next_times, strict=True):
        true_at = bool(test.subs(TIME, time))
        true_after = bool(test.subs(TIME, (time + next_time) / 2))
        if (true_at and not was_true) or (true_after and not true_at):
            firings.append(time)
        was_true = true_after
    return firings


def _values_before(
    time: sp.Expr, starts: dict[sp.Dummy, sp.Expr], steps: dict[sp.Dummy, Steps]
) -> dict[sp.Dummy, sp.Expr]:
    """The value of each switched parameter just before this time."""
    values = dict(starts)
    for parameter, own_steps in steps.items():
        for step_time, value in own_steps.items():
            if step_time < time:
                values[parameter] = value
    return values


def _reads_what_another_sets(change: Change, changes: list[Change]) -> bool:
    """Whether another event sets a parameter of this change's formula, just as it is read."""
    return any(
        other.time == change.reading_time
        and other.event_title != change.event_title
        and change.formula.has(other.parameter)
        for other in changes
    )


def _piecewise(start: sp.Expr, steps: Steps) -> sp.Expr:
    """A parameter at any time. The first condition that holds counts, so the latest comes first."""
    pieces = [(value, time <= TIME) for time, value in reversed(steps.items())]
    return sp.Piecewise(*pieces, (start, True))
