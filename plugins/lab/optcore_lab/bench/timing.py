"""Timing one run of a solver, apart from the time that its objective takes."""

import contextlib
import functools
import importlib.util
import os
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

import optcore
from optcore import Vector
from optcore_lab.bench.turns import Clock, Times, cpu_time, reading_time, take_turns

Joint = Callable[[Vector], tuple[float, Vector]]
Runner = Callable[["Timed", Vector, int], int]  # (objective, x0, most steps) -> steps taken


def quadratic(n: int) -> tuple[Joint, Vector]:
    """A diagonal quadratic of condition 1e6, on which runs last."""
    weights = np.logspace(0, 6, n)

    def joint(x: Vector) -> tuple[float, Vector]:
        g = weights * x
        return float(g @ x) / 2, g

    return joint, np.ones(n)


def hyperbolic(n: int) -> tuple[Joint, Vector]:
    """The sum of w sqrt(1 + x^2), with the same weights: convex, and not quadratic."""
    weights = np.logspace(0, 6, n)

    def joint(x: Vector) -> tuple[float, Vector]:
        squares = x * x
        roots = np.sqrt(1 + squares)
        return float(weights @ (squares / (roots + 1))), weights * x / roots

    return joint, np.linspace(0.5, 1.5, n)


def valley(n: int) -> tuple[Joint, Vector]:
    """The chained Rosenbrock function, on which runs last even for a method that finds Hessians."""

    def joint(x: Vector) -> tuple[float, Vector]:
        r, s = x[1:] - x[:-1] ** 2, x[:-1] - 1
        g = np.append(2 * s - 400 * x[:-1] * r, 0.0)
        g[1:] += 200 * r
        return float(100 * r @ r + s @ s), g

    return joint, np.resize([-1.2, 1.0], n)


PROBLEMS = {"quadratic": quadratic, "hyperbolic": hyperbolic, "valley": valley}
SEPARABLE = ("quadratic", "hyperbolic")


def box(x0: Vector) -> Bounds:
    """Bounds that cut the minimum of a separable problem off in every third variable.

    Those lie just below the start, so that even a short run meets most of them, one after another.
    """
    return Bounds(np.where(np.arange(x0.size) % 3, -10, 0.999 * x0), np.full(x0.size, 10.0))


class Timed:
    """An objective that counts its calls and the time in them."""

    def __init__(self, joint: Joint, clock: Clock = cpu_time):
        self.joint, self.clock, self.seconds, self.calls = joint, clock, 0.0, 0

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        start = self.clock()
        result = self.joint(x)
        self.calls += 1
        self.seconds += self.clock() - start
        return result

    def fill(self, g: Vector, x: Vector) -> float:
        """For a solver that wants its gradient in place; the copy is not held against it."""
        start = self.clock()
        f, g[:] = self.joint(x)
        self.calls += 1
        self.seconds += self.clock() - start
        return f


class Cost(NamedTuple):
    """For one iteration."""

    own: Times
    calls: float


def ours(method: str, seen: Callable[[optcore.Result], object] = id, **options: Any) -> Runner:
    """`options` are those of `minimize`; with `gtol=None` the method keeps its own stops."""
    options = {"method": method, "jac": True, "gtol": 1e-12, **options}

    def run(objective: Timed, x0: Vector, steps: int) -> int:
        result = optcore.minimize(objective, x0, maxiter=steps, maxfev=20 * steps + 200, **options)
        seen(result)
        return result.nit

    return run


def scipy_peer(method: str, bounds: Bounds | None = None) -> Runner:
    def run(objective: Timed, x0: Vector, steps: int) -> int:
        options = {"maxiter": steps, "gtol": 1e-12} | ({"ftol": 0} if method == "L-BFGS-B" else {})
        result = minimize(objective, x0, jac=True, method=method, bounds=bounds, options=options)
        return int(result.nit)

    return run


def cg_descent(objective: Timed, x0: Vector, steps: int) -> int:
    def value(x: Vector) -> float:
        return objective(x)[0]

    return int(run_cg_descent(value, objective.fill, objective.fill, x0, 1e-12, 0, steps).nit)


def run_cg_descent(
    value: Callable[[Vector], float],
    fill_gradient: Callable[[Vector, Vector], object],
    fill_both: Callable[[Vector, Vector], float],
    x0: Vector,
    gtol: float,
    memory: int,
    steps: int,
) -> Any:
    import pycgdescent

    def gradient(g: Vector, x: Vector) -> None:  # it misreads any returned value
        fill_gradient(g, x)

    options = pycgdescent.OptimizeOptions(memory=memory, maxit=steps)
    work = np.zeros(pycgdescent.min_work_size(options, x0.size))  # it is read before it is written
    return pycgdescent.minimize(
        value, x0, jac=gradient, funjac=fill_both, tol=gtol, options=options, work=work
    )


def installed(module: str) -> bool:
    with contextlib.suppress(ModuleNotFoundError):  # of its package
        return importlib.util.find_spec(module) is not None
    return False


def own_costs(
    runners: list[Runner], problem: str, n: int, rounds: int, clock: Clock = cpu_time
) -> list[Cost]:
    """Each runner's time outside the objective, in turns, after a short warm-up."""
    joint, x0 = PROBLEMS[problem](n)
    steps = min(max(30_000_000 // n, 40), 300)
    reading, calls = reading_time(clock), {}

    def own_seconds(run: Runner) -> float:
        objective, taken, start = Timed(joint, clock), 0, clock()
        while 2 * taken < steps:  # or only the shorter run would feel the caches that it finds cold
            taken += max(run(objective, x0, steps), 1)
        calls[run] = objective.calls / taken
        # Of the two readings for each call, the objective's time holds only one.
        return (clock() - start - objective.seconds - objective.calls * reading) / taken

    for run in runners:
        run(Timed(joint), x0, 2)
    turns = rounds * min(max(50_000 // n, 1), 5)  # short runs are noisier, and cheap
    times = take_turns([functools.partial(own_seconds, run) for run in runners], turns)
    return [Cost(own, calls[run]) for run, own in zip(runners, times, strict=True)]


def default_kernels(n: int = 1) -> str:
    """The name of the kernels that a run of this size gets."""
    return optcore.minimize(lambda x: (0.0, x), np.zeros(n), jac=True, method="steepest").kernels


def peak_vectors(run: Runner, n: int, steps: int) -> float:
    """Peak memory on the quadratic, in vectors of length n."""
    joint, x0 = quadratic(n)
    run(Timed(joint), x0, 1)  # whatever loads on first use
    tracemalloc.start()
    try:
        run(Timed(joint), x0, steps)
        return tracemalloc.get_traced_memory()[1] / x0.nbytes
    finally:
        tracemalloc.stop()


@contextlib.contextmanager
def threads(count: int) -> Iterator[None]:
    """Hold BLAS and the fused kernels to so many threads."""
    before = os.environ.get("OPTCORE_THREADS")
    os.environ["OPTCORE_THREADS"] = str(count)
    try:
        with threadpool_limits(count):
            yield
    finally:
        del os.environ["OPTCORE_THREADS"]
        if before is not None:
            os.environ["OPTCORE_THREADS"] = before
