"""`malaria-notebooks run`, on users' own notebooks."""

import json
import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from importlib import metadata

import nbformat
import papermill
import psutil
import pytest

from malaria_suite import cli
from malaria_suite.report import build
from malaria_suite.run import machine, runner, sources
from tests.command import COMMAND, claim, claims, figure, notebook, outputs, run

SLEEP = (
    "import os, pathlib, time\npathlib.Path('pid').write_text(str(os.getpid()))\ntime.sleep(200)"
)


def statuses(path):
    """What papermill's metadata says of a notebook, and of each of its cells of code."""
    book = nbformat.read(path, 4)
    cells = [cell.metadata.papermill.status for cell in book.cells if cell.cell_type == "code"]
    return book.metadata.papermill.exception, cells


def test_a_run_and_a_rerun(tmp_path):
    home = tmp_path / "mes cahiers é {x}"
    out = home / "résultats {y}"
    first = notebook(
        home / "première étape.ipynb",
        "print(repr(rate), repr(n), repr(title), open('data.txt').read())",
        claim("old", '=HYPERLINK(1) β, "λ"', "+1"),
        figure("1"),
        figure("../../up"),
        parameters="rate = 0.5\nn = 3\ntitle = 'a'",
    )
    (home / "data.txt").write_text("beside")
    (home / "p.yaml").write_text("rate: 1e-3\nn: 80,162,056\n")
    before = first.read_bytes()
    done = run(
        "run", first, "--out", out, "-f", home / "p.yaml", "-p", "rate", "1/8", "-p", "title", "1/2"
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "1 reproduced, 0 corrected" in done.stdout
    assert first.read_bytes() == before
    record = nbformat.read(out / first.name, 4).metadata.papermill
    assert record.parameters == {"rate": 0.125, "n": 80162056, "title": "1/2"}
    assert (record.input_path, record.output_path) == (str(first), str(out / first.name))
    assert outputs(out / first.name)[0].text == "0.125 80162056 '1/2' beside\n"
    assert sorted(p.name for p in (out / "figures").rglob("*.png")) == [
        "fig_..-..-up.png",
        "fig_1.png",
    ]
    assert (
        (out / "claims.csv")
        .read_bytes()
        .startswith(b"\xef\xbb\xbfnotebook,id,where,statement,printed,computed,verdict,evidence,")
    )
    [row] = claims(out)
    assert (row["statement"], row["printed"], row["computed"]) == (
        '\'=HYPERLINK(1) β, "λ"',
        "'+1",
        "'-x",
    )

    (out / "notes.txt").write_text("mine")
    second = notebook(home / "second.ipynb", claim("new"), figure("2"))
    assert run("run", second, "--out", out).returncode == 0
    assert [row["id"] for row in claims(out)] == ["new"]
    assert [p.name for p in (out / "figures").rglob("*")] == ["second", "fig_2.png"]
    assert not list(out.glob("première*")) and (out / "notes.txt").read_text() == "mine"

    edited = notebook(out / "second.ipynb", "my_work = 1").read_bytes()
    refused = run("run", second, "--out", out)
    assert refused.returncode == 2 and "edited" in refused.stderr
    assert (out / "second.ipynb").read_bytes() == edited


def test_failures_are_kept_apart(tmp_path):
    books = [
        notebook(tmp_path / "raises.ipynb", "print('so far')", "x = 1\n1 / 0", "print('never')"),
        notebook(tmp_path / "hangs.ipynb", "print('so far')", SLEEP),
        notebook(tmp_path / "dies.ipynb", "print('so far')", "import os; os._exit(1)"),
        notebook(tmp_path / "good.ipynb", "print('so far')"),
    ]
    done = run("run", *books, "--out", tmp_path / "out", "--jobs", 4, "--timeout", 15)
    assert (done.returncode, done.stderr) == (1, "")
    assert "raises: FAILED in cell [2], which starts: x = 1\n    ZeroDivisionError" in done.stdout
    assert "hangs: FAILED in cell [2]" in done.stdout and "timed out after 15 s" in done.stdout
    assert "dies: FAILED in cell [2]" in done.stdout and "good: done\n" in done.stdout
    assert "The kernel died with exit status 1" in done.stdout
    for book in books:
        assert outputs(tmp_path / "out" / book.name)[0].text == "so far\n"
    assert (tmp_path / "out" / "index.html").read_text("utf-8").count("This run failed") == 3
    assert [statuses(tmp_path / "out" / book.name) for book in books] == [
        (True, ["completed", "failed", "pending"]),
        (True, ["completed", "failed"]),
        (True, ["completed", "failed"]),
        (None, ["completed"]),
    ]
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_leaves_no_kernel(tmp_path):
    books = [notebook(tmp_path / name / f"{name}.ipynb", SLEEP) for name in "abc"]
    words = [*COMMAND, "run", *books, "--out", tmp_path / "out", "--jobs", "2"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        while len(list(tmp_path.glob("*/pid"))) < 2 and process.poll() is None:  # both at once
            time.sleep(0.1)
        kernels = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1] == "malaria-notebooks: interrupted\n"
    assert process.returncode == 130 and len(kernels) == 2
    assert not any(kernel.is_running() for kernel in kernels)


def test_another_python3_kernel_is_not_used(tmp_path):
    spec = tmp_path / "kernels" / "python3" / "kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": ["false"], "display_name": "Other", "language": "python"}))
    book = notebook(tmp_path / "a.ipynb", "1")
    done = run(
        "run", book, "--out", tmp_path / "out", env=os.environ | {"JUPYTER_PATH": str(tmp_path)}
    )
    assert done.returncode == 0


def execute(path, parameters=None):
    (out := path.parent / "out").mkdir(exist_ok=True)
    return runner.run(sources.find([str(path)]), [parameters or {}], out, 1, 120)[0]


def printed(result):
    found = [output for cell in result.notebook.cells for output in cell.get("outputs", [])]
    return "".join(output.text for output in found if output.get("name") == "stdout")


def test_an_expected_error_passes_and_a_failed_magic_gives_its_reason(tmp_path):
    book = nbformat.read(path := notebook(tmp_path / "a.ipynb", "1 / 0", "%nothing", "3"), 4)
    book.cells[0].metadata.tags = ["raises-exception"]
    book.cells[2].outputs = [nbformat.v4.new_output("stream", text="from an earlier run")]
    nbformat.write(book, path)
    result = execute(path)
    assert result.error.startswith("cell [2], which starts: %nothing\nUsageError: Line magic")
    assert printed(result) == ""


@pytest.mark.parametrize(
    ("call", "error"),
    [
        ("import sys; sys.exit()", ""),
        ("import sys; sys.exit(3)", "SystemExit: 3"),
        pytest.param("exit()", "", marks=pytest.mark.slow),
        pytest.param("exit(3)", "SystemExit: 3", marks=pytest.mark.slow),
        pytest.param(
            "class A:\n    def _repr_html_(self): return 1 / 0\nA()",
            "ZeroDivisionError: division by zero",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_an_early_end_is_reported(tmp_path, call, error):
    unclosed = "files = [open('log', 'w')]; files[0].write('kept')"
    result = execute(notebook(tmp_path / "a.ipynb", unclosed, call, "print(1)", "", "print(2)"))
    assert (result.error.partition("\n")[2], printed(result)) == (error, "")
    assert result.note == ("" if error else "exited in cell [2], so 2 later cells were not run")
    assert (tmp_path / "log").read_text() == "kept"


@pytest.mark.parametrize("kinds", ["code", "prose code", "prose"])
def test_a_kernel_that_cannot_start_says_why(tmp_path, monkeypatch, kinds):
    (tmp_path / "ipykernel_launcher.py").write_text("raise ImportError('a broken install')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    make = {"code": nbformat.v4.new_code_cell, "prose": nbformat.v4.new_markdown_cell}
    book = nbformat.v4.new_notebook(cells=[make[kind]("1") for kind in kinds.split()])
    nbformat.write(book, tmp_path / "a.ipynb")
    result = execute(tmp_path / "a.ipynb")
    assert "did not start" in result.error and "ImportError: a broken install" in result.error
    assert result.notebook.metadata.papermill.exception


@pytest.mark.skipif(os.name != "posix", reason="elsewhere a kernel always uses TCP")
@pytest.mark.parametrize(("name", "transport"), [("short", "ipc"), ("long" * 30, "tcp")])
def test_a_kernel_needs_no_port_unless_no_socket_file_fits(tmp_path, monkeypatch, name, transport):
    """Kernels that start together can be given the same port, and then one of them dies."""
    code = "import ipykernel; print(ipykernel.get_connection_info(unpack=True)['transport'])"
    with tempfile.TemporaryDirectory(prefix=name, dir="/tmp") as scratch:
        monkeypatch.setattr(tempfile, "tempdir", scratch)
        result = execute(notebook(tmp_path / "a.ipynb", code))
        assert (result.error, printed(result), os.listdir(scratch)) == ("", f"{transport}\n", [])


def test_the_largest_notebook_starts_first_and_the_summary_keeps_the_order_given(tmp_path, capsys):
    sizes = {"a": 500, "b": 1, "c": 1000}
    books = [notebook(tmp_path / f"{name}.ipynb", "#" * size) for name, size in sizes.items()]
    assert cli.main(["run", *map(str, books), "--out", str(tmp_path / "out"), "-j", "1"]) == 0
    said = capsys.readouterr().out
    assert re.findall(r"running +(.)", said) == ["c", "a", "b"]
    assert "a: done\nb: done\nc: done\n" in said


def test_a_module_beside_the_notebook_is_found_but_cannot_break_the_kernel(tmp_path):
    (tmp_path / "mine.py").write_text("answer = 42")
    (tmp_path / "random.py").write_text("raise ImportError")
    result = execute(notebook(tmp_path / "a.ipynb", "import mine; print(mine.answer)"))
    assert (result.error, printed(result)) == ("", "42\n")


def test_format_3_runs_with_parameters(tmp_path):
    cells = [
        {"cell_type": "heading", "level": 1, "source": "Old", "metadata": {}},
        {"cell_type": "code", "input": "n = 1", "metadata": {"tags": ["parameters"]}},
        {"cell_type": "code", "input": "print(n, text)", "metadata": {}},
    ]
    cells[1:] = [cell | {"outputs": [], "language": "python"} for cell in cells[1:]]
    old = {"nbformat": 3, "nbformat_minor": 0, "metadata": {}, "worksheets": [{"cells": cells}]}
    (tmp_path / "a.ipynb").write_text(json.dumps(old))
    result = execute(tmp_path / "a.ipynb", {"n": 12345678901234567891, "text": 'é"\\n'})
    assert (result.error, printed(result)) == ("", '12345678901234567891 é"\\n\n')
    nbformat.validate(nbformat.read(tmp_path / "out" / "a.ipynb", 4))


@pytest.mark.skipif(os.name == "nt", reason="counts POSIX descriptors")
def test_a_notebook_leaves_no_descriptor_and_no_thread(tmp_path):
    def used():
        return psutil.Process().num_fds(), psutil.Process().num_threads(), threading.active_count()

    execute(path := notebook(tmp_path / "a.ipynb", "1"))  # whatever is opened only once
    before = used()
    execute(path)
    execute(notebook(tmp_path / "b.ipynb", "import os; os._exit(1)"))
    deadline = time.monotonic() + 10  # a thread that has been joined takes a moment to go
    while any(now > then for now, then in zip(used(), before, strict=True)):
        assert time.monotonic() < deadline, (used(), before)
        time.sleep(0.01)


def test_the_summary_names_a_page_that_failed_and_cells_not_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(build.Page, "cells", lambda *_: 1 / 0)
    book = notebook(tmp_path / "a.ipynb", "raise SystemExit", "2")
    assert cli.main(["run", str(book), "--out", str(tmp_path / "out")]) == 1
    said = capsys.readouterr().out
    assert "a: exited in cell [1], so 1 later cell was not run\nThe page of a could not" in said


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 3), ("150000 100000", 2)])
def test_jobs_default_to_the_cores_that_may_be_used(tmp_path, monkeypatch, quota, cores):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 9}, raising=False)
    monkeypatch.setattr(machine, "QUOTA", tmp_path / "cpu.max")
    machine.QUOTA.write_text(quota)
    assert cli._parser().parse_args(["run"]).jobs == cores


def test_every_notebook_goes_through_papermills_public_function(tmp_path, monkeypatch):
    def blocked(*_, **__):
        raise RuntimeError("papermill was called")

    monkeypatch.setattr(papermill, "execute_notebook", blocked)
    with pytest.raises(RuntimeError, match="papermill was called"):
        execute(notebook(tmp_path / "a.ipynb", "1"))


def test_an_expected_error_leaves_no_banner(tmp_path):
    book = nbformat.read(path := notebook(tmp_path / "a.ipynb", "1 / 0", "print(3)"), 4)
    book.cells[0].metadata.tags = ["raises-exception"]
    nbformat.write(book, path)
    result = execute(path)
    assert (result.error, printed(result), len(result.notebook.cells)) == ("", "3\n", 2)


@pytest.mark.parametrize("block", ["if True:", "with claims.errata():"])
def test_the_claim_that_fails_a_run_is_reported_with_its_computed_verdict(tmp_path, block):
    code = f"""import malaria_common as mc
claims = mc.Claims()
{block}
    claims.main("sum", "p. 1", "The sum is 4.").number("4", 2 + 3)"""
    out = tmp_path / "out"
    assert cli.main(["run", str(notebook(tmp_path / "a.ipynb", code)), "--out", str(out)]) == 1
    assert [(row["id"], row["verdict"]) for row in claims(out)] == [("sum", "contradicted")]
    assert 'id="claim-1" class="claim contradicted"' in (out / "a.html").read_text("utf-8")
    assert 'href="a.html#claim-1"' in (out / "index.html").read_text("utf-8")


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main(["--version"])
    assert capsys.readouterr().out == f"malaria-notebooks {metadata.version('malaria-notebooks')}\n"
