"""A bifurcation diagram: every equilibrium, and its stability, as one parameter moves.

`bifurcation` is a list of steps, and each is a function below it. `threshold` finds where R0 is 1,
and the direction there. `DiseaseFreeLine` gives the states that R0 is found at. `equilibria`
solves for seeds at a few values, and `continuation` follows the curves through them. A closed curve
that lies wholly between two of those values is missed.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..disease_free import DiseaseFreeLine
from ..exact import to_digits
from ..model import ByState, Model, Values, require_known, signed, single, starting
from ..numerics import UNINFECTED, Core, among, as_column, equations_at, in_limit, keeps, strains
from ..reproduction import r0_at_states, radius
from ..types import Equations, Flags, Floats
from . import continuation, equilibria
from .equilibria import Equilibria, NotIsolated
from .threshold import BACKWARD, FORWARD, direction_by_coefficient, nearest_threshold

Span: TypeAlias = tuple[float, float]

# The default span runs from 1/20 of the lesser of the present value and the threshold, to 1.5 times
# the greater. That leaves room for a backward branch's fold, and keeps clear of a rate of 0.
# Below 0 it is the mirror image, and across 0 it has the same room on each side.
DEFAULT_LOW_DIVISOR = 20
DEFAULT_HIGH_FACTOR = 1.5
GRID_POINTS = 61  # on the disease-free line: enough to draw it smoothly

# The core is made just off the present value, where no coincidence switches a term off or closes a
# population. The factor is not round, so as not to meet another coincidence.
OFF_PRESENT_FACTOR = 0.9993
OFF_ZERO = 1e-7

# The values at which seeds are solved for. They have few digits, which makes exact algebra quick.
SEED_SHARES = np.array([0.03, 0.27, 0.51, 0.73, 0.97])  # of the span, avoiding its ends and middle
SEED_DIGITS = 3
THRESHOLD_SEED_FACTORS = (0.99, 1.01)  # one on each side, for a branch that stays close to it
THRESHOLD_SEED_DIGITS = 4
THRESHOLD_CLEARANCE = 1e-4  # relative; any closer, and a seed has too little infection to follow

AT_THE_THRESHOLD = 1e-6  # relative; continuation places the end of a branch about this well
LITTLE_INFECTION = 1e-3  # an end with this share of a branch's peak meets the disease-free line


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria. Each array has an entry for each point along it.

    Attributes
    ----------
    parameter : ndarray
        The parameter's value, which turns back at a fold.
    state : dict
        Each state and its array. The keys answer to `I`, `"I"` and `I(t)` alike.
    stable : ndarray of bool
        Whether the equilibrium is stable.
    """

    parameter: Floats
    state: dict[sp.Symbol, Floats]
    stable: Flags


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """The result of `bifurcation`.

    Attributes
    ----------
    parameter : Symbol
        The parameter that moves.
    threshold : float or None
        Its value where R0 = 1, or None if R0 does not cross 1.
    direction : {"forward", "backward", None}
        Whether the endemic branch leaves the threshold on the side where R0 > 1, or where R0 < 1.
        It is None if no branch leaves it one way.
    disease_free : Branch
        The equilibria with nobody infected.
    branches : list of Branch
        The endemic equilibria.
    folds : list of float
        The values at which a branch turns back, in rising order.
    hopf : list of float
        The values at which a branch gains or loses stability by oscillating, in rising order.
    complete : bool
        False if the branches come from a numerical search, which can miss one, or if strains are
        tied all along them, so that each is shown alone.
    """

    parameter: sp.Symbol
    threshold: float | None
    direction: str | None
    disease_free: Branch
    branches: list[Branch]
    folds: list[float]
    hopf: list[float]
    complete: bool = True


def bifurcation(
    model: Model,
    values: Values,
    parameter: sp.Symbol | str,
    span: Span | None = None,
    initial: Values | None = None,
) -> Bifurcation:
    """Follow every equilibrium as one parameter moves, and find where R0 crosses 1.

    Parameters
    ----------
    model : Model
    values : dict
        One finite number for every parameter, keyed by symbol or by name. That of `parameter` is
        its present value.
    parameter : Symbol or str
        The parameter to move.
    span : (float, float), optional
        Its lowest and highest values, with low < high. They may be negative if the parameter may:
        see `Model`. By default, the diagram covers the present value and the threshold nearest to
        it.
    initial : dict, optional
        A value for every state. This start gives each conserved total its size, unless the
        model's `region` does. It also chooses among stable disease-free states, unless the model
        has `disease_free`.

    Returns
    -------
    Bifurcation
        `branches` are the endemic curves, and `disease_free` is the other. Each has the arrays
        `parameter`, `stable` and `state[S]`. `threshold` is the value at which R0 = 1, or None if
        it does not cross 1. `direction` is "forward" or "backward", or None if no branch leaves the
        threshold one way. `folds` and `hopf` list values of the parameter. `complete` is False
        after a numerical search, which can miss a branch.

    Raises
    ------
    ValueError
        If the parameter is unknown or the span is not allowed; wherever `r0` does at the present
        value; if the equations depend on time; or if moving the parameter breaks a conserved total.

    Notes
    -----
    The branches are followed from the equilibria at up to eight values. A separate closed branch
    that lies wholly between two of those is missed: narrow `span` to look for one.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> diagram = mc.bifurcation(model, {"beta": 0.4, "gamma": 0.1}, "beta", span=(0, 1))
    >>> round(diagram.threshold, 9), diagram.direction, diagram.folds, diagram.hopf
    (0.1, 'forward', [], [])
    >>> [branch] = diagram.branches
    >>> print(branch.state["I"].max().round(3))
    0.9
    """
    p = single(model, values)
    start = starting(model, initial)
    family = _Family(model, p, start, _parameter_number(model, parameter))
    limits = _checked_span(family, span)
    present = float(np.clip(p[family.k], *limits))

    core = _core_for_all_values(family, present)
    family.line.carry_from(present, _off(present), limits)
    threshold = nearest_threshold(family.excess, present, limits)
    grid = _grid(family, span, limits, present, threshold)
    _require_totals_kept(family, core, grid)
    line = _disease_free_line(family, grid, threshold)

    covered = (grid[0], grid[-1])
    seeds, complete = _seeds(family, core, _seed_values(family, covered, present, threshold))
    endemic = _follow_branches(family, core, seeds, covered)

    return Bifurcation(
        parameter=family.parameter,
        threshold=threshold,
        direction=_direction(family, core, endemic.branches, threshold),
        disease_free=line,
        branches=endemic.branches,
        folds=endemic.folds,
        hopf=endemic.hopf,
        complete=complete,
    )


class _Family:
    """A model as parameter number `k` moves. Its methods take that parameter's `value`."""

    def __init__(self, model: Model, p: Floats, start: Floats | None, k: int) -> None:
        self.p = p
        self.start = start
        self.k = k
        self.parameter = model.parameters[k]
        self.may_be_negative = self.parameter in signed(model)
        # Another parameter's 0 may call for a limit. The moving one must stay, so pass it as 1.
        self.model = in_limit(model, self.values(1.0))
        # The steps ask for this at the same values again and again.
        self.excess = cache(self._excess)
        self.line = DiseaseFreeLine(self.model, self.values, start)

    def values(self, value: float) -> Floats:
        """All the model's values."""
        p = self.p.copy()
        p[self.k] = value
        return p

    def core_values(self, core: Core, value: float) -> Floats:
        """All the values of a core of the model."""
        return core.parameters(self.values(value), self.start)

    def core(self, value: float) -> Core:
        """The model's core at this value."""
        core, _ = equilibria.core_of(self.model, self.values(value), self.start)
        return core

    def r0(self, value: float) -> float:
        """R0. Raises ValueError where it is not defined."""
        p = self.values(value)
        # The line's state serves unless time enters, or a value of 0 calls for a further limit.
        if self.model.time is None and in_limit(self.model, p) is self.model:
            return float(r0_at_states(self.model, self.line.at(value)[:, None], p[:, None])[0])
        return float(radius(self.model, p[:, None], start=as_column(self.start))[0])

    def has_r0(self, value: float) -> bool:
        """Whether R0 is defined at this value."""
        return bool(np.isfinite(self.excess(value)))

    def _excess(self, value: float) -> float:
        """R0 - 1, or nan where R0 is not defined."""
        try:
            return self.r0(value) - 1
        except ValueError:
            return np.nan


def _parameter_number(model: Model, parameter: sp.Symbol | str) -> int:
    """The place of the parameter among the model's own."""
    name = getattr(parameter, "name", parameter)
    valid = [symbol.name for symbol in model.parameters]
    require_known([name], valid)
    return valid.index(name)


def _checked_span(family: _Family, span: Span | None) -> Span:
    """The limits within which the parameter may move: the user's span, if there is one."""
    lowest = -np.inf if family.may_be_negative else 0
    if span is None:
        return (0 if _is_a_share(family) else lowest), np.inf
    if not (np.isfinite(span).all() and lowest <= span[0] < span[1]):
        rule = "finite low < high" if family.may_be_negative else "0 <= low < high"
        message = f"span = {span} must be (low, high), with {rule}"
        if span[0] < lowest and not family.parameter.is_nonnegative:
            name = family.parameter.name
            message += f". If {name} may be negative, declare sp.Symbol('{name}', real=True)"
        raise ValueError(message)
    return span


def _is_a_share(family: _Family) -> bool:
    """Whether the parameter is like e in 1 - e, an efficacy, and nothing says that it is below 0.

    A threshold at a negative efficacy is of no use, so only a span can ask for one.
    """
    if family.parameter.is_real or family.p[family.k] < 0:
        return False
    for bracket in sp.Tuple(*family.model.equations.values()).atoms(sp.Add):
        # For 1 - e*c, `constant` is 1 and `rest` is -e*c, whose factors are -1, e and c.
        constant, rest = bracket.as_coeff_Add()
        is_one_minus = constant == 1 and rest.could_extract_minus_sign()
        if is_one_minus and family.parameter in sp.Mul.make_args(rest):
            return True
    return False


def _off(present: float) -> float:
    """A value just off the present one."""
    return OFF_ZERO if present == 0 else present * OFF_PRESENT_FACTOR


def _core_for_all_values(family: _Family, present: float) -> Core:
    """The one core that serves the whole diagram. It is made just off the present value."""
    # A fault at the present value is for the user to see. Elsewhere, it only trims the diagram.
    present_core = family.core(present)
    family.line.at(present)  # this and the next are called only for the errors that they raise
    family.r0(present)

    core = family.core(_off(present))
    # A total that only a value of 0 conserves, as with no vaccination, is let go.
    if present != 0 and len(present_core.totals) > len(core.totals):
        raise _total_is_broken(family)
    return core


def _require_totals_kept(family: _Family, core: Core, grid: Floats) -> None:
    """Refuse if a total is not conserved all along the grid, after its first value (often 0)."""
    p = np.transpose([family.core_values(core, value) for value in grid[1:]])
    if not keeps(core.model, p).all():
        raise _total_is_broken(family)


def _total_is_broken(family: _Family) -> ValueError:
    return ValueError(
        f"The population is conserved only at one value of {family.parameter.name}: move another"
    )


def _grid(
    family: _Family, span: Span | None, limits: Span, present: float, threshold: float | None
) -> Floats:
    """Rising values at which R0 is defined: across the span, the present one and the threshold."""
    landmarks = [present] if threshold is None else [present, threshold]
    low, high = _default_span(present, threshold, limits) if span is None else span
    values = np.unique([*np.linspace(low, high, GRID_POINTS), *landmarks])
    grid = np.array([value for value in values if family.has_r0(value)])
    if len(grid) == 1:
        raise ValueError(
            f"R0 is defined only at {family.parameter.name} = {grid[0]:g}, so there is no diagram"
        )
    return grid


def _default_span(present: float, threshold: float | None, limits: Span) -> Span:
    """A span that holds the present value and the threshold, with room on each side."""
    low, high = sorted([present, present if threshold is None else threshold])
    if high < 0:
        return DEFAULT_HIGH_FACTOR * low, high / DEFAULT_LOW_DIVISOR
    if low < 0 or (threshold == 0 and limits[0] < 0):
        farthest = max(-low, high)
        reach = 1.0 if farthest == 0 else DEFAULT_HIGH_FACTOR * farthest
        return -reach, reach
    if high == 0:
        return 0.0, 1.0
    return low / DEFAULT_LOW_DIVISOR, DEFAULT_HIGH_FACTOR * high


def _disease_free_line(family: _Family, grid: Floats, threshold: float | None) -> Branch:
    """The disease-free state at each value of the grid. It is stable where R0 < 1."""
    stable = np.array([family.excess(value) < 0 and value != threshold for value in grid])
    x = np.transpose([family.line.at(value) for value in grid])
    return Branch(grid, ByState(zip(family.model.states, x, strict=True)), stable)


def _seed_values(
    family: _Family, span: Span, present: float, threshold: float | None
) -> list[float]:
    """Where to solve for equilibria. Some are far from R0 = 1, so a separate branch shows too."""
    low, high = span
    values = [present]
    values += [to_digits(value, SEED_DIGITS) for value in low + (high - low) * SEED_SHARES]
    if threshold is not None:
        for factor in THRESHOLD_SEED_FACTORS:
            values.append(to_digits(threshold * factor, THRESHOLD_SEED_DIGITS))
        values = [v for v in values if abs(v - threshold) > THRESHOLD_CLEARANCE * abs(threshold)]
    distinct = dict.fromkeys(values)
    return [value for value in distinct if low < value < high and family.has_r0(value)]


def _seeds(family: _Family, core: Core, values: list[float]) -> tuple[list[Floats], bool]:
    """The endemic equilibria at these values, as points to follow; and whether that is all.

    A point is the core's states and then the parameter's value, as in `continuation`.
    """
    seeds = []
    exactly = True  # once exact algebra has failed, it is not tried again
    ties: list[NotIsolated] = []
    for value in values:
        p = family.values(value)
        equations = equations_at(core.whole, p)
        try:
            results = [
                equilibria.solve(
                    core, p, family.start, equations, exactly, uninfected=family.line.at(value)
                )
            ]
        except NotIsolated as tie:
            ties.append(tie)
            results = _each_strain_alone(core, p, family.start, equations, exactly)
        for found in results:
            exactly = exactly and found.complete
            seeds += [np.array([*equilibrium.state.values(), value]) for equilibrium in found]
    if ties and not seeds:
        raise ties[0]
    # A tie at one value is where two strains cross. At more, a whole sheet of equilibria is unseen.
    return seeds, exactly and len(ties) <= 1


def _each_strain_alone(
    core: Core, p: Floats, start: Floats | None, equations: Equations, exactly: bool
) -> list[Equilibria]:
    """Where tied strains give a continuum of equilibria, its edges: those with a single strain."""
    model = core.model
    labels = strains(model, np.ones(len(model.states)), core.parameters(p, start))
    strain_of = dict(zip(model.states, labels, strict=True))
    results = []
    for strain in sorted(set(labels) - {UNINFECTED}):
        absent = [state for state in model.infected if strain_of[state] != strain]
        with suppress(NotIsolated):
            results.append(equilibria.solve(core, p, start, equations, exactly, absent))
    return results


class _Endemic(NamedTuple):
    """The endemic part of a diagram. See `Bifurcation`."""

    branches: list[Branch]
    folds: list[float]
    hopf: list[float]


def _follow_branches(family: _Family, core: Core, seeds: list[Floats], span: Span) -> _Endemic:
    """The branches through the seeds, with their folds and Hopf points."""
    if not seeds:
        return _Endemic([], [], [])

    def moved(value: float) -> Floats:
        return family.core_values(core, value)

    branches = []
    folds = []
    hopf = []
    for curve in continuation.curves(core.model, family.k, moved, seeds, span):
        x, values = curve[:, :-1].T, curve[:, -1]
        leading = continuation.leading(core.model, x, np.transpose([moved(v) for v in values]))
        stable = leading.real < 0
        branches.append(Branch(values, ByState(zip(core.model.states, x, strict=True)), stable))
        folds += _turning_values(values)
        changes_stability = stable[1:] != stable[:-1]
        oscillates = leading.imag[1:] != 0
        hopf += values[1:][changes_stability & oscillates].tolist()
    return _Endemic(branches, sorted(folds), sorted(hopf))


def _turning_values(values: Floats) -> list[float]:
    """The values at which a sequence turns from rising to falling, or back."""
    steps = np.diff(values)
    moves = np.flatnonzero(steps)  # a step of 0 goes neither way
    rising = steps[moves] > 0
    reversals = moves[1:][rising[1:] != rising[:-1]]
    return list(values[reversals].tolist())


def _direction(
    family: _Family, core: Core, branches: list[Branch], threshold: float | None
) -> str | None:
    """Which way the endemic branch leaves the threshold: by the theorem, or else as it is drawn."""
    if threshold is None or not branches:
        return None
    x = family.line.at(threshold)[among(family.model, core.model.states)]
    direction = direction_by_coefficient(core.model, x, family.core_values(core, threshold))
    if direction is not None:
        return direction
    return _direction_by_branches(family, core.model, branches, threshold)


def _direction_by_branches(
    family: _Family, model: Model, branches: list[Branch], threshold: float
) -> str | None:
    """The side of R0 = 1 on which branches leave the disease-free state, if they all agree."""
    scale = abs(threshold) if threshold != 0 else 1
    sides = set()
    for branch in branches:
        infection = np.sum([branch.state[state] for state in model.infected], axis=0)
        is_away = abs(branch.parameter - threshold) > AT_THE_THRESHOLD * scale
        if not is_away.any():
            continue
        for end in (0, -1):
            is_barely_infected = infection[end] < LITTLE_INFECTION * infection.max()
            if is_barely_infected and not is_away[end]:  # this end is at the threshold
                first_away = branch.parameter[is_away][end]  # counting from that end
                sides.add(FORWARD if family.excess(first_away) > 0 else BACKWARD)
    return sides.pop() if len(sides) == 1 else None
