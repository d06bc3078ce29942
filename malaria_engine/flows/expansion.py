"""A model's equations, multiplied out into terms that can be compared with one another.

The term -2 b c S I / (S + I) has the *number* -2, the *rate* b c and the *shape* S I / (S + I). The
same flow has the same rate and shape in the equation that it leaves and in the one that it enters.
`sympy.expand` would not serve: it multiplies out denominators too, and is far slower.

These terms need no values and no judgement of signs, so every call of `r0` can afford them. The
diagrams need flows as their author bracketed them, which `terms` gives.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import sympy as sp

from ..exact import tidy
from ..model import Model, is_factor, once

MOST_TERMS = 500  # a product that would multiply out into more is left as one term
REMEMBERED_DIVISORS = 256  # a model has only a few, but each stands in many terms
CANCELLED = 1e-12  # numbers have cancelled if their sum is this small beside them: rounding error


@dataclass(frozen=True)
class Term:
    """One term, number * rate * shape, of the equation of `state`."""

    state: sp.Symbol
    number: sp.Expr
    rate: sp.Expr  # the factors that hold only parameters and time
    shape: sp.Expr  # the factors that hold states

    @property
    def formula(self) -> sp.Expr:
        return self.number * self.rate * self.shape

    @property
    def flow(self) -> tuple[sp.Expr, sp.Expr]:
        """What the two ends of one flow have in common."""
        return self.rate, self.shape

    @cached_property
    def is_gain(self) -> bool:
        return bool(self.number > 0)

    @cached_property
    def parameters(self) -> frozenset[sp.Expr]:
        """The factors of the rate, less their powers. A function, such as exp(-g n), is one."""
        factors = [f.base if f.is_Pow else f for f in sp.Mul.make_args(self.rate)]
        return frozenset(f for f in factors if f.free_symbols)

    @cached_property
    def factors(self) -> frozenset[sp.Symbol]:
        """The states that multiply the term. One that is only in a denominator does not."""
        return frozenset(x for x in self.shape.free_symbols if is_factor(x, self.shape))

    @property
    def is_outflow(self) -> bool:
        """Whether it takes from its state in proportion to that state."""
        return not self.is_gain and self.state in self.factors

    def extends(self, other: "Term") -> bool:
        """Whether its rate has all the parameters of the other's, as p r has of r."""
        return bool(other.parameters) and other.parameters <= self.parameters

    def resembles(self, other: "Term") -> bool:
        """Whether one rate extends the other, or the two are the same plain number."""
        if self.parameters or other.parameters:
            return self.extends(other) or other.extends(self)
        return cancel([abs(self.number), -abs(other.number)])


def cancel(numbers: Iterable[sp.Expr]) -> bool:
    """Whether the numbers add up to 0, apart from rounding."""
    floats = [float(number) for number in numbers]
    return abs(sum(floats)) <= CANCELLED * sum(map(abs, floats))


def _multiplied_out(formula: sp.Expr) -> list[sp.Expr]:
    """The pieces that add up to the formula: b (S + I) / N gives b S / N and b I / N."""
    if formula.is_Add:
        return [piece for part in formula.args for piece in _multiplied_out(part)]
    if formula.is_Mul:
        choices = [_multiplied_out(part) for part in formula.args]
        if math.prod(map(len, choices)) <= MOST_TERMS:
            return [sp.Mul(*choice) for choice in product(*choices)]
    if formula.is_Pow and formula.base.is_Add and formula.exp.is_negative:
        return [_standard(formula.base) ** formula.exp]
    return [formula]


@lru_cache(REMEMBERED_DIVISORS)
def _standard(divisor: sp.Expr) -> sp.Expr:
    """One form for a sum, however it was bracketed: k S + k I is k (S + I)."""
    return sp.factor_terms(sp.Add(*_multiplied_out(divisor)))


def terms_of(model: Model, state: sp.Symbol, formula: sp.Expr) -> list[Term]:
    """The terms of a formula that belongs to the equation of `state`. Like terms are added up."""
    states = set(model.states)
    pieces = []
    for piece in _multiplied_out(formula):
        number, rest = piece.as_coeff_Mul()
        factors = sp.Mul.make_args(rest)
        rate = sp.Mul(*(f for f in factors if not f.free_symbols & states))
        shape = sp.Mul(*(f for f in factors if f.free_symbols & states))
        pieces.append(Term(state, number, rate, shape))
    return net(pieces)


def net(terms: Iterable[Term]) -> list[Term]:
    """What is left when like terms are added up. Each goes to the state that had the most of it.

    Like terms have the same rate and shape. So -3 r I in I' and r I in R' leave -2 r I in I'.
    """
    alike = defaultdict(list)
    for term in terms:
        alike[term.flow].append(term)
    left = []
    for (rate, shape), group in alike.items():
        numbers = [term.number for term in group]
        if not cancel(numbers):
            number = sum(numbers)
            # It is put down to the largest term that has the sign of the sum.
            largest = max(group, key=lambda term: float(term.number) * float(number))
            left.append(Term(largest.state, number, rate, shape))
    return left


def written(terms: Iterable[Term]) -> sp.Expr:
    """The sum of the terms, with those of one rate in one bracket, as in b - mu (S + I)."""
    by_rate: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in terms:
        by_rate[term.rate] += term.number * term.shape
    parts = []
    for rate, shapes in by_rate.items():
        if rate == 1 or not shapes.is_Add:
            parts.append(rate * shapes)
        elif shapes.could_extract_minus_sign():
            parts.append(-rate * tidy(-shapes))
        else:
            parts.append(rate * tidy(shapes))
    return sp.Add(*parts)


@once
def equation_terms(model: Model) -> list[Term]:
    """The terms of all the equations."""
    return [term for x, rhs in model.equations.items() for term in terms_of(model, x, rhs)]


@once
def infection_terms(model: Model) -> list[Term]:
    """The terms of all the new infections."""
    return [term for x, new in model.new_infections.items() for term in terms_of(model, x, new)]
