"""The direction of imports, and what each folder lets the others use."""

import ast
import importlib
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ["malaria_engine", "malaria_common", "malaria_suite"]

# Each may import only those before it. A module belongs to the longest name that it starts with.
ENGINE = (
    "types errors exact latex model numerics flows runs disease_free reproduction endemic checks "
    "diagram sbml"
)
COURSE = "layout cells problems execution release intake grading gradebook"
ORDER = [
    *(f"malaria_engine.{name}" for name in ENGINE.split()),
    "malaria_engine",
    "malaria_common",
    "malaria_suite.report",
    "malaria_suite.run",
    *(f"malaria_suite.course.{name}" for name in COURSE.split()),
    "malaria_suite.course",
    "malaria_suite",
]
SOURCE = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}
FOLDERS = {name.removesuffix(".__init__") for name in SOURCE if name.endswith(".__init__")}


def is_within(name, place):
    return f"{name}.".startswith(f"{place}.")


def imported_by(module):
    """The full name of each thing that a module takes from the project, as it is written."""
    for node in ast.walk(ast.parse(SOURCE[module].read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{origin}.{alias.name}" for alias in node.names)


IMPORTS = [(m, name) for m in SOURCE for name in imported_by(m) if name.startswith("malaria_")]


def rank(name):
    return ORDER.index(max((place for place in ORDER if is_within(name, place)), key=len))


def test_imports_run_one_way():
    assert [(module, name) for module, name in IMPORTS if rank(name) > rank(module)] == []


@pytest.mark.parametrize("folder", sorted(FOLDERS - {*PACKAGES}))
def test_a_folder_says_what_it_is_for_and_others_use_only_what_it_exports(folder):
    package = importlib.import_module(folder)
    used = {
        name.removeprefix(f"{folder}.").partition(".")[0]
        for module, name in IMPORTS
        if name.startswith(f"{folder}.") and not is_within(module, folder)
    }
    assert package.__doc__ and used <= set(package.__all__)


def test_importing_the_helper_loads_neither_the_command_nor_sbml():
    script = "import sys, malaria_common; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "malaria_engine.model" in loaded
    assert [name for name in loaded if re.search("sbml|malaria_suite|nbformat", name)] == []
