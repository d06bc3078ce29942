"""What enters and leaves each population: its total rate of change, and flows that lack an end.

Both come from the arrows to and from the outside. Most of those are sound: recruitment, births,
deaths and harvesting. The equations do not say which, so a flow gets a remark only if it fits a
pattern that ordinary sound models do not have. The totals show the rest.

In the examples, S' is the equation of S, m is the natural death rate, r is the rate of recovery,
and w is that at which immunity wanes.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

import sympy as sp

from ..errors import Remark
from ..exact import TooLong, tidy, vanishes
from ..model import Model
from ..types import Floats
from .arrows import Reading
from .groups import populations
from .pairing import Flow
from .terms import factors, in_full, is_difference, is_multiple, split, subtracts

NOWHERE = "The flow {} leaves {} and arrives nowhere. Unless it is deaths, an equation lacks it."
NOTHING = (
    "{} gains {}, which no state loses. Unless it is births, it makes individuals out of nothing: "
    "look for a missing term or a wrong sign."
)
SAME_TERM = "Both equations need the same term, with opposite signs."


def _is_whole(model: Model, reading: Reading, group: list[sp.Symbol]) -> bool:
    """Whether the group is all of a population, and not a part whose rest is written 1 - x - y."""
    if any(subtracts(new, x) for x, new in model.new_infections.items() if x in group):
        return False
    for x, y in permutations(group, 2):  # x' = w (1 - x - y) takes y away even when x is 0
        outside = reading.arrows.get((None, x), sp.S.Zero) - reading.arrows.get((x, None), 0)
        if subtracts(outside.xreplace({x: 0}), y):
            return False
    return not set(group) <= set(model.infected)


def _by_rate(model: Model, total: sp.Expr) -> sp.Expr:
    """A sum, with the terms of one rate in one bracket, as in b - m (S + I)."""
    brackets: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in split(total, set(model.states)):
        number, rest = term.as_coeff_Mul()
        rate, of_states = rest.as_independent(*model.states, as_Add=False)
        brackets[rate] += number * of_states
    parts = []
    for rate, bracket in brackets.items():
        if bracket.could_extract_minus_sign():
            parts.append(-rate * tidy(-bracket))
        else:
            parts.append(rate * tidy(bracket))
    return sp.Add(*parts)


def total_rates(model: Model, reading: Reading) -> dict[tuple[sp.Symbol, ...], sp.Expr]:
    """How fast each whole population of several states changes, within the model's region."""
    totals = {}
    for group in populations(model, reading.arrows):
        if len(group) == 1 or not _is_whole(model, reading, group):
            continue
        gains = sp.Add(*(reading.arrows.get((None, x), 0) for x in group))
        losses = sp.Add(*(reading.arrows.get((x, None), 0) for x in group))
        total = _by_rate(model, gains - losses)
        with suppress(TooLong):
            if vanishes(total.xreplace(model.bound)):
                total = sp.S.Zero
        totals[tuple(x for x in model.states if x in group)] = total
    return totals


class _Ends:
    """A model's flows by state, and a method for each way that one of them can lack an end."""

    def __init__(self, model: Model, reading: Reading) -> None:
        self.model, self.reading = model, reading
        self.group = {x: group for group in populations(model, reading.arrows) for x in group}
        self.infections = [flow for flow in reading.flows if flow.is_infection]
        # Each state's flows from the outside, and to it.
        self.gains = {x: reading.along(None, x) for x in model.states}
        self.losses = {x: reading.along(x, None) for x in model.states}

    def _remark(self, words: str, *formulas: sp.Expr) -> Remark:
        return Remark(words, tuple(tidy(in_full(e, self.reading.short)) for e in formulas))

    def _is_named_rate(self, rate: sp.Expr) -> bool:
        """Whether it has parameters in it and no state. Numbers alone merge, and so say little."""
        return bool(rate.free_symbols) and not rate.has(*self.model.states, *self.reading.short)

    def _exits(self, x: sp.Symbol) -> set[sp.Expr]:
        """The named rates per head at which members of x leave their population, as by death."""
        return set(filter(self._is_named_rate, (flow.rate / x for flow in self.losses[x])))

    def _are_alike(self, x: sp.Symbol, y: sp.Symbol) -> bool:
        """Whether two states are in one population, or die at one rate as if they were."""
        return y in self.group[x] or bool(self._exits(x) & self._exits(y))

    def _leads_on(self, x: sp.Symbol) -> bool:
        return any(self.reading.along(x, y) for y in self.group[x])

    def _is_used_once(self, rate: sp.Expr) -> bool:
        """Whether the parameters of this rate stand in just one flow."""
        return sum(flow.rate.has(*rate.free_symbols) for flow in self.reading.flows) == 1

    def never_filled(self, x: sp.Symbol, is_empty: bool) -> Iterator[Remark]:
        """A state that only empties, unless it is a stock to be used up, such as a drug or nets."""
        own = [flow for flow in self.reading.flows if x in (flow.source, flow.target)]
        if not all(flow.source == x and x in factors(flow.rate) for flow in own):
            return
        is_alike = any(self._are_alike(x, y) for y in self.model.infected)
        is_infectious = x in self.model.infected and any(f.rate.has(x) for f in self.infections)
        if is_infectious or (is_empty and is_alike):
            yield Remark("Nothing flows into {}. Is a term missing from its equation?", (x,))

    def lost_immunity(self, x: sp.Symbol) -> Iterator[Remark]:
        """The recovered lead nowhere, and leave at a rate of their own, besides the usual deaths.

        That is w R, if no state gains it. They are known by the letter R, since a class of the
        dying has the same equation.
        """
        follows_infection = any(self.reading.along(y, x) for y in self.model.infected)
        if x.name[0] not in "Rr" or self._leads_on(x) or not follows_infection:
            return
        usual = self._exits(self.group[x][0])  # a population starts with the susceptible
        if usual <= self._exits(x) and _is_whole(self.model, self.reading, self.group[x]):
            for rate in sorted(filter(self._is_used_once, self._exits(x)), key=str):
                yield self._remark(NOWHERE, rate * x, x)

    def cut_off(self, x: sp.Symbol, original: Reading) -> Iterator[Remark]:
        """A flow at a rate per head that arrives in the original model, and nowhere in this one."""
        arrived = [f.rate for f in original.flows if f.source == x and f.target in self.group]
        for rate in sorted(self._exits(x), key=str):
            if rate * x in arrived and _is_whole(self.model, self.reading, self.group[x]):
                yield self._remark(NOWHERE, rate * x, x)

    def from_nothing(self, x: sp.Symbol) -> Iterator[Remark]:
        """A gain c y that is one end of a move out of y, or a death with the wrong sign."""
        for flow in self.gains[x]:
            for y in factors(flow.rate) & {*self.model.states}:
                rate = flow.rate / y
                # A y of another population makes x, as it may antibodies, unless y leads nowhere.
                may_move = y in self.group[x] or (self._are_alike(x, y) and not self._leads_on(y))
                if flow.is_infection or not self._is_named_rate(rate) or not may_move:
                    continue
                if y == x:  # m R in R', where the others lose m per head and R does not
                    is_slip = any(
                        rate in self._exits(other) - self._exits(x) for other in self.group[x]
                    )
                else:  # w R in S', where w is in no other term
                    is_slip = self._is_used_once(rate) and not self._may_be_births(flow, x, y)
                if is_slip:
                    yield self._remark(NOTHING, x, flow.rate)

    def _may_be_births(self, gain: Flow, x: sp.Symbol, parent: sp.Symbol) -> bool:
        """Whether a gain of x, in proportion to the parent, can be its offspring."""
        others = {*self.group[parent]} - {parent}
        if any(factors(flow.rate) & others for flow in self.gains[x]):
            return True  # other states breed too, each with its own fertility
        if parent in self.model.infected or not self.losses[parent]:
            return False
        # The young of a lone parent are the only new members, or they die at rates of their own.
        sources = [flow for y in {x, parent, *others} for flow in self.gains[y]]
        return sources == [gain] or not self._exits(parent) & self._exits(x)

    def infected_from_nothing(self, x: sp.Symbol) -> Iterator[Remark]:
        """A new infection of x, such as b S I, that the uninfected S does not lose."""
        if x not in self.model.new_infections or subtracts(self.model.new_infections[x], x):
            return  # in c I (M - x), the M may be a state, but it is the total
        words = "By infection, {} gains {}, but {} does not lose that. " + SAME_TERM
        gains = [flow.rate for flow in self.gains[x]]
        for flow in self.gains[x]:
            if not flow.is_infection or not flow.rate.has(*self.model.infected):
                continue
            for y in self.model.states:
                if y not in factors(flow.rate) or y in self.model.infected:
                    continue
                # If an infected state does as well as y, then y is a mate, and these are births.
                is_mate = any(flow.rate / y * z in gains for z in self.model.infected)
                if self._are_alike(x, y) and not is_mate:
                    yield self._remark(words, x, flow.rate, y)

    def infected_to_nowhere(self, x: sp.Symbol) -> Iterator[Remark]:
        """An infection that takes from the uninfected x, and of which none, or 1 - u, arrives.

        If another share arrives, such as exp(-g n) or p, it may be those who survive a delay.
        """
        at_risk = {*self.group[x]} - {*self.model.infected}
        if x not in at_risk:
            return
        arriving = [flow.rate for flow in self.infections if flow.source == x]
        forces = [flow.rate / flow.source for flow in self.infections if flow.source in at_risk]
        for loss in self.losses[x]:
            if arriving:
                shares = (gain / sp.factor_terms(gain + loss.rate) for gain in arriving)
                is_slip = any(is_difference(e) and self._is_named_rate(e) for e in shares)
            else:
                is_slip = any(is_multiple(loss.rate / x, force) for force in forces)
            if is_slip:
                words = "By infection, {} loses {}, which no state gains. " + SAME_TERM
                yield self._remark(words, x, loss.rate)


def imbalances(
    model: Model, reading: Reading, start: Floats | None = None, original: Reading | None = None
) -> list[Remark]:
    """A remark on each flow that arrives nowhere, or that makes individuals out of nothing.

    The `start` tells which states are empty. `original` is of a model that this was changed from.
    """
    ends = _Ends(model, reading)
    remarks: list[Remark] = []
    for k, x in enumerate(model.states):
        remarks += ends.never_filled(x, is_empty=start is not None and start[k] == 0)
        remarks += ends.lost_immunity(x)
        remarks += ends.from_nothing(x)
        remarks += ends.infected_from_nothing(x)
        remarks += ends.infected_to_nowhere(x)
        if original is not None:
            remarks += ends.cut_off(x, original)
    return list(dict.fromkeys(remarks))
