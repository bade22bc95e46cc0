"""What counts as a small change of x and of f, in whatever units they come."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from optcore import Memory, State, Vector, estimate

LEAST_FALL = 1e-20  # of the span: a smaller fall is none, or an f that heads for 0 would never stop
TINY = 1e-300  # stands in for 0 in a divisor
_WARM = 1e-3  # a run that has lowered f by less than this share has not shown the range of f
_SLIGHT = 1e-3  # of the tolerated fall: a step that is already known is taken for so little
_NOISE_LASTS = 10  # measured noise holds until |f| has shrunk so many times


class Levels(NamedTuple):
    """Sizes of a change in f, at one point."""

    span: float  # the range of f: its fall since x0, unless the start was warm or wild
    scale: float  # what the tolerance is a share of; a constant added to f does not raise it
    slight: float  # a small share of the tolerated fall, whatever the noise
    noise: float
    resolution: float  # the least fall that can be told from none
    worthwhile: float  # the least fall that is worth a step
    negligible: float  # the greatest fall that does not stand in the way of success


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Scales(Memory):
    """The start of a descent, and what has been measured since.

    The fall since x0 is too small a range of f after a warm start, and too large after a wild one.
    The typical rise, that of f over a move as large as x itself, then takes its place.
    """

    tolerance: float
    x0: Vector
    f0: float
    least_span: float = 0.0  # a typical rise, which counts while the start is warm
    least_span_holds: bool = False  # ... or from now on, since noise swamped the fall
    greatest_span: float = math.inf  # a typical rise that proved far below the fall
    noise: float = 0.0  # as last measured
    noise_f: float = 0.0  # |f| where that was
    _least_sizes: Vector | None = attrs.field(default=None, metadata={"checkpoint": False})

    def sizes(self, x: Vector) -> Vector:
        if self._least_sizes is None:
            self._least_sizes = estimate.sizes(0.0, self.x0)
        return np.maximum(np.abs(x), self._least_sizes)

    def warm(self, f: float) -> bool:
        return self.f0 - f <= _WARM * abs(f)

    def levels(self, state: State) -> Levels:
        f, span = abs(state.f), self.f0 - state.f
        if self.least_span_holds or span <= _WARM * f:
            span = max(span, self.least_span)
        span = min(span, self.greatest_span)
        scale = min(f, span)
        measured = self.noise if f >= self.noise_f / _NOISE_LASTS else 0.0
        noise = max(state.precision * f, measured, TINY)
        resolution, tolerated = max(noise, LEAST_FALL * span), self.tolerance * scale
        slight, negligible = _SLIGHT * tolerated, max(tolerated, 2 * resolution)
        return Levels(span, scale, slight, noise, resolution, max(slight, resolution), negligible)
