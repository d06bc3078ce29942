"""Whether our own conditions may have cost a point.

We run a notebook afresh, with limits, and with no keyboard, screen or shell. There is one rule: a
lost point is in doubt if its check, or a cell above it, may have gone worse here than it did for
the student. What the worked solutions meet here too was handed out, and does not count.
"""

from collections.abc import Iterable

from nbformat import NotebookNode

from .. import cells as roles
from ..execution import Result

QUOTED = 200  # letters of an error that go into a note


def setbacks(results: Iterable[Result]) -> set[str]:
    """The errors that these cells raised, and the shell commands that they had skipped."""
    return {one for result in results for one in [result["error"], *result.get("skipped", [])]}


def failed_as_saved(cell: NotebookNode, result: Result) -> bool:
    """Whether the student's file shows the same kind of error in this cell."""
    return "raised" in result and cell.metadata.get(roles.SAVED_ERROR) == result["raised"]


def difference(cell: NotebookNode, result: Result, handed_out: set[str], seen: bool = True) -> str:
    """How a cell may have gone worse here than for the student, or nothing if it did not.

    `handed_out` is the `setbacks` of the worked notebook. A check is not `seen` if it has hidden
    tests, for then it tells us nothing that it passed for the student.
    """
    name = roles.grade_id(cell)
    which = f"the cell '{name}'" if name else "a cell of the student's own"
    if reason := result.get("stopped"):
        return f"{which} was stopped: {reason}"
    if result["error"] and result.get("key_accepts"):
        return f"'{name}' passes its key, but is not the worked answer"
    if "raised" in result and not (result["error"] in handed_out or failed_as_saved(cell, result)):
        error = result["error"].splitlines()[0][:QUOTED]
        if seen and cell.metadata.get(roles.SAVED_ERROR) == "":
            return f"{which} had no error when it was saved, but fails when run afresh: {error}"
        if result["cause"] == "other":  # the file does not say, and it is no plain mistake
            return f"{which} may need something that is not here: {error}"
    if set(result.get("skipped", [])) - handed_out:
        return f"{which} has a shell command or an install, which was skipped"
    return ""
