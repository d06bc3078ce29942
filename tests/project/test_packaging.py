"""The lists of dependencies agree, and the wheel works away from the checkout."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml

from tests.command import claims
from tools import install
from tools.inprocess import NOTEBOOKS

ROOT = Path(__file__).parents[2]
PACKAGES = ["malaria_engine", "malaria_common", "malaria_suite"]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PROJECT = SETTINGS["project"]
WANTED = sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])


def test_the_conda_environment_has_one_python_the_same_dependencies_and_the_project():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    assert conda["channels"] == ["conda-forge"]
    assert conda["dependencies"] == [
        PROJECT["requires-python"].replace(">=", "python="),  # repo2docker reads only this form
        *PROJECT["dependencies"],
        "pip",
        {"pip": ["-e ."]},
    ]


def test_every_dependency_has_a_floor():
    bare = [item for item in WANTED if not re.fullmatch(r"[\w-]+>=[\d.]+", item)]
    assert names(bare) == {PROJECT["name"]}


def test_the_pins_are_plain_versions_for_every_dependency_and_platform():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = [line for line in lines if not line.startswith("#")]
    assert [pin for pin in pins if not re.fullmatch(r"[\w-]+==[\w.]+( ; .*)?", pin)] == []
    assert [line for line in lines if "/" in line] == []  # no index, and no path
    assert names(WANTED) - names(pins) == {PROJECT["name"]}
    # Two that are needed only indirectly, and only on Windows or on macOS.
    assert {"pywinpty", "appnope"} <= names(pins)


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
    ("configured", "present", "fetchable", "uv_status", "steps"),
    [
        (False, True, False, 0, ["uv"]),
        (False, False, True, 0, ["fetch", "uv"]),
        (False, False, False, 0, ["fetch", "pip"]),
        (False, True, False, 2, ["uv", "pip"]),
        (True, True, True, 0, ["pip"]),
        (True, False, True, 0, ["pip"]),
    ],
)
def test_installing_fetches_uv_and_falls_back_to_pip(
    monkeypatch, configured, present, fetchable, uv_status, steps
):
    taken = []

    def call(words, **_):
        taken.append("uv" if words[0] == "uv" else "fetch" if words[-1] == "uv" else "pip")
        assert taken[-1] == "fetch" or words[-2:] == ["-e", "."]
        return uv_status if taken[-1] == "uv" else 0

    def which(name, path):
        return name if present or (fetchable and "fetch" in taken) else None

    monkeypatch.setattr(install, "pip_has_settings", lambda: configured)
    monkeypatch.setattr(install.shutil, "which", which)
    monkeypatch.setattr(subprocess, "call", call)
    monkeypatch.setattr(install, "compile_every_package", lambda: taken.append("all"))
    monkeypatch.setattr(install, "compile_what_a_run_imports", lambda: taken.append("compile"))
    assert (install.install(["-e", "."]), taken) == (0, [*steps, "all", "compile"])


@pytest.mark.parametrize(
    ("file", "variables", "configured"),
    [
        (None, {}, False),
        (None, {"PIP_QUIET": "2"}, False),
        (None, {"PIP_QUIET": "2", "PIP_INDEX_URL": "file:///mirror"}, True),
        (None, {"PIP_CONSTRAINT": "approved.txt"}, True),
        ("[global]\nquiet = 1\nindex-url = file:///mirror", {}, True),
        ("[install]\nrequire-hashes = true", {}, True),
        ("a file that pip cannot read", {}, True),
    ],
)
def test_any_setting_of_pips_is_noticed(monkeypatch, tmp_path, file, variables, configured):
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    path = os.devnull  # with which pip reads no file at all
    if file:
        path = tmp_path / "pip.conf"
        path.write_text(file, "utf-8")
    for name, value in (variables | {"PIP_CONFIG_FILE": str(path)}).items():
        monkeypatch.setenv(name, value)
    assert install.pip_has_settings() == configured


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
