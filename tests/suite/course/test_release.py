"""The student's copy, and releasing a changed assignment."""

import io
import json
import re
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

import malaria_common as mc
from malaria_suite.course import cells as roles
from malaria_suite.course import layout
from malaria_suite.course.marking import mark
from malaria_suite.course.release import handout, references
from malaria_suite.course.release.refusals import require_fair
from malaria_suite.course.release.releasing import release
from tests.course import answered, cell, exercise, graded, grades, make_course, read, tiny
from tools.inprocess import NOTEBOOKS

slow = pytest.mark.slow


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_student_copy_has_points_and_locks_but_no_audit_and_no_dangling_link(path):
    cells = handout.prepare(layout.read(path), set()).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    titles = [heading[2] for cell in cells for heading in roles.headings(cell)]
    assert "References" in titles and not [t for t in titles if t.startswith("Appendix")]
    assert not references.OUR_APPENDIX.search(prose)
    targets = re.findall(r"\]\((?!https?:)([^)]+)\)", prose)
    assert set(targets) <= {"#" + title.replace(" ", "-") for title in titles}
    shown = re.findall(r"^### Exercise .*\n\n\*\*(\d+) points?\*\*", prose, re.M)
    assert [*map(float, shown)] == [roles.points(cell) for cell in cells if roles.is_check(cell)]
    for k in roles.exercises(cells):
        assert roles.is_answer(cells[k]) or cells[k].metadata.nbgrader.locked
    assert roles.tagged(next(cell for cell in cells if cell.cell_type == "code"), roles.SETUP)


def test_the_helper_has_the_models_but_no_solutions():
    with zipfile.ZipFile(io.BytesIO(handout.helper())) as archive:
        books = [archive.read(name).decode() for name in archive.namelist() if "ipynb" in name]
        assert not [name for name in archive.namelist() if "/suite/" in name]
    assert len(books) == len(NOTEBOOKS)
    assert not [book for book in books if "SOLUTION" in book or "mc.check" in book]


def test_on_colab_the_first_cell_asks_for_the_helper_and_installs_only_flint(tmp_path):
    (tmp_path / "chosen.zip").write_bytes(handout.helper())
    stand_ins = f"""\
import importlib.util, os, subprocess, sys, types
files = types.SimpleNamespace(upload=lambda: os.rename("chosen.zip", "{handout.HELPER}"))
sys.modules |= {{"google.colab": files, "google.colab.files": files}}
importlib.util.find_spec = lambda name: None
subprocess.run = lambda words: print(*words[2:]) or types.SimpleNamespace(returncode=0)
"""
    code = f"{stand_ins}{handout.FIRST_CELL}\nprint(sorted(os.listdir(sys.path[0])))"
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    installed = "pip install --quiet --no-deps python-flint>=0.8"
    assert said.splitlines()[1:] == [installed, "['malaria_common', 'malaria_engine']"]


def contents(course):
    return {path: path.read_bytes() for path in course.rglob("*") if path.is_file()}


@slow
def test_a_changed_value_and_a_new_exercise_get_keys(tmp_path, capsys):
    course, source = make_course(tmp_path / "course", tiny=tiny()), tiny()
    release(course)
    assert capsys.readouterr().out == "tiny: unchanged\n"
    source.cells[1].source = source.cells[1].source.replace("0.625", "1.5")
    source.cells[12:12] = exercise("new", "é = 1\nnew = sp.solve(R * g - é, g)", "", 2)
    layout.put(course / "source" / "tiny" / "tiny.ipynb", source)
    release(course)
    said = capsys.readouterr().out
    assert "'half-check' has a new answer" in said and "the rate is below 1" in said
    assert "ratio-check" not in said
    copy = read(course, "release", "tiny")
    for notebook in (copy, read(course, "source", "tiny")):
        keys = re.findall(r'"([0-9a-f]{8})"', cell(notebook, "half-check").source)
        assert keys == [mc.fingerprint(0.75), mc.fingerprint(3)]
    assert "mistake 1" not in json.dumps(copy) and "the proof (in the full" in copy.cells[0].source
    assert cell(copy, "question-text-2").metadata.editable is False

    # As a student runs it: the changed value does not stop the main path, and the keys fit.
    answers = {"excess": "excess = sp.Max(0, R - 1)", "half": "half = 0.75"}
    copy = answered(copy, answers | {"ratio": "ratio = g / R", "new": "new = 1 / R"})
    code = "\n".join(cell.source for cell in copy.cells if cell.cell_type == "code")
    code += "\nassert mc.__file__.startswith(sys.path[0]) and mc.paper('04').model"
    subprocess.run([sys.executable, "-c", code], cwd=course / "release" / "tiny", check=True)

    # Once there are marks, the wording may change but the exercises may not.
    layout.put(tmp_path / "in" / "ann.ipynb", copy)
    mark(course, tmp_path / "in" / "ann.ipynb", 1, 30)
    source = read(course, "source", "tiny")
    source.cells.insert(4, nbformat.v4.new_markdown_cell("A word of advice."))
    layout.put(course / "source" / "tiny" / "tiny.ipynb", source)
    release(course)
    assert "A word of advice." in json.dumps(read(course, "release", "tiny"))
    source.cells[13:16] = []
    layout.put(course / "source" / "tiny" / "tiny.ipynb", source)
    with pytest.raises(ValueError, match="has marks, so cannot gain or lose new, new-check"):
        release(course)
    with layout.Course(course).gradebook() as book:
        assert book.find_submission("tiny", "ann").score == grades(course, "tiny")["ann"] == 9


@slow
@pytest.mark.parametrize(
    "solution, message",
    [
        ("rato = g / R", "name 'ratio' is not defined"),
        ("ratio = None", "not a number or a formula"),
        ("import random\nratio = [random.random(), random.random()]", "seed it"),
        ("ratio = g / sp.Symbol('zeta')", "the symbol zeta"),
        ("pass\n### END SOLUTION\nratio = g / R\n### BEGIN SOLUTION", "nothing written"),
        ("pass\n### END SOLUTION\n### BEGIN SOLUTION\n### BEGIN SOLUTION", "nested"),
    ],
)
def test_an_exercise_that_nobody_or_anybody_can_pass_is_refused(tmp_path, solution, message):
    course, source = make_course(tmp_path, tiny=tiny()), tiny()
    cell(source, "ratio").source = f"### BEGIN SOLUTION\n{solution}\n### END SOLUTION"
    layout.put(course / "source" / "tiny" / "tiny.ipynb", source)
    before = contents(course)
    with pytest.raises(ValueError, match=f"(?s)tiny was not released.*{message}"):
        release(course)
    assert contents(course) == before


@slow
def test_nbgraders_own_command_gives_the_same_copy_and_refuses_a_stale_key(tmp_path):
    stale = tiny()
    cell(stale, "half").source = "half = rate / 3"
    course = make_course(tmp_path, tiny=tiny(), stale=stale)
    ours = read(course, "release", "tiny")
    command = [sys.executable, "-m", "nbgrader", "generate_assignment", "--force", "*"]
    done = subprocess.run(command, cwd=course, capture_output=True, text=True)
    assert done.returncode and "nobody can pass 'half-check'" in done.stderr
    assert not (course / "release" / "stale").exists()
    theirs = read(course, "release", "tiny")
    assert [cell.source for cell in theirs.cells] == [cell.source for cell in ours.cells]
    assert (course / "release" / "tiny" / handout.HELPER).exists()


@pytest.mark.parametrize(
    "before, after",
    [
        ("45 for the exercises, and 5 for the appendix.", "45 for the exercises."),
        ("It is in [the appendix](#A-proof).", "It is in the full notebook."),
        ("The [appendix](#A-proof) has it.", "The full notebook has it."),
        ("See [Appendix: the audit](#Appendix:-the-audit).", "See the full notebook."),
        (
            "The appendix has [a proof](#A-proof). Read [it](#A-proof).",
            "The full notebook has a proof. Read it (in the full notebook).",
        ),
        ("We check it in an appendix.", "We check it in the full notebook."),
        ("See the paper's appendix, or the Appendix B.", None),
    ],
)
def test_the_copy_does_not_mention_the_appendix_that_it_lacks(before, after):
    source = tiny()
    source.cells[0].source = before
    assert handout.prepare(source, set()).cells[0].source == (after or before)


def test_nothing_of_a_model_answer_is_handed_out(tmp_path):
    source, secret = tiny(), "SECRET"
    picture = {"image/png": secret + "00"}
    source.metadata.update(widgets={"state": secret}, vscode={"backup": secret})
    cell(source, "half").metadata["colab"] = {"old": secret}
    cell(source, "half").outputs = [new_output("stream", text=secret)]
    cell(
        source, "half-check"
    ).source += f"\n### BEGIN HIDDEN TESTS\n'{secret}'\n### END HIDDEN TESTS"
    cell(source, "essay").source = "![](attachment:image.png)"
    cell(source, "essay").attachments = {"image.png": picture}
    scheme = f"![](attachment:image.png)\nBEGIN MARK SCHEME\n{secret}\nEND MARK SCHEME"
    task = graded(new_markdown_cell(scheme), "task", task=True, locked=True, points=1)
    task.attachments = {"image.png": {"image/png": "SHOWN000"}, "unused.png": picture}
    source.cells[13:13] = [task, new_code_cell(secret, metadata={"tags": ["worked-only"]})]
    course = make_course(tmp_path, tiny=source)
    copy = (course / "release/tiny/tiny.ipynb").read_text("utf-8")
    assert secret not in copy and "SHOWN000" in copy


@pytest.mark.parametrize("answer", ["![](my%20plot.png)", '<img src="./my plot.png">'])
def test_a_file_of_a_model_answer_is_not_handed_out(tmp_path, answer):
    course, source = make_course(tmp_path, tiny=tiny()), tiny()
    cell(source, "essay").source = answer
    layout.put(course / "source/tiny/tiny.ipynb", source)
    layout.put(course / "source/tiny/my plot.png", "the answer")
    with pytest.raises(ValueError, match="is part of the model answer to 'essay'"):
        release(course)
    assert not (course / "release/tiny/my plot.png").exists()


def test_nbgraders_list_of_files_to_include_is_obeyed(tmp_path):
    for name in ("data/kept.csv", "scheme.txt"):
        layout.put(tmp_path / "source/tiny" / name, "1")
    course = make_course(tmp_path, 'c.CourseDirectory.include = ["*.csv"]\n', tiny=tiny())
    left = {path.name for path in contents(course / "release")}
    assert left == {"tiny.ipynb", "kept.csv", handout.HELPER}


@slow
def test_moving_the_worked_only_tag_is_a_change(tmp_path):
    source = tiny()
    advice = new_markdown_cell("Advice", metadata={"tags": ["worked-only"]})
    secret = new_markdown_cell("SECRET")
    source.cells[2:2] = [advice, secret]
    course = make_course(tmp_path, tiny=source)
    advice.metadata, secret.metadata = secret.metadata, advice.metadata
    layout.put(course / "source/tiny/tiny.ipynb", source)
    release(course)
    assert "SECRET" not in json.dumps(read(course, "release", "tiny"))


def test_release_holds_only_what_source_gives(tmp_path):
    for name in ("data/kept.csv", "notes/a.txt", "data/b.key", "draft.key.ipynb"):
        layout.put(tmp_path / "source/tiny" / name, "1")
    ignore = 'c.CourseDirectory.ignore = ["notes", "*.key*"]\n'
    course = make_course(tmp_path, ignore, tiny=tiny(), dropped=tiny())
    for name in ("removed.txt", ".ipynb_checkpoints/tiny-checkpoint.ipynb"):
        layout.put(course / "release/tiny" / name, "the answers")
    shutil.rmtree(course / "source/dropped")
    release(course)
    left = {
        path.relative_to(course / "release").as_posix() for path in contents(course / "release")
    }
    assert left == {"tiny/tiny.ipynb", "tiny/data/kept.csv", f"tiny/{handout.HELPER}"}
    assert [path.read_text() for path in course.glob("archive/**/removed.txt")] == ["the answers"]


@pytest.mark.parametrize(
    "line, file, message",
    [
        ("### BEGIN HIDDEN TEST\nassert half == 0.3125", "", "Check its spelling"),
        ("### AUTOTEST half", "", "uses AUTOTEST"),
        ("", "<pre>### BEGIN SOLUTION", "tiny.html seems to hold worked solutions"),
        ("", '{"nbgrader": {"solution": true}}', "tiny.html seems to hold worked solutions"),
    ],
)
def test_a_leak_that_nbgrader_would_allow_is_refused(tmp_path, line, file, message):
    course, source = make_course(tmp_path, tiny=tiny()), tiny()
    cell(source, "half-check").source += f"\n{line}"
    layout.put(course / "source/tiny/tiny.ipynb", source)
    layout.put(course / "source/tiny/tiny.html", file)
    with pytest.raises(ValueError, match=message):
        release(course)


@slow
@pytest.mark.parametrize(
    "check, message",
    [
        ("assert rate > 0", "passes with nothing written"),
        ("1 + (rate == 2)", "passes with nothing written"),
        ("rate + 1", "ends in the value 3"),
    ],
)
def test_a_check_of_any_kind_must_fail_when_blank_and_pass_when_solved(check, message):
    solved = nbformat.v4.new_notebook(
        cells=[new_code_cell("rate = 1"), *exercise("rate", "rate = 2", "", 2)]
    )
    cell(solved, "rate-check").source = check
    with pytest.raises(ValueError, match=message):
        require_fair(solved, answered(solved, {"rate": "raise NotImplementedError()"}), {})
