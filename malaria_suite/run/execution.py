"""Execute one notebook through papermill, and find out how it ended.

papermill puts the parameters in, runs the cells and writes its metadata. It returns nothing when a
run fails, so `_WatchedEngine`, which is papermill's own engine with a listener, keeps hold of the
notebook. `Watcher` is that listener.
"""

import copy
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

import papermill
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbformat import NotebookNode
from papermill.engines import NBClientEngine, NotebookExecutionManager, papermill_engines

from ..report.result import BANNER
from ..report.terminal import as_shown
from .kernel import PATIENCE, OwnKernel

ENGINE = "malaria-notebooks"
CLEAN_EXITS = ("", "0", "None")  # what SystemExit carries when nothing is wrong
KILLED = -9  # the exit status after SIGKILL, which is how Linux answers a lack of memory
REASON_LINES, LINE_LENGTH = 4, 400  # as much of an error as the summary can show


class Watcher:
    """Follows a run from cell to cell. Afterwards it holds the notebook, and how the run ended."""

    def __init__(self, notebook: NotebookNode, kernel: OwnKernel) -> None:
        self.notebook = notebook
        self.kernel = kernel
        self.begun: list[NotebookNode] = []  # the code cells that have been started
        self.error: Exception | None = None
        self.exited = False  # whether the notebook chose to stop, as by sys.exit()

    def before_cell(self, cell: NotebookNode, **_: Any) -> None:
        self.begun.append(cell)
        cell.execution_count = len(self.begun)

    def after_cell(self, cell: NotebookNode, execute_reply: dict[str, Any], **_: Any) -> None:
        """Stop papermill if the cell has failed or has asked to exit."""
        error = _error_of(cell, execute_reply["content"])
        if error is None:
            return
        self.exited = error.ename == "SystemExit" and error.evalue in CLEAN_EXITS
        if not self.exited:
            self.error = error
        raise error

    def lost_kernel(self, error: Exception) -> None:
        """Note a fault that no cell raised. After an exit, it is natural that the kernel goes."""
        if not self.exited and self.error is None:
            self.error = error

    def failure(self) -> str:
        """Where and why the run failed, in a few lines; nothing if it did not."""
        if self.error is None:
            return ""
        lines = self._reason(self.error).splitlines()
        if self.begun:
            opening = self.begun[-1].source.strip().partition("\n")[0][:80]
            place = f"cell [{len(self.begun)}], which starts: {opening}"
        else:
            place = "its kernel, which did not start"
            lines += self.kernel.last_words.strip().splitlines()[-3:]
        return "\n".join([place, *(as_shown(line)[:LINE_LENGTH] for line in lines[:REASON_LINES])])

    def _reason(self, error: Exception) -> str:
        if isinstance(error, CellExecutionError):
            return f"{error.ename}: {error.evalue}"
        if self.kernel.stopped:
            return self.kernel.stopped
        if isinstance(error, DeadKernelError) and self.kernel.process:
            status = self.kernel.process.returncode
            cause = " (it was killed, perhaps for lack of memory)" if status == KILLED else ""
            return f"The kernel died with exit status {status}{cause}"
        return f"{type(error).__name__}: {error}"

    def note(self) -> str:
        """How many cells an early exit left out; nothing if there were none."""
        code = [c for c in self.notebook.cells if c.cell_type == "code" and c.source.strip()]
        left = sum(cell.execution_count is None for cell in code)
        if not self.exited or not left:
            return ""
        later = "1 later cell was" if left == 1 else f"{left} later cells were"
        return f"exited in cell [{len(self.begun)}], so {later} not run"


def _error_of(cell: NotebookNode, reply: dict[str, Any]) -> CellExecutionError | None:
    """What ends the run at this cell, if anything does. An exit counts as a SystemExit."""
    for request in reply.get("payload", []):
        if request.get("source") == "ask_exit":  # IPython's own exit(), which raises nothing
            return CellExecutionError("", "SystemExit", str(request.get("keepkernel") or ""))
    if "raises-exception" in cell.metadata.tags:
        return None
    for output in reversed(cell.outputs):
        if output.output_type == "error":  # it may be shown but not raised, as by a figure
            return CellExecutionError("", output.ename, output.evalue)
    if reply["status"] == "error":  # raised but not shown, as by an unknown magic
        return CellExecutionError("", reply["ename"], reply["evalue"])
    return None


class _WatchedEngine(NBClientEngine):
    @classmethod
    def execute_managed_notebook(
        cls, nb_man: NotebookExecutionManager, kernel_name: str, *, watcher: Watcher, **options: Any
    ) -> None:
        watcher.notebook = nb_man.nb  # papermill's copy, which fills as the run goes
        try:
            super().execute_managed_notebook(
                nb_man,
                kernel_name,
                km=watcher.kernel,
                on_cell_execute=watcher.before_cell,
                on_cell_executed=watcher.after_cell,
                **options,
            )
        except Exception as error:
            watcher.lost_kernel(error)
            if watcher.error:  # or papermill would record the cells that never ran as completed
                code = [cell for cell in nb_man.nb.cells if cell.cell_type == "code"]
                for cell in watcher.begun[-1:] or code[:1]:
                    nb_man.cell_exception(cell)
                nb_man.nb.metadata.papermill.exception = True  # even if it has no code


papermill_engines.register(ENGINE, _WatchedEngine)


def _without_earlier_run(source: NotebookNode) -> NotebookNode:
    """A copy with nothing of an earlier run."""
    notebook = copy.deepcopy(source)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.outputs = []  # papermill would drop them too, but only after validating them
    return notebook


def execute(source: NotebookNode, parameters: Mapping[str, Any], kernel: OwnKernel) -> Watcher:
    """Run a copy of `source` as far as it goes, and close the kernel. Nothing is written."""
    watcher = Watcher(_without_earlier_run(source), kernel)
    # papermill would leave this thread's event loop open. zmq needs the selector kind.
    with closing(ensure_event_loop(prefer_selector_loop=True)):
        try:
            with suppress(papermill.PapermillExecutionError):  # the watcher has seen the cause
                papermill.execute_notebook(
                    watcher.notebook,
                    None,
                    dict(parameters),
                    engine_name=ENGINE,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    watcher=watcher,
                    **PATIENCE,
                )
        finally:
            kernel.close(now=bool(kernel.stopped))  # or else let it flush its open files
    if watcher.error is None:  # papermill also adds its banner for an error that was expected
        cells = watcher.notebook.cells
        cells[:] = [cell for cell in cells if BANNER not in cell.metadata.tags]
    return watcher
