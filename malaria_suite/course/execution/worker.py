"""The process that runs notebooks' code. `WorkerProcess` starts it and sends it jobs.

It runs an assignment's main path once. Each later job runs in a fork, so it starts from that state
at no cost, and leaves no trace on the next.
"""

import faulthandler
import importlib
import json
import os
import random
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from malaria_common import exercises
from malaria_common.claims import DEPARTURES

from . import transport
from .shell import Shell
from .steps import JOB_FILE, OVERRAN_FILE, RESULTS_FILE, Call, Job, Json, Result, Step

MEMORY = 2 * 2**30  # bytes that a job may add to what the main path uses
FILE_SIZE = 200 * 2**20  # bytes in the largest file that a job may write
STDIN, STDOUT, STDERR = 0, 1, 2


def _judge(answer: Json, call: Call) -> Result:
    """Compare an answer with the worked one, by its long key."""
    value, digits = transport.decode(answer), call["digits"]
    objection = exercises.objection(value, call["long"], call["hint"], call["mistakes"], digits)
    result = Result(error=objection, key_accepts=exercises.accepts(value, call["key"], digits))
    if objection:  # as `mc.check` raises it
        result["cause"], result["raised"] = "mistake", AssertionError.__name__
    return result


def _take(shell: Shell, step: Step) -> Result:
    if "judge" in step:
        return _judge(step["judge"], step["call"])
    if "check" in step:
        return shell.run_check_cell(step["check"], "worked" in step, "scratch" in step)
    departures: list[str] | None = [] if "main" in step else None
    shell.user_ns[DEPARTURES] = departures  # a claim that departs from the paper adds itself
    result = shell.run_code_cell(step["code"], show="main" not in step)
    result["departures"] = departures
    return result


def _work(shell: Shell, folder: Path, job: Job) -> None:
    """Write a line for each step. A step that overruns ends the process, whatever it is doing."""
    importlib.invalidate_caches()  # the working folder may have new modules in it
    process = os.getpid()
    with (folder / RESULTS_FILE).open("w") as results, (folder / OVERRAN_FILE).open("w") as overran:
        for place, step in enumerate(job["steps"]):
            if not step:
                continue
            start = time.monotonic()
            faulthandler.dump_traceback_later(job["seconds"], exit=True, file=overran)
            result = _take(shell, step)
            result["seconds"] = time.monotonic() - start
            if os.getpid() != process:  # the cell forked, and this is the copy
                os._exit(0)
            faulthandler.cancel_dump_traceback_later()
            print(json.dumps([place, result]), file=results, flush=True)


def _confine() -> None:
    """Give this fork a process group of its own, and limit its memory and its files."""
    import resource

    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    pages_in_use = int(Path("/proc/self/statm").read_text().split()[0])
    limits = {
        resource.RLIMIT_AS: pages_in_use * resource.getpagesize() + MEMORY,
        resource.RLIMIT_FSIZE: FILE_SIZE,
        resource.RLIMIT_CORE: 0,
    }
    for kind, limit in limits.items():
        with suppress(ValueError):  # it is lower already
            resource.setrlimit(kind, (limit, limit))


def _file_positions() -> dict[int, int]:
    """How far each open file has been read. A fork shares these with us, so it would move them."""
    positions = {}
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        with suppress(OSError):  # a pipe has no position
            positions[descriptor] = os.lseek(descriptor, 0, os.SEEK_CUR)
    return positions


def _work_in_fork(shell: Shell, folder: Path, job: Job, pipes: list[TextIO]) -> None:
    state, positions = random.getstate(), _file_positions()
    child = os.fork()
    if child == 0:  # this is the fork
        try:
            for pipe in pipes:
                pipe.close()
            _confine()
            random.setstate(state)  # Python reseeds in a fork, which would undo a notebook's seed
            _work(shell, folder, job)
        finally:
            os._exit(0)
    try:
        os.waitpid(child, 0)
    finally:
        with suppress(OSError):
            os.killpg(child, signal.SIGKILL)  # and whatever it started
        for descriptor, position in positions.items():
            with suppress(OSError):
                os.lseek(descriptor, position, os.SEEK_SET)


def main() -> None:
    """Read the path of a job's folder from each line of input, and reply when the job is done."""
    # Keep the pipes to our parent for ourselves, so that a cell cannot read or write them.
    requests, replies = os.fdopen(os.dup(STDIN)), os.fdopen(os.dup(STDOUT), "w")
    for descriptor in (STDIN, STDOUT, STDERR):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    shell = Shell.start()
    sys.path.insert(0, "")  # as in Jupyter, a module beside the notebook can be imported
    subfolder = os.curdir  # where the main path ended up, if it changed folder
    for line in requests:
        folder = Path(json.loads(line))
        job: Job = json.loads((folder / JOB_FILE).read_bytes())
        os.chdir(Path(job["folder"], subfolder) if job["folder"] else folder)
        if job["fork"]:
            _work_in_fork(shell, folder, job, [requests, replies])
        else:
            _work(shell, folder, job)
            if job["folder"]:
                subfolder = os.path.relpath(Path.cwd(), Path(job["folder"]).resolve())
        os.chdir(folder.parent)
        print("done", file=replies, flush=True)


if __name__ == "__main__":
    main()
