"""Put a student's Markdown and outputs into forms that show in a browser, and cannot run there.

Formgrader passes a notebook's HTML straight to the browser. So HTML is written afresh here, from
its text, its pictures and a list of plain tags, with a note wherever something is left out.
nbconvert's `clean_html` would not do: it keeps neither pictures nor paragraphs.
"""

import base64
import mimetypes
import re
from collections.abc import Mapping
from html import escape
from html.parser import HTMLParser
from typing import Any
from urllib.parse import unquote

from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

SVG = "image/svg+xml"
BITMAPS = ("image/png", "image/jpeg")  # the outputs that formgrader shows by itself
PICTURES = (*BITMAPS, SVG, "image/gif", "image/webp", "image/bmp")  # that any browser shows
FORMS = ("text/markdown", "text/latex", *PICTURES, "text/html")  # of an output, the best first

PLAIN_TAG = re.compile(
    "b|blockquote|br|caption|center|code|d[dlt]|del|div|em|figcaption|figure|font|h[1-6r]|i|ins|kbd"
    "|li|mark|ol|p|pre|s|small|span|strong|sub|sup|table|tbody|td|tfoot|th|thead|tr|tt|u|ul"
)
PLAIN_ATTRIBUTES = ("colspan", "rowspan", "start", "width")
EMPTY_TAGS = ("br", "hr")
FRAMING_TAGS = ("html", "head", "body", "meta", "link", "style", "details", "summary")
ACTIVE_TAGS = ("script", "iframe", "object", "embed", "video", "audio", "canvas", "form")
WEB_ADDRESS = re.compile(r"https?://|mailto:", re.I)
DRAWING = re.compile(r"<svg\b.*?</svg>", re.I | re.S)
QUOTED = 100  # letters of an address that go into a note

Attachments = Mapping[str, Mapping[str, str]]
Files = Mapping[str, bytes]


def left_out(what: str) -> str:
    return f"[Not shown here: {what}. See the work as it was handed in.]"


def _address(kind: str, data: str | bytes) -> str:
    """A picture as a `data:` address. `data` is bytes, base64, or the text of an SVG."""
    if isinstance(data, str) and "<" in data:
        if "xmlns=" not in data:  # Jupyter supplies it too
            data = data.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
        data = data.encode(errors="replace")
    encoded = base64.b64encode(data).decode() if isinstance(data, bytes) else data
    return f"data:{kind};base64,{encoded}"


def _image(kind: str, data: str) -> str:
    """In an <img>, an SVG's scripts cannot run."""
    return f'<img src="{escape(_address(kind, data))}" alt="A figure">'


class _Rewriter(HTMLParser):
    """Collects `pieces` of HTML in which nothing is passed on unescaped, and every tag closes."""

    def __init__(self, attachments: Attachments, files: Files) -> None:
        super().__init__()
        self.attached = {f"attachment:{unquote(name)}": one for name, one in attachments.items()}
        self.files = files
        self.pieces: list[str] = []
        self.open: list[str] = []
        self.in_code = False  # of a script or a style sheet

    def _note(self, what: str) -> None:
        self.pieces.append(f"<em>{escape(left_out(what))}</em> ")

    def _picture(self, source: str) -> str | None:
        """The address of a picture that is in the text, attached to it or beside the notebook."""
        if source.startswith(tuple(f"data:{kind}" for kind in PICTURES)):
            return source
        name = unquote(source).removeprefix("./")
        forms: dict[str, str | bytes] = dict(self.attached.get(name, {}))
        if name in self.files:
            forms[mimetypes.guess_type(name)[0] or ""] = self.files[name]
        return next((_address(kind, forms[kind]) for kind in PICTURES if kind in forms), None)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        plain = "".join(f' {n}="{escape(given[n])}"' for n in PLAIN_ATTRIBUTES if n in given)
        target = given.get("src") or given.get("href") or ""
        self.in_code = tag in ("script", "style")
        if tag == "img" and (address := self._picture(target)):
            alt = escape(given.get("alt", "A picture"))
            self.pieces.append(f'<img src="{escape(address)}" alt="{alt}"{plain}>')
        elif tag == "img":
            self._note(f"the picture {unquote(target)[:QUOTED]}")
        elif tag == "a" and WEB_ADDRESS.match(target):
            self.pieces.append(f'<a href="{escape(target)}">')
            self.open.append(tag)
        elif tag == "a":  # formgrader would serve a page beside the notebook, scripts and all
            if target.partition("#")[0]:
                self._note(f"a link to {unquote(target)[:QUOTED]}")
        elif PLAIN_TAG.fullmatch(tag):
            self.pieces.append(f"<{tag}{plain}>")
            if tag not in EMPTY_TAGS:
                self.open.append(tag)
        elif tag in ACTIVE_TAGS:
            self._note(f"<{tag}> {target[:QUOTED]}".strip())
        elif tag not in FRAMING_TAGS:  # it may be no tag at all, as in "S<N and I>0"
            self.handle_data(self.get_starttag_text() or "")

    def handle_endtag(self, tag: str) -> None:
        self.in_code = False
        if tag in self.open:
            while (inner := self.open.pop()) != tag:
                self.pieces.append(f"</{inner}>")
            self.pieces.append(f"</{tag}>")

    def handle_data(self, data: str) -> None:
        if not self.in_code:
            self.pieces.append(escape(data, quote=False))


def html(text: str, attachments: Attachments, files: Files) -> str:
    """Inert HTML. It is one <div> on one line, which Markdown passes on without reading it."""
    rewriter = _Rewriter(attachments, files)
    try:
        rewriter.feed(DRAWING.sub(lambda drawing: _image(SVG, drawing[0]), text))
        rewriter.close()
    except AssertionError:  # which is how the parser refuses a broken declaration
        return _as_typed(text)
    closing = [f"</{tag}>" for tag in reversed(rewriter.open)]
    return one_line("".join(rewriter.pieces + closing))


def one_line(inside: str) -> str:
    return "<div>" + re.sub(r"\r\n?|\n", "&#10;", inside) + "</div>"


def _as_typed(text: str) -> str:
    return one_line(f"<pre>{escape(text)}</pre>")


class _Renderer(IPythonRenderer):
    """Formgrader's own renderer, which here notes whether it meets any HTML or address."""

    is_plain = True

    def render_token(self, token: dict[str, Any], state: Any) -> str:
        if token["type"] in ("block_html", "inline_html", "link", "image"):
            self.is_plain = False
        return str(super().render_token(token, state))

    def image(self, text: str, url: str, title: str | None = None) -> str:
        """Leave an attachment to `_Rewriter`. Formgrader shows no page at all if one is missing."""
        alt = re.sub("<[^>]*>", "", text)
        return f'<img src="{escape(url)}" alt="{alt}">'


def markdown(text: str, attachments: Attachments, files: Files) -> str:
    """The Markdown itself if it has no HTML, link or picture, and otherwise inert HTML."""
    renderer = _Renderer(escape=False, exclude_anchor_links=True)
    try:
        rendered = MarkdownWithMath(renderer=renderer).render(text)
    except Exception:  # formgrader's parser would fail in the same way
        return _as_typed(text)
    return text if renderer.is_plain else html(rendered, attachments, files)


def display(data: Mapping[str, str], files: Files) -> dict[str, str]:
    """An output's plain text and its best other form. Formgrader prefers HTML to the rest.

    A form that is empty in `data` was too large to keep, or was not text.
    """
    shown = {"text/plain": data.get("text/plain", "")}
    kind = next((kind for kind in FORMS if data.get(kind)), None)
    if kind is None:
        if lost := ", ".join(sorted(data.keys() - {"text/plain"})):
            shown["text/plain"] += "\n" + left_out(f"an output of type {lost}")
        return shown
    shown[kind] = value = data[kind]
    if kind == "text/html":
        shown[kind] = html(value, {}, files)
    elif kind == "text/markdown" and (safe := markdown(value, {}, files)) != value:
        shown["text/html"] = safe
    elif kind in PICTURES and kind not in BITMAPS:
        shown["text/html"] = _image(kind, value)
    return shown
