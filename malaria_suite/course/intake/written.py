"""What a student wrote in a marked notebook, and which graded cell each piece was written for.

A mark given by hand belongs to that writing. Here a *place* is an index in the notebook's cells.
"""

import copy
import hashlib
import json
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from nbformat import NotebookNode

from malaria_common.notebook_file import syntax_tree

from .. import cells as roles
from .. import layout

Cells = Sequence[NotebookNode]

# Versions up to 0.3 brought across only these pictures, and only below this many letters.
FORMER_PICTURES = ("image/png", "image/jpeg")
FORMER_LETTERS = 5 * 2**20


def read(path: Path) -> NotebookNode:
    """A marked notebook, without what was added or rewritten for the marker."""
    notebook = layout.read(path)
    notebook.cells = [cell for cell in notebook.cells if not roles.tagged(cell, roles.MARKER_ONLY)]
    for cell in notebook.cells:
        cell.source = cell.metadata.pop(roles.AS_WRITTEN, cell.source)
    return notebook


def _is_added(cell: NotebookNode) -> bool:
    return roles.tagged(cell, roles.OWN) or roles.tagged(cell, roles.ABOVE)


def is_students(cell: NotebookNode) -> bool:
    return roles.is_answer(cell) or _is_added(cell)


def is_blank(cell: NotebookNode) -> bool:
    """Whether an answer cell is as it was handed out, by nbgrader's own test."""
    from nbgrader.utils import compute_checksum

    return bool(cell.metadata.nbgrader.get("checksum") == compute_checksum(cell))


def _is_prose(cell: NotebookNode) -> bool:
    """Whether a cell is text. A new cell in Jupyter is code, and a student may leave it so."""
    is_command = cell.source.lstrip().startswith(("%", "!"))
    return cell.cell_type == "markdown" or not (is_command or syntax_tree(cell.source).body)


def _following(cells: Cells, place: int) -> list[int]:
    """The cells that the student added straight after this one."""
    return list(takewhile(lambda k: _is_added(cells[k]), range(place + 1, len(cells))))


def _essay_for(cells: Cells, place: int) -> int | None:
    """The essay that an added cell is part of, if any.

    A cell of either type continues the essay straight above it. Failing that, a text cell goes
    with the next graded cell if that is an essay, or else with the last one if that is.
    """
    before = [k for k in range(place) if roles.is_graded(cells[k])][-1:]
    after = [k for k in range(place, len(cells)) if roles.is_graded(cells[k])][:1]
    if before and roles.is_essay(cells[before[0]]) and place in _following(cells, before[0]):
        return before[0]
    if cells[place].cell_type != "markdown":
        return None
    return next((k for k in after + before if roles.is_essay(cells[k])), None)


def _for_essay(cells: Cells, place: int) -> list[int]:
    """An essay and its added cells. If it is blank, any stray text may be the essay."""
    essay_of = {k: _essay_for(cells, k) for k, cell in enumerate(cells) if _is_added(cell)}
    found = [k for k, essay in essay_of.items() if essay == place]
    if not found and is_blank(cells[place]):
        found = [k for k in essay_of if essay_of[k] is None and _is_prose(cells[k])]
    return sorted([place, *found])


def _for_check(cells: Cells, place: int) -> list[int]:
    """The answers and added cells back to the check of the exercise before, and those after it."""
    found: list[int] = []
    for k in reversed(range(place)):
        if roles.is_check(cells[k]) and any(roles.is_answer(cells[j]) for j in found):
            found = [j for j in found if j not in _following(cells, k)]
            break
        if roles.tagged(cells[k], roles.OWN) or roles.is_answer(cells[k]):
            found.append(k)
    found = sorted(found + _following(cells, place))
    in_essays = [k for k in found if _is_added(cells[k]) and _essay_for(cells, k) is not None]
    return [k for k in found if k not in in_essays and not roles.is_essay(cells[k])]


def _for_task(cells: Cells, place: int) -> list[int]:
    """A task has no answer cell, so take all that was written under the same heading."""
    titled = [k for k, cell in enumerate(cells) if roles.headings(cell) and not is_students(cell)]
    start = max((k for k in titled if k <= place), default=0)
    stop = min((k for k in titled if k > place), default=len(cells))
    return [k for k in range(start, stop) if is_students(cells[k])]


def cells_for(cells: Cells, place: int) -> list[NotebookNode]:
    """The student's cells that a marker reads in order to mark the graded cell at `place`."""
    if roles.is_essay(cells[place]):
        places = _for_essay(cells, place)
    elif roles.is_check(cells[place]):
        places = _for_check(cells, place)
    elif roles.is_task(cells[place]):
        places = _for_task(cells, place)
    else:
        places = [place, *_following(cells, place)]
    return [cells[k] for k in places]


def is_text_above(cell: NotebookNode) -> bool:
    return cell.cell_type == "markdown" and roles.tagged(cell, roles.ABOVE)


def formerly(cells: Cells) -> list[NotebookNode]:
    """As much of these cells as versions up to 0.3 brought across, to compare with their records.

    Of the text above the exercises, they took only added cells, and only if an essay was blank.
    """
    lacks_an_essay = any(roles.is_essay(cell) and is_blank(cell) for cell in cells)
    kept = [
        copy.deepcopy(cell)
        for cell in cells
        if not is_text_above(cell) or (lacks_an_essay and not roles.tagged(cell, roles.EDITED))
    ]
    for cell in kept:
        for name, bundle in cell.pop("attachments", {}).items():
            pictures = {kind: bundle[kind] for kind in FORMER_PICTURES if kind in bundle}
            if pictures and sum(map(len, pictures.values())) < FORMER_LETTERS:
                cell.setdefault("attachments", {})[name] = pictures
    return kept


def digest(cells: Cells) -> str:
    """The same for the same writing and pictures. Rewrapping prose does not change it."""
    pieces = []
    for cell in filter(is_students, cells):
        text = cell.source.strip() if cell.cell_type == "code" else roles.bare_text(cell)
        pieces.append([text, cell.get("attachments", {})])
    return hashlib.sha256(json.dumps(pieces, sort_keys=True).encode()).hexdigest()
