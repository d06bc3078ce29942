"""What the marker sees: the notebook that formgrader shows, and the work as it was handed in.

`written.read` undoes what `notebook` does, so feedback and hand marks go by the student's own text.
"""

import copy
import hashlib
import io
import zipfile
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

from .. import cells as roles
from ..grading import Marked
from ..intake import File, written
from ..layout import put
from . import inert
from .history import Attempt

DIGITS = 12  # of the hash that names a kept zip
SAVED = "[Marking showed nothing more here. This is the output that was saved in the notebook.]\n"
FROM_ABOVE = "**The student added or changed these cells above the exercises.**"
# JupyterLab shows formgrader in a frame that cannot download, so the outer page follows the link.
ON_CLICK = (
    "const a = top.document.createElement('a'); a.href = this.href; a.download = ''; a.click(); "
    "return false"
)
# Formgrader's own styles let a photograph or a table overflow the page, and run columns together.
STYLE = (
    "<style>.cell img { max-width: 100% } .cell td, .cell th { padding: 0 0.5em } "
    ".cell table { display: block; overflow-x: auto }</style>"
)


def keep(folder: Path, files: Sequence[File], attempt: Attempt) -> None:
    """Keep a student's files in a zip in `folder`, and note it in their attempt.

    Formgrader serves only that folder, and a browser saves a zip without opening anything in it.
    The zip is named for its contents, so it never takes the place of another.
    """
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in sorted(files, key=str):  # a bare ZipInfo is undated, so the bytes repeat
            if (content := file.as_handed_in()) is not None:
                archive.writestr(zipfile.ZipInfo(str(file)), content, zipfile.ZIP_DEFLATED)
            elif not file.clutter:
                attempt.not_kept.append(file.parts[-1])
    attempt.kept = f"handed-in-{hashlib.sha256(buffer.getvalue()).hexdigest()[:DIGITS]}.zip"
    put(folder / attempt.kept, buffer.getvalue())


def add_saved_outputs(marked: Marked, file: File) -> None:
    """Where a student's cell showed nothing in marking, or failed, add what it had shown them."""
    saved = file.saved_outputs()
    for cell in marked.notebook.cells:
        theirs = saved.get(cell.metadata.get(roles.NUMBER))
        if not theirs or cell.cell_type != "code":
            continue
        if not cell.outputs or cell.outputs[-1].output_type == "error":
            cell.outputs.append(new_output("stream", text=SAVED))
            for data in theirs:
                cell.outputs.append(
                    NotebookNode(output_type="display_data", data=data, metadata={})
                )


def make_outputs_inert(marked: Marked) -> None:
    for cell in filter(written.is_students, marked.notebook.cells):
        for output in cell.get("outputs", []):
            if "data" in output:
                output["data"] = inert.display(output["data"], marked.files)


def _links(attempts: Sequence[Attempt]) -> str:
    """A link to each attempt that has counted. Formgrader hides names, so they go by number."""
    items = []
    for number, attempt in enumerate(attempts, 1):
        name = "This attempt" if number == len(attempts) else f"Attempt {number}, since replaced"
        link = f'<a href="{attempt.kept}" onclick="{ON_CLICK}">{name}</a>'
        item = link if attempt.kept else f"{name}, was not kept"
        if attempt.not_kept:
            item += f". Too large or unreadable, so not kept: {escape(', '.join(attempt.not_kept))}"
        items.append(f"<li>{item}</li>")
    title = "<strong>The work as it was handed in, with all its files, as a zip:</strong>"
    return inert.one_line(f"{title}<ul>{''.join(reversed(items))}</ul>{STYLE}")


def _for_marker(text: str) -> NotebookNode:
    return new_markdown_cell(text, metadata={"tags": [roles.MARKER_ONLY]})


def notebook(
    marked: Marked, attempts: Sequence[Attempt], schemes: Mapping[str, NotebookNode]
) -> NotebookNode:
    """The marked notebook with its text made inert, the links, and each task's mark scheme."""
    shown = copy.deepcopy(marked.notebook)
    above = [cell for cell in shown.cells if roles.tagged(cell, roles.ABOVE)]
    cells = [_for_marker(_links(attempts))]
    for cell in shown.cells:
        if above and cell is above[0]:
            cells.append(_for_marker(FROM_ABOVE))
        cells.append(cell)
        if cell.cell_type == "markdown" and written.is_students(cell):
            safe = inert.markdown(cell.source, cell.get("attachments", {}), marked.files)
            if safe != cell.source:
                cell.metadata[roles.AS_WRITTEN], cell.source = cell.source, safe
        if scheme := schemes.get(roles.grade_id(cell)):
            text = f"**Mark scheme**, which the student does not see:\n\n{scheme.source}"
            cells.append(_for_marker(text))
            cells[-1]["attachments"] = scheme.get("attachments", {})
    for index, cell in enumerate(cells):
        cell["id"] = f"cell-{index}"
    shown.cells = cells
    return shown
