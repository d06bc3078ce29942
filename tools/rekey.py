"""Remake the keys in our own notebooks: `python -m tools.rekey [NOTEBOOK ...]`.

A `mistakes` key that a wrong answer in tests/answers/ matches gains a `# mistake` line in the
worked solution, so that it follows the table from then on.
"""

import ast
import subprocess
import sys
from pathlib import Path

import yaml
from nbformat import NotebookNode

from malaria_suite.course import cells as roles
from malaria_suite.course import layout
from malaria_suite.course.execution import WorkerProcess
from malaria_suite.course.release import (
    MISTAKE,
    mistake_keys,
    rekey,
    require_main_path,
    try_answers,
)
from tools.inprocess import NOTEBOOKS

ANSWERS = Path(__file__).parents[1] / "tests" / "answers"
END = "### END SOLUTION"
KEY_DIGITS = 8  # a short key may go on with the key of another rounding
LINE_LENGTH = 100  # as ruff is set

Answers = dict[str, dict[str, list[str]]]  # exercise -> "right" or "wrong" -> lines of code


def _is_formula(code: str) -> bool:
    """Whether this is one line that uses a name. A typed number would go as stale as its key."""
    names = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)]
    return "\n" not in code and any(isinstance(name.ctx, ast.Load) for name in names)


def _add_mistake(solution: NotebookNode, number: int, code: str) -> None:
    line = f"# mistake {number}: {code}"
    if len(line) > LINE_LENGTH:
        line += "  # noqa: E501"
    solution.source = solution.source.replace(END, f"{line}\n{END}", 1)


def explain_mistakes(notebook: NotebookNode, worker: WorkerProcess, answers: Answers) -> list[str]:
    """Add the `# mistake` lines that `answers` can give. Return the mistakes still without one."""
    cells = roles.exercise_cells(notebook.cells)
    named = {roles.grade_id(cell): cell for cell in cells}
    exercise_at = {cells.index(named[f"{name}-check"]): name for name in answers}
    codes = {
        place: [code for code in answers[name]["wrong"] if _is_formula(code)]
        for place, name in sorted(exercise_at.items())
    }
    results = iter(try_answers(worker, cells, codes))
    unexplained = []
    for place, tried in codes.items():
        code_by_key = {}
        for code in tried:
            for call in next(results)["calls"]:
                code_by_key[call["short"][:KEY_DIGITS]] = code
        solution = named[exercise_at[place]]
        explained = {int(number) for number, _ in MISTAKE.findall(solution.source)}
        for number, (_, node) in enumerate(mistake_keys(cells[place].source), 1):
            if number in explained:
                continue
            key = ast.literal_eval(node)[:KEY_DIGITS]
            if key in code_by_key:
                _add_mistake(solution, number, code_by_key[key])
            else:
                unexplained.append(f"mistake {number} of '{exercise_at[place]}' keeps its key")
    return unexplained


def main(paths: list[Path]) -> None:
    for path in paths:
        notebook, file = layout.read(path), ANSWERS / f"{path.stem}.yaml"
        answers = yaml.safe_load(file.read_text("utf-8")) if file.exists() else {}
        with WorkerProcess(notebook, {}) as worker:
            notes = require_main_path(worker) + explain_mistakes(notebook, worker, answers)
            keyed, changes = rekey(notebook, worker)
        layout.put(path, keyed)
        print(f"rekeyed {path.name}", *notes, *changes, sep="\n    ", flush=True)
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", *paths], check=True)


if __name__ == "__main__":
    main(list(map(Path, sys.argv[1:])) or NOTEBOOKS)
