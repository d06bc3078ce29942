"""The lists of dependencies agree, and the wheel works away from the checkout."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.command import claims
from tools.inprocess import NOTEBOOKS

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PROJECT = SETTINGS["project"]


def test_the_conda_environment_lists_the_same_dependencies():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    assert conda["channels"] == ["conda-forge"]
    assert conda["dependencies"] == [
        f"python{PROJECT['requires-python']}",
        *PROJECT["dependencies"],
        "pip",
    ]


def test_every_dependency_is_pinned_and_the_oldest_are_the_lower_bounds():
    wanted = PROJECT["dependencies"] + sum(PROJECT["optional-dependencies"].values(), [])
    pinned = re.findall(r"^(\S+)==", (ROOT / "constraints.txt").read_text("utf-8"), re.M)
    assert {re.match(r"[\w-]+", item)[0] for item in wanted} - {PROJECT["name"]} <= set(pinned)
    oldest = re.findall(r"^(\S+)==(\d+\.\d+)", (ROOT / "tests/oldest.txt").read_text("utf-8"), re.M)
    assert oldest and {f"{name}>={version}" for name, version in oldest} <= set(wanted)


def test_the_citation_gives_the_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == PROJECT["version"]
    )


@pytest.mark.slow
def test_the_wheel_runs_with_no_extras_and_no_checkout(tmp_path):
    def call(*words):
        subprocess.run(words, cwd=tmp_path, check=True)

    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    call(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT)
    call(sys.executable, "-m", "venv", "env")
    call(scripts / "pip", "install", "-q", "-c", ROOT / "constraints.txt", *tmp_path.glob("*.whl"))
    call(scripts / "malaria-notebooks", "run")
    assert {row["notebook"] for row in claims(tmp_path / "results")} == {p.stem for p in NOTEBOOKS}
    assert (tmp_path / "results/report-assets/katex/katex.min.js").exists()
