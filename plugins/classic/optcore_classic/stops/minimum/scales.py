"""What counts as a small change of x and of f, in whatever units they come."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from optcore import Memory, State, Vector

FLOOR = 1e-20  # a fall below this share of the span is none, even where f heads for 0
_WARM = 1e-3  # a run that has lowered f by less than this share has not shown its range


class Levels(NamedTuple):
    """Sizes of a change in f, at one point."""

    span: float  # the range of f: how far it has come, unless the start was warm or wild
    scale: float  # what a fall is a share of; a constant added to f does not raise it
    noise: float
    nothing: float  # no fall at all
    aim: float  # not worth a step
    negligible: float  # does not stand in the way of success


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Scales(Memory):
    """The start of the run, and what has been measured since.

    A bowl is the rise of f over a move as large as x itself.
    """

    tolerance: float
    x0: Vector
    f0: float
    first_bowl: float = 0.0
    ranged: bool = False  # the first bowl counts, even though the start was not warm
    bowl: float = math.inf  # a later one, far below how far f has come
    scatter: float = 0.0  # the measured noise of f
    scatter_f: float = 0.0  # |f| where it was measured
    floor: Vector | None = attrs.field(default=None, metadata={"checkpoint": False})

    def size(self, x: Vector) -> Vector:
        """Each variable's own size: |x|, but no less than its start, up to 1."""
        if self.floor is None:
            start = np.abs(self.x0)
            if np.count_nonzero(start) < len(start):
                start[start == 0] = float(start.max()) or 1.0
            self.floor = np.minimum(start, 1.0, out=start)
        return np.maximum(np.abs(x), self.floor)

    def warm(self, f: float) -> bool:
        return self.f0 - f <= _WARM * abs(f)

    def levels(self, state: State) -> Levels:
        f, drop = abs(state.f), self.f0 - state.f
        span = min(
            max(drop, self.first_bowl) if self.ranged or self.warm(state.f) else drop, self.bowl
        )
        scale = min(f, span)
        noise = max(state.precision * f, self.scatter if f >= self.scatter_f / 10 else 0.0, 1e-300)
        nothing, allowed = max(noise, FLOOR * span), self.tolerance * scale
        aim, negligible = max(allowed / 1000, nothing), max(allowed, 2 * nothing)
        return Levels(span, scale, noise, nothing, aim, negligible)
