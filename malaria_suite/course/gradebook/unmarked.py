"""Remember who handed in something that could not be marked, until they have a mark.

unmarked/<student>.json lists the notes on their files, each with the notebooks that the file may
have been meant for. A mark for any of those ends the note.
"""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ..layout import Assignment, Course, put
from . import history

FOLDER = "unmarked"


class Note(NamedTuple):
    text: str
    notebooks: list[list[str]]  # each as its assignment and its own name


def _read(path: Path) -> list[Note]:
    try:
        return [Note(**note) for note in json.loads(path.read_bytes())] if path.exists() else []
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Restore it, or move it away.") from None


def _has_mark(course: Course, student: str, notebook: Sequence[str]) -> bool:
    return bool(history.load(course, student, *notebook).attempts)


def remember(course: Course, student: str, notes: list[str], due: Iterable[Assignment]) -> None:
    """Keep the notes on a student's files, if they lack a mark for any of the notebooks `due`."""
    notebooks = [[one.name, one.source.stem] for one in due]
    lacking = [one for one in notebooks if not _has_mark(course, student, one)]
    if notes and lacking:
        path = course.root / FOLDER / f"{student}.json"
        kept = [note for note in _read(path) if note.notebooks != lacking or note.text not in notes]
        kept += [Note(text, lacking) for text in notes]
        put(path, json.dumps([note._asdict() for note in kept], indent=1) + "\n")


def outstanding(course: Course) -> dict[str, list[str]]:
    """The notes that no mark has ended, by student."""
    return {
        path.stem: [
            note.text
            for note in _read(path)
            if not any(_has_mark(course, path.stem, one) for one in note.notebooks)
        ]
        for path in (course.root / FOLDER).glob("[!.]*.json")
    }
