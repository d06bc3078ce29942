"""A term of three assignments, in which every mark must end up right or flagged.

week1 comes from Moodle, with two namesakes, resubmissions and hand marks. week2 began as the same
notebook, is corrected after it has gone out, and comes from Canvas. week3 has a seed, files and
partial credit, and comes from Blackboard.
"""

import json

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from malaria_suite.course import layout
from malaria_suite.course.marking import mark
from malaria_suite.course.release.releasing import release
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
    stripped,
    with_cell_after,
)

pytestmark = pytest.mark.slow
CONFIGURATION = """
c.LateSubmissionPlugin.penalty_method = "zero"
c.Autograde.exclude_overwriting = {"week3": ["mine.py"]}
"""
SEEDED = """\
import os, random
import numpy as np
import malaria_common as mc
import mine
random.seed(3)
np.random.seed(4)
with open("made.txt", "w") as file:
    file.write("6")
made = os.path.abspath("made.txt")"""
DRAW = "draw = random.random() + np.random.random() + float(open(made).read())"
PARTS = """\
score = np.float64(pair[0] == 1)
try:
    mc.check(pair[1], "", hint="Two.")
    score += 1
except AssertionError:
    pass
score"""


def assignment(opening, *cells):
    top = [new_markdown_cell("# Work"), new_code_cell(opening), new_markdown_cell("## Exercises")]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=[*top, *cells], metadata={"kernelspec": kernel})


def sources():
    """The first two are out of 2, and 3 more by hand. The third is out of 3."""
    essay = graded(new_markdown_cell("A view."), "essay", grade=True, solution=True, points=3)
    opening = "import malaria_common as mc\nrate = 0.5"
    first = assignment(opening, *exercise("wait", "wait = 1 / rate", "", 2), essay)
    third = assignment(
        SEEDED, *exercise("draw", DRAW, "", 1), *exercise("pair", "pair = 1, 2", "", 2)
    )
    cell(third, "pair-check").source = PARTS
    return {"week1": first, "week2": first, "week3": third}


def hand_mark(course, week, student, name, score):
    with layout.Course(course).gradebook() as book:
        book.find_grade(name, week, week, student).manual_score = score
        book.db.commit()


def moodle(name, number):
    return f"{name}_{number}_assignsubmission_file/work.ipynb"


def blackboard(user, day, name="work.ipynb"):
    return f"Week 3_{user}_attempt_2026-03-{day:02}-10-00-00_{name}"


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    root = tmp_path_factory.mktemp("term") / "course"
    layout.put(root / "source/week3/mine.py", "one = None")
    make_course(root, CONFIGURATION, **sources())
    release(root, ["week1", "week2", "week3"])
    return root


@pytest.fixture
def download(course, tmp_path):
    """Marks a download, given as its files or as the name of an earlier one."""

    def marked(name, files=()):
        for path, content in dict(files).items():
            layout.put(tmp_path / name / path, content)
        assert mark(course, tmp_path / name, 1, 60) == 0
        return (course / "problems.txt").read_text("utf-8")

    return marked


def test_namesakes_resubmissions_and_hand_marks(course, download):
    def work(wait="wait = 2", more=None, **answers):
        notebook = answered(read(course, "release", "week1"), {"wait": wait} | answers)
        return with_cell_after(notebook, "essay", new_markdown_cell(more)) if more else notebook

    first = {
        moodle("Kim Ode", 11): work(essay="Mine."),
        moodle("Lu Fen", 12): work(more="A draft, under the placeholder."),
        moodle("Max Roy", 13): work("wait = 3", essay="Unchanged words."),
        moodle("Noa Sy", 14): work(),
        moodle("Oli Vu", 15): work(),
        moodle("Oli Vu", 15).replace(".ipynb", ".pdf"): "%PDF, a draft",
    }
    download("first", first)
    awaited = {name for name, row in rows(course, "week1").items() if row["awaits_mark"] == "yes"}
    assert awaited == {"Kim Ode", "Lu Fen", "Max Roy", "Oli Vu"} and not flagged(course, "week1")
    for student, score in [("Kim Ode", 3), ("Lu Fen", 1), ("Max Roy", 2), ("Oli Vu", 1)]:
        hand_mark(course, "week1", student, "essay", score)
    hand_mark(course, "week1", "Max Roy", "wait-check", 0.5)

    second = {
        moodle("Kim Ode", 7): work("wait = 9"),
        moodle("Lu Fen", 12): work(more="The finished essay."),
        moodle("Max Roy", 13): work(essay="Unchanged\nwords."),
        moodle("Noa Ito", 14): work(),
        moodle("Oli Vu", 15): work(),
        moodle("Oli Vu", 15).replace(".ipynb", ".pdf"): "%PDF, finished",
    }
    said = download("second", second)
    expected = {"Kim Ode": 5, "Kim Ode (7)": 0, "Lu Fen": 2, "Max Roy": 4, "Noa Sy": 2, "Oli Vu": 2}
    assert grades(course, "week1") == expected
    assert flagged(course, "week1") == {"Lu Fen", "Max Roy", "Oli Vu"}
    assert "Lu Fen; Oli Vu: the work for 'essay' has changed, so your mark of 1 is" in said
    assert "Max Roy: the work for 'wait-check' has changed, so your mark of 0.5" in said
    [kept] = json.loads((course / "history/Lu Fen/week1/week1.json").read_text())["set_aside"]
    assert kept["score"] == 1 and "A draft" in kept["text"]
    # Kim was not in that download, and her feedback has her hand mark even so.
    assert "Your mark: 5 of 5" in (course / "feedback/Kim Ode/week1/week1.html").read_text("utf-8")

    # The first download again undoes nothing, and a flag stays up until it is taken down.
    hand_mark(course, "week1", "Lu Fen", "essay", 2.5)
    with layout.Course(course).gradebook() as book:
        book.find_submission_notebook("week1", "week1", "Lu Fen").flagged = False
        book.db.commit()
    said = download("first")
    assert grades(course, "week1") == expected | {"Lu Fen": 4.5}
    assert flagged(course, "week1") == {"Max Roy", "Oli Vu"} and "mark of 0.5 is set aside" in said
    last = {row["platform_id"]: row["awaits_mark"] for row in rows(course, "week1").values()}
    assert last == {"11": "no", "7": "no", "12": "no", "13": "yes", "14": "no", "15": "yes"}


def test_a_corrected_release_of_a_twin_assignment(course, download):
    old, source = read(course, "release", "week2"), read(course, "source", "week2")
    source.cells[1].source = source.cells[1].source.replace("0.5", "0.25")
    cell(source, "wait-check").metadata.nbgrader.points = 4
    layout.put(course / "source/week2/week2.ipynb", source)
    release(course)
    new = read(course, "release", "week2")
    bare = stripped(answered(old, {"wait": "wait = 2"}))
    bare.metadata = {}
    lost = answered(old, {"wait": "wait = 7"})
    lost.cells[1].source = lost.cells[1].source.replace(old.metadata.malaria_source, "0" * 16)
    files = {
        "ada_1_21_work.ipynb": answered(new, {"wait": "wait = 4"}),
        "ben_2_22_work.ipynb": answered(old, {"wait": "wait = 2"}),
        "bare_3_23_work.ipynb": bare,
        "told_4_24_work.ipynb": answered(old, {"wait": "wait = 4"}),  # heard of the correction
        "lost_5_25_work.ipynb": lost,
        "slow_LATE_6_26_work.ipynb": answered(new, {"wait": "wait = 4", "essay": "Sorry."}),
    }
    said = download("all", files)
    assert grades(course, "week2") == dict(ada=4, ben=4, bare=4, told=0, lost=0, slow=0)
    assert flagged(course, "week2") == {"told", "lost"}
    assert "ben; told: it was done on an earlier release" in said and "was changed" not in said

    # The penalty follows a hand mark, and an earlier upload does not replace a later.
    hand_mark(course, "week2", "slow", "essay", 3)
    said = download("stale", {"ada_1_20_work.ipynb": new})
    slow = rows(course, "week2")["slow"]
    assert (slow["raw_score"], slow["score"], slow["late"]) == ("7.0", "0.0", "yes")
    assert grades(course, "week2")["ada"] == 4 and "a later attempt has been marked" in said


def test_seeds_files_partial_credit_and_dates(course, download):
    with layout.Course(course).gradebook() as book:
        book.update_or_create_assignment("week3", duedate="2026-03-05 09:00:00")

    def work(pair, draw=DRAW):
        return answered(read(course, "release", "week3"), {"draw": draw, "pair": pair})

    files = {
        blackboard("full", 2): work("pair = 1, 2"),
        blackboard("half", 2): work("pair = 1, 5", DRAW + "\nos.remove(made)"),
        blackboard("none", 2): work("pair = 0, 0", "draw = 1"),
        blackboard("filer", 2): work("import extra\npair = extra.one, 2"),
        blackboard("filer", 2, "extra.py"): "one = 1",
        blackboard("forgot", 2): work("import extra\npair = extra.one, 2"),
        blackboard("editor", 2): work("pair = mine.one, 2"),
        blackboard("editor", 2, "mine.py"): "one = 1",
        blackboard("late", 9): work("pair = 1, 2"),
        blackboard("close", 5): work("pair = 1, 2"),  # in time, if the clocks differ
        "posted/week3/work.ipynb": work("pair = 1, 2"),
        "posted/week3/timestamp.txt": "2026-03-05 09:30:00.000000 UTC",
    }
    download("all", files)
    expected = dict(full=3, half=2, none=0, filer=3, forgot=1, editor=3, late=0, close=0, posted=0)
    assert grades(course, "week3") == expected
    assert flagged(course, "week3") == {"forgot", "close"}
    late = rows(course, "week3")["late"]
    assert (late["timestamp"], late["late_submission_penalty"]) == ("2026-03-09 10:00:00", "3.0")
    page = (course / "feedback/late/week3/week3.html").read_text("utf-8")
    assert "Your mark: 0 of 3" in page and "less a penalty of 3" in page

    with layout.Course(course).gradebook() as book:
        book.grant_extension("week3", "late", weeks=1)
    download("older", {blackboard("full", 1): work("pair = 0, 0")})
    assert grades(course, "week3") == expected | {"late": 3}
