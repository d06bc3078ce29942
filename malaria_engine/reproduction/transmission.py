"""Whether `new_infections` is the transmission that the equations have.

Any split into F and V that meets the conditions gives the right threshold, but only the right split
gives the right R0 (van den Driessche and Watmough 2002). So take each infected state's new
infections away from its equation, and look at the *remainder*. A term there is *stray* if it is

- a changed copy of a new infection, as when only the equation was multiplied by u;
- a gain by contact, such as c I S, that no other infected state loses; or
- a gain that stands in for a new infection which the equation lacks.

Progression, relapse, shedding and infected births are neither. Stray terms count only if they have
a slope at the disease-free state, which reinfection and superinfection do not.

A `Term` (see `expansion`) is one summand of an equation, multiplied out. For -b S I / N in S':

state       S, whose equation it is in       rate        b, the part with no state in it
shape       S I / N, the part with states    factors     S and I, the states that multiply it
parameters  b, the factors of its rate       is_outflow  true: a loss, with its own state a factor

One term `extends` another if its rate has all the other's parameters, as u b has those of b. They
`resemble` each other if either extends the other, or if both rates are the same plain number.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import sympy as sp

from .. import disease_free
from ..disease_free import aftermath
from ..errors import BadSplit, Remark, SplitWarning
from ..exact import at_zero, jacobian, tidy, undefined
from ..flows import Term, equation_terms, infection_terms, terms_of
from ..latex import plain_text
from ..model import Model, once, remembered
from ..numerics import EQUILIBRIUM_TOLERANCE, among, compiled, timed_samples
from ..types import Floats, MatrixFunction

WAY_OUT = "Make the two agree: model.change needs both equations= and new_infections=."
CALLER = 3  # the stack level of the user's call, seen from `warn`


def _copies_infection(term: Term, new: list[Term]) -> bool:
    """Whether the term is one of the `new` infections, times a further factor."""
    for infection in new:
        if term.shape != infection.shape or not infection.parameters <= term.parameters:
            continue
        is_linear = term.shape == term.state  # a rate times its own state, such as mu I in I'
        if not is_linear:
            return True
        # A death, -mu I, only looks like the infected births mu I. So a linear term is a copy only
        # if the infection has a second term, as b I (1 - I) = b I - b I**2 has.
        if any(other.shape != term.shape and other.extends(infection) for other in new):
            return True
    return False


def _acts_on_all_alike(model: Model, term: Term) -> bool:
    """Whether an uninfected state has the same term per head, as with deaths from crowding.

    For example, -k S I in I' is no transmission if S' has -k S S: both lose k S per head.
    """
    if term.state not in term.factors or term.shape == term.state:
        return False
    per_head = term.shape / term.state
    return any(
        other.rate == term.rate
        and other.is_gain == term.is_gain
        and other.state in term.factors - {*model.infected}
        and other.shape == per_head * other.state
        for other in equation_terms(model)
    )


def _is_transfer(model: Model, gain: Term) -> bool:
    """Whether another infected state loses what this one gains."""
    return any(
        loss.shape == gain.shape
        and loss.state != gain.state
        and loss.state in model.infected
        and loss.is_outflow
        and gain.resembles(loss)
        for loss in equation_terms(model)
    )


def _contact_terms(model: Model, gain: Term, remainder: list[Term]) -> list[Term]:
    """The terms of the contact that `gain` is part of, or none if it is no contact."""
    infected = set(model.infected)
    if not gain.is_gain or not gain.shape.free_symbols & infected:
        return []
    if gain.factors - infected:  # it needs somebody uninfected
        return [gain]
    if gain.state in gain.factors:  # in a model of fractions, b i (1 - i) may be infected births
        return []
    # The uninfected may have no state. With x and z the infected fractions of people and of
    # mosquitoes, z' has c x (1 - z) = c x - c x z. So c x is a contact only if -c x z is there too.
    losses = [term for term in remainder if not term.is_gain and term.resembles(gain)]
    if not any(loss.shape == gain.shape * gain.state for loss in losses):
        return []
    # Take every loss that is the gain times one state, as in c x (1 - y - z).
    return [gain, *(loss for loss in losses if (loss.shape / gain.shape).is_Symbol)]


def _stray_terms(model: Model, state: sp.Symbol) -> list[Term]:
    """The stray terms of one infected state."""
    new = [term for term in infection_terms(model) if term.state == state]
    without_new = model.equations[state] - model.new_infections.get(state, 0)
    remainder = terms_of(model, state, without_new)
    copies = [term for term in remainder if _copies_infection(term, new)]
    stray = list(copies)
    for term in remainder:
        contact = _contact_terms(model, term, remainder)
        if contact and not _is_transfer(model, term):
            stray += contact
        # If the new infection is b S I but the equation has c S I, the remainder is c S I - b S I.
        # The loss is a copy, and the gain takes its place. Keep both, so that they cancel if c = b.
        takes_its_place = any(
            not copy.is_gain and term.shape.free_symbols >= copy.factors for copy in copies
        )
        if takes_its_place and term.is_gain and not _is_transfer(model, term):
            stray.append(term)
    return [term for term in dict.fromkeys(stray) if not _acts_on_all_alike(model, term)]


@once
def _strays(model: Model) -> dict[sp.Symbol, list[Term]]:
    """The stray terms of each infected state that has any. Most models have none."""
    found = {state: _stray_terms(model, state) for state in model.infected}
    return {state: terms for state, terms in found.items() if terms}


def _slopes(model: Model, state: sp.Symbol) -> MatrixFunction:
    """A function of (x, p, t): the slope of each stray term (a row) by each infected state."""

    def with_nobody_infected(slope: sp.Expr) -> sp.Expr:
        found = at_zero(slope, model.infected)
        return sp.S.Zero if undefined(found) else found  # one with no value is no ground to warn

    def make() -> MatrixFunction:
        formulas = [term.formula for term in _strays(model)[state]]
        return compiled(model, jacobian(formulas, model.infected).applyfunc(with_nobody_infected))

    return remembered(model, ("stray slopes", state), make)


def _changes_r0(model: Model, state: sp.Symbol, x: Floats, p: Floats) -> bool:
    """Whether the stray terms' slopes fail to cancel, for at least one case and sampled time."""
    _, times = timed_samples(model, p[:, 0])
    for t in times if model.time else [0.0]:
        slopes = _slopes(model, state)(x, p, t)
        total = abs(slopes.sum(axis=-2))  # that axis runs over the stray terms
        magnitude = abs(slopes).sum(axis=-2)
        if (total > EQUILIBRIUM_TOLERANCE * magnitude).any():
            return True
    return False


def _remark(model: Model, state: sp.Symbol) -> Remark:
    terms = _strays(model)[state]
    stray = sp.Add(*(term.formula for term in terms))
    new = model.new_infections.get(state, sp.S.Zero)
    new_terms = [term for term in infection_terms(model) if term.state == state]
    if any(_copies_infection(term, new_terms) for term in terms):
        words = "The equation of {} has the transmission {}, but new_infections has {}."
        return Remark(words, (state, tidy(new + stray), new))
    words = "The equation of {} has the transmission {}, which new_infections leaves out."
    return Remark(words, (state, tidy(stray)))


def mismatch_at(model: Model, x: Floats, p: Floats) -> Remark | None:
    """What to say if `new_infections` misses transmission at the disease-free states `x`."""
    faulty = tuple(state for state in _strays(model) if _changes_r0(model, state, x, p))
    if not faulty:
        return None

    def make() -> Remark:
        remarks = [_remark(model, state) for state in faulty]
        words = " ".join(remark.words for remark in remarks)
        formulas = tuple(formula for remark in remarks for formula in remark.formulas)
        return Remark(f"{words} So R0 cannot be trusted. {WAY_OUT}", formulas)

    return remembered(model, ("mismatch", faulty), make)


def mismatch(model: Model, p: Floats, start: Floats | None) -> Remark | None:
    """The same as `mismatch_at`, for the disease-free state of each column of `p` and `start`."""
    if not _strays(model) or p.shape[1] == 0:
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
