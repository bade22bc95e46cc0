"""One look at a point: how far f can still fall, and whether to believe that."""

import enum
import math
from collections.abc import Sequence

import numpy as np

from optcore import Context, State, Vector
from optcore_classic.stops.minimum import measure, newton, valley
from optcore_classic.stops.minimum.audit import (
    Flaw,
    agrees,
    audit,
    off_the_walls,
    overlooks_a_variable,
)
from optcore_classic.stops.minimum.axes import Survey
from optcore_classic.stops.minimum.doubts import Doubts, Finding
from optcore_classic.stops.minimum.model import DENSE, SETTLED, SMALL, Prediction, Secant
from optcore_classic.stops.minimum.scales import FLOOR, Scales
from optcore_classic.stops.minimum.vicinity import Vicinity

_SWAMPED = 1e-3  # of the span
_FACES = 4  # how often the model may be made again, with fewer variables free


class Occasion(enum.Enum):
    SETTLING = enum.auto()  # steps gain next to nothing
    CHECKUP = enum.auto()  # forward differences may be drowning in noise
    TROUBLE = enum.auto()  # a step failed, or f has long stood still


class Look:
    """Probes around one state, which refine `scales`.

    Without a gradient they leave a `survey`, which starts from the difference steps `steps`.
    """

    def __init__(
        self, state: State, context: Context, scales: Scales, doubts: Doubts, steps: Vector | None
    ):
        self.state, self.scales, self.doubts, self.steps = state, scales, doubts, steps
        self.near = Vicinity(state, context, scales)
        self.gradient_given = context.gradient != "differences"
        self.levels = scales.levels(state)
        self.noise_measured = False
        self.survey: Survey | None = None
        self.step: Vector | None = None  # the Newton step

    def find(self, occasion: Occasion) -> Finding | None:
        """None if the look was called for only by a span that has proved too wide."""
        state, given, first = self.state, self.gradient_given, not self.doubts.looks
        calm = occasion is Occasion.SETTLING
        if self._narrow_range() and calm and given and state.gmax > 0:
            return None
        if not (calm and given) or self.noisy(30):
            self._measure_noise()
        if first and self.scales.warm(state.f):
            self._measure_range()
        flaw = audit(self.near, self.levels, given) if self._wary(calm) else None
        if flaw not in (Flaw.KINK, Flaw.MISMATCH):
            clean = occasion is Occasion.CHECKUP and not self.noisy(1e3)
            return Finding(Flaw.LOWER) if clean else self._judge(calm)
        # At a rough spot no model is worth its calls, unless it brings better differences.
        if given or self.doubts.stuck(state.f, self.levels):
            return Finding(flaw, rough=True)
        return self._judge(calm)._replace(rough=True)

    def noisy(self, times: float) -> bool:
        """Whether the noise of f exceeds so many times its rounding."""
        return self.levels.noise > times * self.state.precision * abs(self.state.f)

    def swamped(self) -> bool:
        """Whether noise hides the shape of f, and the answer may lie beyond the probes."""
        return self.levels.noise > _SWAMPED * self.levels.span and not self.near.confined()

    def _wary(self, calm: bool) -> bool:
        return self.noise_measured and (self.doubts.looks > 0 or not calm)

    def _measure_noise(self, direction: Vector | None = None) -> None:
        direction = self.near.scattered() if direction is None else direction
        noise = measure.value_noise(self.near, direction, self.levels.scale)
        if not noise and self.gradient_given and float(np.float32(self.state.f)) == self.state.f:
            noise = 2.0**-23 * abs(self.state.f)  # too few calls may have shown single precision
        self.scales.scatter = max(noise, self.scales.scatter if self.noise_measured else 0.0)
        self.scales.scatter_f, self.noise_measured = abs(self.state.f), True
        self.levels = self.scales.levels(self.state)

    def _measure_range(self) -> None:
        """A start near the answer has not shown the range of f."""
        if (bowl := measure.bowl(self.near, self.levels.noise)) is not None:
            self.scales.first_bowl = bowl
        elif not self.gradient_given:
            self.scales.first_bowl = 0.0
        self.levels = self.scales.levels(self.state)

    def _narrow_range(self) -> bool:
        """A wild start must not pass off a real fall as none. True if it nearly did."""
        span, noise = self.levels.span, self.levels.noise
        if FLOOR * span <= max(noise, 1e-11 * abs(self.state.f)):
            return False
        if not (bowl := measure.bowl(self.near, noise) or 0.0) < span / 10:
            return False
        self.scales.bowl = bowl
        self.levels = self.scales.levels(self.state)
        return True

    def _judge(self, calm: bool) -> Finding:
        if finding := self._escape():
            return finding
        finding = self._descend()
        if finding.lower is not None:
            return finding
        gain, noise = finding.gain, self.levels.noise
        if self.survey is not None and not calm and self.levels.negligible < gain < math.inf:
            # Values refute the model, and the method finds nothing either: f is no parabola.
            gain = self.survey.greatest_fall()
        flaw = self._flaw(gain)
        # f may be noisier than its type, or than eight values showed.
        if flaw and (not self.noise_measured or self._blurred()):
            self._measure_noise()
            if self.levels.noise > 2 * noise or self._blurred():
                flaw = self._flaw(gain)
        if flaw is Flaw.DOUBT:  # the values alone decide, where they can at a fair price
            if self.near.free_count() <= (SMALL if self._blurred() else DENSE):
                gain = Survey(self.near, self.levels, None).predict().gain
            flaw = None if gain <= self.levels.negligible else Flaw.MISMATCH
        if flaw is None and self.swamped() and not self.scales.ranged:
            self.scales.ranged = True
            self._measure_range()
        return Finding(flaw, gain)

    def _escape(self) -> Finding | None:
        gain, step, _ = off_the_walls(self.near, self.levels)
        if step is None:
            return None
        self._measure_noise(np.sign(step) * self.near.size)
        if gain <= 2 * self.levels.negligible:
            return None
        return Finding(Flaw.LOWER, gain, self.near.clipped(step))

    def _flaw(self, gain: float) -> Flaw | None:
        if not gain <= self.levels.negligible:
            return Flaw.LOWER
        if self.gradient_given and overlooks_a_variable(self.near, self.levels):
            return Flaw.MISMATCH
        if not self.noise_measured and agrees(self.near, self.levels):
            return None
        return audit(self.near, self.levels, self.gradient_given)

    def _descend(self) -> Finding:
        """The predicted gain, and a lower point if that gain matters and values bear it out."""
        near, levels = self.near, self.levels
        for _ in range(_FACES):
            gain, step, secants = self._predict()
            if step is None:
                break
            self.step, small = step, gain <= levels.negligible
            pointless = gain <= levels.nothing or self.doubts.content()
            if small and (pointless or near.length(step) <= SETTLED):
                break
            if (lower := self._backtrack(step, gain)) is not None:
                return Finding(Flaw.LOWER, gain, lower)
            if small or (to_walls := near.pin(step)) is None:
                break
            if to_walls.any() and (fall := near.fall(to_walls)) >= -levels.noise:
                return Finding(Flaw.LOWER, max(fall, 0.0), near.clipped(to_walls))
        return self._along_valley(secants) or Finding(None, gain)

    def _along_valley(self, secants: Sequence[Secant]) -> Finding | None:
        near, levels, doubts = self.near, self.levels, self.doubts
        stride = valley.first_stride(near, levels, secants, SETTLED if doubts.looks else 1e-2)
        if stride is None and secants and doubts.heading is not None and self.noisy(30):
            stride = near.on_face(doubts.heading)  # noise can hide a valley from the model
        if stride is None or not stride.any():
            return None
        fall, stride, _ = valley.follow(near, levels, stride, self._blurred())
        if stride is None or fall <= (
            levels.negligible if doubts.content() else 2 * levels.nothing
        ):
            return None
        return Finding(Flaw.LOWER, fall, near.clipped(stride), stride=stride)

    def _predict(self) -> Prediction:
        near, levels = self.near, self.levels
        if self.gradient_given:
            return newton.predict(near, levels, self._blurred())
        survey = Survey(near, levels, self.steps)
        if survey.finite and self.survey is None:
            self.survey = survey
        return survey.predict()

    def _blurred(self) -> bool:
        """Whether the gradient may be noisy, as f is."""
        known = self.near.single or self.scales.scatter > 0
        return known and self.levels.noise >= 1e-10 * self.levels.scale

    def _backtrack(self, step: Vector, gain: float) -> Vector | None:
        alpha = 1.0
        for _ in range(12):
            enough = min(alpha * gain / 10, 100 * self.levels.negligible)
            if self.near.fall(alpha * step) > max(self.levels.noise, enough):
                return self.near.clipped(alpha * step)
            alpha /= 4
            if 2 * alpha * gain < self.levels.nothing:
                break
        return None
