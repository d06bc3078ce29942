"""A student's feedback: one page that needs no other file and no network."""

import base64
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup
from nbformat import NotebookNode

from ...report import markup
from .. import cells as roles
from ..grading import Marked
from ..intake import letters
from . import hand_marks, inert

if TYPE_CHECKING:
    from nbgrader.api import Grade, SubmittedNotebook

REPORT = Path(markup.__file__).parent


@dataclass
class _Block:
    """One cell, as the template shows it."""

    html: list[Markup]
    grade: "Grade | None"
    comment: str
    yours: bool  # the student wrote it
    above: bool  # and did so above the exercises


@cache
def _template() -> jinja2.Template:
    """The page's template, with its styles, fonts and scripts inside it."""

    def asset(name: str) -> str:
        return (REPORT / "assets" / name).read_text("utf-8")

    def font(source: re.Match[str]) -> str:
        data = base64.b64encode((REPORT / "assets" / "katex" / source[1]).read_bytes()).decode()
        return f"src:url(data:font/woff2;base64,{data})"

    fonts = re.sub(r"src:url\((fonts/[^)]+\.woff2)\)[^;}]*", font, asset("katex/katex.min.css"))
    inside = {
        "style": Markup("\n".join([fonts, markup.CODE_STYLE, asset("report.css")])),
        "scripts": [Markup(asset(name)) for name in ("katex/katex.min.js", "report.js")],
    }
    loader = jinja2.FileSystemLoader(REPORT / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return environment.get_template("feedback.html", globals=inside)


def _output(item: NotebookNode, markdown: markup.Markdown) -> Markup:
    data = item.get("data", {})
    if "text/html" in data and "text/markdown" not in data:
        return Markup(inert.html(data["text/html"], {}, {}))
    if picture := data.get("image/png"):
        return markup.picture("image/png", picture, "Your figure")
    return markup.output(item, markdown)


def _shown(cell: NotebookNode, markdown: markup.Markdown) -> list[Markup]:
    """A cell and its outputs. Of a check, the verdict is enough."""
    try:
        if cell.cell_type == "markdown":
            is_long = letters(cell.source) > markup.LONGEST
            text = markup.shortened(cell.source) if is_long else cell.source
            return [markdown(text, cell.get("attachments"))]
        items = cell.get("outputs", [])
        if roles.is_check(cell):  # its value is the score, which the page gives anyway
            items = [item for item in items if item.output_type != "execute_result"]
        outputs = [_output(item, markdown) for item in items]
    except Exception:  # a student's text that the parser cannot take is shown as it is
        return [markup.preformatted(cell.source)]
    return outputs if roles.is_check(cell) else [markup.code(cell.source), *outputs]


def page(marked: Marked, entry: "SubmittedNotebook", title: str, file: str) -> bytes:
    """The page for a marked notebook. Its `entry` in the gradebook has the marks and comments."""
    grades = {grade.name: grade for grade in entry.grades if grade.max_score or grade.score}
    comments = {comment.name: comment.comment for comment in entry.comments}
    markdown = markup.Markdown([])
    blocks = []
    for cell in marked.notebook.cells[marked.start :]:
        name = roles.grade_id(cell)
        above = roles.tagged(cell, roles.ABOVE)
        yours = above or roles.is_answer(cell) or roles.tagged(cell, roles.OWN)
        comment = markdown(comments[name]) if comments.get(name) else ""
        blocks.append(_Block(_shown(cell, markdown), grades.get(name), comment, yours, above))
    html = _template().render(
        title=title,
        file=file,
        entry=entry,
        cells=blocks,
        notes=marked.notes,
        awaited=hand_marks.awaited(entry),
    )
    return html.encode(errors="replace")
