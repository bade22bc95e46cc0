"""Whole runs: a small fit with its set-up, and what checkpoints add to a long run."""

import functools
import importlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
from scipy.special import expit

import optcore
from optcore import Vector
from optcore_lab.bench import timing
from optcore_lab.bench.plan import Plan, Row
from optcore_lab.bench.turns import take_turns, timed, wall_time


def _saturation() -> tuple[timing.Joint, Vector]:
    t = np.linspace(0.1, 8, 30)
    y = 3 * t / (1.5 + t) + np.random.default_rng(0).normal(0, 0.1, t.size)

    def joint(b: Vector) -> tuple[float, Vector]:
        share = t / (b[1] + t)
        r = b[0] * share - y
        return float(r @ r), 2 * np.array([r @ share, -b[0] * r @ (share / (b[1] + t))])

    return joint, np.ones(2)


def _decay() -> tuple[timing.Joint, Vector]:
    t = np.linspace(0, 4, 50)
    y = 2.5 * np.exp(-1.3 * t) + 0.5 + np.random.default_rng(0).normal(0, 0.1, t.size)

    def joint(b: Vector) -> tuple[float, Vector]:
        e = np.exp(-b[1] * t)
        r = b[0] * e + b[2] - y
        return float(r @ r), 2 * np.array([r @ e, -b[0] * (r * t) @ e, r.sum()])

    return joint, np.array([1.0, 1.0, 0.0])


def _logistic() -> tuple[timing.Joint, Vector]:
    random = np.random.default_rng(0)
    features = random.normal(size=(200, 10))
    chances = expit(features @ random.normal(size=10))
    signed = features * np.where(random.uniform(size=200) < chances, -1, 1)[:, None]

    def joint(w: Vector) -> tuple[float, Vector]:
        margins = signed @ w
        return float(np.logaddexp(0, margins).sum()), expit(margins) @ signed

    return joint, np.zeros(10)


FITS = {
    "Michaelis-Menten": _saturation,
    "exponential decay": _decay,
    "logistic regression": _logistic,
}


def fits(plan: Plan) -> Iterator[Row]:
    """Whole milliseconds of a small fit at each solver's defaults, and our ratio to scipy's."""
    solvers: dict[str, Callable[..., Any]] = {
        "ours": optcore.minimize,
        "drop-in": importlib.import_module("optcore.scipy").minimize,
        "BFGS": scipy.optimize.minimize,
        "L-BFGS-B": functools.partial(scipy.optimize.minimize, method="L-BFGS-B"),
    }
    for name, make in FITS.items():
        joint, x0 = make()
        for jac, fun in (True, joint), (None, functools.partial(_value, joint)):
            runs = [functools.partial(solve, fun, x0, jac=jac) for solve in solvers.values()]
            calls = dict(zip(solvers, (run().nfev for run in runs), strict=True))
            own, *others = map(timed, runs)
            pairs = [take_turns([own, other], 20 * plan.rounds) for other in others]
            ours, theirs = (
                dict(zip(list(solvers)[1:], side, strict=True)) for side in zip(*pairs, strict=True)
            )
            yield {
                "fit": name,
                "n": x0.size,
                "jac": str(jac),
                "ours ms": 1e3 * ours["L-BFGS-B"].seconds,
                **{f"{solver} ms": 1e3 * taken.seconds for solver, taken in theirs.items()},
                "calls": " / ".join(map(str, calls.values())),
                "to BFGS": ours["BFGS"].over(theirs["BFGS"]),
                "to L-BFGS-B": ours["L-BFGS-B"].over(theirs["L-BFGS-B"]),
                "drop-in to ours": theirs["drop-in"].over(ours["drop-in"]),
            }


def checkpoints(plan: Plan) -> Iterator[Row]:
    """What `checkpoint=` adds to the wall time of a run on the quadratic, with its last write."""
    for n in plan.sizes or (30, 10_000, 1_000_000):
        # The default is a method that is still far from converged at the last step.
        for method in plan.methods or ["steepest" if n < 3000 else "lbfgs"]:
            joint, x0 = timing.quadratic(n)
            steps = min(max(10**8 // n, 200), 2000 * n)
            solve = functools.partial(
                optcore.minimize, joint, x0, jac=True, method=method, gtol=0, maxfev=10**9
            )
            _with_checkpoint(functools.partial(solve, maxiter=1))  # whatever loads on first use
            taken: list[int] = []
            run = functools.partial(_counting, functools.partial(solve, maxiter=steps), taken)
            both = run, functools.partial(_with_checkpoint, run)
            plain, kept = take_turns([timed(one, wall_time) for one in both], plan.rounds)
            yield {
                "method": method,
                "n": n,
                "steps": taken[0],
                "run s": plain.seconds,
                "with checkpoints s": kept.seconds,
                "added %": 100 * (kept.over(plain) - 1),
            }


def _value(joint: timing.Joint, x: Vector) -> float:
    return joint(x)[0]


def _counting(solve: Callable[..., optcore.Result], steps: list[int], **options: Any) -> None:
    steps.append(solve(**options).nit)


def _with_checkpoint(solve: Callable[..., object]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        solve(checkpoint=Path(folder, "run.npz"))
