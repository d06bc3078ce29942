"""Whose file is it? The answer is in the names that a platform, or a lecturer, has given.

A file is the student's whom the platform names. Otherwise it goes by the first name on its path,
below the folders that hold the whole class. `unclear` finds where that may be wrong, so that the
lecturer can be asked. Here `assignments` are the names of the course's assignments and notebooks,
and `known` are the students in its gradebook.
"""

import os
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from . import platforms
from .download import CLUTTER, TIMESTAMP, File
from .platforms import Owner
from .roster import Roster
from .timestamps import dated

EVERYDAY = (  # words that name no one
    "analysis answers? archive assignments? attempts? code completed copy coursework desktop "
    "downloads? draft essay exercises? export files? final homework hw lab late malaria model my "
    "new notebooks? of old project report solutions? solved submissions? submitted untitled v "
    "version week work"
).replace(" ", "|")
NO_ONE = re.compile(rf"(?:[\W_]|\d|(?:{EVERYDAY})(?![a-z]))*", re.I)
VERSION = re.compile(rf"(?<![a-z])(?:{EVERYDAY})(?![a-z]) ?\d?(?!\d)|\(\d\)|[\W_]", re.I)
# A student's number, or Gradescope's for a submission. A shorter number counts copies or weeks.
NUMBER = re.compile(r"^\W*\d{4}$|\d{5}|^submission_\d+$")
EXTENSIONS = re.compile(r"(\.(ipynb|zip|json|txt|pdf|html|docx?|py))+$", re.I)
NAME_BYTES = 120  # leaves room for a number within the gradebook's 128 letters

# A student may well call a file `model_1_2_final`, which has the form of a name from Canvas.
# With ids below these, such a name is believed only if nothing else in the download is against it.
SURE_NUMBER, SURE_UPLOAD = 100, 1000


def _someone(part: str, assignments: Sequence[str], folder: bool) -> str:
    """What is left of a name without the assignment's; nothing, if that names no one."""
    left = stem = EXTENSIONS.sub("", part)
    for name in sorted(assignments, key=len, reverse=True):
        unnumbered = name.lstrip("0123456789_") or name
        either = f"{re.escape(name)}|{re.escape(unnumbered)}"
        left = re.sub(rf"[ _-]*(?<![^\W_])({either})(?![a-z])", "", left, flags=re.I)
    is_number = NUMBER.search(left) or (folder and left == stem and left.isdigit())
    return _folder_name(left.strip(" _-")) if is_number or not NO_ONE.fullmatch(left) else ""


def _names(path: Sequence[str], assignments: Sequence[str], known: Collection[str]) -> list[str]:
    """The name in each part of a path. A known student's folder has one, whatever it is called."""
    folders = [
        part if part in known and part not in assignments else _someone(part, assignments, True)
        for part in path[:-1]
    ]
    return [*folders, _someone(path[-1], assignments, folder=False)]


def _first(names: Sequence[str]) -> str:
    return next(filter(None, names), "")


def _distinct(names: Collection[str]) -> frozenset[str]:
    """The different names among these. `nets`, `nets_v2` and `nets (1)` are the same."""
    return frozenset(VERSION.sub("", name).casefold() or name for name in names if name)


def _username(title_and_user: str, assignments: Sequence[str]) -> str:
    """Blackboard puts its title before the username, and both may have underscores."""
    known = "|".join(map(re.escape, sorted(assignments, key=len, reverse=True)))
    # The title ends after its last space, or is an assignment's name, or is the first word.
    words = re.sub(rf"^(.* [^_]*|{known}|[^_]*)_", "", title_and_user).split("_")
    # More of the title may be left, as in hw_1_ann. A bare v is an initial here, not a version.
    while len(words) > 1 and words[0] != "v" and not _someone(words[0], assignments, folder=False):
        del words[0]
    return "_".join(words)


def _on_platform(file: File, assignments: Sequence[str]) -> Owner | None:
    """The owner, from the outermost part of the file's path that a platform named."""
    for depth, part in enumerate(file.parts):
        owner = platforms.read_name(part)
        if owner is None:
            continue
        if owner.platform == platforms.CANVAS:
            is_file = part == file.parts[-1] or part.lower().endswith(".zip")  # it makes no folders
            if not is_file:
                continue
        if owner.platform == platforms.BLACKBOARD:
            user = _username(owner.name, assignments)
            owner = owner._replace(name=user, number=user)
        return owner._replace(path=owner.path + file.parts[depth + 1 :])
    return None


def _work(files: Sequence[File]) -> list[File]:
    """The files that show where the students are: notebooks, and documents in folders apart."""
    notebooks = [file for file in files if (file.cells and not file.problem) or file.is_damaged]
    folders = {file.parts[:-1] for file in notebooks}
    return notebooks + [
        file
        for file in files
        if file.parts[-1].lower().endswith((".pdf", ".docx", ".zip")) and not file.clutter
        if file.parts[1:] and not any(file.parts[: len(one)] == one for one in folders)
    ]


def _wrapping(
    paths: Mapping[tuple[str, ...], list[str]], known: Collection[str]
) -> tuple[str, ...] | None:
    """The folders above the students' names; None if it is one student, with a choice of names.

    `paths` are those of the work, from the download's own name down, each with its `_names`.
    """
    shared = tuple(os.path.commonprefix([path[:-1] for path in paths]))
    path = max(paths, key=lambda path: len(_distinct(paths[path])))
    names = paths[path]
    below = {_first(theirs[len(shared) :]) for theirs in paths.values()}
    is_a_students = any(name in known for name in names[: len(shared)]) and below.isdisjoint(known)
    if len(_distinct(below)) > 1 and not is_a_students:
        return shared
    # It is one student's. A known name says whose, or else a folder's or zip's, or else any.
    named = [depth for depth, name in enumerate(names) if name]
    folders = range(0 if path[0].lower().endswith(".zip") else 1, len(path) - 1)
    choices = [depth for depth in named if names[depth] in known][:1]
    choices = choices or [depth for depth in named if depth in folders] or named
    return path[: choices[0]] if len(_distinct([names[k] for k in choices])) == 1 else None


def _by_path(
    files: Sequence[File], assignments: Sequence[str], download: str, known: Collection[str]
) -> dict[File, Owner]:
    """Each file's owner by the first name below the wrapping. The name is empty if none is."""
    paths = {file: (download, *file.parts) for file in files}
    names = {path: _names(path, assignments, known) for path in paths.values()}
    wrapping = _wrapping({paths[file]: names[paths[file]] for file in _work(files) or files}, known)
    owners = {}
    for file, path in paths.items():
        start = len(os.path.commonprefix([wrapping or (), path]))
        # A tool's own file or folder, such as .DS_Store, names no one, and nor does what is in it.
        stop = next((k for k in range(1, len(path)) if CLUTTER.search(path[k])), None)
        name = "" if wrapping is None else _first(names[path][start:stop])
        owners[file] = Owner(name, path=file.parts)
    return owners


def _only_like_canvas(
    owner: Owner, by_path: str, others: Collection[Owner], assignments: Sequence[str]
) -> bool:
    """Whether a name with small ids only has Canvas's form.

    It does if it names no one, is in a student's folder, or shares its id with another name.
    """
    if owner.platform != platforms.CANVAS:
        return False
    return (int(owner.number) < SURE_NUMBER or owner.upload < SURE_UPLOAD) and (
        not _someone(owner.name, assignments, folder=True)
        or (bool(by_path) and not by_path.startswith(f"{owner.name}_"))
        or any(other.number == owner.number and other.name != owner.name for other in others)
    )


def _folder_name(name: str) -> str:
    """A name that every system accepts for a folder."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f\x7f]', "_", unicodedata.normalize("NFC", name))
    return name.encode()[:NAME_BYTES].decode(errors="ignore").strip(". ") or "_"


def owners_of(
    files: Sequence[File],
    assignments: Sequence[str],
    download: str = "",
    known: Collection[str] = (),
) -> dict[File, Owner]:
    """Each file's owner. `download` is the name of the folder or zip that holds them all."""
    owners = _by_path(files, assignments, download, known) if files else {}
    labelled = {file: owner for file in files if (owner := _on_platform(file, assignments))}
    others = [owner for file, owner in labelled.items() if not file.clutter]
    for file, owner in labelled.items():
        if not _only_like_canvas(owner, owners[file].name, others, assignments):
            owners[file] = owner._replace(name=_folder_name(owner.name))
    stamps = {file.parts[:-1]: file.content or b"" for file in files if file.parts[-1] == TIMESTAMP}
    return {file: dated(owner, file, stamps) for file, owner in owners.items()}


def unclear(
    notebooks: Mapping[File, Owner], assignments: Sequence[str], known: Collection[str]
) -> dict[File, str]:
    """Those of one assignment's notebooks that may not be their owner's, each with the reason."""
    students = {owner.name for owner in notebooks.values()}
    found: dict[File, str] = {}
    for student in sorted(students):
        theirs = {
            file: _names(file.parts, assignments, known)
            for file, owner in notebooks.items()
            if owner.name == student and not owner.platform
        }
        names = [_distinct([student, *on_path]) for on_path in theirs.values()]
        # Drafts differ by one name at most, as `unit` and `tidied` do.
        differences = {one - frozenset.intersection(*names) for one in names} - {frozenset()}
        others = sorted({name for on_path in theirs.values() for name in on_path if name in known})
        is_new = student not in known
        if not student:
            found |= dict.fromkeys(theirs, "there is no name on its path, or more than one")
        elif len(differences) > 1 or (is_new and len(theirs) > 1 and len(students) == 1):
            found |= dict.fromkeys(theirs, "it may be a different student's from the others here")
        elif is_new and others:
            found |= dict.fromkeys(theirs, f"its path also names {others[0]}, who is a student")
    return found


def identify(files: Sequence[File], assignments: Sequence[str]) -> dict[File, Owner]:
    """Each file's owner, under the name that they would have in an empty gradebook."""
    owners = owners_of(files, assignments)
    rows = Roster().enter(owners, {})
    return {file: owner._replace(name=rows.get(file, owner.name)) for file, owner in owners.items()}
