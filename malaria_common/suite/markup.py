"""A notebook's text and outputs as HTML. Nothing that a notebook holds is passed on as markup."""

import base64
import re
from typing import Any

from markupsafe import Markup, escape
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ..present.display import SUBSCRIPT

CODE_STYLE = HtmlFormatter(style="default").get_style_defs(".highlight")


def anchor(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text).strip("-")


class _Renderer(IPythonRenderer):
    """Leaves maths in marked elements for KaTeX, and collects the section headings."""

    def __init__(self, pages: list[str]) -> None:
        super().__init__(escape=True, allow_harmful_protocols=False)
        self.pages = pages
        self.sections: list[tuple[str, Markup]] = []

    def inline_math(self, body: str) -> str:
        return f'<span class="math">{escape(body)}</span>'

    def block_math(self, body: str) -> str:
        return f'<span class="math display">{escape(body)}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def heading(self, text: str, level: int, **_: Any) -> str:
        name = anchor(Markup(text).striptags())
        if level == 2:
            self.sections.append((name, Markup(text)))
        return f'<h{level} id="{name}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """A link to a neighbouring notebook goes to its page if that was run, else stays text."""
        if match := re.fullmatch(r"([\w.-]+)\.ipynb(#.*)?", url):
            if match[1] not in self.pages:
                return text
            url = f"{match[1]}.html"
        return str(super().link(text, url, title))


class Markdown:
    def __init__(self, pages: list[str]) -> None:
        self.renderer = _Renderer(pages)
        self.parser = MarkdownWithMath(renderer=self.renderer)

    def __call__(self, text: str, attachments: Any = None) -> Markup:
        self.renderer.attachments = attachments or {}
        try:
            html = self.parser.render(text)
        except ValueError:  # a picture whose attachment is missing
            return preformatted(text)
        html = html.replace("<table>", '<div class="wide"><table>').replace(
            "</table>", "</table></div>"
        )
        return Markup(html)


def plain(text: Any) -> Markup:
    """Plain text, with subscripts set as they are in the notebook."""
    return Markup(SUBSCRIPT.sub(r"<i>\1</i><sub>\2</sub>", str(escape(text))))


def code(source: str) -> Markup:
    return Markup(highlight(source, PythonLexer(), HtmlFormatter()))


def without_colour(text: str) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def preformatted(text: str) -> Markup:
    return Markup("<pre>{}</pre>").format(without_colour(text))


def output(item: Any, markdown: Markdown) -> Markup:
    """Any output but a PNG. HTML and JavaScript outputs are shown in their text form."""
    data = item.get("data", {})
    if item.output_type == "error":
        return preformatted("\n".join(item.traceback))
    for kind in ("image/jpeg", "image/svg+xml"):
        if kind in data:
            encoded = (
                base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind]
            )
            return Markup('<img src="data:{};base64,{}" alt="A figure">').format(kind, encoded)
    if text := data.get("text/markdown") or data.get("text/latex"):
        return markdown(text)
    return preformatted(item.get("text") or data.get("text/plain", ""))
