"""Release an assignment: remake its keys, show that it is fair, and write it out."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nbconvert.preprocessors import Preprocessor
from nbformat import NotebookNode

from ..execution import WorkerProcess
from ..layout import Assignment, Course, put, read
from . import archive, generation, handout, refusals
from .archive import digest
from .rekeying import rekey, require_main_path


def _keep_present(course: Course, name: str) -> None:
    """Archive all an assignment's notebooks before any changes, because they share their data."""
    for notebook in course.assignments([name]):
        archive.keep(course, notebook)


def publish(
    course: Course, assignment: Assignment, source: NotebookNode, adapted: bool = False
) -> None:
    """Write the student's copy and what goes with it, without running anything."""
    _keep_present(course, assignment.name)
    files = course.files(assignment)
    prepared = generation.prepare(course, assignment, source, adapted)
    generation.enrol(course, assignment, prepared)
    student_copy = generation.generate(course, assignment, prepared, save=True)
    archive.store(course, assignment, source, student_copy, files)
    for name, content in (files | {handout.HELPER: handout.helper()}).items():
        put(assignment.release.parent / name, content)
    put(assignment.release, student_copy)


def _trial_copies(
    course: Course, assignment: Assignment, source: NotebookNode, adapted: bool = False
) -> tuple[NotebookNode, NotebookNode]:
    """The student's copy, solved and blank, unless it has a fault that shows without running it."""
    refusals.require_no_autotest(source)
    solved = generation.prepare(course, assignment, source, adapted)
    blank = generation.generate(course, assignment, solved, save=False)
    files = course.files(assignment)
    refusals.require_nothing_leaks(blank, files)
    refusals.require_no_answer_files(source, blank, files)
    return solved, blank


def _outline(notebook: NotebookNode) -> list[tuple[object, ...]]:
    """What can change in a student's copy while the digest stays: its cells, and their pictures."""
    cells = notebook.cells
    return [(cell.get("id"), cell.cell_type, cell.get("attachments") or {}) for cell in cells]


def _release(course: Course, assignment: Assignment, always: bool) -> list[str]:
    """Release one notebook, and return what to tell the lecturer."""
    original, source = assignment.source.read_bytes(), read(assignment.source)
    files = course.files(assignment)
    _, blank = _trial_copies(course, assignment, source)
    if assignment.release.exists() and not always:
        same_source = archive.made_from(assignment) == digest(source, files)
        if same_source and _outline(blank) == _outline(assignment.handout):
            return ["unchanged"]
    with WorkerProcess(source, files) as worker:
        require_main_path(worker)
        keyed, notes = rekey(source, worker)
    # This has a process of its own, so an answer that is random comes out differently.
    departures = refusals.require_fair(*_trial_copies(course, assignment, keyed), files)
    if assignment.source.read_bytes() != original:
        raise ValueError("it was saved while it was being released. Run the command again.")
    publish(course, assignment, keyed, adapted=bool(departures))
    if keyed != source:
        put(assignment.source, keyed)
    if files:
        notes.append(f"students also get {', '.join(files)}")
    return ["released", *notes, *(f"reread the prose near this: {one}" for one in departures)]


def _withdraw_others(course: Course, name: str) -> None:
    """Leave in an assignment's release/ folder only what its source/ folder gives."""
    notebooks = [one for one in course.assignments() if one.name == name]
    wanted = set()
    for notebook in notebooks:
        archive.keep(course, notebook)
        wanted |= {notebook.release.name, handout.HELPER, *course.files(notebook)}
    if gone := archive.withdraw(course, name, wanted):
        print(f"{name}: moved from release/ to archive/: {', '.join(gone)}")


def release(root: Path, words: Sequence[str] = ()) -> None:
    """Release the assignments named, or else all that have changed. One refusal spares the rest."""
    course = Course(root)
    chosen = course.assignments(words)
    refused = {}
    for assignment in chosen:
        try:
            lines = _release(course, assignment, always=bool(words))
            print(f"{assignment.title}: " + "\n    ".join(lines), flush=True)
        except ValueError as error:
            reason = textwrap.indent(str(error), "    ").lstrip()
            refused[assignment] = f"{assignment.title} was not released: {reason}"
    names = {assignment.name for assignment in chosen}
    if not words:  # then include those that have left source/
        with course.gradebook() as book:
            names |= {assignment.name for assignment in book.assignments}
    for name in sorted(names - {assignment.name for assignment in refused}):
        _withdraw_others(course, name)
    if refused:
        raise ValueError("\n".join(refused.values()))


class StudentCopy(Preprocessor):
    """Makes `nbgrader generate_assignment` give the same copy, and the same refusals."""

    enabled = True

    def preprocess(
        self, nb: NotebookNode, resources: dict[str, Any]
    ) -> tuple[NotebookNode, dict[str, Any]]:
        if resources.get("student copy"):  # nbgrader reads its configuration twice
            return nb, resources
        resources["student copy"] = True
        course, place = Course(Path.cwd()), resources["nbgrader"]
        notebooks = course.assignments([place["assignment"]])
        chosen = [one for one in notebooks if one.source.stem == place["notebook"]]
        if not chosen:
            raise ValueError(f"{place['notebook']}.ipynb is ignored, so move it out of source/")
        [assignment] = chosen
        files = course.files(assignment)
        adapted = bool(refusals.require_fair(*_trial_copies(course, assignment, nb), files))
        prepared, blank = _trial_copies(course, assignment, nb, adapted)
        archive.store(course, assignment, nb, blank, files)
        put(assignment.release.parent / handout.HELPER, handout.helper())
        return prepared, resources
