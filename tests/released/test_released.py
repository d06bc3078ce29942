"""Programs, pickles, notebooks and courses made with earlier releases still work."""

import importlib
import inspect
import json
import pickle
import pkgutil
import re
import subprocess
import sys

import nbformat
import pytest

import malaria_common as mc
from tests import released
from tests.command import claim, claims, notebook, run
from tests.course import flagged, grades
from tools.inprocess import NOTEBOOKS, Session, code_cells

each_release = pytest.mark.parametrize("version", released.VERSIONS)
PRIMER = "00_primer"


@each_release
def test_every_name_is_where_it_was_and_takes_the_same_arguments(version):
    for path, arguments in json.loads(released.FILES[version]["api.json"]).items():
        found = pkgutil.resolve_name(path)
        if arguments is not None:
            now = inspect.signature(found).parameters
            assert [name for name in now if name in arguments] == arguments, path
            added = [now[name] for name in now if name not in arguments]
            assert all(a.default is not a.empty for a in added), path
            places = [name for name in now if now[name].kind < inspect.Parameter.VAR_POSITIONAL]
            kept = [name for name in places if name in arguments]
            assert places[: len(kept)] == kept, path


def test_every_module_path_imports_and_is_an_attribute_of_its_package():
    for path in json.loads(released.FILES["0.2"]["modules.json"]):
        package, _, name = path.rpartition(".")
        module = importlib.import_module(path)
        assert getattr(importlib.import_module(package), name) is module, path


def test_old_module_paths_are_attributes_too():
    from malaria_common.bifurcation import bifurcation

    import malaria_common.claims

    assert malaria_common.claims.Claims is mc.Claims
    assert mc.bifurcation is bifurcation


@each_release
def test_pickles_open(version):
    saved = pickle.loads(released.FILES[version]["objects.pickle"])
    assert mc.r0(saved["model"], saved["table"].values()) == pytest.approx(2)
    assert [*saved["equilibria"][0].state.values()] == [0.5, 0.5]
    assert saved["run"]["I"][0] == 0.1
    assert (saved["diagram"].direction, saved["claim"].verdict) == ("forward", "reproduced")
    mc.show_equilibria(saved["equilibria"])


@pytest.mark.parametrize("version", ["0.2", "0.3"])
def test_pickles_of_what_came_with_release_0_2_open(version):
    saved = pickle.loads(released.FILES[version]["objects.pickle"])
    assert saved["equilibria"].complete and saved["equilibria"][0].rates["C"] == pytest.approx(0.1)
    assert (str(saved["ngm"].r0), saved["disease_free"]["S"]) == ("beta/gamma", 1)
    assert (saved["analysis"].r0, saved["imported"].values["beta"]) == (pytest.approx(2), 0.4)
    assert str(saved["search"]) == r"given $\beta > 0$; tried at 40 edge cases"
    saved["claims"].detail("more", "p. 2", "It is 2.").number("2", 2)
    assert list(saved["claims"].entries) == ["r0", "more"]
    saved["scenario"].show({"beta": 0.6, "gamma": 0.2, "days": 10})


def test_pickles_of_what_came_with_release_0_3_open():
    saved = pickle.loads(released.FILES["0.3"]["objects.pickle"])
    assert saved["negative"].values["gamma"] == -0.2
    assert [*saved["sensitivity"].values()] == [1, -1]
    assert saved["error"].values == "b = 2" and isinstance(saved["continuum"], ValueError)


def test_a_pickle_of_release_0_3_opens_with_nothing_imported_first():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).__name__)"
    named = b"cmalaria_engine.analysis.simulation\nTrajectory\n."  # a class, as pickles name it
    assert subprocess.check_output([sys.executable, "-c", script], input=named).split() == [
        b"Trajectory"
    ]


def claim_ids(text):
    code = "\n".join(cell.source for cell in nbformat.reads(text, 4).cells)
    return set(re.findall(r'claims\.(?:main|detail)\(\s*"([^"]+)"', code))


@pytest.mark.parametrize(("version", "gone"), [("0.2", {"02": {"sizes-vanish"}}), ("0.3", {})])
def test_each_claim_keeps_its_id_unless_the_paper_never_made_it(version, gone):
    withdrawn = {}
    for path in NOTEBOOKS:
        then = claim_ids(released.FILES[version][path.name].decode())
        if lost := then - claim_ids(path.read_text("utf-8")):
            withdrawn[path.name[:2]] = lost
    assert withdrawn == gone


@pytest.mark.slow
@pytest.mark.parametrize(("version", "name"), released.NOTEBOOKS)
def test_notebooks_run_with_the_verdicts_that_they_expect(version, name, tmp_path):
    (tmp_path / name).write_bytes(released.FILES[version][name])
    session = Session()
    for cell in code_cells(tmp_path / name):
        session.run(cell.source)
    if not name.startswith("06"):  # the comparison judges no claim
        assert len(session.shell.user_ns["claims"].entries) >= 5


def test_the_command_of_release_0_2_replaces_its_results_folder(tmp_path):
    out = released.unpack_course("0.2", tmp_path) / "results"
    book = notebook(tmp_path / "mine.ipynb", claim("two"))
    words = [sys.executable, "-m", "malaria_common.suite", "run", book, "--out", out]
    subprocess.run(words, check=True, capture_output=True)
    assert [row["id"] for row in claims(out)] == ["two"]
    assert not (out / "figures").exists()


@pytest.mark.slow
@pytest.mark.parametrize("version", ["0.2", "0.3"])
def test_a_student_copy_runs_on_this_code(version, tmp_path):
    """Its course changed a value, so its first cell switches the verdicts' checks off."""
    [handed_in] = released.unpack_course(version, tmp_path).glob("download/Ann*/work.ipynb")
    done = run("run", handed_in, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    text = nbformat.writes(nbformat.read(tmp_path / "out/work.ipynb", 4), ensure_ascii=False)
    assert "departs from the paper's" in text and text.count("✓ Correct.") == 8


@pytest.mark.slow
def test_a_marked_course_of_release_0_2_keeps_its_marks_and_comments(tmp_path):
    course = released.unpack_course("0.2", tmp_path) / "course"
    done = run("mark", course, tmp_path / "download", "--jobs", 1)
    assert (done.returncode, done.stderr) == (0, "")
    assert grades(course, PRIMER) == {"Ann Lee": 7, "Bo Chan": 1.5}
    assert "Well argued." in (course / f"feedback/Ann Lee/{PRIMER}/{PRIMER}.html").read_text()
    assert not list(course.glob("grades-edited*"))


@pytest.mark.slow
def test_a_marked_course_of_release_0_3_keeps_its_marks_history_and_archive(tmp_path):
    course = released.unpack_course("0.3", tmp_path) / "course"
    archived = {path: path.read_bytes() for path in course.glob("archive/**/*.ipynb")}
    done = run("mark", course, tmp_path / "download", "--jobs", 1)
    assert (done.returncode, done.stderr) == (0, "")
    assert grades(course, PRIMER) == {"Ann Lee": 9.5, "Bo Chan": 3}
    assert "Well argued." in (course / f"feedback/Ann Lee/{PRIMER}/{PRIMER}.html").read_text()
    assert "Bo Chan: it was done on an earlier release" in done.stdout
    assert flagged(course, PRIMER) == {"Bo Chan"} and "mark of 1 and comment is set" in done.stdout
    [kept] = json.loads((course / f"history/Bo Chan/{PRIMER}/{PRIMER}.json").read_text())[
        "set_aside"
    ]
    assert kept["score"] == 1 and "A first draft." in kept["text"]
    assert len(archived) == 4 and archived == {path: path.read_bytes() for path in archived}
    assert not list(course.glob("grades-edited*"))


@pytest.mark.slow
@pytest.mark.parametrize("version", ["0.2", "0.3"])
def test_the_stored_configuration_still_makes_a_student_copy(version, tmp_path):
    course = released.unpack_course(version, tmp_path) / "course"
    (course / "gradebook.db").unlink()
    importlib.import_module("malaria_common.suite.course.layout").require_nbgrader()
    words = [sys.executable, "-m", "nbgrader", "generate_assignment", PRIMER, "--force"]
    subprocess.run(words, cwd=course, check=True, capture_output=True)
    copy = (course / f"release/{PRIMER}/{PRIMER}.ipynb").read_text("utf-8")
    assert "Run this cell first" in copy and "## Appendix" not in copy
