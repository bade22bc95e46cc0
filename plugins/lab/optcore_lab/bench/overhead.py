"""The solver's own time for an iteration: against peers, for each method, and against memory."""

import itertools
import timeit
from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds

import optcore
from optcore_lab.bench import timing
from optcore_lab.bench.plan import Plan, Row
from optcore_lab.bench.turns import wall_time

_SIZES = (30, 1000, 10_000, 100_000, 1_000_000)


def peers(plan: Plan) -> Iterator[Row]:
    """Own microseconds an iteration, and the ratio to a peer: as installed, on NumPy and fused."""
    pairs = {
        "lbfgs": {"scipy L-BFGS-B": timing.scipy_peer("L-BFGS-B")},
        "cg-hz": {"scipy CG": timing.scipy_peer("CG")},
    }
    if timing.installed("pycgdescent"):
        pairs["cg-hz"]["CG_DESCENT"] = timing.cg_descent
    kinds = ["numpy", "fused"] if timing.installed("optcore_fused._loops") else ["numpy"]
    for method, problem, n in itertools.product(
        plan.among(pairs), plan.problems_among(timing.SEPARABLE), plan.sizes or _SIZES
    ):
        usual = timing.default_kernels(n)
        runners = {kind: timing.ours(method, kernels=kind) for kind in kinds}
        runners = {usual: timing.ours(method)} | runners | pairs[method]
        costs = timing.own_costs(list(runners.values()), problem, n, plan.rounds)
        times = {name: cost.own for name, cost in zip(runners, costs, strict=True)}
        ours, plain, fused = times[usual], times["numpy"], times.get("fused")
        for rival in pairs[method]:
            yield {
                "method": method,
                "peer": rival,
                "problem": problem,
                "n": n,
                "ours us": 1e6 * ours.seconds,
                "numpy us": 1e6 * plain.seconds,
                "fused us": None if fused is None else 1e6 * fused.seconds,
                "peer us": 1e6 * times[rival].seconds,
                "ratio": ours.over(times[rival]),
                "numpy ratio": plain.over(times[rival]),
                "fused ratio": None if fused is None else fused.over(times[rival]),
            }


def default(plan: Plan) -> Iterator[Row]:
    """Own microseconds an iteration at default settings, and the ratio to L-BFGS-B's.

    The time includes the set-up, the search for a Hessian and the check of the minimum.
    """
    for method, problem, n in itertools.product(
        plan.methods or ["auto"], plan.problems_among(timing.PROBLEMS), plan.sizes or _SIZES
    ):
        yield _against_lbfgsb(method, problem, n, plan.rounds, None)


def bounded(plan: Plan) -> Iterator[Row]:
    """The same with a third of the bounds active, and peak memory in vectors of length n."""
    for method, problem, n in itertools.product(
        plan.methods or ["auto"], plan.problems_among(timing.SEPARABLE), plan.sizes or _SIZES[:-1]
    ):
        row = _against_lbfgsb(
            method, problem, n, plan.rounds, timing.box(timing.PROBLEMS[problem](n)[1])
        )
        run = timing.ours(method, gtol=None, bounds=timing.box(timing.quadratic(n)[1]))
        yield row | {"vectors": timing.peak_vectors(run, n, 60) if problem == "quadratic" else None}


def _against_lbfgsb(method: str, problem: str, n: int, rounds: int, box: Bounds | None) -> Row:
    latest: deque[optcore.Result] = deque(maxlen=1)
    runners = [
        timing.ours(method, latest.append, gtol=None, bounds=box),
        timing.scipy_peer("L-BFGS-B", box),
    ]
    ours, peer = timing.own_costs(runners, problem, n, rounds)
    row: Row = {
        "method": method,
        "problem": problem,
        "n": n,
        "kernels": latest[0].kernels,
        "steps": latest[0].nit,
        "calls a step": ours.calls,
        "ours us": 1e6 * ours.own.seconds,
        "peer us": 1e6 * peer.own.seconds,
        "ratio": ours.own.over(peer.own),
        "ratio a call": ours.own.over(peer.own) * peer.calls / ours.calls,
    }
    return row if box is None else row | {"active": float(np.mean(latest[0].active != 0))}


def methods(plan: Plan) -> Iterator[Row]:
    """Own microseconds an iteration of every method on the quadratic; blank if it refuses n."""
    rows: dict[str, Row] = {method: {"method": method} for method in plan.method_names()}
    for n in plan.sizes or _SIZES:
        runners = {method: timing.ours(method) for method in rows if _takes(method, n)}
        costs = timing.own_costs(list(runners.values()), "quadratic", n, plan.rounds)
        times = {name: 1e6 * cost.own.seconds for name, cost in zip(runners, costs, strict=True)}
        for method, row in rows.items():
            row[f"n={n}"] = times.get(method)
    yield from rows.values()


def _takes(method: str, n: int) -> bool:
    try:
        optcore.minimize(lambda x: (0.0, x), np.zeros(n), jac=True, method=method)
    except optcore.ConfigError:
        return False
    return True


def bandwidth(plan: Plan) -> Iterator[Row]:
    """The least traffic of an iteration over its wall time, against a sum of two long vectors.

    The least is 3 vectors a call (the trial point), 7 a step (gradient copy, new x, direction)
    and 4 a stored pair. A share above 1 means that the cache held some, or stores bypassed it.
    """
    n = max(plan.sizes or _SIZES)
    a, b, c = np.ones((3, max(20 * n, 1_000_000) if n < 10**6 else 2 * 10**7))
    machine = 3 * a.nbytes / min(timeit.repeat(lambda: np.add(a, b, c), number=1, repeat=7))
    for method in plan.method_names():
        run = [timing.ours(method)]
        try:
            (one,) = timing.own_costs(run, "quadratic", n, plan.rounds, wall_time)
        except optcore.ConfigError:
            continue
        with timing.threads(2):
            (two,) = timing.own_costs(run, "quadratic", n, plan.rounds, wall_time)
        speed = 8 * n * (3 * one.calls + 7 + 4 * _pairs(method, n)) / one.own.seconds
        yield {
            "method": method,
            "n": n,
            "GB/s": speed / 1e9,
            "machine GB/s": machine / 1e9,
            "share": speed / machine,
            "gain from 2 threads": one.own.seconds / two.own.seconds,
        }


def _pairs(method: str, n: int) -> int:
    solver = optcore.Solver.from_config(method)
    if solver.direction.name != "lbfgs":
        return 0
    context = optcore.Context(
        n=n, gradient="joint", guarantees=solver.line_search.guarantees, kernels=optcore.Kernels()
    )
    memory = solver.direction.start(context)
    while hasattr(memory, "inner"):
        memory = memory.inner
    return len(memory.s)  # type: ignore[attr-defined]
