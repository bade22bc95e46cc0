"""Lanes on a Dask cluster. Each keeps a slot on its worker, so no run can harm the worker."""

import concurrent.futures
import contextlib
import json
import logging
import multiprocessing
import pickle
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from optcore import ConfigError
from optcore_lab.results import Outcome
from optcore_lab.study.reuse import host
from optcore_lab.study.running.process import AbandonedError
from optcore_lab.study.running.slot import Slot
from optcore_lab.study.session import Session, Task, UnlikeError

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 30
_ADVICE = "Finished runs are kept."


@contextlib.contextmanager
def connect(address: str, session: Session, most: int | None) -> Iterator["Cluster"]:
    """The cluster of the scheduler at `address`, for at most `most` runs at once."""
    try:
        import distributed
    except ImportError:
        raise ConfigError(
            '--scheduler needs Dask: pip install ".[cluster]" in the clone, '
            'or pip install "dask[distributed]".'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*Mismatched versions")  # we check, and stop
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError) as error:
        raise ConfigError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    cluster = Cluster(client, session, most)
    try:
        cluster.lanes()  # an unlike cluster is refused before the folder's study is replaced
        yield cluster
    finally:
        cluster.leave()


class Cluster:
    """One lane for each thread of each worker, as workers come and go."""

    def __init__(self, client: Any, session: Session, most: int | None):
        self.client, self.token, self._most, self._waited = client, uuid.uuid4().hex, most, False
        self._session, self._admitted = session, set[str]()
        self.expected = json.dumps(attrs.astuple(session.host, recurse=False))
        self.session: Any = None

    def lanes(self) -> list[str]:
        with _explained():
            if self.client.status != "running":
                raise OSError("the connection to the scheduler was lost")
            threads = self.client.nthreads()
            if self.session is None or threads.keys() - self._admitted:
                self._admit(sorted(threads.keys() - self._admitted))
            if self.session is None:
                # A task rather than scattered data, which is lost with the worker that holds it.
                sealed = pickle.dumps(self._session)
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    self.session = self.client.submit(bytes, sealed, key=f"session-{self.token}")
        if not threads and not self._waited:
            print("The scheduler has no workers. Waiting for `dask worker`.", file=sys.stderr)
        self._waited = not threads
        names = [f"{i} {address}" for address in sorted(threads) for i in range(threads[address])]
        return names[: self._most]

    def _admit(self, workers: list[str]) -> None:
        """Refuse any that would not run what was keyed, before they are sent a pickle of ours."""
        versions = self.client.get_versions(check=False)  # which travel as plain data
        ours = versions["client"]["packages"]["python"].split(".")[:2]
        members = {f"worker {address}": found for address, found in versions["workers"].items()}
        for member, found in {"scheduler": versions["scheduler"], **members}.items():
            if (theirs := found["packages"]["python"].split(".")[:2]) != ours:
                raise UnlikeError(
                    f"The {member} runs Python {'.'.join(theirs)}, and the study Python "
                    f"{'.'.join(ours)}. Restart it under the same Python. {_ADVICE}"
                )
        answers = self.client.run(_difference, self.expected, workers=workers, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, str):
                raise UnlikeError(f"The worker {address} {answer} {_ADVICE}")
            if answer is not None and address in self.client.nthreads():  # else it has just died
                raise UnlikeError(
                    f"The worker {address} cannot run a study ({type(answer).__name__}: {answer}). "
                    f"Install the same optcore there as here, and restart it. {_ADVICE}"
                )
        self._admitted.update(workers)

    def open(self, name: str) -> "_RemoteLane":
        return _RemoteLane(self, name)

    def leave(self) -> None:
        if self.client.status == "running":
            with contextlib.suppress(Exception):  # idle slots close by themselves in the end
                self.client.run(_close_slots, self.token, on_error="ignore")
        # A client that has lost its scheduler logs tracebacks as it closes, of what we have said.
        logger = logging.getLogger("distributed.client")
        disabled, logger.disabled = logger.disabled, True
        try:
            self.client.close()
        finally:
            logger.disabled = disabled


class _RemoteLane:
    def __init__(self, cluster: Cluster, name: str):
        self._cluster, self._name = cluster, name

    def run(self, job: Task, abandoned: Callable[[], bool]) -> Outcome:
        import distributed

        cluster, key = self._cluster, f"run-{uuid.uuid4().hex}"
        with _explained():
            future = cluster.client.submit(
                _run_remotely,
                cluster.session,
                cluster.expected,
                f"{cluster.token} {self._name}",
                pickle.dumps(job),
                key=key,
                workers=[self._name.partition(" ")[2]],
                allow_other_workers=True,  # if that one dies
            )
            done = threading.Event()
            future.add_done_callback(lambda _: done.set())
            while not done.wait(0.1) and not future.done():
                if abandoned():
                    raise AbandonedError
            try:
                outcome: Outcome = future.result()
            except distributed.KilledWorker:
                return Outcome(status="crashed", reason="Each Dask worker that it ran on died.")
            return outcome

    def close(self) -> None:
        """The slot stays on its worker until the cluster is left."""


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (ConfigError, AbandonedError):
        raise
    except (Exception, concurrent.futures.CancelledError) as error:
        raise ConfigError(
            f"The cluster failed ({type(error).__name__}: {error}). Check that the scheduler "
            f"runs, and that it and each worker have this optcore installed. {_ADVICE}"
        ) from error


# What follows runs in a Dask worker.
_idle: dict[str, tuple[Slot, threading.Timer]] = {}
_lock = threading.Lock()


def _difference(expected: str) -> str | None:
    return host.difference(*json.loads(expected))


def _run_remotely(session: bytes, expected: str, lane: str, job: bytes) -> Outcome:
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def abandoned() -> bool:
        return task.state == "cancelled" or worker.status.name in ("closing", "closed", "failed")

    slot = _take(lane)
    if slot is None:
        if unlike := _difference(expected):  # it may have joined since the last survey
            raise UnlikeError(f"The worker {worker.address} {unlike} {_ADVICE}")
        # A daemon may not start processes, lest they be orphaned; ours end with their parent.
        multiprocessing.current_process().daemon = False
        slot = Slot(pickle.loads(session))
    try:
        outcome = slot.run(pickle.loads(job), abandoned)
    except BaseException:
        slot.close()
        raise
    timer = threading.Timer(_IDLE_SECONDS, _close_slots, [lane])  # in case the study was killed
    timer.daemon = True
    with _lock:
        _idle[lane] = slot, timer
    timer.start()
    return outcome


def _take(lane: str) -> Slot | None:
    with _lock:
        if lane not in _idle:
            return None
        slot, timer = _idle.pop(lane)
    timer.cancel()
    return slot


def _close_slots(prefix: str) -> None:
    for lane in list(_idle):
        if lane.startswith(prefix) and (slot := _take(lane)):
            slot.close()
