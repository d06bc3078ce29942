"""Sentences, formulas and tables as Markdown, which reads well in Jupyter and on a code host.

Formulas are typeset, and broken into lines, by `malaria_engine.latex`.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from IPython import get_ipython
from IPython.display import display

from malaria_engine.endemic import Equilibrium
from malaria_engine.exact import to_digits
from malaria_engine.latex import aligned, latex, plain_text
from malaria_engine.model import Model

DIGITS = 5  # significant digits shown, unless more or fewer are asked for
GUARD_DIGITS = 4  # kept beyond those, so that a float's last bits cannot tip the rounding
WRITTEN_OUT = 1e12  # numbers below this are shown in full, with commas
REAL = 1e-9  # an imaginary part this small beside the whole is rounding error
SUBSCRIPT = re.compile(r"(?<![\w$\\])([A-Za-zα-ωΑ-Ωϕ])_([A-Za-z0-9]+)(?![\w$])")

# Pandoc's rule, which leaves "$5 or $10" as text.
MATHS = re.compile(r"(?<![\\$])\$(?!\s)([^$]*[^\s$\\])\$(?![\d$])")


def publish(
    markdown: str, metadata: dict[str, Any] | None = None, plain: str | None = None
) -> None:
    """Show Markdown in a notebook. Anywhere else, print its `plain` form."""
    bundle = {"text/markdown": markdown, "text/plain": markdown if plain is None else plain}
    if get_ipython() is None:
        print(bundle["text/plain"])
    else:
        display(bundle, metadata=metadata or {}, raw=True)


def _escape_words(words: str) -> str:
    """Words with Markdown's signs escaped, and each name such as i_h set as maths."""
    pieces = SUBSCRIPT.split(words)  # plain words, a letter and its subscript, by turns
    pieces[::3] = [re.sub(r"([\\`*_$|\[\]~#])", r"\\\1", piece) for piece in pieces[::3]]
    pieces[::3] = [piece.replace("&", "&amp;").replace("<", "&lt;") for piece in pieces[::3]]
    pieces[1::3] = [f"${letter}_" for letter in pieces[1::3]]
    pieces[2::3] = [f"{{{index}}}$" for index in pieces[2::3]]
    return "".join(pieces)


def inline(maths: str) -> str:
    """LaTeX between dollars, without the signs that would end a table's cell or open a tag."""
    for sign, name in {r"\|": "Vert", "|": "vert", "<": "lt", ">": "gt"}.items():
        maths = maths.replace(sign, rf"\{name} ")
    return f"${maths.strip()}$"


def escape(text: str) -> str:
    """Text as Markdown that shows it unchanged, except that $...$ is maths, and so is i_h."""
    one_line = re.sub(r"[^\S\u00a0]+", " ", text).strip()  # a no-break space stays
    pieces = MATHS.split(one_line)  # words and maths, by turns
    pieces[::2] = map(_escape_words, pieces[::2])
    pieces[1::2] = map(inline, pieces[1::2])
    return "".join(pieces)


def say(text: str) -> None:
    """Show a sentence that has computed values in it.

    Parameters
    ----------
    text : str
        It is shown as it stands, not as Markdown. Only $...$ is maths, and so is a name like i_h.

    Examples
    --------
    >>> import malaria_common as mc
    >>> mc.say(f"The threshold is $m = {mc.number(2 / 45, 3)}$.")
    The threshold is $m = 0.0444$.
    """
    publish(escape(text), plain=text)


def number(value: Any, digits: int = DIGITS) -> str:
    """A number as text that does not depend on the last bits of the float.

    So a notebook shows the same digits on every machine.

    Parameters
    ----------
    value : number
        Real or complex, from Python, numpy or sympy.
    digits : int
        How many significant digits to show.

    Returns
    -------
    str

    Raises
    ------
    TypeError
        If `value` is no number, such as a formula with a symbol left in it.

    Examples
    --------
    >>> import malaria_common as mc
    >>> mc.number(2 / 3), mc.number(203456.7, 3), mc.number(1 - 2j, 2)
    ('0.66667', '203,000', '1.0 - 2.0i')
    """
    z = complex(value)
    if abs(z.imag) > REAL * abs(z):
        sign = "-" if z.imag < 0 else "+"
        return f"{number(z.real, digits)} {sign} {number(abs(z.imag), digits)}i"
    x = to_digits(z.real, digits + GUARD_DIGITS)
    if x == 0:
        return "0"
    rounded = to_digits(x, digits)
    if 10 ** (digits - 1) <= abs(rounded) < WRITTEN_OUT:  # no digit is left after the point
        return f"{rounded:,.0f}"
    return f"{x:#,.{digits}g}".removesuffix(".")


def text(value: Any, digits: int = DIGITS) -> str:
    """Anything as plain text: floats through `number`, and lists with commas."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | complex | sp.Float):
        return number(value, digits)
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(text(item, digits) for item in value)
    if isinstance(value, int) and abs(value) > 9999:  # a year has no comma
        return f"{value:,}"
    return str(value)


def show(formulas: Mapping[Any, Any] | Model) -> None:
    """Show formulas as equations, one under another. Long ones are broken into lines.

    A fraction that looks like a typed decimal is shown as one: 0.05 x, but x/2 and x/365. One with
    more than seven digits above or below the line is shown rounded to six.

    Parameters
    ----------
    formulas : dict or Model
        Each left side with its right side; a string is taken as LaTeX. For a model, its
        differential equations are shown.

    Examples
    --------
    >>> import sympy as sp, malaria_common as mc
    >>> beta, gamma = sp.symbols("beta gamma")
    >>> mc.show({"R_0": beta / gamma})
    R_0 = beta/gamma
    """
    if isinstance(formulas, Model):
        formulas = {rf"\frac{{d{latex(x)}}}{{dt}}": f for x, f in formulas.equations.items()}
    plain = "\n".join(f"{left} = {plain_text(right)}" for left, right in formulas.items())
    publish(aligned(formulas.items()), plain=plain)


def markdown_table(
    header: Iterable[Any], rows: Iterable[Iterable[Any]], digits: int = DIGITS
) -> str:
    def cell(value: Any) -> str:
        maths = isinstance(value, sp.Expr) and not value.is_Float
        return inline(latex(value)) if maths else escape(text(value, digits))

    lines = ["| " + " | ".join(map(cell, row)) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|" + " :-- |" * len(list(header)), *lines[1:]])


def tabulate(header: Iterable[Any], rows: Iterable[Iterable[Any]], digits: int = DIGITS) -> None:
    """Show a table.

    Parameters
    ----------
    header : list
        The heading of each column.
    rows : list of lists
        Cells may be text (where $...$ is maths), numbers, truth values or sympy expressions.
    digits : int
        How many significant digits of a float to show.

    Examples
    --------
    >>> import malaria_common as mc
    >>> mc.tabulate(["case", "share"], [["nets", 1 / 3]], digits=2)
    | case | share |
    | :-- | :-- |
    | nets | 0.33 |
    """
    publish(markdown_table(list(header), rows, digits))


def equilibrium_column(equilibrium: Equilibrium) -> dict[Any, Any]:
    """The heading of each row, and what stands in it."""
    counters = {
        f"rate of ${latex(x)}$, a counter": "not constant" if np.isnan(rate) else rate
        for x, rate in equilibrium.rates.items()
    }
    stability = "stable" if equilibrium.stable else "not stable"
    return {**equilibrium.state, **counters, "stability": stability}


def equilibria_note(found: Sequence[Equilibrium]) -> str:
    """What must be said beside a list of equilibria, if anything."""
    if getattr(found, "complete", True):
        return "" if found else "There is no endemic equilibrium."
    if found:
        return "Found by a numerical search, which can miss an equilibrium."
    return "A numerical search found no endemic equilibrium. It can miss one."


def equilibria_table(found: Sequence[Equilibrium], digits: int, eigenvalues: bool) -> str:
    if not found:
        return equilibria_note(found)
    columns = [equilibrium_column(e) for e in found]
    rows = [[heading, *(column[heading] for column in columns)] for heading in columns[0]]
    if eigenvalues:
        rows.append(["eigenvalues", *(text(e.eigenvalues, 3) for e in found)])
    titles = [f"endemic equilibrium {k}" for k in range(1, len(found) + 1)]
    header = ["state", *(titles if len(found) > 1 else ["endemic equilibrium"])]
    return f"{markdown_table(header, rows, digits)}\n\n{equilibria_note(found)}".strip()


def show_equilibria(found: Sequence[Equilibrium], digits: int = DIGITS) -> None:
    """Show endemic equilibria as a table, with a column for each.

    A note says if there are none, or if they come from a search that can miss one.

    Parameters
    ----------
    found : list
        What `mc.endemic_equilibria` gave, or some of it.
    digits : int
        How many significant digits of each state to show.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "b*I*(1 - I) - I"}, ["I"], {"I": "b*I*(1 - I)"})
    >>> mc.show_equilibria(mc.endemic_equilibria(model, {"b": 4}), digits=2)
    | state | endemic equilibrium |
    | :-- | :-- |
    | $I$ | 0.75 |
    | stability | stable |
    | eigenvalues | -3.00 |
    """
    publish(equilibria_table(found, digits, eigenvalues=True))
