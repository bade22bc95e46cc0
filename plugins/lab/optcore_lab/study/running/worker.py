"""What happens inside a worker process: finding problems and methods again, and running them."""

import contextlib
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
from optcore_lab.study.reuse.evidence import Evidence, Values, probe
from optcore_lab.study.reuse.reads import CHANGED, Reads
from optcore_lab.study.running import runner
from optcore_lab.study.running.workplace import Workplace
from optcore_lab.study.session import (
    Examination,
    Job,
    PlannedMethod,
    PlannedProblem,
    Session,
    Task,
    UnlikeError,
)
from optcore_lab.user_code import loading, origins
from optcore_lab.user_code.isolation import Scope

SET_UP_SECONDS = 300.0
_GRACE_SECONDS = 2.0
_LIBRARIES = ("optcore", "numpy", "scipy", "numba", "jax", "sif2jax", "torch", "pycgdescent")


@attrs.define
class _Current:
    """The problem that a worker is at; `built` is None until it has been built."""

    index: int
    planned: PlannedProblem
    scope: Scope | None
    built: optcore.Problem | None = None
    values: Values | None = None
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
        # Whatever else is the user's own is then read from its source, and so is noticed.
        self._everywhere = Scope(None).entered()
        self._everywhere.__enter__()
        scopes = {
            path.parent: self._workplace.scope(path, bundle, lasting=True)
            for path, bundle in session.plugins.items()
        }
        self._registry = loading.registry_with(list(session.plugins), scopes)
        self._check(session.host.packages)  # after the imports, so that no edit can slip between
        self._imported = set(sys.modules)
        self._methods: dict[str, optcore.Solver | hookspecs.Peer] = {}
        self._current: _Current | None = None
        self._evaluation_seconds = 0.0

    def run(self, task: Task) -> Outcome:
        current = self._turn_to(task.problem)
        outcome = Outcome(status="examined", reason="")
        with current.scope.entered() if current.scope else contextlib.nullcontext():
            try:
                with np.errstate(all="ignore"):
                    if isinstance(task, Job):
                        outcome = self._run(task, current)
                    elif current.planned.is_users:
                        self._problem(current)
            except UnlikeError:
                raise
            except BaseException as error:
                outcome = Outcome(status="error", reason=runner.explain(error))
        self._workplace.check_data()
        self._check_late_imports(task)
        asked = task.files if isinstance(task, Examination) else []
        outcome.evidence, outcome.environment = self._evidence(current, asked), self.environment
        return outcome

    def _turn_to(self, index: int) -> _Current:
        if self._current is None or self._current.index != index:
            planned = self._session.problems[index]
            # A fresh scope for each problem: none can then depend on which were built before it.
            scope = None
            if planned.file and planned.bundle:
                scope = self._workplace.scope(planned.file, planned.bundle)
            self._current = _Current(index, planned, scope)
            self._reads.turn_to(scope)
            os.chdir(self._workplace.place(self._session.cwd))  # the last one may have left it
        return self._current

    def _run(self, job: Job, current: _Current) -> Outcome:
        problem, limits = self._problem(current), self._session.limits
        if job.method.digest not in self._methods:
            self._allow(SET_UP_SECONDS)
            self._check(job.method.packages)
            self._methods[job.method.digest] = self._method(job.method)
        if evidence := self._evidence(current, []):
            self._tell(evidence)  # in case the run never returns
        if current.start is None or current.start[0] != job.repeat:
            current.start = job.repeat, *self._start(problem, current.planned, job.repeat)
        _, x0, f0, g0 = current.start
        if not math.isfinite(f0):
            return Outcome(status="error", reason="f or its gradient is not finite at the start.")

        def compile_product() -> None:
            if problem.hessp and "jax" in sys.modules and not current.has_product:
                self._allow(SET_UP_SECONDS)
                problem.hessp(x0.reshape(problem.x0.shape).copy(), np.ones(problem.x0.shape))
                current.has_product = True
                self._allow(4 * self._evaluation_seconds)

        self._allow(4 * self._evaluation_seconds)
        limits = attrs.evolve(limits, gtol=job.gtol * g0 if limits.relative else job.gtol)
        method = self._methods[job.method.digest]
        if isinstance(method, optcore.Solver) and not job.method.info.own_stops:
            stop = {"name": "core:gradient", "tolerance": limits.gtol, "norm": limits.norm}
            method = method.replace(termination=stop)
        outcome = runner.run(method, problem, x0, limits, compile_product)
        outcome.f0, outcome.g0 = f0, g0
        if outcome.x is not None and job.shown:
            self._allow(SET_UP_SECONDS)
            outcome.measures = runner.measured(problem, outcome.x)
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
            now.confirm(Evidence(current.values), current.planned.label)
        return outcome

    def _evidence(self, current: _Current, asked: list[str]) -> str:
        self._reads.settle()
        file = current.planned.file
        files = self._reads.digests(file and self._workplace.place(file.parent), asked)
        return Evidence(current.values, files).text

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

    def _method(self, planned: PlannedMethod) -> optcore.Solver | hookspecs.Peer:
        method = pickle.loads(planned.pickle) if planned.pickle else None
        if planned.info.peer:
            peer: hookspecs.Peer = method or next(
                peer
                for plugin, peer in self._registry.offers("optcore_peers")
                if plugin == planned.origin and peer.name == planned.config["peer"]
            )
            for module in peer.requires:
                importlib.import_module(module)
            return peer
        config = {"termination": "core:gradient", **(method or planned.config)}
        solver = optcore.Solver.from_config(config, registry=self._registry)
        if not method and origin_of(solver, planned.info.own_stops) != planned.origin:
            raise UnlikeError(
                f"On a worker, another plugin has taken the name of a part of "
                f"{planned.info.label}. Install the same plugins there as here."
            )
        return solver

    def _problem(self, current: _Current) -> optcore.Problem:
        """The problem, which is built and probed on first use."""
        if current.built is None:
            problem = self._build(current.planned, current.scope)
            problem = attrs.evolve(problem, x0=current.planned.start * problem.x0)
            if current.planned.is_users:
                joint = self._session.limits.jac == "joint"
                current.values = probe(problem, joint, self._allow_evaluation)
            current.built = problem
        return current.built

    def _build(self, planned: PlannedProblem, scope: Scope | None) -> optcore.Problem:
        # Compiled kernels load at their first use, which must not be timed.
        parts = {"direction": _downhill, "stepsize": _short, "line_search": _accept}
        solver = optcore.Solver.from_config(parts, registry=self._registry)
        solver.minimize(lambda x: (x @ x, 2 * x), np.ones(planned.n), jac=True, maxiter=2)
        if planned.pickle:
            problem: optcore.Problem = pickle.loads(planned.pickle)
            return problem
        if scope and planned.file and planned.x0 is not None:
            problem = loading.problem_in_file(
                planned.file,
                planned.member,
                planned.asked_n,
                self._registry,
                planned.name,
                scope,
                planned.arguments,
            )
            return attrs.evolve(problem, x0=planned.x0, bounds=planned.bounds)
        spec: optcore.ProblemSpec = next(
            spec
            for plugin, spec in self._registry.offers("optcore_problems")
            if plugin == planned.plugin and spec.name == planned.name
        )
        arguments = {
            key: str(self._workplace.place(value)) if isinstance(value, Path) else value
            for key, value in planned.arguments.items()
        }
        with loading.user_errors(planned.name):
            return spec(planned.asked_n, **arguments)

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


def _downhill(state: optcore.State) -> optcore.Vector:
    return -state.g


def _short(state: optcore.State, line: optcore.Line) -> float:
    return 0.1


def _accept(state: optcore.State, line: optcore.Line, trial: float) -> float:
    return trial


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
