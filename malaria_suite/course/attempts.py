"""Sort a download into submissions: whose each notebook is, of what, and whether it counts."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode

from . import cells as roles
from .gradebook import Attempt, History, history, records
from .intake import (
    File,
    Owner,
    Person,
    Roster,
    collect,
    owners_of,
    platforms,
    recognition,
    recover,
    signs_of_copying,
    unclear,
    written,
)
from .layout import Assignment, Course
from .problems import NO_NAME, Problems, printable

ATTEMPTS = 5  # the most undated files of one student's that are tried
# Class lists and the like. A name that has only such files is no student's.
NOT_WORK = re.compile(r"(\.(csv|xlsx?|ya?ml)|^index\.html|^readme\.(md|txt))$", re.I)
ADVICE = """\
To mend it, give each student a folder with their name, and mark the folder that holds them all. Or:
  for groups of students, mark each group's folder by itself;
  for a student's drafts, keep one, or call them `draft 1`, `draft 2` and so on;
  for one notebook that has the student's name, mark that file by itself;
  for one new student's folder or zip, first run `nbgrader db student add NAME` in the course;
  if a row of the gradebook is no student, run `nbgrader db student remove NAME --force` there."""

Releases = Mapping[Assignment, Sequence[Assignment]]  # each assignment's, the present one first


@dataclass(eq=False)
class Submission:
    """A notebook that is to be marked."""

    attempt: Attempt
    release: Assignment  # the one that it is a copy of, or the nearest on record
    unrecorded: bool  # its own release is not on record
    clean: NotebookNode  # as `recover` makes it
    repairs: list[str]
    files: dict[str, bytes]  # handed in beside it
    file: File  # the notebook itself
    handed_in: list[File]  # all that the download has of this student's
    replaces: bool = False  # the student has been marked for this assignment on another file

    @property
    def start(self) -> int:
        return roles.exercises(self.release.handout.cells).start


Pile = dict[str, list[Submission]]  # one assignment's submissions, by student


def _download(path: Path, known: Collection[str]) -> tuple[list[File], str]:
    """The files at `path`, and the name of the folder or zip that holds them.

    The folder of a single notebook may be any folder, so it counts only if it is a student's.
    """
    files = collect(path)
    path = path.resolve()
    holder = path.parent if path.suffix.lower() == ".ipynb" else path
    owner = platforms.read_name(holder.name)
    notebooks = [file for file in files if file.cells]
    # The name of a whole class's zip can look like Canvas's name for one student's.
    is_one_students = len(notebooks) == 1 and not platforms.read_name(notebooks[0].parts[0])
    if owner and (owner.platform != platforms.CANVAS or is_one_students):
        for file in files:
            file.parts = (holder.name, *file.parts)
    return files, holder.name if holder == path or holder.name in known else ""


def _roster(course: Course, histories: Mapping[tuple[str, str, str], History]) -> Roster:
    """Everyone in the gradebook, under each name and id with which they have been marked."""
    with course.gradebook() as book:
        roster = Roster(student.id for student in book.students)
    for (student, assignment, _), record in histories.items():
        roster.people[student] += [Person(one.owner, {assignment}) for one in record.attempts]
    return roster


def _beside(notebook: File, owners: Mapping[File, Owner]) -> dict[str, bytes]:
    """The other files of a student's attempt, in the notebook's folder or below it."""
    mine = owners[notebook]
    folder = mine.path[:-1]
    found = {}
    for file, owner in owners.items():
        same_attempt = (owner.number, owner.date) == (mine.number, mine.date)
        if file.content is None or file.clutter or not same_attempt:
            continue
        inner = owner.path[len(folder) :]
        names_a_drive = any(":" in part for part in inner)
        if owner.path[: len(folder)] == folder and inner and not names_a_drive:
            found["/".join(inner)] = file.content
    return found


def _submission(
    file: File, release: Assignment, releases: Sequence[Assignment], owners: Mapping[File, Owner]
) -> Submission:
    """`owners` are those of this student's files."""
    owner = owners[file]
    clean, repairs = recover(release.handout, file.cells)
    files = _beside(file, owners)
    beside = hashlib.sha256()
    for name in sorted(files):
        beside.update(name.encode() + hashlib.sha256(files[name]).digest())
    attempt = Attempt(str(file), owner, written.digest(clean.cells), beside.hexdigest())
    attempt.former_work = written.digest(written.formerly(clean.cells))
    if owner.unread_date:
        attempt.doubts.append(f"its date cannot be read ({owner.unread_date}), so it may be late")
    for other, its in owners.items():
        if owner.date and its.date > owner.date and not other.cells and not other.clutter:
            attempt.doubts.append(f"{other} came later, and could not be marked")
    unrecorded = recognition.is_unrecorded(file.cells, file.metadata, releases)
    if unrecorded:  # what looks like the student's changes may be the lecturer's
        repairs = signs_of_copying(file.cells)
    repairs = file.notes + repairs
    return Submission(attempt, release, unrecorded, clean, repairs, files, file, list(owners))


def _counting(
    submissions: list[Submission], record: History, unmarked: list[str]
) -> list[Submission]:
    """Those of one student's submissions that may be their last. The rest go into `unmarked`."""
    last_date = max(submission.attempt.owner.date for submission in submissions)
    counting: list[Submission] = []
    for submission in submissions:
        attempt = submission.attempt
        if attempt.owner.date and attempt.owner.date < last_date:
            reason = "there is a later attempt"
        elif len(counting) >= ATTEMPTS:
            reason = f"{ATTEMPTS} other attempts were tried"
        else:
            reason = record.objection(attempt)
        if reason:
            unmarked.append(f"{attempt.file}: {reason}")
        else:
            submission.replaces = any(known.file != attempt.file for known in record.attempts)
            counting.append(submission)
    return counting


def _recognised(files: Sequence[File], releases: Releases) -> dict[File, Assignment]:
    """The release of each notebook. One that has no single release gets a `problem` instead."""
    candidates = [release for kept in releases.values() for release in kept]
    found = {}
    for file in files:
        if not file.cells:
            continue
        closest = recognition.closest(file.cells, str(file), candidates, file.metadata)
        if len(closest) == 1:
            found[file] = closest[0]
        elif closest:
            names = " or ".join(release.name for release in closest)
            file.problem = f"it could be {names}; put it in a folder that is named for one"
        else:
            file.problem = "it is not any one of the course's assignments"
    return found


def _require_clear(
    path: Path,
    owners: Mapping[File, Owner],
    release_of: Mapping[File, Assignment],
    names: Sequence[str],
    known: Collection[str],
) -> None:
    """Refuse the download, and show how it was grouped, if a notebook's owner is in doubt."""
    doubts = []
    damaged = [file for file in owners if file.is_damaged and owners[file].name]
    for title in sorted({release.title for release in release_of.values()}):
        copies = [file for file in release_of if release_of[file].title == title]
        notebooks = {file: owners[file] for file in copies + damaged}
        for file, reason in unclear(notebooks, names, known).items():
            doubts.append(f"  {owners[file].name or NO_NAME}: {file}: {reason}")
    if doubts:
        found = ", ".join(sorted({owners[file].name or NO_NAME for file in release_of}))
        lines = [
            f"Nothing was marked, because it is not clear whose work is in {path}.",
            f"The notebooks were grouped under: {found}",
            *doubts,
            ADVICE,
        ]
        raise ValueError(printable("\n".join(lines)))


def _list_unmarked(student: str, files: Collection[File], problems: Problems) -> None:
    """Name the files that are no assignment. Clutter is named only if there is nothing else."""
    for file in [file for file in files if not file.clutter] or files:
        if file.problem:
            problems.unmarked[student].append(f"{file}: {file.problem}")


def sort(
    course: Course, path: Path, releases: Releases, problems: Problems
) -> tuple[dict[Assignment, Pile], dict[str, list[File]]]:
    """Each assignment's submissions in the download at `path`, and each student's files.

    What cannot be marked goes into `problems`. A student's list of submissions is empty if all
    that they handed in has been replaced by later work.
    """
    histories = records.histories(course)
    roster = _roster(course, histories)
    known = set(roster.people)
    files, download = _download(path, known)
    release_of = _recognised(files, releases)
    names = [name for one in releases for name in (one.name, one.source.stem)]
    owners = owners_of(files, names, download, known)
    _require_clear(path, owners, release_of, names, known)
    people = {
        owner.name
        for file, owner in owners.items()
        if owner.name and (owner.platform or file.cells or not NOT_WORK.search(file.parts[-1]))
    }
    named = {file: owner for file, owner in owners.items() if owner.name in people}
    rows = roster.enter(named, {file: release.name for file, release in release_of.items()})
    for file, reason in roster.refused.items():
        problems.unmarked[owners[file].name].append(f"{file}: {reason}")
    nameless = [file for file in files if file not in named and not file.clutter]
    _list_unmarked(NO_NAME, nameless, problems)

    by_student: dict[str, dict[File, Owner]] = defaultdict(dict)
    for file in sorted(rows, key=str, reverse=True):
        by_student[rows[file]][file] = owners[file]
    piles: dict[Assignment, Pile] = defaultdict(dict)
    for student, theirs in by_student.items():
        _list_unmarked(student, theirs, problems)
        for assignment, kept in releases.items():
            notebooks = [file for file in theirs if release_of.get(file) in kept]
            if notebooks:
                found = [_submission(file, release_of[file], kept, theirs) for file in notebooks]
                place = student, assignment.name, assignment.source.stem
                record = histories.get(place) or history.load(course, *place)
                piles[assignment][student] = _counting(found, record, problems.unmarked[student])
                problems.repaired[student] += roster.notes[student]
    return piles, {student: list(theirs) for student, theirs in by_student.items()}
