"""Models as people type them: in symbols, in functions of time such as I(t), or as text.

`Reader` turns every piece into a sympy expression in plain symbols, with exact fractions for its
decimals. The rest of the engine sees only that form.
"""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import names
from ..exact import exact_decimals, undefined

TIME = "t"  # the one name that is neither a state nor a parameter

# All that text may call, and the constants that it may name. A model's own symbol comes first.
SYMPY_NAMES = "exp log sqrt sin cos tan tanh Abs Max Min Mod floor sign Heaviside Piecewise Eq"
FUNCTIONS = {name: getattr(sp, name) for name in SYMPY_NAMES.split()}
FUNCTIONS |= {"ln": sp.log, "abs": sp.Abs, "max": sp.Max, "min": sp.Min, "And": sp.And, "Or": sp.Or}
CONSTANTS = {"pi": sp.pi, "True": sp.true}
TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    r"|(?P<name>[^\W\d]\w*)(?P<call>\s*\()?"
    r"|(?P<sign>[-+*/^(),<>=&|])"
    r"|(?P<space>\s)"
    r"|."
)
# How many arguments these usually get. They take more in silence, so 2,5 for 2.5 would pass.
USUAL_ARGUMENTS = {sp.sqrt: 1, sp.log: 1, sp.Heaviside: 1, sp.Max: 2, sp.Min: 2}
DECIMAL_COMMA = re.compile(r"(?<![\w.])\d+,\d+")
CONDITIONS = (
    "A rate that holds for a while is written Piecewise((k, (t >= 10) & (t < 11)), (0, True)), "
    "with Mod(t, 365) for t if it comes every year."
)

# After `from sympy import *`, these letters are sympy's own objects unless the user defines them.
# So are pi and E, but those are numbers that a model may need: see `require_free_names`.
SYMPYS_OWN = {"I": sp.I, "gamma": sp.gamma, "beta": sp.beta, "S": sp.S, "N": sp.N}
NEVER_INSIDE = ("S", "N")  # arithmetic on these fails at once, so no formula can hold them


class ByState(dict[sp.Symbol, Any]):
    """A dict keyed by symbol, which also answers to "I" and to I(t)."""

    def __missing__(self, key: object) -> Any:
        for symbol, value in self.items():
            if symbol.name == getattr(key, "name", key):
                return value
        raise KeyError(key)


def _is_function_of_time(call: AppliedUndef) -> bool:
    return len(call.args) == 1 and bool(call.args[0].is_Symbol)


def plain(expr: sp.Expr, states: Iterable[str]) -> sp.Expr:
    """`expr` with I(t) as the symbol I, for each of the states named."""
    calls = [f for f in expr.atoms(AppliedUndef) if f.name in states and _is_function_of_time(f)]
    return expr.xreplace({call: sp.Symbol(call.name) for call in calls})


def _formulas_in(given: object) -> Iterator[sp.Basic]:
    """Every sympy object in a nest of dicts, lists and sets."""
    if isinstance(given, sp.Basic):
        yield given
    elif isinstance(given, Mapping):
        yield from _formulas_in([*given, *given.values()])
    elif isinstance(given, list | tuple | Set):
        for item in given:
            yield from _formulas_in(item)


def _has_extra_argument(code: str, meanings: Mapping[str, object]) -> bool:
    """Whether a call in `code` has more arguments than usual. `meanings` has its functions."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Call):
            function = meanings.get(ast.unparse(node.func))
            if function in USUAL_ARGUMENTS and len(node.args) > USUAL_ARGUMENTS[function]:
                return True
    return False


class Reader:
    """Turns each piece of one model into plain symbols. `parts` are all of its arguments."""

    def __init__(self, *parts: object) -> None:
        formulas = list(_formulas_in(parts))
        keys = [key for part in parts if isinstance(part, Mapping) for key in part]
        # Name -> symbol. The user's own symbol, with its assumptions, wins over a text key.
        self.symbols = {key: sp.Symbol(key) for key in keys if isinstance(key, str)}
        self.symbols |= {s.name: s for formula in formulas for s in formula.free_symbols}

        # A function such as I(t) is a state if it is a key, or if its derivative is taken.
        states = [*keys, *(d.expr for formula in formulas for d in formula.atoms(sp.Derivative))]
        state_names = {getattr(state, "name", state) for state in states}
        self.renamed: dict[sp.Expr, sp.Symbol] = {}  # I(t) -> I, and its argument -> t
        for formula in formulas:
            for call in formula.atoms(AppliedUndef):
                if call.name in state_names and _is_function_of_time(call):
                    self.renamed[call] = self.symbol(call.name)
                    self.renamed[call.args[0]] = self.symbol(TIME)

    def symbol(self, name: str) -> sp.Symbol:
        """The model's own symbol of this name, with its assumptions, or else a new one."""
        return self.symbols.get(name, sp.Symbol(name))

    def _meaning(self, name: str) -> sp.Basic:
        if name in CONSTANTS and name not in self.symbols:
            return CONSTANTS[name]
        return self.symbol(name)

    def _parse(self, text: str, place: str) -> Any:
        """Arithmetic only. Each name is swapped for one of ours first, so no code can run."""
        if "==" in text:  # Python would judge it at once, and find it false
            raise ValueError(f"{place} has ==, but an equality is Eq(a, b): {text!r}. {CONDITIONS}")
        shown = f"{text!r}. {CONDITIONS}" if re.search("[<>]", text) else repr(text)
        meanings: dict[str, object] = {}

        def translated(token: re.Match[str]) -> str:
            if token["number"] or token["sign"]:
                return token[0].replace("^", "**")
            if token["space"]:
                return " "
            name, call = token["name"], token["call"]
            if not name or (call and name not in FUNCTIONS):
                raise ValueError(f"{place} has {token[0]!r}, which is not understood: {shown}")
            stand_in = f"v{len(meanings)}"
            meanings[stand_in] = FUNCTIONS[name] if call else self._meaning(name)
            return f" {stand_in} {call or ''}"

        code = TOKEN.sub(translated, text).strip()
        try:
            formula = sp.parse_expr(code, meanings)
        except Exception:  # sympy's parser has no error class of its own
            raise ValueError(f"{place} is not a formula: {shown}") from None
        self._warn_of_pi_in_a_wave(formula, place)
        if (comma := DECIMAL_COMMA.search(text)) and _has_extra_argument(code, meanings):
            warnings.warn(
                f"In {place}, {comma[0]} is read as two numbers. For one, write a decimal point; "
                "for two, put a space after the comma.",
                stacklevel=2,
            )
        return formula

    def _warn_of_pi_in_a_wave(self, formula: object, place: str) -> None:
        if "pi" not in self.symbols or not isinstance(formula, sp.Basic):
            return
        if any(wave.has(self.symbols["pi"]) for wave in formula.atoms(sp.sin, sp.cos, sp.tan)):
            warnings.warn(
                f"In {place}, pi is the model's own symbol, even in sin or cos. For the number, "
                "write 3.14159265358979, or use sp.pi in place of text.",
                stacklevel=2,
            )

    def read(self, given: Any, place: str, kind: type = sp.Expr) -> Any:
        """One piece of a model as a sympy object of that `kind`. `place` is for the errors."""
        if isinstance(given, str):
            given = self._parse(given, place)
        elif isinstance(given, int | float) and not isinstance(given, bool):
            given = sp.sympify(given)
        _refuse_sympys_own(given, place, kind)
        piece: Any = given
        if isinstance(piece, sp.Basic):
            if slopes := piece.atoms(sp.Derivative):
                raise ValueError(f"{place} uses {names(slopes)}: write that rate out in its place")
            piece = piece.xreplace(self.renamed)
        if not isinstance(piece, kind):
            raise ValueError(f"{place} must be a sympy {kind.__name__}, not {given!r}")
        _require_finite_and_known(piece, place)
        return exact_decimals(piece)

    def table(self, given: object, part: str) -> dict[sp.Symbol, sp.Expr]:
        """A dict of state: expression. The equations may also be a list of Eq."""
        if isinstance(given, Mapping):
            pairs = [(key.expr if _is_slope(key) else key, rate) for key, rate in given.items()]
        elif part == "equations" and isinstance(given, sp.Eq):
            pairs = [_state_and_rate(given)]
        elif part == "equations" and isinstance(given, list | tuple):
            pairs = [_state_and_rate(equation) for equation in given]
        else:
            raise ValueError(f"{part} must be a dict from state to expression")
        found = {}
        for key, rate in pairs:
            state = self.read(key, f"A key of {part}", sp.Symbol)
            if state in found:
                raise ValueError(f"{part} has two entries for {state}")
            found[state] = self.read(rate, f"{part}[{state}]")
        return found

    def several(self, given: object, part: str, kind: type) -> tuple[Any, ...]:
        """A list of pieces, without repeats. One piece alone, or None, will do as well."""
        if given is None:
            return ()
        items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        return tuple(dict.fromkeys(self.read(item, f"An entry of {part}", kind) for item in items))


def _refuse_sympys_own(given: object, place: str, kind: type) -> None:
    constants = {"E": sp.E, "pi": sp.pi} if kind is sp.Symbol else {}  # they cannot be states
    for name, own in (SYMPYS_OWN | constants).items():
        inside = name not in NEVER_INSIDE and isinstance(given, sp.Basic) and given.has(own)
        if given is own or inside:
            raise ValueError(
                f"{place} uses sympy's own {name}, which is not a symbol. "
                f"Define yours first: {name} = sp.Symbol('{name}')"
            )


def _require_finite_and_known(piece: sp.Basic, place: str) -> None:
    if unknown := piece.atoms(AppliedUndef):
        raise ValueError(
            f"{place} uses {names(unknown)}, which has no equation: write its formula in its "
            "place. Delays are not supported."
        )
    if undefined(piece):
        raise ValueError(f"{place} is not finite: {piece}")


def _is_slope(e: object) -> bool:
    return isinstance(e, sp.Derivative) and e.derivative_count == 1


def _state_and_rate(equation: object) -> tuple[sp.Expr, sp.Expr]:
    """The state and its rate, from an Eq that is linear in one first derivative."""
    if isinstance(equation, sp.Eq) and len(slopes := equation.atoms(sp.Derivative)) == 1:
        [slope] = slopes
        if _is_slope(slope) and equation.lhs == slope:
            return slope.expr, equation.rhs
        # Solve for the derivative, as in tau I' + I = b: gap = a rate + c is 0 at rate = -c / a.
        rate = sp.Dummy()
        gap = (equation.lhs - equation.rhs).xreplace({slope: rate})
        if _is_slope(slope) and not gap.diff(rate).has(rate):
            return slope.expr, -gap.xreplace({rate: sp.S.Zero}) / gap.diff(rate)
    raise ValueError(
        f"Each equation must give one first derivative, as sp.Eq(I.diff(t), ...) does: {equation}"
    )
