"""Keep each mark that the lecturer gave by hand with the writing that it was given for.

nbgrader leaves a hand mark in place when new work comes in, and only asks for a second look. A
total would then count a mark for writing that nobody has read. So we take such a mark out of the
gradebook and keep it in the student's history, and put it back if the same writing returns.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING

from nbformat import NotebookNode

from .. import cells as roles
from ..intake import written
from .history import FILE_KEY, HandMark, History

if TYPE_CHECKING:
    from nbgrader.api import SubmittedNotebook


def _writing(notebook: NotebookNode) -> dict[str, list[NotebookNode]]:
    """The student's cells for each graded cell, by its name."""
    return {
        roles.grade_id(cell): written.cells_for(notebook.cells, place)
        for place, cell in enumerate(notebook.cells)
        if roles.is_graded(cell)
    }


def blank_essays(notebook: NotebookNode) -> list[str]:
    essays = filter(roles.is_essay, notebook.cells)
    return [roles.grade_id(cell) for cell in essays if written.is_blank(cell)]


def answered_elsewhere(notebook: NotebookNode, has_document: bool) -> list[str]:
    """The answer cells that are blank, though the answer may be in another cell or a document."""
    names = []
    for place, cell in enumerate(notebook.cells):
        if roles.is_answer(cell) and written.is_blank(cell):
            has_added_cells = len(written.cells_for(notebook.cells, place)) > 1
            if has_added_cells or (has_document and roles.is_essay(cell)):
                names.append(roles.grade_id(cell))
    return names


def _given(entry: "SubmittedNotebook", name: str) -> tuple[float | None, float | None, str | None]:
    """The score, the extra credit and the comment that the lecturer has entered for a cell."""
    score = extra_credit = text = None
    for grade in entry.grades:
        if grade.name == name:
            score, extra_credit = grade.manual_score, grade.extra_credit
    for comment in entry.comments:
        if comment.name == name:
            text = comment.manual_comment or None
    return score, extra_credit or None, text


def _is_marked(entry: "SubmittedNotebook", name: str) -> bool:
    return any(part is not None for part in _given(entry, name))


def _enter(entry: "SubmittedNotebook", name: str, mark: HandMark | None) -> None:
    """Put a hand mark in the gradebook or, with None, take it out."""
    for grade in entry.grades:
        if grade.name == name:
            grade.manual_score = mark.score if mark else None
            grade.extra_credit = mark.extra_credit if mark else None
    for comment in entry.comments:
        if comment.name == name:
            comment.manual_comment = mark.comment if mark else None


def marked_cells(entry: "SubmittedNotebook") -> list[str]:
    names = dict.fromkeys(item.name for item in [*entry.grades, *entry.comments])
    return [name for name in names if _is_marked(entry, name)]


def set_aside(
    entry: "SubmittedNotebook",
    history: History,
    earlier: NotebookNode,
    notebook: NotebookNode,
    affected: Collection[str],
) -> None:
    """Move to the history each hand mark whose writing has changed since `earlier`.

    `affected` are the cells that a change further off has reached, such as a check whose score
    has moved. Their hand marks go too.
    """
    before, now = _writing(earlier), _writing(notebook)
    file = earlier.metadata.get(FILE_KEY, "")
    for name in marked_cells(entry):
        if name not in before or name not in now:  # an exercise that their release did not have
            continue
        work = written.digest(before[name])
        if work != written.digest(now[name]) or name in affected:
            text = "\n\n".join(cell.source for cell in before[name])
            if name in affected:  # then only the whole attempt shows that the writing is back
                work = history.attempts[-2].contents
            history.set_aside.append(HandMark(name, *_given(entry, name), file, text, work))
            _enter(entry, name, None)


def restore(entry: "SubmittedNotebook", history: History, notebook: NotebookNode) -> None:
    """Put back each hand mark whose writing has returned."""
    now, whole = _writing(notebook), history.attempts[-1].contents
    for mark in history.set_aside[::-1]:
        returned = mark.work in (whole, written.digest(now.get(mark.cell, [])))
        if returned and not _is_marked(entry, mark.cell):
            _enter(entry, mark.cell, mark)
            history.set_aside.remove(mark)


def _described(mark: HandMark) -> str:
    parts = []
    if mark.score is not None:
        parts.append(f"mark of {mark.score:g}")
    if mark.extra_credit is not None:
        parts.append(f"extra credit of {mark.extra_credit:g}")
    if mark.comment is not None:
        parts.append("comment")
    return " and ".join(parts)


def review(entry: "SubmittedNotebook", history: History) -> list[str]:
    """Tell formgrader which cells need the lecturer. Return any doubts about the hand marks."""
    latest = {mark.cell: mark for mark in history.set_aside}
    pending = {name: mark for name, mark in latest.items() if not _is_marked(entry, name)}
    doubts = [
        f"the work for '{name}' has changed, so your {_described(mark)} is set aside; mark it again"
        for name, mark in pending.items()
    ]
    for grade in entry.grades:
        if grade.manual_score is None:
            grade.needs_manual_grade = grade.auto_score is None or grade.name in pending
        else:
            grade.needs_manual_grade = False
            if grade.manual_score > grade.max_score > 0:
                doubts.append(f"your mark for '{grade.name}' is more than the cell's points")
    return doubts


def awaited(entry: "SubmittedNotebook") -> list[str]:
    """The cells with points that wait for the lecturer's mark."""
    waiting = [one for one in entry.grades if one.needs_manual_grade and one.manual_score is None]
    return [grade.name for grade in waiting if grade.max_score]
