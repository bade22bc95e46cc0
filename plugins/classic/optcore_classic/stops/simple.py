"""Stops beside the core's three."""

import math

import attrs

from optcore import Context, Memory, State, Status, Stop, Termination, parameter

_CONVERGED = "whether this counts as success; it says nothing of the gradient"


@attrs.frozen
class Time(Termination):
    """Gives up after `seconds`. A call of the function that is under way is not interrupted."""

    name = "time"
    seconds: float = parameter(60.0, "the wall time allowed", ge=0)

    @property
    def max_seconds(self) -> float:
        return self.seconds

    def __call__(self, state: State) -> Stop | None:
        if state.seconds < self.seconds:
            return None
        reason = f"Reached the time limit of {self.seconds:g} s. Allow more to go on."
        return Stop(reason, status=Status.TIME_LIMIT)


@attrs.frozen
class Target(Termination):
    """Succeeds when f <= `value`."""

    name = "target"
    value: float = parameter(0.0, "the value of f that is low enough")

    def __call__(self, state: State) -> Stop | None:
        if state.f > self.value:
            return None
        return Stop(f"Reached the target: f = {state.f:.6g} <= {self.value:g}.", converged=True)


@attrs.frozen
class ShortStep(Termination):
    """Stops when the last step was short: |s| <= tolerance |x|."""

    name = "step"
    tolerance: float = parameter(1e-12, "the shortest step to go on after, relative to x", ge=0)
    converged: bool = parameter(False, _CONVERGED)

    def __call__(self, state: State) -> Stop | None:
        if state.last is None or not (size := state.kernels.max_abs(state.x)):
            return None
        s, x = state.last.s / size, state.x / size  # so that no square overflows
        if math.sqrt(s.dot(s)) > self.tolerance * math.sqrt(x.dot(x)):
            return None
        reason = f"The last step was below {self.tolerance:g} of |x|. Lower that to go on."
        return Stop(reason, self.converged)


@attrs.frozen
class Stall(Termination):
    """Stops when the lowest f has not fallen by over tolerance |f| in `iterations` steps."""

    name = "stall"
    iterations: int = parameter(20, "how many steps to wait", ge=1)
    tolerance: float = parameter(1e-12, "the relative decrease that counts as progress", ge=0)
    converged: bool = parameter(False, _CONVERGED)

    def start(self, context: Context) -> "_LastProgress":
        return _LastProgress(self)


@attrs.define
class _LastProgress(Memory):
    stall: Stall
    f: float = math.inf
    k: int = 0

    def __call__(self, state: State) -> Stop | None:
        if self.f - state.f > self.stall.tolerance * abs(state.f):
            self.f, self.k = state.f, state.k
        if state.k - self.k < self.stall.iterations:
            return None
        reason = f"f has not fallen in {self.stall.iterations} steps. Allow more to go on."
        return Stop(reason, self.stall.converged)
