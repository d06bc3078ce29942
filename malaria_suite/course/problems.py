"""The text of problems.txt: what needs the lecturer's eye after a run of `mark`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

LISTED = 10  # the most unmarked files of one student's that are named
NO_NAME = "(no name)"  # stands for the student, where a file has none


def printable(text: str) -> str:
    """A file's name may hold control codes, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _by_note(notes: Mapping[str, list[str]]) -> list[str]:
    """A line for each note, with all the students that it applies to."""
    students = defaultdict(list)
    for student in sorted(notes):
        for note in dict.fromkeys(notes[student]):
            students[note].append(student)
    return [f"{'; '.join(names)}: {note}" for note, names in students.items()]


def _files(notes: Mapping[str, list[str]], students: set[str]) -> list[str]:
    """A line for each note on these students' files."""
    lines = []
    for student in sorted(students):
        lines += [f"{student}: {note}" for note in notes[student][:LISTED]]
        if len(notes[student]) > LISTED:
            lines.append(f"{student}: and {len(notes[student]) - LISTED} more files")
    return lines


@dataclass
class Problems:
    """What could not be marked, and what was repaired, by student."""

    unmarked: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    repaired: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    marked: set[str] = field(default_factory=set)  # the students who got a mark in this run
    # The doubts that are still flagged, from any run, by assignment and student.
    flagged: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    # The notes on work that is still without a mark, from any run, by student.
    outstanding: dict[str, list[str]] = field(default_factory=dict)

    def _unflagged(self) -> dict[str, list[str]]:
        """The notes of this run, without those that are listed as flagged."""
        notes = {student: list(theirs) for student, theirs in self.repaired.items()}
        for (_, student), doubts in self.flagged.items():
            notes[student] = [note for note in notes.get(student, []) if note not in doubts]
        return notes

    def _flags(self) -> list[str]:
        lines = []
        for title in sorted({title for title, _ in self.flagged}):
            doubts = {who: some for (what, who), some in self.flagged.items() if what == title}
            lines += [f"{title}, {line}" for line in _by_note(doubts)]
        return lines

    def __str__(self) -> str:
        earlier = {
            student: [note for note in notes if note not in self.unmarked.get(student, [])]
            for student, notes in self.outstanding.items()
        }
        others = set(self.unmarked) & {*self.marked, NO_NAME}
        sections = {
            "Flagged: check these marks before you return them": self._flags(),
            "No mark in this run": _files(self.unmarked, set(self.unmarked) - others),
            "Still no mark, from an earlier download": _files(earlier, set(earlier)),
            "Other files, not marked": _files(self.unmarked, others),
            "Repairs and notes": _by_note(self._unflagged()),
        }
        blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
        text = "\n\n".join(blocks) or "Every file was marked, and none needed repair."
        return printable(text)
