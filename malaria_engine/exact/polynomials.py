"""From a sympy formula to a ratio of FLINT's polynomials, and back.

Any formula is a ratio of polynomials in its *generators*: its symbols, and whole pieces such as
exp(x) or sqrt(x). The ratio is built from the leaves of the formula upward, and common factors are
cancelled at each step. Multiplying out can give millions of terms, so each step is priced before
it is taken.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import flint
import sympy as sp

from .numbers import exact_decimals

Polynomial: TypeAlias = flint.fmpz_mpoly  # in several variables, with integer coefficients
TopAndBottom: TypeAlias = tuple[Polynomial, Polynomial]
Monomial: TypeAlias = tuple[int, ...]  # the exponent of each variable: (2, 0, 1) is x**2 * z

# The most terms that one step may multiply out.
MAX_TERMS = 3e6  # in work that the user asks for: a few seconds
READABLE = 3000  # in work that we do unasked, where a longer result would be of no use
LARGEST_STEPS = 10  # all the steps together may cost as much as this many of the largest
# Factoring a polynomial, or building it in sympy, costs far more for each term than a product does.
MAX_SLOW_TERMS = MAX_TERMS / 100


class TooLong(ValueError):
    """Multiplied out, a formula would have too many terms."""


class Ratio(NamedTuple):
    """A formula as top/bottom. Variable k of both polynomials stands for `variables[k]`."""

    top: Polynomial
    bottom: Polynomial
    variables: list[sp.Expr]


def exact_formula(given: sp.Expr | float) -> sp.Expr:
    """A formula or a number, with fractions for its floats. Text is refused, and never run."""
    return exact_decimals(sp.sympify(given, strict=True))


def is_whole_power(expr: sp.Expr) -> bool:
    """Whether `expr` is a power with an integer exponent, such as x**2 or 1/x."""
    return bool(expr.is_Pow and expr.exp.is_Integer)


def generators(expr: sp.Expr) -> set[sp.Expr]:
    """What `expr` is a ratio of polynomials in: symbols, and whole pieces such as exp(x)."""
    if expr.is_Add or expr.is_Mul:
        return set().union(*map(generators, expr.args))
    if is_whole_power(expr):
        return generators(expr.base)
    return set() if expr.is_Rational else {expr}


def sorted_generators(expr: sp.Expr) -> list[sp.Expr]:
    """The generators in a fixed order, so that a result is the same in every run."""
    return sorted(generators(expr), key=sp.default_sort_key)


def size(expr: sp.Expr) -> int:
    """About how many terms `expr` has when it is multiplied out."""
    if expr.is_Add:
        return sum(map(size, expr.args))
    if expr.is_Mul or expr.is_Pow:
        return math.prod(map(size, expr.args))
    return 1


def fraction(expr: sp.Expr, variables: Sequence[sp.Expr], limit: float = MAX_TERMS) -> TopAndBottom:
    """The top and bottom of `expr`, as polynomials in `variables` with no common factor.

    `variables` must hold every generator of `expr`. Raises TooLong if a step might give more than
    `limit` terms.
    """
    return _Converter(variables, limit).convert(expr)


def as_ratio(given: sp.Expr | float) -> Ratio:
    """A formula as a ratio of polynomials in its own generators."""
    expr = exact_formula(given)
    variables = sorted_generators(expr)
    top, bottom = fraction(expr, variables)
    return Ratio(top, bottom, variables)


def as_formula(
    polynomial: Polynomial, variables: Sequence[sp.Expr], limit: float = MAX_SLOW_TERMS
) -> sp.Expr:
    """The polynomial in sympy, with `variables` in the place of its own."""
    if len(polynomial) > limit:
        raise TooLong("The formula is too long to write out: group its constants")
    terms = []
    for exponents, coefficient in polynomial.terms():
        powers = [x ** int(k) for x, k in zip(variables, exponents, strict=False) if k]
        terms.append(sp.Mul(int(coefficient), *powers))
    return sp.Add(*terms)


class _Converter:
    """Converts one formula. It remembers each part that it has met, and counts what it spends."""

    def __init__(self, variables: Sequence[sp.Expr], limit: float) -> None:
        count = max(len(variables), 1)  # a plain number gets one variable, which it does not use
        ring = flint.fmpz_mpoly_ctx.get(("x", count), "degrevlex")
        self.one = ring.constant(1)
        self.known: dict[sp.Expr, TopAndBottom] = {
            generator: (x, self.one) for generator, x in zip(variables, ring.gens(), strict=False)
        }
        self.limit = limit
        self.spent = 0

    def convert(self, expr: sp.Expr) -> TopAndBottom:
        if expr in self.known:
            return self.known[expr]
        if expr.is_Rational:
            return self.one * expr.p, self.one * expr.q
        result = self.convert(expr.args[0])
        if expr.is_Pow:
            result = self._power(result, expr)
        else:
            for part in expr.args[1:]:
                result = self._combine(result, self.convert(part), add=expr.is_Add)
        self.known[expr] = result
        return result

    def _power(self, base: TopAndBottom, power: sp.Pow) -> TopAndBottom:
        """The whole `power`, given its base in converted form."""
        top, bottom = base
        if power.exp <= 0:
            top, bottom = bottom, top
        n = abs(int(power.exp))
        if n > 1:
            self._spend(max(_terms_in_power(top, n), _terms_in_power(bottom, n)))
        top, bottom = top**n, bottom**n
        if bottom.is_zero():
            raise ValueError(f"{power} divides by zero")
        return top, bottom

    def _combine(self, left: TopAndBottom, right: TopAndBottom, add: bool) -> TopAndBottom:
        """a/b + c/d if `add`, and otherwise a/b times c/d, in lowest terms.

        Both are in lowest terms already. To cancel before multiplying keeps the work small.
        """
        (a, b), (c, d) = left, right
        self._spend((len(a) + len(b)) * (len(c) + len(d)))
        if not add:
            a, d = _cancelled(a, d)
            c, b = _cancelled(c, b)
            return a * c, b * d
        if b == d:
            return _cancelled(a + c, b)
        b_alone, d_alone = _cancelled(b, d)
        return _cancelled(a * d_alone + c * b_alone, b * d_alone)

    def _spend(self, terms: int) -> None:
        self.spent += terms
        if terms > self.limit or self.spent > LARGEST_STEPS * max(self.limit, MAX_TERMS):
            raise TooLong("The formula is too long to multiply out: group its constants")


def _cancelled(top: Polynomial, bottom: Polynomial) -> TopAndBottom:
    """The two without their common factor."""
    if top.is_one() or bottom.is_one():
        return top, bottom
    common = top.gcd(bottom)
    return top / common, bottom / common


def _terms_in_power(polynomial: Polynomial, n: int) -> int:
    """The most terms that the nth power of the polynomial can have."""
    if n > MAX_TERMS:
        return n  # even a single term would have too many digits
    ways_to_choose_terms = math.comb(len(polynomial) + n - 1, n)
    degrees = [max(int(degree), 0) for degree in polynomial.degrees()]  # FLINT gives 0 degree -1
    possible_monomials = math.prod(n * degree + 1 for degree in degrees)
    return min(ways_to_choose_terms, possible_monomials)
