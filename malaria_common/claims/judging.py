"""Compare what a paper prints with what we compute, and stop at a result that is not expected."""

import re
import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp
from IPython import get_ipython
from numpy.typing import ArrayLike

from malaria_engine.exact import AmbiguousComma, equal, parse_decimal, parse_number

from ..display import say

ELSEWHERE = (
    "The checks hold the notebook to its paper. If you changed the equations or the table, undo "
    'that, and make the change under "Your model" or "Your scenario" instead.'
)
TRUSTED_DIGITS = 14  # of a computed float; the rest may be rounding error

# A course that changes the paper's model gives its notebook a list under this name. An unexpected
# result is then noted there and shown, and does not stop the notebook.
DEPARTURES = "course_departures"
departures: list[str] | None = None  # where the student copies of release 0.2 put that list


def parts_of(formula: Any) -> dict[str, sp.Expr]:
    """A formula, or a dict, list or matrix of them, as label -> expression."""
    if isinstance(formula, Mapping):
        return {k if isinstance(k, str) else sp.latex(k): sp.S(v) for k, v in formula.items()}
    if isinstance(formula, sp.MatrixBase):
        return {f"({i + 1}, {j + 1})": formula[i, j] for i, j in np.ndindex(formula.shape)}
    if isinstance(formula, list | tuple):
        return {f"({k})": sp.S(item) for k, item in enumerate(formula, 1)}
    return {"": sp.S(formula)}


def differences(printed: Any, derived: Any) -> list[str]:
    """The labels of the parts in which two formulas differ."""
    left, right = parts_of(printed), parts_of(derived)
    if left.keys() != right.keys() or not left:
        raise ValueError(f"The two sides must have the same parts, not {[*left]} and {[*right]}")
    return [key for key in left if not equal(left[key], right[key])]


def as_text(formula: Any, keys: list[str]) -> str:
    """Some parts of a formula as plain text, for claims.csv."""
    parts = parts_of(formula)
    listed = "; ".join(f"{key}: {parts[key]}" if key else str(parts[key]) for key in keys)
    return re.sub(r"[{}\\]", "", listed).replace("**", "^")


def _rounds_to(computed: float, printed: str) -> bool:
    """Whether a number is within half a unit of the last digit printed. A fraction is exact."""
    name = "The printed number"
    value = parse_number(name, printed)
    if "/" in printed:
        return bool(np.isclose(computed, value, rtol=10.0 ** (2 - TRUSTED_DIGITS), atol=0))
    digits = parse_decimal(name, printed)
    half_a_unit = Decimal(5).scaleb(int(digits.as_tuple().exponent) - 1)
    return abs(Decimal(f"{computed:.{TRUSTED_DIGITS}g}") - digits) <= half_a_unit


def _matches_one(printed: str, computed: float) -> bool:
    try:
        return _rounds_to(computed, printed)
    except AmbiguousComma:  # "9,441" is taken for thousands, unless that would wrong the paper
        if _rounds_to(computed, printed.replace(",", ".")):
            raise
        return _rounds_to(computed, printed.replace(",", ""))


def matches(printed: ArrayLike, computed: ArrayLike) -> bool:
    """Whether each computed number rounds to the printed one, at the digits printed."""
    given = np.atleast_1d(printed)
    ours = np.atleast_1d(computed).astype(float)
    if given.dtype.kind != "U" or given.shape != ours.shape or not np.isfinite(ours).all():
        raise ValueError("Give each printed number as a string, and one finite number for each")
    return all([_matches_one(str(text), x) for text, x in zip(given.flat, ours.flat, strict=True)])


def outcomes_of(holds: object) -> set[bool]:
    """The different outcomes in a check, or in a list of checks. Anything else is refused."""
    outcomes = list(np.ravel(np.array(holds, dtype=object)))
    truth_values = bool | np.bool_ | sp.logic.boolalg.BooleanAtom
    if not outcomes or not all(isinstance(outcome, truth_values) for outcome in outcomes):
        raise ValueError(f"A check must come out as True or False, not {holds!r}")
    return set(map(bool, outcomes))


def decide(outcomes: set[bool], repaired: bool, fix: str) -> str:
    """The verdict on a claim with these outcomes. `repaired` says that it holds after `fix`."""
    if outcomes == {True}:
        return "reproduced"
    if outcomes == {True, False}:
        return "undetermined"
    if repaired and not fix:
        raise ValueError("A corrected claim needs fix=, which says what was changed")
    return "corrected" if repaired else "contradicted"


def depart(message: str) -> None:
    """Stop at a result that the notebook does not expect, unless a course has changed the model."""
    shell = get_ipython()
    variables = shell.user_ns if shell else vars(sys.modules["__main__"])  # or run as a script
    noted = variables.get(DEPARTURES, departures)
    if noted is None:
        raise AssertionError(f"{message}\n{ELSEWHERE}")
    first_line = message.partition("\n")[0]
    noted.append(first_line)
    say(f"This course's model departs from the paper's. {first_line}")


def require(holds: object, what: str) -> None:
    """Assert a result of your own, which is no claim of the paper's. It is silent if all is well.

    Parameters
    ----------
    holds : bool, or a list or array of them
        The outcome of your check. All must be true.
    what : str
        The result in words, for the error.

    Raises
    ------
    AssertionError
        If any outcome is false.
    ValueError
        If `holds` is anything but truth values, such as an inequality that sympy left undecided.

    Examples
    --------
    >>> import malaria_common as mc
    >>> mc.require(2 + 2 == 4, "the sum is 4")
    """
    if outcomes_of(holds) != {True}:
        depart(f"This should hold, but does not: {what.rstrip('.')}.")
