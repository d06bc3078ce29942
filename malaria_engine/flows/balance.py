"""Each population's total rate of change, and the flows that do not add up.

A *population* is a group of states that flows join. Adding up its equations cancels those flows,
and leaves what enters and leaves it. Most of that is sound: recruitment, births, deaths and
harvesting. The equations do not say which terms those are, so each function in CHECKS looks for one
pattern that they cannot explain. A loss that could be a death is passed over; the total shows it.

The *number*, *rate* and *shape* of a term are defined in `expansion`: for -2 b S I they are -2, b
and S I. A term's `factors` are the states that multiply it. In the examples, S' is the equation of
S, m is the natural death rate, r is the rate of recovery, and w is that at which immunity wanes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

import sympy as sp

from ..errors import Remark
from ..exact import TooLong, tidy, vanishes
from ..model import Model, once
from ..types import Floats
from .expansion import Term, cancel, equation_terms, infection_terms, net, written

Population: TypeAlias = tuple[sp.Symbol, ...]
Move: TypeAlias = tuple[Term, Term]  # a loss, and a gain that comes out of it

NOWHERE = "The flow {} leaves {} and arrives nowhere. Unless it is deaths, an equation lacks it."
NOTHING = (
    "{} gains {}, which no state loses. Unless it is births, it makes individuals out of nothing: "
    "look for a missing term or a wrong sign."
)


def _comes_out_of(model: Model, gain: Term, loss: Term, alike: list[Term]) -> bool:
    """Whether the gain is all or part of the loss. `alike` are all the terms of their shape."""
    from_uninfected = loss.state not in model.infected
    if not from_uninfected and gain.factors - {*model.infected}:
        return False  # in a contact such as b S I, it is the uninfected who move
    is_infection = not from_uninfected and gain in infection_terms(model)
    if is_infection and not (gain.parameters and gain.rate == loss.rate):
        return False  # to infect is not to move, unless both terms have the same named rate
    if gain.rate == loss.rate:  # the gain may be no larger than the loss
        return bool(gain.number < -loss.number) or cancel([gain.number, loss.number])
    if not gain.extends(loss):
        return False
    # The gain p r I is a share of the loss r I, unless it is a burst of parasites or the like.
    # It is split if the terms in p r I cancel, as when another state gains (1 - p) r I.
    is_split = cancel(term.number for term in alike if term.rate == gain.rate)
    return from_uninfected or is_split or gain.state not in model.infected


@once
def _tallies(model: Model) -> list[sp.Symbol]:
    """The states with no way out: those that multiply no term of their own equation.

    Some hold individuals, as R does in R' = r I. Others only count, as C does in C' = b S I.
    """
    terms = equation_terms(model)
    has_own_rate = {term.state for term in terms if term.state in term.factors}
    return [state for state in model.states if state not in has_own_rate]


@once
def _moves(model: Model) -> list[Move]:
    """Each loss with each gain that comes out of it. For example, -r I in I' with r I in R'."""
    by_shape = defaultdict(list)
    for term in equation_terms(model):
        by_shape[term.shape].append(term)
    moves = []
    for alike in by_shape.values():
        gains = [term for term in alike if term.is_gain]
        for loss in (term for term in alike if term.is_outflow):
            for gain in gains:
                if gain.state != loss.state and _comes_out_of(model, gain, loss, alike):
                    moves.append((loss, gain))

    # A tally holds individuals only if it gains a loss that the other members have not taken up.
    # So R' = r I makes R a member, but C' = b S I does not make C one, if I' gains b S I already.
    members = {*model.states} - {*_tallies(model)}
    for tally in _tallies(model):
        untaken = net(term for term in equation_terms(model) if term.state in members)
        spare = [term for term in untaken if not term.is_gain]
        gains = [term for term in equation_terms(model) if term.state == tally]
        if any(_may_supply(loss, gain) for loss in spare for gain in gains):
            members.add(tally)
    return [(loss, gain) for loss, gain in moves if gain.state in members]


def _may_supply(loss: Term, gain: Term) -> bool:
    """Whether the gain has the form of the loss or of a share of it: r I or p r I, for -r I."""
    return loss.shape == gain.shape and (loss.rate == gain.rate or gain.extends(loss))


@once
def populations(model: Model) -> list[Population]:
    """The groups of states that flows join. A state that none joins is a group of its own."""
    groups = {state: {state} for state in model.states}
    for loss, gain in _moves(model):
        joined = groups[loss.state] | groups[gain.state]
        groups.update(dict.fromkeys(joined, joined))
    ordered = (tuple(x for x in model.states if x in group) for group in groups.values())
    return list(dict.fromkeys(ordered))


def population_of(model: Model, state: sp.Symbol) -> Population:
    """The population that the state belongs to."""
    return next(group for group in populations(model) if state in group)


def _unmatched(model: Model, group: Population) -> list[Term]:
    """The terms that enter or leave the population: those left when its equations are added up."""
    return net(term for term in equation_terms(model) if term.state in group)


@once
def _without_source(model: Model) -> set[sp.Symbol]:
    """The states with an incidence such as c x (M - Z), whose susceptibles have no state.

    Multiplied out, that gives -c x Z in Z': an outflow of Z that another infected state drives.
    """
    found = set()
    for term in infection_terms(model):
        others, _ = (term.shape / term.state).as_numer_denom()
        if term.is_outflow and others.has(*model.infected):
            found.add(term.state)
    return found


def _is_whole(model: Model, group: Population) -> bool:
    """Whether the group is all of a population, and not a part whose rest is written 1 - x - w."""
    if {*group} <= {*model.infected} or {*group} & _without_source(model):
        return False
    losses = [term for term in _unmatched(model, group) if not term.is_gain]
    # A loss in proportion to another member, as -r S in R' = r (1 - S - R), marks it as a part.
    return not any(term.shape in group and not term.is_outflow for term in losses)


@once
def total_rates(model: Model) -> dict[Population, sp.Expr]:
    """How fast each whole population of several states changes, within the model's region."""
    totals = {}
    for group in populations(model):
        if len(group) > 1 and _is_whole(model, group):
            totals[group] = written(_unmatched(model, group))
            with suppress(TooLong):
                if model.bound and vanishes(totals[group].xreplace(model.bound)):
                    totals[group] = sp.S.Zero
    return totals


class _Books:
    """What the checks share: the terms that enter and leave populations, and the states' roles."""

    def __init__(self, model: Model, start: Floats | None, original: Model | None) -> None:
        self.model = model
        self.original = original
        self.terms = equation_terms(model)
        self.moves = _moves(model)
        self.unmatched = [term for group in populations(model) for term in _unmatched(model, group)]
        self.uninfected = [state for state in model.states if state not in model.infected]
        self.susceptible = {
            state
            for state in self.uninfected
            if any(state in term.factors for term in infection_terms(model))
        }
        self.empty = set()  # the states that start at 0
        if start is not None:
            self.empty = {x for x, size in zip(model.states, start, strict=True) if size == 0}

    def exits(self, state: sp.Symbol) -> list[Term]:
        """The losses, at a rate per head, that take members out of the population, as -m S does."""
        return [t for t in self.unmatched if t.state == t.shape == state and not t.is_gain]

    def extra_exits(self, state: sp.Symbol) -> list[Term]:
        """The exits that no other state has, and that no state takes a share of.

        In I' = -(m + d) I, that is -d I. It may be deaths from the disease, or a flow that is lost.
        """
        taken = {loss.flow for loss, _ in self.moves}
        return [t for t in self.exits(state) if not self.is_common(t) and t.flow not in taken]

    def is_common(self, loss: Term) -> bool:
        """Whether the loss is at a rate that is used for other states too, as natural death is."""
        return any(
            term.rate == loss.rate and term.shape != loss.shape and not term.is_gain
            for term in self.terms
        )

    def are_kin(self, one: sp.Symbol, other: sp.Symbol) -> bool:
        """Whether two states are in one population, or die at the same rate as if they were."""
        deaths = {term.rate for term in self.exits(one) if term.parameters}
        same_deaths = any(term.rate in deaths for term in self.exits(other))
        return same_deaths or other in population_of(self.model, one)


def _nowhere(losses: list[Term]) -> Remark:
    return Remark(NOWHERE, (tidy(-written(losses)), losses[0].state))


def _states_never_filled(books: _Books) -> Iterator[Remark]:
    """A state with no inflow, unless it is a stock that is there from the start to be used up."""
    model = books.model
    for state in model.states:
        own = [term for term in books.terms if term.state == state]
        # A rate that is a function, such as cos(t), may change sign and make a loss a gain.
        is_fed = any(term.is_gain or not term.is_outflow or term.rate.is_Function for term in own)
        if is_fed or not own:
            continue
        kin = [x for x in model.states if x != state and books.are_kin(state, x)]
        lost = [term for x in kin if x in model.infected for term in books.extra_exits(x)]
        is_stock = state not in books.empty and state not in model.infected
        if is_stock and (state in books.susceptible or not lost):
            continue
        if lost:
            words = "Nothing flows into {}, while {} leaves its population and arrives nowhere."
            yield Remark(f"{words} Is a term missing?", (state, tidy(-written(lost))))
        else:
            yield Remark("Nothing flows into {}. Is a term missing from its equation?", (state,))


def _dead_ends(books: _Books) -> Iterator[Remark]:
    """A state that leads nowhere and has a loss of its own, where the infection need not kill.

    That is an infected state in a population whose infectious recover, or the recovered
    themselves. Those are known by the letter R, since a class of the dying has the same equation.
    For example, it finds w R if R' = r I - w R - m R and no state gains w R.
    """
    model = books.model
    leads_on = {loss.state for loss, _ in books.moves}
    infectious = {x for term in infection_terms(model) for x in term.factors} & {*model.infected}
    for loss, gain in books.moves:
        is_recovery = loss.state in infectious and gain.state not in model.infected
        # A state with no outflow may be a count of the dead, so to enter it need not be to recover.
        is_alive = any(term.state == gain.state and term.is_outflow for term in books.terms)
        if not is_recovery or not is_alive or books.is_common(loss):
            continue
        group = population_of(model, gain.state)
        if not _is_whole(model, group):
            continue
        deaths = {term.rate for x in books.susceptible & {*group} for term in books.exits(x)}
        for state in group:
            is_suspect = state in model.infected or (state == gain.state and state.name[0] in "Rr")
            has_usual_deaths = deaths <= {term.rate for term in books.exits(state)}
            lost = [term for term in books.extra_exits(state) if term.parameters]
            if is_suspect and state not in leads_on and has_usual_deaths and lost:
                yield _nowhere(lost)


def _flows_cut_off(books: _Books) -> Iterator[Remark]:
    """A flow that arrives somewhere in the original model, and nowhere in this one."""
    if books.original is None:
        return
    arrived = {loss.flow for loss, _ in _moves(books.original) if loss.parameters}
    arrives = {loss.flow for loss, _ in books.moves}
    for state in books.model.states:
        lost = [term for term in books.extra_exits(state) if term.flow in arrived - arrives]
        if lost and _is_whole(books.model, population_of(books.model, state)):
            yield _nowhere(lost)


def _is_births(books: _Books, gain: Term) -> bool:
    """Whether a gain in proportion to one state, the parent, can be read as births."""
    parent = gain.shape
    if parent == gain.state:
        # A state may breed, as in S' = b S. But m R in R' is a loss with the wrong sign, if a kin
        # state has an outflow at that rate, as -m S is, or has a term in m R itself.
        return not any(
            term.rate == gain.rate and (term.shape == parent or term.is_outflow)
            for term in books.terms
            if term.state != parent and term.shape.is_Symbol and books.are_kin(parent, term.state)
        )
    gains = [term for term in books.terms if term.state == gain.state and term.is_gain]
    alike = {term.shape for term in gains if term.resembles(gain)}
    if len(alike) > 1 and alike & {*books.uninfected}:  # as in b (S + I)
        return True
    group = population_of(books.model, gain.state)
    sources = [term for term in books.unmatched if term.state in group and term.is_gain]
    if any(term.state != gain.state for term in sources if not term.resembles(gain)):
        return False  # new members enter by another state, at an unrelated rate
    # Each parent may have a fertility of its own, if these are the population's only new members.
    parents = [term.shape for term in sources]
    if gain.state in parents:  # there are births for sure, and there may be immigrants too
        parents = [shape for shape in parents if shape != 1]
    has_deaths = any(books.exits(state) for state in group)
    # Each birth term must have one state as its parent, and no two the same, as in f S + h I.
    is_one_each = len(set(parents)) == len(parents) and all(x.is_Symbol for x in parents)
    has_uninfected_parent = bool({*parents} & {*books.uninfected} & {*group})
    return has_deaths and is_one_each and has_uninfected_parent


def _is_part_of_a_curve(books: _Books, gain: Term) -> bool:
    """Whether the gain is one term of a fitted rate, such as (T - 16)/111, and so no flow itself.

    Such a term may have been added to that of another curve in T, and then it matches no loss.
    """
    alike = [term for term in books.terms if term.shape == gain.shape]
    others = [term for term in alike if term.state == gain.state and term != gain]
    if gain.number != 1 and any(term.parameters <= gain.parameters for term in others):
        return True
    # The loss (T - T0) x / D has the gain T0 x / D in it, which is a loss where the flow arrives.
    is_mirrored = any(term.rate == gain.rate and not term.is_gain for term in alike)
    return is_mirrored and any(term.parameters & gain.parameters for term in others)


def _gains_from_nothing(books: _Books) -> Iterator[Remark]:
    """A gain in proportion to a state of the same kind, which that state does not lose.

    For example, it finds w R in S' if R' lacks -w R. The same kind means `are_kin`.
    """
    model = books.model
    infections = {term.flow for term in infection_terms(model)}
    for state in model.states:
        unmatched = _unmatched(model, population_of(model, state))
        surplus = {term.flow for term in unmatched if term.is_gain} - infections
        losses = [term for term in unmatched if term.is_outflow]
        made = []
        for gain in books.terms:
            if gain.state != state or not gain.is_gain or not gain.shape.is_Symbol:
                continue
            if gain.flow not in surplus or not gain.parameters or _is_part_of_a_curve(books, gain):
                continue
            is_share = any(_may_supply(loss, gain) for loss in losses)
            if not is_share and books.are_kin(state, gain.shape) and not _is_births(books, gain):
                made.append(gain)
        if made:
            yield Remark(NOTHING, (state, tidy(written(made))))


def _has_survival(term: Term) -> bool:
    """Whether the rate has a chance of surviving a delay, as exp(-g n) or p**n is."""
    powers = term.rate.atoms(sp.Pow)
    return term.rate.has(sp.exp) or any(not power.exp.is_Number for power in powers)


def _infections_that_differ(books: _Books) -> Iterator[Remark]:
    """An uninfected state must lose to infection what the other states gain by it.

    For example, it finds b S I in I' if S' lacks -b S I. A difference that has a chance of
    survival in it is passed over, since that stands for those who die during a delay.
    """
    model = books.model
    new = infection_terms(model)
    contacts = [term for term in new if term.factors & books.susceptible]
    for state in books.uninfected:
        targets = {term.state for term in contacts if state in term.factors}
        # In c (N - S), the state only says how many are infected.
        is_subtracted = any(not t.is_gain and t.factors == {state} for t in new)
        if is_subtracted or targets & _without_source(model):
            continue
        involved = {x for member in {state, *targets} for x in population_of(model, member)}
        flows = [
            term
            for term in books.terms
            if term.state in involved
            and state in term.factors
            and term.shape.free_symbols & {*model.infected}
            and any(_is_like(model, term, contact) for contact in contacts)
        ]
        left = net(flows)
        if left and not any(map(_has_survival, left)):
            lost = -written(term for term in flows if term.state == state)
            gained = written(net(term for term in flows if term.state != state))
            words = (
                "By infection, {} loses {} but the other states gain {}. The difference arrives "
                "nowhere, or is made out of nothing."
            )
            yield Remark(words, (state, tidy(lost), tidy(gained)))


def _is_like(model: Model, term: Term, contact: Term) -> bool:
    """Whether the term is an infection too: it has a contact's rate and its infectious states."""
    if term.factors & {*model.infected} != contact.factors & {*model.infected}:
        return False
    if not term.parameters and not contact.parameters:  # numbers alone: only the shape can tell
        return term.shape == contact.shape
    return term.resembles(contact) or (not contact.parameters and term.shape == contact.shape)


CHECKS: list[Callable[[_Books], Iterator[Remark]]] = [
    _states_never_filled,
    _dead_ends,
    _flows_cut_off,
    _gains_from_nothing,
    _infections_that_differ,
]


def imbalances(
    model: Model, start: Floats | None = None, original: Model | None = None
) -> list[Remark]:
    """A remark on each flow that arrives nowhere, or that makes individuals out of nothing.

    The `start` tells which states are empty. `original` is a model that this one was changed from.
    """
    books = _Books(model, start, original)
    return list(dict.fromkeys(remark for check in CHECKS for remark in check(books)))
