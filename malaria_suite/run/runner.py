"""Execute notebooks side by side. One that fails does not stop the others."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat

from ..report.result import Result
from . import execution
from .kernel import OwnKernel
from .sources import Source


def _say(line: str) -> None:
    with suppress(OSError):  # the run goes on though nobody is reading, as after `| head`
        print(f"{line}\n", end="", flush=True)  # in one write, so that two threads cannot mix


def _execute(
    source: Source, parameters: Mapping[str, Any], kernel: OwnKernel, timeout: float
) -> Result:
    _say(f"running  {source.name}")
    start = time.monotonic()
    limit = threading.Timer(timeout, kernel.stop, [f"timed out after {timeout:g} s (--timeout)"])
    limit.start()
    try:
        ended = execution.execute(source.notebook, parameters, kernel)
    finally:
        limit.cancel()
    result = Result(source.name, ended.notebook, ended.failure(), source.path.parent, ended.note())
    status = "FAILED" if result.error else "exited" if result.note else "done"
    _say(f"{status:8} {source.name} ({time.monotonic() - start:.0f} s)")
    return result


def _save(result: Result, source: Source, folder: Path, destination: Path) -> None:
    """Write the notebook, with the two paths that papermill records when it is given files."""
    name = f"{result.name}.ipynb"
    paths = {"input_path": str(source.path), "output_path": str(destination / name)}
    result.notebook.metadata.papermill.update(paths)
    text = nbformat.v4.writes(result.notebook) + "\n"  # papermill has validated it
    # In JSON, a backslash is also the right way to write a character that UTF-8 cannot.
    (folder / name).write_bytes(text.encode(errors="backslashreplace"))


def _order(sizes: Sequence[int], jobs: int) -> list[int]:
    """In which order to start notebooks of these sizes, so that the workers finish together.

    The largest go first. But if one worker will have a notebook more than the others, each turn
    starts with the smallest that is left, so that the small ones fall to that worker.
    """
    waiting = sorted(range(len(sizes)), key=lambda k: -sizes[k])
    if len(waiting) <= jobs or len(waiting) % jobs != 1:
        return waiting
    order = []
    while waiting:
        order += [waiting.pop(), *waiting[: jobs - 1]]
        del waiting[: jobs - 1]
    return order


def run(
    sources: Sequence[Source],
    parameters: Sequence[Mapping[str, Any]],
    folder: Path,
    jobs: int,
    timeout: float,
    destination: Path | None = None,
    on_result: Callable[[Result], None] | None = None,
) -> list[Result]:
    """Write each executed notebook to `folder`. However this ends, no kernel is left running.

    `destination` is where the notebooks will end up, if `folder` only holds them for a while.
    `on_result` is called with each result. The calls wait until a worker has nothing left to run,
    so that they take no core from a notebook.
    """
    for name in ("papermill", "traitlets"):  # failures are reported once, in the summary
        logging.getLogger(name).setLevel(logging.CRITICAL)
    kernels = [OwnKernel(source.path.parent) for source in sources]
    work = list(zip(sources, parameters, kernels, strict=True))
    # Saved figures add to a notebook's size, as they should: drawing is much of its work.
    sizes = [len(str(source.notebook)) for source in sources]
    work = [work[k] for k in _order(sizes, jobs)]
    results = {}
    unreported = []
    pool = ThreadPoolExecutor(jobs)
    try:
        running = {
            pool.submit(_execute, source, values, kernel, timeout): source
            for source, values, kernel in work
        }
        for future in as_completed(running):
            result = future.result()
            _save(result, running[future], folder, destination or folder)
            results[result.name] = result
            unreported.append(result)
            a_worker_is_idle = len(work) - len(results) < jobs
            if on_result and a_worker_is_idle:
                while unreported:
                    on_result(unreported.pop(0))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for kernel in kernels:
            kernel.stop("interrupted")
        pool.shutdown()
    return [results[source.name] for source in sources]
