"""Solve a system of equations in symbols, as a person would.

Factor every equation and take the simplest. One of its factors must be 0, so each factor is a
*branch*: solve it for one unknown, put that into the other equations, and solve those in the same
way. The parameters are taken to be general, so a factor that has no unknown is never 0.
"""

from collections.abc import Iterator
from enum import IntEnum
from functools import partial
from itertools import count
from typing import NamedTuple, TypeAlias

import sympy as sp

from .budget import attempt
from .calculus import undefined
from .factoring import factor, tidy
from .points import Continuum
from .polynomials import READABLE, TooLong, size

Formulas: TypeAlias = dict[sp.Symbol, sp.Expr]  # one solution: a formula for each unknown

MAX_STEPS = 300  # substitutions, over all branches: the branches can double with each unknown
LONG_VALUE = 32  # a value with more terms gets a name, or each later step would multiply it out
SWITCHES = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.Heaviside)


class Difficulty(IntEnum):
    """How hard it is to solve one factor for one unknown, x."""

    LINEAR = 0  # a x + b, where a has no unknown
    LINEAR_IF_NONZERO = 1  # a x + b, where a has other unknowns, and so may be 0
    FOR_SYMPY = 2  # x is the only unknown, in a quadratic or in a function such as exp
    TOO_HARD = 3


class Plan(NamedTuple):
    """The easiest way to solve one factor."""

    difficulty: Difficulty
    unknown_count: int  # how many unknowns the factor has
    unknown: sp.Symbol  # the one to solve for


Plans: TypeAlias = dict[sp.Expr, Plan]  # for each factor of one equation


def solutions(equations: list[sp.Expr], unknowns: list[sp.Symbol]) -> list[Formulas]:
    """Every solution of `equations` = 0, of any sign.

    Raises TooLong if there is no readable formula, and Continuum if an unknown is left free.
    """
    return list(_search(equations, unknowns, count(1)))


def _search(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], steps: Iterator[int]
) -> Iterator[Formulas]:
    """The solutions on one branch. All the branches share `steps`, which counts them."""
    if next(steps) > MAX_STEPS:
        raise TooLong("it splits into too many cases")
    plans = _plan_equations(equations, unknowns)
    if plans is None:
        return
    if not plans:  # every equation holds already
        if unknowns:
            raise Continuum
        yield {}
        return

    simplest = min(plans, key=lambda equation: _hardest_factor(plans[equation]))
    for piece, plan in plans[simplest].items():
        x = plan.unknown
        unsolved = [equation for equation in plans if piece not in plans[equation]]
        if plan.difficulty == Difficulty.LINEAR_IF_NONZERO:
            # a x + b is also 0 where both a and b are, which dividing by a would lose.
            yield from _search([*unsolved, piece.diff(x), piece.xreplace({x: 0})], unknowns, steps)
        for value in _solve_factor(piece, plan):
            yield from _search_with_value(unsolved, unknowns, x, value, steps)


def _plan_equations(
    equations: list[sp.Expr], unknowns: list[sp.Symbol]
) -> dict[sp.Expr, Plans] | None:
    """The plans for each equation that is not yet 0; or None if this branch divides by zero."""
    if any(undefined(equation) for equation in equations):
        return None
    plans = {}
    for equation in equations:
        try:
            top = sp.numer(factor(equation, READABLE))
        except TooLong:
            raise TooLong("it would take pages") from None
        except ValueError:
            return None
        if top == 0:
            continue
        pieces = [part.base if part.is_Pow else part for part in sp.Mul.make_args(top)]
        can_be_zero = [piece for piece in pieces if piece.has(*unknowns) and piece.func != sp.exp]
        plans[equation] = {piece: _plan_factor(piece, unknowns) for piece in can_be_zero}
    return plans


def _plan_factor(piece: sp.Expr, unknowns: list[sp.Symbol]) -> Plan:
    present = [x for x in unknowns if piece.has(x)]
    plans = [Plan(_difficulty(piece, x, present), len(present), x) for x in present]
    return min(plans, key=lambda plan: plan.difficulty)


def _difficulty(piece: sp.Expr, x: sp.Symbol, present: list[sp.Symbol]) -> Difficulty:
    """How hard it is to solve `piece` = 0 for x. `present` are all the unknowns that it has."""
    if any(switch.has(x) for switch in piece.atoms(*SWITCHES)):
        return Difficulty.TOO_HARD
    slope = piece.diff(x)
    if not slope.has(x):
        return Difficulty.LINEAR_IF_NONZERO if slope.has(*present) else Difficulty.LINEAR
    if present != [x] or _in_and_out_of_exp(piece, x):
        return Difficulty.TOO_HARD
    is_cubic_or_more = slope.diff(x, 2) != 0 and piece.is_polynomial(x)
    return Difficulty.TOO_HARD if is_cubic_or_more else Difficulty.FOR_SYMPY


def _in_and_out_of_exp(piece: sp.Expr, x: sp.Symbol) -> bool:
    """True for x + exp(x) and its like, on which sympy spends seconds to find no plain formula."""
    hidden = {power: sp.Dummy() for power in piece.atoms(sp.exp) if power.has(x)}
    return bool(hidden) and piece.xreplace(hidden).has(x)


def _hardest_factor(plans: Plans) -> tuple[Difficulty, int]:
    """How hard an equation is. One that no factor can solve comes first, and ends the branch."""
    costs = [(plan.difficulty, plan.unknown_count) for plan in plans.values()]
    return max(costs, default=(Difficulty.LINEAR, 0))


def _solve_factor(piece: sp.Expr, plan: Plan) -> list[sp.Expr]:
    """The values of the plan's unknown that make `piece` 0."""
    x = plan.unknown
    values: list[sp.Expr] | None
    if plan.difficulty == Difficulty.TOO_HARD:
        values = None
    elif plan.difficulty != Difficulty.FOR_SYMPY:
        values = [tidy(-piece.xreplace({x: 0}) / piece.diff(x))]
    elif piece.is_polynomial(x):
        values = attempt(partial(sp.roots, piece, x, multiple=True))
    else:
        values = attempt(partial(sp.solve, piece, x, check=False, simplify=False))
    if not values or any(value.has(sp.LambertW) for value in values):
        raise TooLong(f"{x} solves {piece} = 0")
    return values


def _search_with_value(
    equations: list[sp.Expr],
    unknowns: list[sp.Symbol],
    x: sp.Symbol,
    value: sp.Expr,
    steps: Iterator[int],
) -> Iterator[Formulas]:
    """The solutions in which x = value. The value may hold the other unknowns."""
    # A long value, such as the product down a chain of age groups, goes by a name until the end.
    is_named = size(value) > LONG_VALUE and not value.has(*unknowns)
    stand_in = sp.Dummy() if is_named else value
    substituted = [equation.xreplace({x: stand_in}) for equation in equations]
    others = [unknown for unknown in unknowns if unknown != x]

    for found in _search(substituted, others, steps):
        try:
            if is_named:
                found = {y: tidy(f.xreplace({stand_in: value})) for y, f in found.items()}
            final_value = value.xreplace(found)
            if undefined(final_value):
                continue
            solution = found | {x: tidy(final_value)}
        except ValueError:  # this solution divides by zero
            continue
        yield solution
