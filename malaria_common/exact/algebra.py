"""Quick exact work on formulas. FLINT does in milliseconds what `simplify` does in minutes."""

from collections.abc import Iterable, Sequence
from typing import Any

import flint
import sympy as sp

READABLE = 3000  # the most terms that a step may multiply out, in work that we do unasked


class TooLong(ValueError):
    """Multiplied out, a formula would have too many terms."""


def names(symbols: Iterable[Any]) -> str:
    return ", ".join(sorted(map(str, symbols)))


def exact_decimals(expr: Any) -> Any:
    """`expr` with each decimal read as the fraction that it spells: 0.1 becomes 1/10."""
    return expr.xreplace({f: sp.Rational(repr(float(f))) for f in expr.atoms(sp.Float)})


def generators(expr: sp.Expr) -> set[sp.Expr]:
    """What `expr` is a ratio of polynomials in: symbols, and whole pieces such as exp(x)."""
    if expr.is_Add or expr.is_Mul:
        return set().union(*map(generators, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return generators(expr.base)
    return set() if expr.is_Rational else {expr}


def fraction(expr: sp.Expr, variables: Sequence[sp.Expr], limit: float = 1e9) -> tuple[Any, Any]:
    """Numerator and denominator, as FLINT polynomials with no common factor."""
    ring = flint.fmpz_mpoly_ctx.get(("x", max(len(variables), 1)), "degrevlex")
    one = ring.constant(1)
    known = {v: (x, one) for v, x in zip(variables, ring.gens(), strict=False)}

    def convert(e: sp.Expr) -> tuple[Any, Any]:
        if e in known:
            return known[e]
        if e.is_Rational:
            return one * e.p, one * e.q
        top, bottom = convert(e.args[0])
        if e.is_Pow:
            n = int(e.exp)
            top, bottom = (top**n, bottom**n) if n > 0 else (bottom**-n, top**-n)
            if bottom.is_zero():
                raise ValueError(f"{e} divides by zero")
        else:
            for a, b in map(convert, e.args[1:]):
                if (len(top) + len(bottom)) * (len(a) + len(b)) > limit:
                    raise TooLong("The formula is too long to multiply out: group its constants")
                top, bottom = (top * b + a * bottom if e.is_Add else top * a), bottom * b
                common = top.gcd(bottom)
                top, bottom = top / common, bottom / common
        known[e] = top, bottom
        return top, bottom

    return convert(expr)


def _split(given: Any, limit: float = 1e9) -> tuple[Any, Any, list[sp.Expr]]:
    expr = exact_decimals(sp.sympify(given, strict=True))
    variables = sorted(generators(expr), key=sp.default_sort_key)
    return *fraction(expr, variables, limit), variables


def _lean(polynomial: Any) -> int:
    return sum(1 if c > 0 else -1 for c in polynomial.coeffs())


def factor(expr: Any, limit: float = 1e9) -> Any:
    """Like `sympy.factor`, for an expression or a matrix, but fast on many symbols."""
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: factor(entry, limit))
    top, bottom, variables = _split(expr, limit)
    (above, upper), (below, lower) = top.factor(), bottom.factor()
    constant, pieces = sp.Rational(int(above), int(below)), []
    # Turn each factor so that most of its signs are +. One with as many - takes up a stray sign.
    for piece, power in sorted(upper + [(f, -k) for f, k in lower], key=lambda f: not _lean(f[0])):
        if _lean(piece) < 0 or (not _lean(piece) and constant < 0 and power % 2):
            piece, constant = -piece, -constant if power % 2 else constant
        terms = [
            sp.Mul(int(c), *(v ** int(k) for v, k in zip(variables, powers, strict=False) if k))
            for powers, c in piece.terms()
        ]
        pieces.append(sp.Add(*terms) ** int(power))
    return sp.Mul(constant, *pieces)


def tidy(expr: sp.Expr) -> sp.Expr:
    """`expr` factored, or as it is if that would take pages."""
    try:
        return factor(expr, READABLE)
    except TooLong:
        return expr


def equal(a: Any, b: Any) -> bool:
    """Whether two formulas agree for all positive values. Raises if it cannot prove either."""
    top, _, variables = _split(a - b)
    if top.is_zero() or all(v.is_Symbol for v in variables):
        return bool(top.is_zero())
    symbols = sorted((a - b).free_symbols, key=str)
    for step in (3, 5, 11):
        point = {s: sp.Rational(1 + (step * k + step) % 17, 19 + k) for k, s in enumerate(symbols)}
        left, right = (sp.sympify(side).xreplace(point).evalf(40) for side in (a, b))
        if abs(left - right) > 1e-25 * (abs(left) + abs(right)):
            return False
    difference = (a - b).xreplace({s: sp.Dummy(positive=True) for s in symbols})
    if sp.simplify(difference) != 0:
        raise ValueError(f"Cannot prove or disprove that {a} equals {b}: try their squares")
    return True


def positive(expr: Any) -> bool:
    """A proof that `expr` > 0 whenever its symbols are: multiplied out, no sign differs.

    False means only that this proof fails. To use a hypothesis a > b, put a = b + gap first.
    """
    top, bottom, variables = _split(expr)
    signs = {c > 0 for c in [*top.coeffs(), *bottom.coeffs()]}
    return not top.is_zero() and len(signs) == 1 and all(v.is_Symbol for v in variables)
