"""Mark one clean copy: run it, read off its answers, and have them judged."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_output

from malaria_common.exercises import CORRECT

from .. import cells as roles
from ..execution import Call, Judge, Result, Verdict, WorkerProcess, step
from ..layout import Assignment, read
from ..release import KEYS_ONLY, require_no_autotest, run_worked
from . import conditions

SLOWER = 5  # a student's cell may take this many times as long as the slowest worked one


@dataclass
class Marked:
    """A notebook whose check cells hold their verdicts, in the form that nbgrader scores."""

    notebook: NotebookNode
    start: int  # the place of the first cell after the main path
    score: float
    notes: list[str]  # for the student and the lecturer
    doubts: list[str] = field(default_factory=list)  # the notes that put the mark in question
    undecided: list[str] = field(default_factory=list)  # the checks left to the lecturer
    files: Mapping[str, bytes] = field(default_factory=dict)  # handed in beside the notebook

    def doubt(self, note: str) -> None:
        self.notes.append(note)
        self.doubts.append(note)


def _outputs(result: Result) -> list[NotebookNode]:
    outputs = [nbformat.from_dict(output) for output in result.get("outputs", [])]
    if message := result["error"].encode(errors="replace").decode():
        outputs.append(new_output("error", ename="", evalue=message, traceback=[message]))
    return outputs


def _check_outputs(verdict: Verdict, points: float) -> list[NotebookNode]:
    """The outputs from which nbgrader reads this verdict."""
    if verdict.result["error"]:
        return _outputs(verdict.result)
    if verdict.points is None:
        return [new_output("display_data", {"text/plain": f"The check {verdict.doubt}."})]
    if verdict.points < points:
        return [new_output("execute_result", {"text/plain": repr(float(verdict.points))})]
    return [new_output("display_data", {"text/plain": CORRECT})]


def _may_be_answered_below(check: NotebookNode, result: Result, cells: list[NotebookNode]) -> bool:
    """Whether the student may have written this check's answer further down.

    That is the one sound reason for a check to do better at the end of the notebook. The others
    are a counter, a random draw and a reused name.
    """
    below = cells[cells.index(check) :]
    has_own_code = any(roles.tagged(one, roles.OWN) and one.cell_type == "code" for one in below)
    return has_own_code or result.get("cause") == "undefined name"


def _graded(cells: Sequence[NotebookNode]) -> dict[str, NotebookNode]:
    handed_out = [cell for cell in cells if not roles.tagged(cell, roles.WORKED_ONLY)]
    return {roles.grade_id(cell): cell for cell in handed_out if roles.is_graded(cell)}


class Examiner:
    """Holds what the worked solutions of one release come to, and marks answers against it.

    `points` gives each check's present worth, if that may have changed since the release.
    """

    def __init__(
        self,
        assignment: Assignment,
        worker: WorkerProcess,
        seconds: float,
        points: Mapping[str, float] | None = None,
    ) -> None:
        source, given = read(assignment.source), assignment.handout.cells
        require_no_autotest(source)
        worked = _graded(source.cells)
        if differing := worked.keys() ^ _graded(given).keys():
            names = ", ".join(sorted(differing))
            raise ValueError(f"source/ and release/ do not both have {names}")
        # These are the source's checks, so they have any hidden tests.
        self.checks = {name: cell for name, cell in worked.items() if roles.is_check(cell)}
        if points is None:
            points = {name: roles.points(cell) for name, cell in self.checks.items()}
        self.points = {name: points.get(name, 0.0) for name in self.checks}
        self.start = roles.exercises(given).start
        self.seconds = seconds
        self.calls: dict[str, list[Call]] = {}
        self.notes: list[str] = []
        self.handed_out = conditions.setbacks(worker.open())
        if source.metadata.get(KEYS_ONLY):
            self.notes.append("a release's worked solutions are not kept, so its keys decide")
        else:
            cells = [worked.get(roles.grade_id(cell), cell) for cell in roles.exercise_cells(given)]
            self._study(worker, cells)
        self.judge = Judge(self.seconds)

    def _study(self, worker: WorkerProcess, cells: list[NotebookNode]) -> None:
        """Run the worked solutions, and note what they give to each check."""
        results = run_worked(worker, cells)
        self.handed_out |= conditions.setbacks(results)
        for cell, result in zip(cells, results, strict=True):
            self.seconds = max(self.seconds, SLOWER * result.get("seconds", 0))
            if not roles.is_check(cell):
                continue
            name = roles.grade_id(cell)
            self.calls[name] = calls = result["calls"]
            if not calls:
                self.notes.append(f"'{name}' has no mc.check, so the student's own process runs it")
            elif not all(call["passes"] for call in calls):
                self.notes.append(f"'{name}' has a wrong key; marks follow the worked solution")

    def _verdict(self, worker: WorkerProcess, name: str, results: list[Result]) -> Verdict:
        """The best verdict on a check's results, in its present points."""
        released = roles.points(self.checks[name])
        calls = self.calls.get(name)
        verdicts = [self.judge.verdict(worker, result, calls, released) for result in results]
        best = max(verdicts, key=Verdict.rank)
        if best.points is not None and released != self.points[name]:
            share = best.points / released if released else float(not best.result["error"])
            best.points = share * self.points[name]
        return best

    def _run(
        self, worker: WorkerProcess, blank: Marked, with_above: bool, fatal: dict[str, str]
    ) -> Marked:
        marked = copy.deepcopy(blank)
        cells = marked.notebook.cells[marked.start :]
        cells = [cell for cell in cells if with_above or not roles.tagged(cell, roles.ABOVE)]
        steps = [step(self.checks.get(roles.grade_id(cell), cell)) for cell in cells]
        # An answer counts where its check stands or, if it was written further down, at the end.
        again = [step(self.checks[name]) for name in self.checks]
        results = worker.run(steps + again, self.seconds, fatal, marked.files)
        at_end = dict(zip(self.checks, results[len(steps) :], strict=True))
        differences: list[str] = []  # in the cells so far
        for cell, result in zip(cells, results[: len(steps)], strict=True):
            name = roles.grade_id(cell)
            if name in self.checks:
                verdict = self._verdict(worker, name, [result, at_end[name]])
                cell.metadata.nbgrader.points = self.points[name]
                cell.outputs = _check_outputs(verdict, self.points[name])
                marked.score += verdict.points or 0
                if verdict.points is None:
                    marked.undecided.append(name)
                if verdict.doubt:
                    marked.doubt(f"'{name}' {verdict.doubt}")
                if verdict.points and not _may_be_answered_below(cell, result, cells):
                    in_place = self._verdict(worker, name, [result])
                    if in_place.points != verdict.points:
                        marked.doubt(f"'{name}' earns more when it is run a second time")
                seen = roles.bare_text(cell) == roles.bare_text(self.checks[name])
                own = conditions.difference(cell, verdict.result, self.handed_out, seen)
                differences += filter(None, [own])
                lost = (verdict.points or 0) < self.points[name]
                if lost and not conditions.failed_as_saved(cell, verdict.result):
                    marked.doubts += [one for one in differences if one not in marked.doubts]
            elif cell.cell_type == "code":
                cell.outputs = _outputs(result)
                differences += filter(None, [conditions.difference(cell, result, self.handed_out)])
        marked.notes += differences
        return marked

    def lost_points(self, marked: Marked) -> bool:
        return marked.score < sum(self.points.values())

    def mark(
        self,
        worker: WorkerProcess,
        clean: NotebookNode,
        files: Mapping[str, bytes] | None = None,
        start: int | None = None,
    ) -> Marked:
        """Try the clean main path; if points are lost, try the student's changes to it as well.

        `files` were handed in beside the notebook. Give `start` for a copy of another release.
        """
        blank = Marked(clean, self.start if start is None else start, 0, [], files=files or {})
        fatal: dict[str, str] = {}
        marked = self._run(worker, blank, with_above=False, fatal=fatal)
        above = [cell for cell in clean.cells if roles.tagged(cell, roles.ABOVE)]
        if any(cell.cell_type == "code" for cell in above):
            word = "without"
            if self.lost_points(marked):
                second = self._run(worker, blank, with_above=True, fatal=fatal)
                if second.score > marked.score:
                    marked, word = second, "with"
                elif second.score == marked.score:  # the changes may have been cut short here
                    for doubt in second.doubts:
                        if doubt not in marked.doubts:
                            marked.doubt(doubt)
            marked.notes.append(f"code above the exercises was changed; marked {word} the changes")
        return marked
