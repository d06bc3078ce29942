"""Find the notebooks to run, and check the given parameters against them before anything starts.

The helper takes seconds to import. It is needed here only if parameters have been given, so only
the functions that check them import it.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any


def _import_alone(package: str, name: str) -> Any:
    """One module of a package. A plain import would first run the package's `__init__.py`."""
    parent: Any = find_spec(package)
    spec: Any = PathFinder.find_spec(f"{package}.{name}", parent.submodule_search_locations)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


if TYPE_CHECKING:
    from nbformat import NotebookNode

    from malaria_common import notebook_file
    from malaria_common.parameters import Range
else:
    notebook_file = _import_alone("malaria_common", "notebook_file")

WORDS = {"none": None, "null": None, "true": True, "false": False}


@dataclass(frozen=True)
class Source:
    """A notebook that is yet to be run."""

    path: Path
    notebook: NotebookNode

    @property
    def name(self) -> str:
        return self.path.stem

    def tagged(self, tag: str) -> list[str]:
        """The code of the cells that have this tag."""
        code = [cell for cell in self.notebook.cells if cell.cell_type == "code"]
        return [cell.source for cell in code if tag in cell.metadata.get("tags", [])]

    def defaults(self) -> dict[str, Any]:
        """What the parameters cell sets; None where that is not a plain constant."""
        return {name: _constant(node) for name, node in _settings(self.tagged("parameters"))}

    def ranges(self) -> dict[str, Range]:
        """The ranges that the notebook's table allows, from running the cells tagged `table`."""
        from malaria_common import Table
        from malaria_common.papers import run_quietly

        try:
            defined = run_quietly(self.tagged("table"), self.path.name)
        except Exception:  # they need other cells; the notebook checks its ranges too, once started
            return {}
        tables = [value for value in defined.values() if isinstance(value, Table)]
        table = defined.get("table", tables[-1] if tables else None)
        return table.ranges() if isinstance(table, Table) else {}


def _pairs(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    """Each name of one assignment with its value, also from `a, b = 1, 2`."""
    if isinstance(target, ast.Name):
        yield target.id, value
    elif isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        for pair in zip(target.elts, value.elts, strict=False):
            yield from _pairs(*pair)


def _settings(cells: Sequence[str]) -> Iterator[tuple[str, ast.expr]]:
    """Each name that the cells set, with the expression that it is set to."""
    for cell in cells:
        for node in ast.walk(notebook_file.syntax_tree(cell)):
            if isinstance(node, ast.Assign):
                for target in node.targets:
                    yield from _pairs(target, node.value)
            elif isinstance(node, ast.AnnAssign):
                yield from _pairs(node.target, node.value or ast.Constant(None))


def _constant(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return None


def find(words: Sequence[str]) -> list[Source]:
    """Read the notebooks given by path, name or number; all that ship, if none is given."""
    paths = [notebook_file.locate(word) for word in words] or notebook_file.shipped()
    sources: dict[str, Source] = {}
    for path in dict.fromkeys(paths):
        key = path.stem.casefold()  # on macOS and Windows, case does not tell files apart
        if key in sources or key == "index" or not key.strip("."):
            other = sources[key].path if key in sources else "the front page"
            raise ValueError(f"{path} and {other} would write the same file. Rename the notebook.")
        sources[key] = Source(path, notebook_file.read(path))
    return list(sources.values())


def _takes_text(default: ast.expr) -> bool:
    """Whether a default such as `None` or `os.getenv("SITE")` may stand for text."""
    constants = [node.value for node in ast.walk(default) if isinstance(node, ast.Constant)]
    return any(value is None or isinstance(value, str) for value in constants)


def _convert(name: str, text: str, expression: ast.expr, allowed: Range | None) -> Any:
    """A number, unless a user's own notebook has text, True/False or None there."""
    from malaria_common.parameters import in_range
    from malaria_engine.exact import parse_fraction, parse_number
    from malaria_engine.model import require_known

    default = _constant(expression)
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        require_known([text.lower()], ["true", "false"], f"value for {name}:")
        return text.lower() == "true"
    if isinstance(default, list | tuple | set | dict) and "," in text:
        raise ValueError(f"{name} holds several values, and only single ones can be set")
    if default is None and not allowed and _takes_text(expression):
        try:
            parse_fraction(name, text)
        except ArithmeticError:
            return WORDS.get(text.lower(), text)
    number = in_range(name, text, *allowed) if allowed else parse_number(name, text)
    exact = parse_fraction(name, text)  # a float would change a long integer, such as a seed
    wants_integer = isinstance(default, int) or (default is None and not re.search("[.eE]", text))
    return int(exact) if wants_integer and exact.denominator == 1 else number


def _share(source: Source, given: Mapping[str, str]) -> dict[str, Any]:
    """The given parameters that this notebook has, each as the type that it takes."""
    cells = source.tagged("parameters")
    if late := [name for name, _ in _settings(cells[1:]) if name in given]:
        raise ValueError(
            f"{late[0]} is set in a second cell tagged 'parameters', which would override the "
            "value given. Move it to the first."
        )
    defaults = dict(_settings(cells))
    own = {name: text for name, text in given.items() if name in defaults}
    ranges = source.ranges() if own else {}
    return {n: _convert(n, text, defaults[n], ranges.get(n)) for n, text in own.items()}


def assign(sources: Sequence[Source], given: Mapping[str, str]) -> list[dict[str, Any]]:
    """Each notebook's share of the given parameters. Every name must belong to at least one."""
    if not given:
        return [{} for _ in sources]
    from malaria_engine.model import require_known

    names = list(dict.fromkeys(name for source in sources for name in source.defaults()))
    if not names:
        cause = "no cell is tagged 'parameters'"
        if any(source.tagged("parameters") for source in sources):
            cause = "the cell tagged 'parameters' sets no name, or is not valid Python"
        raise ValueError(f"Cannot set {', '.join(given)}: {cause}")
    require_known(given, names)
    shares = []
    for source in sources:
        try:
            shares.append(_share(source, given))
        except ValueError as error:
            raise ValueError(f"{source.name}: {error}") from None
    return shares
