"""Find which assignment a notebook is, and which release of it, from its contents."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nbformat import NotebookNode

from malaria_common.notebook_file import syntax_tree

from .. import cells as roles
from ..layout import Assignment
from ..release import Stamp, read_stamp

KEY = re.compile(r"""["']([0-9a-f]{8})["'|-]""")  # the start of a key, in a check's text


class Likeness(NamedTuple):
    """The evidence that a notebook is a copy of a release. The strongest kind comes first."""

    same_checks: int  # so a copy that has been filled with another assignment is that other one
    stamped_assignment: bool
    stamped_release: bool
    same_texts: int
    same_ids_and_answers: int
    missing_cells: int  # negative, so that fewer is better
    named_in_path: int


def _likeness(
    cells: Sequence[NotebookNode], path: str, stamp: Stamp, release: Assignment
) -> Likeness | None:
    """None, if the notebook has too little of this release to be a copy of it."""
    texts, ids = {roles.bare_text(cell) for cell in cells}, {cell.id for cell in cells}
    given = release.handout.cells
    same = [cell for cell in given if roles.bare_text(cell) in texts]
    shared = [cell for cell in given if roles.bare_text(cell) in texts or cell.get("id") in ids]
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    wanted = [name for cell in given if roles.is_check(cell) for name in roles.answer_names(cell)]
    assigned = [name for name in wanted if re.search(rf"(?m)^[^#\n]*\b{name}\b[^=\n]*=", code)]
    if not (assigned or any(map(roles.is_check, shared)) or len(shared) > len(given) / 2):
        return None
    own = read_stamp(release.handout.metadata, given)
    return Likeness(
        same_checks=sum(map(roles.is_check, same)),
        stamped_assignment=stamp.assignment == release.title,
        stamped_release=bool(stamp.release) and stamp.release == own.release,
        same_texts=len(same),
        same_ids_and_answers=len(shared) + len(assigned),
        missing_cells=len(shared) - len(given),
        named_in_path=sum(_is_in(word, path) for word in (release.name, release.source.stem)),
    )


def _is_in(name: str, path: str) -> bool:
    """Whether a path has this name in it, so that `week1` is not found in `week12`."""
    return bool(re.search(rf"{re.escape(name)}(?![^\W_])", path, re.I))


def closest(
    cells: Sequence[NotebookNode],
    path: str,
    releases: Sequence[Assignment],
    metadata: Mapping[str, object],
) -> list[Assignment]:
    """The release that is most like a notebook. In a tie, the first of each assignment's."""
    stamp = read_stamp(metadata, cells)
    likenesses = {release: _likeness(cells, path, stamp, release) for release in releases}
    best = max(filter(None, likenesses.values()), default=None)
    found: dict[str, Assignment] = {}
    for release, likeness in likenesses.items():
        if likeness and likeness == best:
            found.setdefault(release.title, release)
    return list(found.values())


def recognise(
    cells: Sequence[NotebookNode], name: str, assignments: Sequence[Assignment]
) -> Assignment | None:
    """The assignment that has most in common with these cells. The file's name settles a tie."""
    found = closest(cells, name, assignments, {})
    return found[0] if len(found) == 1 else None


def is_unrecorded(
    cells: Sequence[NotebookNode], metadata: Mapping[str, object], releases: Sequence[Assignment]
) -> bool:
    """Whether a notebook was made from a release other than these, by its stamp or its keys."""
    if name := read_stamp(metadata, cells).release:
        return all(name != read_stamp(one.handout.metadata, []).release for one in releases)
    known = {
        key for one in releases for cell in one.handout.cells for key in KEY.findall(cell.source)
    }
    checks = [cell for cell in cells if roles.check_calls(syntax_tree(cell.source))]
    return any(key not in known for cell in checks for key in KEY.findall(cell.source))
