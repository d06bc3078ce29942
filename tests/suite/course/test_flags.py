"""A lost point is flagged if our own conditions may have cost it, whatever the kind of check."""

import pytest
from nbformat.v4 import new_code_cell, new_output

from malaria_suite.course import layout
from malaria_suite.course.marking import mark
from malaria_suite.course.release.releasing import release
from tests.course import answered, cell, exercise, flagged, grades, make_course, read
from tests.suite.course.test_term import assignment

pytestmark = pytest.mark.slow
KINDS = ("keyed", "asserted", "hidden")  # of check; each is worth a point, and its answer is 8
HIDDEN = "assert hidden > 0\n### BEGIN HIDDEN TESTS\nassert hidden == 8\n### END HIDDEN TESTS"
INSTALL = "%pip install seaborn\n"  # handed out in each answer cell
CASES = {  # student -> their answer, whether it ran for them, and whether it is flagged
    "asker": ("who = input()\n{} = 8", True, True),
    "cleared": ("who = input()\n{} = 8", False, True),
    "desktop": ("import matplotlib\nmatplotlib.use('macosx')\n{} = 8", False, True),
    "login": ("import os\nos.environ['THEIR_NAME']\n{} = 8", True, True),
    "fetcher": ("!fetch data\n{} = 7", False, True),
    "wrong": ("{} = 7", False, False),
    "typo": ("{} = 2 * dosse", False, False),
    "misuser": ("{} = 2 * len(dose)", False, False),
}


def source():
    cells = [one for kind in KINDS for one in exercise(kind, f"{kind} = 2 * dose", "", 1)]
    notebook = assignment("import malaria_common as mc\ndose = 4", *cells)
    cell(notebook, "asserted-check").source = "assert asserted == 8"
    cell(notebook, "hidden-check").source = HIDDEN
    for kind in KINDS:
        cell(notebook, kind).source = INSTALL + cell(notebook, kind).source
    return notebook


def saved(notebook, name, error=None):
    """As if the student had run this cell, and seen this error or none."""
    cell(notebook, name).execution_count = 1
    if error:
        cell(notebook, name).outputs = [new_output("error", ename=error, evalue="", traceback=[])]


def the_class(handout):
    """Student -> their notebook, which loses one point, and whether it should be flagged."""
    found = {}

    def work(student, flag, **answers):
        answers = {kind: INSTALL + answers.get(kind, f"{kind} = 8") for kind in KINDS}
        notebook = answered(handout, answers)
        found[student] = notebook, flag
        return notebook

    for kind in KINDS:
        for student, (answer, ran, flag) in CASES.items():
            notebook = work(f"{student}{kind}", flag, **{kind: answer.format(kind)})
            if ran:
                saved(notebook, kind)
        # A pass tells us nothing about hidden tests.
        saved(work(f"stale{kind}", kind != "hidden", **{kind: f"{kind} = 7"}), f"{kind}-check")
        warned = work(f"warned{kind}", False, **{kind: f"!ls\n{kind} = -1"})
        saved(warned, f"{kind}-check", "AssertionError")
    saved(work("knew", False, keyed="open('none.csv')"), "keyed", "FileNotFoundError")
    work("between", False, keyed="keyed = 7", hidden="!ls\nhidden = 8")
    work("exporter", False, hidden="hidden = 7").cells.append(new_code_cell("!zip all\ninput()"))
    above = work("above", True, keyed="keyed = twice * dose")
    above.cells.insert(3, new_code_cell("who = input()\ntwice = 2"))
    return found


def test_a_lost_point_is_flagged_only_if_our_conditions_may_have_cost_it(tmp_path):
    course = make_course(tmp_path / "course")
    layout.put(course / "source/doses/doses.ipynb", source())
    release(course)
    students = the_class(read(course, "release", "doses"))
    for student, (notebook, _) in students.items():
        layout.put(tmp_path / "download" / student / "doses.ipynb", notebook)
    assert mark(course, tmp_path / "download", 1, 30) == 0
    assert grades(course, "doses") == dict.fromkeys(students, 2)
    assert flagged(course, "doses") == {student for student, (_, flag) in students.items() if flag}
