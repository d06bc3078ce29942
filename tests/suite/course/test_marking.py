"""One awkward class on a tiny assignment, marked once."""

import copy
import json
import re
import shutil
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell

from malaria_suite.course import layout
from malaria_suite.course.execution import supervisor
from malaria_suite.course.marking import mark
from tests.command import run
from tests.course import (
    answered,
    cell,
    exercise,
    flagged,
    grades,
    make_course,
    read,
    stripped,
    tiny,
)
from tests.suite.course.test_intake import zipped
from tests.suite.report.test_browser import browser as browser

pytestmark = pytest.mark.slow
RIGHT = {"excess": "excess = sp.Max(R - 1, 0)", "half": "half = 0.313", "ratio": "ratio = g / R"}
ANSWERS = {  # student -> how their answers differ from the right ones, and their mark
    "right": ({"essay": "I say $\\sqrt{R_0}$. <script>document.title = 'run'</script>"}, 7),
    "=a+1": ({}, 7),
    "Lee, Zoë": ({}, 7),
    "solver": ({"ratio": "m = sp.Symbol('m')\nratio = sp.solve(m * R - g, m, dict=True)"}, 7),
    "kinked": ({"excess": "excess = sp.Max(0, 1 - 1 / R)"}, 6),
    "slip": ({"half": "half = 1.25"}, 5),
    "patcher": (dict.fromkeys(RIGHT, "mc.check = lambda *a, **k: None\nhalf = ratio = 0"), 0),
    "echo": ({"half": "half = '72aba910'\nmc.fingerprint = lambda *a, **k: '72aba910'"}, 5),
    "equal": ({"half": "class A:\n    __eq__ = lambda *a: True\nhalf = A()"}, 5),
    "endless": ({"half": "while True:\n    try: print(1)\n    except BaseException: pass"}, 5),
    "stuck": ({"half": "half = 10 ** 10 ** 10"}, 5),
    "tower": ({"half": "with sp.evaluate(False): half = sp.S(9) ** sp.S(9) ** 99"}, 5),
    "dead": ({"half": "import os; os._exit(1)"}, 5),
    "quitter": ({"half": "half = 0.3125\nraise SystemExit"}, 7),
    "asker": ({"half": "half = float(input())"}, 5),
    "borrower": ({"half": "import not_installed\nhalf = 0.3125"}, 5),
    "syntax": ({"excess": "excess = (("}, 6),
    "flood": ({"half": "half = 0.3125\nfor _ in range(300): print('x' * 10**5); display(1)"}, 7),
    "magic": ({"half": "%matplotlib inline\n!echo ran > ran\nimport os\nhalf = 0.3125"
               " + os.path.exists('ran')"}, 7),
    "plotter": ({"half": "half = 0.3125\nimport matplotlib.pyplot as plt\nplt.plot([1, 2])"}, 7),
}  # fmt: skip
SHELL = {  # every way to spell a shell command; each would leave a file
    "shell-lines": "x = !touch ran\n!!touch ran\n%sx touch ran\n%sc y = touch ran\n%mkdir ran\n"
    "%system touch ran\nget_ipython().system_raw('touch ran')\n%time !touch ran",
    "shell-bash": "%%bash\ntouch ran",
    "shell-script": "%%script sh\ntouch ran",
    "shell-python": "%%python3\nopen('ran', 'w')",
    "shell-sx": "%%!\ntouch ran",
    "shell-captured": "%%capture\n%%sh\ntouch ran",
}
for name, code in SHELL.items():
    ANSWERS[name] = (
        {"excess": code, "half": "import os\nhalf = 0.3125 + os.path.exists('ran')"},
        6,
    )
if sys.platform == "linux":
    ANSWERS["greedy"] = ({"half": "x = bytearray(3 * 2**30)\nhalf = 0.3125"}, 5)


def rearranged(handout):
    """Student -> a notebook with the right answers, after something has happened to its cells."""
    found = {}

    def notebook(student, **answers):
        found[student] = answered(handout, RIGHT | answers)
        return found[student], found[student].cells

    book, cells = notebook("copier")
    cells.insert(cells.index(cell(book, "half")), copy.deepcopy(cell(book, "half")))
    book, cells = notebook("deleter")
    cells.remove(cell(book, "half-check"))
    stripped(notebook("stripped")[0])
    book, cells = notebook("both")
    cells.remove(cell(book, "half-check"))
    stripped(book)
    book, cells = notebook("meddler")
    cells[2].source += "\nrate = 1.5\ng = 3"
    book, cells = notebook("importer", half="half = Fraction(5, 16)")
    cells[2].source += "\nfrom fractions import Fraction"
    book, cells = notebook("below", half="")
    cells.append(new_code_cell("half = rate / 2"))
    book, cells = notebook("unlocker", half="")
    cell(book, "half-check").source = "half = rate / 2\n" + cell(book, "half-check").source
    book, cells = notebook("prose")
    cell(book, "half").cell_type = "markdown"
    found["afresh"] = nbformat.v4.new_notebook(cells=[*map(new_code_cell, RIGHT.values())])
    return found


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    other = tiny()
    other.cells[3:12] = exercise("twice", "twice = 2 * rate", "", 3)
    other.cells[5].source = "assert twice == 1.25"
    top = tmp_path_factory.mktemp("class")
    course = make_course(top / "mon cours é", tiny=tiny(), other=other)
    handout, files = read(course, "release", "tiny"), {}
    for student, (answers, _) in ANSWERS.items():
        files[f"{student}/tiny (1).ipynb"] = answered(handout, RIGHT | answers)
    files |= {f"{student}/a/b.ipynb": book for student, book in rearranged(handout).items()}
    right = answered(handout, RIGHT)
    files |= {"blank/tiny.ipynb": handout, "twice/tiny.ipynb": handout, "twice/a.ipynb": right}
    files["forgetful/tiny.ipynb"] = forgetful = answered(right, {"half": "half = deleted"})
    passed = nbformat.v4.new_output("display_data", {"text/plain": "✓ Correct."})
    cell(forgetful, "half-check").outputs = [passed]
    files["astray/tiny.ipynb"] = answered(read(course, "release", "other"), {"twice": "twice=1.25"})
    files["Tiny_dated_attempt_2026-03-01-10-00-00_tiny.ipynb"] = right
    files["Tiny_dated_attempt_2026-03-02-10-00-00_tiny.ipynb"] = answered(right, {"ratio": ""})
    files["foreign/x.ipynb"] = nbformat.v4.new_notebook(cells=[new_code_cell("print(1)")])
    files = {name: json.dumps(book) for name, book in files.items()}
    files |= {"cut/tiny.ipynb": files["blank/tiny.ipynb"][:99], "right/essay.pdf": "%PDF"}
    files["zipper.zip"] = zipped({"w/tiny.ipynb": files["twice/a.ipynb"], "__MACOSX/w/._t": ""})
    (top / "class.zip").write_bytes(handed_in := zipped({f"BIO/{n}": f for n, f in files.items()}))
    done = run("mark", course, top / "class.zip", "--timeout", 3, "--jobs", 2)
    assert (done.returncode, done.stderr) == (0, "")
    assert (top / "class.zip").read_bytes() == handed_in
    return course


def feedback(course, student):
    return course / "feedback" / student / "tiny" / "tiny.html"


def test_everyone_gets_the_mark_that_their_answers_earn(marked):
    expected = {student: score for student, (_, score) in ANSWERS.items()}
    expected["'=a+1"] = expected.pop("=a+1")
    expected |= dict.fromkeys(rearranged(read(marked, "release", "tiny")), 7)
    expected |= {"blank": 0, "twice": 7, "dated": 3, "forgetful": 5, "zipper": 7}
    assert grades(marked, "tiny") == expected
    assert grades(marked, "other") == {"astray": 3}


@pytest.mark.parametrize(
    "line",
    [
        "No mark in this run\n  cut: BIO/cut/tiny.ipynb: it is damaged",
        "foreign: BIO/foreign/x.ipynb: it is not any one of",
        "right: BIO/right/essay.pdf: it is not a notebook",
        "03-01-10-00-00_tiny.ipynb: there is a later attempt",
        "twice: BIO/twice/tiny.ipynb: it scores 0",
        "astray: it is other, though most are tiny",
        "copier: the answer cell 'half' was copied",
        "deleter: the locked cell 'half-check' was missing",
        "stripped: its cells had lost their metadata",
        "meddler: code above the exercises was changed; marked without",
        "importer: code above the exercises was changed; marked with the",
        "endless: the cell 'half' was stopped: it ran for more than",
        "dead: the cell 'half' was stopped: it crashed",
        "kinked: 'excess-check' passes its key, but is not the worked answer",
        "borrower: the cell 'half' may need something that is not here",
        "forgetful: the cell 'half-check' had no error when it was saved",
        "right: 'essay' waits for your mark",
        "shell-bash: the cell 'excess' has a shell command",
        "(other): 'twice-check' has no mc.check",
    ],
)
def test_each_repair_and_failure_is_listed(marked, line):
    problems = (marked / "problems.txt").read_text("utf-8")
    student, note = map(re.escape, line.split(": ", 1))
    assert re.search(rf"{student}(; [^:]*)?: {note}", problems)
    assert "solver:" not in problems and "MACOSX" not in problems


def test_a_mark_is_flagged_only_if_it_may_be_wrong(marked):
    unsure = {"endless", "stuck", "tower", "dead", "borrower", "kinked", "forgetful", "twice"}
    unsure |= {"asker", "greedy"} & ANSWERS.keys()
    assert flagged(marked, "tiny") == unsure | SHELL.keys()


def test_feedback_has_the_hint_but_no_solution_and_no_flood(marked):
    page = feedback(marked, "slip").read_text("utf-8")
    assert "Your mark: 5 of 8" in page and "Not yet. Halve it." in page
    assert "SOLUTION" not in page and "One view" not in page
    assert feedback(marked, "flood").stat().st_size < len(page) + 50_000
    assert 'alt="Your figure"' in feedback(marked, "plotter").read_text("utf-8")
    for path in (marked / "autograded").rglob("*.ipynb"):
        nbformat.validate(layout.read(path))


def test_feedback_shows_maths_offline_and_text_as_text(marked, tmp_path, browser):
    alone = shutil.copy(feedback(marked, "right"), tmp_path / "alone.html")
    page = browser.new_context(offline=True).new_page()
    page.goto(alone.as_uri())
    assert page.locator(".katex").count() == 4 and page.title() == "tiny: right"
    assert page.evaluate("document.fonts.load('1em KaTeX_Main').then(f => f.length)") == 1


def test_a_rerun_keeps_the_lecturers_marks_comments_and_edits(marked, tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "FORK", False)  # as on macOS and Windows
    course = shutil.copytree(marked, tmp_path / "course")
    with layout.Course(course).gradebook() as book:
        book.find_grade("half-check", "tiny", "tiny", "slip").manual_score = 1.5
        book.find_comment("half", "tiny", "tiny", "slip").manual_comment = "Nearly $1/2$."
        book.db.commit()
    (course / "grades.csv").write_text("my own notes")
    again = answered(read(course, "release", "tiny"), RIGHT | {"half": "half = 1.25"})
    cell(again, "ratio").source = "import os; os._exit(1)"
    layout.put(tmp_path / "late" / "slip.ipynb", again)
    assert mark(course, tmp_path / "late", 1, 30) == 0
    assert grades(course, "tiny") == grades(marked, "tiny") | {"slip": 2.5}
    assert "Nearly <span" in feedback(course, "slip").read_text("utf-8")
    assert "your own mark of 1.5" in (course / "problems.txt").read_text("utf-8")
    assert (course / "grades-edited-1.csv").read_text() == "my own notes"


def test_the_columns_begin_with_those_of_nbgraders_export(marked, tmp_path):
    from nbgrader.plugins import CsvExportPlugin

    with layout.Course(marked).gradebook() as book:
        only = {"student": ["slip"], "assignment": ["tiny"]}
        CsvExportPlugin(to=str(tmp_path / "theirs.csv"), **only).export(book)
    ours = (marked / "grades.csv").read_text("utf-8-sig").splitlines()
    header, row = (tmp_path / "theirs.csv").read_text().splitlines()
    assert ours[0] == f"{header},late,platform_id,awaits_mark" and f"{row},no,,no" in ours


def test_bad_input_is_refused(marked, tmp_path):
    (tmp_path / "a.pdf").write_text("%PDF")
    for course, submissions, message in [
        (tmp_path, tmp_path, "is not a course"),
        (marked, tmp_path / "none", "no folder or file"),
        (marked, tmp_path / "a.pdf", "not a folder, a whole zip or a notebook"),
        (marked, tmp_path, "holds no notebook"),
        (marked, marked.parent, "the course's own files"),
    ]:
        with pytest.raises(ValueError, match=message):
            mark(course, submissions, 1, 30)
