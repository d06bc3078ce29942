"""Move a student's work into a clean copy of the handout, whatever became of their cells.

Here `given` is the handout's cells, `cells` is the student's, and a *place* is an index in `given`.
"""

import ast
import copy
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import nbformat
from nbformat import NotebookNode

from malaria_common.notebook_file import syntax_tree

from .. import cells as roles
from ..cells import ABOVE, EDITED, OWN

TOP = -1  # the place before the first cell
MISSING_NAMED = 3  # if more graded cells than this are missing, they are only counted


@dataclass
class _Matched:
    """The student's version of the cell at each place, and the cells that they added after it."""

    versions: dict[int, NotebookNode]
    added: dict[int, list[NotebookNode]] = field(default_factory=lambda: defaultdict(list))


def _both_ids(cell: NotebookNode) -> Hashable:
    return (cell.id, roles.grade_id(cell)) if cell.get("id") else None


def _grade_id(cell: NotebookNode) -> Hashable:
    """Questions are numbered in order, so their grade ids move from one release to the next."""
    name = roles.grade_id(cell)
    return None if name.startswith(roles.QUESTION) else name


def _cell_id(cell: NotebookNode) -> Hashable:
    return cell.get("id")


def _text(cell: NotebookNode) -> Hashable:
    """Blank answers all look alike, so their text tells nothing."""
    return None if roles.is_answer(cell) else roles.bare_text(cell)


SIGNS = (_both_ids, _grade_id, _cell_id, _text)  # by which a cell is known, the surest first


def _places(given: Sequence[NotebookNode], cells: Sequence[NotebookNode]) -> dict[int, int]:
    """For the index of each of the student's cells that is one of the handout's, its place."""
    places: dict[int, int] = {}
    for sign in SIGNS:
        taken = set(places.values())
        free = defaultdict(list)
        for place, cell in enumerate(given):
            if place not in taken and sign(cell):
                free[sign(cell)].append(place)
        for index, cell in enumerate(cells):
            if index not in places and free[sign(cell)]:
                places[index] = free[sign(cell)].pop(0)
    return places


def _only_checks(cell: NotebookNode) -> bool:
    """Whether a cell does nothing but call `mc.check`, and so holds no work."""
    tree = syntax_tree(cell.source)
    calls = roles.check_calls(tree)
    return bool(calls) and all(isinstance(s, ast.Expr) and s.value in calls for s in tree.body)


def _match(given: Sequence[NotebookNode], cells: Sequence[NotebookNode]) -> _Matched:
    places, start = _places(given, cells), roles.exercises(given).start
    matched = _Matched({place: cells[index] for index, place in places.items()})
    after = TOP
    for index, cell in enumerate(cells):
        if index in places:
            after = places[index]
            continue
        if not cell.source.strip() or _only_checks(cell):
            continue
        # A cell that stands where a missing answer cell stood is that answer.
        stop = min((place for place in matched.versions if place > after), default=len(given))
        missing = [place for place in range(after + 1, stop) if roles.is_answer(given[place])]
        if after >= start and missing and given[missing[0]].cell_type == cell.cell_type:
            after = missing[0]
            matched.versions[after] = cell
        else:
            matched.added[after].append(cell)
    return matched


def _filled(blank: NotebookNode, cell: NotebookNode) -> NotebookNode:
    """A copy of `blank` that holds the text and pictures of the student's `cell`."""
    filled = copy.deepcopy(blank)
    filled.source = cell.source
    filled.metadata[roles.NUMBER] = cell.get("number")
    if filled.cell_type == "markdown" and cell.attachments:
        filled["attachments"] = cell.attachments
    filled.metadata[roles.SAVED_ERROR] = cell.get("error")
    return filled


def _tagged_copy(cell: NotebookNode, *tags: str) -> NotebookNode:
    new = nbformat.v4.new_code_cell if cell.cell_type == "code" else nbformat.v4.new_markdown_cell
    return _filled(new(metadata={"tags": list(tags)}), cell)


def _is_changed(version: NotebookNode, original: NotebookNode) -> bool:
    """Whether the student wrote anything in a cell. Emptying it is not writing."""
    return bool(version.source.strip()) and version.source.split() != original.source.split()


def _holds_work(version: NotebookNode, original: NotebookNode) -> bool:
    return _is_changed(version, original) and not _only_checks(version)


def _work_above(given: Sequence[NotebookNode], matched: _Matched, start: int) -> list[NotebookNode]:
    """Every cell that the student changed or added above the exercises."""
    work = [_tagged_copy(extra, ABOVE) for extra in matched.added[TOP]]
    for place, cell in enumerate(given[:start]):
        version = matched.versions.get(place, cell)
        if _holds_work(version, cell) and not roles.tagged(cell, roles.SETUP):
            work.append(_tagged_copy(version, ABOVE, EDITED))
        work += [_tagged_copy(extra, ABOVE) for extra in matched.added[place]]
    return work


def _exercises(given: Sequence[NotebookNode], matched: _Matched, start: int) -> list[NotebookNode]:
    """The handout from the exercises on, with the student's answers and added cells."""
    found = []
    for place in range(start, len(given)):
        cell = given[place]
        version = matched.versions.get(place, cell)
        if roles.is_answer(cell) and _is_changed(version, cell):
            found.append(_filled(cell, version))
        else:
            if _holds_work(version, cell):
                found.append(_tagged_copy(version, OWN))  # they wrote in a locked cell
            restored = copy.deepcopy(cell)
            if not roles.is_answer(cell) and roles.bare_text(version) == roles.bare_text(cell):
                restored.metadata[roles.SAVED_ERROR] = version.get("error")
            found.append(restored)
        found += [_tagged_copy(extra, OWN) for extra in matched.added[place]]
    return found


def _described(cell: NotebookNode) -> str:
    kind = "answer" if roles.is_answer(cell) else "locked"
    return f"the {kind} cell '{roles.grade_id(cell)}'"


def _repairs(
    given: Sequence[NotebookNode], cells: Sequence[NotebookNode], matched: _Matched
) -> list[str]:
    """A note on each way in which the student's graded cells were not as they were handed out."""
    names = [roles.grade_id(cell) for cell in cells]
    notes, missing = [], []
    if not any(names):
        notes.append("its cells had lost their metadata, and were found by their text and order")
    for place, cell in enumerate(given):
        if not roles.is_graded(cell):
            continue
        what, version = _described(cell), matched.versions.get(place)
        if version is None:
            missing.append(what)
        elif version.cell_type != cell.cell_type:
            notes.append(f"{what} was not {cell.cell_type}, and was made so again")
        elif not roles.is_answer(cell) and roles.bare_text(version) != roles.bare_text(cell):
            notes.append(f"{what} was changed, and was put back")
        if names.count(roles.grade_id(cell)) > 1:
            notes.append(f"{what} was copied; the copy counts as a cell of the student's own")
    if len(missing) > MISSING_NAMED:
        notes.append(f"{len(missing)} answer or locked cells were missing, and were put back")
    else:
        notes += [f"{what} was missing, and was put back" for what in missing]
    return notes + signs_of_copying(cells)


def signs_of_copying(cells: Sequence[NotebookNode]) -> list[str]:
    if any("### BEGIN SOLUTION" in cell.source for cell in cells):
        return ["it has '### BEGIN SOLUTION' in it, as only the worked notebook does"]
    return []


def recover(handout: NotebookNode, cells: Sequence[NotebookNode]) -> tuple[NotebookNode, list[str]]:
    """The handout with the student's answers and added cells in it, and the repairs that it took.

    The main path is the handout's. What the student changed or added there follows it.
    """
    given, start = handout.cells, roles.exercises(handout.cells).start
    matched = _match(given, cells)
    clean = nbformat.v4.new_notebook(metadata=copy.deepcopy(handout.metadata))
    clean.cells = copy.deepcopy(given[:start])
    clean.cells += _work_above(given, matched, start) + _exercises(given, matched, start)
    for index, cell in enumerate(clean.cells):
        cell["id"] = f"cell-{index}"
    return clean, _repairs(given, cells, matched)
