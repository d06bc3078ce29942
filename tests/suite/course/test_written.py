"""Which of a student's cells a hand mark belongs to, and what a check's value earns."""

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from malaria_suite.course.execution.judge import credit
from malaria_suite.course.intake import written
from tests.course import graded


def cells(layout):
    """Q is a question, A an answer, C a check, E an essay and T a task; c and t are added."""
    made = {
        "Q": lambda: new_markdown_cell("### Question"),
        "A": lambda: graded(new_code_cell(), "a", solution=True),
        "C": lambda: graded(new_code_cell(), "c", grade=True, points=1),
        "E": lambda: graded(new_markdown_cell(), "e", grade=True, solution=True, points=1),
        "T": lambda: graded(new_markdown_cell(), "t", task=True, points=1),
        "c": lambda: new_code_cell(metadata={"tags": ["students-own"]}),
        "t": lambda: new_markdown_cell(metadata={"tags": ["students-own"]}),
    }
    return [made[letter]() for letter in layout]


@pytest.mark.parametrize(
    "layout, marked",  # under the graded cell, ! if it is read itself and ^ if not; * for others
    [
        ("QACcQAcCtQAC",
         "     **^*   "),
        ("QACQC",
         " *  ^"),
        ("QACQtEtcQcA",
         "    *!**   "),
        ("QEtQtE",
         " !*   "),
        ("QACtQE",
         " *^   "),
        ("QEQt",
         " ! *"),
        ("QAQATtQA",
         "   *^*  "),
    ],
)  # fmt: skip
def test_the_cells_that_a_marker_reads(layout, marked):
    notebook = cells(layout)
    place = max(marked.find("!"), marked.find("^"))
    found = [notebook.index(cell) for cell in written.cells_for(notebook, place)]
    assert found == [k for k, sign in enumerate(marked) if sign in "!*"]


@pytest.mark.parametrize(
    "result, points",
    [
        ({}, 3),
        ({"value": 0.0}, 0),
        ({"value": 1.5}, 1.5),
        ({"value": (0.1 + 0.2) * 10}, 3),
        ({"value": True}, 3),
        ({"value": False}, 0),
        ({"value": 4.0}, None),
        ({"value": -1.0}, None),
        ({"value": float("nan")}, None),
        ({"stderr": "Wrong"}, 0),
    ],
)
def test_what_a_check_of_three_points_earns(result, points):
    verdict = credit({"error": ""} | result, 3)
    assert verdict.points == points
    assert points is not None or verdict.doubt
