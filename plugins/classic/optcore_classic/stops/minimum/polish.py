"""Going on from a confirmed minimum to a small gradient, as far as noise allows."""

import math

import attrs
import numpy as np

from optcore import Jump, Memory, State, Stop, Vector
from optcore_classic.stops.minimum import measure, verdicts
from optcore_classic.stops.minimum.look import Look
from optcore_classic.stops.minimum.model import SETTLED

_RESTARTS = 2


@attrs.define(on_setattr=attrs.setters.NO_OP, kw_only=True)
class Polish(Memory):
    """A minimum confirmed at the value `f`, and the flattest point there so far."""

    gtol: float
    f: float
    slack: float  # a change of f within this leaves the confirmation standing
    gain: float
    noise: float
    swamped: bool  # the values confirmed nothing, so that only the gradient can
    errors: Vector | None  # of a gradient by differences
    blur: float  # the noise of g
    luck: float  # how far above gtol that may be, for the run still to hit gtol by chance
    unit: int  # the calls that a gradient takes
    record_at: int  # the calls made by the last record in f or |g|
    least_f: float
    least_gg: float = math.inf
    best_x: Vector | None = None
    best_gmax: float = math.inf
    restarts: int = 0
    restarted_k: int = -1
    returned_k: float = math.inf  # the step at which it went back to `best_x`

    @classmethod
    def after(cls, look: Look, gain: float, gtol: float, unit: int) -> "Polish":
        state, levels = look.state, look.levels
        swamped = look.swamped()
        gtol = 1e-6 if swamped and gtol == math.inf else gtol
        errors, blur = None, 0.0
        if look.survey is not None:
            errors = look.survey.errors()
            blur = float(errors.max())
        elif state.gmax > gtol:
            blur = measure.gradient_noise(look.near)
        return cls(
            gtol=gtol, f=state.f, slack=levels.negligible, gain=gain, noise=levels.noise,
            swamped=swamped, errors=errors, blur=blur, unit=unit,
            luck=10.0 if look.near.single else 100.0,
            record_at=state.nfev + look.near.calls, least_f=state.f,
        )  # fmt: skip

    def first_point(self, look: Look) -> Vector | None:
        """The end of the Newton step, if f is lower there or, being no higher, flatter."""
        near, step, survey = look.near, look.step, look.survey
        if step is None or near.length(step) > SETTLED:
            return None
        if survey is None:
            steep = not self._reached(look.state.g)
        else:
            steep = not (self._reached(survey.gradient) or self._hopeless())
        worthwhile = max(self.noise, look.scales.tolerance * look.levels.scale / 1000)
        if not steep and self.gain <= worthwhile:
            return None
        fall = near.fall(step)
        better = fall > self.noise
        if steep and not better and fall >= -self.slack:
            # By differences, the gradient costs too much to try it first.
            better = survey is not None or near.largest(near.gradient(step)) < look.state.gmax / 2
        return near.clipped(step) if better else None

    def stands(self, state: State) -> bool:
        return state.f >= self.f - 10 * self.slack

    def __call__(self, state: State) -> Stop | Jump | None:
        if state.f <= self.f + self.slack:
            if state.k > self.returned_k or self._hopeless() or self._reached(state.g):
                return self._verdict(state)
            if state.gmax < self.best_gmax:
                self.best_x, self.best_gmax = state.x.copy(), state.gmax
        if state.gg < 0.98 * self.least_gg:
            self.least_gg, self.record_at = state.gg, max(state.nfev, self.record_at)
        if state.f < self.least_f - 4 * self.noise:
            self.least_f, self.record_at = state.f, max(state.nfev, self.record_at)
        # On a hard problem |g| wanders for long; at its noise, only luck can lower it.
        wait = 100 * self.unit + self.record_at
        if self.best_gmax < 3 * self.blur or self.errors is not None:
            wait //= 8
        return self._give_up(state) if state.nfev - self.record_at > wait else None

    def after_failure(self, state: State) -> Stop | Jump:
        spent = self.restarts >= _RESTARTS or self.restarted_k == state.k
        lucky = self.best_gmax < self.blur / 3
        if spent or lucky or state.k > self.returned_k or self.errors is not None:
            return self._give_up(state)
        self.restarts, self.restarted_k = self.restarts + 1, state.k
        return Jump(state.x, restart=True)

    def _hopeless(self) -> bool:
        return self.blur > self.luck * self.gtol

    def _reached(self, g: Vector) -> bool:
        if self.errors is None:
            return bool(np.count_nonzero(np.abs(g) <= self.gtol) == len(g))
        return bool((np.abs(g) <= np.maximum(self.gtol - self.errors, self.errors)).all())

    def _give_up(self, state: State) -> Stop | Jump:
        strayed = state.f > self.f + self.slack or state.gmax > 100 * self.best_gmax
        if state.k > self.returned_k or self.best_x is None or not strayed:
            return self._verdict(state)
        self.returned_k = state.k
        return Jump(self.best_x)

    def _verdict(self, state: State) -> Stop:
        error = 0.0 if self.errors is None else self.blur
        if state.gmax + error <= self.gtol:
            return verdicts.flat_minimum(self.gain, self.noise, state.gmax, self.gtol)
        if self.swamped or state.f > self.f + 10 * self.slack:
            return verdicts.too_noisy(self.noise, by_differences=self.errors is not None)
        return verdicts.noisy_minimum(self.gain, self.noise, state.gmax, self.gtol, self.blur)
