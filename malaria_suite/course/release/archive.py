"""Keep every release of an assignment, so that work on an earlier one is marked against it.

A release is kept in archive/<assignment>/<notebook>/<id>/, with the worked notebook and the data
in source/ and the student's copy in release/. It is read back as an `Assignment` like any other.
"""

import copy
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from nbformat import NotebookNode

from .. import cells as roles
from ..layout import Assignment, Course, put, read, supporting_files
from .handout import HELPER, RELEASE_KEY

KEYS_ONLY = "malaria_keys_only"  # in the metadata of a kept source that has no worked solutions
DIGITS = 16  # of a hash: enough that no two releases of a course share one


def digest(source: NotebookNode, files: Mapping[str, bytes]) -> str:
    """The name of a release, from its cells and data. Students' copies hold it, so it is fixed."""
    cells = [(cell.source, cell.metadata.get("nbgrader")) for cell in source.cells]
    contents = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    text = json.dumps([cells, contents], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGITS]


def made_from(assignment: Assignment) -> str:
    """The digest in the student's copy. Version 0.1 wrote none."""
    return str(assignment.handout.metadata.get(RELEASE_KEY, ""))


def source_is_released(course: Course, assignment: Assignment) -> bool:
    """Whether source/ is what the student's copy was made from."""
    source = read(assignment.source)
    with_ignored = supporting_files(assignment.source.parent)  # as version 0.2 counted them
    return made_from(assignment) in (
        digest(source, course.files(assignment)),
        digest(source, with_ignored),
    )


def _shelf(course: Course, assignment: Assignment) -> Path:
    return course.root / "archive" / assignment.name / assignment.source.stem


def _kept(assignment: Assignment, folder: Path) -> Assignment:
    name = assignment.source.name
    return Assignment(assignment.name, folder / "source" / name, folder / "release" / name)


def _place(course: Course, assignment: Assignment, handout: NotebookNode) -> Assignment:
    """Where the release with this student's copy is kept."""
    texts = [handout.metadata.get(RELEASE_KEY), *(cell.source for cell in handout.cells)]
    name = hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:DIGITS]
    return _kept(assignment, _shelf(course, assignment) / name)


def _all_kept(course: Course, assignment: Assignment) -> list[Assignment]:
    found = [_kept(assignment, folder) for folder in sorted(_shelf(course, assignment).glob("*"))]
    return [release for release in found if release.release.exists()]


def store(
    course: Course,
    assignment: Assignment,
    source: NotebookNode,
    handout: NotebookNode,
    files: Mapping[str, bytes],
) -> None:
    """Keep a release. The student's copy goes in last, and shows that the rest is there."""
    kept = _place(course, assignment, handout)
    for name, content in files.items():
        put(kept.source.parent / name, content)
    worked = copy.deepcopy(source)
    for cell in worked.cells:
        if cell.cell_type == "code":
            cell.outputs = []  # they are most of a notebook's size
    put(kept.source, worked)
    put(kept.release, handout)


def _checks_only(course: Course, assignment: Assignment) -> NotebookNode:
    """Stands in for lost worked solutions: the student's copy, with its hidden tests put back."""
    from nbgrader.api import MissingEntry

    notebook = copy.deepcopy(assignment.handout)
    notebook.metadata[KEYS_ONLY] = True
    with course.gradebook() as book:
        for cell in filter(roles.is_check, notebook.cells):
            with suppress(MissingEntry):
                place = (roles.grade_id(cell), assignment.source.stem, assignment.name)
                cell.source = book.find_source_cell(*place).source
    return notebook


def keep(course: Course, assignment: Assignment) -> None:
    """Keep what is now in release/, if an older version made it or somebody has edited it."""
    if not assignment.release.exists():
        return
    if _place(course, assignment, assignment.handout).release.exists():
        return
    name = made_from(assignment)
    unedited = [one for one in _all_kept(course, assignment) if name and made_from(one) == name]
    if unedited:
        source = read(unedited[0].source)
    elif source_is_released(course, assignment):
        source = read(assignment.source)
    else:
        source = _checks_only(course, assignment)
    files = supporting_files(assignment.release.parent)
    files.pop(HELPER, None)
    store(course, assignment, source, assignment.handout, files)


def releases(course: Course, assignment: Assignment) -> list[Assignment]:
    """Every release of an assignment that is on record, with the present one first."""
    if made_from(assignment):
        keep(course, assignment)
        present = _place(course, assignment, assignment.handout)
    else:  # nothing shows whether source/ has changed, so take it as it is
        present = assignment
    return [present, *(one for one in _all_kept(course, assignment) if one != present)]


def withdraw(course: Course, name: str, wanted: set[str]) -> list[str]:
    """Move all but the `wanted` files out of an assignment's release/ folder. Return their names.

    The lecturer may have put one there by hand, so they go to the archive and are not deleted.
    """
    folder = course.folder("release", name)
    gone = []
    for path in sorted(folder.rglob("*"), reverse=True):  # a folder comes after what is in it
        relative = path.relative_to(folder).as_posix()
        if path.is_dir() and not path.is_symlink():
            if not any(path.iterdir()):
                path.rmdir()
        elif relative not in wanted:
            if path.is_file():
                content = path.read_bytes()
                version = hashlib.sha256(content).hexdigest()[:DIGITS]
                put(course.root / "archive" / name / "withdrawn" / version / relative, content)
            path.unlink()
            gone.append(relative)
    with suppress(OSError):  # unless it is empty
        folder.rmdir()
    return sorted(gone)
