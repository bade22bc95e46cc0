"""Looking past a point of inflection, such as that of x^3, which descent nears from one side.

The curvature fades on the way there, so every Newton step falls short and the model sees a minimum.
"""

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.model import NEAR_ZERO, SADDLE_STEP, Prediction
from optcore_classic.stops.minimum.probe import LocalProbe
from optcore_classic.stops.minimum.scales import Levels

_FADED = 1e-2  # of the span: a cubic's bend over a length of 1, once its fall is negligible
_RUNGS, _SHORTER = 3, 10  # over a still shorter move, a cubic's fall is negligible
_AS_MODELLED = 2  # a rise within this factor of the model's shows that it holds that far
_LEADING = 0.1  # of the move; a variable with less of a share in it may not cross zero


def way_past(
    probe: LocalProbe, levels: Levels, step: Vector, bend: float, enough: float, both_ways: bool
) -> Prediction:
    """A long move along `step` that lowers f by more than `enough`, if f hardly bends over it."""
    length = probe.length(step)
    if not length or not (curvature := abs(bend) / length / length) < _FADED * levels.span:
        return Prediction(0.0, None)
    direction, length = step / length, SADDLE_STEP
    may_cross = np.abs(direction) > _LEADING * probe.sizes
    may_cross &= np.abs(probe.x) < NEAR_ZERO * probe.sizes
    for _ in range(_RUNGS):
        moves = [sign * length * direction for sign in ((1, -1) if both_ways else (1,))]
        moves = [probe.short_of_zero(u, may_cross) for u in moves]
        falls = probe.falls(moves)
        if (fall := max(falls)) > enough:
            return Prediction(fall, moves[falls.index(fall)])
        if -fall <= max(_AS_MODELLED * curvature * length**2 / 2, enough):
            break
        length /= _SHORTER
    return Prediction(0.0, None)
