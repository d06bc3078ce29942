"""The reasons not to release an assignment: it gives an answer away, or cannot be marked fairly."""

import copy
import re
from collections.abc import Mapping
from urllib.parse import unquote

from nbformat import NotebookNode

from .. import cells as roles
from ..execution import PATIENCE, Judge, Result, WorkerProcess, credit, step
from .rekeying import require_main_path, run_worked

# A line that opens or closes a hidden region, however it is spelt.
DELIMITER = re.compile(
    r"^\W*(?:BEGIN|END)[ _]*(?:SOLUTION|HIDDEN[ _]*TEST|MARK(?:ING)?[ _]*SCHEME)S?[^\w\n]*$",
    re.I | re.M,
)
# The last is in a renamed copy of the worked notebook, whose answers need have no delimiters.
EXPORTED = (b"BEGIN SOLUTION", b"BEGIN HIDDEN TESTS", b"BEGIN MARK SCHEME", b'"solution": true')
LINKED = re.compile(r"""(?:\]\(<?|(?:src|href)=["'])(?:\./)?([^)>"']+)""")  # a link's target
AUTOTEST = re.compile(r"^\s*#+\s*(HASHED\s+)?AUTOTEST\b", re.M)
PLACEHOLDER = "raise NotImplementedError()"


def require_no_autotest(source: NotebookNode) -> None:
    """We run the checks as source/ has them, and there such a line is only a comment."""
    for cell in filter(roles.is_check, source.cells):
        if AUTOTEST.search(cell.source):
            name = roles.grade_id(cell)
            raise ValueError(f"'{name}' uses AUTOTEST, which `mark` cannot run. Write it out.")


def require_nothing_leaks(blank: NotebookNode, files: Mapping[str, bytes]) -> None:
    """Refuse a finished copy, or a file beside it, that shows signs of a worked solution."""
    for cell in blank.cells:
        if found := DELIMITER.search(cell.source):
            raise ValueError(
                f"nbgrader does not know the line `{found[0].strip()}`, so students would see "
                "what it should hide. Check its spelling."
            )
    for name, content in files.items():
        if any(words in content for words in EXPORTED):
            raise ValueError(
                f"{name} seems to hold worked solutions. Move it out of source/, or add it to "
                "c.CourseDirectory.ignore."
            )


def require_no_answer_files(
    source: NotebookNode, blank: NotebookNode, files: Mapping[str, bytes]
) -> None:
    """Refuse a picture or document that a model answer links to, and the copy never names."""
    given = unquote("\n".join(cell.source for cell in blank.cells))
    for cell in source.cells:
        if roles.is_essay(cell) or roles.is_task(cell):
            for target in LINKED.findall(cell.source):
                name = unquote(target).strip()
                if name in files and name not in given:
                    raise ValueError(
                        f"{name} is part of the model answer to '{roles.grade_id(cell)}'. Add it "
                        "to c.CourseDirectory.ignore or, if students need it, name it in the text."
                    )


def _require_earned(cell: NotebookNode, result: Result) -> None:
    """Refuse a check that does not give the worked solution all its points."""
    name, points = roles.grade_id(cell), roles.points(cell)
    if not all(call["passes"] for call in result["calls"]):
        raise ValueError(
            f"nobody can pass '{name}': the worked solution does not match its key. If the "
            "answer is random, seed it. `malaria-notebooks release` remakes the keys."
        )
    verdict = credit(result, points)
    if verdict.result["error"]:
        raise ValueError(f"nobody can pass '{name}'. {verdict.result['error']}")
    if verdict.points != points:
        raise ValueError(
            f"'{name}' ends in the value {result['value']:g} on the worked solution. A check's "
            f"last value is its score, so it should be {points:g}, or not a number."
        )


def _require_symbols_given(cell: NotebookNode, result: Result, given: str, worked: str) -> None:
    """`given` is the text of the student's copy, and `worked` that with the solutions."""
    for call in result["calls"]:
        for symbol in call["symbols"]:
            word = re.compile(rf"(?<!\w){re.escape(symbol)}(?!\w)")
            is_dummy = symbol.startswith("_")  # sympy made it up
            if is_dummy or (word.search(worked) and not word.search(given)):
                raise ValueError(
                    f"nobody can pass '{roles.grade_id(cell)}': its answer has the symbol "
                    f"{symbol}, which only the worked solution names. Define it above "
                    "### BEGIN SOLUTION."
                )


def _require_blank_fails(
    worker: WorkerProcess, cells: list[NotebookNode], worked: Mapping[str, Result]
) -> None:
    """Run unanswered cells as `mark` would, with each check in its place and again at the end."""
    judge = Judge(PATIENCE)
    cells = cells + [cell for cell in cells if roles.is_check(cell)]
    for cell, result in zip(cells, worker.run([step(cell) for cell in cells]), strict=True):
        if not roles.is_check(cell):
            continue
        name = roles.grade_id(cell)
        verdict = judge.verdict(worker, result, worked[name]["calls"], roles.points(cell))
        passes_for_no_points = not verdict.result["error"] and result.get("value") is None
        if verdict.points or passes_for_no_points:
            raise ValueError(f"'{name}' passes with nothing written. Is the answer left in view?")


def require_fair(
    solved: NotebookNode, blank: NotebookNode, files: Mapping[str, bytes]
) -> list[str]:
    """Try the student's copy, solved and blank. Return how its main path departs from the paper."""
    cells = roles.exercise_cells(solved.cells)
    stubs = {roles.grade_id(cell): cell for cell in blank.cells if roles.is_answer(cell)}
    untouched = [stubs.get(roles.grade_id(cell), cell) for cell in cells]
    # A student who only deletes the placeholder has written nothing either.
    emptied = copy.deepcopy(untouched)
    for cell in filter(roles.is_answer, emptied):
        cell.source = cell.source.replace(PLACEHOLDER, "pass")
    given_text = " ".join(cell.source for cell in blank.cells)
    worked_text = " ".join(cell.source for cell in solved.cells)
    with WorkerProcess(solved, files) as worker:
        departures = require_main_path(worker)
        worked = {}
        for cell, result in zip(cells, run_worked(worker, cells), strict=True):
            if roles.is_check(cell):
                _require_earned(cell, result)
                _require_symbols_given(cell, result, given_text, worked_text)
                worked[roles.grade_id(cell)] = result
        _require_blank_fails(worker, untouched, worked)
        _require_blank_fails(worker, emptied, worked)
    return departures
