"""Strict nbval passes with no writable home, as under `docker --user`."""

import os
import subprocess
import sys

import nbformat

from tools.inprocess import NOTEBOOKS, code_cells


def test_matplotlibs_notice_about_its_cache_fails_no_first_cell(tmp_path):
    for path in NOTEBOOKS:
        nbformat.write(nbformat.v4.new_notebook(cells=code_cells(path)[:1]), tmp_path / path.name)
    unwritable = {"MPLCONFIGDIR": str(tmp_path / NOTEBOOKS[0].name / "inside-a-file")}
    words = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    subprocess.run(words, cwd=tmp_path, env=os.environ | unwritable, check=True)
