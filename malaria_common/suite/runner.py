"""Execute notebooks side by side through papermill. One that fails does not stop the others."""

import logging
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from papermill.engines import NBClientEngine, papermill_engines

from .kernel import OwnKernel
from .markup import without_colour
from .sources import Source


@dataclass(frozen=True)
class Result:
    """An executed notebook, whole or up to the cell that failed."""

    name: str
    notebook: Any
    error: str

    def records(self, key: str) -> list[Any]:
        """What the helper attached to outputs: `malaria_claim` or `malaria_figure`.

        An output that holds several, as a table of errata does, lists them under the plural.
        """
        outputs = [output for cell in self.notebook.cells for output in cell.get("outputs", [])]
        found: list[Any] = []
        for metadata in (output.get("metadata", {}) for output in outputs):
            found += [metadata[key]] if key in metadata else metadata.get(f"{key}s", [])
        return found


class _Keeping(NBClientEngine):
    """Hands over the notebook as it runs, so that its output so far outlives a dead kernel.

    Papermill's own way is to save after every cell, which is slow for notebooks full of figures.
    """

    @classmethod
    def execute_managed_notebook(
        cls, manager: Any, *args: Any, kept: list[Any], **options: Any
    ) -> Any:
        kept.append(manager.nb)
        return super().execute_managed_notebook(manager, *args, **options)


papermill_engines.register("keeping", _Keeping)


def _failure(notebook: Any, error: Exception, stopped: str) -> str:
    """Which cell failed and why, in a few lines."""
    if isinstance(error, papermill.PapermillExecutionError):
        reason = f"{error.ename}: {error.evalue}"
    else:
        reason = stopped or f"{type(error).__name__}: {error}"
    reason = "\n".join(line[:400] for line in without_colour(reason).splitlines()[:4])
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for number, cell in reversed(list(enumerate(code, 1))):
        if cell.metadata.get("papermill", {}).get("start_time"):
            opening = cell.source.strip().partition("\n")[0][:80]
            return f"cell [{number}], which starts: {opening}\n{reason}"
    return reason


def _execute(
    source: Source, parameters: Mapping[str, Any], kernel: OwnKernel, target: Path, timeout: float
) -> Result:
    print(f"running  {source.name}\n", end="", flush=True)
    start, failure = time.monotonic(), None
    kept: list[Any] = []
    limit = threading.Timer(timeout, kernel.stop, [f"timed out after {timeout:g} s (--timeout)"])
    limit.start()
    try:
        papermill.execute_notebook(
            source.notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            language="python",
            progress_bar=False,
            engine_name="keeping",
            kept=kept,
            km=kernel,
        )
    except Exception as error:
        failure = error
    finally:
        limit.cancel()
        kernel.close()
    notebook = kept[0] if kept else nbformat.v4.new_notebook()
    nbformat.write(notebook, target)
    took = time.monotonic() - start
    print(f"{'FAILED' if failure else 'done':8} {source.name} ({took:.0f} s)\n", end="", flush=True)
    return Result(
        source.name, notebook, _failure(notebook, failure, kernel.stopped) if failure else ""
    )


def run(
    sources: Sequence[Source],
    parameters: Sequence[Mapping[str, Any]],
    folder: Path,
    jobs: int,
    timeout: float,
) -> list[Result]:
    """Write each executed notebook to `folder`. However this ends, no kernel is left running."""
    for name in ("papermill", "traitlets"):  # failures are reported once, in the summary
        logging.getLogger(name).setLevel(logging.CRITICAL)
    kernels = [OwnKernel(source.path.parent) for source in sources]
    work = zip(sources, parameters, kernels, strict=True)
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = [
            pool.submit(_execute, source, values, kernel, folder / f"{source.name}.ipynb", timeout)
            for source, values, kernel in sorted(work, key=lambda job: -len(job[0].notebook.cells))
        ]  # the longest first, so that the workers finish together
        results = {(result := future.result()).name: result for future in as_completed(futures)}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for kernel in kernels:
            kernel.stop("interrupted")
        pool.shutdown()
    return [results[source.name] for source in sources]
