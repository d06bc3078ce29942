"""Whose file is it? The answer is in the names that a platform, or a lecturer, has given."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from . import platforms
from .download import TIMESTAMP, File
from .platforms import Owner
from .roster import Roster

ORDINARY = (  # words that name no one
    "answers? assignments? attempts? copy coursework draft exercises? files? final homework hw lab "
    "late my new notebooks? of old solutions? submissions? submitted untitled v version week work"
)
NO_ONE = re.compile(rf"(?:[\W_]|\d|(?:{ORDINARY.replace(' ', '|')})(?![a-z]))*", re.I)
EXTENSIONS = re.compile(r"(\.(ipynb|zip|json|txt|pdf|html|docx?|py))+$", re.I)
STUDENT_NUMBER = re.compile(r"\W*\d{4,}")  # a shorter number in a file's name counts its copies
TIME = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d)[ T](?P<time>\d\d:[\d:.]+)\s*"
    r"(?:(?P<offset>Z|[+-][\d:]+)|(?P<zone>[A-Za-z][\w/]*))?"
)
NAME_BYTES = 120  # leaves room for a number within the gradebook's 128 letters

# A student may well call a file `model_1_2_final`, which has the form of a name from Canvas.
# With ids below these, such a name is believed only if nothing else in the download is against it.
SURE_NUMBER, SURE_UPLOAD = 100, 1000


def _stem(part: str) -> str:
    return EXTENSIONS.sub("", part)


def _someone(part: str, assignments: Sequence[str], folder: bool) -> str:
    """What is left of a name without the assignment's; nothing, if that names no one."""
    left = _stem(part)
    for name in sorted(assignments, key=len, reverse=True):
        unnumbered = name.lstrip("0123456789_") or name
        either = f"{re.escape(name)}|{re.escape(unnumbered)}"
        left = re.sub(rf"[ _-]*(?<![^\W_])({either})(?![a-z])", "", left, flags=re.I)
    if folder:
        is_number = left == _stem(part) and left.isdigit()
    else:
        is_number = bool(STUDENT_NUMBER.fullmatch(left))
    return left.strip(" _-") if is_number or not NO_ONE.fullmatch(left) else ""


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


def _wrapping(names: Mapping[File, list[str]]) -> tuple[str, ...]:
    """The folders at the top that only hold the class together.

    `names` has, for each file, the person that each part of its path names, if any. A folder that
    every notebook is in is wrapping if it holds two people, or holds one and names no one itself.
    """
    notebooks = [file.parts[:-1] for file in names if file.cells]
    shared = tuple(os.path.commonprefix(notebooks))
    wrapping: tuple[str, ...] = ()
    for depth in range(1, len(shared) + 1):
        top = shared[:depth]
        inside = [file for file in names if file.parts[:depth] == top and not file.clutter]
        if top in notebooks:  # then its other files and folders are a notebook's data
            inside = [file for file in inside if file.cells]
        people = set()
        for file in inside:
            below = names[file][depth:] if file.cells else names[file][depth:-1]
            people.update([name for name in below if name][:1])
        nameless = not names[inside[0]][depth - 1] and len(wrapping) == depth - 1
        if len(people) >= 2 or (people and nameless):
            wrapping = top
    return wrapping


def _by_folder(files: Sequence[File], assignments: Sequence[str]) -> dict[File, Owner]:
    """Each file's owner is the first name on its path, below the wrapping."""
    names = {}
    for file in files:
        folders = [_someone(part, assignments, folder=True) for part in file.parts[:-1]]
        names[file] = [*folders, _someone(file.parts[-1], assignments, folder=False)]
    wrapping = _wrapping(names)
    owners = {}
    for file in files:
        skip = len(os.path.commonprefix([wrapping, file.parts[:-1]]))
        people = [name for name in names[file][skip:] if name]
        others = [_stem(part) for part in file.parts[skip:] if _stem(part) not in assignments]
        best_first = [*people, *others, _stem(file.parts[-1])]
        owners[file] = Owner(best_first[0], path=file.parts)
    return owners


def _doubtful(
    labelled: Mapping[File, Owner], by_folder: Mapping[File, Owner], assignments: Sequence[str]
) -> set[File]:
    """The files that only look like Canvas's, since they name no one, are in a folder that
    names someone, or share their id with another name.
    """
    names = defaultdict(set)
    for owner in labelled.values():
        names[owner.number].add(owner.name)
    doubtful = set()
    for file, owner in labelled.items():
        if owner.platform != platforms.CANVAS:
            continue
        if int(owner.number) < SURE_NUMBER or owner.upload < SURE_UPLOAD:
            in_a_folder = not by_folder[file].name.startswith(f"{owner.name}_")
            nameless = not _someone(owner.name, assignments, folder=True)
            if nameless or in_a_folder or len(names[owner.number]) > 1:
                doubtful.add(file)
    return doubtful


def _in_utc(text: str) -> datetime:
    """Read a timestamp. nbgrader's reader would guess at 01/03/2026, and take "PM" for a zone."""
    found = TIME.fullmatch(text)
    if not found:
        raise ValueError(f"{text} is not a date and a time")
    time = datetime.fromisoformat(f"{found['day']} {found['time']}{found['offset'] or ''}")
    if time.tzinfo is None:
        zone = found["zone"] or "UTC"
        time = time.replace(tzinfo=UTC if zone == "UTC" else ZoneInfo(zone))
    return time.astimezone(UTC).replace(tzinfo=None)


def _with_timestamp(owner: Owner, file: File, stamps: Mapping[tuple[str, ...], bytes]) -> Owner:
    """Date a file by the nearest timestamp.txt above it, unless its platform has dated it."""
    folders = [file.parts[:depth] for depth in reversed(range(len(file.parts)))]
    found = [stamps[folder] for folder in folders if folder in stamps]
    if owner.date or not found:
        return owner
    text = found[0].decode("utf-8-sig", "replace").strip()
    try:
        return owner._replace(date=str(_in_utc(text)))
    except (ValueError, OverflowError, OSError, ZoneInfoNotFoundError):
        return owner._replace(unread_date=text[:NAME_BYTES] or f"an empty {TIMESTAMP}")


def _folder_name(name: str) -> str:
    """A name that every system accepts for a folder."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f\x7f]', "_", unicodedata.normalize("NFC", name))
    return name.encode()[:NAME_BYTES].decode(errors="ignore").strip(". ") or "_"


def owners_of(files: Sequence[File], assignments: Sequence[str]) -> dict[File, Owner]:
    """Each file's owner, as the download names them. Two people may have the same name."""
    owners = {file: owner for file in files if (owner := _on_platform(file, assignments))}
    for file in _doubtful(owners, _by_folder(files, assignments), assignments):
        del owners[file]
    owners |= _by_folder([file for file in files if file not in owners], assignments)
    stamps = {file.parts[:-1]: file.content or b"" for file in files if file.parts[-1] == TIMESTAMP}
    for file, owner in owners.items():
        owners[file] = owner._replace(name=_folder_name(owner.name))
        if stamps:
            owners[file] = _with_timestamp(owners[file], file, stamps)
    return owners


def identify(files: Sequence[File], assignments: Sequence[str]) -> dict[File, Owner]:
    """Each file's owner, under the name that they would have in an empty gradebook."""
    owners = owners_of(files, assignments)
    rows = Roster().enter(owners, {})
    return {file: owner._replace(name=rows.get(file, owner.name)) for file, owner in owners.items()}
