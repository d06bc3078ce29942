"""Execute notebooks side by side. One that fails does not stop the others."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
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


@contextmanager
def running(
    sources: Sequence[Source],
    parameters: Sequence[Mapping[str, Any]],
    folder: Path,
    jobs: int,
    timeout: float,
    destination: Path,
) -> Iterator[Iterator[Result]]:
    """Start the notebooks, and give their results as they end. No kernel outlives the `with`.

    Each executed notebook is written to `folder`, which holds it on its way to `destination`.
    """
    for name in ("papermill", "traitlets"):  # failures are reported once, in the summary
        logging.getLogger(name).setLevel(logging.CRITICAL)
    kernels = [OwnKernel(source.path.parent) for source in sources]
    work = list(zip(sources, parameters, kernels, strict=True))
    # The largest go first. Saved figures add to the size, as they should: drawing is much work.
    work.sort(key=lambda job: len(str(job[0].notebook)), reverse=True)

    def finish(source: Source, values: Mapping[str, Any], kernel: OwnKernel) -> Result:
        result = _execute(source, values, kernel, timeout)
        _save(result, source, folder, destination)
        return result

    pool = ThreadPoolExecutor(jobs)
    try:
        futures = [pool.submit(finish, *job) for job in work]
        yield (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for kernel in kernels:
            kernel.stop("interrupted")
        pool.shutdown()


def run(
    sources: Sequence[Source],
    parameters: Sequence[Mapping[str, Any]],
    folder: Path,
    jobs: int,
    timeout: float,
) -> list[Result]:
    """Write each executed notebook to `folder`, and return the results in the order given."""
    with running(sources, parameters, folder, jobs, timeout, folder) as finished:
        results = {result.name: result for result in finished}
    return [results[source.name] for source in sources]
