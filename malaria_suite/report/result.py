"""What a run leaves of one notebook, for the report to be made from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

BANNER = "papermill-error-cell-tag"  # papermill's tag for the notices that it adds to a failed run


@dataclass(frozen=True)
class Result:
    """An executed notebook, whole or up to the cell that failed.

    `folder` is where it ran. `note` says if it chose to stop before its end.
    """

    name: str
    notebook: NotebookNode
    error: str
    folder: Path | None = None
    note: str = ""

    def records(self, key: str) -> list[dict[str, Any]]:
        """What the helper attached to outputs: `malaria_claim` or `malaria_figure`.

        An output that holds several, as a table of errata does, lists them under the plural.
        """
        found: list[dict[str, Any]] = []
        for cell in self.notebook.cells:
            for output in cell.get("outputs", []):
                metadata = output.get("metadata", {})
                found += [metadata[key]] if key in metadata else metadata.get(f"{key}s", [])
        return found
