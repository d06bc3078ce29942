"""Find the notebooks to run, and check the given parameters against them before anything starts."""

import ast
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from ..present.paper import locate, shipped
from ..present.parameters import DAYS, in_range
from ..values import parse_number, require_known


@dataclass(frozen=True)
class Source:
    path: Path
    notebook: Any

    @property
    def name(self) -> str:
        return self.path.stem

    def _nodes(self, tag: str) -> list[ast.AST]:
        nodes: list[ast.AST] = []
        for cell in self.notebook.cells:
            if cell.cell_type == "code" and tag in cell.metadata.get("tags", []):
                with suppress(SyntaxError):  # running the cell will report it
                    nodes += ast.walk(ast.parse(cell.source))
        return nodes

    def defaults(self) -> dict[str, Any]:
        """What the parameters cell sets; None where that is not a plain constant."""
        return {
            target.id: _constant(node.value)
            for node in self._nodes("parameters")
            if isinstance(node, ast.Assign | ast.AnnAssign)
            for target in (node.targets if isinstance(node, ast.Assign) else [node.target])
            if isinstance(target, ast.Name)
        }

    def ranges(self) -> dict[str, Any]:
        """The ranges written in the table. The notebook checks them too, but only once started."""
        rows = {
            node.arg: _constant(node.value.args[3])
            for node in self._nodes("table")
            if isinstance(node, ast.keyword) and node.arg
            if isinstance(node.value, ast.Call) and len(node.value.args) > 3
        }
        ranges = {name: ends for name, ends in rows.items() if isinstance(ends, tuple)}
        return ranges | {"days": DAYS} if ranges else {}


def _constant(node: Any) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return None


def find(words: Sequence[str]) -> list[Source]:
    """Read the notebooks given by path, name or number; all that ship, if none is given."""
    sources: dict[str, Source] = {}
    for path in dict.fromkeys(map(locate, words) if words else shipped()):
        if (key := path.stem.casefold()) in sources or key == "index" or not key.strip("."):
            other = sources[key].path if key in sources else "the front page"
            raise ValueError(f"{path} and {other} would write the same file. Rename the notebook.")
        try:
            sources[key] = Source(path, nbformat.reads(path.read_text("utf-8-sig"), as_version=4))
        except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
            raise ValueError(f"{path} is not a Jupyter notebook: {error}") from None
    return list(sources.values())


def _convert(name: str, text: str, default: Any, ends: Any) -> Any:
    """A number, unless a user's own notebook has text or True/False there."""
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        require_known([text.lower()], ["true", "false"], f"value for {name}:")
        return text.lower() == "true"
    number = in_range(name, text, *ends) if ends else parse_number(name, text)
    return int(number) if isinstance(default, int) and number.is_integer() else number


def assign(sources: Sequence[Source], given: Mapping[str, str]) -> list[dict[str, Any]]:
    """Each notebook's share of the given parameters. Every name must belong to at least one."""
    defaults = [source.defaults() for source in sources]
    if given and not any(defaults):
        raise ValueError(f"Cannot set {', '.join(given)}: no cell is tagged 'parameters'")
    require_known(given, list(dict.fromkeys(name for names in defaults for name in names)))
    shares = []
    for source, names in zip(sources, defaults, strict=True):
        ranges, own = source.ranges(), [name for name in given if name in names]
        try:
            shares.append({n: _convert(n, given[n], names[n], ranges.get(n)) for n in own})
        except ValueError as error:
            raise ValueError(f"{source.name}: {error}") from None
    return shares
