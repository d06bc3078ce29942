"""Marks that could go wrong without a word, on a first download and on those that follow."""

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from malaria_suite.course import layout
from malaria_suite.course.marking import mark
from malaria_suite.course.release.releasing import publish
from tests.command import run
from tests.course import (
    answered,
    cell,
    exercise,
    flagged,
    graded,
    grades,
    make_course,
    read,
    rows,
    with_cell_after,
)
from tests.suite.course.test_term import assignment, blackboard, hand_mark

pytestmark = pytest.mark.slow
READ = "first = int(data.readline())"


def source():
    """Out of 3, and 3 more by hand. The main path leaves a file open."""
    notebook = assignment(
        "data = open('data.txt')",
        *exercise("first", READ, "", 1),
        *exercise("root", "root = 2", "", 2),
        graded(new_markdown_cell("A view."), "essay", grade=True, solution=True, points=3),
    )
    cell(notebook, "first-check").source = "assert first == 7"
    cell(notebook, "root-check").source = "assert root == 2"
    return notebook


@pytest.fixture
def course(tmp_path):
    for name in ("one", "two"):
        layout.put(tmp_path / "course/source" / name / "data.txt", "7\n8\n")
    return make_course(tmp_path / "course", one=source(), two=source())


def work(course, name="one", **answers):
    return answered(read(course, "release", name), {"first": READ, "root": "root = 2"} | answers)


def download(course, name, files):
    for path, content in files.items():
        layout.put(course.parent / name / path, content)
    assert mark(course, course.parent / name, 1, 60) == 0
    return (course / "problems.txt").read_text("utf-8")


def test_an_open_file_pylab_and_stray_essays(course):
    above = work(course)
    above.cells.insert(1, new_markdown_cell("My essay."))
    files = {
        "above.ipynb": above,
        "coded.ipynb": with_cell_after(work(course), "root-check", new_code_cell("# My essay.")),
        "none.ipynb": with_cell_after(work(course), "root-check", new_code_cell("root")),
        "pylab.ipynb": work(course, root="%pylab inline\nroot = sqrt(4)"),
    }
    download(course, "all", files)
    assert grades(course, "one") == dict(above=3, coded=3, none=3, pylab=3)
    awaited = {name for name, row in rows(course, "one").items() if row["awaits_mark"] == "yes"}
    assert awaited == {"above", "coded"}
    assert "My essay." in (course / "autograded/above/one/one.ipynb").read_text("utf-8")


def test_a_changed_document_the_wrong_notebook_and_moved_points_are_flagged(course):
    pointer = work(course, essay="See the PDF.")
    first = {
        blackboard("ann", 1): pointer,
        blackboard("ann", 1, "essay.pdf"): "%PDF, a draft",
        blackboard("bo", 1): work(course),
        blackboard("cy", 1): work(course, root="root = 3"),
    }
    download(course, "first", first)
    hand_mark(course, "one", "ann", "essay", 1)
    second = {blackboard("ann", 2): pointer, blackboard("ann", 2, "essay.pdf"): "%PDF, finished"}
    assert "ann: your hand marks stand, but the files" in download(course, "second", second)

    third = {blackboard(name, 9): work(course, "two") for name in ("ann", "cy", "di")}
    said = download(course, "third", third | {blackboard("bo", 9): work(course, root="")})
    assert "bo: it is one, though most are two, and it replaces earlier work" in said
    assert flagged(course, "one") == {"ann", "bo"} and grades(course, "one")["ann"] == 4

    swapped, opened = source(), layout.Course(course)
    cell(swapped, "first-check").metadata.nbgrader.points = 2
    cell(swapped, "root-check").metadata.nbgrader.points = 1
    publish(opened, opened.assignments(["one"])[0], swapped)
    assert "cy: the points have changed" in download(course, "second", {})
    assert flagged(course, "one") == {"ann", "bo", "cy"}


def test_with_no_download_hand_marks_come_in_and_no_code_runs(course, tmp_path):
    trace = tmp_path / "ran"
    files = {
        "ann.ipynb": work(course, essay="Mine.", root=f"root = 2\nopen({str(trace)!r}, 'w')"),
        "bo.ipynb": work(course, essay="Mine too."),
        "cy.pdf": "%PDF",
    }
    for path, content in files.items():
        layout.put(tmp_path / "all" / path, content)
    assert run("mark", course, "--jobs", 1, tmp_path / "all").returncode == 0
    trace.unlink()
    hand_mark(course, "one", "ann", "essay", 2)
    done = run("mark", course)
    assert (done.returncode, done.stderr) == (0, "") and not trace.exists()
    assert grades(course, "one") == {"ann": 5, "bo": 3}
    assert "Your mark: 5 of 6" in (course / "feedback/ann/one/one.html").read_text("utf-8")
    said = (course / "problems.txt").read_text("utf-8")
    assert "  bo: in one, 'essay' waits" in said and "cy: cy.pdf" in said and "ann" not in said


def test_a_check_that_passes_only_when_run_again_is_flagged(tmp_path):
    notebook = assignment("", *exercise("days", "days = iter([1, 2])", "", 2))
    cell(notebook, "days-check").source = "assert next(days) == 1"
    course = make_course(tmp_path / "course", one=notebook)

    def days(code):
        return answered(read(course, "release", "one"), {"days": code})

    right = new_code_cell("days = iter([1, 2])")
    files = {
        "right.ipynb": days(right.source),
        "lucky.ipynb": days("days = iter([0, 1])"),
        "below.ipynb": with_cell_after(days("days = iter([5])"), "days-check", right),
    }
    download(course, "all", files)
    assert grades(course, "one") == dict(right=2, lucky=2, below=2)
    assert flagged(course, "one") == {"lucky"}
