"""Doing a plan's runs into a folder, here or on a cluster."""

import contextlib
import itertools
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

import attrs

import optcore
from optcore_lab.results import FILE_NAME, Outcome, ProblemInfo
from optcore_lab.results.database import connect
from optcore_lab.results.writer import StoredRun, Writer, stored_runs
from optcore_lab.study.log import Log
from optcore_lab.study.planning.families import label_of
from optcore_lab.study.planning.plan import Plan
from optcore_lab.study.progress import shown
from optcore_lab.study.reuse.stored import Reuse
from optcore_lab.study.running import cluster
from optcore_lab.study.running.dispatch import Backend, Lanes, Local
from optcore_lab.study.session import Job, PlannedMethod, PlannedProblem

_JOBS = optcore.Parameter(name="jobs", kind=int, ge=1, le=1024)


class Execution:
    """Holds the folder's lock and the workers, for a plan and those derived from it."""

    def __init__(
        self,
        plan: Plan,
        directory: Path,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        retry: bool = False,
    ):
        self._log = Log(directory)
        self._plan, session, jobs = plan, plan.session, _JOBS.check(jobs)
        with contextlib.ExitStack() as stack:
            self._writer = stack.enter_context(Writer(directory))
            backend: Backend = Local(session, jobs)
            if scheduler is not None:
                backend = stack.enter_context(cluster.connect(scheduler, session, jobs))
            self._lanes = stack.enter_context(contextlib.closing(Lanes(backend)))
            self._reuse = Reuse(session, self._writer.stored(), retry, self._lanes.run)
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def complete(self, plan: Plan, *, progress: bool = False) -> None:
        """Make `plan` the folder's study, which reports show, and do the runs that it lacks."""
        jobs, session = list(plan.jobs(plan.methods, plan.problems)), plan.session
        pending, total = self._reuse.pending(jobs), len({job.key for job in jobs})
        sizes = len(plan.problems), plan.repeats, len(plan.tolerances), len(plan.methods)
        gtol = plan.tolerances if len(plan.tolerances) > 1 else plan.tolerances[0]
        keys = [self._reuse.done.get(job.key, job.key) for job in jobs]
        places = zip(itertools.product(*map(range, sizes)), keys, strict=True)
        self._writer.begin(
            {
                "title": plan.title,
                "description": plan.description,
                "limits": session.limits.plain()
                | {"gtol": gtol, "repeats": plan.repeats, "move": session.move},
                "ablation": plan.ablation and attrs.asdict(plan.ablation),
                "printed": plan.printed,
                "tuning": plan.tuning,
            },
            [method.info for method in plan.methods],
            [ProblemInfo(p.label, p.name, p.n, p.function, p.parameters) for p in plan.problems],
            [(p, repeat, m, key, t) for (p, repeat, t, m), key in places],
        )
        with shown(total, total - len(pending)) if progress else contextlib.nullcontext() as step:
            self._do(pending, step)
        if progress and self._log.path:
            print(f"What the runs printed is in {self._log.path}.", file=sys.stderr)
        self._lanes.close()  # a report needs the memory

    def outcomes(
        self, methods: Sequence[PlannedMethod], problems: Sequence[PlannedProblem]
    ) -> list[list[Outcome]]:
        """For each method, its runs by problem and then repeat; stored ones are not done again."""
        jobs = list(self._plan.jobs(methods, problems, shown=False))
        self._do(self._reuse.pending(jobs), None)
        found = [self._writer.outcome(self._reuse.done[job.key]) for job in jobs]
        return [found[m :: len(methods)] for m in range(len(methods))]

    def _do(self, jobs: Sequence[Job], advance: Callable[[], None] | None) -> None:
        session, writer = self._plan.session, self._writer
        rules = session.limits.plain() | {"move": session.move}

        def record(job: Job, outcome: Outcome) -> None:
            self._reuse.check(job.problem, outcome)
            problem, config = session.problems[job.problem], json.dumps(job.method.config)
            start = problem.name, problem.n, job.repeat
            limits = json.dumps(rules | {"gtol": job.gtol})
            self._reuse.done[job.key] = writer.add(job.key, start, config, limits, outcome)
            heading = f"{job.method.info.label} on {problem.label}, repeat {job.repeat}"
            self._log.add(f"{heading}, gtol {job.gtol:g}", outcome.output)
            if advance:
                advance()

        self._lanes.run(jobs, record, idle=lambda: writer.commit(wait=False))
        writer.commit()


def listing(
    plan: Plan, directory: Path, retry: bool = False
) -> list[tuple[str, int, int, str, bool]]:
    """Each run's problem, n, repeat and method, and whether `directory` holds it already."""
    stored: dict[str, list[StoredRun]] = {}
    if (directory / FILE_NAME).is_file():
        with connect(directory) as database:
            stored = stored_runs(database)
    jobs, problems = list(plan.jobs(plan.methods, plan.problems)), plan.session.problems
    with contextlib.closing(Lanes(Local(plan.session, 1))) as lanes:
        to_do = {job.key for job in Reuse(plan.session, stored, retry, lanes.run).pending(jobs)}
    return [
        (
            label_of(problems[job.problem].name, problems[job.problem].parameters),
            problems[job.problem].n,
            job.repeat,
            job.method.info.label + (f" at gtol={job.gtol:g}" if plan.tolerances[1:] else ""),
            job.key not in to_do,
        )
        for job in jobs
    ]
