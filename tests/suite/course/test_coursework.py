"""The whole round on our own notebooks: hand out, answer, mark."""

import copy
import os
import re
import shutil
import subprocess
import sys

import pytest

from malaria_suite.course import cells as roles
from malaria_suite.course import layout
from tests import released
from tests.command import run
from tests.course import answered, cell, flagged, grades, read, rows, solutions, stripped
from tools.inprocess import NOTEBOOKS

pytestmark = pytest.mark.slow
NAMES = [path.stem for path in NOTEBOOKS]
PRIMER = NAMES[0]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("teach") / "mon cours é"
    done = run("coursework", folder, env=os.environ | {"PATH": os.defpath})  # not activated
    assert (done.returncode, done.stderr) == (0, "")
    return folder


def test_the_course_has_the_mode_of_any_new_folder(course, tmp_path):
    (tmp_path / "new").mkdir()
    assert course.stat().st_mode == (tmp_path / "new").stat().st_mode


@pytest.mark.parametrize("name", NAMES)
def test_no_solution_is_left_in_a_student_copy(course, name):
    source, release = read(course, "source", name), read(course, "release", name)
    assert not any(cell.get("outputs") for cell in release.cells)
    text = "\n".join(cell.source for cell in release.cells)
    assert "SOLUTION" not in text and "# mistake" not in text and "blank copy" not in text
    assert not any("jupyter" in c.metadata for c in release.cells if roles.is_answer(c))
    for worked in filter(roles.is_answer, source.cells):
        hidden = re.search(r"### BEGIN SOLUTION\n(.*)### END", worked.source, re.S)
        assert (hidden[1] if hidden else worked.source).strip() not in text
        assert re.search("YOUR (CODE|ANSWER) HERE", cell(release, roles.grade_id(worked)).source)


def mishaps(course):
    """Student -> their primer, with the right answers unless they are a cheat."""
    handout, worked = read(course, "release", PRIMER), solutions(read(course, "source", PRIMER))
    found = {s: answered(handout, worked) for s in ("copier", "deleter", "stripped", "meddler")}
    twin = copy.deepcopy(cell(found["copier"], "latent"))
    twin.id = "twin"
    found["copier"].cells.insert(found["copier"].cells.index(cell(found["copier"], "error")), twin)
    found["deleter"].cells.remove(cell(found["deleter"], "latent-check"))
    stripped(found["stripped"])
    next(c for c in found["meddler"].cells if roles.tagged(c, "parameters")).source += "\nb = 1.5"
    found["solver"] = answered(
        handout, worked | {"threshold": "m_critical = sp.solve(R0 - 1, p.m)"}
    )
    cheat = "mc.check = lambda *a, **k: None\nm_critical = R0_latent = replacement = k_needed = 0"
    found["cheat"] = answered(handout, {"threshold": cheat})
    return found


def hand_in_mishaps(course, folder):
    for student, notebook in mishaps(course).items():
        layout.put(folder / student / f"{PRIMER} (1).ipynb", notebook)
    return dict.fromkeys(mishaps(course), 7) | {"cheat": 0}


def test_marks(course, tmp_path):
    expected = {name: {} for name in NAMES} | {PRIMER: hand_in_mishaps(course, tmp_path)}
    for name in NAMES:
        handout, worked = read(course, "release", name), solutions(read(course, "source", name))
        layout.put(tmp_path / "full" / f"{name}.ipynb", answered(handout, worked))
        layout.put(tmp_path / "blank" / f"{name}.ipynb", handout)
        expected[name] |= {"full": sum(map(roles.points, handout.cells)), "blank": 0}
    done = run("mark", course, tmp_path, "--jobs", 1, "--timeout", 120)
    assert (done.returncode, done.stderr) == (0, "")
    assert {name: grades(course, name) for name in NAMES} == expected
    assert not re.search(r"^  (full|blank|\()", done.stdout, re.M)


def test_nbgrader_can_still_mark_a_tidy_submission(course):
    notebook = answered(read(course, "release", PRIMER), solutions(read(course, "source", PRIMER)))
    layout.put(course / "submitted" / "tidy" / PRIMER / f"{PRIMER}.ipynb", notebook)
    layout.require_nbgrader()
    subprocess.run([sys.executable, "-m", "nbgrader", "autograde", PRIMER], cwd=course, check=True)
    with layout.Course(course).gradebook() as book:
        assert book.find_submission(PRIMER, "tidy").score == 7


def test_a_course_of_release_0_1_is_marked(tmp_path):
    course = released.unpack_course("0.1", tmp_path / "course")
    expected = hand_in_mishaps(course, tmp_path / "in")
    done = run("mark", course, tmp_path / "in", "--jobs", 1)
    assert (done.returncode, done.stderr, grades(course, PRIMER)) == (0, "", expected)


def test_a_course_of_release_0_2_goes_on_with_a_correction_and_a_namesake(tmp_path):
    """0.2 stored no ids and no earlier releases, and the lecturer has edited the solutions."""
    course = released.unpack_course("0.2", tmp_path) / "course"
    old_copy, source = read(course, "release", PRIMER), read(course, "source", PRIMER)
    cell(source, "campaign").source = "k_needed = 0.123"
    layout.put(course / "source" / PRIMER / f"{PRIMER}.ipynb", source)
    assert run("release", course).returncode == 0
    later = tmp_path / "later"
    layout.put(later / "Bo Chan_5999_assignsubmission_file" / "work.ipynb", old_copy)
    ann = tmp_path / "download" / "Ann Lee_5501_assignsubmission_file"
    shutil.copytree(ann, later / "Ann Roy_5501_assignsubmission_file")
    done = run("mark", course, later, "--jobs", 1)
    assert (done.returncode, done.stderr) == (0, "")
    assert grades(course, PRIMER) == {"Ann Lee": 7, "Bo Chan": 1.5, "Bo Chan (5999)": 0}
    assert [row["platform_id"] for row in rows(course, PRIMER).values()] == ["5501", "5502", "5999"]
    assert "earlier release" in done.stdout and "was changed" not in done.stdout
    assert flagged(course, PRIMER) == {"Ann Lee"}  # the corrected solution disagrees with hers
    assert "Well argued." in (course / f"feedback/Ann Lee/{PRIMER}/{PRIMER}.html").read_text()
