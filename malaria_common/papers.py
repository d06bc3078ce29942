"""Borrow a notebook's model, by running only the cells that define it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import sympy as sp
from IPython.utils.capture import capture_output

from malaria_engine.diagram import Legend
from malaria_engine.model import Model

from .notebook_file import locate, read_json, without_magics
from .notebook_file import shipped as shipped  # the course's modules take it from here
from .parameters import Table

TAGS = ("setup", "table", "equations", "start")
IMPORTS = "import numpy as np, sympy as sp, malaria_common as mc"


@dataclass(frozen=True, eq=False, repr=False)
class Paper:
    """What `mc.paper` gives. `names` holds all else that the cells define, as in `names.S_H`."""

    model: Model
    table: Table
    values: dict[str, float]
    initial: dict[sp.Symbol, float]
    legend: Legend
    names: SimpleNamespace

    def __repr__(self) -> str:
        return f"Paper with a {self.model}"


def run_quietly(sources: Iterable[str], file_name: str) -> dict[str, Any]:
    """Run some cells without their magics and without showing anything. Return what they define."""
    defined: dict[str, Any] = {}
    for source in [IMPORTS, *sources]:
        with capture_output():
            exec(compile(without_magics(source), file_name, "exec"), defined)
    return defined


def paper(notebook: str | int | os.PathLike[str]) -> Paper:
    """Borrow the model of a notebook.

    This runs the notebook's cells tagged `setup`, `table`, `equations` and `start`, so trust the
    file as you would to run it.

    Parameters
    ----------
    notebook : str, int or path
        The number or name of one that ships, such as "04" or "wolbachia", or a file's path.

    Returns
    -------
    Paper
        It has `.model`, `.table`, `.values`, `.initial` and `.legend`, and `.names` for whatever
        else those cells define.

    Raises
    ------
    ValueError
        If there is no such notebook, if one of those cells fails, or if they do not define
        `model`, `table` and `initial`.

    Examples
    --------
    >>> import malaria_common as mc
    >>> primer = mc.paper("00")
    >>> round(mc.r0(primer.model, primer.values) ** 2, 6)
    45.0
    """
    path = locate(str(notebook))
    sources = [
        "".join(cell["source"])
        for cell in read_json(path).get("cells", [])
        if cell["cell_type"] == "code" and set(TAGS) & set(cell["metadata"].get("tags", []))
    ]
    advice = f"Only its cells tagged {', '.join(TAGS)} are run, so tag all that these need."
    try:
        defined = run_quietly(sources, path.name)
    except Exception as error:
        raise ValueError(f"{path.name} failed with {error!r}. {advice}") from error
    if missing := [name for name in ("model", "table", "initial") if name not in defined]:
        raise ValueError(f"{path.name} does not define {', '.join(missing)}. {advice}")
    model, table = defined["model"], defined["table"]
    return Paper(
        model=model,
        table=table,
        values=defined.get("values") or table.values(model),
        initial=defined["initial"],
        legend=defined.get("legend", {}),
        names=SimpleNamespace(**defined),
    )
