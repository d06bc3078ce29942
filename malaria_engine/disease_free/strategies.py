"""Find the disease-free state at given values. There are three strategies.

`_by_formula`  evaluates the formulas of `in_symbols`, for a whole sweep at once.
`_by_solving`  finds every equilibrium of one case, by exact algebra or else by a search.
`_by_running`  runs one case from its start, with nobody infected, until it settles.

The equilibria that compete are *candidates*, and one *stands* if `_standing` does not rule it out.
If exactly one stands, it is the answer. Otherwise the run chooses. If the run settles nowhere, the
choice is made as if there were no start.

A strategy is a function of `_Cases`, and changes nothing. `choose` and the two functions after it
decide which totals are held fixed in those cases. `_alone` gives the order of the strategies.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from ..errors import NoFormula, Unsized, names
from ..exact import roots, undefined
from ..model import Model, describe, exact
from ..numerics import (
    ROUNDING,
    Core,
    among,
    at_equilibrium,
    columns_of,
    disease_free_subsystem,
    equilibrium_search,
    feasible,
    independent,
    keeps,
    placed,
    rates,
    slopes,
    stay_zero,
)
from ..runs import FINE_TOLERANCE, integrate
from ..types import Flags, Floats, Indices
from .in_symbols import CONTINUUM, conditions, formulas, living, not_one, uninfected, viable
from .population_sizes import before_infection, no_size

# A run is continued for ever longer spells, since the model's unit of time is unknown.
SPELLS = np.geomspace(1, 1e12, 13)
RUNAWAY = 1e30  # no population is this large, so the run grows without bound
EXTINCT = FINE_TOLERANCE  # a state this small beside its own peak is within the run's error of 0
SETTLED = 10 * FINE_TOLERANCE  # a relative change over a whole spell that is only the run's error
NUDGE = 1e-7  # relative; far above the run's error, so that the solver can steer by it
SAME_STATE = 1e-8  # two results this close, relatively, are one equilibrium
SEARCH_SIZES = (1.0, 1e15)  # a search sets out from shares, and from above any head count
LARGE_SIZES = (1e20, RUNAWAY)  # equations with the same slopes at both are linear at large sizes
SAME_SLOPE = 1e-8  # relative; room for what is left at 1e20 of a term that saturates


@dataclass(frozen=True)
class _Cases:
    """Some cases of a sweep, and the equations that they are to be solved in."""

    model: Model
    subsystem: Model  # the model with nobody infected, or a core of that
    p: Floats  # the subsystem's values, with a column for each case
    start: Floats | None  # likewise in columns
    absent: Flags  # the states that the starts lack and never gain
    may_leak: bool = False  # whether a total counts as fixed even if the equations change it

    def only(self, which: Indices) -> "_Cases":
        """Some of the cases."""
        return replace(self, p=self.p[:, which], start=columns_of(self.start, which))

    def within(self, core: Core) -> "_Cases":
        """The same cases, with the core's totals held fixed."""
        return replace(self, subsystem=core.model, p=core.parameters(self.p, self.start))

    def at_equilibrium(self, x: Floats) -> Flags:
        """For each case, whether its column of `x` is an equilibrium."""
        if self.may_leak:
            return at_equilibrium(self.subsystem, x, self.p, independent(self.subsystem))
        return at_equilibrium(self.subsystem, x, self.p)


def choose(model: Model, p: Floats, start: Floats | None, hold: bool) -> Floats:
    """The disease-free state of each case. For `hold`, see `at_values`.

    The cases must have their zeros in the same places, so that they lack the same populations.
    """
    absent = np.zeros(len(model.states), bool)
    if start is not None:
        absent = stay_zero(model, p[:, 0], (start[:, 0] == 0) & ~among(model, model.infected))
    cases = _Cases(model, disease_free_subsystem(model), p, start, absent)
    if hold:
        return _with_first_totals(replace(cases, may_leak=True))
    return _with_own_totals(cases)


def _with_own_totals(cases: _Cases) -> Floats:
    """Answer each case with the totals that it conserves."""
    x = _by_formula(cases)  # most models conserve none
    left = _unanswered(x)
    if len(left) > 1:  # a core is slow to make, and one will often serve the whole sweep
        shared = cases.only(left).within(_first_core(cases.only(left)))
        conserving = np.flatnonzero(keeps(shared.subsystem, shared.p).all(axis=1))
        x[:, left[conserving]] = _by_formula(shared.only(conserving))
    for k in _unanswered(x):
        case = cases.only(np.array([k]))
        x[:, k] = _alone(case.within(_first_core(case)))
    return x


def _with_first_totals(cases: _Cases) -> Floats:
    """Answer every case with the totals that the first conserves."""
    core = _first_core(cases)
    if not core.has_plain_totals:  # their weights come from the values, so they fit no other case
        return _with_own_totals(cases)
    held = cases.within(core)
    x = _by_formula(held)
    for k in _unanswered(x):
        x[:, k] = _alone(held.only(np.array([k])))
    return x


def _first_core(cases: _Cases) -> Core:
    """The model with nobody infected, and with the totals of the first case held fixed."""
    core = before_infection(cases.model, cases.p[:, 0], columns_of(cases.start, 0))
    if core.unsized:
        raise Unsized(no_size(core, formula=False), _first_values(cases))
    return core


def _first_values(cases: _Cases) -> str:
    """The first case's values in words, without the sizes that a core adds."""
    return describe(cases.model, cases.p[: len(cases.model.parameters), 0])


def _unanswered(x: Floats) -> Indices:
    return np.flatnonzero(np.isnan(x[0]))


def _alone(case: _Cases) -> Floats:
    """The disease-free state of one case, or an error that names its values."""
    x = _by_formula(case)[:, 0]
    if not np.isnan(x[0]):
        return x

    reached = cache(lambda: _by_running(case))  # a run is slow: make it once, and only if needed
    subsystem = case.subsystem
    is_rational = all(e.is_rational_function(*subsystem.states) for e in conditions(subsystem))
    # Exact algebra cannot reach other equations, and a run is quicker and surer than a search.
    if not is_rational and _of_those_standing(case, reached()):
        return reached()[0]

    equilibria, is_complete = _by_solving(case)
    standing = _of_those_standing(case, equilibria)
    if len(standing) != 1:
        standing = reached() or _of_those_standing(replace(case, start=None), equilibria)
    if len(standing) != 1:
        raise NoFormula(_why_not(case, standing, is_complete), _first_values(case))
    return standing[0]


def _standing(cases: _Cases, candidates: Floats) -> Flags:
    """Which `candidates`, given by (candidate, state, case), may be the answer to each case.

    They must be viable. A start rules out those with a population that it never gains. With no
    start, those in which a population has died out are dropped instead.
    """
    good = np.array([viable(cases.subsystem, x, cases.p) for x in candidates])
    good &= ~candidates[:, cases.absent].any(axis=1)
    if cases.start is None:
        return living(cases.model, candidates, good, cases.p)
    return good


def _of_those_standing(case: _Cases, candidates: list[Floats]) -> list[Floats]:
    """Those of one case's candidates that stand."""
    if not candidates:
        return []
    stands = _standing(case, np.array(candidates)[..., None])[:, 0]
    return [candidates[k] for k in np.flatnonzero(stands)]


def _by_formula(cases: _Cases) -> Floats:
    """A column for each case: the one formula that stands there, or else nan."""
    found = formulas(cases.subsystem)
    if isinstance(found, NoFormula) or not found:
        return np.full((len(cases.model.states), cases.p.shape[1]), np.nan)
    candidates = np.array([candidate.evaluate(cases.p) for candidate in found])
    stands = _standing(cases, candidates)
    winners = stands.argmax(axis=0)  # for each case, the first candidate that stands, if any does
    x = np.take_along_axis(candidates, winners[None, None, :], axis=0)[0]
    # The state is checked, since a formula can lose its digits, as sqrt(a^2 + tiny) - a does.
    return np.where((stands.sum(axis=0) == 1) & cases.at_equilibrium(x), x, np.nan)


def _by_solving(case: _Cases) -> tuple[list[Floats], bool]:
    """The isolated equilibria of one case, and whether they are sure to be all that it has."""
    values = exact(case.subsystem, case.p[:, 0])
    equations = [condition.xreplace(values) for condition in conditions(case.subsystem)]
    if any(undefined(e) or e.has(sp.I) for e in equations):
        raise NoFormula("The equations divide by zero, or are not real.", _first_values(case))
    try:
        found, is_complete = _solve(case, equations)
    except roots.Continuum:
        if case.start is None:
            reason = f"{CONTINUUM} Or pass the start as initial=."
            raise Unsized(reason, _first_values(case)) from None
        return [], False  # a run from the start may still choose one
    return [x for x in found if case.at_equilibrium(x[:, None])[0]], is_complete


def _solve(case: _Cases, equations: list[sp.Expr]) -> tuple[list[Floats], bool]:
    """The solutions, and whether exact algebra reached them. If not, they come from a search."""
    subsystem, p = case.subsystem, case.p[:, 0]
    unknowns = uninfected(subsystem)
    if not unknowns:
        return [np.zeros(len(subsystem.states))], True
    try:
        points = roots.solve(equations, unknowns)
    except roots.OutOfReach:
        guesses = [np.full(len(subsystem.states), size) for size in SEARCH_SIZES]
        if case.start is not None:
            guesses.append(case.start[:, 0])
        return equilibrium_search.find(subsystem, p, guesses, endemic=False), False
    found = np.zeros((len(points), len(subsystem.states)))
    found[:, among(subsystem, unknowns)] = np.reshape(points, (len(points), len(unknowns)))
    return list(found), True


def _by_running(case: _Cases) -> list[Floats]:
    """The equilibrium that one case reaches from its start, in a list that is otherwise empty."""
    if case.start is None:
        return []
    end = settle(case.subsystem, case.p[:, 0], case.start[:, 0])
    if end is None or not case.at_equilibrium(end[:, None])[0]:
        return []
    polished = equilibrium_search.near(case.subsystem, end, case.p[:, 0])  # it has more digits
    return [polished if polished is not None and same_state(polished, end) else end]


def same_state(first: Floats, second: Floats) -> bool:
    """Whether two results are one equilibrium."""
    return np.allclose(first, second, rtol=SAME_STATE, atol=0)


def settle(subsystem: Model, p: Floats, start: Floats) -> Floats | None:
    """Where a run from `start`, less its infected, settles; or None if it does not."""
    x = placed(subsystem, np.where(among(subsystem, subsystem.infected), 0, start), p)
    peak = abs(x)
    previous = x
    was_nudged = False
    for spell in SPELLS:
        times = np.array([0, spell])
        try:
            run = integrate(subsystem, x[:, None], p[:, None], times, FINE_TOLERANCE, hold=True)
        except ValueError:
            # The solver can stall where the fast states have settled, as it has no error to steer
            # by. So it is given one. If it fails again at once, that is no stall.
            if was_nudged:
                return None
            x, was_nudged = placed(subsystem, x * (1 + NUDGE), p), True
            continue
        x, was_nudged = run[:, 0, -1], False
        peak = np.maximum(peak, x)
        if peak.max() > RUNAWAY:
            return None
        end = np.where(abs(x) <= EXTINCT * peak, 0, x)
        moved = ~np.isclose(end, previous, rtol=SETTLED, atol=0)
        has_stopped = not moved.any()
        # If the only change is that some states have died out, stop unless they would grow back.
        if moved.any() and not end[moved].any():
            has_stopped = viable(subsystem, end[:, None], p[:, None])[0]
        if has_stopped and at_equilibrium(subsystem, end, p, independent(subsystem)):
            return end if feasible(subsystem, end, p) else None
        previous = end
    return None


def _why_not(case: _Cases, standing: list[Floats], is_complete: bool) -> str:
    """Why one case has no answer: none of its candidates stands, or several do."""
    subsystem = case.subsystem
    if not standing and (growing := _growing(subsystem, case.p[:, 0])):
        return (
            f"No disease-free state of {names(growing)} exists: even with nobody infected, "
            "that population grows without bound, since it gains more than it loses. Check "
            "the signs of its terms, make its births equal its deaths, or write the model in "
            "proportions."
        )
    if not standing and not is_complete:
        return (
            "We could not tell whether a disease-free state is feasible and stable: a numerical "
            "search found none. A population may grow without bound, die out or cycle. If you know "
            "the state, give a start near it as initial=, or give the Model disease_free={...}."
        )
    states = [dict(zip(subsystem.states, x.tolist(), strict=True)) for x in standing]
    ways = "initial= or disease_free=" if case.start is None else "disease_free="
    return not_one(subsystem, states, ways)


def _growing(subsystem: Model, p: Floats) -> list[sp.Symbol]:
    """The states of a population that grows however large it is, with nobody infected.

    A population is here a group of states that feed one another. Its equations must be linear at
    large sizes. It then grows if it has an eigenvalue above 0, or recruits and never loses anybody.
    """
    n = len(subsystem.states)
    large, larger = (slopes(subsystem)(np.full(n, size), p)[:n] for size in LARGE_SIZES)
    if not np.isfinite([large, larger]).all():
        return []
    recruits, _ = rates(subsystem, np.zeros(n), p)  # what flows in when every state is empty
    in_a_total = among(subsystem, sp.Tuple(*subsystem.constraints).free_symbols)
    count, labels = connected_components(larger != 0, connection="strong")
    for group in (labels == label for label in range(count)):
        block = larger[group][:, group]
        is_linear = np.allclose(block, large[group][:, group], rtol=SAME_SLOPE, atol=0)
        if not is_linear or in_a_total[group].any():
            continue
        noise = ROUNDING * abs(block).max()
        # A column sums to 0 if all who leave that state go to another in the group.
        keeps_all = (abs(block.sum(axis=0)) <= noise).all()
        multiplies = np.linalg.eigvals(block).real.max() > noise
        if multiplies or (keeps_all and recruits[:n][group].sum() > 0):
            return [subsystem.states[k] for k in np.flatnonzero(group)]
    return []
