"""A new Python process that takes one call at a time, and can be ended whatever it is doing."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

import loky
import psutil

_TICK_SECONDS = 0.1
_MOST_OUTPUT = 2**24  # bytes kept of what one call prints
_VARIABLES = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")},
    "VECLIB_MAXIMUM_THREADS": "1",
    # loky would replace a grown process in the middle of a problem, which then compiles again.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
    "PYTHONUNBUFFERED": "1",  # so that its last words outlive a crash
    "PYTHONIOENCODING": "utf-8:backslashreplace",
}
_T = TypeVar("_T")


class AbandonedError(Exception):
    """Nobody waits for this call any more."""


class DiedError(Exception):
    """The process died in a call. The text is a phrase such as " of SIGSEGV", or empty."""


class HungError(Exception):
    """A call has outlasted its time."""


class Process:
    """`scratch` is a folder that lasts as long as it does. `told` is the last text it sent."""

    def __init__(self, kernels: str):
        self.scratch, self.told = Path(tempfile.mkdtemp(prefix="optcore-")), ""
        self._output = self.scratch / "output"
        self._output.touch()
        lifeline, self._held = multiprocessing.Pipe(duplex=False)
        self._heard, tell = multiprocessing.Pipe(duplex=False)
        self._pipes = (lifeline, self._held, self._heard, tell)
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            context=loky.backend.get_context("loky"),  # a new interpreter: JAX cannot fork
            initializer=_initialize,
            initargs=(self._output, lifeline, tell),
            env=_VARIABLES | {"OPTCORE_KERNELS": kernels},
        )
        self._pid: int | None = None

    def call(
        self,
        function: Callable[..., _T],
        *arguments: Any,
        seconds: float | None = None,
        abandoned: Callable[[], bool],
    ) -> _T:
        """The function's result. It may `tell` a new number of `seconds`, or a text.

        Ticks are counted, so a suspension of the machine uses up no time.
        """
        try:
            self._pid = self._pid or self._executor.submit(os.getpid).result()
            future: concurrent.futures.Future[_T] = self._executor.submit(function, *arguments)
            while True:
                done = concurrent.futures.wait([future], _TICK_SECONDS).done
                while self._heard.poll():
                    if isinstance(told := self._heard.recv(), str):
                        self.told = told
                    else:
                        seconds = told
                if done:
                    return future.result()
                if abandoned():
                    raise AbandonedError
                if seconds is not None and (seconds := seconds - _TICK_SECONDS) < 0:
                    raise HungError
                with contextlib.suppress(psutil.Error):
                    if psutil.Process(self._pid).status() == psutil.STATUS_ZOMBIE:
                        self._held.close()  # its forked children hide its death until they end
        except loky.BrokenProcessPool as error:
            raise DiedError(_cause(error)) from None

    def output(self) -> str:
        """What it has printed since this was last asked."""
        if not (size := self._output.stat().st_size):
            return ""
        with self._output.open("r+b") as file:
            data = file.read(_MOST_OUTPUT // 2)
            if size > _MOST_OUTPUT:
                data += b"\n[%d bytes are left out]\n" % (size - _MOST_OUTPUT)
                file.seek(size - _MOST_OUTPUT // 2)
            data += file.read(_MOST_OUTPUT // 2)
            file.truncate(0)
        return data.decode(errors="replace")

    def memory(self) -> int:
        """In bytes."""
        with contextlib.suppress(psutil.Error):
            return int(psutil.Process(self._pid).memory_info().rss)
        return 0

    def close(self) -> None:
        self._executor.shutdown(wait=True, kill_workers=True)
        for end in self._pipes:
            end.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


def _cause(error: Exception) -> str:
    found = re.search(r"\{(\w+)\((-?\d+)\)\}", str(error))
    if found is None:
        return ""
    return f" with exit code {found[2]}" if found[1] == "EXIT" else f" of {found[1]}"


# What follows runs in the process.
_parent: Connection


def tell(what: float | str) -> None:
    _parent.send(what)


def _initialize(output: Path, lifeline: Connection, parent: Connection) -> None:
    global _parent
    _parent = parent
    with output.open("ab") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    multiprocessing.set_start_method(None, force=True)  # the user's pools expect Python's own
    _die_with_parent(lifeline)


def _die_with_parent(lifeline: Connection) -> None:
    """End this process, and any that it starts, once the parent's end of `lifeline` closes."""
    if sys.platform == "win32":

        def watch() -> None:
            try:
                lifeline.recv_bytes()
            finally:
                os._exit(1)

        threading.Thread(target=watch, daemon=True).start()
    else:
        # A thread could not do this while compiled code holds the interpreter's lock.
        os.setsid()  # so that `kill 0` reaches this group alone, and Ctrl-C does not reach it
        subprocess.Popen(["/bin/sh", "-c", "read line; kill -9 0"], stdin=lifeline.fileno())
