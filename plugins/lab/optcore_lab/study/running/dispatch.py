"""Handing runs to lanes, each of which does one at a time, here or on a cluster."""

import collections
import math
import queue
import threading
from collections.abc import Callable, Iterable, Sequence
from time import monotonic
from typing import Generic, Protocol, TypeVar

import loky

from optcore_lab.results import Outcome
from optcore_lab.study.running.process import AbandonedError
from optcore_lab.study.running.slot import Slot
from optcore_lab.study.session import Session, Task

_SURVEY_SECONDS = 1.0
_IDLE_SECONDS = 0.1
_T = TypeVar("_T", bound=Task)


class Lane(Protocol):
    def run(self, job: Task, abandoned: Callable[[], bool]) -> Outcome: ...

    def close(self) -> None: ...


class Backend(Protocol):
    def lanes(self) -> Sequence[str]:
        """The names of the lanes that there are now."""

    def open(self, name: str) -> Lane: ...


class Local:
    """`count` processes on this machine, or one for each core that it may use."""

    def __init__(self, session: Session, count: int | None):
        self._session, self._count = session, count or loky.cpu_count()

    def lanes(self) -> list[str]:
        return [str(index) for index in range(self._count)]

    def open(self, name: str) -> Lane:
        return Slot(self._session)


class Backlog(Generic[_T]):
    """Keeps a lane on one problem, so that each is built and compiled about once."""

    def __init__(self, jobs: Iterable[_T]):
        self._jobs: dict[int, collections.deque[_T]] = {}
        for job in jobs:
            self._jobs.setdefault(job.problem, collections.deque()).append(job)
        self._untouched = collections.OrderedDict.fromkeys(self._jobs)
        self._lock = threading.Lock()

    def take(self, problem: int | None) -> _T | None:
        """A job of `problem`, or else of a new one, or else of the one with most left."""
        with self._lock:
            if not self._jobs:
                return None
            if problem is None or problem not in self._jobs:
                problem = next(iter(self._untouched), None)
            if problem is None:
                problem = max(self._jobs, key=lambda index: len(self._jobs[index]))
            self._untouched.pop(problem, None)
            job = self._jobs[problem].popleft()
            if not self._jobs[problem]:
                del self._jobs[problem]
            return job


class Lanes:
    """A backend's lanes, which stay open from one batch of jobs to the next."""

    def __init__(self, backend: Backend):
        self._backend = backend
        self._open: dict[str, Lane] = {}
        self._last_problem: dict[str, int] = {}

    def run(
        self,
        jobs: Sequence[_T],
        record: Callable[[_T, Outcome], None],
        idle: Callable[[], None] = lambda: None,
    ) -> None:
        """Run the jobs, calling `record` in this thread as each ends, and `idle` in any lull."""
        backlog, stop = Backlog(jobs), threading.Event()
        ended: queue.SimpleQueue[tuple[_T, Outcome] | BaseException] = queue.SimpleQueue()
        threads: dict[str, threading.Thread] = {}
        present: set[str] = set()

        def work(name: str) -> None:
            try:
                while not stop.is_set() and name in present:
                    if (job := backlog.take(self._last_problem.get(name))) is None:
                        return
                    if name not in self._open:
                        self._open[name] = self._backend.open(name)
                    self._last_problem[name] = job.problem
                    ended.put((job, self._open[name].run(job, stop.is_set)))
            except BaseException as error:
                if lane := self._open.pop(name, None):
                    lane.close()
                if not isinstance(error, AbandonedError):
                    ended.put(error)

        left, surveyed = len(jobs), -math.inf
        try:
            while left:
                if monotonic() - surveyed >= _SURVEY_SECONDS:
                    surveyed, present = monotonic(), set(self._backend.lanes())
                    for name in sorted(present, key=lambda name: name not in self._open):
                        if name not in threads or not threads[name].is_alive():
                            threads[name] = threading.Thread(target=work, args=(name,), daemon=True)
                            threads[name].start()
                try:
                    item = ended.get(timeout=_IDLE_SECONDS)
                except queue.Empty:
                    idle()
                    continue
                if isinstance(item, BaseException):
                    raise item
                record(*item)
                left -= 1
        finally:
            stop.set()
            for thread in threads.values():
                if thread.is_alive():
                    thread.join()

    def close(self) -> None:
        """End the lanes' processes. A later batch starts new ones."""
        while self._open:
            self._open.popitem()[1].close()
