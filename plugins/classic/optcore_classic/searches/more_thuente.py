"""The line search of Moré and Thuente."""

from math import inf, isfinite, nan
from typing import NamedTuple

import attrs

from optcore import Guarantees, Line, parameter
from optcore.toolkit import change, cubic_minimum, parabola_minimum
from optcore_classic.searches.wolfe import WolfeConditions

_MAX_TRIALS = 60  # once both ends are known; finding the scale is not limited


class _Trial(NamedTuple):
    step: float
    value: float
    slope: float

    def tilted(self, slope: float) -> "_Trial":
        return _Trial(self.step, self.value - slope * self.step, self.slope - slope)


@attrs.frozen
class StrongWolfe(WolfeConditions):
    """Finds f(x + a d) - f <= c1 a g.d and |g(x + a d).d| <= c2 |g.d|.

    Moré and Thuente (1994). Departures: a trial that is not finite closes the bracket, and no
    trial is below a thousandth of the bracket's far end.

    Near a minimum, rounding can leave no step flat enough. With `settle`, the search then takes
    the flattest step that meets the weak Wolfe conditions to within `noise`, and promises no more.
    """

    name = "strong-wolfe"
    settle: bool = parameter(False, "take a weak Wolfe step rather than fail")

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(
            decrease=self.c1, curvature=self.c2, strong=not self.settle, noise=self.noise
        )

    def last_resort(self, line: Line, trial: float) -> float | None:
        tried: list[float] = []
        alpha = self.search(line, trial, self.noise, tried)
        if alpha is not None or not self.settle:
            return alpha
        ceiling = line.f0 + line.noise(self.noise)
        weak = [
            step
            for step in tried
            if line.slope(step) >= self.c2 * line.slope0
            and line.value(step) <= ceiling + self.c1 * step * line.slope0
        ]
        return min(weak, key=lambda step: abs(line.slope(step)), default=None)

    def search(
        self, line: Line, trial: float, noise: float, tried: list[float] | None = None
    ) -> float | None:
        alpha, demanded = trial, self.c1 * line.slope0
        best = other = None
        tilt, widths, trials = demanded, (inf, inf), 0
        while trials < _MAX_TRIALS:
            slope, value = line.slope(alpha), change(line, alpha, noise)
            enough = value <= alpha * demanded
            if enough and abs(slope) <= -self.c2 * line.slope0:
                return alpha
            if tried is not None:
                tried.append(alpha)
            best, new = best or _Trial(0.0, 0.0, line.slope0), _Trial(alpha, value, slope)
            if enough and slope >= 0:
                tilt = 0.0
            # The paper's auxiliary function steers until a step has decrease and positive slope.
            used = tilt if value <= best.value and not enough else 0.0
            alpha, best, other = _next_trial(best, other, new, used)
            if other is None:
                alpha = min(alpha, line.max_step)
                if not best.step < alpha < inf:
                    return None
                continue
            low, high = sorted((best.step, other.step))
            if high - low >= 0.66 * widths[0] or not low < alpha < high:
                alpha = low + (high - low) / 2
            alpha, widths = max(alpha, high / 1000), (widths[1], high - low)
            if not low < alpha < high or not line.moves(alpha):
                return None
            trials += low > 0
        return None


def _next_trial(
    best: _Trial, other: _Trial | None, new: _Trial, tilt: float
) -> tuple[float, _Trial, _Trial | None]:
    """The next step and the new ends, by the four cases of the paper's section 4."""
    if not isfinite(new.slope):
        return best.step + (0.5 if best.step else 0.1) * (new.step - best.step), best, new
    a, t = best.tilted(tilt), new.tilted(tilt)
    cubic, gap = _cubic(a, t), t.step - a.step
    if t.value > a.value:
        parabola = parabola_minimum(a.step, a.slope, t.step, t.value - a.value)
        nearer = abs(cubic - a.step) < abs(parabola - a.step)
        return cubic if nearer else (cubic + parabola) / 2, best, new
    secant = t.step + gap * (t.slope / (a.slope - t.slope)) if a.slope != t.slope else nan
    if (t.slope > 0) != (a.slope > 0):
        return cubic if abs(cubic - t.step) > abs(secant - t.step) else secant, new, best
    far = t.step + 4 * gap if other is None else other.step
    if abs(t.slope) >= abs(a.slope):
        return far if other is None else _cubic(t, other.tilted(tilt)), new, other
    if not (cubic - t.step) / gap > 0:
        cubic = far
    near, distant = sorted((cubic, secant), key=lambda step: abs(step - t.step))
    if other is None:
        return min(max(distant, t.step + 1.1 * gap), far), new, None
    limit = t.step + 0.66 * (far - t.step)
    return min(near, limit) if gap > 0 else max(near, limit), new, other


def _cubic(a: _Trial, b: _Trial) -> float:
    return cubic_minimum(a.step, a.slope, b.step, b.slope, b.value - a.value)
