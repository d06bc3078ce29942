"""Every non-negative solution of a rational system, by exact algebra and with no first guess.

`sympy.solve` does not finish on the larger models, and Newton's method from a guess misses
solutions. This module turns the system into polynomial equations, with some further unknowns:

- An inequality a >= b becomes a - b = s. Its *slack*, s, must be at least 0 like any unknown.
- A denominator d, or anything else that must not be 0, gets an *inverse*, u, with u d = 1.

`points` then solves those equations, by way of `groebner` and `quotient`.
"""

from collections.abc import Sequence

import sympy as sp

from .groebner import OutOfReach, too_large
from .points import Continuum, Solution, nonnegative_points
from .polynomials import Polynomial, TooLong, fraction, is_whole_power

__all__ = ["Continuum", "OutOfReach", "Solution", "solve"]

MAX_STATES = 30  # a larger system is refused at once, without spending the budget on it
IRRATIONAL_DIGITS = 30  # a constant such as exp(-1) is cut to these: about twice a float's


def solve(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    region: Sequence[sp.Rel] = (),
    nonzero: Sequence[sp.Expr] = (),
) -> list[Solution]:
    """Every solution of `equations` = 0 whose unknowns are all at least 0, in ascending order.

    A solution must also obey the relations in `region`, and make no formula in `nonzero` 0. The
    unknowns must be the only symbols.

    Raises OutOfReach if the system is not rational or is too large, and Continuum if its solutions
    are not isolated.
    """
    if len(unknowns) > MAX_STATES:
        raise too_large(f"{len(unknowns)} states, and the limit is {MAX_STATES}")
    if any(relation is sp.false for relation in region):
        return []
    system = _System(equations, nonzero)
    for relation in region:
        if relation is not sp.true:
            system.require(relation)
    points = nonnegative_points(system.polynomials(unknowns), len(unknowns) + len(system.slacks))
    return sorted({point[: len(unknowns)] for point in points})


class _System:
    """Equations and conditions, on their way to being polynomials."""

    def __init__(self, equations: Sequence[sp.Expr], nonzero: Sequence[sp.Expr]) -> None:
        self.equations = list(equations)
        self.nonzero = list(nonzero)
        self.slacks: list[sp.Dummy] = []
        self.inverses: dict[sp.Expr, sp.Dummy] = {}  # d -> the unknown that stands for 1/d

    def require(self, relation: sp.Rel) -> None:
        """Add one relation of the region."""
        if isinstance(relation, sp.Eq):
            self.equations.append(relation.lhs - relation.rhs)
        elif isinstance(relation, sp.Ne):
            self.nonzero.append(relation.lhs - relation.rhs)
        else:
            slack = sp.Dummy()
            self.slacks.append(slack)
            self.equations.append(relation.gts - relation.lts - slack)  # the greater side first
            if relation.rel_op in ("<", ">"):
                self.nonzero.append(slack)

    def polynomials(self, unknowns: Sequence[sp.Symbol]) -> list[Polynomial]:
        """The whole system, lowest degree first, in the unknowns, slacks, inverses and a marker."""
        equations = [self._without_division(equation) for equation in self.equations]
        for formula in self.nonzero:
            self._inverse(formula)  # which notes it in `inverses`. Then u d = 1 rules out d = 0.
        equations += [inverse * divisor - 1 for divisor, inverse in self.inverses.items()]

        marker = sp.Dummy("marker")  # in no equation: `quotient._coordinates` says what it is for
        variables = [*unknowns, *self.slacks, *self.inverses.values(), marker]
        try:
            ratios = [fraction(equation, variables) for equation in equations]
        except TooLong:
            raise too_large("the equations are too long to multiply out") from None
        # No unknown is left in a bottom, so a ratio is 0 just where its top is.
        return sorted((top for top, _ in ratios), key=lambda top: top.total_degree())

    def _inverse(self, divisor: sp.Expr) -> sp.Dummy:
        """The unknown that stands for 1/divisor. To have one keeps the divisor from being 0."""
        return self.inverses.setdefault(self._without_division(divisor), sp.Dummy())

    def _without_division(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with inverses for its denominators, and fractions for its constants."""
        if expr.is_Symbol:
            return expr
        if expr.is_number:
            return _rational_constant(expr)
        if is_whole_power(expr) and expr.exp < 0:  # sympy's form of 1/d**n, which becomes u**n
            return self._inverse(expr.base) ** -expr.exp
        if expr.is_Add or expr.is_Mul or is_whole_power(expr):
            return expr.func(*map(self._without_division, expr.args))  # rebuilt from its parts
        raise OutOfReach(f"{expr} is not rational in the states")


def _rational_constant(constant: sp.Expr) -> sp.Rational:
    if constant.is_Rational:
        return constant
    decimal = constant.evalf(IRRATIONAL_DIGITS)
    if not decimal.is_Float and decimal != 0:
        raise ValueError(f"{constant} is not a real number")
    return sp.Rational(str(decimal))
