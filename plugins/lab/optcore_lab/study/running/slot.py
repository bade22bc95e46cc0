"""A pool of one process, so that a run which hangs or crashes takes no other run with it."""

import concurrent.futures
import contextlib
import functools
import multiprocessing
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import loky
import psutil

from optcore import ConfigError
from optcore_lab.results import Outcome
from optcore_lab.study.reuse.evidence import Evidence
from optcore_lab.study.running.worker import SET_UP_SECONDS, Worker
from optcore_lab.study.session import Session, Task, UnlikeError

_TICK_SECONDS = 0.1
_RECYCLE_BYTES = 2**30
_VARIABLES = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")},
    "VECLIB_MAXIMUM_THREADS": "1",
    # loky would replace a grown process in the middle of a problem, which then compiles again.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}


class AbandonedError(Exception):
    """Nobody waits for this run any more."""


class Slot:
    """Runs one job at a time, in a process that it starts afresh whenever it has to."""

    def __init__(self, session: Session):
        self._session, self._problem = session, -1
        self._executor: loky.ProcessPoolExecutor | None = None
        self._scratch = Path(tempfile.gettempdir(), f"optcore-{uuid.uuid4().hex}")

    def run(self, job: Task, abandoned: Callable[[], bool]) -> Outcome:
        if self._executor is not None and job.problem != self._problem:
            with contextlib.suppress(psutil.Error):  # compiled problems pile up in memory
                if psutil.Process(self._pid).memory_info().rss > _RECYCLE_BYTES:
                    self.close()
        self._problem = job.problem
        outcome = self._attempt(job, abandoned)
        # These signals usually come from outside, and then say nothing about the run.
        if outcome.status == "crashed" and re.search("SIGKILL|SIGTERM", outcome.reason):
            return self._attempt(job, abandoned)
        return outcome

    def close(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown(wait=True, kill_workers=True)
            for end in self._pipes:
                end.close()
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _attempt(self, job: Task, abandoned: Callable[[], bool]) -> Outcome:
        self._evidence = Evidence([]).text if self._session.problems[job.problem].is_users else ""
        try:
            executor = self._executor or self._open(abandoned)
            future: concurrent.futures.Future[Outcome] = executor.submit(_run, job)
            timeout = self._session.limits.timeout
            if self._wait(future, timeout and timeout + SET_UP_SECONDS, abandoned):
                return future.result()
            reason = f"It hung past the timeout of {timeout:g} s, and its process was ended."
            outcome = Outcome(status="timeout", reason=reason)
        except loky.BrokenProcessPool as error:
            outcome = Outcome(status="crashed", reason=f"Its process died{_cause(error)}.")
        self.close()
        outcome.environment, outcome.evidence = self._environment, self._evidence
        return outcome

    def _open(self, abandoned: Callable[[], bool]) -> loky.ProcessPoolExecutor:
        try:
            lifeline, held = multiprocessing.Pipe(duplex=False)
            self._heard, tell = multiprocessing.Pipe(duplex=False)
            self._pipes = (lifeline, held, self._heard, tell)
            self._executor = loky.ProcessPoolExecutor(
                max_workers=1,
                context=loky.backend.get_context("loky"),  # a new interpreter: JAX cannot fork
                initializer=_initialize,
                initargs=(pickle.dumps(self._session), self._scratch, lifeline, tell),
                env=_VARIABLES | {"OPTCORE_KERNELS": self._session.host.kernels},
            )
            future = self._executor.submit(_introduce)
            self._wait(future, None, abandoned)
            self._pid, self._environment = future.result()
        except (AbandonedError, UnlikeError):
            raise
        except Exception as error:
            self.close()
            raise ConfigError(
                f"A worker process could not start ({type(error).__name__}: {error}). "
                "Finished runs are kept."
            ) from error
        return self._executor

    def _wait(
        self,
        future: concurrent.futures.Future[Any],
        seconds: float | None,
        abandoned: Callable[[], bool],
    ) -> bool:
        """Whether the future ends in time. Ticks are counted, so a suspension uses up none."""
        while True:
            done = concurrent.futures.wait([future], _TICK_SECONDS).done
            while self._heard.poll():
                if isinstance(told := self._heard.recv(), str):
                    self._evidence = told
                else:
                    seconds = told
            if done:
                return True
            if abandoned():
                raise AbandonedError
            if seconds is not None and (seconds := seconds - _TICK_SECONDS) < 0:
                return False


def _cause(error: Exception) -> str:
    found = re.search(r"\{(\w+)\((-?\d+)\)\}", str(error))
    if found is None:
        return ""
    return f" with exit code {found[2]}" if found[1] == "EXIT" else f" of {found[1]}"


# What follows runs in the worker process.
_make_worker: Callable[[], Worker]


def _initialize(session: bytes, scratch: Path, lifeline: Connection, tell: Connection) -> None:
    global _make_worker
    _die_with_parent(lifeline)

    @functools.cache
    def make() -> Worker:  # not called here, where an error would be lost
        return Worker(pickle.loads(session), scratch, tell.send)

    _make_worker = make


def _introduce() -> tuple[int, str]:
    return os.getpid(), _make_worker().environment


def _run(job: Task) -> Outcome:
    outcome = _make_worker().run(job)
    sys.stdout.flush()  # the process will be killed, not asked to exit
    return outcome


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
