"""Formulas for a model's equilibria with nobody infected, and the choice among them.

The equations are factored and solved one unknown at a time, by `exact.formulas`. There are often
several solutions, here called candidates: a logistic population has one at 0 as well as at its
capacity. R0 needs one that is *viable*: feasible, and stable while nobody is infected (van den
Driessche and Watmough 2002). Whether a formula is viable depends on the values. A candidate is
ruled out only by a proof that it never is. Trial values may show that one sometimes is.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import sympy as sp

from ..errors import NoFormula, names
from ..exact import Continuum, TooLong, positive, solutions
from ..exact import size as term_count
from ..model import Model, once
from ..numerics import (
    SHORT_SUM_ROUNDING,
    among,
    at_equilibrium,
    can_spread,
    compiled,
    drifts,
    feasible,
    independent,
    magnitude,
    may_drift,
    trial_values,
)
from ..types import Flags, Floats, MatrixFunction

State: TypeAlias = dict[sp.Symbol, sp.Expr]
Evaluator: TypeAlias = Callable[[Floats], Floats]  # columns of values -> columns of states
Candidate = TypeVar(
    "Candidate", bound=Mapping[sp.Symbol, object]
)  # a state, in formulas or in numbers

CONTINUUM = (
    "The disease-free states form a continuum. Give the Model disease_free={...} to choose one."
)
MAX_SIGN_TERMS = 1000  # the sign of a longer formula would be slow to prove


class Formula(NamedTuple):
    """A disease-free equilibrium, as a formula for each state and as a function of the values."""

    state: State
    evaluate: Evaluator


def uninfected(model: Model) -> list[sp.Symbol]:
    """The states that carry no infection."""
    return [state for state in model.states if state not in model.infected]


def conditions(subsystem: Model) -> list[sp.Expr]:
    """What is 0 at an equilibrium: the uninfected states' equations, and the constraints.

    If the equations may drift off a constraint, it stands in for its bound state's equation.
    """
    states = subsystem.free if may_drift(subsystem) else subsystem.states
    equations = [subsystem.equations[state] for state in states if state not in subsystem.infected]
    return [*equations, *subsystem.constraints]


@once
def uninfected_jacobian(subsystem: Model) -> MatrixFunction:
    """The Jacobian in the free uninfected states, with its diagonal's magnitudes as a last row."""
    free, jacobian = subsystem.reduced
    places = [k for k, state in enumerate(free) if state not in subsystem.infected]
    block = jacobian.extract(places, places) if places else -sp.eye(1)  # no such state: stable
    return compiled(subsystem, block.col_join(block.diagonal().applyfunc(magnitude)))


def viable(subsystem: Model, x: Floats, p: Floats) -> Flags:
    """For each case, whether the state is feasible, and stable while there is no infection."""
    good = feasible(subsystem, x, p)
    if not good.any():
        return good
    rows = uninfected_jacobian(subsystem)(x, p)
    good &= np.isfinite(rows).all(axis=(-2, -1))
    slopes, magnitudes = rows[good, :-1], rows[good, -1:]
    # Nudge the diagonal up, so that growth that is 0 but for rounding does not count as stable.
    jacobian = slopes + SHORT_SUM_ROUNDING * magnitudes * np.eye(rows.shape[-1])
    growth_rates = np.linalg.eigvals(jacobian).real
    good[good] = (growth_rates < 0).all(axis=-1)  # there are growth rates only for the good cases
    return good


def evaluator(model: Model, state: State) -> Evaluator:
    """A state's formulas as a function of columns of values."""
    function = compiled(model, sp.Matrix(list(state.values())))
    unread_states = np.zeros(len(state))  # `function` takes states, but these formulas have none
    return lambda p: function(unread_states, p)[..., 0].T


def _never_viable(subsystem: Model, state: State) -> bool:
    """Whether it is proved that at no positive values is the state a viable equilibrium."""
    _, jacobian = subsystem.reduced
    zeros = {x: value for x, value in state.items() if value == 0}
    # None of these may be above 0: minus each state, a constraint's drift either way, and an
    # eigenvalue. An entry on the diagonal is an eigenvalue if the rest of its row is 0.
    faults = [-x for x in state] + [sign * drift for drift in drifts(subsystem) for sign in (1, -1)]
    for k, row in enumerate(jacobian.xreplace(zeros).tolist()):
        if all(entry == 0 for entry in row[:k] + row[k + 1 :]):
            faults.append(row[k])
    return any(proved_positive(fault.xreplace(state)) for fault in faults)


def proved_positive(e: sp.Expr) -> bool:
    """Whether a quick proof shows that `e` is above 0 whenever its symbols are."""
    with suppress(ValueError):  # it is too long after all, or divides by zero
        if e.is_number:
            return bool(e.is_positive)
        return term_count(e) < MAX_SIGN_TERMS and positive(e)
    return False


def _solved(subsystem: Model) -> list[State]:
    """Each real solution of the `conditions`, once, and in the same order in every run."""
    # A Piecewise of parameters goes by a name. Dividing by one that may be 0 would lose a solution.
    equations = sp.Tuple(*conditions(subsystem))
    named = {e: sp.Dummy() for e in equations.atoms(sp.Piecewise) if not e.has(*subsystem.states)}
    meanings = {name: e for e, name in named.items()}
    distinct = {
        tuple(solution.get(x, sp.S.Zero).xreplace(meanings) for x in subsystem.states)
        for solution in solutions(list(equations.xreplace(named)), uninfected(subsystem))
    }
    real = [values for values in distinct if not sp.Tuple(*values).has(sp.I)]
    return sorted((dict(zip(subsystem.states, values, strict=True)) for values in real), key=str)


@once
def formulas(subsystem: Model) -> list[Formula] | NoFormula:
    """Each formula that may be viable at some values, or else the reason that solving failed.

    The reason is returned, not raised, so that a failure is remembered too: it can take seconds.
    """
    try:
        possible = [state for state in _solved(subsystem) if not _never_viable(subsystem, state)]
    except TooLong as reason:
        return NoFormula(f"The disease-free state has no readable formula: {reason}.")
    except Continuum:
        return NoFormula(CONTINUUM)
    return [Formula(state, evaluator(subsystem, state)) for state in possible]


def living(model: Model, x: Floats, good: Flags, p: Floats) -> Flags:
    """Drop the candidates in which a population has died out, and the infection with it.

    `x` has the axes (candidate, state, case). `good` and the result have the axes (candidate,
    case), and say which candidates stand. One falls if it lacks a population that another has, has
    none that the other lacks, and cannot sustain the infection. So an equilibrium with people alone
    falls to one with people and mosquitoes.
    """
    standing = good.copy()
    present = x > 0
    own_values = p[: len(model.parameters)]  # without the sizes that a core adds
    for poorer, richer in permutations(np.flatnonzero(good.any(axis=-1)), 2):
        lacks_some = (~present[poorer] & present[richer]).any(axis=0)
        has_others = (present[poorer] & ~present[richer]).any(axis=0)
        cases = good[poorer] & good[richer] & lacks_some & ~has_others
        if cases.any():
            standing[poorer, cases] &= can_spread(model, x[poorer][:, cases], own_values[:, cases])
    return standing


def not_one(model: Model, candidates: Sequence[Candidate], ways: str) -> str:
    """What to say if no candidate stands, or several do. `ways` says how a user can choose."""
    if not candidates:
        return (
            f"No disease-free state of {names(uninfected(model))} is feasible and stable without "
            "infection: a population grows without bound, dies out or cycles."
        )
    return (
        f"There are several disease-free states: {_listed(model, candidates)}. Choose with {ways}."
    )


def _listed(model: Model, candidates: Sequence[Candidate]) -> str:
    return "; ".join(str({x: state[x] for x in uninfected(model)}) for state in candidates)


def only(model: Model, left: Sequence[Candidate], ways: str) -> Candidate:
    """The one candidate that is `left`. It is an error if there is none, or more."""
    if len(left) != 1:
        raise NoFormula(not_one(model, left, ways))
    return left[0]


def formula(model: Model, subsystem: Model) -> State:
    """The formula for the model's disease-free state, which holds wherever it is viable."""
    found = formulas(subsystem)
    if isinstance(found, NoFormula):
        raise NoFormula(found.reason)
    state = only(model, _contenders(model, subsystem, found) if found else [], "disease_free=")
    # Where a formula divides by a Piecewise that is off, its population is not there.
    return {x: value.xreplace({sp.zoo: sp.S.Zero}) for x, value in state.items()}


def _contenders(model: Model, subsystem: Model, found: list[Formula]) -> list[State]:
    """The formulas that trial values show to be viable, less those that only stand in for one.

    A formula that lacks a population is passed over if it only takes a fuller one's place where
    that population dies out. But no population is left out because the trial values did not happen
    to sustain it: then we cannot tell.
    """
    states = [candidate.state for candidate in found]
    populations = [{s for s, value in state.items() if value != 0} for state in states]
    trials = trial_values(subsystem)
    x = np.array([candidate.evaluate(trials) for candidate in found])
    good = np.array(
        [(x[k, among(subsystem, s)] > 0).all(axis=0) for k, s in enumerate(populations)]
    )
    if len(found) == 1 and not good.any():
        return states  # there is no choice to make, and its signs show the condition that it needs
    for k, candidate in enumerate(x):  # a formula that has lost its digits would show nothing
        is_exact = at_equilibrium(subsystem, candidate, trials, independent(subsystem))
        good[k] &= is_exact & viable(subsystem, candidate, trials)

    stands = living(model, x, good, trials)
    shown = np.flatnonzero(good.any(axis=1)).tolist()
    left = []
    for k in shown:
        # Those that have all of this one's populations and more: on sets, < is proper subset.
        fuller = [j for j in shown if populations[k] < populations[j]]
        if not fuller or (stands[k] & stands[fuller]).any():
            left.append(k)
    if not left or (len(left) == 1 and populations[left[0]] != set().union(*populations)):
        raise NoFormula(
            "We could not tell at which values a disease-free state is feasible and stable. The "
            f"candidates are {_listed(model, states)}. Choose with disease_free=, or use r0, which "
            "needs no formula."
        )
    return [states[k] for k in left]
