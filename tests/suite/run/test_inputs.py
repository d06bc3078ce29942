"""Parameters and paths as people type them."""

import importlib.util
import json
import subprocess
import sys

import pytest

import malaria_common as mc
from malaria_common.notebook_file import without_magics
from malaria_suite import cli
from malaria_suite.run import parameter_file, sources
from tests.command import notebook, outputs
from tools.inprocess import NOTEBOOKS, Session


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_files_however_saved(tmp_path, encoding, end):
    (tmp_path / "p.yaml").write_bytes(
        f"# é{end}a:\t1e-3{end}{end}days: '010' # x{end}".encode(encoding)
    )
    assert parameter_file.read(tmp_path / "p.yaml") == {"a": "1e-3", "days": "010"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file is empty"),
        ("# nothing\n", "empty"),
        ("a: 1\nb: 2\na: 3\n", "line 3: duplicate key a"),
        ("a: 1\nb: [2\n", "line 2: not valid YAML"),
        ("a: 1\nb 2\nc: 3\n", "line 2: not valid YAML"),
        ("a: 1\nb: 2: 3\n", "line 2: not valid YAML"),
        ("a: 1\nb: 2\n- c\n", "line 3: not valid YAML"),
        ("a = 1\n", "line 1: expected 'name: value'"),
        ("a: 1\nb:\n", "line 2: b needs one value"),
        ("a: [1, 2]\n", "line 1: a needs one value"),
        ("a: 1\n\x01", "line 2: not a text file"),
    ],
)
def test_faulty_files(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(ValueError, match=message):
        parameter_file.read(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run -p epsilon 75", "epsilon = 75 is outside its range, 0 to 1"),
        ("run 4 -p epsilom 0.5", "Did you mean epsilon?"),
        ("run 00 -p m nan", "m = 'nan' is not a finite number"),
        ("run primer -p m -1e-3", "m = -1e-3 is outside its range"),
        ("run 0 -p days 1e9", "days = 1e9 is outside its range, 1 to 100,000"),
        ("run 0 -p m 1,500", "ambiguous"),
        ("run 0 -p m 1 -p m 2", "sets m twice"),
        ("run 0 -f nowhere.yaml", "nowhere.yaml"),
        ("run wolbakia", "Did you mean 03_wolbachia?"),
        ("run nowhere.ipynb", "no notebook file at nowhere.ipynb"),
        ("run text.txt", "not a Jupyter notebook"),
        ("run 0 --jobs 0", "--jobs = 0 is outside"),
        ("run 0 --timeout nan", "--timeout"),
        ("run 0 --out text.txt", "is a file, not a folder"),
        ("run mine.ipynb --out .", "overwrite the source notebook"),
        ("run mine.ipynb -p a 1", "no cell is tagged"),
        ("run mine.ipynb other/mine.ipynb", "would write the same file"),
        ("run mine.ipynb --out other", "did not write"),
        ("coursework other", "refusing to overwrite"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text.txt").write_text("[]")
    for path in ("mine.ipynb", "other/mine.ipynb"):
        notebook(tmp_path / path, "1")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    assert cli.main(words.split()) == 2
    assert message in capsys.readouterr().err
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_coursework_without_nbgrader_says_how_to_get_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert cli.main(["coursework", str(tmp_path)]) == 2
    assert 'pip install ".[teach]"' in capsys.readouterr().err


def test_a_parameter_goes_to_the_notebooks_that_have_it():
    books = sources.find([])
    shares = zip(books, sources.assign(books, {"xi": "1/2"}), strict=True)
    assert {book.name[:2]: share for book, share in shares if share} == {"04": {"xi": 0.5}}
    assert all(book.ranges().keys() == book.defaults().keys() for book in books)


@pytest.mark.parametrize(
    ("cell", "text", "value"),
    [
        ("x = 1", "12345678901234567891", 12345678901234567891),
        ("x = 1", "1e23", 10**23),
        ("x = 1", "1/4", 0.25),
        ("x = 0.5", "2", 2.0),
        ("x = 10**6", "5", 5),
        ("x = None", "12345678901234567891", 12345678901234567891),
        ("x = None", "2.0", 2.0),
        ("x = None", "Kisumu", "Kisumu"),
        ("x = None", "None", None),
        ("x = None", "true", True),
        ("x: str", "Kisumu", "Kisumu"),
        ("x = os.getenv('SITE')", "Kisumu", "Kisumu"),
        ("x, y = 'a', 2", "007", "007"),
        ("%matplotlib inline\n!echo\nx = 1\nx?", "2", 2),
        ("%%time\nx = 1", "2", 2),
    ],
)
def test_a_value_keeps_its_digits_and_takes_its_defaults_type(tmp_path, cell, text, value):
    books = sources.find([str(notebook(tmp_path / "a.ipynb", parameters=cell))])
    assert repr(sources.assign(books, {"x": text})) == repr([{"x": value}])


@pytest.mark.parametrize(
    ("cells", "text", "message"),
    [
        (["x = 1 / 365"], "Kisumu", "not a finite number"),
        (["x = None"], "1,500", "ambiguous"),
        (["x = [1, 2]"], "3,4", "several values"),
        (["x = = 1"], "2", "not valid Python"),
        (["y = 1", "x = 1"], "2", "second cell tagged"),
    ],
)
def test_a_value_that_would_not_arrive_is_refused(tmp_path, cells, text, message):
    [book] = sources.find([str(notebook(tmp_path / "a.ipynb", *cells))])
    for cell in book.notebook.cells:
        cell.metadata.tags = ["parameters"]
    with pytest.raises(ValueError, match=message):
        sources.assign([book], {"x": text})


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("p.csv", b"name,value\r\ndays,365\r\n", "is a table"),
        ("p.xlsx", b"PK\x03\x04\x14\0", "is a workbook"),
        ("p.xls", b"\xd0\xcf\x11\xe0\xa1", "is a workbook"),
        ("p.txt", b"days;365", "line 1"),
        ("p.yaml", b"site: Bouak\xe9", "save the file as UTF-8"),
    ],
)
def test_another_kind_of_file_is_told_what_is_accepted(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ValueError, match=f"{cause}.*-f takes a YAML text file"):
        parameter_file.read(tmp_path / name)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"source": "1"}, "cell 1 needs a cell_type"),
        (None, "cell 1 needs a cell_type"),
        ({"cell_type": "code"}, "cell 1 has no source"),
        ({"cell_type": "code", "source": "", "metadata": {"tags": "a"}}, "not a list"),
    ],
)
def test_a_malformed_cell_is_named(tmp_path, cell, message):
    (tmp_path / "a.ipynb").write_text(json.dumps({"nbformat": 4, "cells": [cell]}))
    with pytest.raises(ValueError, match=message):
        sources.find([str(tmp_path / "a.ipynb")])


@pytest.mark.parametrize(
    ("data", "message"), [(b"", "it has no cells"), (b'{\n"caf\xe9": 1}', "line 2: .* as UTF-8")]
)
def test_an_unreadable_notebook_is_explained(tmp_path, data, message):
    (tmp_path / "a.ipynb").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        sources.find([str(tmp_path / "a.ipynb")])


def papermill(tmp_path, *words):
    command = [sys.executable, "-m", "papermill", NOTEBOOKS[0], tmp_path / "out.ipynb", *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_plain_papermill_takes_numbers_as_typed_and_may_add_names_of_its_own(tmp_path):
    typed = ["-p", "r", "1/365", "-p", "a", "0,1", "-y", "m: 1e-3"]
    assert papermill(tmp_path, *typed, "--inject-paths").returncode == 0
    shown = "".join(o.data["text/plain"] for o in outputs(tmp_path / "out.ipynb"))
    assert "R_0 = 0.00912500 " in shown  # 0.001 * 0.1^2 * 0.25 * 365 / 0.1


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("dayz", "5", "Did you mean days?"),
        pytest.param("b", "nan", "b = nan is not a finite", marks=pytest.mark.slow),
        pytest.param("b", "75", "0 to 1", marks=pytest.mark.slow),
    ],
)
def test_plain_papermill_fails_before_the_scenario(tmp_path, name, value, message):
    done = papermill(tmp_path, "-p", name, value)
    assert done.returncode == 1 and message in done.stderr
    shown = outputs(tmp_path / "out.ipynb")
    assert shown[-1].output_type == "error"
    assert "scenario" not in [o.metadata.get("malaria_figure", {}).get("name") for o in shown[:-1]]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("a = 1\nbeta = 1\nbetta = 2\ndays = 9", "Did you mean beta?"),
        ("a = 1,500\nbeta = 1\ndays = 9", "has a comma"),
        ("import sympy; beta = sympy.Symbol('beta')", "reused the name beta"),
    ],
)
def test_faults_in_an_edited_parameters_cell(cell, message):
    session, row = Session(), mc.assumed(1, "per day", "a rate", (0, 2))
    session.run("a = 1\nbeta = 1\ndays = 9")
    session.run("days = 10\nother = 2")  # not the parameters cell, so `other` is no misspelling
    table = mc.Table(a=row, beta=row)
    assert table.read(session.shell.user_ns) == {"a": 1, "beta": 1, "days": 10}
    session.run(cell)
    with pytest.raises(ValueError, match=message):
        table.read(session.shell.user_ns)


@pytest.mark.parametrize(
    ("cell", "python"),
    [
        ("%pip install x\na = (7\n% 2)", "pass\na = (7\n% 2)"),
        ("if a:\n    !ls\nfiles = !ls\nmc.r0?", "if a:\n    pass\nfiles = None\npass"),
        ("%%time\ntext = '''\n%d\n'''", "\ntext = '''\n%d\n'''"),
        ("%%bash\nx=1", ""),
    ],
)
def test_magics_are_left_out_and_python_keeps_its_place(cell, python):
    assert without_magics(cell) == python
