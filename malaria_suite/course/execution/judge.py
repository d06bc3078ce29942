"""Turn what a check cell did into points.

The rules are nbgrader's (`nbgrader.utils.determine_grade`): an error, or anything written to
stderr, earns nothing; a number as the cell's value is partial credit; otherwise it earns all.
nbgrader reads that number from its printed form, and gives full marks for `False`, for
`np.float64(0.0)` and for -1. We read the value itself, and leave one out of range to the lecturer.
"""

import json
import math
from dataclasses import dataclass

from .steps import Call, Result, Step
from .supervisor import WorkerProcess


@dataclass
class Verdict:
    points: float | None  # None if only the lecturer can say
    result: Result  # of the cell, or of the judging of an answer that was wrong
    doubt: str = ""

    def rank(self) -> tuple[float, bool, bool]:
        """More points are better; then, an open question; then, a wrong answer rather than none."""
        answered = self.result.get("cause") != "undefined name"
        return self.points or 0, self.points is None, answered


def credit(result: Result, points: float) -> Verdict:
    """The verdict on a check cell, if every answer that it gave to `mc.check` was right."""
    if result["error"]:
        return Verdict(0, result)
    if result.get("stderr"):
        failed = Result(error=f"The check wrote to stderr: {result['stderr']}")
        return Verdict(0, failed, "wrote a warning or an error, which nbgrader counts as failing")
    value = result.get("value")
    if value is None:
        return Verdict(points, result)
    if isinstance(value, bool):
        return Verdict(points, result) if value else Verdict(0, Result(error="The check is False."))
    if math.isclose(value, points):  # a sum of parts may be off in its last digit
        return Verdict(points, result)
    if 0 <= value < points:
        return Verdict(value, result)
    return Verdict(None, result, f"gave {value:g}, which is not a score from 0 to {points:g}")


class Judge:
    """Compares answers with the worked ones, in a process that no student's code has touched."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.judged: dict[str, Result] = {}  # most of a class gives the same answers

    def _compare(self, worker: WorkerProcess, given: Call, worked: Call) -> Result:
        task = Step(judge=given["answer"], call=worked)
        text = json.dumps(task)
        if text not in self.judged:
            [self.judged[text]] = worker.run([task], self.seconds)
        return self.judged[text]

    def verdict(
        self, worker: WorkerProcess, result: Result, worked: list[Call] | None, points: float
    ) -> Verdict:
        """`worked` is the cell's calls on the worked solution. With None, its keys decide."""
        if result.get("cause") == "undefined name" and worked != []:
            return Verdict(0, result | Result(error=f"No answer: {result['detail']}."))
        if result["error"]:
            return Verdict(0, result)
        calls = result["calls"]
        if worked is None:
            worked = [call | Call(long=call["key"]) for call in calls]
        worked = [call for call in worked if not call["guarded"]]
        if [call["site"] for call in calls] != [call["site"] for call in worked]:
            failed = Result(error="The check did not run to its end.")
            return Verdict(0, failed, "did not make the same calls of mc.check as it should")
        for given, call in zip(calls, worked, strict=True):
            judged = self._compare(worker, given, call)
            if judged["error"]:
                return Verdict(0, judged)
        return credit(result, points)
