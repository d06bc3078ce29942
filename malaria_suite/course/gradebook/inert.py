"""Put a student's Markdown and outputs into forms that show in a browser, and cannot run there.

Formgrader passes a notebook's HTML straight to the browser. So nh3 cuts it down to plain tags, each
picture goes into the page itself, and a note says what is left out. nbconvert's `clean_html` would
not do: it keeps neither pictures nor paragraphs.
"""

import mimetypes
import re
from collections.abc import Mapping
from html import escape
from string import ascii_lowercase
from typing import Any
from urllib.parse import unquote

import nh3
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from ...report.markdown import data_address, picture

SVG = "image/svg+xml"
BITMAPS = ("image/png", "image/jpeg")  # the outputs that formgrader shows by itself
PICTURES = (*BITMAPS, SVG, "image/gif", "image/webp", "image/bmp")  # that any browser shows
FORMS = ("text/markdown", "text/latex", *PICTURES, "text/html")  # of an output, the best first

SHOWN_TAGS = nh3.ALLOWED_TAGS | {"font", "tfoot"}
# These hold nothing to mark, and go without a note. The active ones go with one.
DROPPED_TAGS = ("html", "head", "body", "meta", "link", "style", "button", "input", "label")
ACTIVE_TAGS = ("script", "iframe", "object", "embed", "video", "audio", "canvas", "form")
OPENING = re.compile(
    r"<(?![!?])"  # any < but that of a comment or a declaration
    r"(?:(?P<slash>/?)(?P<tag>[a-z]\w*)"  # and a tag's name,
    r"(?=(?:[\s/][^<>]*)?>))?",  # if that tag closes before the next <
    re.I,
)
# nh3 drops an address of any other kind without a word. A single letter is a drive, as in C:.
SCHEMES = nh3.ALLOWED_URL_SCHEMES | {"attachment", "blob", "data", "file", *ascii_lowercase}
WEB_ADDRESS = re.compile(r"https?://|mailto:", re.I)
DRAWING = re.compile(r"<svg\b.*?</svg>", re.I | re.S)
QUOTED = 100  # letters of an address that go into a note

Attachments = Mapping[str, Mapping[str, str]]
Files = Mapping[str, bytes]


def left_out(what: str) -> str:
    return f"[Not shown here: {what}. See the work as it was handed in.]"


def _note(what: str) -> str:
    return f"<em>{escape(left_out(what))}</em> "


def _announced(opening: re.Match[str]) -> str:
    """The start of a tag, after a note if it is active. Any other < is text, as in 0<p<1."""
    tag = (opening["tag"] or "").lower()
    if tag in ACTIVE_TAGS:
        return opening[0] if opening["slash"] else _note(f"<{tag}>") + opening[0]
    return opening[0] if tag in SHOWN_TAGS or tag in DROPPED_TAGS else escape(opening[0])


def _embedded(source: str, attachments: Attachments, files: Files) -> str | None:
    """The address of a picture that is in the text, attached to it or beside the notebook."""
    if source.startswith(tuple(f"data:{kind}" for kind in PICTURES)):
        return source
    name = unquote(source).removeprefix("./")
    attached = {f"attachment:{unquote(key)}": forms for key, forms in attachments.items()}
    forms: dict[str, str | bytes] = dict(attached.get(name, {}))
    if name in files:
        forms[mimetypes.guess_type(name)[0] or ""] = files[name]
    return next((data_address(kind, forms[kind]) for kind in PICTURES if kind in forms), None)


def html(text: str, attachments: Attachments, files: Files) -> str:
    """Inert HTML. It is one <div> on one line, which Markdown passes on without reading it."""
    notes = []

    def allowed(tag: str, attribute: str, value: str) -> str | None:
        if attribute == "src":
            if address := _embedded(value, attachments, files):
                return address
            notes.append(_note(f"the picture {unquote(value)[:QUOTED]}"))
        elif attribute != "href" or WEB_ADDRESS.match(value):
            return value
        elif value.partition("#")[0]:  # formgrader would serve that page, scripts and all
            notes.append(_note(f"a link to {unquote(value)[:QUOTED]}"))
        return None

    text = DRAWING.sub(lambda drawing: picture(SVG, drawing[0], "A figure"), text)
    text = OPENING.sub(_announced, text).encode(errors="replace").decode()
    cleaned = nh3.clean(text, tags=SHOWN_TAGS, attribute_filter=allowed, url_schemes=SCHEMES)
    return one_line(cleaned + "".join(notes))


def one_line(inside: str) -> str:
    return "<div>" + re.sub(r"\r\n?|\n", "&#10;", inside) + "</div>"


class _Renderer(IPythonRenderer):
    """Formgrader's own renderer, which here notes whether it meets any HTML or address."""

    is_plain = True

    def render_token(self, token: dict[str, Any], state: Any) -> str:
        if token["type"] in ("block_html", "inline_html", "link", "image"):
            self.is_plain = False
        return str(super().render_token(token, state))

    def image(self, text: str, url: str, title: str | None = None) -> str:
        """Leave an attachment to `html`. Formgrader shows no page at all if one is missing."""
        alt = re.sub("<[^>]*>", "", text)
        return f'<img src="{escape(url)}" alt="{alt}">'


def markdown(text: str, attachments: Attachments, files: Files) -> str:
    """The Markdown itself if it has no HTML, link or picture, and otherwise inert HTML."""
    renderer = _Renderer(escape=False, exclude_anchor_links=True)
    try:
        rendered = MarkdownWithMath(renderer=renderer).render(text)
    except Exception:  # formgrader's parser would fail in the same way
        return one_line(f"<pre>{escape(text)}</pre>")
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
        shown["text/html"] = str(picture(kind, value, "A figure"))
    return shown
