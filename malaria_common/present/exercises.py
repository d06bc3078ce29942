"""Check an answer without holding it: a check keeps only a fingerprint of the answer's value."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..exact.algebra import exact_decimals
from .display import say


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _rounded(value: Any, digits: int) -> str:
    """Keys in users' notebooks depend on this exact form, so it is kept apart from `number`."""
    z = complex(value)
    real = (
        f"{float(f'{z.real:.{digits + 4}g}') + 0.0:#.{digits}g}".removesuffix(".")
        if z.real
        else "0"
    )
    return real if abs(z.imag) <= 1e-9 * abs(z) else f"{real} {_rounded(z.imag, digits)}i"


def _value(answer: Any, digits: int) -> str:
    if isinstance(answer, Mapping):
        return str(sorted((str(key), _value(item, digits)) for key, item in answer.items()))
    if isinstance(answer, set | frozenset):
        return str(sorted(_value(item, digits) for item in answer))
    if isinstance(answer, list | tuple | sp.MatrixBase) or np.ndim(answer):
        return str([_value(item, digits) for item in answer])
    if isinstance(answer, str | bool | np.bool_ | sp.Symbol | sp.logic.boolalg.BooleanAtom):
        return str(answer).strip()
    expr = exact_decimals(sp.sympify(answer, strict=True))
    if (flat := sp.cancel(expr) if expr.is_rational_function() else expr).is_Symbol:
        return str(flat)
    if not flat.free_symbols:
        return _rounded(flat, digits)
    # Equal formulas agree at any point. Each symbol's trial values come from its name alone.
    points = [
        {s: sp.Rational(1 + int(_digest(f"{s}{k}"), 16), 2**32) for s in expr.free_symbols}
        for k in range(3)
    ]
    return str([_rounded(expr.xreplace(point).evalf(30), 7) for point in points])


def fingerprint(answer: Any, digits: int = 3) -> str:
    """The key for `check`. Formulas count as equal if they are; numbers, to `digits` digits."""
    return _digest(_value(answer, digits))


def check(
    answer: Any, key: str, hint: str, mistakes: Mapping[str, str] | None = None, digits: int = 3
) -> None:
    """Accept an answer whose fingerprint is `key`. `mistakes` gives other keys their own hints."""
    try:
        found = fingerprint(answer, digits)
    except (TypeError, ValueError, AttributeError):
        raise AssertionError(f"Not yet: {answer!r} is not a number or a formula. {hint}") from None
    if found != key:
        raise AssertionError(f"Not yet. {(mistakes or {}).get(found, hint)}")
    say("✓ Correct.")
