"""A tiny assignment, and students' copies of it."""

import copy
import csv

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell

from malaria_suite.course import cells as roles
from malaria_suite.course import coursework, layout
from malaria_suite.course.release.releasing import publish

OPENING = """\
import sympy as sp
import malaria_common as mc
R, g = sp.symbols("R g", positive=True)
rate = 0.625
mc.require(rate < 1, "the rate is below 1")"""


def graded(cell, name, **flags):
    usual = {"grade": False, "solution": False, "locked": False, "task": False}
    cell.metadata["nbgrader"] = usual | flags | {"grade_id": name, "schema_version": 3}
    return cell


def exercise(name, solution, key, points, more=""):
    return [
        new_markdown_cell(f"### Exercise {name}\n\nFind $\\frac{{1}}{{R}}$ or so, as `{name}`."),
        graded(
            new_code_cell(f"### BEGIN SOLUTION\n{solution}\n### END SOLUTION"), name, solution=True
        ),
        graded(
            new_code_cell(f'mc.check({name}, "{key}", hint="Think of {name}."{more})'),
            f"{name}-check",
            grade=True,
            locked=True,
            points=points,
        ),
    ]


def tiny():
    """Out of 7, and 1 more by hand. The keys are as release 0.1 made them."""
    half = "half = rate / 2\n# mistake 1: half = rate * 2"
    cells = [
        new_markdown_cell("# Tiny\n\nSee [the proof](#A-proof) and [these](#Exercises)."),
        new_code_cell(OPENING),
        new_markdown_cell("## Exercises"),
        *exercise("excess", "excess = sp.Max(0, R - 1)", "b9c66b8c", 1),
        *exercise("half", half, "72aba910", 2, ', mistakes={"004a9e08": "Halve it."}'),
        *exercise("ratio", "ratio = g / R", "bd709a23", 4),
        graded(new_markdown_cell("One view."), "essay", grade=True, solution=True, points=1),
        new_markdown_cell("## Appendix: the audit"),
        new_markdown_cell("### A proof"),
        new_code_cell("audited = True"),
        new_markdown_cell("## References"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def make_course(root, configuration="", **notebooks):
    """A course of these notebooks, released with their keys as they are."""
    layout.put(root / layout.CONFIGURATION, coursework.CONFIGURATION + configuration)
    for name, notebook in notebooks.items():
        layout.put(root / "source" / name / f"{name}.ipynb", notebook)
    course = layout.Course(root)
    for assignment in course.assignments():
        publish(course, assignment, notebooks[assignment.name])
    return root


def read(course, step, name):
    return layout.read(course / step / name / f"{name}.ipynb")


def cell(notebook, name):
    return next(cell for cell in notebook.cells if roles.grade_id(cell) == name)


def answered(handout, answers):
    """The handout with these answers, by cell name, written where it asks for them."""
    notebook = copy.deepcopy(handout)
    for name, text in answers.items():
        cell(notebook, name).source = text
    return notebook


def solutions(source):
    worked = {roles.grade_id(c): c.source for c in source.cells if roles.is_answer(c)}
    return {name: text.replace("### BEGIN SOLUTION", "") for name, text in worked.items()}


def stripped(notebook):
    """As saved by a tool that keeps neither metadata nor ids."""
    for cell in notebook.cells:
        cell.metadata = {}
        del cell["id"]
    notebook.nbformat_minor = 4
    return notebook


def rows(course, assignment):
    with (course / "grades.csv").open(encoding="utf-8-sig", newline="") as file:
        found = [row for row in csv.DictReader(file) if row["assignment"] == assignment]
    return {row["student_id"]: row for row in found}


def grades(course, assignment):
    return {student: float(row["score"]) for student, row in rows(course, assignment).items()}


def flagged(course, assignment):
    with layout.Course(course).gradebook() as book:
        entries = book.notebook_submissions(assignment, assignment)
        return {entry.student.id for entry in entries if entry.flagged}


def with_cell_after(notebook, name, added):
    notebook.cells.insert(notebook.cells.index(cell(notebook, name)) + 1, added)
    return notebook
