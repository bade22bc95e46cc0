"""What a study itself costs: its bookkeeping for each run, and the gain from a second worker."""

import os
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

import attrs

from optcore_lab.study.execution import Execution
from optcore_lab.study.planning.plan import Plan
from optcore_lab.study.planning.source import Source

_WORKLOAD = {
    "problems": {"name": "andrei/*", "n": 1000},
    "methods": ["lbfgs", "cg-hz", "bbq"],
    "maxfev": 2000,
}


@attrs.frozen
class Bookkeeping:
    """Seconds a run. `cpu` is summed over all processes, and is the steadier on a busy machine."""

    wall: float
    cpu: float


def bookkeeping(runs: int = 5000) -> Bookkeeping:
    """The whole cost of one more run that ends at its start: planning, sending, judging, storing.

    A study of one run is subtracted, which takes out the start of the worker.
    """
    trivial = {"problems": "mgh/rosenbrock", "methods": "steepest", "gtol": 1e300}
    _seconds(trivial, jobs=1)  # imports
    one, many = (_seconds(trivial | {"repeats": count}, jobs=1) for count in (1, runs + 1))
    return Bookkeeping((many[0] - one[0]) / runs, (many[1] - one[1]) / runs)


def speed_up(repeats: int = 1, jobs: int = 2) -> float:
    """Wall time on one worker over that on `jobs`, for Andrei's set, start-up included."""
    study = _WORKLOAD | {"repeats": repeats}
    return _seconds(study, jobs=1)[0] / _seconds(study, jobs=jobs)[0]


def _seconds(config: dict[str, Any], jobs: int) -> tuple[float, float]:
    """Wall and CPU time of a whole study, without its report."""
    with tempfile.TemporaryDirectory() as directory:
        wall, cpu = perf_counter(), sum(os.times()[:4])
        plan = Plan.read(Source.read(config))
        with Execution(plan, Path(directory), jobs=jobs) as execution:
            execution.complete(plan)
        return perf_counter() - wall, sum(os.times()[:4]) - cpu
