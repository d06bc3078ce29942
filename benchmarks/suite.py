"""The whole run, beside what a user would otherwise type: `papermill` on each notebook in turn.

The two take turns, and their medians are compared. On a shared machine the best of a few timings
would favour ours, since a short run is the likelier to fall wholly within a quiet spell.
"""

import subprocess
import sys
import tempfile

import numpy as np

from benchmarks import timed
from malaria_suite.run.machine import cores
from tools.inprocess import NOTEBOOKS

ROUNDS = 3
OURS = [["malaria_suite", "run"]]
LOOP = [["papermill", str(path), path.name] for path in NOTEBOOKS]


def _run(commands: list[list[str]]) -> None:
    """Run Python modules one after another, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        for words in commands:
            command = [sys.executable, "-m", *words]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)


def main() -> None:
    rounds = [(timed(lambda: _run(OURS))[0], timed(lambda: _run(LOOP))[0]) for _ in range(ROUNDS)]
    ours, loop = np.median(rounds, axis=0)
    print(f"malaria-notebooks run, on {cores()} cores: {ours:.1f} s")
    print(f"a loop of papermill: {loop:.1f} s, {loop / ours:.2f} times as long")
    print("Round by round:", ", ".join(f"{slow:.1f} / {quick:.1f}" for quick, slow in rounds))
