"""One run of one method, judged in the same way whoever wrote the method."""

import math
import traceback
import zlib
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import attrs
import numpy as np

import optcore
from optcore import Line, State, Vector
from optcore_lab.hookspecs import Peer
from optcore_lab.results import NOT_APPLICABLE, Outcome
from optcore_lab.study.evaluation import box_of, evaluate, free_gradient, inside, norm_of
from optcore_lab.study.running.meter import Halt, Meter
from optcore_lab.study.session import Limits

_LONGEST_REASON = 500


def moved_start(x0: Vector, name: str, repeat: int, move: float) -> Vector:
    """x0 for repeat 0; else each entry moved by up to `move` of itself, or `move` if it is 0."""
    x = x0.reshape(-1).copy()
    if repeat:
        random = np.random.RandomState([zlib.crc32(name.encode()), x.size, repeat])
        x += move * np.where(x == 0, 1.0, np.abs(x)) * random.uniform(-1, 1, x.size)
    return x


def run(
    method: optcore.Solver | Peer,
    problem: optcore.Problem,
    x0: Vector,
    limits: Limits,
    compile_product: Callable[[], None] = lambda: None,
) -> Outcome:
    """Run a peer, or a solver whose stops have been chosen, from an x0 inside the bounds.

    `compile_product` is called off the clock, before the first Hessian product.
    """
    box, is_peer = box_of(problem), isinstance(method, Peer)
    if isinstance(method, Peer) and box is not None and not method.takes_bounds:
        reason = f"{method.name} takes no bounds."
        return Outcome(status=NOT_APPLICABLE, reason=reason, f_min=problem.f_min)
    outcome = Outcome(status="stopped", reason="", f_min=problem.f_min)
    meter, joint = Meter(problem, x0, limits, is_peer, compile_product), limits.jac == "joint"
    try:
        try:
            if isinstance(method, Peer):
                returned, message = method.solve(meter)
                x = inside(np.asarray(returned, dtype=np.float64).reshape(x0.shape), box)
                outcome.reason = f"It stopped before the test held: {message}"
            else:
                x = _solve(method, problem, meter, joint, outcome)
        except Halt as halt:
            x = meter.lowest_x if halt.x is None else halt.x
            outcome.status, outcome.reason = halt.status, halt.reason
        finally:
            outcome.seconds = perf_counter() - meter.started - meter.own_seconds
        outcome.f, g = evaluate(problem, x, joint)
        outcome.x, g = np.reshape(x, problem.x0.shape), free_gradient(g, x, box)
        outcome.gmax, size = norm_of(g, math.inf), norm_of(g, limits.norm)
        if size <= limits.gtol and math.isfinite(outcome.f) and outcome.status != "timeout":
            outcome.status, label = "solved", "|g|" if limits.norm == 2 else "max|g|"
            outcome.reason = f"{label} = {size:.3g} <= {limits.gtol:g}."
            doubt = getattr(problem.fun_and_jac, "optcore_doubt", None)  # as autodiff's, of float32
            if doubt and (reason := doubt(x.reshape(problem.x0.shape).copy(), limits.gtol)):
                outcome.status, outcome.reason = "imprecise", reason
    except BaseException as error:  # the user's code may raise anything, SystemExit too
        outcome.status, outcome.reason = "error", explain(error)
    outcome.nit, outcome.nfev, outcome.njev = meter.nit, meter.nfev, meter.njev
    outcome.nhev, outcome.nprec = meter.nhev, meter.nprec
    outcome.objective_seconds = meter.objective_seconds
    outcome.trace, outcome.trace_nhev = meter.trace()
    outcome.history = meter.history.packed()
    return outcome


def explain(error: BaseException) -> str:
    """The error and where it was raised, as text that any file can hold."""
    frames = list(traceback.walk_tb(error.__traceback__))
    what = "".join(traceback.format_exception_only(error)).strip()[:_LONGEST_REASON]
    places = [f" ({Path(frame.f_code.co_filename).name}, line {line})" for frame, line in frames]
    return (what + "".join(places[-1:])).encode(errors="backslashreplace").decode()


def _solve(
    solver: optcore.Solver, problem: optcore.Problem, meter: Meter, joint: bool, outcome: Outcome
) -> Vector:
    outcome.backtracks, outcome.converged = 0, False
    watch = _Watch(meter, outcome)
    solver = attrs.evolve(
        solver,
        line_search=_WatchedSearch(solver.line_search, watch),
        termination=(_Watching(watch), *solver.termination),
    )
    try:
        result = solver.minimize(
            meter.fun_and_jac if joint else meter.fun,
            meter.x0,
            jac=joint or meter.jac,
            hessp=problem.hessp and meter.hessp,
            precondition=meter.preconditioner(),
            bounds=meter.bounds,
        )
    except BaseException as error:
        if isinstance(broken_off := getattr(error, "result", None), optcore.Result):
            outcome.restarts, outcome.counts = broken_off.restarts, broken_off.counts
        if isinstance(error, Halt) and watch.success is not None:
            # It went on to look for better, and keeps what it had, as under the core's own limits.
            error.x, outcome.converged = watch.success[1], True
        raise
    outcome.restarts, outcome.counts = result.restarts, result.counts
    outcome.reason, outcome.converged = result.message, result.success
    if not result.success:
        outcome.status = result.status.name.lower().replace("_", "-")
    return result.x


@attrs.define
class _Watch(optcore.Memory):
    """Notes steps, backtracks and the lowest success as they happen, in case the run is halted."""

    meter: Meter
    outcome: Outcome
    rejected: bool = False
    success: tuple[float, Vector] | None = None

    def __call__(self, state: State) -> None:
        if state.k > self.meter.nit:
            self.meter.nit = state.k
            self.outcome.backtracks = (self.outcome.backtracks or 0) + self.rejected
            self.rejected = False
        self.meter.note_state(state)

    def after_success(self, state: State, stop: optcore.Stop) -> optcore.Stop:
        if self.success is None or state.f < self.success[0]:
            self.success = state.f, state.x
        return stop


@attrs.frozen
class _WatchedSearch(optcore.LineSearch):
    search: optcore.LineSearch
    watch: _Watch

    @property
    def guarantees(self) -> optcore.Guarantees:
        return self.search.guarantees

    def to_config(self) -> dict[str, Any]:
        return self.search.to_config()

    def start(self, context: optcore.Context) -> Callable[[State, Line, float], float | None]:
        search, watch = self.search.start(context), self.watch

        def watched(state: State, line: Line, trial: float) -> float | None:
            alpha = search(state, line, trial)
            if alpha != trial:
                watch.rejected = True
            return alpha

        return watched


@attrs.frozen
class _Watching(optcore.Termination):
    watch: _Watch

    def start(self, context: optcore.Context) -> _Watch:
        return self.watch
