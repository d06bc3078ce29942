"""What nbgrader's gradebook has no place for: the attempts that were marked, and old hand marks.

There is one JSON file for each student and notebook, in history/<student>/<assignment>/.
Its keys are the fields of the classes here, so a new field needs a default. The states that a
history passes through are set out in `__init__.py`.
"""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..intake import File, Owner, owners_of, written
from ..layout import Course, put

FILE_KEY = "malaria_file"  # in a marked notebook's metadata: its path in the download


@dataclass
class Attempt:
    """One handing in of one notebook."""

    file: str
    owner: Owner
    work: str  # the digest of what the student wrote
    beside: str | None = None  # the digest of the files beside it; version 0.2 kept none
    score: float | None = None  # with any hand marks, and before any penalty
    out_of: dict[str, float] | None = None  # each cell's points when it was marked
    start: int | None = None  # as in `Marked`; None if only version 0.2 has marked it
    notes: list[str] = field(default_factory=list)  # for the student's feedback
    doubts: list[str] = field(default_factory=list)  # why its mark may be wrong
    replaced: str = ""  # the doubt that arose when it took another attempt's place
    # Versions up to 0.3 kept no files, and their `work` is what is here `former_work`.
    former_work: str | None = None  # the digest of `written.formerly`
    kept: str = ""  # the name of the zip, beside the marked notebook, that has the student's files
    not_kept: list[str] = field(default_factory=list)  # the files that are not in it

    @property
    def contents(self) -> str:
        return f"{self.work} {self.beside}"

    def has_work_of(self, known: "Attempt") -> bool:
        as_formerly = known.former_work is None and known.work == self.former_work
        return (self.work == known.work or as_formerly) and known.beside in (None, self.beside)

    def repeats(self, known: "Attempt") -> bool:
        """Whether this is `known` downloaded again. The same work with a new date is not."""
        if not self.has_work_of(known):
            return False
        if self.owner.upload and known.owner.upload:
            return self.owner.upload == known.owner.upload
        return self.owner.date in ("", known.owner.date)

    def is_before(self, other: "Attempt") -> bool:
        """Whether the platform shows this to be the earlier one."""
        mine, theirs = self.owner, other.owner
        if mine.date and theirs.date:
            return mine.date < theirs.date
        return 0 < mine.upload < theirs.upload

    def take_over(self, known: "Attempt") -> None:
        """Keep what was on record for the attempt that this one repeats."""
        self.replaced = known.replaced
        if not (self.owner.platform or self.owner.date):  # a bare copy says nothing new
            self.owner = known.owner
        elif known.owner.date:
            self.owner = self.owner._replace(date=known.owner.date)


@dataclass
class HandMark:
    """What the lecturer gave for a cell, with the writing that they gave it for."""

    cell: str
    score: float | None
    extra_credit: float | None
    comment: str | None
    file: str
    text: str
    work: str  # the digest of that writing


@dataclass
class History:
    """One student's record for one notebook."""

    path: Path
    attempts: list[Attempt] = field(default_factory=list)  # the last one counts
    set_aside: list[HandMark] = field(default_factory=list)
    raised: list[str] = field(default_factory=list)  # the doubts that have been flagged
    feedback: str = ""  # the digest of the marks and comments on the feedback page

    @property
    def current(self) -> Attempt | None:
        return self.attempts[-1] if self.attempts else None

    def objection(self, attempt: Attempt) -> str:
        """Why an attempt must not take the place of the one that counts; nothing, if it may."""
        current = self.current
        if current is None or attempt.repeats(current):
            return ""
        if attempt.is_before(current):
            return f"a later attempt has been marked, {current.file}"
        if any(attempt.repeats(known) for known in self.attempts):
            return (
                f"it was marked before, and then replaced by {current.file}. If it should count, "
                "put a timestamp.txt with a new date beside it"
            )
        return ""

    def add(self, attempt: Attempt) -> None:
        """Make an attempt, to which there is no `objection`, the one that counts."""
        current = self.current
        if current and attempt.repeats(current):
            attempt.take_over(current)
            self.attempts[-1] = attempt
            return
        if current and not current.is_before(attempt) and not attempt.has_work_of(current):
            earned = "" if current.score is None else f", which had {current.score:g}"
            attempt.replaced = (
                f"it replaces other work{earned}, and the downloads do not show which came later"
            )
        self.attempts.append(attempt)
        self.raised = []

    def write(self) -> None:
        fields = asdict(self)
        del fields["path"]
        for attempt in fields["attempts"]:
            attempt["owner"] = attempt["owner"]._asdict()
        put(self.path, json.dumps(fields, indent=1, ensure_ascii=False) + "\n")


def _from_file(path: Path) -> History:
    try:
        fields = json.loads(path.read_bytes())
        for attempt in fields["attempts"]:
            attempt["owner"] = Owner(**attempt["owner"])
        fields["attempts"] = [Attempt(**attempt) for attempt in fields["attempts"]]
        fields["set_aside"] = [HandMark(**mark) for mark in fields["set_aside"]]
        return History(path, **fields)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Restore it, or move it away.") from None


def _from_notebook(path: Path, student: str, names: list[str]) -> list[Attempt]:
    """The attempt that version 0.2 or nbgrader marked. In 0.2, its file's name has the id."""
    try:
        notebook = written.read(path)
    except (OSError, ValueError):
        return []
    name = notebook.metadata.get(FILE_KEY, path.name)
    [owner] = owners_of([File(tuple(name.split("/")))], names).values()
    if not owner.platform:  # its row may have a number that tells it from a namesake's
        unnumbered = re.sub(r" \(\d+\)$", "", student)
        owner = Owner(student if student in name else unnumbered)
    return [Attempt(name, owner, written.digest(notebook.cells))]


def load(course: Course, student: str, assignment: str, notebook: str) -> History:
    """A student's history for a notebook, which is empty if they have not been marked for it."""
    path = course.folder("history", assignment, student) / f"{notebook}.json"
    if path.exists():
        return _from_file(path)
    marked = course.folder("autograded", assignment, student) / f"{notebook}.ipynb"
    return History(path, _from_notebook(marked, student, [assignment, notebook]))
