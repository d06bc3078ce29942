"""A notebook's Markdown and LaTeX as HTML that reads as it does in JupyterLab.

Maths is left in marked elements, for KaTeX to set in the browser. nbconvert's own pages would not
do: they have no folds, and they need a network.
"""

import base64
import mimetypes
import re
from collections.abc import Mapping
from contextlib import suppress
from html import unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from markupsafe import Markup, escape
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

LARGEST = 10_000_000  # bytes of a picture that is put into the page
ENTITY = re.compile(r"&#?\w+;")  # without its semicolon, "&copy" is plain text
REFERENCE = re.compile(r"\\(?:eq)?ref\{[^{}]*\}")  # Jupyter takes these as maths, without dollars
# JupyterLab's MathJax reads the text again after Markdown has, and takes off one more backslash.
MATHJAX_ESCAPE = re.compile(r"\\([\\$])")
NOT_PROSE = re.compile(
    r'(<pre>.*?</pre>|<code.*?</code>|<span class="math.*?</span>|<[^>]*>)', re.S
)
DELIMITED = re.compile(  # what MathJax looks for in a LaTeX output
    r"\\(?P<escaped>[\\$])"
    r"|\$\$(?P<display>.+?)\$\$|\\\[(?P<bracketed>.+?)\\\]"
    r"|(?P<environment>\\begin\{(?P<name>[a-zA-Z]+\*?)\}.*?\\end\{(?P=name)\})"
    r"|\$(?P<inline>(?:\\.|[^$\\])+)\$|\\\((?P<parenthesised>.+?)\\\)",
    re.S,
)


def anchor(text: str) -> str:
    """Text as a name that is safe in an address or for a file."""
    return re.sub(r"[^\w.-]+", "-", text).strip("-")


def _slug(heading: str) -> str:
    """The same for a heading's text and for Jupyter's link to it."""
    return re.sub("-+", "-", anchor(heading))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def maths(body: str, display: bool = False) -> Markup:
    return Markup('<span class="{}">{}</span>').format("math display" if display else "math", body)


def latex(text: str) -> Markup:
    """A LaTeX output. Its maths is typeset, and the rest stays as it is: it is not Markdown."""
    html, end = Markup(), 0
    for found in DELIMITED.finditer(text):
        html += escape(text[end : found.start()])
        end = found.end()
        if found["escaped"]:
            html += found["escaped"]
        elif inline := found["inline"] or found["parenthesised"]:
            html += maths(inline)
        else:
            html += maths(found["display"] or found["bracketed"] or found["environment"], True)
    return Markup("<p>{}{}</p>").format(html, text[end:])


def data_address(kind: str, data: str | bytes) -> str:
    """A picture as a `data:` address. `data` is bytes, base64, or the text of an SVG."""
    if isinstance(data, str) and "<" in data:
        if "xmlns=" not in data:  # Jupyter supplies it too
            data = data.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
        data = data.encode(errors="replace")
    encoded = base64.b64encode(data).decode() if isinstance(data, bytes) else data
    return f"data:{kind};base64,{encoded}"


def picture(kind: str, data: str | bytes, alt: str) -> Markup:
    """`data` is as for `data_address`. In an <img>, an SVG's scripts cannot run."""
    address = data_address(kind, data)
    if len(address.partition(",")[2]) > LARGEST * 4 / 3:  # base64 has four letters for three bytes
        return Markup("<em>[A picture too large for this page: {}]</em>").format(alt)
    return Markup('<img src="{}" alt="{}">').format(address, alt)


class _Renderer(IPythonRenderer):
    """The parser calls a method for each piece that it finds. Headings are noted on the way."""

    def __init__(self, pages: list[str], folder: Path | None) -> None:
        super().__init__(escape=True, allow_harmful_protocols=False)
        self.pages = pages
        self.folder = folder
        self.ids: list[str] = []
        self.sections: list[tuple[str, Markup]] = []

    def inline_math(self, body: str) -> str:
        return str(maths(body))

    def block_math(self, body: str) -> str:
        return str(maths(body, display=True))

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def text(self, text: str) -> str:
        html = super().text(ENTITY.sub(lambda entity: unescape(entity[0]), text))
        return REFERENCE.sub(r'<span class="math">\g<0></span>', html)

    def heading(self, text: str, level: int, **_: Any) -> str:
        name = _slug(Markup(text).striptags())
        if name in self.ids:
            name += f"-{len(self.ids)}"
        self.ids.append(name)
        if level == 2:
            self.sections.append((name, Markup(re.sub(r"</?a\b[^>]*>", "", text))))
        return f'<h{level} id="{name}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """A link to a neighbouring notebook goes to its page if that was run, else stays text."""
        path, mark, place = map(unquote, url.partition("#"))
        if notebook := re.fullmatch(r"(?:\./)?([^/:]+)\.ipynb", path):
            if notebook[1] not in self.pages:
                return text
            url = f"{quote(notebook[1])}.html{mark}{_slug(place)}"
        elif not path:
            url = mark + _slug(place)
        return str(super().link(text, url, title))

    def image(self, text: str, url: str, title: str | None = None) -> str:
        """An attachment, or a picture beside the notebook, goes into the page itself."""
        name = unquote(url.removeprefix("attachment:"))
        alt = Markup(text).striptags() or name
        kind = mimetypes.guess_type(name)[0] or ""
        if url.startswith("attachment:"):
            attached = {unquote(key): bundle for key, bundle in self.attachments.items()}
            for kind, data in attached.get(name, {}).items():
                if kind.startswith("image/"):
                    return picture(kind, "".join(data), alt)
        elif url.startswith("data:image/") or urlsplit(url).scheme in ("http", "https"):
            return Markup('<img src="{}" alt="{}">').format(url, alt)
        elif self.folder and kind.startswith("image/"):
            with suppress(OSError), (self.folder / name).open("rb") as file:
                return picture(kind, file.read(LARGEST + 3), alt)  # enough to tell if too large
        return Markup("<em>[Missing picture: {}]</em>").format(name)


def _scrolling(table: re.Match[str]) -> str:
    r"""A table in a box that can scroll. In its cells `\|` is a bar, even within code."""
    html = re.sub(r"<code>.*?</code>", lambda code: code[0].replace(r"\|", "|"), table[0])
    return f'<div class="wide" tabindex="0">{html}</div>'


class Markdown:
    """For one page. `pages` may be linked to, and `folder` is where its pictures are."""

    def __init__(self, pages: list[str], folder: Path | None = None) -> None:
        self.renderer = _Renderer(pages, folder)
        self.parser = MarkdownWithMath(renderer=self.renderer)

    def __call__(
        self, text: str, attachments: Mapping[str, dict[str, str]] | None = None
    ) -> Markup:
        self.renderer.attachments = dict(attachments or {})
        pieces = NOT_PROSE.split(self.parser.render(text))  # prose and the rest, by turns
        pieces[::2] = [MATHJAX_ESCAPE.sub(r"\1", prose) for prose in pieces[::2]]
        return Markup(re.sub(r"(?s)<table>.*?</table>", _scrolling, "".join(pieces)))

    def relink(self, html: str) -> str:
        """Point links at the page's headings, however they spell case and punctuation."""
        ids = {_letters(name): name for name in reversed(self.renderer.ids)}

        def mended(link: re.Match[str]) -> str:
            known = link[1] in self.renderer.ids
            return link[0] if known else f'<a href="#{ids.get(_letters(link[1]), link[1])}"'

        return re.sub(r'<a href="#([^"]*)"', mended, html)
