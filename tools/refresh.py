"""Regenerate the committed outputs: `python -m tools.refresh [NOTEBOOK ...]`."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat

from malaria_suite.run.kernel import OwnKernel
from malaria_suite.run.machine import cores
from tools.inprocess import NOTEBOOKS


def refresh(path: Path) -> str:
    """Run a notebook and save it, with nothing in it about when or where it ran."""
    notebook = nbformat.read(path, as_version=4)
    OwnKernel(path.parent).execute(notebook, record_timing=False, coalesce_streams=True)
    notebook.metadata.kernelspec = {
        "display_name": "Python 3",
        "language": "python",
        "name": "python3",
    }
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    notebook.metadata.pop("widgets", None)
    staged = path.with_name(f".{path.name}.new")  # so that a full disk cannot cost the notebook
    staged.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    staged.replace(path)
    return path.name


if __name__ == "__main__":
    with ProcessPoolExecutor(cores()) as pool:
        for name in pool.map(refresh, list(map(Path, sys.argv[1:])) or NOTEBOOKS):
            print("refreshed", name)
