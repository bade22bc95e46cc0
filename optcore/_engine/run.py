"""What one run holds: the parts' memories, the current point, and the records of the others."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf, isfinite, nan
from typing import Any, NamedTuple, Protocol

import numpy as np

from optcore._contract.arrays import FLOAT
from optcore._contract.components import (
    Context,
    Direction,
    LineSearch,
    Memory,
    Stepsize,
    Termination,
    name_of,
)
from optcore._contract.kernels import Kernels, Vector
from optcore._contract.line import Line, RescaledLine
from optcore._contract.state import Rescaled, State, first_state, next_state, with_gradient
from optcore._contract.stop import Jump, Status, Stop
from optcore._engine.objective import BadStart, BudgetSpent
from optcore._engine.probes import Probes, as_vector
from optcore._engine.stall_clock import StallClock
from optcore._engine.trials import Point, Trials

_NEGLIGIBLE = 1e-7  # a share of f; or of the whole fall, twice over, where f is near 0
_START_ADVICE = "Start from a point where the function and its gradient are finite."


class Parts(Protocol):
    @property
    def direction(self) -> Direction: ...
    @property
    def stepsize(self) -> Stepsize: ...
    @property
    def line_search(self) -> LineSearch: ...
    @property
    def termination(self) -> Sequence[Termination]: ...


class Ending(NamedTuple):
    """An ending that a part went on from. The run ends with it, unless it finds a lower point."""

    x: Vector
    f: float
    g: Vector
    reason: str
    status: int = 0  # a success

    @property
    def stop(self) -> Stop:
        return Stop(self.reason, not self.status, status=Status(self.status))


class Run:
    """`gradient` is the whole gradient at `state.x`, which parts see only on the current face.

    `diagnose(run, fault)` says why the run ends; without a fault it may let it go on, with None.
    Given a part's verdict as the fault, it returns a better one, or None.
    """

    state: State
    stall_clock: StallClock

    def __init__(
        self,
        parts: Parts,
        probes: Probes,
        n: int,
        kernels: Kernels,
        diagnose: Callable[[Run, Stop | str | None], Stop | None],
    ):
        self.parts, self.probes, self.diagnose = parts, probes, diagnose
        self.objective, self.space, self.lowest = probes.objective, probes.space, probes.lowest
        probes.kernels = kernels
        self.context = context = Context(
            n=n,
            gradient=self.objective.supply,
            guarantees=parts.line_search.guarantees,
            kernels=kernels,
            lower=self.space.lower,
            upper=self.space.upper,
            hessian="differences" if probes.hessp is None else "exact",
            preconditioned=probes.preconditioner is not None,
            max_step=self.space.max_step,
        )
        self.direction = parts.direction.start(context)
        self.stepsize = parts.stepsize.start(context)
        self.line_search = parts.line_search.start(context)
        self.terminations = [termination.start(context) for termination in parts.termination]
        self.objective.max_evaluations = min(t.max_evaluations for t in parts.termination)
        may_climb = not parts.direction.descends and context.guarantees.decrease is None
        self.max_slope = inf if may_climb else 0.0
        self.trials: Trials | None = None  # kept only while they have led to no step
        self.restarts, self.restarted_at = 0, -1
        self.withheld: Ending | None = None
        self.midway = False  # a part has been asked to go on from an ending, in this step
        self.call = -1  # the number of the call of `fun` that was made at `state.x`

    @property
    def gradient(self) -> Vector:
        return self.probes.gradient

    @gradient.setter
    def gradient(self, gradient: Vector) -> None:
        self.probes.gradient = gradient

    def begin(self, x: Vector) -> Stop | None:
        """Evaluate the start; only a budget too small for one gradient stops the run here."""
        objective, lowest, stop = self.objective, self.lowest, None
        lowest.x, lowest.f, lowest.g = x, nan, np.full(len(x), nan)
        lowest.f, g = f, _ = objective.evaluate(x.copy())
        self.call = objective.nfev
        if not isfinite(f):
            raise BadStart(f"fun is {f} at x0. {_START_ADVICE}")
        try:
            lowest.g = (objective.gradient(x.copy(), f, self.call) if g is None else g).copy()
        except BudgetSpent as spent:
            stop = spent.stop
        state = first_state(x, f, lowest.g, self.context.kernels, self.probes, objective)
        self.gradient = lowest.g
        self.state = state if self.space.lower is None else self.space.view(state, lowest.g)
        if stop is None and not isfinite(self.state.gmax):
            i = int(np.argmin(np.isfinite(self.state.g)))
            raise BadStart(f"The gradient at x0 has {lowest.g[i]} at entry {i}. {_START_ADVICE}")
        self.probes.notes.reach = size = self.context.kernels.max_abs(x)
        # A start near 0 says nothing of the units of x; the distance over which f changes does.
        self.probes.length = min(max(size, abs(f) / (self.state.gmax or inf)), 1.0) or 1.0
        self.stall_clock = self.new_stall_clock(f, self.state.gmax)
        return stop

    def new_stall_clock(self, first_f: float, first_gmax: float) -> StallClock:
        flat = max(1e-10, 2 * self.context.guarantees.noise)
        return StallClock(first_f, first_gmax, self.objective.gradient_cost, flat)

    def start_clock(self) -> None:
        """Enforce the time limit from here on: a result needs the start's value and gradient."""
        self.objective.max_seconds = min(t.max_seconds for t in self.parts.termination)

    def trials_along(self, d: Vector) -> Trials:
        state, along, notes = self.state, self.space.trials, self.probes.notes
        if type(d) is not np.ndarray or d.dtype is not FLOAT or d.shape != state.x.shape:
            what = f"The result of the direction {name_of(self.parts.direction)!r}"
            d = as_vector(d, state, what)
        trials = along(state, d, self.objective, notes, self.trials)
        if not 1e-300 < abs(trials.slope0) < inf and self.context.guarantees.curvature is not None:
            # Only the length of d may be at fault, and such a search can find the scale itself.
            unit = trials.d / state.kernels.max_abs(trials.d)
            trials = along(state, unit, self.objective, notes, self.trials)
        self.trials = trials
        return trials

    def first_trial(self, trials: Trials) -> tuple[State, Line, float]:
        """The state and the line, in the variables that the direction lent, and the step to try."""
        if (view := self.probes.lent) is None:
            line = Line(self.state, trials)
            return self.state, line, self.stepsize(self.state, line)
        self.probes.lent = None  # or its vectors would outlast the step
        line = RescaledLine(view, trials)
        if view.last is None:
            self.stepsize = self.parts.stepsize.start(self.context)
        trial = self.stepsize(view, line)  # asked in any case, as it may keep notes
        return view, line, 1.0 if view.last is None and isinstance(view, Rescaled) else trial

    def is_fault(self, error: Exception) -> bool:
        """Python's floats raise where NumPy's give inf or NaN, as on an uphill slope's root."""
        uphill = self.trials is not None and self.trials.slope0 > 0 and self.max_slope > 0
        return error is not self.objective.raised and (uphill or isinstance(error, ArithmeticError))

    def accept(self, trials: Trials, point: Point) -> None:
        if trials.lowest < point.f:
            self.lowest.note_trials(trials, self.space, point.f)
        self._move_to(trials.arrive(point), point)

    def jump(self, jump: Jump) -> None:
        """Take a part's point as the next iterate, if it is another one and f is finite there."""
        old = self.state
        x = self.space.clip(as_vector(jump.x, old, "The point of a Jump").copy())
        point = self.probes.visit(x, value=True, gradient=True) if (x != old.x).any() else None
        if point and point.g is not None and point.f < inf:
            g, held = self.space.face(x, point.g)
            if np.isfinite(g).all():
                d = x - old.x
                new = next_state(
                    old, 1.0, d, nan, nan, x, point.f, g, nan, None, old.held, self.objective
                )
                new = with_gradient(new, g, old.held, d=d)  # which takes the products
                new = new if held is None else self.space.view(new, point.g)
                self.probes.notes.reach = old.kernels.max_abs(x)
                if point.f > old.f + old.noise(self.stall_clock.flat):  # a fresh attempt
                    self.stall_clock = self.new_stall_clock(
                        self.stall_clock.first_f, self.stall_clock.first_gmax
                    )
                return self._move_to(new.without_last() if jump.restart else new, point)
        if jump.restart:
            self.state = old.without_last()
            self.start_afresh()

    def replace_gradient(self, gradient: Vector) -> None:
        """Take a better gradient for the current point."""
        self.state, self.gradient = self.space.view(self.state, gradient), gradient
        self.probes.notes.probed = None
        if self.lowest.x is self.state.x:
            self.lowest.g = gradient

    def withhold(self, stop: Stop) -> None:
        """Keep this ending, unless a lower one is kept. No failure displaces a success as low."""
        state, kept = self.state, self.withheld
        status = 0 if stop.converged else int(stop.status)
        if kept is None or state.f < kept.f - (self.negligible(kept.f) if status else 0.0):
            self.withheld = Ending(state.x, state.f, self.gradient, stop.reason, status)

    def negligible(self, f: float) -> float:
        """A fall from f that is too small to overturn a verdict there."""
        return _NEGLIGIBLE * max(abs(f), _NEGLIGIBLE * (self.stall_clock.first_f - f))

    def start_afresh(self) -> None:
        self.direction = _successor(self.parts.direction.start(self.context), self.direction)
        self.stepsize = _successor(self.parts.stepsize.start(self.context), self.stepsize)

    def _move_to(self, state: State, point: Point) -> None:
        gradient, self.call = point.g, point.call
        assert gradient is not None
        old_f, self.state, self.probes.gradient, self.trials = self.state.f, state, gradient, None
        self.lowest.note(state.x, state.f, gradient)
        self.stall_clock.note(state, old_f, self.lowest.f)
        if state.last is None:  # nothing is left of the step to build on
            self.start_afresh()


def _successor(fresh: Any, old: object) -> Any:
    if isinstance(fresh, Memory):
        fresh.after_restart(old)
    return fresh
