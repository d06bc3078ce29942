"""SBML's mathematics as sympy's, from the tree that libsbml parses. No text is evaluated.

The tree is converted from its leaves upward. To support a further function, add it to ON_NUMBERS.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

import sympy as sp

from ..exact import rational
from .document import library

if TYPE_CHECKING:
    from libsbml import ASTNode, FunctionDefinition
    from libsbml import Model as SBMLModel

TIME = sp.Dummy("t")  # a Dummy, so that it cannot be confused with an id t

Name: TypeAlias = str | sp.Dummy  # an id, or TIME
Meaning: TypeAlias = Callable[[Name], sp.Basic]  # gives the formula that a name stands for
Operation: TypeAlias = Callable[..., sp.Basic]

AVOGADRO = 6.02214179e23  # the value that SBML Level 3 fixes
WORKING_DIGITS = 30  # more than a float has, so that a product is rounded to a float only once


def number(value: float) -> sp.Expr:
    """A file's number as the fraction that was meant, or as sympy's nan or infinity."""
    return rational(value) if math.isfinite(value) else sp.sympify(value)


def quantity(e: sp.Basic) -> sp.Expr:
    """`e` where a number is needed. SBML lets a condition stand for 1 or 0."""
    return e if isinstance(e, sp.Expr) else sp.Piecewise((1, e), (0, True))


def condition(e: sp.Basic) -> sp.Basic:
    """`e` where a condition is needed. SBML lets any number but 0 stand for true."""
    return sp.Ne(e, 0) if isinstance(e, sp.Expr) else e


def _minus(a: sp.Expr, b: sp.Expr | None = None) -> sp.Expr:
    return -a if b is None else a - b


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_number and exponent.is_number:  # in floats: 10^(10^10) exactly would never finish
        return number(math.pow(base, exponent))
    return base**exponent


def _root(*arguments: sp.Expr) -> sp.Expr:
    """root(n, x), or root(x) for the square root."""
    exponent = 1 / arguments[0] if len(arguments) > 1 else sp.S.Half
    return _power(arguments[-1], exponent)


def _log(*arguments: sp.Expr) -> sp.Expr:
    """log(base, x), or log(x) for base 10."""
    base = arguments[0] if len(arguments) > 1 else 10
    return sp.log(arguments[-1], base)


def _quotient(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """a/b, rounded toward 0."""
    return sp.sign(a / b) * sp.floor(abs(a / b))


def _piecewise(*arguments: sp.Basic) -> sp.Expr:
    """The arguments are a value, its condition, and so on. A last value alone is "otherwise"."""
    values = [quantity(value) for value in arguments[::2]]
    conditions = [condition(test) for test in arguments[1::2]]
    if len(values) > len(conditions):
        conditions.append(sp.true)
    return sp.Piecewise(*zip(values, conditions, strict=True))


def _chained(relation: Operation) -> Operation:
    """A relation that takes any number of sides, as in a < b < c."""
    return lambda *sides: sp.And(*(relation(a, b) for a, b in pairwise(sides)))


CIRCULAR = ["sin", "cos", "tan", "sec", "csc", "cot"]
TRIGONOMETRY = [*CIRCULAR, *(f"{name}h" for name in CIRCULAR)]

# What each kind of node does. The keys are libsbml's names for the kinds, without "AST_".
ON_NUMBERS: dict[str, Operation] = {
    "PLUS": sp.Add,
    "TIMES": sp.Mul,
    "MINUS": _minus,
    "DIVIDE": lambda a, b: a / b,
    "POWER": _power,
    "FUNCTION_POWER": _power,
    "FUNCTION_ROOT": _root,
    "FUNCTION_EXP": sp.exp,
    "FUNCTION_LOG": _log,
    "FUNCTION_LN": sp.log,
    "FUNCTION_ABS": sp.Abs,
    "FUNCTION_MAX": sp.Max,
    "FUNCTION_MIN": sp.Min,
    "FUNCTION_FLOOR": sp.floor,
    "FUNCTION_CEILING": sp.ceiling,
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: a - b * _quotient(a, b),
    **{f"FUNCTION_{name.upper()}": getattr(sp, name) for name in TRIGONOMETRY},
    **{f"FUNCTION_ARC{name.upper()}": getattr(sp, f"a{name}") for name in TRIGONOMETRY},
    "CONSTANT_E": lambda: sp.E,
    "CONSTANT_PI": lambda: sp.pi,
    "CONSTANT_TRUE": lambda: sp.true,
    "CONSTANT_FALSE": lambda: sp.false,
    "NAME_AVOGADRO": lambda: number(AVOGADRO),
    "RELATIONAL_NEQ": sp.Ne,
    "RELATIONAL_EQ": _chained(sp.Eq),
    "RELATIONAL_LT": _chained(sp.Lt),
    "RELATIONAL_LEQ": _chained(sp.Le),
    "RELATIONAL_GT": _chained(sp.Gt),
    "RELATIONAL_GEQ": _chained(sp.Ge),
}
ON_CONDITIONS: dict[str, Operation] = {
    "LOGICAL_AND": sp.And,
    "LOGICAL_OR": sp.Or,
    "LOGICAL_NOT": sp.Not,
    "LOGICAL_XOR": lambda *tests: sp.Xor(*tests).to_nnf(),  # written in And, Or and Not
    "LOGICAL_IMPLIES": lambda a, b: ~a | b,
}
ON_BOTH: dict[str, Operation] = {"FUNCTION_PIECEWISE": _piecewise}


@cache
def _operations() -> dict[int, tuple[Operation, Operation]]:
    """libsbml's number for a kind of node -> its operation, and what prepares each argument."""
    tables: list[tuple[dict[str, Operation], Operation]] = [
        (ON_NUMBERS, quantity),
        (ON_CONDITIONS, condition),
        (ON_BOTH, lambda argument: argument),
    ]
    return {
        getattr(library(), f"AST_{kind}"): (operation, prepare)
        for table, prepare in tables
        for kind, operation in table.items()
    }


def _written_number(node: ASTNode) -> sp.Expr:
    """A number in the file. For one such as 2.5e-1, libsbml's own product may be a bit out."""
    if node.getType() != library().AST_REAL_E:
        return number(node.getValue())
    mantissa = sp.Float(repr(node.getMantissa()), WORKING_DIGITS)
    exponent = sp.Float(node.getExponent(), WORKING_DIGITS)
    return number(float(mantissa * 10**exponent))


def _describe(node: ASTNode) -> str:
    """A node that is not supported, in words."""
    if node.getType() == library().AST_FUNCTION_DELAY:
        return "a delay"
    if node.getType() == library().AST_FUNCTION_RATE_OF:
        return "rateOf"
    return f"the function {node.getName()}"


class Formulas:
    """Converts a model's formulas, and stops if they grow too long to work with."""

    # Symbols and operations in all, with every function and rule written out. A short file can pass
    # this: a chain of rules that each use the next twice doubles in length with each rule.
    MAX_LENGTH = 300_000

    def __init__(self, model: SBMLModel) -> None:
        self.functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.length = 0

    def count(self, length: int) -> None:
        """Add to the length that has been written out."""
        self.length += length
        if self.length > self.MAX_LENGTH:
            raise ValueError(f"written out, its equations have over {self.MAX_LENGTH:,} pieces")

    def convert(self, node: ASTNode | None, meaning: Meaning, place: str) -> sp.Basic:
        """The node as a formula or a condition, with `meaning(name)` in the place of each name."""
        libsbml = library()
        self.count(1)
        if node is None:
            raise ValueError(f"{place} has no formula")
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return meaning(node.getName())
        if kind == libsbml.AST_NAME_TIME:
            return meaning(TIME)
        if node.isNumber():
            return _written_number(node)

        children = [node.getChild(k) for k in range(node.getNumChildren())]
        if kind == libsbml.AST_FUNCTION and node.getName() in self.functions:
            return self._call(self.functions[node.getName()], children, meaning, place)
        if kind not in _operations():
            raise ValueError(f"{place} uses {_describe(node)}, which is not supported")
        operation, prepare = _operations()[kind]
        arguments = [prepare(self.convert(child, meaning, place)) for child in children]
        try:
            return operation(*arguments)
        except (ArithmeticError, IndexError, TypeError, ValueError):
            formula = libsbml.formulaToL3String(node)
            raise ValueError(f"{place} has a part with no value: {formula}") from None

    def _call(
        self, function: FunctionDefinition, given: list[ASTNode], meaning: Meaning, place: str
    ) -> sp.Basic:
        """The body of one of the file's own functions, with the `given` arguments put in."""
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(given):
            raise ValueError(f"{place} gives {function.getId()} the wrong number of arguments")
        arguments = dict(zip(names, given, strict=True))

        def meaning_in_body(name: Name) -> sp.Basic:
            if name in arguments:
                return self.convert(arguments[name], meaning, place)
            return meaning(name)

        return self.convert(function.getBody(), meaning_in_body, place)
