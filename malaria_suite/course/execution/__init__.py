"""Run a student's code in another process, and judge the answers that it gives.

`supervisor` starts that process and talks to it. `worker` and `shell` run inside it.
"""

from .judge import Judge, Verdict, credit
from .steps import Call, Result, Step
from .supervisor import PATIENCE, WorkerProcess, step

__all__ = [
    "PATIENCE",
    "Call",
    "Judge",
    "Result",
    "WorkerProcess",
    "Step",
    "Verdict",
    "credit",
    "step",
]
