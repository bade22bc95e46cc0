"""Memory, growth with n, start-up time, and the cost of studies and reports."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import optcore
from optcore_lab.bench import timing
from optcore_lab.bench.plan import Plan, Row
from optcore_lab.bench.turns import cpu_time, take_turns

_PROGRAMS = {
    "import optcore, and a small solve": (
        "import optcore; optcore.minimize(lambda x: x @ x, [1.0, 2.0], jac=lambda x: 2 * x)"
    ),
    "import scipy.optimize": "import scipy.optimize",
}


def memory(plan: Plan) -> Iterator[Row]:
    """Peak memory in vectors of length n, the objective's one included, for two lengths of run."""
    n = max(plan.sizes or (1_000_000,))
    for method in plan.method_names():
        try:
            run = timing.ours(method)
            peaks = {f"{steps} steps": timing.peak_vectors(run, n, steps) for steps in (20, 60)}
        except optcore.ConfigError:
            continue
        yield {"method": method, "n": n, **peaks}


def growth(plan: Plan) -> Iterator[Row]:
    """Time and memory as n grows: for each entry of x, or of the matrix of a dense method."""
    for method in plan.methods or ("cg-hz", "lbfgs", "auto", "bfgs"):
        dense = hasattr(optcore.Solver.from_config(method).direction, "max_n")
        for n in plan.sizes or ((1000, 2000, 4000) if dense else (10**5, 10**6, 10**7)):
            (cost,) = timing.own_costs([timing.ours(method)], "quadratic", n, 1)
            entries = n * n if dense else n
            yield {
                "method": method,
                "n": n,
                "unit": "n^2" if dense else "n",
                "ns an iteration": 1e9 * cost.own.seconds / entries,
                "numbers held": timing.peak_vectors(timing.ours(method), n, 12) * n / entries,
            }


def startup(plan: Plan) -> Iterator[Row]:
    """Milliseconds in a new process, NumPy's import included, and the ratio to the last row."""

    def seconds(program: str) -> float:
        clock = f"from time import {cpu_time.__name__} as clock"
        timed = f"{clock}; start = clock(); {program}; print(clock() - start)"
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        return float(subprocess.check_output([sys.executable, "-c", timed], env=one_thread))

    times = take_turns([partial(seconds, text) for text in _PROGRAMS.values()], 2 * plan.rounds)
    for name, taken in zip(_PROGRAMS, times, strict=True):
        yield {"program": name, "ms": 1e3 * taken.seconds, "ratio": taken.over(times[-1])}


def studies(plan: Plan) -> Iterator[Row]:
    """What a study and its report cost beyond the runs themselves."""
    from optcore_lab.bench.studies import bookkeeping, speed_up
    from optcore_lab.report.benchmark import measure

    yield {"measure": "bookkeeping, ms a run", "value": 1e3 * bookkeeping().wall}
    yield {"measure": "speed-up on two workers", "value": speed_up()}
    report = measure(runs=100_000, methods=40)
    yield {"measure": "report on 100,000 runs, s", "value": report.seconds}
    yield {"measure": "report on 100,000 runs, MB", "value": report.peak_bytes / 1e6}
