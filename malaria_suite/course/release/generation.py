"""Take the steps of `nbgrader generate_assignment`, with the course's own configuration."""

import copy
import logging
import re
from collections.abc import Sequence
from urllib.parse import unquote

from nbconvert.preprocessors import Preprocessor
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from traitlets.utils.importstring import import_item

from .. import cells as roles
from ..layout import Assignment, Course, read
from . import handout
from .archive import digest

OUR_STEP = "StudentCopy"  # in the course's list of steps; `prepare` does its work here


def _apply(
    course: Course,
    assignment: Assignment,
    notebook: NotebookNode,
    steps: Sequence[type[Preprocessor]],
) -> NotebookNode:
    from nbgrader.nbgraderformat import ValidationError

    notebook, resources = copy.deepcopy(notebook), assignment.resources(course)
    quiet = logging.Logger("nbgrader", logging.CRITICAL)  # what it logs, it also raises
    try:
        with course.as_working_folder():
            for kind in steps:
                notebook, resources = kind(config=course.config, log=quiet)(notebook, resources)
    except (RuntimeError, ValidationError) as error:
        raise ValueError(f"nbgrader says: {getattr(error, 'message', error)}") from None
    return notebook


def prepare(
    course: Course, assignment: Assignment, source: NotebookNode, adapted: bool = False
) -> NotebookNode:
    """The student's copy, stamped, as it goes into nbgrader's steps."""
    from nbgrader.preprocessors import ClearMarkScheme, ClearSolutions

    files = course.files(assignment)
    stamp = handout.Stamp(assignment.title, digest(source, files))
    prepared = handout.prepare(source, set(files), adapted, stamp)
    # nbgrader takes out a model answer's text, and leaves the pictures that were pasted into it.
    visible = _apply(course, assignment, prepared, [ClearSolutions, ClearMarkScheme])
    for cell, shown in zip(prepared.cells, visible.cells, strict=True):
        text = unquote(shown.source)
        pictures = cell.pop("attachments", {})
        if used := [name for name in pictures if f"attachment:{unquote(name)}" in text]:
            cell["attachments"] = {name: pictures[name] for name in used}
    return prepared


def mark_schemes(course: Course, release: Assignment) -> dict[str, NotebookNode]:
    """The mark schemes that nbgrader takes out of the student's copy, as text cells, by task."""
    from nbgrader.preprocessors import ClearMarkScheme

    step = ClearMarkScheme(config=course.config)
    begin, end = map(re.escape, (step.begin_mark_scheme_delimeter, step.end_mark_scheme_delimeter))
    schemes = {}
    for cell in filter(roles.is_task, read(release.source).cells):
        if text := "\n".join(re.findall(rf"{begin}.*\n((?:.*\n)*?).*{end}", cell.source)):
            scheme = new_markdown_cell(f"```\n{text}```" if cell.cell_type == "code" else text)
            scheme["attachments"] = cell.get("attachments", {})
            schemes[roles.grade_id(cell)] = scheme
    return schemes


def generate(
    course: Course, assignment: Assignment, prepared: NotebookNode, save: bool
) -> NotebookNode:
    """The finished copy. With `save`, its cells enter the gradebook."""
    from nbgrader.converters import GenerateAssignment
    from nbgrader.preprocessors import SaveCells

    with course.as_working_folder():  # a step may be the lecturer's own
        listed = GenerateAssignment(course.settings, config=course.config).preprocessors
        steps = [import_item(step) if isinstance(step, str) else step for step in listed]
    steps = [step for step in steps if step.__name__ != OUR_STEP]
    if not save:
        steps = [step for step in steps if step is not SaveCells]
    return _apply(course, assignment, prepared, steps)


def enrol(course: Course, assignment: Assignment, prepared: NotebookNode) -> None:
    """Make the gradebook ready for a copy, or refuse it.

    Once there are marks, nbgrader lets no notebook or cell come or go. Our locked questions hold
    no marks, so they may.
    """
    advice = "Release the changed assignment from a new folder in source/."
    stem = assignment.source.stem
    notebooks = {one.source.stem for one in course.assignments([assignment.name])}
    with course.gradebook() as book:
        entry = book.update_or_create_assignment(assignment.name)
        known = {notebook.name: notebook for notebook in entry.notebooks}
        if not entry.submissions:
            for name in known.keys() - notebooks:
                book.remove_notebook(name, assignment.name)
            return
        if changed := (known.keys() - notebooks) | ({stem} - known.keys()):
            names = ", ".join(f"{name}.ipynb" for name in sorted(changed))
            raise ValueError(f"it has marks, so cannot gain or lose {names}. {advice}")
        notebook = known[stem]
        graded = {roles.grade_id(cell) for cell in prepared.cells if roles.is_graded(cell)}
        before = [*notebook.grade_cells, *notebook.solution_cells, *notebook.task_cells]
        if changed := graded ^ {cell.name for cell in before}:
            names = ", ".join(sorted(changed))
            raise ValueError(f"it has marks, so cannot gain or lose {names}. {advice}")
        locked = {roles.grade_id(cell): cell for cell in prepared.cells if roles.grade_id(cell)}
        for cell in notebook.source_cells:
            if cell.name not in locked:
                book.db.delete(cell)
        for name, cell in locked.items():
            book.update_or_create_source_cell(name, stem, assignment.name, cell_type=cell.cell_type)
