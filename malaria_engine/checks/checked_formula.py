"""A formula for R0 that is checked against the number, and a check on the population's size.

The general formula may be for another disease-free state than the one at the user's values. With
births B N and deaths mu N, for one, there is none in general, but where B = mu the start fixes N.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from .. import disease_free
from ..disease_free import State, before_infection, evaluator, formula, no_size
from ..errors import NoFormula, Remark, Unsized
from ..exact import rational, to_digits, undefined
from ..model import Model, exact, given_state
from ..numerics import as_column, equations_at, in_limit, reduce
from ..reproduction import at_state, general
from ..types import Floats

AGREEMENT = 1e-7  # relative; far above the error of either side, and below any real difference
SHOWN_DIGITS = 12  # of a size, so that 0.1 + 0.2 is 3/10


class Formulas(NamedTuple):
    """The disease-free state and R0, which is None if it has no readable formula."""

    state: State
    r0: sp.Expr | None
    is_for_start: bool  # whether they hold only for this start, or only near these values


def checked_formulas(model: Model, p: Floats, start: Floats | None, radius: float) -> Formulas:
    """The formulas that give the R0 `radius` at `p` and `start`. Raises ValueError if none do."""
    with suppress(NoFormula):  # there may still be one with the totals held
        found = Formulas(disease_free.disease_free_equilibrium(model), general(model).r0, False)
        if _agrees(model, found, p, start, radius):
            return found
    state = _with_sizes(model, p, start)
    found = Formulas(state, at_state(model, state).r0, True)
    if not _agrees(model, found, p, start, radius):
        raise NoFormula(
            "the formula is for another disease-free state than the one at these values, as when "
            "a population dies out."
        )
    return found


def _with_sizes(model: Model, p: Floats, start: Floats | None) -> State:
    """The disease-free state, with each total that these values conserve at its size."""
    core = before_infection(model, p, start)
    if core.unsized:
        raise Unsized(no_size(core, formula=False))
    own = len(model.parameters)  # a core's parameters are the model's own, and then the sizes
    sizes = map(_short, core.parameters(p, start)[own:])
    by_symbol = dict(zip(core.model.parameters[own:], sizes, strict=True))
    return {x: value.xreplace(by_symbol) for x, value in formula(model, core.model).items()}


def _short(size: float) -> sp.Rational:
    return rational(to_digits(size, SHOWN_DIGITS))


def _agrees(model: Model, found: Formulas, p: Floats, start: Floats | None, radius: float) -> bool:
    """Whether the formulas give the R0, and the disease-free state, that are found in numbers."""
    with suppress(NoFormula):  # R0 may be the same at any size, and then no one state is found
        x = disease_free.at_values(in_limit(model, p), p[:, None], as_column(start))
        by_formula = evaluator(model, found.state)(p[:, None])
        if not np.allclose(by_formula, x, rtol=AGREEMENT, atol=0):
            return False
    if found.r0 is None:
        return True
    try:
        value = found.r0.xreplace(exact(model, p)).evalf()
    except ValueError:  # sympy's Max refuses a number that is not real
        return False
    if undefined(value) or not value.is_Number:
        return False
    return bool(np.isclose(float(value), radius, rtol=AGREEMENT, atol=0))


def two_sizes(model: Model, p: Floats, start: Floats | None) -> list[Remark]:
    """A remark on each total to which `disease_free` and the start give different sizes."""
    if model.disease_free is None or start is None:
        return []
    core = reduce(model, p, start, equations_at(model, p))
    given = evaluator(model, given_state(model))(p[:, None])[:, 0]
    sizes = [core.parameters(p, x)[len(p) :] for x in (given, start)]
    words = (
        "The total {} is {} in the model's disease_free, but {} at the start. R0 is for the first "
        "size; the endemic equilibria and the run are for the second. Make them agree."
    )
    return [
        Remark(words, (total, sp.Float(first), sp.Float(second)))
        for total, first, second in zip(core.totals, *sizes, strict=True)
        if not np.isclose(first, second, rtol=AGREEMENT, atol=0)
    ]
