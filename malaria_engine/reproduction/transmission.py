"""Whether `new_infections` is the transmission that the equations have.

Any split into F and V that meets the conditions gives the right threshold, but only the right split
gives the right R0 (van den Driessche and Watmough 2002). So each infected state's new infections
are set beside its flows, as `flows` reads them. They can differ in three ways:

- a new infection is not in the equation, as when only the equation was multiplied by u;
- a gain by contact, such as c I S, is not among the new infections;
- a new infection is only a move from another infected state.

Progression, relapse, shedding and infected births may be left out. A difference counts only if it
has a slope at the disease-free state, which reinfection and superinfection do not.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from .. import disease_free
from ..disease_free import aftermath
from ..errors import BadSplit, Remark, SplitWarning
from ..exact import at_zero, jacobian, tidy, undefined, vanishes
from ..flows import (
    Reading,
    factors,
    has_minus,
    in_full,
    is_multiple,
    named_terms,
    read_flows,
    subtracts,
)
from ..latex import plain_text
from ..model import Model, once, remembered
from ..numerics import EQUILIBRIUM_TOLERANCE, among, compiled, timed_samples
from ..types import Floats, MatrixFunction

AGREE = "Make the two agree: model.change needs both equations= and new_infections=."
TAKE_OUT = "Take the move out of new_infections."
CALLER = 3  # the stack level of the user's call, seen from `warn`


class _Difference(NamedTuple):
    """Terms by which new infections and flows differ, and what to say if they change R0."""

    terms: tuple[sp.Expr, ...]
    remark: Remark
    way_out: str


@once
def _reading(model: Model) -> Reading:
    """This is slow for a large model, so it is asked for only when a term is in doubt."""
    return read_flows(model, {})


def _source(model: Model, state: sp.Symbol, gain: sp.Expr) -> sp.Symbol | None:
    """The state that this gain is a flow out of, in proportion to it; or None if there is none."""
    into = (flow for flow in _reading(model).flows if flow.target == state and flow.rate == gain)
    return next((flow.source for flow in into if flow.source in factors(gain)), None)


def _uninfected_in(model: Model, term: sp.Expr) -> set[sp.Symbol]:
    """The uninfected states that multiply a term."""
    return factors(term) & {*model.states} - {*model.infected}


def _is_contact(model: Model, state: sp.Symbol, gain: sp.Expr) -> bool:
    """Whether the state gains by a meeting of somebody infected with somebody who is not."""
    short, terms, infections = named_terms(model)
    if not in_full(gain, short).has(*model.infected):
        return False
    if uninfected := _uninfected_in(model, gain):
        source = _source(model, state, gain)
        if source is not None or state in factors(gain):  # d s i, from nowhere, rescales shares
            return source in uninfected
        return any(uninfected & factors(new) for listed in infections.values() for new in listed)
    # The uninfected may have no state, as in c x (1 - z), or c x - c x z, in the equation of z.
    if not factors(gain) & {*model.infected} - {state}:
        return False
    has_room = subtracts(gain, state) or -gain * state in terms[state]
    return has_room and _source(model, state, gain) not in model.infected


def _missing(model: Model, state: sp.Symbol) -> list[sp.Expr]:
    """The terms of the state's new infections that its equation lacks.

    A rate per head is not missed. Infected births, m I, cancel against deaths, and b I (1 - I) is
    hidden in (b - g) I - b I**2.
    """
    short, terms, infections = named_terms(model)
    missing = [term for term in infections[state] if term not in terms[state]]
    if not any((term / state).has(*model.states, *short) for term in missing):
        return []
    rest = model.equations[state] - model.new_infections[state]
    is_own_doing = all(state in factors(term) for term in missing)
    if is_own_doing and vanishes(jacobian(jacobian([rest], [state]), [state])[0]):
        return [term for term in missing if _uninfected_in(model, term)]
    return missing


def _is_like(model: Model, state: sp.Symbol, term: sp.Expr, new: sp.Expr, is_missing: bool) -> bool:
    """Whether a term is a changed copy of a new infection, or stands in for one that is missing."""
    if has_minus(term) and state in factors(term):  # an outflow, unless it is a part of b S I in I'
        is_per_head = not (term / state).has(*model.states)
        if is_per_head or has_minus(new) or state not in factors(new):
            return False
    same_states = (term.free_symbols ^ new.free_symbols).isdisjoint(model.states)
    shared = term.free_symbols & new.free_symbols
    if not is_missing:  # as -u b S I is, of b S I
        return same_states and len(shared & {*model.states}) > 1 and is_multiple(term, new)
    same_rate = bool(shared & {*model.parameters} and shared & {*model.infected})
    return same_rate or (same_states and not has_minus(term))


def _other_transmission(model: Model, state: sp.Symbol) -> Iterator[_Difference]:
    """The transmission in the state's equation, less its new infections, if the two differ."""
    short, terms, infections = named_terms(model)
    listed, missing = infections[state], _missing(model, state)
    copies, contacts = [], []
    for term in terms[state]:
        if term in listed:
            continue
        if any(_is_like(model, state, term, new, new in missing) for new in listed):
            if _source(model, state, term) not in model.infected:
                copies.append(term)
        elif not has_minus(term) and _is_contact(model, state, term):
            contacts.append(term)

    stray = tuple(in_full(e, short) for e in [*copies, *contacts, *(-new for new in missing)])
    if missing or copies:
        words = "The equation of {} has the transmission {}, but new_infections has {}."
        new = model.new_infections[state]
        found = tidy(in_full(sp.Add(*listed), short) + sp.Add(*stray))
        yield _Difference(stray, Remark(words, (state, found, new)), AGREE)
    elif contacts:
        words = "The equation of {} has the transmission {}, which new_infections leaves out."
        yield _Difference(stray, Remark(words, (state, tidy(sp.Add(*stray)))), AGREE)


def _moves(model: Model, state: sp.Symbol) -> Iterator[_Difference]:
    """Each new infection of the state that is only a move from another infected state."""
    short, terms, infections = named_terms(model)
    for term in infections[state]:
        infected = factors(term) & {*model.infected} - {state}
        if not infected or _uninfected_in(model, term) or subtracts(term, state):
            continue
        source = _source(model, state, term)
        if source not in infected:
            continue
        # Infected births that replace the dead, p m Z, look like a move out of Z. They are told
        # apart by m, at which this state dies too. With numbers alone, only an exact match counts.
        exits = _reading(model).along(state, None)
        deaths = [flow.rate for flow in exits if flow.rate.has(*model.parameters)]
        may_be_births = any(is_multiple(term / source * state, death) for death in deaths)
        if (term.has(*model.parameters) or -term in terms[source]) and not may_be_births:
            words = "new_infections has {} for {}, but that is only a move from the infected {}."
            move = in_full(term, short)
            yield _Difference((move,), Remark(words, (move, state, source)), TAKE_OUT)


@once
def _differences(model: Model) -> list[_Difference]:
    """Those of all the infected states. Most models have none."""
    checks = (_other_transmission, _moves)
    return [found for state in model.infected for check in checks for found in check(model, state)]


def _slopes(model: Model, terms: tuple[sp.Expr, ...]) -> MatrixFunction:
    """A function of (x, p, t): the slope of each term (a row) by each infected state."""

    def with_nobody_infected(slope: sp.Expr) -> sp.Expr:
        found = at_zero(slope, model.infected)
        return sp.S.Zero if undefined(found) else found  # one with no value is no ground to warn

    def make() -> MatrixFunction:
        return compiled(model, jacobian(terms, model.infected).applyfunc(with_nobody_infected))

    return remembered(model, ("slopes", terms), make)


def _changes_r0(model: Model, terms: tuple[sp.Expr, ...], x: Floats, p: Floats) -> bool:
    """Whether the terms' slopes fail to cancel, for at least one case and sampled time."""
    _, times = timed_samples(model, p[:, 0])
    for t in times if model.time else [0.0]:
        slopes = _slopes(model, terms)(x, p, t)
        total = abs(slopes.sum(axis=-2))  # that axis runs over the terms
        magnitude = abs(slopes).sum(axis=-2)
        if (total > EQUILIBRIUM_TOLERANCE * magnitude).any():
            return True
    return False


def mismatch_at(model: Model, x: Floats, p: Floats) -> Remark | None:
    """What to say if `new_infections` is not the transmission at the disease-free states `x`."""
    found = [one for one in _differences(model) if _changes_r0(model, one.terms, x, p)]
    if not found:
        return None
    words = " ".join(one.remark.words for one in found)
    ways_out = " ".join(dict.fromkeys(one.way_out for one in found))
    formulas = tuple(formula for one in found for formula in one.remark.formulas)
    return Remark(f"{words} So R0 cannot be trusted. {ways_out}", formulas)


def mismatch(model: Model, p: Floats, start: Floats | None) -> Remark | None:
    """The same as `mismatch_at`, for the disease-free state of each column of `p` and `start`."""
    if not _differences(model) or p.shape[1] == 0:
        return None
    with suppress(ValueError):
        return mismatch_at(model, disease_free.at_values(model, p, start), p)
    # There is no one such state, as when it moves with the seasons. So use a stand-in for all the
    # cases: 0 for the infected and for what only infection fills, such as the recovered; else 1.
    with suppress(ValueError):
        is_empty = among(model, model.infected) | aftermath(model, p[:, 0])
        return mismatch_at(model, np.where(is_empty, 0.0, 1.0)[:, None], p)
    return None  # the check cannot be made


def warn(remark: Remark | None) -> None:
    """Pass a mismatch on to whoever called the public function that calls this one."""
    if remark is not None:
        warnings.warn(remark.text(plain_text), SplitWarning, stacklevel=CALLER)


@contextmanager
def as_the_reason(remark: Remark | None) -> Iterator[None]:
    """If the `with` block raises BadSplit, put the mismatch in front of its message."""
    try:
        yield
    except BadSplit as error:
        if remark is None:
            raise
        raise BadSplit(f"{remark.text(plain_text)} {error.reason}", error.values) from None
