"""What every committed notebook has in common. These read the files and run nothing."""

import ast
import re
from collections import Counter

import nbformat
import pytest

from malaria_common.present.claims import counts
from tests.command import records
from tools.inprocess import NOTEBOOKS, code_cells, tagged

pytestmark = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
SEVEN = list("1234567")
PAPER_FIGURES = {
    "00": [],
    "01": SEVEN,
    "02": SEVEN,
    "03": SEVEN,
    "04": ["2.1", "3.1", "3.2", "3.3", "3.4"],
    "05": list("1234"),
}


def prose(path):
    return [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown"]


def test_outline(path):
    headings = re.findall(r"^## (\S+)", "\n".join(prose(path)), re.M)
    assert headings == [f"{k}." for k in range(1, 11)] + ["References"]
    for promise in ("You need", "You will learn", "Time"):
        assert promise in prose(path)[0]


def test_opening_counts_are_the_computed_ones(path):
    claims = records(path, "malaria_claim")
    assert len({claim["id"] for claim in claims}) == len(claims)
    assert f"{len(claims)} claims: {counts(c['verdict'] for c in claims)}." in prose(path)[0]


def test_figures_are_all_there_with_alt_text(path):
    names = [figure["name"] for figure in records(path, "malaria_figure")]
    assert len(set(names)) == len(names) == len(records(path, "image/png"))
    assert all(len(image["alt"]) > 30 for image in records(path, "image/png"))
    key_figure = nbformat.read(path, 4).metadata.get("malaria", {}).get("figure", "bifurcation")
    wanted = [*PAPER_FIGURES.get(path.name[:2], []), "bifurcation", "sensitivity", "scenario"]
    assert {*wanted, key_figure} <= set(names)


def test_outputs_are_clean(path):
    assert nbformat.read(path, 4).metadata.kernelspec.name == "python3"
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert {output.output_type for cell in cells for output in cell.outputs} == {"display_data"}
    text = [cell.source + o.data["text/plain"] for cell in cells for o in cell.outputs]
    assert not re.search(r"/tmp/|/home/|/work/|site-packages| at 0x|np\.float", "".join(text))


def test_parameter_names_are_plain_numbers_and_never_reused(path):
    [cell] = [cell for cell in code_cells(path) if tagged(cell, "parameters")]
    lines = [re.fullmatch(r"(\w+) = [\d.e_-]+( +#.*)?", line) for line in cell.source.splitlines()]
    assert all(lines)
    nodes = [node for cell in code_cells(path) for node in ast.walk(ast.parse(cell.source))]
    uses = Counter(node.id for node in nodes if isinstance(node, ast.Name))
    assert [line[1] for line in lines if uses[line[1]] != 1] == []
