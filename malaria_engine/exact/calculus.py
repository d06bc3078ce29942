"""Derivatives, limits and periods, by rules that always finish.

Derivatives come from the chain rule, in one pass over a formula for all the variables together.
`Matrix.jacobian` makes a pass for each variable, and was 18 times slower or more on our models.

A limit comes from substitution or, where that gives 0/0, from the start of a Taylor series.
A period is read from the arguments of sin, cos, tan, Mod and floor.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import TypeAlias

import sympy as sp

from .factoring import factor
from .polynomials import is_whole_power
from .proofs import positive

Gradient: TypeAlias = dict[sp.Symbol, sp.Expr]  # the derivative by each variable that is present

STEP_FUNCTIONS = (sp.sign, sp.Heaviside, sp.floor, sp.ceiling)  # flat, apart from their jumps
JUST_ABOVE_ZERO = sp.Rational(1, 10**100)  # far below any threshold that a model would have
TAYLOR_TERMS = 4  # up to the cube, which leaves room for the first few terms to cancel
MAX_TURNS = 30  # each cycle must come into step with the longest within this many of its turns
IN_STEP = 1e-6  # the relative error allowed in that, since 2 pi/365 is often typed as a decimal


def undefined(e: sp.Basic | sp.MatrixBase) -> bool:
    """Whether some part of `e` is nan or infinite."""
    return bool(e.has(sp.nan, sp.zoo, sp.oo, -sp.oo))


def jacobian(rows: Iterable[sp.Expr], variables: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
    """The derivative of each formula (a row) by each variable (a column).

    The variables are taken to be real, and a step function to have slope 0.
    """
    wanted = set(variables)

    @cache  # a part that several formulas share is visited once
    def gradient(expr: sp.Expr) -> Gradient:
        if expr in wanted:
            return {expr: sp.S.One}
        if isinstance(expr, sp.Piecewise):
            return _piecewise_gradient([(gradient(value), test) for value, test in expr.args])
        terms = defaultdict(list)
        for k, argument in enumerate(expr.args):
            for x, inner_slope in gradient(argument).items():
                terms[x].append(_chain_rule(expr, k, inner_slope))
        return {x: sp.Add(*parts) for x, parts in terms.items()}

    gradients = [gradient(sp.S(row)) for row in rows]
    entries = [slopes.get(x, sp.S.Zero) for slopes in gradients for x in variables]
    return sp.ImmutableMatrix(len(gradients), len(variables), entries)


def _derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return jacobian([expr], [x])[0]


def _piecewise_gradient(pieces: list[tuple[Gradient, sp.Basic]]) -> Gradient:
    """The gradient of a Piecewise, from the gradient and the condition of each piece."""
    present = set().union(*(slopes for slopes, _ in pieces))
    return {
        x: sp.Piecewise(*((slopes.get(x, 0), test) for slopes, test in pieces)) for x in present
    }


def _chain_rule(expr: sp.Expr, k: int, inner_slope: sp.Expr) -> sp.Expr:
    """What argument k adds to the derivative of `expr`, if its own derivative is `inner_slope`."""
    if expr.is_Add:
        return inner_slope
    if expr.is_Mul:
        return sp.Mul(*expr.args[:k], inner_slope, *expr.args[k + 1 :])
    return _outer_slope(expr, k) * inner_slope


def _outer_slope(expr: sp.Expr, k: int) -> sp.Expr:
    """The derivative of a power or a function by its argument k, which is real."""
    if expr.is_Pow:
        base, exponent = expr.args
        return exponent * base ** (exponent - 1) if k == 0 else expr * sp.log(base)
    if isinstance(expr, sp.Abs):
        return sp.sign(expr.args[0])
    if isinstance(expr, sp.Mod):  # Mod(a, b) is a - b floor(a/b)
        a, b = expr.args
        return sp.S.One if k == 0 else -sp.floor(a / b)
    if isinstance(expr, STEP_FUNCTIONS):
        return sp.S.Zero
    return expr.fdiff(k + 1)  # sympy counts arguments from 1


def at_zero(e: sp.Expr, variables: Iterable[sp.Symbol]) -> sp.Expr:
    """The limit of `e` as the variables fall to 0 from above, or nan if none is found.

    For example, h/(exp(h/r) - 1) gives r as h falls to 0.
    """
    zeros = dict.fromkeys(variables, sp.S.Zero)
    e = _throw_switches(e, zeros)
    substituted = e.xreplace(zeros)
    if not undefined(substituted):
        return substituted

    # Shrink all the variables by one scale. In a ratio of polynomials, factoring cancels the power
    # of the scale that made 0/0.
    scale = sp.Dummy(positive=True)
    try:
        series = _with_taylor_series(e.xreplace({x: scale * x for x in zeros}), scale)
        if undefined(series):
            return sp.nan
        limit = factor(series).xreplace({scale: sp.S.Zero})
    except (ValueError, TypeError):  # it is too long, divides by zero or compares with nan
        return sp.nan
    depends_on_direction = limit.has(*zeros)  # as x/(x + y) does
    return sp.nan if undefined(limit) or depends_on_direction else limit


def _throw_switches(expr: sp.Expr, zeros: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Set each switch that stands exactly at zero, such as I > 0, the way it is just above zero.

    The result is nan if that depends on which variable falls faster, as it does for I > J.
    """
    thrown = {}
    for switch in expr.atoms(sp.Rel, sp.sign, sp.Heaviside):
        gap = switch.lhs - switch.rhs if switch.is_Relational else switch.args[0]
        falling = gap.free_symbols & set(zeros)
        if not falling or gap.xreplace(zeros) != 0:
            continue
        if len(falling) > 1 and not (positive(gap) or positive(-gap)):
            return sp.nan
        thrown[switch] = switch.xreplace(dict.fromkeys(falling, JUST_ABOVE_ZERO))
    return expr.xreplace(thrown)


def _with_taylor_series(expr: sp.Expr, scale: sp.Dummy) -> sp.Expr:
    """`expr` with each function of `scale` replaced by the start of its series about scale = 0."""
    if not expr.args or not expr.has(scale):
        return expr
    if isinstance(expr, sp.Piecewise):
        pieces = [(at_zero(value, [scale]), test.xreplace({scale: 0})) for value, test in expr.args]
        return sp.Piecewise(*pieces)

    arguments = [_with_taylor_series(argument, scale) for argument in expr.args]
    moving = [argument for argument in arguments if argument.has(scale)]
    is_arithmetic = expr.is_Add or expr.is_Mul or is_whole_power(expr)
    if is_arithmetic or len(moving) != 1:
        return expr.func(*arguments)

    [inner] = moving
    centre = at_zero(inner, [scale])
    u = sp.Dummy()  # stands for the one argument that moves
    derivative = expr.func(*(u if argument.has(scale) else argument for argument in arguments))
    series = sp.S.Zero
    for k in range(TAYLOR_TERMS):
        series += derivative.xreplace({u: centre}) * (inner - centre) ** k / math.factorial(k)
        derivative = _derivative(derivative, u)
    return series


def period(formulas: Iterable[sp.Expr], t: sp.Symbol) -> tuple[float, float] | None:
    """The time after which all the formulas repeat, and the length of their shortest cycle.

    Both are 0 if no formula has `t`. The result is None if they do not repeat.
    """
    # With floor(u) as u - Mod(u, 1), the day of the year, t - 365 floor(t/365), has no t left over.
    without_floors = (
        formula.replace(sp.floor, lambda u: u - sp.Mod(u, 1, evaluate=False))
        for formula in formulas
    )
    cycles = _cycles(without_floors, t)
    if cycles is None:
        return None
    if not cycles:
        return 0.0, 0.0

    longest = max(cycles)
    turns = 1  # of the longest cycle, until all are in step
    for cycle in cycles:
        ratio = Fraction(longest / cycle).limit_denominator(MAX_TURNS)
        if abs(ratio * cycle / longest - 1) > IN_STEP:
            return None
        turns = math.lcm(turns, ratio.denominator)
    return longest * turns, min(cycles)


def _cycles(formulas: Iterable[sp.Basic], t: sp.Symbol) -> list[float] | None:
    """The length of each cycle in the formulas, or None if `t` also stands outside of any cycle."""
    cycles = []
    for formula in formulas:
        if formula == t:
            return None
        length = _cycle_length(formula, t)
        if length is None:
            inner_cycles = _cycles(formula.args, t)
        else:  # its own t is accounted for, but its argument may hold further functions of t
            cycles.append(length)
            inner_cycles = _cycles(formula.args[0].atoms(sp.Function), t)
        if inner_cycles is None:
            return None
        cycles += inner_cycles
    return cycles


def _cycle_length(expr: sp.Basic, t: sp.Symbol) -> float | None:
    """The cycle of a sin, cos, tan or Mod whose argument moves at a steady speed; else None."""
    if not (isinstance(expr, sp.sin | sp.cos | sp.tan | sp.Mod) and expr.has(t)):
        return None
    one_turn = expr.args[1] if isinstance(expr, sp.Mod) else 2 * sp.pi
    length = one_turn / _derivative(expr.args[0], t)
    return abs(float(length)) if length.is_number and length.is_finite else None
