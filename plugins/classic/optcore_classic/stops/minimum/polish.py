"""Going on from a confirmed minimum to a small gradient, as far as noise allows."""

import math

import attrs
import numpy as np

from optcore import Jump, Memory, State, Stop, Vector
from optcore_classic.stops.minimum import measure, verdicts
from optcore_classic.stops.minimum.check import PointCheck
from optcore_classic.stops.minimum.model import SHORT_STEP
from optcore_classic.stops.minimum.probe import LocalProbe
from optcore_classic.stops.minimum.progress import ProgressClock

USUAL_GTOL = 1e-6
SAME_MINIMUM = 10  # negligible falls; an f further from the confirmed one is not covered by it
_LUCK, _LUCK_IN_SINGLE = 100.0, 10.0  # a gtol so far below the noise of g may be hit by chance
_REACHABLE = 10  # times the noise of g: the goal in place of a gtol that is beyond luck
_ONE_STEP = 100  # from within so many times gtol, the Newton step is likely to reach it
_REAL_FALL = 4  # times the noise of f
_WAIT = 100  # gradients without progress, beside the calls so far: |g| can wander for long
_AT_NOISE = 3  # within so many times its noise, only luck can lower |g|
_HASTE = 8  # ... so the wait is so many times shorter, as it is where gradients are dear
_STRAYED = 100  # a last |g| so many times the best is worth a jump back


@attrs.define(on_setattr=attrs.setters.NO_OP, kw_only=True)
class Polish(Memory):
    """A minimum confirmed at the value `f`, and the flattest point there so far."""

    gtol: float
    f: float
    negligible: float
    gain: float  # that the model predicted
    noise: float  # of f
    swamped: bool  # the values confirmed nothing, so that only the gradient can
    errors: Vector | None  # of a gradient by differences
    goal: float  # for max|g|: gtol, unless the noise of g bars it
    gradient_noise: float = 0.0
    measured: bool = False  # that noise is not, if gtol is reached at once
    best_x: Vector | None = None
    best_gmax: float = math.inf
    returned_k: float = math.inf  # the step at which it went back to `best_x`

    @classmethod
    def after(cls, check: PointCheck, gain: float, gtol: float) -> "Polish":
        state, levels, swamped = check.state, check.levels, check.swamped()
        gtol = USUAL_GTOL if swamped and gtol == math.inf else gtol
        errors = None if check.value_model is None else check.value_model.errors()
        polish = cls(
            gtol=gtol, goal=gtol, f=state.f, negligible=levels.negligible, gain=gain,
            noise=levels.noise, swamped=swamped, errors=errors,
        )  # fmt: skip
        clean = errors is None and not (check.noise_measured or check.probe.single)
        if polish.lacks_noise(state) and not (clean and state.gmax < _ONE_STEP * gtol):
            polish.measure_noise(check.probe)
        return polish

    def lacks_noise(self, state: State) -> bool:
        needed = self.errors is not None or state.gmax > self.gtol
        return needed and not self.measured

    def measure_noise(self, probe: LocalProbe) -> None:
        noise = measure.gradient_noise(probe) if self.errors is None else float(self.errors.max())
        hopeless = noise > (_LUCK_IN_SINGLE if probe.single else _LUCK) * self.gtol
        self.gradient_noise, self.goal = noise, _REACHABLE * noise if hopeless else self.gtol
        self.measured = True

    def first_point(self, check: PointCheck) -> Vector | None:
        """The end of the Newton step, if f is lower there or, being no higher, flatter."""
        probe, step, model = check.probe, check.newton_step, check.value_model
        if step is None or probe.length(step) > SHORT_STEP:
            return None
        steep = not self._reached(check.state.g if model is None else model.gradient)
        # The step is known, so it is taken even below the resolution, where f heads for 0.
        if not steep and self.gain <= max(self.noise, check.levels.slight):
            return None
        fall = probe.fall(step)
        better = fall > self.noise
        if steep and not better and fall >= -self.negligible:
            # By differences, the gradient costs too much to try it first.
            better = model is not None or probe.largest(probe.gradient(step)) < check.state.gmax / 2
        return probe.point(step) if better else None

    def stands(self, state: State) -> bool:
        return state.f >= self.f - SAME_MINIMUM * self.negligible

    def __call__(self, state: State, clock: ProgressClock, cost: int) -> Stop | Jump | None:
        """`cost` is the calls that a gradient takes."""
        if state.f <= self.f + self.negligible:
            if state.k > self.returned_k or self._reached(state.g):
                return self._verdict(state)
            if state.gmax < self.best_gmax:
                self.best_x, self.best_gmax = state.x.copy(), state.gmax
        clock.note_gradient(state)
        clock.note_fall(state, _REAL_FALL * self.noise)
        wait = _WAIT * cost + clock.at
        if self.best_gmax < _AT_NOISE * self.gradient_noise or self.errors is not None:
            wait //= _HASTE
        return self.give_up(state) if clock.idle(state) > wait else None

    def give_up(self, state: State) -> Stop | Jump:
        """The verdict here, or a jump back to the flattest point for the verdict there."""
        strayed = state.f > self.f + self.negligible or state.gmax > _STRAYED * self.best_gmax
        if state.k > self.returned_k or self.best_x is None or not strayed:
            return self._verdict(state)
        self.returned_k = state.k
        return Jump(self.best_x)

    def _reached(self, g: Vector) -> bool:
        if self.errors is None:
            return bool(np.count_nonzero(np.abs(g) <= self.goal) == len(g))
        return bool((np.abs(g) <= np.maximum(self.goal - self.errors, self.errors)).all())

    def _verdict(self, state: State) -> Stop:
        by_differences, gmax = self.errors is not None, state.gmax
        if gmax + (self.gradient_noise if by_differences else 0.0) <= self.gtol:
            return verdicts.flat_minimum(self.gain, self.noise, gmax, self.gtol)
        if self.swamped or state.f > self.f + SAME_MINIMUM * self.negligible:
            return verdicts.too_noisy(self.noise, by_differences)
        return verdicts.noisy_minimum(self.gain, self.noise, gmax, self.gtol, self.gradient_noise)
