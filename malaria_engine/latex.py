"""Formulas as people write them: in LaTeX for the page and for diagrams, and as plain text.

sympy's printers do the work, with three changes. A sum opens with a plus, and rates stand before
states. A model keeps its numbers as exact fractions, so those that were typed as decimals are shown
as decimals again. A formula that is too wide for the page is broken into lines.

Widths are estimated from the LaTeX, not measured, so that a notebook's output is the same on every
machine.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from .exact import TYPED_DIGITS

__all__ = [
    "PAGE",
    "SMALL_DENOMINATOR",
    "aligned",
    "decimals",
    "ems",
    "latex",
    "plain_text",
    "tex",
    "width",
]

PAGE = 54  # about how many letters of mathematics fit on a line
WIDEST_FULL_MATRIX = 42  # letters. A wider one keeps small fractions, so as to fit a phone
SIGN = 2  # letters taken by a + or a -, with the space around it

SMALL_DENOMINATOR = 16  # a fraction such as 3/8 or 2/7 is as easy to read as its decimal
ROUND_DENOMINATOR = 1000  # up to this, a denominator may well have been typed as it is
LONGEST_FRACTION = 7  # with more digits above or below the line, a fraction is shown rounded
ROUNDED_DIGITS = 6
LABEL_DIGITS = 4  # a diagram has little room

# Widths in ems. An em is the size of the type.
LETTER, CAPITAL = 0.64, 0.72
SCRIPT = 0.75  # the size of a subscript or an exponent, beside the full size
FRACTION_MARGIN = 0.3
COLUMN_GAP = 1.0
WIDTHS = {
    **dict.fromkeys(["+", "-", "=", "<", ">", r"\leq", r"\geq"], 1.3),
    **dict.fromkeys("()fijlrtI.,", 0.4),
    **dict.fromkeys("mwMW", 0.95),
    **dict.fromkeys([r"\sin", r"\cos", r"\log", r"\max", r"\min", r"\mathrm"], 1.8),
    **dict.fromkeys([r"\left", r"\right", r"\text", r"\operatorname"], 0.0),
    r"\,": 0.17,
    "\\ ": 0.33,
}
TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\S")  # a command, an escaped sign, or one character
ROW_END = re.compile(r"\\\\(?:\[\d+pt\])?")


# Decimals


def _digits(number: sp.Rational) -> int | None:
    """How many significant digits a fraction has as a decimal, or None if they never end."""
    if pow(10, number.q.bit_length(), number.q) != 0:  # q divides no power of 10
        return None
    return len((Decimal(number.p) / number.q).normalize().as_tuple().digits)


def _is_plainly_decimal(number: sp.Rational) -> bool:
    """True for 1/10 and 7/20. False for 1/4, which may be either, and for 1/3 and 1/1024."""
    digits = _digits(number)
    if digits is None or digits > TYPED_DIGITS:
        return False
    if number.q <= SMALL_DENOMINATOR:
        return number.q == 10
    return digits <= len(f"{number.p}{number.q}")


def decimals(formula: object) -> dict[sp.Rational, sp.Float]:
    """The fractions of a formula that read better as decimals, each without its sign.

    The formula does not record how a number was typed, so this goes by the number and its company.
    Exponents and 1/2 stay fractions. So do quarters and eighths, unless there are decimals beside
    them. Fifths become decimals, unless they stand among fractions such as 1/3.
    """
    if not isinstance(formula, sp.Basic | sp.MatrixBase):
        return {}
    fractions = {abs(n) for n in formula.atoms(sp.Rational) if not n.is_Integer}
    fractions -= {abs(power.exp) for power in formula.atoms(sp.Pow) if power.exp.is_Rational}
    fractions -= {sp.S.Half}

    # In sympy, a fraction n is n.p / n.q. `_digits(n)` is None for one such as 1/3.
    chosen = {n for n in fractions if _is_plainly_decimal(n)}
    small = {n for n in fractions if n.q <= SMALL_DENOMINATOR}
    if all(_digits(n) for n in small):
        chosen |= {n for n in small if n.q == 5}
    if chosen:
        chosen |= {n for n in small if _digits(n)}
    shown = {n: sp.Float(n) for n in chosen}
    for n in fractions - chosen:
        if max(n.p, n.q) >= 10**LONGEST_FRACTION:
            shown[n] = sp.Float(str(sp.Float(n, ROUNDED_DIGITS)))
    return shown


def _divisor(number: sp.Rational) -> sp.Float | None:
    """The decimal that was divided by, if there plainly was one: 5.9 for 10/59."""
    # 2/365 was probably typed so, and not as 1/182.5. But 4/1461 was surely typed as 1/365.25.
    looks_odd = number.p % 5 == 0 or number.q > ROUND_DENOMINATOR
    if number.q <= SMALL_DENOMINATOR or abs(number.p) == 1 or not looks_odd:
        return None
    digits = _digits(1 / abs(number))
    if digits is None or digits > ROUNDED_DIGITS or abs(number.p) > number.q:
        return None
    return sp.Float(1 / abs(number))


class _AsTyped(Printer):
    """What the printers of LaTeX and of plain text share: they show `decimals` as such.

    `formula` is the whole of what the printer will be asked to print.
    """

    minus, one_over = "-", "1/{}"

    def __init__(self, formula: object, **settings: object) -> None:
        super().__init__(settings)
        self.shown = decimals(formula)
        self.has_symbols = bool(getattr(formula, "free_symbols", ()))

    def divisor(self, number: sp.Number) -> sp.Float | None:
        """5.9 for a rate of 10/59. A result that is only a number keeps its fraction."""
        return _divisor(number) if number.is_Rational and self.has_symbols else None

    def as_typed(self, number: sp.Number) -> sp.Number:
        if abs(number) not in self.shown:
            return number
        return self.shown[number] if number > 0 else -self.shown[-number]

    def leading_factors(self, number: sp.Number) -> list[sp.Expr]:
        """The factors that stand for a product's number. There are none for 1."""
        number = self.as_typed(number)
        divisor = self.divisor(number)
        if divisor is None:
            return [] if number == 1 else [number]
        below = sp.Pow(divisor, -1, evaluate=False)
        return [below] if number > 0 else [sp.S.NegativeOne, below]

    def _print_Rational(self, e: sp.Rational) -> str:
        number = self.as_typed(e)
        if number.is_Float:
            return str(self._print(number))
        if divisor := self.divisor(number):
            return (self.minus if e < 0 else "") + self.one_over.format(self._print(divisor))
        return str(super()._print_Rational(e))


# Printers


class _Plain(_AsTyped, StrPrinter):
    def _print_Mul(self, e: sp.Expr) -> str:
        number, rest = e.as_coeff_Mul()
        leading = self.leading_factors(number)
        if number != 1 and leading != [number]:
            e = sp.Mul(*leading, *sp.Mul.make_args(rest), evaluate=False)
        return str(super()._print_Mul(e))

    def _print_MatrixBase(self, e: sp.MatrixBase) -> str:
        return f"Matrix({self._print(e.tolist())})"


def _ordered_terms(e: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum in sympy's order, but with the first that has a plus in front."""
    terms = e.as_ordered_terms()
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


def _looks_like_state(symbol: sp.Symbol) -> bool:
    """A guess, for a name of one letter and any subscript: S, E, I and R are states.

    So is any other letter that is not declared positive, as the parameters from a table are.
    """
    stem = symbol.name.split("_")[0]
    return len(stem) == 1 and (stem in "SEIR" or not symbol.is_positive)


def _full_size(text: str) -> str:
    """LaTeX with its outer fractions at full size, even within a line or a matrix."""

    def enlarge(found: re.Match[str]) -> str:
        before = text[: found.start()]
        is_outer = before.count("{") == before.count("}")
        return r"\dfrac" if is_outer else found[0]

    return re.sub(r"\\frac", enlarge, text)


class _Latex(_AsTyped, LatexPrinter):
    """The printer for the page."""

    minus, one_over = "- ", r"\frac{{1}}{{{}}}"

    def __init__(self, formula: object, mul_symbol: str | None = None) -> None:
        super().__init__(formula, order="none", mul_symbol=mul_symbol)

    def terms(self, e: sp.Expr) -> list[sp.Expr]:
        return _ordered_terms(e)

    def lateness(self, factor: sp.Expr) -> tuple[int, ...]:
        """The key by which the factors of a product are sorted: those with a state go last."""
        return (any(map(_looks_like_state, factor.free_symbols)),)

    def _print_Add(self, e: sp.Expr, order: str | None = None) -> str:
        return str(super()._print_Add(e.func(*self.terms(e), evaluate=False), order="none"))

    def _print_Mul(self, e: sp.Expr) -> str:
        number, rest = e.as_coeff_Mul()
        factors = sorted(rest.as_ordered_factors(), key=self.lateness)
        product = sp.Mul(*self.leading_factors(number), *factors, evaluate=False)
        return str(super()._print_Mul(product))

    def _print_MatrixBase(self, e: sp.MatrixBase) -> str:
        compact = str(super()._print_MatrixBase(e))
        if r"\frac" not in compact:
            return compact
        rows = [" & ".join(self._print(entry) for entry in row) for row in e.tolist()]
        if ems(compact) / LETTER <= WIDEST_FULL_MATRIX:
            body = r"\\[12pt]".join(map(_full_size, rows))
        else:
            body = r"\\[6pt]".join(rows)
        return compact.replace(r"\\".join(rows), body)


class _Label(_Latex):
    """The part of LaTeX that matplotlib can set, on one line. It knows which symbols are states."""

    def __init__(self, formula: sp.Expr, states: Sequence[sp.Symbol]) -> None:
        has_long_names = any(re.match(r"[A-Za-z]{2}", sp.latex(s)) for s in formula.free_symbols)
        super().__init__(formula, mul_symbol=r"\, " if has_long_names else None)
        self.places = {x: place for place, x in enumerate(states, start=1)}

    def last_state(self, e: sp.Expr) -> int:
        """The place of the last state that is in `e`, or 0 if it has none."""
        return max((self.places.get(s, 0) for s in e.free_symbols), default=0)

    def terms(self, e: sp.Expr) -> list[sp.Expr]:
        terms = e.as_ordered_terms()
        return sorted(terms, key=lambda t: (t.could_extract_minus_sign(), self.last_state(t)))

    def lateness(self, factor: sp.Expr) -> tuple[int, ...]:
        place = self.last_state(factor)
        is_total = factor.is_Symbol and factor.name.startswith("N")
        # Numbers, then parameters, then totals such as N_h, and then the states in their order.
        return not factor.is_Number, place > 0, is_total, place

    def _print_Piecewise(self, e: sp.Piecewise) -> str:
        cases = []
        for value, condition in e.args:
            if condition == sp.true:
                cases.append(rf"{self._print(value)}\ \mathrm{{otherwise}}")
            else:
                cases.append(rf"{self._print(value)}\ \mathrm{{if}}\ {self._print(condition)}")
        return "[" + r";\ ".join(cases) + "]"

    def _print_Mod(self, e: sp.Mod, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"\mathrm{{mod}}({self._print(e.args[0])}, {self._print(e.args[1])}){power}"

    def _print_Heaviside(self, e: sp.Heaviside, exp: str | None = None) -> str:
        return rf"\mathrm{{step}}({self._print(e.args[0])})"

    def _print_Float(self, e: sp.Float) -> str:
        mantissa, _, exponent = f"{float(e):.{LABEL_DIGITS}g}".partition("e")
        return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def latex(e: object) -> str:
    """A formula, a matrix or a number as LaTeX for the page."""
    return str(_Latex(e).doprint(e))


def tex(e: sp.Expr, states: Sequence[sp.Symbol] = ()) -> str:
    """A formula as LaTeX for a label in matplotlib, with the `states` last and in their order."""
    text = _Label(e, states).doprint(e)
    return _full_size(re.sub(r"\\(left|right)(?![a-z])", "", text))


def plain_text(e: object) -> str:
    """Like `str`, but with decimals as they were typed."""
    is_formula = isinstance(e, sp.Basic | sp.MatrixBase)
    return str(_Plain(e, full_prec=False).doprint(e) if is_formula else e)


# Widths


def _group_ems(tokens: Iterator[str]) -> float:
    """The width of the tokens up to the next closing brace."""
    total = 0.0
    for token in tokens:
        if token == "}":
            break
        total += _token_ems(token, tokens)
    return total


def _token_ems(token: str, following: Iterator[str]) -> float:
    """The width of a token with its arguments, which are taken from those `following`."""

    def argument() -> float:
        return _token_ems(next(following, "."), following)

    if token == "{":
        return _group_ems(following)
    if token in ("_", "^"):
        return SCRIPT * argument()
    if token in (r"\dfrac", r"\frac"):
        return max(argument(), argument()) + FRACTION_MARGIN
    return WIDTHS.get(token, CAPITAL if token.isupper() else LETTER)


def ems(text: str) -> float:
    """About how wide some LaTeX is. A matrix, or a list of cases, is as wide as its columns."""
    # An array with no other inside it. `array` itself is followed by its alignment, such as {ccc}.
    array = re.search(r"\\begin{\w+}(?:{c+})?((?:(?!\\begin).)*?)\\end{\w+}", text, re.DOTALL)
    if array is None:
        return _group_ems(iter(TOKEN.findall(text)))
    columns: dict[int, float] = {}
    for row in ROW_END.split(array[1]):
        for k, entry in enumerate(row.split("&")):
            columns[k] = max(columns.get(k, 0.0), ems(entry) + COLUMN_GAP)
    return sum(columns.values()) + ems(text[: array.start()] + text[array.end() :])


def width(e: object) -> float:
    """About how many letters wide a formula is."""
    return ems(latex(e)) / LETTER


# Breaking lines


class _Piece(NamedTuple):
    """A part of a formula, after which a line may end."""

    text: str
    letters: float


def _joined(sign: str, pieces: list[_Piece], bracket: bool = False) -> list[_Piece]:
    """The pieces with a sign before them, and in a bracket that may span lines."""
    opening, closing = (r"\big(", r"\big)") if bracket else ("", "")
    pieces = [_Piece(sign + opening + pieces[0].text, pieces[0].letters + SIGN), *pieces[1:]]
    return [*pieces[:-1], _Piece(pieces[-1].text + closing, pieces[-1].letters)]


def _pieces(e: object, printer: _Latex) -> list[_Piece]:
    """LaTeX for `e`: in one piece if it fits on a line, or else by terms or by factors."""
    text = printer.doprint(e)
    whole = _Piece(text, ems(text) / LETTER)
    if whole.letters <= PAGE or not isinstance(e, sp.Add | sp.Mul) or e.is_Matrix:
        return [whole]

    pieces: list[_Piece] = []
    if e.is_Add:
        for term in _ordered_terms(e):
            # The {} makes LaTeX space a sign as one between terms, even at the start of a line.
            if term.could_extract_minus_sign():
                pieces += _joined("{}- ", _pieces(-term, printer))
            else:
                pieces += _joined("{}+ " if pieces else "", _pieces(term, printer))
        return pieces

    number, rest = e.as_coeff_Mul()
    if printer.as_typed(number).is_Float:  # a decimal stays whole, above the line
        top, bottom = sp.fraction(rest)
        top = sp.Mul(number, *sp.Mul.make_args(top), evaluate=False)
    else:
        top, bottom = sp.fraction(e)
    if bottom == 1:
        for factor in e.as_ordered_factors():
            bracket = bool(factor.is_Add or factor.is_negative)
            pieces += _joined(r"\," if pieces else "", _pieces(factor, printer), bracket)
        return pieces

    pieces = _joined("", _pieces(top, printer), bracket=True)
    below = _pieces(bottom, printer)
    if len(below) > 1:
        return pieces + _joined(r"\,\big/\,", below, bracket=True)
    return pieces + _joined(
        r"{}\times ", [_Piece(rf"\frac{{1}}{{{below[0].text}}}", below[0].letters)]
    )


def aligned(rows: Iterable[tuple[object, object]]) -> str:
    """Rows of left = right as display maths. A string is taken as LaTeX; long sides wrap."""
    lines = []
    for left, right in rows:
        line = f"{left if isinstance(left, str) else latex(left)} &= "
        pieces = [_Piece(right, 0)] if isinstance(right, str) else _pieces(right, _Latex(right))
        used = 0.0
        for piece in pieces:
            if used and used + piece.letters > PAGE:
                line += " \\\\\n&\\quad "
                used = 0.0
            line += piece.text + " "
            used += piece.letters
        lines.append(line.rstrip())
    is_tall = any(r"\frac" in line or "matrix" in line for line in lines)
    row_end = " \\\\[12pt]\n" if is_tall else " \\\\[4pt]\n"
    return "$$\n\\begin{aligned}\n" + row_end.join(lines) + "\n\\end{aligned}\n$$"
