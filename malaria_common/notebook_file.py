"""Find and read a notebook, and the Python in its cells. Everything that opens one comes here.

The command loads this module without the rest of the helper, so it must import none of that.
"""

import ast
import json
import re
import warnings
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nbformat import NotebookNode

LIKENESS = 0.3  # low enough to suggest a notebook from one word of its name
PYTHON_BELOW = re.compile(r"\A\s*%%(time|capture|prun)\b.*")  # magics that run the rest as Python
MAGIC = re.compile(r"(?P<indent>\s*)([%!?].*|[\w.]+\?\??\s*)")  # %pip ..., !ls, mc.r0?
ASSIGNED_MAGIC = re.compile(r"(?P<target>[\w\s,]+=)\s*[%!].*")  # files = !ls


def shipped() -> list[Path]:
    """The suite's notebooks: inside the package if installed from a wheel, else the checkout's."""
    package = Path(__file__).resolve().parent
    folder = package / "notebooks"
    if not folder.is_dir():
        folder = package.parent / "notebooks"
    return sorted(folder.glob("*.ipynb"))


def locate(word: str) -> Path:
    """The notebook at a path, or the one that ships under a name or a number."""
    if Path(word).is_file():
        return Path(word).resolve()
    known = {path.stem: path for path in shipped()}
    for name, path in known.items():
        number, _, topic = name.partition("_")
        if word in (name, path.name, topic, number, number.removeprefix("0")):
            return path
    if Path(word).name != word or Path(word).suffix:
        raise ValueError(f"There is no notebook file at {word}")
    near = get_close_matches(word.lower(), known, n=1, cutoff=LIKENESS)
    advice = f" Did you mean {near[0]}?" if near else ""
    raise ValueError(f"Unknown notebook {word}.{advice} Valid names: {', '.join(known)}.")


def _check_cell(cell: object, number: int) -> None:
    """Supply what a cell can do without, and refuse one that we would have to guess at."""
    if not isinstance(cell, dict) or cell.get("cell_type") not in ("code", "markdown", "raw"):
        raise ValueError(f"cell {number} needs a cell_type of code, markdown or raw")
    if not isinstance(cell.get("source"), str | list):
        raise ValueError(f"cell {number} has no source")
    cell["metadata"] = cell.get("metadata") or {}
    if not isinstance(cell["metadata"].get("tags", []), list):
        raise ValueError(f"the tags of cell {number} are not a list")


def read_json(path: Path) -> dict[str, Any]:
    """The notebook as a plain dict, once it is known to be one. This needs no slow import."""
    try:
        data = json.loads(path.read_bytes() or "{}")  # json knows UTF-8, -16 and their marks
        if not isinstance(data, dict) or not ("cells" in data or "worksheets" in data):
            raise ValueError("it has no cells")
        for number, cell in enumerate(data.get("cells", []), 1):
            _check_cell(cell, number)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: unknown encoding; save it as UTF-8") from None
    except (ValueError, AttributeError, TypeError) as error:
        raise ValueError(f"{path} is not a Jupyter notebook: {error}") from None
    return data | {"metadata": data.get("metadata") or {}}


def read(path: Path) -> "NotebookNode":
    """The notebook in format 4, whichever it was saved in."""
    import nbformat  # slow to import, and a notebook that only uses `mc.paper` can do without

    text = json.dumps(read_json(path))
    try:
        with warnings.catch_warnings(action="ignore"):  # of missing cell ids, which it supplies
            notebook = nbformat.from_dict(nbformat.reads(text, as_version=4))
    except (ValueError, AttributeError, TypeError, KeyError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a Jupyter notebook: {error}") from None
    for mark in ("orig_nbformat", "orig_nbformat_minor"):  # or it would be converted twice
        notebook.metadata.pop(mark, None)
    return notebook


def without_magics(source: str) -> str:
    """A cell with IPython's magics and shell commands left out. Every other line keeps its place.

    A line is taken for a magic only if Python refuses it, so `%` in a string or a sum is safe.
    """
    lines = PYTHON_BELOW.sub(lambda magic: "\n" * magic[0].count("\n"), source).split("\n")
    if source.lstrip().startswith("%%") and not PYTHON_BELOW.match(source):
        return ""  # the whole cell is in another language
    while True:
        try:
            ast.parse("\n".join(lines))
        except SyntaxError as error:
            k = min(error.lineno or 1, len(lines)) - 1
            if magic := MAGIC.fullmatch(lines[k]):
                lines[k] = f"{magic['indent']}pass"
                continue
            if magic := ASSIGNED_MAGIC.fullmatch(lines[k]):
                lines[k] = f"{magic['target']} None"
                continue
        return "\n".join(lines)


def syntax_tree(source: str) -> ast.Module:
    """The Python of a cell. It is empty if the cell is not valid, which running it will report."""
    try:
        return ast.parse(without_magics(source))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ast.Module([], [])
