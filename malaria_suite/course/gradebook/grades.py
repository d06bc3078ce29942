"""Write the gradebook out as grades.csv.

It begins with the columns of `nbgrader export`, which itself would split "Lee, Ann" in two and let
"=1+1" be a formula.
"""

import csv
import hashlib
import io
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ...report.build import as_text
from ..layout import Course, put
from . import hand_marks, lateness, records

if TYPE_CHECKING:
    from nbgrader.api import SubmittedAssignment

COLUMNS = (
    "assignment duedate timestamp student_id last_name first_name email "
    "raw_score late_submission_penalty score max_score late platform_id awaits_mark"
)
RECEIPT = ".grades.sha256"  # the hash of grades.csv as we last wrote it


def _row(course: Course, submission: "SubmittedAssignment") -> list[str | float]:
    assignment, student = submission.assignment, submission.student
    words = [assignment.name, assignment.duedate, submission.timestamp, student.id]
    words += [student.last_name, student.first_name, student.email]
    raw, penalty = submission.score, submission.late_submission_penalty
    marks = [raw, penalty, max(0.0, raw - penalty), assignment.max_score]

    histories = [records.history_of(course, entry) for entry in submission.notebooks]
    late = bool(lateness.time_late(submission))
    late = late or any(one.current.owner.late for one in histories if one.current)
    ids = [attempt.owner.number for one in histories for attempt in one.attempts]
    platform_id = next(filter(None, reversed(ids)), "")
    awaits_mark = any(hand_marks.awaited(entry) for entry in submission.notebooks)
    last = [late, platform_id, awaits_mark]
    return [*(as_text(word or "") for word in words), *marks, *map(as_text, last)]


def _table(course: Course) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS.split())
    with course.gradebook() as book:
        for assignment in book.assignments:
            for submission in sorted(assignment.submissions, key=lambda one: one.student_id):
                writer.writerow(_row(course, submission))
    # Excel needs a byte order mark to read accents.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _keep_edits(path: Path, receipt: Path) -> None:
    """Copy grades.csv to a new name, if it is not as we last wrote it."""
    found = path.read_bytes()
    if receipt.exists() and receipt.read_text() == hashlib.sha256(found).hexdigest():
        return
    names = (path.with_name(f"grades-edited-{number}.csv") for number in count(1))
    kept = next(name for name in names if not name.exists())
    put(kept, found)
    print(f"grades.csv was not as this command left it, and is kept as {kept.name}")


def export(course: Course) -> None:
    """Write grades.csv. One that somebody has edited is kept under another name."""
    path, receipt = course.root / "grades.csv", course.root / RECEIPT
    table = _table(course)
    if path.exists() and path.read_bytes() != table:
        _keep_edits(path, receipt)
    put(path, table)
    put(receipt, hashlib.sha256(table).hexdigest())
