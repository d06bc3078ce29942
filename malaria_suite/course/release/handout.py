"""The student's copy of a notebook, and the helper that goes with it."""

import copy
import io
import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import nbformat
from nbformat import NotebookNode

import malaria_common
import malaria_engine
from malaria_common import papers
from malaria_common.claims import DEPARTURES

from .. import cells as roles
from ..layout import read
from . import references

HELPER = "malaria_common.zip"
MISTAKE = re.compile(r"^[ \t]*# mistake (\d+): *(.+)\n?", re.M)
# Editors and extensions keep old text and outputs in metadata, so a copy has only what it needs.
NOTEBOOK_METADATA = ("kernelspec", "language_info")
CELL_METADATA = ("nbgrader", "tags", "editable", "deletable", "jp-MarkdownHeadingCollapsed")
# The stamp is in the metadata and in the first cell, since a student may lose either.
ASSIGNMENT_KEY, RELEASE_KEY = "malaria_assignment", "malaria_source"
STAMP_LINE = re.compile(r"^# This is (.+), release ([0-9a-f]+)\.$", re.M)
CELL_IDS_SINCE = 5  # the minor version of the notebook format that brought in cell ids
FIRST_CELL = f'''\
# Run this cell first. It finds the course's helper, {HELPER}, beside this notebook.
import importlib.util
import pathlib
import shutil
import subprocess
import sys
import tempfile

if "malaria_common" not in sys.modules:
    if "google.colab" in sys.modules and not pathlib.Path("{HELPER}").exists():
        print("Choose {HELPER}, which came with this notebook.")
        importlib.import_module("google.colab.files").upload()
    if pathlib.Path("{HELPER}").exists():
        sys.path.insert(0, tempfile.mkdtemp(prefix="malaria-"))
        shutil.unpack_archive("{HELPER}", sys.path[0])
    elif not importlib.util.find_spec("malaria_common"):
        raise FileNotFoundError("Put {HELPER} beside this notebook, and run this again.")
    if not importlib.util.find_spec("flint"):  # the one library that Colab lacks
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "python-flint>=0.8"]
        if subprocess.run(pip).returncode:
            raise ImportError("Could not install python-flint. Install it, and run this again.")
        importlib.invalidate_caches()'''
ADAPTED = f"""

# This course changes the paper's values or equations, so a verdict may differ from the paper's.
{DEPARTURES} = []"""


class Stamp(NamedTuple):
    """What a student's copy says that it is. Version 0.2 gave only the release, and 0.1 neither."""

    assignment: str  # its `title`
    release: str  # its `archive.digest`


def read_stamp(metadata: Mapping[str, object], cells: Sequence[NotebookNode]) -> Stamp:
    for cell in cells:
        if line := STAMP_LINE.search(cell.source):
            return Stamp(line[1], line[2])
    return Stamp(str(metadata.get(ASSIGNMENT_KEY, "")), str(metadata.get(RELEASE_KEY, "")))


def _without_appendix(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Drop the cells from a section headed "Appendix" up to the next section."""
    kept, inside = [], False
    for cell in cells:
        if sections := [h[2] for h in roles.headings(cell) if len(h[1]) <= 2]:
            inside = sections[0].startswith("Appendix")
        if not inside:
            kept.append(cell)
        elif roles.is_graded(cell):
            raise ValueError(
                f"the exercise cell '{roles.grade_id(cell)}' is in the appendix, which students "
                "do not get. Move it above the appendix's heading."
            )
    return kept


def _clear(notebook: NotebookNode) -> None:
    """Take out the outputs, and all metadata but that which is known to hold no answer."""
    notebook.metadata = _only(notebook.metadata, NOTEBOOK_METADATA)
    for cell in notebook.cells:
        folded = cell.metadata.get("jupyter", {}).get("source_hidden")
        cell.metadata = _only(cell.metadata, CELL_METADATA)
        if folded and not roles.is_answer(cell):  # the student has to see where to write
            cell.metadata["jupyter"] = {"source_hidden": True}
        if cell.cell_type == "code":
            cell.source = MISTAKE.sub("", cell.source)
            cell.outputs, cell.execution_count = [], None


def _only(metadata: NotebookNode, keys: Sequence[str]) -> NotebookNode:
    return NotebookNode({key: metadata[key] for key in keys if key in metadata})


def _points_by_question(cells: list[NotebookNode]) -> dict[int, float]:
    """The points of each exercise, by the place of the cell that opens it.

    That is the last heading before its graded cells or, with no heading, the first text.
    """
    totals: dict[int, float] = defaultdict(float)
    question = None
    expecting_question = True
    for place, cell in enumerate(cells):
        if roles.is_graded(cell):
            if question is not None:
                totals[question] += roles.points(cell)
            expecting_question = True
        elif cell.cell_type == "markdown" and (roles.headings(cell) or expecting_question):
            question = place
            expecting_question = False
    return totals


def _show_points(cells: list[NotebookNode]) -> None:
    """Put the points under each exercise's heading or, if it has none, above its question."""
    for place, total in _points_by_question(cells).items():
        if total:
            text, titles = cells[place].source, roles.headings(cells[place])
            cut = titles[-1].end() if titles else 0
            line = "**1 point**" if total == 1 else f"**{total:g} points**"
            cells[place].source = f"{text[:cut]}\n\n{line}\n\n{text[cut:].lstrip()}".strip()


def _lock_questions(cells: list[NotebookNode]) -> None:
    questions = [c for c in cells if c.cell_type == "markdown" and not roles.grade_id(c)]
    for k, cell in enumerate(questions, 1):
        flags = {"grade": False, "solution": False, "task": False, "locked": True}
        cell.metadata["nbgrader"] = flags | {
            "grade_id": f"{roles.QUESTION}-{k}",
            "schema_version": 3,
        }


def _add_first_cell(notebook: NotebookNode, code: str) -> None:
    """Put in the cell that finds the helper, under the title if there is one."""
    first = nbformat.v4.new_code_cell(code, id=roles.SETUP)
    first.metadata.update(tags=[roles.SETUP], jupyter={"source_hidden": True})
    if notebook.nbformat_minor < CELL_IDS_SINCE:
        del first["id"]
    cells = [cell for cell in notebook.cells if not roles.tagged(cell, roles.SETUP)]
    has_title = roles.exercises(cells).start > 0 and cells[0].cell_type == "markdown"
    cells.insert(1 if has_title else 0, first)
    notebook.cells = cells


def prepare(
    source: NotebookNode, files: set[str], adapted: bool = False, stamp: Stamp | None = None
) -> NotebookNode:
    """A student's copy, except that nbgrader has yet to take out the solutions.

    `files` are the names of those handed out with it. In an `adapted` copy, a verdict that
    differs from the paper's is reported and does not stop the notebook.
    """
    notebook = copy.deepcopy(source)
    _clear(notebook)
    cells = _without_appendix(notebook.cells)
    had_appendix = len(cells) < len(notebook.cells)
    notebook.cells = cells = [cell for cell in cells if not roles.tagged(cell, roles.WORKED_ONLY)]
    references.unlink(cells, references.anchors(source.cells) - references.anchors(cells), files)
    if had_appendix:
        references.forget_appendix(cells)
    exercises = roles.exercise_cells(cells)
    _show_points(exercises)
    _lock_questions(exercises)
    code = FIRST_CELL + ADAPTED if adapted else FIRST_CELL
    if stamp:
        notebook.metadata.update({ASSIGNMENT_KEY: stamp.assignment, RELEASE_KEY: stamp.release})
        code += f"\n\n# This is {stamp.assignment}, release {stamp.release}."
    _add_first_cell(notebook, code)
    return notebook


def _model_only(path: Path) -> str:
    """A notebook cut down to the cells that `mc.paper` runs."""
    kept = [
        nbformat.v4.new_code_cell(
            cell.source, id=f"cell-{k}", metadata={"tags": cell.metadata.tags}
        )
        for k, cell in enumerate(read(path).cells)
        if cell.cell_type == "code" and any(roles.tagged(cell, tag) for tag in papers.TAGS)
    ]
    return json.dumps(nbformat.v4.new_notebook(cells=kept))


@cache
def helper() -> bytes:
    """The helper and its engine as a zip, without the command and without the solved notebooks."""
    files = {}
    for package in (malaria_common, malaria_engine):
        folder = Path(package.__path__[0])
        for path in folder.rglob("*.py"):
            files[path.relative_to(folder.parent).as_posix()] = path.read_text("utf-8")
    for path in papers.shipped():
        files[f"malaria_common/notebooks/{path.name}"] = _model_only(path)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in sorted(files.items()):  # a bare ZipInfo is undated, so the bytes repeat
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
