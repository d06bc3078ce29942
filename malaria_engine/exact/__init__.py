"""Exact work on formulas: proofs, derivatives and solutions. Nothing here knows of epidemics.

FLINT does in milliseconds what `sympy.simplify` does in minutes. Every limit counts work (terms,
bits or calls) and not seconds, so that it gives the same answer on any machine and in any thread.

These words have one meaning throughout:

formula     a sympy expression
polynomial  one of FLINT's, with exact coefficients
generator   a part of a formula that stands for one variable of a polynomial: x, exp(x), sqrt(x)
top, bottom the numerator and the denominator of a ratio
radical     a power with a fractional exponent, such as sqrt(x)
root        a number at which a polynomial in one variable is 0
unknown     a symbol to solve for
"""

from . import calculus, roots
from .budget import attempt
from .calculus import at_zero, jacobian, undefined
from .factoring import factor, tidy
from .formulas import solutions
from .numbers import (
    TYPED_DIGITS,
    AmbiguousComma,
    exact_decimals,
    parse_decimal,
    parse_fraction,
    parse_number,
    rational,
    to_digits,
)
from .points import Continuum
from .polynomials import READABLE, TooLong, fraction, generators, size
from .proofs import equal, positive, vanishes

__all__ = [
    "READABLE",
    "TYPED_DIGITS",
    "AmbiguousComma",
    "Continuum",
    "TooLong",
    "at_zero",
    "attempt",
    "calculus",
    "equal",
    "exact_decimals",
    "factor",
    "fraction",
    "generators",
    "jacobian",
    "parse_decimal",
    "parse_fraction",
    "parse_number",
    "positive",
    "rational",
    "roots",
    "size",
    "solutions",
    "tidy",
    "to_digits",
    "undefined",
    "vanishes",
]
