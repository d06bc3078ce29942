"""The whole run, beside the same command on as many notebooks that only import the libraries.

The two take turns, and their medians are compared. On a shared machine the best of a few timings
would favour the baseline, since a short run is the likelier to fall wholly within a quiet spell.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import nbformat
import numpy as np

from benchmarks import timed
from tools.inprocess import NOTEBOOKS

IMPORTS = "import numpy, scipy.integrate, sympy, matplotlib.pyplot"
ROUNDS = 11  # on a shared machine, a single round's ratio can be a fifth too high or low


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments: str) -> float:
            words = [sys.executable, "-m", "malaria_suite", "run", *arguments]
            run = partial(subprocess.run, words, cwd=folder, check=True, capture_output=True)
            return timed(run)[0]

        empty = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(IMPORTS)])
        names = [f"imports_{k}.ipynb" for k in range(len(NOTEBOOKS))]
        for name in names:
            nbformat.write(empty, Path(folder, name))
        rounds = [(seconds(*names, "--out", "imports"), seconds()) for _ in range(ROUNDS)]
    floor, ours = np.median(rounds, axis=0)
    print(f"malaria-notebooks run, on {len(names)} notebooks of imports: {floor:.1f} s")
    print(f"malaria-notebooks run, on the suite: {ours:.1f} s, {ours / floor:.2f} times as long")
    print("Round by round:", ", ".join(f"{long:.1f} / {short:.1f}" for short, long in rounds))
