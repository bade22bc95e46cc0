"""Whole time to solution on Andrei's set, the objective's time included."""

import contextlib
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize

import optcore
from optcore import Problem, Vector
from optcore_lab.bench import timing
from optcore_lab.bench.plan import Plan, Row
from optcore_lab.bench.turns import Times, cpu_time

_GTOL, _SECONDS = 1e-6, 3.0
_LONG = 0.3  # a run of so many seconds is steady, and a failure would only fail again
_CONTESTS = (("gm-aos-reg3", "CG_DESCENT"), ("auto", "L-BFGS-B"), ("auto", "L-CG_DESCENT"))


class _OutOfTimeError(Exception):
    pass


class _Limited:
    """A problem's functions, for as long as a run may take."""

    def __init__(self, problem: Problem):
        assert problem.jac is not None
        self.deadline, self.x0 = cpu_time() + _SECONDS, problem.x0
        self.fun, self.jac = self._guard(problem.fun), self._guard(problem.jac)
        self.joint = self._guard(problem.fun_and_jac or (lambda x: (self.fun(x), self.jac(x))))

    def _guard(self, function: Callable[[Vector], object]) -> Callable[[Vector], Any]:
        def guarded(x: Vector) -> object:
            if cpu_time() > self.deadline:
                raise _OutOfTimeError
            return function(x)

        return guarded


def solution(plan: Plan) -> Iterator[Row]:
    """CPU time to max|g| <= 1e-6 within 3 s; the ratio is a geometric mean where both solve.

    Each solver gets the functions in the form that suits it: quasi-Newton methods a joint one,
    gradient methods separate ones, and CG_DESCENT both.
    """
    n = max(plan.sizes or (10_000,))
    contests = [
        (method, peer)
        for method, peer in _CONTESTS
        if plan.among([method]) and (timing.installed("pycgdescent") or "DESCENT" not in peer)
    ]
    solvers = sorted({name for contest in contests for name in contest})
    solved: dict[str, dict[str, Times]] = {name: {} for name in solvers}
    entries = [e for e in optcore.Registry.default().entries("problem") if "andrei/" in e.name]
    for entry in entries:
        problem = entry.value(entry.value.fit(n))
        turns: dict[str, list[float]] = {name: [] for name in solvers}
        for _ in range(plan.rounds):
            for name, taken in turns.items():
                if max(taken, default=0) < _LONG:
                    taken.append(_time(name, problem))
        for name, taken in turns.items():
            if max(taken) < np.inf:
                solved[name][entry.name] = Times(taken)
    for method, peer in contests:
        ratios = [t.over(solved[peer][p]) for p, t in solved[method].items() if p in solved[peer]]
        yield {
            "method": method,
            "peer": peer,
            "n": n,
            "problems": len(entries),
            "solved": len(solved[method]),
            "peer solved": len(solved[peer]),
            "faster on": sum(ratio < 1 for ratio in ratios),
            "slower on": sum(ratio >= 1 for ratio in ratios),
            "time ratio": statistics.geometric_mean(ratios) if ratios else None,
        }


def _time(solver: str, problem: Problem) -> float:
    """Infinite unless the returned point passes the test."""
    assert problem.jac is not None
    with contextlib.suppress(_OutOfTimeError), np.errstate(all="ignore"):
        start = cpu_time()
        x = _solve(solver, _Limited(problem))
        taken = cpu_time() - start
        if np.abs(problem.jac(x)).max() <= _GTOL:
            return taken
    return np.inf


def _solve(solver: str, problem: _Limited) -> Vector:
    x: Vector
    if solver == "L-BFGS-B":
        options = {"gtol": _GTOL, "ftol": 0, "maxiter": 10**9, "maxfun": 10**9}
        x = minimize(problem.joint, problem.x0, jac=True, method=solver, options=options).x
    elif solver == "auto":
        x = optcore.minimize(problem.joint, problem.x0, jac=True, gtol=_GTOL).x
    elif "DESCENT" not in solver:
        x = optcore.minimize(problem.fun, problem.x0, jac=problem.jac, method=solver, gtol=_GTOL).x
    else:

        def fill_gradient(g: Vector, x: Vector) -> None:
            g[:] = problem.jac(x)

        def both(g: Vector, x: Vector) -> float:
            f, g[:] = problem.joint(x)
            return float(f)

        memory = 11 if solver.startswith("L-") else 0
        x = timing.run_cg_descent(
            problem.fun, fill_gradient, both, problem.x0, _GTOL, memory, 10**9
        ).x
    return x
