"""Searches that minimise f along the line."""

from math import inf, isfinite

import attrs

from optcore import Guarantees, Line, parameter
from optcore.toolkit import change, cubic_minimum
from optcore_classic.searches.noise import NoiseTolerant

_LOOSEST = 0.1  # the share of the slope that may remain when rounding allows no better
_MAX_TRIALS = 100  # once both ends are known; finding the scale is not limited


@attrs.frozen
class _Minimising(NoiseTolerant):
    tolerance: float = parameter(1e-10, "the share of the slope that may remain", gt=0, le=_LOOSEST)

    def minimum(self, line: Line, alpha: float, limit: float, noise: float) -> float | None:
        """A local minimiser within (0, limit] that is lower than the start."""
        low, high, widths, trials = 0.0, inf, (inf, inf), 0
        best, least = None, -_LOOSEST * line.slope0
        while low < alpha < high and line.moves(alpha) and trials < _MAX_TRIALS:
            slope, lower = line.slope(alpha), change(line, alpha, noise) < 0
            flat = abs(slope) <= -self.tolerance * line.slope0
            if lower and (flat or (slope < 0 and alpha >= limit)):
                return alpha
            if lower and abs(slope) <= least:
                best, least = alpha, abs(slope)
            low, high = (alpha, high) if lower and slope < 0 else (low, alpha)
            if high == inf:
                zero = low * (line.slope0 / (line.slope0 - slope)) if slope > line.slope0 else inf
                alpha = min(max(zero, 2 * low), 10 * low, limit)
                continue
            alpha = _interpolate(line, low, high)
            if not low < alpha < high or high - low > widths[0] / 2:
                alpha = (low + high) / 2
            alpha, widths = max(alpha, high / 1000), (widths[1], high - low)
            trials += low > 0
        return best


def _interpolate(line: Line, low: float, high: float) -> float:
    slope_low, slope_high = line.slope(low), line.slope(high)
    rise = line.value(high) - line.value(low)
    if not isfinite(slope_high):
        return (low + high) / 2 if low else high / 10
    if slope_high > 0 and (slope_high - slope_low) * (high - low) < line.noise(1e-6):
        return low + (high - low) * (slope_low / (slope_low - slope_high))
    return cubic_minimum(low, slope_low, high, slope_high, rise)


@attrs.frozen
class Exact(_Minimising):
    """Finds a local minimiser along the line: |g(x + a d).d| <= tolerance |g.d|, with f lower.

    It brackets, then uses cubics, secants and bisection. Where rounding puts the tolerance out
    of reach it takes the flattest point that it found, if a tenth of the slope or less remains.
    """

    name = "exact"

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(decrease=0.0, curvature=_LOOSEST, strong=True, noise=self.noise)

    def search(self, line: Line, trial: float, noise: float) -> float | None:
        return self.minimum(line, trial, line.max_step, noise)


@attrs.frozen
class Limited(_Minimising):
    """Finds a local minimiser of f(x + a d) over 0 <= a <= trial, as `exact` does over all a."""

    name = "limited"

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(decrease=0.0, noise=self.noise)

    def search(self, line: Line, trial: float, noise: float) -> float | None:
        return self.minimum(line, trial, trial, noise)
