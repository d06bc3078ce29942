"""Kernels from this environment, whatever `python3` has been registered to mean elsewhere."""

import asyncio
import os
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbformat import NotebookNode

ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # the matrices are tiny, so more threads only spin
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",  # capture figures; open no window
    "SYMPY_CACHE_SIZE": "20000",  # with 1,000, sympy forgets a model's terms from cell to cell
}
# Wait long for a cell's last outputs, and fail rather than drop one.
PATIENCE: dict[str, Any] = {"iopub_timeout": 60, "raise_on_iopub_timeout": True}
LAST_WORDS = 2000  # bytes kept from the end of a kernel's standard error


def _can_bind(path: str) -> bool:
    """Whether a socket can be made here. The path may be too long, or the disk may have none."""
    try:
        with socket.socket(socket.AF_UNIX) as trial:
            trial.bind(path)
    except OSError:
        return False
    return True


class OwnKernel(AsyncKernelManager):
    """Runs in `folder`, and can be stopped from another thread, even while it is starting.

    Once it is closed, `last_words` has the end of what its process wrote to standard error.
    """

    def __init__(self, folder: Path) -> None:
        specs = KernelSpecManager(kernel_dirs=[])
        super().__init__(kernel_name="python3", kernel_spec_manager=specs)
        self.folder = folder
        self.environment = os.environ | ENVIRONMENT  # as it is now: later imports may change it
        self.stopped = ""  # the reason, once it has been stopped
        self.last_words = ""
        self.process: subprocess.Popen[bytes] | None = None
        self._errors: IO[bytes] | None = None
        self._sockets: tempfile.TemporaryDirectory[str] | None = None
        self._clients: list[Any] = []

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._use_socket_files()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": self._errors}
        place = {"cwd": str(self.folder), "env": self.environment}
        await super().start_kernel(**options | quiet | place)
        self.process = getattr(self.provisioner, "process", None)
        if self.stopped:
            self.stop(self.stopped)

    def _use_socket_files(self) -> None:
        """Talk through sockets in a private folder, where the system has them, and not by TCP.

        A kernel's TCP ports are chosen before it starts. Now and then another kernel takes one in
        the meantime, and the first dies.
        """
        if os.name != "posix":
            return
        self._sockets = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        stem = os.path.join(self._sockets.name, "kernel")
        if _can_bind(f"{stem}-trial"):  # the kernel's own are kernel-1 to kernel-5
            self.transport, self.ip = "ipc", stem

    def client(self, **options: Any) -> Any:
        self._clients.append(super().client(**options))
        return self._clients[-1]

    def execute(self, notebook: NotebookNode, **options: Any) -> None:
        """Run `notebook` in place with nbclient's `options`, then close. Errors are raised.

        This leaves no trace of when it ran, unlike `execution.execute`, which the command uses.
        """
        client = NotebookClient(notebook, self, **PATIENCE | options)

        async def session() -> None:
            try:
                # Started apart, or nbclient would answer a failure with a traceback at exit.
                await client.async_start_new_kernel()
                await client.async_start_new_kernel_client()
                await client.async_execute()
            finally:
                await self._close(now=bool(self.stopped))  # or else let it flush its open files

        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # as zmq needs
            runner.run(session())

    def close(self, now: bool = True) -> None:
        """End the kernel and free its files and threads. papermill leaves that to its owner."""
        run_sync(self._close)(now)

    async def _close(self, now: bool) -> None:
        if self.has_kernel:
            await self.shutdown_kernel(now=now or not await self.is_alive())
        while self._clients:
            client = self._clients.pop()
            if client.channels_running:
                client.stop_channels()
        if self._sockets:
            self._sockets.cleanup()
        if self._errors:
            with self._errors as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(max(size - LAST_WORDS, 0))
                self.last_words = file.read().decode(errors="replace")
            self._errors = None

    def stop(self, reason: str) -> None:
        """Kill the kernel, and anything that it has started."""
        self.stopped = self.stopped or reason
        if process := getattr(self.provisioner, "process", None):
            with suppress(OSError):
                if hasattr(os, "killpg"):
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
