"""Compile formulas into one Python function, which works on floats and on numpy arrays.

`sympy.lambdify` does the same job, but takes seconds on a model of many patches, and with it the
solvers' tests take 1.7 times as long.

Each different part of the formulas becomes one *step* of Python, so a part that they share is
worked out once. For the groups [S, I] and [b], the formulas b*(S + I) and (S + I)**2 give:

    def function(g0, g1):
        [v0_0, v0_1] = g0
        [v1_0] = g1
        s0 = v0_1 + v0_0
        s1 = v1_0 * s0
        s2 = s0 ** 2
        return [s1, s2]

Every name in that code is made up here. Nothing that a user typed is ever run.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..types import Floats

Value: TypeAlias = float | Floats
# Takes a sequence of values for each group of symbols, and gives a value for each formula.
Program: TypeAlias = Callable[..., list[Value]]

absolute = sp.Function("absolute")  # to use in place of sympy's Abs, which is slow to build
NUMPY_NAMES = {
    sp.exp: "exp",
    sp.log: "log",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.Pow: "power",
    sp.Not: "logical_not",
    absolute: "absolute",
}


def program(groups: Sequence[Sequence[sp.Symbol]], entries: Iterable[sp.Expr | float]) -> Program:
    """The formulas `entries`, as a function with one argument for each group of symbols."""
    arguments = [f"g{i}" for i in range(len(groups))]
    symbol_names = {
        symbol: f"v{i}_{j}" for i, group in enumerate(groups) for j, symbol in enumerate(group)
    }
    body = []
    for argument, group in zip(arguments, groups, strict=True):
        body.append(f"[{', '.join(symbol_names[symbol] for symbol in group)}] = {argument}")

    writer = _Writer(symbol_names)
    results = [writer.write(sp.sympify(entry)) for entry in entries]
    body += [f"{name} = {code}" for code, name in writer.steps.items()]
    body.append(f"return [{', '.join(results)}]")

    source = "\n    ".join([f"def function({', '.join(arguments)}):", *body])
    namespace: dict = {"np": np, **writer.functions}
    exec(source, namespace)
    return namespace["function"]


class _Writer:
    """Writes each different part of the formulas as one step of Python."""

    def __init__(self, symbol_names: dict[sp.Symbol, str]) -> None:
        self.written: dict[sp.Basic, str] = dict(symbol_names)  # a part -> what stands for it
        self.steps: dict[str, str] = {}  # a step's code -> its name, in the order to run them
        self.functions: dict[str, Callable[..., Value]] = {}  # those that are not in NUMPY_NAMES

    def write(self, expr: sp.Basic) -> str:
        """The name or number that stands for `expr`. Any steps that it needs are added."""
        if expr not in self.written:
            self.written[expr] = _number(expr) if expr.is_Atom else self._step(self._code(expr))
        return self.written[expr]

    def _step(self, code: str) -> str:
        """The name of the step with this code, which is added if it is new."""
        return self.steps.setdefault(code, f"s{len(self.steps)}")

    def _code(self, expr: sp.Basic) -> str:
        """The code for the outermost operation of `expr`."""
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp == -1):
            return self._product(sp.Mul.make_args(expr))
        if expr.is_Pow and expr.exp.is_Integer:
            return f"{self.write(expr.base)} ** {expr.exp}"
        if _is_log_of_one_plus(expr):  # log1p(x) keeps the digits of a small x
            return f"np.log1p({self.write(expr.args[0] - 1)})"
        if isinstance(expr, sp.Piecewise):
            return self._piecewise(expr)
        if isinstance(expr, sp.And):
            return self._two_at_a_time("np.logical_and", expr.args)
        if isinstance(expr, sp.Or):
            return self._two_at_a_time("np.logical_or", expr.args)
        if expr.is_Relational:
            return f"{self.write(expr.lhs)} {expr.rel_op} {self.write(expr.rhs)}"
        if expr.is_Boolean and not isinstance(expr, sp.Not):  # such as Xor
            return self.write(expr.to_nnf())  # the same, in And, Or and Not
        return self._call(expr)

    def _sum(self, expr: sp.Add) -> str:
        constant, terms = expr.as_coeff_add()
        if constant != 0 and len(terms) == 1:
            # c*exp(x) - c is c*expm1(x), which keeps the digits of a small x.
            scale = -constant
            unscaled = terms[0] / scale
            if isinstance(unscaled, sp.exp):
                return f"{self.write(scale)} * np.expm1({self.write(unscaled.exp)})"

        added, subtracted = [], []  # to subtract saves multiplying by -1
        for term in expr.args:
            if term.is_Mul and term.args[0] == -1:
                subtracted.append(self._step(self._product(term.args[1:])))
            else:
                added.append(self.write(term))
        total = " + ".join(added) if added else "0.0"
        return " - ".join([total, *subtracted])

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        """A product, with divisions in the place of sympy's negative powers."""
        below = [f for f in factors if f.is_Pow and f.exp.is_Integer and f.exp < 0]
        multipliers = [self.write(f) for f in factors if f not in below]
        divisors = [self.write(f.base**-f.exp) for f in below]
        top = " * ".join(multipliers) if multipliers else "1.0"
        product = " / ".join([top, *divisors])
        for switch in _guards(factors):
            product = f"np.where({self.write(switch)} == 0, 0.0, {product})[()]"
        return product

    def _piecewise(self, expr: sp.Piecewise) -> str:
        """Nested choices, built from the last piece to the first. It is nan where none holds."""
        otherwise = "np.nan"
        for value, condition in reversed(expr.args):
            choice = f"np.where({self.write(condition)}, {self.write(value)}, {otherwise})"
            otherwise = self._step(choice)
        return f"{otherwise}[()]"  # np.where makes an array even of one number; [()] undoes that

    def _two_at_a_time(self, function: str, arguments: Sequence[sp.Basic]) -> str:
        """Join any number of arguments by a function that takes two."""
        joined, *others = map(self.write, arguments)
        for other in others:
            joined = self._step(f"{function}({joined}, {other})")
        return joined

    def _call(self, expr: sp.Basic) -> str:
        arguments = ", ".join(map(self.write, expr.args))
        if expr.func in NUMPY_NAMES:
            return f"np.{NUMPY_NAMES[expr.func]}({arguments})"
        name = f"f{len(self.functions) + 1}"
        self.functions[name] = _numeric_function(expr.func, len(expr.args))
        return f"{name}({arguments})"


def _number(atom: sp.Basic) -> str:
    """The code for a constant. True is 1 and False is 0. Any but a finite, real number is nan."""
    if atom.is_Boolean:
        number = float(bool(atom))
    elif atom.is_real:
        number = float(atom)
    else:
        number = np.nan
    return f"({number!r})" if np.isfinite(number) else "np.nan"


def _guards(factors: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The factors that switch a product off, if another may have no finite value while it is off.

    Long before day T, Heaviside(t - T) exp(T - t) is 0, though in floats it is 0 times infinity.
    """

    def may_fail(factor: sp.Expr) -> bool:
        roots = [power for power in factor.atoms(sp.Pow) if not power.exp.is_Integer]
        return bool(roots or factor.has(sp.exp, sp.log))

    switches = [f for f in factors if f.has(sp.Heaviside, sp.Piecewise)]
    return [s for s in switches if any(may_fail(f) for f in factors if f != s)]


def _is_log_of_one_plus(expr: sp.Basic) -> bool:
    if not isinstance(expr, sp.log):
        return False
    constant, _ = expr.args[0].as_coeff_Add()
    return bool(constant == 1)


def _refuse_impulse(*_: Value) -> Value:
    raise ValueError(
        "DiracDelta has no value to compute with. Give the control a length of time, as in "
        "Piecewise((k, (t >= 100) & (t < 101)), (0, True))."
    )


@cache
def _numeric_function(kind: sp.FunctionClass, argument_count: int) -> Callable[..., Value]:
    """Any other of sympy's functions, such as Max or erf, in numpy or scipy."""
    if kind is sp.Heaviside:
        return np.heaviside
    if kind is sp.DiracDelta:
        return _refuse_impulse
    arguments = sp.symbols(f"u:{argument_count}", real=True)
    return sp.lambdify(arguments, kind(*arguments), ["scipy", "numpy"])
