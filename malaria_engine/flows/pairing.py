"""Which losses arrive as which gains.

A gain is a *transfer* if another state loses it, and *production* if none does: eggs, a burst of
parasites, or a count of cases. The evidence is taken in order of strength:

1. Terms that cancel exactly: r I is lost, and p r I and (1 - p) r I are gained.
2. A gain that is a share of a loss: b S exp(-g n) of b S. The rest of that loss leaves the model.

A state that only fills up may be a counter, so it is served after the others. A gain that is left
over comes from outside, and a loss that is left over goes there.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, islice
from typing import NamedTuple, TypeAlias

import sympy as sp

from ..latex import tex
from ..model import Model
from .signs import ROUNDING, Signs, size, small_states
from .terms import Short, Terms, in_full, is_multiple

Arrow: TypeAlias = tuple[sp.Symbol | None, sp.Symbol | None]  # (from, to); None is the outside

MOST_PARTS = 4  # the most terms that are tried together as the parts of another
MOST_TRIES = 2000  # for one term, so that a large model is read quickly
SURE, ONLY_FILLS, UNREAD = range(3)  # a state's claim to a flow, the strongest first
NEGLIGIBLE = 1e-9  # a part this small beside the whole would seem to fit any sum


class Flow(NamedTuple):
    """One term on an arrow. `source` or `target` is None for the outside."""

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr
    is_infection: bool = False  # whether `new_infections` lists it


@dataclass(eq=False)
class Term:
    """A term of one state's equation."""

    state: sp.Symbol
    formula: sp.Expr  # with its sign
    size: float  # its value at made-up numbers, by which terms that cancel are found
    is_loss: bool
    is_infection: bool
    reads: frozenset[sp.Symbol]  # the states that it depends on


Allowed: TypeAlias = Callable[[Sequence[Term]], bool]  # may these terms be joined at this stage?


def _cancel(terms: Sequence[Term]) -> bool:
    return abs(sum(t.size for t in terms)) <= ROUNDING * abs(terms[0].size)


def _claim(model: Model, x: sp.Symbol, terms: list[sp.Expr], signs: Signs) -> int:
    """How sure we are that individuals move into x, and are not just counted there.

    SURE if x is infected or has a loss. Otherwise ONLY_FILLS if some equation depends on x, and
    UNREAD if none does, as for a running count of cases.
    """
    if x in model.infected or any(signs.is_negative(term) for term in terms):
        return SURE
    is_read = any(x in equation.free_symbols for equation in model.equations.values())
    return ONLY_FILLS if is_read else UNREAD


class Pairing:
    """The flows of a model, and a sentence for each that could be read in another way."""

    def __init__(
        self, model: Model, short: Short, terms: Terms, infections: Terms, signs: Signs
    ) -> None:
        self.model, self.short, self.signs = model, short, signs
        self.flows: list[Flow] = []
        self.doubts: list[str] = []
        self.numeric_shares: list[Arrow] = []  # transfers inferred from plain numbers alone
        self.claim = {x: _claim(model, x, terms[x], signs) for x in model.states}

        # When a cell and a parasite are both lost to one infection, the cell is what moves.
        healthy_first = sorted(model.states, key=lambda x: x in model.infected)
        at = small_states(model)
        self.left: list[Term] = []  # the terms that are on no arrow yet
        for x in healthy_first:
            for formula in terms[x]:
                full = in_full(formula, short)
                reads = frozenset(full.free_symbols & set(model.states))
                is_loss, is_infection = signs.is_negative(formula), formula in infections[x]
                self.left.append(Term(x, formula, size(full, at), is_loss, is_infection, reads))
        self.left.sort(key=self._precedence)

        for death in [term for term in self.left if self._is_replaced_by_births(term)]:
            self.left.remove(death)
            self.flows.append(Flow(death.state, None, -death.formula))
        # Each stage takes terms out of `left`, so the earlier ones have first choice. Exact
        # matches among SURE states come first, then those in which a SURE state gains. New
        # infections then take their shares, before a counter can match the whole of that loss.
        self._join_exact(lambda group: all(self.claim[t.state] == SURE for t in group))
        self._join_exact(lambda group: any(self._is_sure_gain(t) for t in group))
        self._join_shares(only_infections=True)
        self._join_exact(lambda group: True)
        self._join_shares(only_infections=False)
        for term in self.left:
            if term.is_loss:
                self.flows.append(Flow(term.state, None, -term.formula))
            else:
                self.flows.append(Flow(None, term.state, term.formula, term.is_infection))
        self._doubt_numeric_shares()

    def _precedence(self, term: Term) -> tuple[bool, int]:
        """A key for sorting: new infections first, and then by the claim of the term's state."""
        return not term.is_infection, self.claim[term.state]

    def _is_sure_gain(self, term: Term) -> bool:
        return not term.is_loss and self.claim[term.state] == SURE

    def _is_replaced_by_births(self, loss: Term) -> bool:
        """Whether a loss is mu x, where others die at the rate mu too, and some breed at that rate.

        Births then cancel deaths, as (1 - p) mu I and p mu I do mu I, although nobody moves.
        """
        if not loss.is_loss or loss.reads != {loss.state}:
            return False
        per_head = loss.formula / loss.state
        if per_head.is_Number or per_head.has(loss.state):
            return False
        births = (t for t in self.left if not (t.is_loss or t.is_infection) and t.state in t.reads)
        if not any(is_multiple(birth.formula, per_head) for birth in births):
            return False
        return any(t is not loss and t.formula == per_head * t.state for t in self.left)

    # Terms that cancel exactly

    def _join_exact(self, allowed: Allowed) -> None:
        """Join each term, the `whole`, to `parts` that cancel it: one part if possible, or more.

        The whole may be a loss that splits, as -r I does into p r I and (1 - p) r I, or a gain
        that several losses make up.
        """
        for count in range(1, MOST_PARTS + 1):
            self._join_each(partial(self._sets_of_parts, count=count), allowed)
        self._join_each(self._sets_of_multiples, allowed)

    def _join_each(
        self, candidates: Callable[[Term], Iterator[Sequence[Term]]], allowed: Allowed
    ) -> None:
        """Join each term that is left to the first set of candidates that cancels it."""
        for whole in list(self.left):
            if whole not in self.left:
                continue
            for parts in islice(candidates(whole), MOST_TRIES):
                group = [whole, *parts]
                if _cancel(group) and self._flow_one_way(whole, parts) and allowed(group):
                    self._join(whole, parts)
                    break

    def _sets_of_parts(self, whole: Term, count: int) -> Iterator[Sequence[Term]]:
        """Each set of `count` terms, in other equations, that depend on the same states."""
        alike = [
            term
            for term in self.left
            if term.reads == whole.reads
            and term.state != whole.state
            and abs(term.size) > NEGLIGIBLE * abs(whole.size)
        ]
        return combinations(alike, count)

    def _sets_of_multiples(self, whole: Term) -> Iterator[Sequence[Term]]:
        """For each set of other states, all their multiples of `whole`: a split in many ways.

        The shares may depend on further states, such as a level of immunity. Some who meet an
        infection may stay where they are; but a state's own births are no part of its deaths.
        """
        by_state = defaultdict(list)
        for term in self.left:
            if not whole.reads <= term.reads:
                continue
            may_stay = len(whole.reads) > 1 and term.is_loss != whole.is_loss
            is_candidate = term.state != whole.state or may_stay
            if is_candidate and is_multiple(term.formula, whole.formula):
                by_state[term.state].append(term)
        for count in range(len(by_state), 0, -1):
            for chosen in combinations(by_state.values(), count):
                yield [term for terms in chosen for term in terms]

    def _flow_one_way(self, whole: Term, parts: Sequence[Term]) -> bool:
        """Whether each state's parts add up to a gain if `whole` is a loss, and the reverse."""
        for state in {part.state for part in parts}:
            own = [part for part in parts if part.state == state]
            if len(own) == 1:
                loses = own[0].is_loss
            else:
                loses = self.signs.is_negative(sp.Add(*(part.formula for part in own)))
            if loses == whole.is_loss:
                return False
        return True

    def _join(self, whole: Term, parts: Sequence[Term]) -> None:
        """Take the terms out of `left`, and add each part to its arrow, unless it stays put."""
        for term in [whole, *parts]:
            self.left.remove(term)
        for part in parts:
            if part.state == whole.state:
                continue
            if whole.is_loss:
                self.flows.append(Flow(whole.state, part.state, part.formula, part.is_infection))
            else:
                self.flows.append(Flow(part.state, whole.state, -part.formula, whole.is_infection))
        if len(parts) == 1:
            loss, gain = (whole, parts[0]) if whole.is_loss else (parts[0], whole)
            self._doubt_shared_gain(loss, gain)

    def _doubt_shared_gain(self, loss: Term, gain: Term) -> None:
        """Say so if another state, with as good a claim, gains the very same term."""
        for twin in self.left:
            is_twin = twin.state != loss.state and _cancel([loss, twin])
            if not is_twin or self._precedence(twin) != self._precedence(gain):
                continue
            has_own_source = any(_cancel([twin, other]) for other in self.left)
            if not has_own_source:
                self.doubts.append(
                    f"${tex(gain.state)}$ and ${tex(twin.state)}$ both gain what "
                    f"${tex(loss.state)}$ loses once. It is drawn as moving to ${tex(gain.state)}$."
                )

    # Gains that are shares of a loss

    def _join_shares(self, only_infections: bool) -> None:
        """Give out each loss in shares, or only those of which a new infection is a share."""
        losses = [term for term in self.left if term.is_loss and term.state in term.reads]
        # p r I is a share of r I sooner than of I, so the losses with most factors choose first.
        for loss in sorted(losses, key=lambda term: -len(term.formula.as_coeff_mul()[1])):
            gains = [
                gain
                for gain in self.left
                if not gain.is_loss
                and gain.state != loss.state
                and is_multiple(gain.formula, loss.formula)
            ]
            if only_infections and not any(gain.is_infection for gain in gains):
                continue
            taken = sp.S.Zero
            for gain in sorted(gains, key=self._precedence):
                share = gain.formula / -loss.formula
                if self._is_share(gain, loss, share, taken):
                    taken += share
                    self.left.remove(gain)
                    self.flows.append(Flow(loss.state, gain.state, gain.formula, gain.is_infection))
            if taken != 0:
                self.left.remove(loss)
                self.flows.append(Flow(loss.state, None, -loss.formula * (1 - taken)))

    def _is_share(self, gain: Term, loss: Term, share: sp.Expr, taken: sp.Expr) -> bool:
        """Whether `gain` is transferred out of `loss`, of which the share `taken` is gone.

        For a gain p r I and a loss -r I, `share` is p. An answer that is unsure may be noted, in
        `doubts` or in `numeric_shares`.
        """
        # Nearly anything with x in it is a multiple of 0.3 x, so that alone is little evidence.
        is_bare = loss.formula.as_coeff_mul()[1] == (loss.state,)
        if is_bare and not (share.is_Number or _is_written_as_share(share)):
            return False
        if gain.is_infection and loss.state in self.model.infected and gain.reads != loss.reads:
            return False  # the loser infects others, and does not turn into them
        if self.signs.at_most_one(taken + share):
            if is_bare and share.is_Number:
                self.numeric_shares.append((loss.state, gain.state))
            return True

        # The shares may add up to more than 1, so the gain is as a rule made anew.
        is_unknown = self.signs.given is None and not share.is_Number
        if is_unknown and gain.is_infection and loss.state not in self.model.infected:
            return True  # no more can be infected than leave the uninfected state
        if share == 1 and self.claim[gain.state] != SURE:
            return False  # it counts the whole of a flow that others share
        if (is_unknown and gain.reads == loss.reads) or self.signs.at_most_one(share):
            self.doubts.append(
                f"${tex(gain.formula, self.model.states)}$ is drawn as made anew in "
                f"${tex(gain.state)}$, but it may be part of what ${tex(loss.state)}$ loses."
            )
        return False

    def _doubt_numeric_shares(self) -> None:
        """0.1 x beside a loss of 0.3 x may move, or be made by x, as eggs are.

        It surely moves if the 0.2 that is left is also another state's rate of death.
        """
        deaths = {}
        for x in self.model.states:
            exits = [flow.rate for flow in self.flows if (flow.source, flow.target) == (x, None)]
            deaths[x], _ = sp.Add(*exits).coeff(x).as_coeff_Add()
        unsure = [
            rf"${tex(source)} \to {tex(target)}$"
            for source, target in self.numeric_shares
            if deaths[source] != 0 and list(deaths.values()).count(deaths[source]) == 1
        ]
        if unsure:
            self.doubts.append(
                f"Read as moving, though plain numbers could also mean births: {', '.join(unsure)}."
            )


def _is_written_as_share(e: sp.Expr) -> bool:
    """Whether a formula is made only of numbers and of factors such as 1 - p and exp(-g n)."""
    factors = e.as_coeff_mul()[1]
    return all(isinstance(f, sp.exp) or (f.is_Add and 1 in f.args) for f in factors)
