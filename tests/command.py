"""Run the command as a user does, on small notebooks made for the purpose."""

import csv
import subprocess
import sys

import nbformat

from malaria_suite.report.result import Result

COMMAND = [sys.executable, "-m", "malaria_suite"]


def run(*arguments, **options):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=900, **options)


def notebook(path, *cells, parameters=None, markdown=None, **metadata):
    made = nbformat.v4.new_notebook(metadata=metadata)
    if markdown:
        made.cells.append(nbformat.v4.new_markdown_cell(markdown))
    if parameters:
        made.cells.append(nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}))
    made.cells += map(nbformat.v4.new_code_cell, cells)
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(made, path)
    return path


def outputs(path):
    return [o for cell in nbformat.read(path, 4).cells for o in cell.get("outputs", [])]


def records(path, key):
    return Result(path.stem, nbformat.read(path, 4), "").records(key)


def shown(path, cells=None):
    """The text of a notebook's outputs, without the summaries of its figures' data."""
    items = [o for c in cells or nbformat.read(path, 4).cells for o in c.get("outputs", [])]
    return "\n".join(v for o in items if "image/png" not in o.data for v in o.data.values())


def claims(out):
    with (out / "claims.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def claim(name, statement="It holds.", printed="1"):
    return (
        f"import malaria_common as mc\nmc.Claims().statement({name!r}, 'p. 1', {statement!r}, "
        f"holds=2 > 1, printed={printed!r}, computed='-x', evidence='exact', expect='reproduced')"
    )


def figure(name, alt="A line"):
    return (
        "import malaria_common as mc, matplotlib.pyplot as plt\n"
        f"mc.figure({name!r}, 'A title', {alt!r})[1].plot([0, 1])\nplt.show()"
    )
