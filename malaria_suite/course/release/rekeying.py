"""Remake a notebook's keys from its worked solutions.

A check holds the key of the right answer, and may hold the keys of common mistakes. The first
comes from running the solution, and the others from its `# mistake N: code` comments.
"""

import ast
import copy
from collections.abc import Mapping

from nbformat import NotebookNode

from malaria_common.notebook_file import syntax_tree

from .. import cells as roles
from ..execution import Call, Result, Step, WorkerProcess, step
from .handout import MISTAKE


def require_main_path(worker: WorkerProcess) -> list[str]:
    """Refuse a main path that fails. Return the ways in which it departs from the paper."""
    results = worker.open()
    for cell, result in zip(worker.main_path, results, strict=True):
        if result["error"] and not roles.tagged(cell, "raises-exception"):
            raise ValueError(f"a cell above the exercises fails.\n{result['error']}")
    return [departure for result in results for departure in result["departures"] or []]


def run_worked(worker: WorkerProcess, cells: list[NotebookNode]) -> list[Result]:
    """A result for each cell of the exercises. Refuse a worked solution that fails."""
    results = worker.run([step(cell, worked=True) for cell in cells])
    for cell, result in zip(cells, results, strict=True):
        if result["error"] and not roles.tagged(cell, "raises-exception"):
            name = roles.grade_id(cell) or cell.source.partition("\n")[0]
            raise ValueError(f"the cell '{name}' fails on the worked solutions.\n{result['error']}")
    return results


def mistake_keys(source: str) -> list[tuple[int, ast.expr]]:
    """The keys of a check cell's `mistakes`, each with the number of the call that it is in."""
    calls = roles.check_calls(syntax_tree(source))
    given = [roles.argument(call, "mistakes") for call in calls]
    dicts = [(site, node) for site, node in enumerate(given) if isinstance(node, ast.Dict)]
    return [(site, key) for site, node in dicts for key in node.keys if key]


def try_answers(
    worker: WorkerProcess, cells: list[NotebookNode], codes: Mapping[int, list[str]]
) -> list[Result]:
    """For the check at each place in `codes`, its result after each line of code, in order."""
    steps: list[Step] = []
    for k, cell in enumerate(cells):
        steps.append(step(cell))
        for code in codes.get(k, []):
            steps.append({"check": f"{code}\n{cell.source}", "worked": True, "scratch": True})
    results = worker.run(steps)
    return [result for taken, result in zip(steps, results, strict=True) if "scratch" in taken]


def _recipes(cells: list[NotebookNode]) -> dict[int, dict[int, str]]:
    """For the place of each check, the `# mistake N: code` comments that lead up to it."""
    found = {}
    pending: dict[int, str] = {}
    for k, cell in enumerate(cells):
        pending |= {int(number): code for number, code in MISTAKE.findall(cell.source)}
        if roles.is_check(cell):
            found[k], pending = pending, {}
    return found


def _with_keys(source: str, keys: Mapping[ast.expr, str]) -> str:
    """Write each key in the place of its node, last first so that the others do not move."""
    data = source.encode()  # ast counts bytes
    lines = data.splitlines(keepends=True)
    for node in sorted(keys, key=lambda node: (node.lineno, node.col_offset), reverse=True):
        start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
        end = sum(map(len, lines[: (node.end_lineno or 0) - 1])) + (node.end_col_offset or 0)
        data = data[:start] + f'"{keys[node]}"'.encode() + data[end:]
    return data.decode()


def _answer_keys(cell: NotebookNode, calls: list[Call]) -> dict[ast.expr, str]:
    """The new key for each `mc.check` of a cell, by the node that holds the old one."""
    keys = {}
    for site, written in enumerate(roles.check_calls(syntax_tree(cell.source))):
        made = {call["long"] for call in calls if call["site"] == site}
        node = roles.argument(written, "key")
        if node and len(made) == 1:  # a call in a loop has several answers, and is left alone
            keys[node] = made.pop()
    return keys


def _mistaken_keys(cell: NotebookNode, results: Mapping[int, Result]) -> dict[ast.expr, str]:
    """The new keys of a cell's mistakes, from the result of each `# mistake` line by number."""
    mistakes, keys = mistake_keys(cell.source), {}
    for number, result in results.items():
        if result["error"] or not 1 <= number <= len(mistakes):
            reason = result["error"] or f"the check has {len(mistakes)} mistakes"
            name = roles.grade_id(cell)
            raise ValueError(f"'# mistake {number}' of '{name}' cannot be used: {reason}")
        site, node = mistakes[number - 1]
        keys[node] = next(call["short"] for call in result["calls"] if call["site"] == site)
    return keys


def _new_answer_note(cell: NotebookNode, recipes: Mapping[int, str]) -> str:
    note = f"'{roles.grade_id(cell)}' has a new answer"
    numbers = range(1, len(mistake_keys(cell.source)) + 1)
    if stale := [str(number) for number in numbers if number not in recipes]:
        note += f"; mistake {', '.join(stale)} has no '# mistake' line, so keeps its key"
    return note


def rekey(source: NotebookNode, worker: WorkerProcess) -> tuple[NotebookNode, list[str]]:
    """A copy of the notebook with new keys, and a line for each check whose answer has changed."""
    notebook = copy.deepcopy(source)
    cells = roles.exercise_cells(notebook.cells)
    results = run_worked(worker, cells)
    recipes = _recipes(cells)
    codes = {place: list(numbered.values()) for place, numbered in recipes.items()}
    tried = iter(try_answers(worker, cells, codes))
    notes = []
    for place, numbered in recipes.items():
        cell, calls = cells[place], results[place]["calls"]
        mistaken = {number: next(tried) for number in numbered}
        keys = _answer_keys(cell, calls) | _mistaken_keys(cell, mistaken)
        cell.source = _with_keys(cell.source, keys)
        if not all(call["passes"] for call in calls):
            notes.append(_new_answer_note(cell, numbered))
    return notebook, notes
