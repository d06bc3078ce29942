"""Keys: hashes of an answer's value, from which the answer cannot be read.

A short key is eight hex digits: the hash of a number's first digits, or of a formula's values at
three points between 0 and 1. Users' notebooks hold these, so they never change. A long key adds
`-` and a hash of the formula's values far and wide, then `-` and two digits for each symbol. Where
a number lies half way between two roundings, the keys of both are joined by `|`.
"""

import hashlib
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

# With one of these in it, a formula's values between 0 and 1 say nothing of its values elsewhere.
KINKS = (sp.Max, sp.Min, sp.Abs, sp.Piecewise, sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.Mod)
NEAR_POINTS, FAR_POINTS = 3, 32  # at which a formula is tried, for a short key and for a long one
FORMULA_DIGITS = 7  # of each of those values


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _spelt_out(expr: sp.Expr) -> sp.Expr:
    """Each float as the decimal that it spells. Stored keys depend on this, so it never changes."""
    return expr.xreplace({f: sp.Rational(repr(float(f))) for f in expr.atoms(sp.Float)})


def _rounded(value: Any, digits: int) -> str:
    """Keys in users' notebooks depend on this exact form, so it is kept apart from `number`."""
    z = complex(value)
    settled = float(f"{z.real:.{digits + 4}g}") + 0.0  # without the last bits, and never -0.0
    real = f"{settled:#.{digits}g}".removesuffix(".") if z.real else "0"
    return real if abs(z.imag) <= 1e-9 * abs(z) else f"{real} {_rounded(z.imag, digits)}i"


@cache
def _near(symbol: sp.Symbol, k: int) -> sp.Rational:
    """A trial value between 0 and 1. It comes from the symbol's name alone."""
    return sp.Rational(1 + int(_digest(f"{symbol}{k}"), 16), 2**32)


@cache
def _far(symbol: sp.Symbol, k: int) -> sp.Rational:
    """A trial value around 1 at first, and later anywhere from a millionth to a million."""
    digits, power = divmod(int(_digest(f"{symbol} far {k}"), 16), 2**16)
    reach = (1, 2, 4, 6)[k // 8]
    return sp.Rational(1001 + digits % 8999, 1000) * sp.Integer(10) ** (power % (2 * reach) - reach)


def _trials(expr: sp.Expr, point: Callable[[sp.Symbol, int], Any], count: int) -> list[Any]:
    symbols = expr.free_symbols
    return [expr.xreplace({s: point(s, k) for s in symbols}) for k in range(count)]


def _flat(expr: sp.Expr) -> sp.Expr:
    """The number or lone symbol that `expr` cancels down to, if it does; else `expr`."""
    if not expr.is_rational_function():
        return expr
    # Cancelling is slow, so first see whether two trials rule out a number and every lone symbol.
    first, second = _trials(expr, _near, 2)
    constant = first == second
    lone_symbol = any((first, second) == (_near(s, 0), _near(s, 1)) for s in expr.free_symbols)
    inexact = not (first.is_Rational and second.is_Rational)
    return sp.cancel(expr) if constant or lone_symbol or inexact else expr


def _text(answer: Any, digits: int, nudge: int = 0, far: bool = False) -> str:
    """What is hashed. `nudge` is 1 or -1 to round a half up or down."""
    text = partial(_text, digits=digits, nudge=nudge, far=far)
    if isinstance(answer, Mapping):
        return str(sorted((str(key), text(item)) for key, item in answer.items()))
    if isinstance(answer, set | frozenset):
        return str(sorted(map(text, answer)))
    if isinstance(answer, list | tuple | sp.MatrixBase) or np.ndim(answer):
        return str([text(item) for item in answer])
    if isinstance(answer, str | bool | np.bool_ | sp.Symbol | sp.logic.boolalg.BooleanAtom):
        return str(answer).strip()
    expr = _spelt_out(sp.sympify(answer, strict=True))
    if (flat := _flat(expr)).is_Symbol:
        return str(flat)
    if not flat.free_symbols:
        return _rounded(complex(flat) * (1 + nudge * 10.0 ** -(digits + 3)), digits)
    if far:
        return str([_if_defined(expr, k) for k in range(FAR_POINTS)])
    return str(
        [_rounded(value.evalf(30), FORMULA_DIGITS) for value in _trials(expr, _near, NEAR_POINTS)]
    )


def _if_defined(expr: sp.Expr, k: int) -> str:
    """The value of a formula at the kth far point, as text."""
    point = {s: _far(s, k) for s in expr.free_symbols}
    try:
        if any(not power.exp.is_number for power in expr.atoms(sp.Pow)):  # too large to be exact
            point = {s: sp.Float(value, 60) for s, value in point.items()}
        return _rounded(expr.xreplace(point).evalf(30), FORMULA_DIGITS)
    except (TypeError, ValueError, OverflowError):
        return "undefined"


def formulas_in(answer: Any) -> list[sp.Expr]:
    """The parts of an answer that have symbols in them."""
    if isinstance(answer, Mapping):
        answer = list(answer.values())
    if isinstance(answer, np.ndarray):
        answer = list(answer.flat)
    if isinstance(answer, list | tuple | set | frozenset | sp.MatrixBase):
        return [formula for item in answer for formula in formulas_in(item)]
    return [answer] if isinstance(answer, sp.Expr) and _flat(answer).free_symbols else []


def symbols_in(answer: Any) -> list[str]:
    return sorted({str(s) for formula in formulas_in(answer) for s in formula.free_symbols})


def _short(answer: Any, digits: int) -> list[str]:
    """The short key; or two, for a number half way between two roundings."""
    nudges = (0,) if isinstance(answer, sp.Expr) and formulas_in(answer) else (0, 1, -1)
    return list(dict.fromkeys(_digest(_text(answer, digits, nudge)) for nudge in nudges))


def _wide(answer: Any, digits: int) -> str:
    """The middle part of a long key, from the values of the formulas far and wide."""
    return _digest(str(sorted({_text(f, digits, far=True) for f in formulas_in(answer)})))[:6]


def fingerprint(answer: Any, digits: int = 3, *, long: bool = False) -> str:
    """Make the key with which `mc.check` knows an answer, and from which it cannot be read.

    Parameters
    ----------
    answer : number, formula, or a list, set or dict of them
        Formulas have the same key if they are equal.
    digits : int
        Numbers have the same key if they agree to so many significant digits.
    long : bool
        Also try a formula at values from a millionth to a million, and not only between 0 and 1.
        A formula with a kink, such as `Max` or `Abs`, always gets a long key.

    Returns
    -------
    str

    Raises
    ------
    ValueError
        If `answer` is something that sympy cannot read.

    Examples
    --------
    >>> import sympy as sp, malaria_common as mc
    >>> a, b = sp.symbols("a b")
    >>> mc.fingerprint(a / (a + b)), mc.fingerprint(1 - b / (a + b))
    ('55d9eeb1', '55d9eeb1')
    """
    key = "|".join(_short(answer, digits))
    formulas = formulas_in(answer)
    if formulas and (long or any(formula.has(*KINKS) for formula in formulas)):
        marks = sorted({_digest(name)[:2] for name in symbols_in(answer)})
        return f"{key}-{_wide(answer, digits)}-{''.join(marks)}"
    return key


def matches(answer: Any, key: str, digits: int) -> bool:
    """Whether an answer, exactly as it is given, has this key."""
    short, *long = key.split("-")
    if not set(short.split("|")) & set(_short(answer, digits)):
        return False
    return not long or long[0] == _wide(answer, digits)


@cache
def is_number(key: str, digits: int) -> bool:
    """Whether a key is that of a number of everyday size. A short key does not say, so try them."""
    if "-" in key or "|" in key or digits != 3:  # nobody sets the digits of a formula
        return "-" not in key
    numbers = product("+-", range(100, 1000), range(-14, 11))
    texts = (f"{float(f'{sign}{n}e{power}'):#.3g}".removesuffix(".") for sign, n, power in numbers)
    return key == _digest("0") or key in map(_digest, texts)


def strays(answer: Any, key: str, digits: int) -> list[str]:
    """The symbols in `answer` that the keyed answer is known not to have."""
    names = symbols_in(answer)
    if key.count("-") < 2:
        return names if names and is_number(key, digits) else []
    marks = key.split("-")[2]
    allowed = {marks[k : k + 2] for k in range(0, len(marks), 2)}
    return [name for name in names if _digest(name)[:2] not in allowed]
