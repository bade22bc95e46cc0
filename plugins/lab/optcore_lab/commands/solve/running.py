"""One run that keeps its best point, however it ends."""

import math
import time
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import optcore
from optcore_lab.display.progress import Progress
from optcore_lab.user_code.errors import user_errors
from optcore_lab.user_code.problems import extras_of, functions_of, measured

_INTERRUPTED = "Interrupted. This is the best point so far."
_FAILED = "An error ended the run. This is the best point before it."


@attrs.frozen
class Outcome:
    """A method's result, and what broke its run off, if anything did."""

    method: str
    result: optcore.Result
    seconds: float
    interrupted: bool = False
    error: optcore.ConfigError | None = None
    measures: dict[str, float] = attrs.Factory(dict)


def run(
    method: str, solver: optcore.Solver, problem: optcore.Problem, keywords: Mapping[str, Any]
) -> Outcome:
    """Solve, with progress on stderr. Ctrl-C or an error still gives the best point so far."""
    fun, jac = functions_of(problem)
    started, interrupted, error = time.perf_counter(), False, None
    try:
        with (
            Progress(method, transient=True) as progress,
            warnings.catch_warnings(),
            user_errors(f"{method} on {problem.name}"),
        ):
            # A problem offers its hessp to every method, and the table shows which took it.
            warnings.filterwarnings("ignore", r"No part of this solver used hessp\.")
            result = solver.minimize(
                fun, problem.x0, jac=jac, callback=progress, **extras_of(problem), **keywords
            )
    except KeyboardInterrupt as raised:
        result, interrupted = _salvaged(raised, _INTERRUPTED, solver, problem), True
    except optcore.ConfigError as raised:
        result, error = _salvaged(raised, _FAILED, solver, problem), raised
    seconds = time.perf_counter() - started
    measures = {} if interrupted or error else measured(problem, result.x)
    return Outcome(method, result, seconds, interrupted, error, measures)


def _salvaged(
    raised: BaseException, message: str, solver: optcore.Solver, problem: optcore.Problem
) -> optcore.Result:
    carried = (getattr(each, "result", None) for each in (raised, raised.__cause__))
    result = next((each for each in carried if isinstance(each, optcore.Result)), None)
    if result is None:
        x, message = np.array(problem.x0), "Stopped before the first value was known."
        if problem.bounds is not None:
            x = np.clip(x.ravel(), *problem.bounds.T).reshape(x.shape)
        result = optcore.Result(
            x=x, fun=math.nan, jac=np.full(x.shape, math.nan), success=False,
            status=optcore.Status.STOPPED, message=message, nit=0, nfev=0, njev=0, restarts=0,
            kernels="", config=solver.to_config(), trace=None,
        )  # fmt: skip
    # Format 1 of --json gives STOPPED for these runs.
    result.status, result.message = optcore.Status.STOPPED, message
    return result
