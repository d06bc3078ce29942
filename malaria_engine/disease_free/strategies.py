"""Find the disease-free state at given values, by strategies that are tried in order.

The quick ones answer many cases of a sweep at once (SWEEP_STRATEGIES):

1. `_by_formula`: the model has a formula for the state.
2. `_by_formula_with_shared_totals`: it has one once its conserved totals are held fixed.

Each case that they leave open is then taken alone (CASE_STRATEGIES):

3. `_by_formula_with_own_totals`: the case conserves other totals, and has a formula with those.
4. `_by_running_to_a_stable_rest`: exact algebra cannot reach, but a run from the start finds one.
5. `_by_solving`: of all the equilibria at these values, exactly one stands.
6. `_by_running`: a run from the start, with nobody infected, settles.

The equilibria that compete are *candidates*, and one *stands* if `_Sweep.standing` does not rule it
out. `in_symbols` says what *viable* means.

A case that none of them answers is refused. To add a strategy, write a function like its
neighbours and put it in one of the two lists, which are at the end of this module.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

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
LARGE_SIZES = (1e20, RUNAWAY)  # slopes that are the same at both stay so at any larger size
EXTINCT = FINE_TOLERANCE  # a state this small beside its own peak is within the run's error of 0
SETTLED = 10 * FINE_TOLERANCE  # a relative change over a whole spell that is only the run's error
SAME_STATE = 1e-8  # a run that ends this close to a solved equilibrium, relatively, has reached it


class _Sweep:
    """The cases to be answered, and the rules that an answer must meet.

    The cases' values and starts are 0 in the same places, so the first speaks for all about which
    populations are absent. For `hold`, see `disease_free.at_values`.
    """

    def __init__(self, model: Model, p: Floats, start: Floats | None, hold: bool) -> None:
        self.model = model
        self.p = p
        self.start = start
        self.hold = hold
        self.absent = np.zeros(len(model.states), bool)  # what the start lacks and never gains
        if start is not None:
            lacking = (start[:, 0] == 0) & ~among(model, model.infected)
            self.absent = stay_zero(model, p[:, 0], lacking)
        # A core is slow to make, so the strategy that makes the first one leaves it here.
        self.shared_core: Core | None = None
        self.shared_from: int | None = None  # the case that it was made for

    def standing(self, subsystem: Model, candidates: Floats, p: Floats) -> Flags:
        """Which `candidates`, given by (candidate, state, case), may be the answer to each case.

        They must be viable. A start rules out those with a population that it never gains. With no
        start, those in which a population has died out are dropped instead.
        """
        good = np.array([viable(subsystem, x, p) & ~x[self.absent].any(axis=0) for x in candidates])
        if self.start is None:
            return living(self.model, candidates, good, p)
        return good

    def at_equilibrium(self, subsystem: Model, x: Floats, p: Floats) -> Flags:
        """For each case, whether `x` is an equilibrium. A total that is held by force may leak."""
        if self.hold:
            return at_equilibrium(subsystem, x, p, independent(subsystem))
        return at_equilibrium(subsystem, x, p)

    def own_core(self, k: int) -> Core:
        """The model with nobody infected, and with the totals of case `k` held fixed."""
        core = before_infection(self.model, self.p[:, k], columns_of(self.start, k))
        if core.unsized:
            raise Unsized(no_size(core, formula=False), describe(self.model, self.p[:, k]))
        return core

    def borrowed_core(self, k: int) -> Core | None:
        """The shared core, if it is the right one for case `k`."""
        core = self.shared_core
        if core is not None and (k == self.shared_from or self.holds_by_force(core)):
            return core
        return None

    def holds_by_force(self, core: Core) -> bool:
        """Whether the core's totals are to be held even at cases that do not conserve them.

        That is only for plain sums and differences of states. Other weights come from the values,
        and so differ from case to case.
        """
        return self.hold and core.has_plain_totals


class _Answers(NamedTuple):
    """What a strategy made of some cases of a sweep."""

    answered: Flags  # for each case that it was given
    x: Floats  # a column for each case that it answered


def _no_answers(model: Model, count: int) -> _Answers:
    return _Answers(np.zeros(count, bool), np.empty((len(model.states), 0)))


def _evaluate_formulas(sweep: _Sweep, subsystem: Model, p: Floats) -> _Answers:
    """Answer each case of `p` at which exactly one of the formulas for `subsystem` stands."""
    found = formulas(subsystem)
    if isinstance(found, NoFormula) or not found:
        return _no_answers(subsystem, p.shape[1])
    candidates = np.array([candidate.evaluate(p) for candidate in found])
    stands = sweep.standing(subsystem, candidates, p)
    winners = stands.argmax(axis=0)  # for each case, the first candidate that stands, if any does
    x = np.take_along_axis(candidates, winners[None, None, :], axis=0)[0]
    # The state is checked, since a formula can lose its digits, as sqrt(a^2 + tiny) - a does.
    answered = (stands.sum(axis=0) == 1) & sweep.at_equilibrium(subsystem, x, p)
    return _Answers(answered, x[:, answered])


def _evaluate_core_formulas(sweep: _Sweep, core: Core, cases: Indices) -> _Answers:
    """Answer from the core's formulas, at those of the cases to which its totals apply."""
    p = core.parameters(sweep.p[:, cases], columns_of(sweep.start, cases))
    if sweep.holds_by_force(core):
        return _evaluate_formulas(sweep, core.model, p)
    conserving = keeps(core.model, p).all(axis=1)
    answers = _evaluate_formulas(sweep, core.model, p[:, conserving])
    answered = np.zeros(len(cases), bool)
    answered[conserving] = answers.answered
    return _Answers(answered, answers.x)


def _by_formula(sweep: _Sweep, cases: Indices) -> _Answers:
    """Use the formulas of the model with nobody infected, as it stands."""
    if sweep.hold:  # these formulas know nothing of the totals that are to be held
        return _no_answers(sweep.model, len(cases))
    return _evaluate_formulas(sweep, disease_free_subsystem(sweep.model), sweep.p[:, cases])


def _by_formula_with_shared_totals(sweep: _Sweep, cases: Indices) -> _Answers:
    """Hold the totals that the first of these cases conserves, and use the formulas then."""
    sweep.shared_from = cases[0]
    sweep.shared_core = sweep.own_core(cases[0])
    return _evaluate_core_formulas(sweep, sweep.shared_core, cases)


class _Case:
    """Case `k` of a sweep, with its core: `subsystem` is the core's model, and `p` its values."""

    def __init__(self, sweep: _Sweep, k: int) -> None:
        self.sweep = sweep
        self.k = k
        self.core = sweep.borrowed_core(k) or sweep.own_core(k)
        self.subsystem = self.core.model
        self.start = columns_of(sweep.start, k)
        self.p = self.core.parameters(sweep.p[:, k], self.start)

    @cached_property
    def equilibria(self) -> list[Floats]:
        """Every isolated equilibrium with nobody infected."""
        try:
            found = _solve(self.subsystem, self.p, self.start)
        except roots.Continuum:
            if self.start is None:
                raise Unsized(f"{CONTINUUM} Or pass the start as initial=.") from None
            return []  # a run from the start may still choose one
        return [x for x in found if self.sweep.at_equilibrium(self.subsystem, x, self.p)]

    @cached_property
    def standing(self) -> list[Floats]:
        """Those of the equilibria that may be the answer."""
        if not self.equilibria:
            return []
        candidates = np.array(self.equilibria)[..., None]
        stands = self.sweep.standing(self.subsystem, candidates, self.p[:, None])[:, 0]
        return [self.equilibria[k] for k in np.flatnonzero(stands)]

    @cached_property
    def reached(self) -> Floats | None:
        """The equilibrium that a run reaches, if there is a start and it reaches one."""
        if self.start is None:
            return None
        end = settle(self.subsystem, self.p, self.start)
        if end is None or not self.sweep.at_equilibrium(self.subsystem, end, self.p):
            return None
        return end

    def refusal(self) -> NoFormula:
        """Why no strategy has an answer. If a start reached no equilibrium, none is listed."""
        candidates = self.standing if self.start is None else []
        if not candidates and (growing := _growing(self.subsystem, self.p)):
            return NoFormula(
                f"No disease-free state of {names(growing)} exists: even with nobody infected, "
                "that population grows without bound, since it gains more than it loses. Check "
                "the signs of its terms, make its births equal its deaths, or write the model in "
                "proportions."
            )
        states = [dict(zip(self.subsystem.states, x.tolist(), strict=True)) for x in candidates]
        return not_one(self.subsystem, states, "initial= or disease_free=")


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
        is_linear = np.allclose(block, large[group][:, group], rtol=SAME_STATE, atol=0)
        if not is_linear or in_a_total[group].any():
            continue
        noise = ROUNDING * abs(block).max()
        # A column sums to 0 if all who leave that state go to another in the group.
        keeps_all = (abs(block.sum(axis=0)) <= noise).all()
        multiplies = np.linalg.eigvals(block).real.max() > noise
        if multiplies or (keeps_all and recruits[:n][group].sum() > 0):
            return [subsystem.states[k] for k in np.flatnonzero(group)]
    return []


def _solve(subsystem: Model, p: Floats, start: Floats | None) -> list[Floats]:
    """Every equilibrium: by exact algebra if it reaches, or else by a search."""
    values = exact(subsystem, p)
    equations = [condition.xreplace(values) for condition in conditions(subsystem)]
    if any(undefined(e) or e.has(sp.I) for e in equations):
        raise NoFormula("The equations divide by zero, or are not real.")
    unknowns = uninfected(subsystem)
    if not unknowns:
        return [np.zeros(len(subsystem.states))]
    try:
        points = roots.solve(equations, unknowns)
    except roots.OutOfReach:
        guesses = [] if start is None else [start]
        return equilibrium_search.find(subsystem, p, guesses, endemic=False)
    found = np.zeros((len(points), len(subsystem.states)))
    found[:, among(subsystem, unknowns)] = np.reshape(points, (len(points), len(unknowns)))
    return list(found)


def settle(subsystem: Model, p: Floats, start: Floats) -> Floats | None:
    """Where a run from `start`, less its infected, settles; or None if it does not."""
    x = placed(subsystem, np.where(among(subsystem, subsystem.infected), 0, start), p)
    peak = abs(x)
    previous = x
    for spell in SPELLS:
        times = np.array([0, spell])
        try:
            run = integrate(subsystem, x[:, None], p[:, None], times, FINE_TOLERANCE, hold=True)
        except (
            ValueError
        ):  # the solver can stall at an equilibrium, where it has no error to steer by
            has_arrived = at_equilibrium(subsystem, previous, p, independent(subsystem))
            if has_arrived and viable(subsystem, previous[:, None], p[:, None])[0]:
                return previous
            return None
        x = run[:, 0, -1]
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


def _by_formula_with_own_totals(case: _Case) -> Floats | None:
    """Hold the totals that this case conserves, and use the formulas then."""
    if case.core is case.sweep.shared_core:
        return None  # its formulas have been tried
    answers = _evaluate_core_formulas(case.sweep, case.core, np.array([case.k]))
    return answers.x[:, 0] if answers.answered[0] else None


def _by_running_to_a_stable_state(case: _Case) -> Floats | None:
    """Spare a search: a stable equilibrium that the start reaches is the answer."""
    if case.start is None:
        return None
    if all(e.is_rational_function(*case.subsystem.states) for e in conditions(case.subsystem)):
        return None  # ratios of polynomials are left to `_by_solving`, which tries exact algebra
    end = case.reached
    if end is None:
        return None
    stands = case.sweep.standing(case.subsystem, end[None, :, None], case.p[:, None])
    return end if stands.all() else None


def _by_solving(case: _Case) -> Floats | None:
    """Solve for every equilibrium at these values. If exactly one stands, it is the answer."""
    return case.standing[0] if len(case.standing) == 1 else None


def _by_running(case: _Case) -> Floats | None:
    """Let the start choose: run from it, with nobody infected, until the states settle."""
    end = case.reached
    if end is None:
        return None
    for solved in case.equilibria:
        if np.allclose(solved, end, rtol=SAME_STATE, atol=0):
            return solved  # the same state, with more correct digits
    return end


SWEEP_STRATEGIES: list[Callable[[_Sweep, Indices], _Answers]] = [
    _by_formula,
    _by_formula_with_shared_totals,
]
CASE_STRATEGIES: list[Callable[[_Case], Floats | None]] = [
    _by_formula_with_own_totals,
    _by_running_to_a_stable_state,
    _by_solving,
    _by_running,
]


def choose(model: Model, p: Floats, start: Floats | None, hold: bool) -> Floats:
    """The disease-free state of each case. The cases must have their zeros in the same places."""
    sweep = _Sweep(model, p, start, hold)
    x = np.empty((len(model.states), p.shape[1]))
    open_cases = np.arange(p.shape[1])
    for strategy in SWEEP_STRATEGIES:
        answers = strategy(sweep, open_cases)
        x[:, open_cases[answers.answered]] = answers.x
        open_cases = open_cases[~answers.answered]
        if len(open_cases) == 0:
            return x
    for k in open_cases.tolist():
        x[:, k] = _choose_alone(_Case(sweep, k))
    return x


def _choose_alone(case: _Case) -> Floats:
    """The first answer that a strategy gives for one case, or an error that names its values."""
    try:
        for strategy in CASE_STRATEGIES:
            x = strategy(case)
            if x is not None:
                return x
        raise case.refusal()
    except NoFormula as fault:
        values = describe(case.sweep.model, case.sweep.p[:, case.k])
        raise type(fault)(fault.reason, values) from None
