"""The command loads only what it needs, and nothing slow before the kernels start."""

import re
import subprocess
import sys

import pytest

from tests.command import notebook

HELPER = {"malaria_common", "malaria_engine", "sympy", "scipy", "matplotlib"}
JUPYTER = {"nbformat", "jupyter_client", "papermill", "nbconvert", "IPython"}


def traced(folder, *words):
    """The exit status, and both streams in the order written, with a line for each import."""
    command = [sys.executable, "-X", "importtime", "-m", "malaria_suite", *words]
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    return done.returncode, done.stdout


def packages(trace):
    return set(re.findall(r"^import time:.*\| +(\w+)", trace, re.M))


@pytest.mark.parametrize(
    ("words", "status", "answer"),
    [
        ("--version", 0, "malaria-notebooks "),
        ("--help", 0, "usage: "),
        *((f"{name} -h", 0, "usage: ") for name in ("run", "coursework", "release", "mark")),
        ("rnu", 2, "invalid choice"),
        ("run Primmer -p m 2 --timeout 60", 2, "Did you mean 00_primer?"),
        ("run gone.ipynb", 2, "no notebook file"),
        ("run 04 wolbakia", 2, "Did you mean 03_wolbachia?"),
    ],
)
def test_help_and_a_mistyped_name_wait_for_no_library(tmp_path, words, status, answer):
    ended, trace = traced(tmp_path, *words.split())
    assert ended == status and answer in trace
    assert "argparse" in packages(trace) and not packages(trace) & (HELPER | JUPYTER)


def test_a_notebook_starts_before_the_helper_has_loaded(tmp_path):
    status, trace = traced(tmp_path, "run", notebook(tmp_path / "a.ipynb", "1"))
    before, _, after = trace.partition("running  a")
    assert status == 0 and "papermill" in packages(before)
    assert not packages(before) & HELPER and packages(after) >= HELPER
