"""Work on an earlier release: it is marked against that release, and named as such.

A release is often made to correct the one before, so the work is tried against the present one
as well. Where the two disagree in a way that a correction could explain, the lecturer is told.
"""

from nbformat import NotebookNode

from .. import cells as roles
from ..intake import KEY
from ..layout import Assignment, read, supporting_files
from ..release import KEYS_ONLY
from .examiner import Marked

UNRECORDED = "it seems to be from an earlier release that is not on record, so its mark may be low"


def _questions(release: Assignment) -> tuple[list[str], dict[str, bytes]]:
    """All that a student works from: the copy without its checks, and the data."""
    cells = [cell for cell in release.handout.cells if not roles.tagged(cell, roles.SETUP)]
    texts = [roles.bare_text(cell) for cell in cells if not roles.is_check(cell)]
    return texts, supporting_files(release.source.parent)


def _marking_scheme(source: NotebookNode) -> list[str]:
    """The worked code and the checks, without the keys, which follow from the main path."""
    cells = [cell for cell in source.cells if roles.is_graded(cell) and cell.cell_type == "code"]
    return [KEY.sub("", roles.bare_text(cell)) for cell in cells]


def _scheme_changed(release: Assignment, present: Assignment) -> bool:
    """Whether the scheme may have changed. If the old solutions are lost, we cannot rule it out."""
    before, now = read(release.source), read(present.source)
    return KEYS_ONLY in before.metadata or _marking_scheme(before) != _marking_scheme(now)


def _drop_removed_exercises(marked: Marked, present: Assignment) -> None:
    """The gradebook has no place for an exercise that the present release lacks."""
    known = {roles.grade_id(cell) for cell in present.handout.cells}
    for cell in marked.notebook.cells:
        if roles.is_graded(cell) and roles.grade_id(cell) not in known:
            marked.doubt(f"'{roles.grade_id(cell)}' has left the assignment, and earns nothing")
            if roles.is_answer(cell):
                cell.metadata.setdefault("tags", []).append(roles.OWN)
            del cell.metadata["nbgrader"]


def choose(own: Marked, other: Marked | None, release: Assignment, present: Assignment) -> Marked:
    """The marking that counts, of that against its `own` release and that against the present."""
    marked, against = own, "that"
    if other and other.score != own.score:
        same_questions = _questions(release) == _questions(present)
        if same_questions and other.score > own.score:  # so only the worked answer was corrected
            marked, against = other, "the present one"
        if same_questions or other.score > own.score or _scheme_changed(release, present):
            marked.doubt(
                f"its checks earn {own.score:g} on its own release, and {other.score:g} on the "
                "present one"
            )
    marked.notes.insert(0, f"it was done on an earlier release, and was marked against {against}")
    _drop_removed_exercises(marked, present)
    return marked
