"""What happens inside a worker process: finding problems and methods again, and running them."""

import contextlib
import gc
import importlib
import json
import math
import os
import pickle
import platform
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import attrs
import numpy as np

import optcore
from optcore_lab import hookspecs
from optcore_lab.display.picture import render
from optcore_lab.results import Outcome
from optcore_lab.study.evaluation import box_of, evaluate, free_gradient, inside, norm_of
from optcore_lab.study.parts import origin_of
from optcore_lab.study.reuse import host
from optcore_lab.study.reuse.evidence import Evidence, probe
from optcore_lab.study.reuse.reads import CHANGED, Reads
from optcore_lab.study.running import runner
from optcore_lab.study.running.stage import Stage
from optcore_lab.study.running.workplace import Workplace
from optcore_lab.study.session import (
    Examination,
    Job,
    Limits,
    PlannedMethod,
    PlannedProblem,
    Session,
    Task,
    UnlikeError,
)
from optcore_lab.user_code import origins
from optcore_lab.user_code.problems import measured

SET_UP_SECONDS = 300.0
_GRACE_SECONDS = 2.0
_LIBRARIES = ("optcore", "numpy", "scipy", "jax", "sif2jax", "torch", "pycgdescent")


@attrs.define
class _Current:
    """What a worker knows of the problem that it is at. `start` has the repeat, x0, f0 and g0."""

    planned: PlannedProblem
    start: tuple[int, optcore.Vector, float, float] | None = None
    start_picture: bytes = b""
    has_product: bool = False


class Worker:
    """Runs jobs, and keeps the last problem.

    It can `tell` its parent a number of seconds, which resets the watchdog, or its evidence.
    """

    def __init__(self, session: Session, scratch: Path, tell: Callable[[float | str], None]):
        warnings.simplefilter("ignore")  # the study has shown them once
        self._session, self._tell, self._checked = session, tell, set[str]()
        self.environment = _environment()
        self._workplace = Workplace(session, scratch)
        self._reads = Reads(self._workplace.keyed)
        sys.addaudithook(self._reads.notice)
        self._stage = Stage(
            session, self._workplace, lambda: self._allow(SET_UP_SECONDS), self._allow_evaluation
        )
        self._check(session.host.packages)  # after the imports, so that no edit can slip between
        self._imported = set(sys.modules)
        self._solvers: dict[tuple[str, float], optcore.Solver] = {}
        self._current: _Current | None = None
        self._evaluation_seconds = 0.0
        gc.freeze()  # so that no run pays for a sweep through all that was imported

    def run(self, task: Task) -> Outcome:
        planned = self._session.problems[task.problem]
        if self._current is None or self._current.planned is not planned:
            self._current = _Current(planned)
        current, outcome = self._current, Outcome(status="examined", reason="")
        try:
            if isinstance(task, Job):
                outcome = self._run(task, current)
            elif planned.is_users:
                self._stage.problem(planned)
        except UnlikeError:
            raise
        except BaseException as error:
            outcome = Outcome(status="error", reason=runner.explain(error))
        self._workplace.check_data()
        self._check_late_imports(task)
        asked = task.files if isinstance(task, Examination) else []
        outcome.evidence, outcome.environment = self._evidence(current, asked), self.environment
        return outcome

    def _run(self, job: Job, current: _Current) -> Outcome:
        planned = current.planned
        self._stage.has_users_code |= bool(job.method.pickle)
        if current.start is None or current.start[0] != job.repeat:
            problem = self._stage.problem(planned)
            if evidence := self._evidence(current, []):
                self._tell(evidence)
            with np.errstate(all="ignore"):
                if current.start is None:
                    _warm_up(planned.n, self._stage.registry)
                current.start = job.repeat, *self._start(problem, planned, job.repeat)
        problem = self._stage.problem(planned)
        self._check(job.method.packages)
        with np.errstate(all="ignore"):
            return self._run_from_start(job, current, problem)

    def _run_from_start(self, job: Job, current: _Current, problem: optcore.Problem) -> Outcome:
        assert current.start is not None
        (_, x0, f0, g0), limits = current.start, self._session.limits
        if not math.isfinite(f0):
            return Outcome(status="error", reason="f or its gradient is not finite at the start.")
        limits = attrs.evolve(limits, gtol=job.gtol * g0 if limits.relative else job.gtol)
        method = self._method(job.method, limits)
        if evidence := self._evidence(current, []):
            self._tell(evidence)  # in case the run never returns

        def compile_product() -> None:
            if problem.hessp and "jax" in sys.modules and not current.has_product:
                self._allow(SET_UP_SECONDS)
                problem.hessp(x0.reshape(problem.x0.shape).copy(), np.ones(problem.x0.shape))
                current.has_product = True
                self._allow(4 * self._evaluation_seconds)

        self._allow(4 * self._evaluation_seconds)
        outcome = runner.run(method, problem, x0, limits, compile_product)
        outcome.f0, outcome.g0 = f0, g0
        if outcome.x is not None and job.shown:
            self._allow(SET_UP_SECONDS)
            outcome.measures = measured(problem, outcome.x)
            if problem.draw and not job.repeat:
                with self._reads.paused():  # matplotlib's own files are no input of the run
                    start = x0.reshape(problem.x0.shape)
                    current.start_picture = current.start_picture or render(problem.draw, start)
                    outcome.start_picture = current.start_picture
                    outcome.picture = render(problem.draw, outcome.x)
        if not job.shown or problem.n > self._session.points:
            outcome.x = None
        if current.planned.is_users and CHANGED in self._reads.digests(None).values():
            now = Evidence(probe(problem, limits.jac == "joint", self._allow_evaluation))
            now.confirm(Evidence(self._stage.values), current.planned.label)
        return outcome

    def _evidence(self, current: _Current, asked: list[str]) -> str:
        if current.planned.is_users or self._session.plugins:
            self._reads.note_libraries()
        self._reads.settle()
        file = current.planned.file
        files = self._reads.digests(file and self._workplace.place(file.parent), asked)
        return Evidence(self._stage.values, files).text

    def _check(self, packages: dict[str, str]) -> None:
        name = host.unlike_package({k: v for k, v in packages.items() if k not in self._checked})
        if name:
            raise UnlikeError(
                f"A worker lacks {name}, or has another version of it: it was changed after the "
                "study began, or differs on that machine. Finished runs are kept."
            )
        self._checked.update(packages)

    def _check_late_imports(self, task: Task) -> None:
        """A package may have been edited between its check and the import of a module in it."""
        if len(sys.modules) != len(self._imported):
            before, self._imported = self._imported, set(sys.modules)
            self._checked -= {name.partition(".")[0] for name in self._imported - before}
            self._check(self._session.host.packages)
            self._check(task.method.packages if isinstance(task, Job) else {})

    def _allow(self, extra_seconds: float) -> None:
        if timeout := self._session.limits.timeout:
            self._tell(1.25 * timeout + _GRACE_SECONDS + extra_seconds)

    def _allow_evaluation(self) -> None:
        self._allow(SET_UP_SECONDS if "jax" in sys.modules else 0)

    def _method(self, planned: PlannedMethod, limits: Limits) -> optcore.Solver | hookspecs.Peer:
        """Only a solver of installed parts is kept, since the user's own may hold state."""
        method = pickle.loads(planned.pickle) if planned.pickle else None
        if planned.info.peer:
            peer: hookspecs.Peer = method or next(
                peer
                for plugin, peer in self._stage.registry.offers("optcore_peers")
                if plugin == planned.origin and peer.name == planned.config["peer"]
            )
            for module in peer.requires:
                importlib.import_module(module)
            return peer
        stop = {"name": "core:gradient", "tolerance": limits.gtol, "norm": limits.norm}
        config = {"termination": stop, **(method or planned.config)}
        key = planned.digest, limits.gtol
        if key in self._solvers:
            return self._solvers[key]
        solver = optcore.Solver.from_config(config, registry=self._stage.registry)
        if not method and origin_of(solver, planned.info.own_stops) != planned.origin:
            raise UnlikeError(
                f"On a worker, another plugin has taken the name of a part of "
                f"{planned.info.label}. Install the same plugins there as here."
            )
        if not (method or limits.relative or self._session.plugins):
            self._solvers[key] = solver
        return solver

    def _start(
        self, problem: optcore.Problem, planned: PlannedProblem, repeat: int
    ) -> tuple[optcore.Vector, float, float]:
        """The start, its value or NaN, and its gradient's norm. This compiles off the clock."""
        session, box = self._session, box_of(problem)
        x0 = inside(problem.x0.reshape(-1), box)
        x0 = inside(runner.moved_start(x0, planned.name, repeat, session.move), box)
        self._allow_evaluation()
        before = perf_counter()
        f, g = evaluate(problem, x0, session.limits.jac == "joint")
        self._evaluation_seconds = perf_counter() - before
        g0 = norm_of(free_gradient(g, x0, box), session.limits.norm)
        return x0, f if math.isfinite(g0) else math.nan, g0


def _warm_up(n: int, registry: optcore.Registry) -> None:
    """The core and its kernels load some of their code on first use, which must not be timed."""
    parts = {
        "direction": lambda state: -state.g,
        "stepsize": lambda state, line: 0.1,
        "line_search": lambda state, line, trial: trial,
    }
    solver = optcore.Solver.from_config(parts, registry=registry)
    solver.minimize(lambda x: (x @ x, 2 * x), np.ones(n), jac=True, maxiter=2)


def _environment() -> str:
    from importlib.metadata import entry_points

    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    machine = {
        "system": platform.platform(),
        "processor": processor,
        "cores": str(os.cpu_count()),
        "python": platform.python_version(),
    }
    versions = {name: found for name in _LIBRARIES if (found := origins.version(name))}
    versions |= {p.dist.name: p.dist.version for p in entry_points(group="optcore") if p.dist}
    return json.dumps({"machine": machine, "versions": versions})
