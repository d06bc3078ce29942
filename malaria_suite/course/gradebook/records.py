"""Enter a marked notebook in nbgrader's gradebook, and keep its flag and its feedback up to date.

`save` and `refresh` are the two events that change an entry. See `__init__.py` for its states.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nbformat import NotebookNode

from .. import cells as roles
from ..grading import Marked
from ..intake import Owner, written
from ..layout import Assignment, Course, put
from . import feedback, hand_marks, history, lateness, marker
from .history import FILE_KEY, Attempt, History

if TYPE_CHECKING:
    from nbgrader.api import Gradebook, SubmittedNotebook

# A file of these kinds may hold an essay.
DOCUMENTS = (".pdf", ".doc", ".docx", ".odt", ".rtf", ".md", ".txt", ".html", ".zip")
Others = dict["SubmittedNotebook", History]  # the student's other notebooks of an assignment


def _entries(book: "Gradebook") -> list["SubmittedNotebook"]:
    submissions = [one for assignment in book.assignments for one in assignment.submissions]
    return [entry for submission in submissions for entry in submission.notebooks]


def history_of(course: Course, entry: "SubmittedNotebook") -> History:
    return history.load(course, entry.student.id, entry.assignment.name, entry.name)


def histories(course: Course) -> dict[tuple[str, str, str], History]:
    """The history of every entry, by student, assignment and notebook."""
    with course.gradebook() as book:
        return {
            (entry.student.id, entry.assignment.name, entry.name): history_of(course, entry)
            for entry in _entries(book)
        }


def _path(course: Course, entry: "SubmittedNotebook", step: str, suffix: str) -> Path:
    return course.folder(step, entry.assignment.name, entry.student.id) / f"{entry.name}{suffix}"


def _marked_notebook(course: Course, entry: "SubmittedNotebook") -> NotebookNode | None:
    """The notebook that was last marked for an entry."""
    try:
        return written.read(_path(course, entry, "autograded", ".ipynb"))
    except (OSError, ValueError):
        return None


def _score(
    book: "Gradebook",
    entry: "SubmittedNotebook",
    attempt: Attempt,
    marked: Marked,
    resources: dict[str, Any],
) -> None:
    """Enter the automatic scores as nbgrader does, and undo those that a person has to decide."""
    from nbgrader.preprocessors import SaveAutoGrades

    SaveAutoGrades().preprocess(marked.notebook, resources)
    book.db.expire_all()
    has_document = any(name.lower().endswith(DOCUMENTS) for name in marked.files)
    elsewhere = hand_marks.answered_elsewhere(marked.notebook, has_document)
    present = {roles.grade_id(cell) for cell in marked.notebook.cells}
    tasks = [roles.grade_id(cell) for cell in marked.notebook.cells if roles.is_task(cell)]
    for comment in entry.comments:
        if comment.name in elsewhere:
            comment.auto_comment = None  # it was "No response."
    for grade in entry.grades:
        if grade.name in elsewhere:
            marked.notes.append(f"'{grade.name}' is blank, but may be in an added cell or a file")
        if grade.name not in present:
            marked.doubt(f"the exercise '{grade.name}' was not in this release")
        if grade.name in elsewhere + tasks + marked.undecided or grade.name not in present:
            grade.auto_score = None
    attempt.start, attempt.out_of, attempt.notes = marked.start, _points(entry), marked.notes
    attempt.doubts += marked.doubts


def _date_submission(entry: "SubmittedNotebook", record: History, others: Others) -> None:
    """nbgrader has one date for all an assignment's notebooks, so give it the last."""
    attempts = [one.current for one in [record, *others.values()] if one.current]
    if dates := [attempt.owner.date for attempt in attempts if attempt.owner.date]:
        entry.assignment.timestamp = datetime.fromisoformat(max(dates))
    elif any(attempt.owner.date for attempt in record.attempts):  # that of an attempt now replaced
        entry.assignment.timestamp = None


def _zero_missing(others: Others) -> list[str]:
    """As nbgrader does, give 0 for each notebook of the assignment that was not handed in."""
    missing = [other for other, record in others.items() if not record.attempts]
    for other in missing:
        for grade in other.grades:
            if grade.auto_score is None:
                grade.auto_score, grade.needs_manual_grade = 0, False
    return [f"{other.name}, of the same assignment, has not been marked" for other in missing]


def _flag(entry: "SubmittedNotebook", record: History, doubts: list[str]) -> None:
    if any(doubt not in record.raised for doubt in doubts):
        entry.flagged = True
    elif record.raised and not doubts:  # a flag that the lecturer raised is left alone
        entry.flagged = False
    record.raised = doubts


def _points(entry: "SubmittedNotebook") -> dict[str, float]:
    return {grade.name: grade.max_score for grade in entry.grades}


def _shown_in_feedback(entry: "SubmittedNotebook") -> str:
    """A digest of all that the lecturer can change on a feedback page."""
    scores = sorted((one.name, one.score, one.manual_score is None) for one in entry.grades)
    comments = sorted((one.name, one.comment or "") for one in entry.comments)
    shown = [scores, comments, entry.late_submission_penalty, sorted(_points(entry).items())]
    return hashlib.sha256(json.dumps(shown).encode()).hexdigest()


def _settle(course: Course, book: "Gradebook", entry: "SubmittedNotebook", record: History) -> None:
    """Bring an entry's penalty and flag into line with its marks, and save it and its history."""
    attempt = record.attempts[-1]
    doubts = attempt.doubts + hand_marks.review(entry, record)
    if attempt.replaced:
        doubts.append(attempt.replaced)
    if attempt.out_of != _points(entry):
        doubts.append("the points have changed since it was marked; mark its download again")
    book.db.flush()
    book.db.expire_all()  # the database adds up the scores
    if entry.assignment.timestamp or any(a.owner.late or a.owner.date for a in record.attempts):
        doubts += lateness.penalise(course, entry, attempt.owner)
    _flag(entry, record, doubts)
    attempt.score = entry.score
    record.write()  # first, so that a hand mark is on record before it leaves the gradebook
    book.db.commit()


def _add_attempt(entry: "SubmittedNotebook", record: History, attempt: Attempt) -> list[str]:
    """Make an attempt the one that counts, and return any note on what it replaces."""
    previous, notes = record.current, []
    if previous:
        previous.score = entry.score
        if previous.is_before(attempt):
            notes.append(f"{attempt.file} replaces {previous.file}, which had {entry.score:g}")
        if previous.former_work is None and attempt.former_work not in (None, attempt.work):
            notes.append("formgrader now shows text or pictures that an earlier version left out")
    elif entry.score:
        attempt.replaced = f"it replaces a mark of {entry.score:g}, whose work is not kept"
    record.add(attempt)
    return notes


def _write_notebook(
    course: Course, entry: "SubmittedNotebook", marked: Marked, shown: NotebookNode
) -> None:
    """Put the marker's notebook, and the files that came with it, where formgrader looks."""
    path = _path(course, entry, "autograded", ".ipynb")
    for name, content in marked.files.items():
        with suppress(OSError):  # a name that this system cannot have
            put(path.parent / name, content)
    put(path, shown)


def _write_feedback(
    course: Course, entry: "SubmittedNotebook", record: History, marked: Marked
) -> None:
    title = f"{entry.name}: {entry.student.id}"
    page = feedback.page(marked, entry, title, record.attempts[-1].file)
    put(_path(course, entry, "feedback", ".html"), page)
    record.feedback = _shown_in_feedback(entry)
    record.write()


def _notes(entry: "SubmittedNotebook", owner: Owner) -> list[str]:
    notes = [f"'{name}' waits for your mark" for name in hand_marks.awaited(entry)]
    for grade in entry.grades:
        if grade.manual_score is not None and grade.auto_score not in (None, grade.manual_score):
            notes.append(f"your own mark of {grade.manual_score:g} for '{grade.name}' stands")
    if late := lateness.note(entry, owner):
        notes.append(late)
    return notes


def save(
    course: Course,
    assignment: Assignment,
    student: str,
    file: str,
    marked: Marked,
    attempt: Attempt | None = None,
    schemes: Mapping[str, NotebookNode] | None = None,
) -> tuple[str, list[str]]:
    """Record a marked notebook, and write its feedback. Return the mark, and notes on it."""
    marked.notebook.metadata[FILE_KEY] = file
    marker.make_outputs_inert(marked)
    attempt = attempt or Attempt(file, Owner(student), written.digest(marked.notebook.cells))
    with course.gradebook() as book:
        book.update_or_create_student(student)
        book.update_or_create_submission(assignment.name, student)
        entry = book.find_submission_notebook(assignment.source.stem, assignment.name, student)
        others = {one: history_of(course, one) for one in entry.assignment.notebooks}
        record = others.pop(entry)
        auto_scores = {grade.name: grade.auto_score for grade in entry.grades}
        before = hand_marks.Before(record.current, _marked_notebook(course, entry), auto_scores)

        notes = _add_attempt(entry, record, attempt)
        _score(book, entry, attempt, marked, assignment.resources(course, student))
        hand_marks.follow(entry, record, before, marked.notebook)
        _date_submission(entry, record, others)
        notes += _zero_missing(others)
        _settle(course, book, entry, record)
        shown = marker.notebook(marked, record.attempts, schemes or {})
        _write_notebook(course, entry, marked, shown)
        _write_feedback(course, entry, record, marked)

        mark = f"{entry.score - (entry.late_submission_penalty or 0):g} of {entry.max_score:g}"
        return mark, notes + _notes(entry, attempt.owner)


def all_notes(course: Course) -> dict[str, list[str]]:
    """The notes on every entry as it now stands, by student, but for those that are flagged."""
    found: dict[str, list[str]] = defaultdict(list)
    with course.gradebook() as book:
        for entry in _entries(book):
            record = history_of(course, entry)
            if attempt := record.current:
                theirs = attempt.notes + _notes(entry, attempt.owner)
                if attempt.start is None:
                    theirs.append("its feedback is remade only when its download is marked again")
                found[entry.student.id] += [
                    f"in {entry.assignment.name}, {note}"
                    for note in theirs
                    if not (entry.flagged and note in record.raised)
                ]
    return found


def refresh(course: Course) -> dict[tuple[str, str], list[str]]:
    """Carry new hand marks and due dates into every penalty and feedback page of the course.

    Return the doubts about each entry that is flagged, by assignment and student.
    """
    flagged: dict[tuple[str, str], list[str]] = defaultdict(list)
    with course.gradebook() as book:
        for entry in _entries(book):
            record = history_of(course, entry)
            attempt = record.current
            if attempt is None or attempt.start is None:
                continue
            late = attempt.owner.late or lateness.time_late(entry.assignment)
            changed = record.feedback != _shown_in_feedback(entry)
            if changed or late or entry.late_submission_penalty:
                _settle(course, book, entry, record)
            if record.feedback != _shown_in_feedback(entry):
                notebook = _marked_notebook(course, entry)
                if notebook and FILE_KEY in notebook.metadata:  # else nbgrader has marked it since
                    marked = Marked(notebook, attempt.start, entry.score, attempt.notes)
                    _write_feedback(course, entry, record, marked)
            if entry.flagged:
                flagged[entry.assignment.name, entry.student.id] += record.raised
    return flagged
