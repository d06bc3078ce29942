"""Run a student's code in another process, and judge the answers that it gives.

`worker_process` starts that process and talks to it. `worker` and `shell` run inside it.
"""

from .judge import Judge, Verdict, credit
from .steps import Call, Result, Step
from .worker_process import PATIENCE, WorkerProcess, step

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
