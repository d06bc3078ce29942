"""Read what a learning platform hands over: folders, zips within zips, and notebooks in any state.

Nothing is unpacked under its own name, so the paths inside a zip can lead nowhere.
"""

import io
import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import nbformat
from nbformat import NotebookNode

from ..release import HELPER

# These limits are far above any real submission. They stop one file from using up the memory.
MEGABYTE = 2**20
LARGEST = 100 * MEGABYTE  # bytes in one file
CELLS = 1000  # in one notebook
LETTERS = 5 * MEGABYTE  # in one notebook's cells, without their outputs and pictures
BESIDE = 20 * MEGABYTE  # bytes in a file that is kept for a notebook to read
NESTED = 3  # zips within zips
NESTED_BYTES = 5 * LARGEST  # unpacked from one student's zip
NESTED_FILES = 20_000  # in one student's zip

UTF8_NAME = 0x800  # the flag by which a zip says that a member's name is in UTF-8
OPENING_BYTES = 256  # enough of a file to see whether it is JSON
BEFORE_JSON = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte order marks, padding and white space
TIMESTAMP = "timestamp.txt"  # in which nbgrader records when work was handed in
INLINE_PICTURE = re.compile(r"data:image/[\w+]+;base64,[\w+/=]+")  # as Colab pastes one
CLUTTER = re.compile(
    r"(^|/)(\.[^/]*|__MACOSX|__pycache__|malaria_common|malaria_engine"
    r"|Thumbs\.db|desktop\.ini|timestamp\.txt"
    rf"|[^/]*{re.escape(HELPER)}|[^/]*-checkpoint\.ipynb|[^/]*_attempt_[\d-]+\.txt)(/|$)"
)

Opener = Callable[[], IO[bytes]]


@dataclass(eq=False)
class File:
    """Something handed in: its `cells` if it is a notebook, and otherwise its `problem`."""

    parts: tuple[str, ...]  # its path within the download
    cells: list[NotebookNode] = field(default_factory=list)
    problem: str = ""
    notes: list[str] = field(default_factory=list)
    clutter: bool = False  # made by a tool, so not worth a mention beside real work
    metadata: dict[str, object] = field(default_factory=dict)  # of a notebook
    content: bytes | None = None  # of any other file, unless it is too large
    opener: Opener | None = None  # to read it again, so that it need not stay in memory

    def as_handed_in(self) -> bytes | None:
        """The file's own bytes; None if it is too large or cannot be read."""
        with suppress(Exception):  # `problem` has reported any fault
            return _read(self.opener) if self.opener else None
        return None

    def saved_outputs(self) -> dict[int, list[dict[str, str]]]:
        """The outputs in a notebook, by the index of their cell, each as its data by MIME type."""
        saved = {}
        with suppress(ValueError, LookupError):
            for number, cell in enumerate(_json(self.as_handed_in() or b"")[0]["cells"]):
                with suppress(AttributeError, LookupError, TypeError):
                    saved[number] = [_saved(output) for output in cell["outputs"]]
        return saved

    @property
    def is_damaged(self) -> bool:
        """Whether it is named as a notebook, and cannot be read as one."""
        return not (self.cells or self.clutter) and self.parts[-1].lower().endswith(".ipynb")

    def __str__(self) -> str:
        return "/".join(self.parts)


@dataclass
class _Allowance:
    """What may still be unpacked from one student's zip."""

    size: int = NESTED_BYTES
    files: int = NESTED_FILES

    def take(self, size: int) -> bool:
        """Count one more file, and say whether there was room for it."""
        self.size -= min(size, LARGEST)
        self.files -= 1
        return self.size >= 0 and self.files >= 0


def _printable(text: str) -> str:
    """Replace halves of surrogate pairs, which cannot be written to a file."""
    return text.encode(errors="replace").decode()


def letters(text: str) -> int:
    """The length of a cell's text, without any pictures that are written out in it."""
    return len(INLINE_PICTURE.sub("", text))


def _saved(output: dict[str, Any]) -> dict[str, str]:
    """A saved output's data by MIME type. Data that is neither text nor a picture is left empty."""
    if output["output_type"] == "error":
        return {"text/plain": f"{output['ename']}: {output['evalue']}"}
    data = output["data"] if "data" in output else {"text/plain": output["text"]}
    return {
        kind: "".join(value) if kind.startswith(("text/", "image/")) else ""
        for kind, value in data.items()
    }


def _cell(given: dict[str, Any], number: int) -> NotebookNode:
    """A cell with only what marking needs, from any version of the format."""
    source = given.get("source") or given.get("input") or ""
    source = _printable("".join(source)).replace("\r\n", "\n")
    metadata = given["metadata"] if isinstance(given.get("metadata"), dict) else {}
    grading = metadata["nbgrader"] if isinstance(metadata.get("nbgrader"), dict) else {}
    kind = given.get("cell_type", "code")
    cell: dict[str, Any] = {
        "cell_type": "code" if kind == "code" else "markdown",
        "source": source,
        "id": str(given.get("id") or metadata.get("id") or ""),
        "metadata": {"nbgrader": {"grade_id": str(grading.get("grade_id", ""))}},
        "attachments": {},
        "number": number,
    }
    with suppress(AttributeError, TypeError):  # pictures pasted into a written answer
        for name, bundle in given.get("attachments", {}).items():
            pictures = {k: "".join(data) for k, data in bundle.items() if k.startswith("image/")}
            if pictures:
                cell["attachments"][_printable(name)] = pictures
    with suppress(LookupError, TypeError):
        errors = [str(one["ename"]) for one in given["outputs"] if "ename" in one]
        if given["outputs"] or given["execution_count"]:  # Colab may save outputs and no count
            cell["error"] = _printable(errors[-1]) if errors else ""
    return nbformat.from_dict(cell)


def _json(data: bytes) -> tuple[Any, list[str]]:
    """What a file of JSON holds, and any note on its encoding."""
    try:
        return json.loads(data, strict=False), []  # which knows UTF-8, -16 and -32, and the marks
    except UnicodeDecodeError:
        note = "it is not in UTF-8, and was read as Windows-1252; check any accents"
        return json.loads(data.decode("cp1252", "replace"), strict=False), [note]


def _notebook(parts: tuple[str, ...], data: bytes) -> File:
    try:
        given, notes = _json(data)
    except (ValueError, RecursionError) as error:
        return File(parts, problem=f"it is damaged or cut short ({error})")
    try:
        listed = given["cells"] if "cells" in given else given["worksheets"][0]["cells"]
        if len(listed) > CELLS:
            return File(parts, problem=f"it has more than {CELLS} cells")
        cells = [_cell(cell, number) for number, cell in enumerate(listed)]
    except (LookupError, TypeError, AttributeError):
        return File(parts, problem="it is not a notebook")
    if sum(letters(cell.source) for cell in cells) > LETTERS:
        return File(parts, problem=f"its cells hold more than {LETTERS // MEGABYTE} MB of text")
    metadata = given["metadata"] if isinstance(given.get("metadata"), dict) else {}
    return File(parts, cells, "" if cells else "it has no cells", notes, metadata=metadata)


def _member_parts(member: zipfile.ZipInfo) -> tuple[str, ...]:
    """A member's path, without the parts such as `..` that name no folder."""
    name = member.filename
    if not member.flag_bits & UTF8_NAME:  # macOS writes UTF-8 without saying so
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return tuple(part for part in re.split(r"[/\\]", name) if part.strip(". "))


def _read(opener: Opener, most: int = LARGEST) -> bytes:
    with opener() as stream:
        return stream.read(most)


@lru_cache(NESTED)
def _inner_zip(opener: Opener) -> zipfile.ZipFile:
    """A student's zip. Only the last few stay in memory."""
    return zipfile.ZipFile(io.BytesIO(_read(opener)))


def _archive(
    parts: tuple[str, ...], archive: Callable[[], zipfile.ZipFile], allowance: _Allowance | None
) -> Iterator[File]:
    """The files in a zip. The download itself has no `allowance`, for it holds a whole class."""

    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        return archive().open(member)

    if sum(part.lower().endswith(".zip") for part in parts) > NESTED:
        raise ValueError("zips are nested too deeply")
    for member in archive().infolist():
        inner = _member_parts(member)
        if member.filename.endswith(("/", "\\")) or not inner:
            continue
        if allowance and not allowance.take(member.file_size):
            yield File(parts, problem="it holds too much, and the rest was not read")
            return
        yield from _files(parts + inner, member.file_size, partial(opened, member), allowance)


def _work_in_zip(
    parts: tuple[str, ...], opener: Opener, allowance: _Allowance | None
) -> list[File]:
    """The files in a student's zip; none if it holds only data, which a notebook may open."""
    inside = list(_archive(parts, partial(_inner_zip, opener), allowance or _Allowance()))
    for file in inside:  # a damaged notebook counts, and so does a zip that was not wholly read
        if file.cells or str(file).lower().endswith((".ipynb", ".zip")):
            return inside
    return []


def _single(parts: tuple[str, ...], size: int, opener: Opener) -> File:
    """A notebook is known by its contents, since platforms and students rename files."""
    opening = _read(opener, OPENING_BYTES)
    file = File(parts, problem="it is not a notebook" if opening else "it is empty")
    if opening.lstrip(BEFORE_JSON).startswith(b"{") and size <= LARGEST:
        file = _notebook(parts, _read(opener))
    if not file.cells and size <= BESIDE and not parts[-1].lower().endswith(".ipynb"):
        file.content = _read(opener, BESIDE)
    return file


def _files(
    parts: tuple[str, ...], size: int, opener: Opener, allowance: _Allowance | None = None
) -> list[File]:
    """The file itself or, if it is a zip with a notebook, the files in it."""
    name = parts[-1].lower()
    try:
        if CLUTTER.search("/".join(parts)):
            file = File(parts, problem="it is a backup or a tool's own file", clutter=True)
            file.content = _read(opener, OPENING_BYTES) if name == TIMESTAMP else None
        elif size > LARGEST and name.endswith((".zip", ".ipynb")):
            file = File(parts, problem=f"it is larger than {LARGEST // MEGABYTE} MB")
        elif name.endswith(".zip") and (inside := _work_in_zip(parts, opener, allowance)):
            return inside
        else:
            file = _single(parts, size, opener)
    except Exception as error:  # each way of compressing has errors of its own
        file = File(parts, problem=f"it cannot be read ({str(error)[:200]})")
    file.opener = opener if size <= LARGEST else None
    return [file]


def _on_disk(parts: tuple[str, ...], path: Path) -> list[File]:
    return _files(parts, path.stat().st_size, lambda: path.open("rb"))


def _folder(path: Path, parts: tuple[str, ...]) -> Iterator[File]:
    try:
        entries = sorted(os.scandir(path), key=lambda entry: entry.name)
    except OSError as error:
        yield File((*parts, ""), problem=f"it cannot be read ({error.strerror})")
        return
    if parts and not entries:
        yield File((*parts, ""), problem="it is an empty folder", clutter=True)
    for entry in entries:
        inner = (*parts, _printable(entry.name))
        if entry.is_dir(follow_symlinks=False):
            yield from _folder(Path(entry), inner)
        elif entry.is_file(follow_symlinks=False):
            yield from _on_disk(inner, Path(entry))
        else:
            yield File(inner, problem="it is a link or a device, and those are not followed")


def collect(path: Path) -> list[File]:
    """Every file in a folder or a zip, or the one notebook at `path`."""
    if path.is_dir():
        return list(_folder(path, ()))
    if not path.is_file():
        raise ValueError(f"There is no folder or file at {path}")
    if zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile):
            archive = zipfile.ZipFile(path)  # open for as long as any of its files is in use
            return list(_archive((), lambda: archive, None))
    if path.suffix.lower() != ".ipynb":
        raise ValueError(f"{path} is not a folder, a whole zip or a notebook")
    return _on_disk((path.name,), path)
