"""A notebook's code and outputs as HTML. Nothing that a notebook holds is passed on as markup."""

from markupsafe import Markup, escape
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from malaria_common.display import MATHS, SUBSCRIPT

from . import terminal
from .markdown import Markdown, latex, maths, picture

LEXER = get_lexer_by_name("ipython3")  # Python, with magics and shell commands
FORMATTER = HtmlFormatter(style="default")
CODE_STYLE = FORMATTER.get_style_defs(".highlight")
LONGEST = 100_000  # characters of one output or cell; the notebook itself keeps the rest


def sentence(text: object) -> Markup:
    """Plain text, with its maths and subscripts set as they are in the notebook."""
    pieces = MATHS.split(str(text))  # words and maths, by turns
    pieces[::2] = [SUBSCRIPT.sub(r"<i>\1</i><sub>\2</sub>", str(escape(w))) for w in pieces[::2]]
    pieces[1::2] = map(maths, pieces[1::2])
    return Markup("".join(pieces))


def shortened(text: str) -> str:
    """Text that is too long for a page, without its middle."""
    if len(text) <= LONGEST:
        return text
    note = f"\n\n[{len(text) - LONGEST:,} characters are left out here. The notebook has them.]\n\n"
    return text[: LONGEST // 2] + note + text[-LONGEST // 2 :]


def code(source: str) -> Markup:
    return Markup(highlight(shortened(source), LEXER, FORMATTER))


def preformatted(text: str) -> Markup:
    return Markup("<pre>{}</pre>").format(shortened(terminal.as_shown(text)))


def is_bitmap(item: NotebookNode) -> bool:
    """Whether an output is best shown as its PNG. JupyterLab prefers Markdown and LaTeX to that."""
    data = item.get("data", {})
    return "image/png" in data and not (data.get("text/markdown") or data.get("text/latex"))


def output(item: NotebookNode, markdown: Markdown) -> Markup:
    """Any output but a bitmap, in the form that JupyterLab prefers, apart from HTML and scripts."""
    data = item.get("data", {})
    if item.output_type == "error":
        return preformatted("\n".join(item.traceback))
    for kind, render in (("text/markdown", markdown), ("text/latex", latex)):
        if text := data.get(kind):
            return render(text) if len(text) <= LONGEST else preformatted(text)
    for kind in ("image/svg+xml", "image/jpeg", "image/gif"):
        if kind in data:
            return picture(kind, data[kind], "A figure")
    return preformatted(item.get("text") or data.get("text/plain", ""))
