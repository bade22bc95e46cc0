"""One check of a point: how far f can still fall, and whether to believe that."""

import math
from collections.abc import Sequence

import numpy as np

from optcore import Context, State, Vector
from optcore_classic.stops.minimum import audit, gradient_model, inflection, measure, saddle, valley
from optcore_classic.stops.minimum.history import CheckHistory, Finding, Flaw
from optcore_classic.stops.minimum.model import (
    CLEAR_GAIN,
    FEW,
    MOST_DENSE,
    SHORT_STEP,
    Prediction,
    Secant,
)
from optcore_classic.stops.minimum.probe import LocalProbe
from optcore_classic.stops.minimum.scales import LEAST_FALL, Scales
from optcore_classic.stops.minimum.schedule import Occasion
from optcore_classic.stops.minimum.value_model import ValueModel

_NOISY = 30  # roundings of f; a long sum stays below this
_SPOILS_DIFFERENCES = 1e3  # roundings of f; with more noise, forward steps are far too short
_SPOILS_GRADIENT = 1e-10  # of the scale; an f with more noise may have a noisy gradient too
_SWAMPED = 1e-3  # of the span; more noise hides the shape of f
_SINGLE_PRECISION = 2.0**-23
_HARMLESS = 1e-11  # of |f|; a resolution below this cannot loosen the usual tolerance
_WILD = 10  # a fall since x0 of so many typical rises is no measure of f near x

_FACES = 4  # how often the model may be made again, with fewer variables free
_BACKTRACKS, _SHORTER = 12, 4  # together they shorten a step to the square root of the precision
_SUFFICIENT = 0.1  # the share of its predicted gain that a step must bear out
_FIRST_VALLEY = 1e-2  # a run that no check has faulted needs so long a Newton step for a stride


class PointCheck:
    """Probes around one state, which also refine `scales`.

    Without a gradient they leave a `value_model`, which starts from the difference steps `steps`.
    """

    def __init__(
        self, state: State, context: Context, scales: Scales, history: CheckHistory,
        steps: Vector | None,
    ):  # fmt: skip
        self.state, self.scales, self.history, self.steps = state, scales, history, steps
        self.probe = LocalProbe(state, context, scales)
        self.has_jac = context.gradient != "differences"
        self.levels = scales.levels(state)
        self.noise_measured = False
        self.convex = False  # the model has positive curvature in every free direction
        self.value_model: ValueModel | None = None
        self.newton_step: Vector | None = None

    def find(self, occasion: Occasion) -> Finding | None:
        """None if the check was called for only by a span that has proved too wide."""
        state, has_jac, first = self.state, self.has_jac, not self.history.checks
        settling = occasion is Occasion.SETTLING
        if self._narrow_span() and settling and has_jac and state.gmax > 0:
            return None
        if not (settling and has_jac) or self.noisy():
            self._measure_noise()
        if first and self.scales.warm(state.f):
            self._widen_span()
        wary = self.noise_measured and not (first and settling)
        flaw = audit.line_flaw(self.probe, self.levels, has_jac) if wary else None
        if flaw in (Flaw.KINK, Flaw.MISMATCH):
            # At a rough spot no model is worth its calls, unless it brings better differences.
            if has_jac or self.history.stuck(state.f, self.levels):
                return Finding(flaw, rough=True)
            return self._judge(settling)._replace(rough=True)
        if occasion is Occasion.ROUTINE and not self.noisy(_SPOILS_DIFFERENCES):
            return Finding(Flaw.LOWER)
        return self._judge(settling)

    def noisy(self, roundings: float = _NOISY) -> bool:
        return self.levels.noise > roundings * self.state.precision * abs(self.state.f)

    def swamped(self) -> bool:
        """Whether noise hides the shape of f, and the answer may lie beyond the probes."""
        return self.levels.noise > _SWAMPED * self.levels.span and not self.probe.confined()

    def _judge(self, settling: bool) -> Finding:
        finding = self._off_bounds() or self._descend()
        if finding.lower is not None:
            return finding
        gain, model = finding.gain, self.value_model
        if model is not None and not settling and self.levels.negligible < gain < math.inf:
            # Values refute the model, and the method finds nothing either: f is no parabola.
            gain = model.greatest_fall()
        flaw = self._flaw_beyond_noise(gain)
        if flaw is Flaw.DOUBT:  # the values alone decide, where they can at a fair price
            if self.probe.free_count() <= (FEW if self._noisy_gradient() else MOST_DENSE):
                gain = ValueModel(self.probe, self.levels, None).predict().gain
            flaw = None if gain <= self.levels.negligible else Flaw.MISMATCH
        if flaw is None and self.swamped() and not self.scales.least_span_holds:
            self.scales.least_span_holds = True
            self._widen_span()
        return (None if flaw else self.off_saddle(self.newton_step, 2 * gain)) or Finding(
            flaw, gain
        )

    # Looking for a lower point.

    def off_saddle(self, step: Vector | None, bend: float, least: float = 0.0) -> Finding | None:
        """A point lower by over `least`, which no slope leads to. f has this `bend` over `step`."""
        probe, levels, model = self.probe, self.levels, self.value_model
        flat_axes = None if model is None else model.flat_axes()
        seen = saddle.Evidence(self.has_jac, self.convex, flat_axes)
        enough = max(least, 2 * levels.negligible)
        way = saddle.way_down(probe, levels, self.scales.x0, enough, seen)
        if way.step is None and step is not None:
            way = inflection.way_past(probe, levels, step, bend, enough, not self.has_jac)
        return None if way.step is None else Finding(Flaw.LOWER, way.gain, probe.point(way.step))

    def _off_bounds(self) -> Finding | None:
        gain, step, _ = audit.off_bounds(self.probe, self.levels)
        if step is None:
            return None
        self._measure_noise(np.sign(step) * self.probe.sizes)
        if gain <= 2 * self.levels.negligible:
            return None
        return Finding(Flaw.LOWER, gain, self.probe.point(step))

    def _descend(self) -> Finding:
        """The predicted gain, and a lower point if that gain matters and values bear it out."""
        probe, levels = self.probe, self.levels
        for _ in range(_FACES):
            gain, step, secants = self._predict()
            if step is None:
                break
            self.newton_step, small = step, gain <= levels.negligible
            pointless = gain <= levels.resolution or self.history.drifted_in_vain()
            if small and (pointless or probe.length(step) <= SHORT_STEP):
                break
            if (lower := self._backtrack(step, gain)) is not None:
                return Finding(Flaw.LOWER, gain, lower)
            if small or (to_bounds := probe.hold_blocked(step)) is None:
                break
            if to_bounds.any() and (fall := probe.fall(to_bounds)) >= -levels.noise:
                return Finding(Flaw.LOWER, max(fall, 0.0), probe.point(to_bounds))
        self.convex = len(secants) == probe.free_count() and all(s.bend > 0 for s in secants)
        return self._along_valley(secants, gain) or Finding(None, gain)

    def _predict(self) -> Prediction:
        if self.has_jac:
            return gradient_model.predict(self.probe, self.levels, self._noisy_gradient())
        model = ValueModel(self.probe, self.levels, self.steps)
        if model.finite and self.value_model is None:
            self.value_model = model
        return model.predict()

    def _backtrack(self, step: Vector, gain: float) -> Vector | None:
        alpha, levels = 1.0, self.levels
        for _ in range(_BACKTRACKS):
            enough = min(_SUFFICIENT * alpha * gain, CLEAR_GAIN * levels.negligible)
            if self.probe.fall(alpha * step) > max(levels.noise, enough):
                return self.probe.point(alpha * step)
            alpha /= _SHORTER
            if 2 * alpha * gain < levels.resolution:
                break
        return None

    def _along_valley(self, secants: Sequence[Secant], newton_gain: float) -> Finding | None:
        probe, levels, history = self.probe, self.levels, self.history
        loose = SHORT_STEP if history.checks else _FIRST_VALLEY
        stride = valley.first_stride(probe, levels, secants, loose)
        if stride is None and secants and history.heading is not None and self.noisy():
            stride = probe.on_face(history.heading)  # noise can hide a valley from the model
        if stride is None or not stride.any():
            return None
        fall, stride, _ = valley.follow(probe, levels, stride, self._noisy_gradient())
        if 2 * levels.resolution < fall < _NOISY * levels.resolution and not self.noise_measured:
            self._measure_noise()
            levels = self.levels
        # The way back to the floor collects Newton's gain. That must not pay for a walk along a
        # level valley, away from the answer of least norm; nor may it hide a real slope.
        enough = 2 * levels.resolution + min(2 * newton_gain, levels.slight)
        if history.drifted_in_vain():
            enough = min(max(enough, 2 * history.drift_gain), levels.negligible)
        if stride is None or fall <= enough:
            return None
        return Finding(Flaw.LOWER, fall, probe.point(stride), stride=stride)

    # Believing the model.

    def _flaw_beyond_noise(self, gain: float) -> Flaw | None:
        """f may be noisier than its type, or than one sample of values showed."""
        flaw, noise = self._flaw(gain), self.levels.noise
        if flaw and (not self.noise_measured or self._noisy_gradient()):
            self._measure_noise()
            if self.levels.noise > 2 * noise or self._noisy_gradient():
                return self._flaw(gain)
        return flaw

    def _flaw(self, gain: float) -> Flaw | None:
        probe, levels = self.probe, self.levels
        if not gain <= levels.negligible:
            return Flaw.LOWER
        if self.has_jac and audit.overlooks_a_variable(probe, levels):
            return Flaw.MISMATCH
        if not self.noise_measured and audit.agrees(probe, levels):
            return None
        return audit.line_flaw(probe, levels, self.has_jac)

    # Refining the scales.

    def _noisy_gradient(self) -> bool:
        known = self.probe.single or self.scales.noise > 0
        return known and self.levels.noise >= _SPOILS_GRADIENT * self.levels.scale

    def _measure_noise(self, direction: Vector | None = None) -> None:
        f, scales = self.state.f, self.scales
        direction = self.probe.scattered() if direction is None else direction
        noise = measure.value_noise(self.probe, direction, self.levels.scale)
        if not noise and self.has_jac and float(np.float32(f)) == f:
            noise = _SINGLE_PRECISION * abs(f)  # too few calls may have shown it to the core
        scales.noise = max(noise, scales.noise if self.noise_measured else 0.0)
        scales.noise_f, self.noise_measured = abs(f), True
        self.levels = scales.levels(self.state)

    def _widen_span(self) -> None:
        """A start near the answer has not shown the range of f."""
        if (rise := measure.typical_rise(self.probe, self.levels.noise)) is not None:
            self.scales.least_span = rise
        elif not self.has_jac:
            self.scales.least_span = 0.0
        self.levels = self.scales.levels(self.state)

    def _narrow_span(self) -> bool:
        """A wild start must not pass off a real fall as none. True if it nearly did."""
        span, noise = self.levels.span, self.levels.noise
        if LEAST_FALL * span <= max(noise, _HARMLESS * abs(self.state.f)):
            return False
        if not (rise := measure.typical_rise(self.probe, noise) or 0.0) < span / _WILD:
            return False
        self.scales.greatest_span = rise
        self.levels = self.scales.levels(self.state)
        return True
