"""One run at a time, each in the process of its problem's file.

So no file's settings reach another's runs, and a run that hangs or crashes takes no other with it.
"""

import pickle
import re
from collections.abc import Callable
from pathlib import Path

from optcore import ConfigError
from optcore_lab.results import Outcome
from optcore_lab.study.reuse.evidence import Evidence
from optcore_lab.study.running import process
from optcore_lab.study.running.process import AbandonedError, DiedError, HungError, Process
from optcore_lab.study.running.worker import SET_UP_SECONDS, Worker
from optcore_lab.study.session import Session, Task, UnlikeError

_RECYCLE_BYTES = 2**30
_IDLE_BYTES = 2**29  # of the processes that wait, since a tuning comes back to each file


class Slot:
    """Starts a process whenever it has to. Installed problems share one."""

    def __init__(self, session: Session):
        self._session, self._problem, self._environment = session, -1, "{}"
        self._processes: dict[object, Process] = {}

    def run(self, job: Task, abandoned: Callable[[], bool]) -> Outcome:
        if job.problem != self._problem and self._processes:
            self._make_room(self._session.problems[job.problem].home)
        self._problem = job.problem
        outcome = self._attempt(job, abandoned)
        # These signals usually come from outside, and then say nothing about the run.
        if outcome.status == "crashed" and re.search("SIGKILL|SIGTERM", outcome.reason):
            return self._attempt(job, abandoned)
        return outcome

    def close(self) -> None:
        while self._processes:
            self._processes.popitem()[1].close()

    def _make_room(self, next_home: object) -> None:
        """End the last process if there is no memory for it: compiled problems pile up."""
        home = self._session.problems[self._problem].home
        if (last := self._processes.get(home)) is None:
            return
        idle = (each.memory() for key, each in self._processes.items() if key != next_home)
        if last.memory() > _RECYCLE_BYTES if home == next_home else sum(idle) > _IDLE_BYTES:
            self._processes.pop(home).close()

    def _attempt(self, job: Task, abandoned: Callable[[], bool]) -> Outcome:
        problem, timeout = self._session.problems[job.problem], self._session.limits.timeout
        worker = self._processes.get(problem.home) or self._open(problem.home, abandoned)
        worker.told = Evidence([]).text if problem.is_users else ""
        try:
            seconds = timeout and timeout + SET_UP_SECONDS
            outcome = worker.call(_run, job, seconds=seconds, abandoned=abandoned)
        except HungError:
            reason = f"It hung past the timeout of {timeout:g} s, and its process was ended."
            outcome = Outcome(status="timeout", reason=reason)
        except DiedError as cause:
            outcome = Outcome(status="crashed", reason=f"Its process died{cause}.")
        else:
            outcome.output = worker.output()
            return outcome
        outcome.environment, outcome.evidence = self._environment, worker.told
        outcome.output = worker.output()
        self._processes.pop(problem.home).close()
        return outcome

    def _open(self, home: object, abandoned: Callable[[], bool]) -> Process:
        try:
            worker = self._processes[home] = Process(self._session.host.kernels)
            session = pickle.dumps(self._session)
            self._environment = worker.call(_begin, session, worker.scratch, abandoned=abandoned)
        except (AbandonedError, UnlikeError):
            raise
        except Exception as error:
            self.close()
            what = (
                f"it died{error}"
                if isinstance(error, DiedError)
                else f"{type(error).__name__}: {error}"
            )
            raise ConfigError(
                f"A worker process could not start ({what}). Finished runs are kept."
            ) from error
        return worker


# What follows runs in the worker process.
_worker: Worker


def _begin(session: bytes, scratch: Path) -> str:
    global _worker
    _worker = Worker(pickle.loads(session), scratch / "files", process.tell)
    return _worker.environment


def _run(job: Task) -> Outcome:
    return _worker.run(job)
