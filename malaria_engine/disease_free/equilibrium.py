"""The disease-free equilibrium: the one with nobody infected, at which R0 is found.

It must be stable while there is no infection (van den Driessche and Watmough 2002), and must not
be one in which a population has needlessly died out. A model's own `disease_free` is verified and
used. Otherwise `in_symbols` finds a formula, and `strategies` finds the
state at given values. This module makes the checks that come before and after those.
"""

from contextlib import suppress

import numpy as np
import sympy as sp

from ..errors import AtValues, NoFormula, Unsized
from ..exact import tidy
from ..model import (
    ByState,
    Model,
    Values,
    describe,
    exact,
    given_state,
    impossible_entry,
    once,
    read_states,
    require_autonomous,
    single,
    starting,
    why_not_equilibrium,
)
from ..numerics import (
    SWITCHES,
    alike,
    as_column,
    at_equilibrium,
    columns_of,
    died_out,
    disease_free_subsystem,
    drifts,
    feasible,
    generic,
    in_limit,
    require_susceptibles,
)
from ..types import Floats
from .in_symbols import Evaluator, State, evaluator, formula
from .population_sizes import before_infection, no_size
from .sources import require_no_source
from .strategies import choose


def disease_free_equilibrium(model: Model) -> State:
    """The equilibrium with nobody infected, as a formula for each state.

    Of the model's equilibria without infection, this is the one that is feasible and
    stable while nobody is infected. If the model was given `disease_free`, that is verified and
    returned. In a one-off epidemic, it is the state before the epidemic.

    The formulas hold at the values that make them feasible and stable: mosquitoes at K (1 - g/f)
    need f > g. Elsewhere the state is another, and `r0` finds it.

    Parameters
    ----------
    model : Model

    Returns
    -------
    dict
        Each state and its value, a formula in the parameters. The keys answer to `I`, `"I"` and
        `I(t)` alike.

    Raises
    ------
    ValueError
        If there is no such state, as with imported infection or with births that depend on time;
        if there are several, or nothing fixes the size of a population; if it has no readable
        formula; or if we cannot tell which formula it is. `r0` needs none, and may still work.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model(
    ...     {"S": "b - beta*S*I - mu*S", "I": "beta*S*I - mu*I"}, ["I"], {"I": "beta*S*I"}
    ... )
    >>> mc.disease_free_equilibrium(model)
    {S: b/mu, I: 0}
    """
    return ByState(_in_symbols(model))


@once
def _in_symbols(model: Model) -> State:
    """The state as the model gives it; or else its formula; or else that with its totals held."""
    require_no_source(model)
    require_autonomous(disease_free_subsystem(model), "a disease-free equilibrium")
    if model.disease_free is not None:
        if reason := why_not_equilibrium(model):
            raise ValueError(reason)
        return given_state(model)
    with suppress(NoFormula):
        return formula(model, disease_free_subsystem(model))
    return _formula_with_totals(model)


def _formula_with_totals(model: Model) -> State:
    """The formula when each total that is conserved at all values is held at its size."""
    core = before_infection(model, generic(model), None)
    if core.unsized:
        raise Unsized(no_size(core, formula=True))
    # A core has a further parameter for each total's size. Replace those by the sizes' formulas.
    size_symbols = core.model.parameters[len(model.parameters) :]
    sizes = dict(zip(size_symbols, core.totals.values(), strict=True))
    found = formula(model, core.model)
    # A total that is conserved at generic values is so at all values, unless a switch decides it.
    if any(drift.xreplace(found).has(*SWITCHES) for drift in drifts(core.model)):
        raise NoFormula(
            "We could not tell the disease-free state, since a switch decides which totals are "
            "conserved. Give the Model disease_free={...}, or use r0, which needs no formula."
        )
    return {state: tidy(value.xreplace(sizes)) for state, value in found.items()}


def state_at(model: Model, values: Values, initial: Values | None = None) -> dict[sp.Symbol, float]:
    """The disease-free state at which R0 is found, in numbers. Counters are 0 there."""
    p = single(model, values)
    start = starting(model, initial)
    x = at_values(in_limit(model, p), p[:, None], as_column(start))
    return ByState(zip(model.states, x[:, 0].tolist(), strict=True))


def at_values(model: Model, p: Floats, start: Floats | None = None, hold: bool = False) -> Floats:
    """The disease-free state for each column of `p`, and of `start` if there is one.

    `hold` is for derivatives, where every case is a slight change to the first. The totals that
    the first conserves are then held fixed in all. Otherwise, where births equal deaths, the least
    change in either would make the population die out or grow without bound.
    """
    require_no_source(model, p)
    if disease_free_subsystem(model).time and any(moves_with_time(model, case) for case in p.T):
        require_autonomous(model, "a disease-free equilibrium")
    if model.disease_free is not None:
        return _as_given(model, p, hold)

    x = np.empty((len(model.states), p.shape[1]))
    inputs = p if start is None else np.concatenate([p, start])
    for cases in alike(inputs == 0):  # a 0 can switch off a term, or leave out a population
        x[:, cases] = choose(model, p[:, cases], columns_of(start, cases), hold)

    _require_populations(model, x, p)
    if start is not None or _has_counters(model):  # either may mean a one-off epidemic
        require_susceptibles(model, x, p)
    return x


def moves_with_time(model: Model, p: Floats) -> bool:
    """Whether time enters the equations at these values, even with nobody infected."""
    subsystem = disease_free_subsystem(model)
    if subsystem.time is None:
        return False
    values = exact(model, p)
    return any(rate.xreplace(values).has(subsystem.time) for rate in subsystem.equations.values())


@once
def given(model: Model) -> Evaluator:
    """The model's own `disease_free`, as a function of columns of values."""
    if reason := impossible_entry(model):
        raise ValueError(reason)
    return evaluator(model, given_state(model))


def _as_given(model: Model, p: Floats, hold: bool) -> Floats:
    """The model's own `disease_free` at each case: feasible, and an equilibrium unless held."""
    x = given(model)(p)
    inside = feasible(disease_free_subsystem(model), x, p)
    good = inside if hold else inside & at_equilibrium(disease_free_subsystem(model), x, p)
    if good.all():
        return x
    k = good.argmin()  # the first faulty case
    reason = why_not_equilibrium(model) if inside[k] else ""
    if not reason:
        reason = "The disease-free state is negative or outside the region"
    raise AtValues(f"{reason}.", describe(model, p[:, k]))


def _require_populations(model: Model, x: Floats, p: Floats) -> None:
    """Refuse states at which a population that the equations divide by is 0."""
    populations = died_out(model, x, p)
    faulty = populations != ""
    if faulty.any():
        k = faulty.argmax()
        raise NoFormula(
            f"No disease-free state is feasible: the equations divide by {populations[k]}, which "
            "dies out. Give it births that make up for its deaths, or write the model in "
            "proportions.",
            describe(model, p[:, k]),
        )


@once
def _has_counters(model: Model) -> bool:
    return len(read_states(model.equations, model)) < len(model.states)
