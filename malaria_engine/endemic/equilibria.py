"""Every feasible endemic equilibrium, and its stability.

`sympy.solve` does not finish on the larger malaria models, and Newton's method from a guess misses
equilibria. So the model is reduced to its core, and `exact.roots` solves that by a Gröbner basis,
which finds them all. Where it cannot, `equilibrium_search` takes over, and the result says so.
Stability is read from the eigenvalues of the Jacobian in the free states.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import mpmath
import numpy as np
import sympy as sp

from .. import disease_free
from ..errors import names
from ..exact import roots
from ..model import ByState, Model, Values, exact, once, require_autonomous, single, starting
from ..numerics import (
    Core,
    ListFunction,
    among,
    as_column,
    equations_at,
    equilibrium_search,
    in_limit,
    keeps,
    lambdify,
    may_drift,
    rates,
    reduce,
    reduced_jacobian,
    sample_states,
)
from ..types import Complexes, Equations, Floats

JUST_INSIDE = 1e-30  # stands for a state of 0 where a slope, like that of sqrt(I), is infinite
# The next three are real parts of an eigenvalue, relative to the largest eigenvalue.
ZERO_IN_FLOATS = 1e-13  # below it, a real part at a searched state is rounding error
DOUBTFUL_IN_FLOATS = 1e-9  # below it, the sign at an exact state is found again with more digits
ZERO_WITH_MORE_DIGITS = 1e-20  # an exact state has 40 digits, and a double eigenvalue loses half
MORE_DIGITS = 45

Point: TypeAlias = roots.Solution | Floats  # a core's states, from exact algebra or from a search


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An equilibrium, with its stability.

    Attributes
    ----------
    state : dict
        Each state and its value. The keys answer to `I`, `"I"` and `I(t)` alike. A counter, such
        as cumulative cases, feeds back into nothing and never settles, so it is left out.
    eigenvalues : ndarray
        Those of the Jacobian, from the largest real part down. Each conserved total, and each
        equality in the model's `region`, removes one.
    stable : bool
        Whether every eigenvalue has a real part below 0.
    rates : dict
        Each counter and how fast it grows, which is nan if that is not constant.
    """

    state: dict[sp.Symbol, float]
    eigenvalues: Complexes
    stable: bool
    rates: dict[sp.Symbol, float] = field(default_factory=dict)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """Unpickle through the constructor, so that a pickle with no `rates` gets the default."""
        Equilibrium.__init__(self, **saved)


class Equilibria(list[Equilibrium]):
    """The result of `endemic_equilibria`: a list of `Equilibrium`, from the least infected up.

    Attributes
    ----------
    complete : bool
        True if exact algebra found them all. False after a numerical search, which can miss one.
    """

    def __init__(self, found: Iterable[Equilibrium] = (), complete: bool = True) -> None:
        super().__init__(found)
        self.complete = complete


class NotIsolated(ValueError):
    """The endemic equilibria form a continuum."""


def endemic_equilibria(model: Model, values: Values, initial: Values | None = None) -> Equilibria:
    """Every feasible equilibrium that has some infection, with its stability.

    Parameters
    ----------
    model : Model
    values : dict
        One finite number for every parameter, keyed by symbol or by name.
    initial : dict, optional
        A value for every state. This start gives its size to each total that the equations
        conserve, unless the model's `region` does.

    Returns
    -------
    Equilibria
        A list, from the least infected up, which is empty if there is none. Its `complete` is True
        if exact algebra found them all, and False after a numerical search, which can miss one;
        tables and plots then say so. Each entry has `state`, `eigenvalues`, `stable` and `rates`.

    Raises
    ------
    ValueError
        If a value is missing or not allowed; if the equations depend on time, or do not keep the
        region's equalities; or if the equilibria form a continuum, as when nothing fixes a total or
        two strains are tied.

    Notes
    -----
    A counter, such as cumulative cases, feeds back into nothing and never settles. It is left out
    of `state`, and `rates` says how fast it grows (nan if that is not constant). Each conserved
    total, and each equality in `region`, removes one eigenvalue.

    Examples
    --------
    >>> import malaria_common as mc
    >>> new = "beta*I*(1 - I)"
    >>> model = mc.Model({"I": f"{new} - gamma*I", "C": new}, ["I"], {"I": new})
    >>> found = mc.endemic_equilibria(model, {"beta": 0.5, "gamma": 0.125})
    >>> len(found), found.complete
    (1, True)
    >>> found[0].state, found[0].stable, found[0].rates
    ({I: 0.75}, True, {C: 0.09375})
    """
    p = single(model, values)
    start = starting(model, initial)
    core, equations = core_of(in_limit(model, p), p, start)
    return solve(core, p, start, equations)


def core_of(model: Model, p: Floats, start: Floats | None) -> tuple[Core, Equations]:
    """The core at these values, checked to allow an equilibrium; and the equations there."""
    equations = equations_at(model, p)
    for constraint, kept in zip(model.constraints, keeps(model, p[:, None])[0], strict=True):
        if not kept:
            raise ValueError(f"The equations do not keep the region's {constraint} = 0")
    core = reduce(model, p, start, equations)
    require_autonomous(core.model, "an equilibrium")
    return core, equations


def solve(
    core: Core,
    p: Floats,
    start: Floats | None,
    equations: Equations,
    exactly: bool = True,
    absent: Sequence[sp.Symbol] = (),
    uninfected: Floats | None = None,
) -> Equilibria:
    """The endemic equilibria of a core: by exact algebra if it reaches, or else by a search.

    `p`, `start` and `equations` are the whole model's. `exactly=False` goes straight to the search.
    Exact algebra holds the `absent` states at 0. `uninfected` is the disease-free state, if known.
    """
    core_p = core.parameters(p, start)
    try:
        solutions = _by_algebra(core, core_p, equations, absent) if exactly else None
        points: Sequence[Point] = (
            _by_search(core, p, start, uninfected) if solutions is None else solutions
        )
    except roots.Continuum:
        raise _not_isolated(core) from None
    is_exact = solutions is not None

    infected = np.flatnonzero(among(core.model, core.model.infected))
    endemic = [point for point in points if any(point[k] != 0 for k in infected)]
    endemic.sort(key=lambda point: sum(point[k] for k in infected))
    found = [_equilibrium(core.model, point, core_p, equations, is_exact) for point in endemic]
    return Equilibria(found, complete=is_exact)


def _by_algebra(
    core: Core, core_p: Floats, equations: Equations, absent: Sequence[sp.Symbol]
) -> list[roots.Solution] | None:
    """Every feasible equilibrium of the core, or None if exact algebra cannot reach them."""
    model = core.model
    values = exact(model, np.nan_to_num(core_p))  # an unknown size is nan, and is not used below
    # A constraint stands in for one equation, which rounding may have left with a leak.
    needed = model.free if may_drift(model) else model.states
    system = [*(equations[state] for state in needed), *absent]  # each of these is to equal 0
    region = [r.xreplace(values) for r in model.region if r.lhs not in core.unsized]
    try:
        with suppress(roots.Continuum):
            return roots.solve(system, model.states, region)
        # The continuum may be only of disease-free states, so look again without them.
        return roots.solve(system, model.states, region, nonzero=[sp.Add(*model.infected)])
    except roots.OutOfReach:
        return None


def _by_search(
    core: Core, p: Floats, start: Floats | None, uninfected: Floats | None
) -> list[Floats]:
    """The endemic equilibria that a search finds, around the start and the disease-free state."""
    core_p = core.parameters(p, start)
    if core.unsized:
        raise roots.Continuum
    samples, _ = sample_states(len(core.model.states))
    rate, _ = rates(core.model, samples, core_p)
    if not np.isfinite(rate).all(axis=1).any():
        raise ValueError("The equations are not real numbers at these values")

    guesses = [] if start is None else [start]
    with suppress(ValueError):  # with imported infection, for one, there is no such state
        if uninfected is None:
            uninfected = disease_free.at_values(core.whole, p[:, None], as_column(start))[:, 0]
        guesses.append(uninfected)
    in_core = among(core.whole, core.model.states)
    guesses = [guess[in_core] for guess in guesses]
    return equilibrium_search.find(core.model, core_p, guesses, endemic=True)


def _not_isolated(core: Core) -> NotIsolated:
    """The error for a continuum of equilibria, with its likely cause."""
    cause = "as tied strains do"
    if core.unsized:
        region = ", ".join(f"sp.Eq({total}, ...)" for total in core.unsized)
        cause = (
            f"since nothing fixes {names(core.unsized)}. Pass the start as initial=, or give the "
            f"Model region=[{region}]"
        )
    return NotIsolated(
        f"The equilibria with {names(core.model.infected)} present are not isolated: they form a "
        f"continuum, {cause}."
    )


def _equilibrium(
    model: Model, point: Point, p: Floats, equations: Equations, is_exact: bool
) -> Equilibrium:
    """An equilibrium of a core, with its stability. The counters are among the `equations`."""
    state = ByState(zip(model.states, map(float, point), strict=True))
    counter_rates = ByState()
    for counter, equation in equations.items():
        if counter not in state:
            rate = sp.S(equation.xreplace(state))
            counter_rates[counter] = float(rate) if rate.is_number else np.nan
    eigenvalues = _eigenvalues(model, point, p, is_exact)
    return Equilibrium(state, eigenvalues, bool((eigenvalues.real < 0).all()), counter_rates)


def _eigenvalues(model: Model, point: Point, p: Floats, is_exact: bool) -> Complexes:
    """The eigenvalues at `point`, largest real part first. One that is only rounding is made 0."""
    x = np.array(point, dtype=float)
    matrix = reduced_jacobian(model)(x, p)
    if not np.isfinite(matrix).all():
        matrix = reduced_jacobian(model)(np.maximum(x, JUST_INSIDE), p)
    found = np.linalg.eigvals(matrix).astype(complex)
    if not is_exact:
        found.real[abs(found.real) < ZERO_IN_FLOATS * abs(found).max()] = 0
    elif found.size and abs(found.real).min() < DOUBTFUL_IN_FLOATS * abs(found).max():
        found = _precise_eigenvalues(model, point, p)
        found.real[abs(found.real) < ZERO_WITH_MORE_DIGITS * abs(found).max()] = 0
    return np.sort_complex(found)[::-1]


@once
def _precise_jacobian(model: Model) -> ListFunction:
    _, matrix = model.reduced
    return lambdify(model, matrix, "mpmath")


def _precise_eigenvalues(model: Model, point: Iterable[sp.Rational], p: Floats) -> Complexes:
    """The eigenvalues at an exact equilibrium, worked out with MORE_DIGITS."""

    def precise(fractions: Iterable[sp.Rational]) -> list[mpmath.mpf]:
        return [mpmath.mpf(fraction.p) / fraction.q for fraction in fractions]

    n = len(model.free)
    with mpmath.workdps(MORE_DIGITS):
        entries = _precise_jacobian(model)(precise(point), 0, precise(exact(model, p).values()))
        matrix = mpmath.matrix(np.reshape(entries, (n, n)).tolist())
        return np.array(mpmath.eig(matrix)[0], dtype=complex)
