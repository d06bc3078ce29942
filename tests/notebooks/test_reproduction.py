"""Run the whole suite through papermill, and compare it with what is committed."""

import os

import nbformat
import papermill
import pytest

from tests.command import claims, outputs, records, run
from tests.figure_data import same_data
from tools.inprocess import NOTEBOOKS

each = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    foreign = {"PYTHONHASHSEED": "12345", "LC_ALL": "C", "TZ": "Asia/Tokyo"}
    done = run("run", cwd=folder, env=os.environ | foreign)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return folder / "results"


@each
def test_verdicts_are_the_committed_ones(out, path):
    rows = [
        (r["id"], r["verdict"], r["evidence"]) for r in claims(out) if r["notebook"] == path.stem
    ]
    assert rows == [(c["id"], c["verdict"], c["evidence"]) for c in records(path, "malaria_claim")]
    assert {output.output_type for output in outputs(out / path.name)} == {"display_data"}
    assert (out / f"{path.stem}.html").exists()


@each
def test_figures_plot_the_committed_data(out, path):
    pairs = list(zip(*(records(p, "malaria_figure") for p in (path, out / path.name)), strict=True))
    assert [old["name"] for old, new in pairs if not same_data(old, new)] == []
    files = {file.name for file in (out / "figures" / path.stem).iterdir()}
    assert files == {f"fig_{old['name']}.png" for old, _ in pairs}


@each
def test_papermill_ran_every_cell(out, path):
    book = nbformat.read(out / path.name, 4)
    assert book.metadata.papermill.version == papermill.__version__
    assert book.metadata.papermill.duration > 0 and not book.metadata.papermill.exception
    assert {cell.metadata.papermill.status for cell in book.cells} == {"completed"}
    assert all(cell.metadata.papermill.duration is not None for cell in book.cells)
