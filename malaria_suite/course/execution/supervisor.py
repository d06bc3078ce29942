"""Run exercises after the main path, so that a cell that hangs or dies costs only itself.

This guards against accidents. It is no defence against malice: the code has the user's rights.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import cast

from nbformat import NotebookNode

from .. import cells as roles
from .steps import JOB_FILE, OVERRAN_FILE, RESULTS_FILE, Job, Result, Step

FORK = sys.platform == "linux"  # elsewhere it is missing or unsafe, and each job gets a new process
PATIENCE = 600.0  # seconds for a cell of the lecturer's own
RESTARTS = 8  # each costs a whole run, so a notebook with more fatal cells is given up
SECONDS_TO_END = 2  # between asking the worker to end and killing it

# The worker times each step itself. Should it hang even so, it is killed once it has had the time
# to start, and for this many slow steps.
SECONDS_TO_START = 60
SLOW_STEPS = 10


def step(cell: NotebookNode, **flags: bool) -> Step:
    """What the worker is to do with a cell. `flags` are those of `Step`, such as `worked`."""
    if cell.cell_type != "code":
        return {}
    action = "check" if roles.is_check(cell) else "code"
    return cast(Step, {action: cell.source, **flags})


def _read_results(folder: Path, seconds: float) -> tuple[dict[int, Result], str]:
    """A job's results by place, as far as it got, and what ended it if it fell short."""
    results: dict[int, Result] = {}
    reason = "it crashed Python, or ran out of memory"
    with suppress(OSError, ValueError, TypeError):  # a crash may leave no file, or half a line
        if (folder / OVERRAN_FILE).stat().st_size:
            reason = f"it ran for more than {seconds:g} seconds"
        for line in (folder / RESULTS_FILE).read_bytes().splitlines():
            place, result = json.loads(line)
            results[place] = result
    return results, reason


class WorkerProcess:
    """A worker process that has run a notebook's main path. Use it from one thread at a time.

    `files` are put in its working folder. Every job finds that folder as the main path left it,
    and at the same path, since the main path may have remembered where it was.
    """

    def __init__(self, notebook: NotebookNode, files: Mapping[str, bytes]) -> None:
        self.main_path = roles.main_path(notebook.cells)
        self.files = files
        self.temporary = tempfile.TemporaryDirectory(prefix="malaria-", ignore_cleanup_errors=True)
        self.work = Path(self.temporary.name, "work")
        self.opened = Path(self.temporary.name, "opened")  # a copy, from the end of the main path
        self.work_is_fresh = False  # whether no job has run in it since then
        self.process: subprocess.Popen[str] | None = None
        self.opening: list[Result] | None = None  # the main path's results, once it has run
        self.closed = False

    def __enter__(self) -> "WorkerProcess":
        return self

    def __exit__(self, *_: object) -> None:
        self.closed = True
        self._stop()
        self.temporary.cleanup()

    def _start(self) -> subprocess.Popen[str]:
        if self.closed:
            raise InterruptedError("Marking was stopped")
        environment = {
            "IPYTHONDIR": self.temporary.name,
            "NBGRADER_EXECUTION": "autograde",  # as nbgrader sets it
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",  # a process with threads cannot fork safely
            "OMP_NUM_THREADS": "1",
            "MPLBACKEND": "agg",
        }
        self.process = self.process or subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],  # -P: import only from our path
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | environment,
            start_new_session=True,
        )
        return self.process

    def _stop(self) -> None:
        process = self.process
        self.process = self.opening = None
        if process:
            process.terminate()  # so that it can end its fork
            with suppress(subprocess.TimeoutExpired):
                process.wait(SECONDS_TO_END)
            if hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            with suppress(OSError), process:  # closes the pipes, and waits
                pass

    def _send(self, job: Job) -> tuple[dict[int, Result], str]:
        """Have the worker do a job, and return what `_read_results` finds."""
        folder = Path(tempfile.mkdtemp(dir=self.temporary.name))
        (folder / JOB_FILE).write_text(json.dumps(job))
        process = self._start()
        assert process.stdin and process.stdout
        longest = SECONDS_TO_START + job["seconds"] * min(len(job["steps"]), SLOW_STEPS)
        backstop = threading.Timer(longest, self._stop)
        backstop.daemon = True
        backstop.start()
        try:
            print(json.dumps(str(folder)), file=process.stdin, flush=True)
            answered = bool(process.stdout.readline())
        except (OSError, ValueError):  # the worker has died, and its pipes are closed
            answered = False
        backstop.cancel()
        if not answered:
            self._stop()
        results, reason = _read_results(folder, job["seconds"])
        shutil.rmtree(folder, ignore_errors=True)
        return results, reason

    def _empty(self, folder: Path) -> None:
        """Move a folder's contents out of the way, since a cell may have made them undeletable."""
        if folder.exists():
            waste = tempfile.mkdtemp(dir=self.temporary.name)
            folder.rename(Path(waste, folder.name))
            shutil.rmtree(waste, ignore_errors=True)
        folder.mkdir()

    def _copy(self, folder: Path, to: Path) -> None:
        self._empty(to)
        shutil.copytree(folder, to, symlinks=True, dirs_exist_ok=True)

    def _add_files(self, files: Mapping[str, bytes]) -> None:
        """Put files in the working folder, but leave any that is there already."""
        for name, content in files.items():
            path = self.work / name
            with suppress(OSError):  # the name is taken, or is one that this system cannot have
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("xb") as file:
                    file.write(content)

    def _make_ready(self, files: Mapping[str, bytes]) -> None:
        self.open()
        if not self.work_is_fresh:
            self._copy(self.opened, self.work)
        self.work_is_fresh = False
        self._add_files(files)

    def open(self) -> list[Result]:
        """Run the main path, unless that is done, and return a result for each of its cells."""
        if self.opening is None:
            steps = [Step(code=cell.source, main=True) for cell in self.main_path]
            self._empty(self.work)
            self._add_files(self.files)
            job = Job(steps=steps, seconds=PATIENCE, fork=False, folder=str(self.work))
            results, reason = self._send(job)
            if len(results) < len(steps):
                line = steps[len(results)]["code"].partition("\n")[0]
                raise ValueError(f"the cell that begins `{line}` was stopped: {reason}")
            self._copy(self.work, self.opened)
            self.work_is_fresh = True
            self.opening = list(results.values())
        return self.opening

    def run(
        self,
        steps: Sequence[Step],
        seconds: float = PATIENCE,
        fatal: dict[str, str] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> list[Result]:
        """A result for each step. After a step that ends the process, start again without it.

        `fatal` remembers those steps, and why each was stopped, from one call to the next.
        `files` are added to the working folder for these steps only.
        """
        fatal = {} if fatal is None else fatal
        texts = [json.dumps(step) for step in steps]
        runs_code = any("code" in step or "check" in step for step in steps)
        folder = str(self.work) if runs_code else None
        for _ in range(RESTARTS):
            if runs_code:
                self._make_ready(files or {})
            live = [Step() if texts[k] in fatal else step for k, step in enumerate(steps)]
            results, reason = self._send(Job(steps=live, seconds=seconds, fork=FORK, folder=folder))
            if runs_code and not FORK:
                self._stop()
            unfinished = [k for k, step in enumerate(live) if step and k not in results]
            if not unfinished:
                break
            fatal[texts[unfinished[0]]] = reason
        for k, step in enumerate(steps):
            if not step:
                results[k] = Result(error="")
            elif k not in results:
                reason = fatal.get(texts[k], "too many cells before it had to be stopped")
                results[k] = Result(error=f"This cell was stopped: {reason}.", stopped=reason)
        return [results[k] for k in range(len(steps))]
