"""The part that each cell plays in an assignment, from nbgrader's metadata and the headings.

The student writes in an *answer* cell, which is an *essay* if it holds text. A *check* is a locked
code cell that tests an answer and carries its points. A *task* is a locked question that is marked
by hand. All of these are *graded*.
"""

import ast
import re
from collections.abc import Sequence

from nbformat import NotebookNode

from malaria_common.notebook_file import syntax_tree

SETUP = "course-setup"  # the tag of a student copy's first cell
WORKED_ONLY = "worked-only"  # the tag of a cell that the student's copy leaves out
QUESTION = "question-text"  # how the id of a question that we have locked begins

# Tags in a marked notebook.
OWN = "students-own"  # the student added this cell among the exercises
ABOVE = "from-above"  # the student added or changed this cell above the exercises
EDITED = "handout-edited"  # and it is their version of one that was handed out there
MARKER_ONLY = "marker-only"  # we added this cell for the marker, and feedback leaves it out

# A key in the metadata of a cell in a marked notebook: the name of the error that it showed in the
# file that was handed in. It is empty if the cell ran without one, and None if it was not run.
SAVED_ERROR = "malaria_saved_error"

# Keys in the metadata of a student's cell in a marked notebook.
NUMBER = "malaria_cell"  # its index in the file that was handed in
AS_WRITTEN = "malaria_text"  # its Markdown, if that had to be rewritten for formgrader

CHECK_NAMES = ("mc.check", "malaria_common.check", "check")
CHECK_ARGUMENTS = ("answer", "key", "hint", "mistakes")
# The first alternative uses up fenced code, so that a comment in it is not taken for a heading.
FENCE_OR_HEADING = re.compile(r"^```(?s:.*?)^```|^(#{1,6}) +(.+)", re.M)


def grade_id(cell: NotebookNode) -> str:
    return str(cell.metadata.get("nbgrader", {}).get("grade_id", ""))


def points(cell: NotebookNode) -> float:
    return float(cell.metadata.get("nbgrader", {}).get("points") or 0)


def is_answer(cell: NotebookNode) -> bool:
    return bool(cell.metadata.get("nbgrader", {}).get("solution"))


def is_essay(cell: NotebookNode) -> bool:
    return is_answer(cell) and cell.cell_type == "markdown"


def is_check(cell: NotebookNode) -> bool:
    graded = cell.metadata.get("nbgrader", {}).get("grade")
    return bool(graded) and cell.cell_type == "code" and not is_answer(cell)


def is_task(cell: NotebookNode) -> bool:
    return bool(cell.metadata.get("nbgrader", {}).get("task"))


def is_graded(cell: NotebookNode) -> bool:
    return is_answer(cell) or is_check(cell) or is_task(cell)


def bare_text(cell: NotebookNode) -> str:
    """A cell's text without its white space, which editors change unasked."""
    return "".join(cell.source.split())


def tagged(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def headings(cell: NotebookNode) -> list[re.Match[str]]:
    """A cell's headings: group 1 is the hashes, and group 2 the title."""
    if cell.cell_type != "markdown":
        return []
    return [match for match in FENCE_OR_HEADING.finditer(cell.source) if match[1]]


def exercises(cells: Sequence[NotebookNode]) -> range:
    """The places of the cells from the one that opens the exercises to the last that is graded."""
    graded = [k for k, cell in enumerate(cells) if is_graded(cell)]
    if not graded:
        return range(len(cells), len(cells))
    prose = [k for k in range(graded[0]) if cells[k].cell_type == "markdown"]
    titled = [k for k in prose if any(h[2].endswith("Exercises") for h in headings(cells[k]))]
    if titled:
        start = titled[-1]
    elif prose:
        start = prose[-1]  # the first question
    else:
        start = graded[0]
    return range(start, graded[-1] + 1)


def exercise_cells(cells: Sequence[NotebookNode]) -> list[NotebookNode]:
    return [cells[k] for k in exercises(cells)]


def main_path(cells: Sequence[NotebookNode]) -> list[NotebookNode]:
    """The code above the exercises, without the cell that finds the helper for a student."""
    above = cells[: exercises(cells).start]
    return [cell for cell in above if cell.cell_type == "code" and not tagged(cell, SETUP)]


def check_calls(tree: ast.AST) -> list[ast.Call]:
    """The calls of `mc.check`, in the order in which they are written."""
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    checks = [call for call in calls if ast.unparse(call.func) in CHECK_NAMES]
    return sorted(checks, key=lambda call: (call.lineno, call.col_offset))


def argument(call: ast.Call, name: str) -> ast.expr | None:
    """What a call of `mc.check` gives for an argument, by place or by name."""
    place = CHECK_ARGUMENTS.index(name)
    if place < len(call.args):
        return call.args[place]
    return {keyword.arg: keyword.value for keyword in call.keywords}.get(name)


def answer_names(cell: NotebookNode) -> list[str]:
    """The variables that a check cell judges."""
    answers = [argument(call, "answer") for call in check_calls(syntax_tree(cell.source))]
    return [answer.id for answer in answers if isinstance(answer, ast.Name)]
