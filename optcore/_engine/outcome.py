"""The result of a run, however it ended."""

import contextlib
from collections.abc import Iterable
from math import nan
from typing import Any

import numpy as np

from optcore._contract.kernels import Vector
from optcore._contract.result import Result, TraceRow
from optcore._contract.state import Snapshot, at_point, snapshot
from optcore._contract.stop import Status, Stop
from optcore._engine.loop import Loop
from optcore._engine.objective import BadStart, BudgetSpent
from optcore._engine.run import Run

Trace = list[TraceRow] | None

_LIMITS = (Status.ITERATION_LIMIT, Status.EVALUATION_LIMIT, Status.TIME_LIMIT)


def finish(
    run: Loop, stop: Stop, config: dict[str, Any], trace: Trace, unconfirmed: Iterable[Vector] = ()
) -> Result:
    """The result. A success leaves the model at its point, unless that is to be confirmed next."""
    del run.direction  # its memory serves for the result's copies
    stop, point = _ending(run, stop)
    x, objective = point[0], run.objective
    there = x is run.state.x and run.call == objective.nfev and objective.supply != "differences"
    if stop.converged and not there and run.source.may_repeat_a_point(run):
        with contextlib.suppress(BudgetSpent):
            if not any(np.array_equal(x, other) for other in unconfirmed):
                objective.evaluate(x.copy())
    if trace and stop.converged:  # the calls that confirmed the last iterate belong to its row
        trace = [*trace[:-1], trace[-1]._replace(nfev=objective.nfev, njev=objective.njev)]
    return _result(run, stop, point, config, trace)


def shown(run: Run) -> Snapshot:
    """The iterate, for a callback; or the withheld point, while a second attempt is above it."""
    state, gradient, kept = run.state, run.gradient, run.withheld
    if kept and kept.f < state.f:
        state, gradient = run.space.view(at_point(state, kept.x, kept.f), kept.g), kept.g
    return snapshot(state, gradient, run.objective.shape)


def _ending(run: Run, stop: Stop) -> tuple[Stop, tuple[Vector, float, Vector]]:
    """The verdict that stands, with the point that was judged or shown, or else the lowest one."""
    state, kept, lowest = run.state, run.withheld, run.lowest
    if stop.status == Status.CALLBACK and not stop.converged:
        return stop, kept[:3] if kept and kept.f < state.f else (state.x, state.f, run.gradient)
    if stop.converged:
        if kept and kept.f < state.f - (run.negligible(state.f) if kept.status else 0.0):
            return kept.stop, kept[:3]
        return stop, (state.x, state.f, run.gradient)
    if run.trials is not None:
        lowest.note_trials(run.trials, run.space)
    if kept and stop.status in _LIMITS:  # any lower value may have led on, given the time
        beaten = min(lowest.f, lowest.bare_f) < kept.f - run.negligible(kept.f)
        stop = stop if beaten or kept.status else kept.stop
    elif kept and state.f >= kept.f - run.negligible(kept.f):
        stop = kept.stop
    if kept and stop.converged:
        return stop, kept[:3]
    lowest.complete(run.objective, run.space)
    return stop, (lowest.x, lowest.f, lowest.g)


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
    run.probes.lent = None  # a cycle, which would keep many vectors until the next collection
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
