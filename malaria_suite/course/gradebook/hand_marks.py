"""Keep each mark that the lecturer gave by hand with the writing that it was given for.

nbgrader leaves a hand mark in place when new work comes in, and only asks for a second look. A
total would then count a mark for writing that nobody has read. So we take such a mark out of the
gradebook and keep it in the student's history, and put it back if the same writing returns.
`follow` makes these moves, which are set out in `__init__.py`.
"""

from typing import TYPE_CHECKING, NamedTuple

from nbformat import NotebookNode

from .. import cells as roles
from ..intake import written
from .history import FILE_KEY, Attempt, HandMark, History

if TYPE_CHECKING:
    from nbgrader.api import SubmittedNotebook

FILES_CHANGED = "your hand marks stand, but the files beside the notebook have changed"
ABOVE_CHANGED = "your hand marks stand, but the text above the exercises has changed"
WORK_LOST = "your hand marks stand, but the work that they were for is not kept"


class Before(NamedTuple):
    """An entry as it stood before a new attempt, which is what its hand marks were given for."""

    attempt: Attempt | None
    notebook: NotebookNode | None
    auto_scores: dict[str, float | None]


def _writing(cells: list[NotebookNode]) -> dict[str, list[NotebookNode]]:
    """The student's cells for each graded cell, by its name."""
    return {
        roles.grade_id(cell): written.cells_for(cells, place)
        for place, cell in enumerate(cells)
        if roles.is_graded(cell)
    }


def _text_above(notebook: NotebookNode) -> str:
    return written.digest(list(filter(written.is_text_above, notebook.cells)))


def answered_elsewhere(notebook: NotebookNode, has_document: bool) -> list[str]:
    """The answer cells that are blank, though the answer may be in another cell or a document."""
    names = []
    for place, cell in enumerate(notebook.cells):
        if roles.is_answer(cell) and written.is_blank(cell):
            has_added_cells = len(written.cells_for(notebook.cells, place)) > 1
            if has_added_cells or (has_document and roles.is_essay(cell)):
                names.append(roles.grade_id(cell))
    return names


def _given(entry: "SubmittedNotebook") -> dict[str, tuple[float | None, float | None, str | None]]:
    """The score, the extra credit and the comment of each cell that has a hand mark."""
    scores = {one.name: (one.manual_score, one.extra_credit or None) for one in entry.grades}
    comments = {one.name: one.manual_comment or None for one in entry.comments}
    entered = {
        name: (*scores.get(name, (None, None)), comments.get(name)) for name in [*scores, *comments]
    }
    return {name: parts for name, parts in entered.items() if parts != (None, None, None)}


def _enter(entry: "SubmittedNotebook", name: str, mark: HandMark | None) -> None:
    """Put a hand mark in the gradebook or, with None, take it out."""
    for grade in entry.grades:
        if grade.name == name:
            grade.manual_score = mark.score if mark else None
            grade.extra_credit = mark.extra_credit if mark else None
    for comment in entry.comments:
        if comment.name == name:
            comment.manual_comment = mark.comment if mark else None


def _has_new_files(before: Before, attempt: Attempt) -> bool:
    return before.attempt is not None and before.attempt.beside not in (None, attempt.beside)


def _affected(
    entry: "SubmittedNotebook", before: Before, attempt: Attempt, notebook: NotebookNode
) -> list[str]:
    """The cells that new work has reached, though their own writing may be the same."""
    if before.attempt is None or attempt.has_work_of(before.attempt):
        return []
    names = [one.name for one in entry.grades if one.auto_score != before.auto_scores[one.name]]
    if _has_new_files(before, attempt):  # a blank essay may be in a document
        essays = filter(roles.is_essay, notebook.cells)
        names += [roles.grade_id(cell) for cell in essays if written.is_blank(cell)]
    return names


def _set_aside(
    entry: "SubmittedNotebook", history: History, before: Before, notebook: NotebookNode
) -> None:
    """Move to the history each hand mark whose writing has changed, or whose cell is affected."""
    if before.notebook is None:
        return
    then, now = _writing(before.notebook.cells), _writing(notebook.cells)
    # That more comes across than an earlier version brought is no change in the writing.
    is_former = before.attempt is not None and before.attempt.former_work is None
    comparable = _writing(written.formerly(notebook.cells)) if is_former else now
    file = before.notebook.metadata.get(FILE_KEY, "")
    affected = _affected(entry, before, history.attempts[-1], notebook)
    for name, parts in _given(entry).items():
        if name not in then or name not in now:  # an exercise that their release did not have
            continue
        # For an affected cell, only the whole of the last attempt shows that the writing is back.
        work = history.attempts[-2].contents if name in affected else written.digest(then[name])
        if name in affected or work not in map(written.digest, (now[name], comparable[name])):
            text = "\n\n".join(cell.source for cell in then[name])
            history.set_aside.append(HandMark(name, *parts, file, text, work))
            _enter(entry, name, None)


def _restore(entry: "SubmittedNotebook", history: History, notebook: NotebookNode) -> None:
    """Put back each hand mark whose writing has returned."""
    now, whole = _writing(notebook.cells), history.attempts[-1].contents
    for mark in history.set_aside[::-1]:
        returned = mark.work in (whole, written.digest(now.get(mark.cell, [])))
        if returned and mark.cell not in _given(entry):
            _enter(entry, mark.cell, mark)
            history.set_aside.remove(mark)


def follow(
    entry: "SubmittedNotebook", history: History, before: Before, notebook: NotebookNode
) -> None:
    """Bring the hand marks into line with the attempt that now counts, which is `notebook`."""
    attempt = history.attempts[-1]
    _set_aside(entry, history, before, notebook)
    if _given(entry) and not (before.attempt and attempt.has_work_of(before.attempt)):
        if before.notebook is None:
            attempt.replaced = WORK_LOST
        elif _has_new_files(before, attempt):  # an essay may say "see the PDF"
            attempt.replaced = attempt.replaced or FILES_CHANGED
        elif _text_above(before.notebook) != _text_above(notebook):  # or "see my report above"
            attempt.replaced = attempt.replaced or ABOVE_CHANGED
    _restore(entry, history, notebook)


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
    pending = {name: mark for name, mark in latest.items() if name not in _given(entry)}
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
