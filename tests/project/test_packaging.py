"""The lists of dependencies agree, and the wheel works away from the checkout."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from tests.command import claims
from tools import install
from tools.inprocess import NOTEBOOKS

ROOT = Path(__file__).parents[2]
PACKAGES = ["malaria_engine", "malaria_common", "malaria_suite"]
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


def names(requirements):
    return {re.match(r"[\w-]+", item)[0].lower().replace("_", "-") for item in requirements}


def imports_of(folder):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    return imported


@pytest.mark.parametrize(
    ("folder", "extras"),
    [
        *((package, "sliders teach sbml") for package in PACKAGES),
        ("tests", "sliders teach sbml test"),
    ],
)
def test_whatever_is_imported_is_declared(folder, extras):
    optional = [PROJECT["optional-dependencies"][extra] for extra in extras.split()]
    declared, imported = names(sum(optional, PROJECT["dependencies"])), imports_of(folder)
    imported -= {*sys.stdlib_module_names, *PACKAGES, "tests", "tools", "benchmarks"}
    providers = packages_distributions()
    assert {name for name in imported if not names(providers.get(name, [])) & declared} == set()
    assert "libroadrunner" not in declared  # it has wheels for few platforms


@pytest.mark.parametrize(
    ("present", "fetchable", "uv_status", "steps"),
    [
        (True, False, 0, ["uv"]),
        (False, True, 0, ["fetch", "uv"]),
        (False, False, 0, ["fetch", "pip"]),
        (True, False, 2, ["uv", "pip"]),
    ],
)
def test_installing_fetches_uv_and_falls_back_to_pip(
    monkeypatch, present, fetchable, uv_status, steps
):
    listing = ":env:.index-url='file:///mirror'\nglobal.index-url='file:///other'\n"
    taken = []

    def call(words, env=None, **_):
        taken.append("uv" if words[0] == "uv" else "fetch" if words[-1] == "uv" else "pip")
        assert taken[-1] == "fetch" or words[-2:] == ["-e", "."]
        if taken[-1] == "uv":
            assert "--compile-bytecode" in words and env == {"UV_DEFAULT_INDEX": "file:///mirror"}
        return uv_status if taken[-1] == "uv" else 0

    def which(name, path):
        return name if present or (fetchable and "fetch" in taken) else None

    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(install.shutil, "which", which)
    monkeypatch.setattr(subprocess, "call", call)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(stdout=listing))
    monkeypatch.setattr(install, "compile_what_a_run_imports", lambda: taken.append("compile"))
    assert (install.install(["-e", "."]), taken) == (0, [*steps, "compile"])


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
    wheel = next(tmp_path.glob("*.whl"))
    call(
        scripts / "python",
        ROOT / "tools/install.py",
        "-c",
        ROOT / "constraints.txt",
        wheel,
        "--quick",
    )
    call(scripts / "malaria-notebooks", "run")
    names = [path.stem for path in NOTEBOOKS]
    assert {row["notebook"] for row in claims(tmp_path / "results")} == set(names[:6])
    assert (tmp_path / "results/figures" / names[6] / "fig_controls.png").exists()
    assert (tmp_path / "results/report-assets/katex/katex.min.js").exists()
