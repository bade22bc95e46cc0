"""The result of a run, however it ended."""

import contextlib
from math import nan
from typing import Any

import numpy as np

from optcore._contract.kernels import Vector
from optcore._contract.result import Result, TraceRow
from optcore._contract.stop import Status, Stop
from optcore._engine.objective import BadStart
from optcore._engine.run import Run

Trace = list[TraceRow] | None


def finish(run: Run, stop: Stop, config: dict[str, Any], trace: Trace) -> Result:
    """The point that was judged or shown, or else the lowest one."""
    if trace and stop.converged:  # the calls that confirmed the last iterate belong to its row
        trace = [*trace[:-1], trace[-1]._replace(nfev=run.objective.nfev, njev=run.objective.njev)]
    kept = None if stop.status == Status.CALLBACK else run.withheld
    if kept and (not stop.converged or kept.f < run.state.f):
        return _result(run, Stop(kept.reason, True), kept[:3], config, trace)
    if stop.converged or stop.status == Status.CALLBACK:
        return _result(run, stop, (run.state.x, run.state.f, run.gradient), config, trace)
    lowest = run.lowest
    if run.trials is not None:
        lowest.note_trials(run.trials, run.space)
    lowest.complete(run.objective, run.space)
    return _result(run, stop, (lowest.x, lowest.f, lowest.g), config, trace)


def attach_result(error: BaseException, run: Run, config: dict[str, Any], trace: Trace) -> None:
    """Give an exception the lowest point so far as `.result`, at no further call."""
    lowest = run.lowest
    if not hasattr(lowest, "g") or not isinstance(getattr(error, "result", None), Result | None):
        return  # nothing has begun, or the name is taken
    if run.trials is not None:
        lowest.note_trials(run.trials, run.space)
    point = lowest.x, lowest.f, lowest.g
    if lowest.bare_x is not None and lowest.bare_f < lowest.f:
        point = lowest.bare_x, lowest.bare_f, np.full(len(lowest.x), nan)
    if isinstance(error, BadStart) and not hasattr(run, "stall_clock"):
        stop = Stop(str(error), status=Status.BAD_START)
    else:
        reason = f"Interrupted by {type(error).__name__}. Go on from result.x."
        stop = Stop(reason, status=Status.INTERRUPTED)
    with contextlib.suppress(AttributeError):  # an exception may be frozen
        error.result = _result(run, stop, point, config, trace)  # type: ignore[attr-defined]


def _result(
    run: Run, stop: Stop, point: tuple[Vector, float, Vector], config: dict[str, Any], trace: Trace
) -> Result:
    (x, f, g), objective = point, run.objective
    return Result(
        x=x.reshape(objective.shape).copy(),
        fun=f,
        jac=g.reshape(objective.shape).copy(),
        success=bool(stop.converged),
        status=Status.CONVERGED if stop.converged else stop.status or Status.STOPPED,
        message=stop.reason,
        nit=run.state.k if hasattr(run, "state") else 0,
        nfev=objective.nfev,
        njev=objective.njev,
        nhev=objective.nhev,
        restarts=run.restarts,
        counts=dict(run.probes.counts),
        active=run.space.active(x).reshape(objective.shape),
        kernels=run.context.kernels.name,
        config=config,
        trace=trace,
    )
