"""Following a valley that is too flat, or too curved, for a model at one point to judge."""

import math
from collections.abc import Sequence

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum import newton
from optcore_classic.stops.minimum.model import Prediction, Secant
from optcore_classic.stops.minimum.scales import Levels
from optcore_classic.stops.minimum.vicinity import Vicinity

_FARTHEST = 0.5  # as a share of each variable's size
_CORRECTIONS = 4


def first_stride(
    near: Vicinity, levels: Levels, secants: Sequence[Secant], loose: float
) -> Vector | None:
    """A move along the direction with the longest Newton step, if that exceeds `loose`.

    It goes so far that the model has f rise clearly.
    """
    loosest = max(secants, key=lambda secant: _newton_length(near, secant), default=None)
    if loosest is None or (length := _newton_length(near, loosest)) <= loose:
        return None
    unit = near.length(loosest.u)
    clear = unit * math.sqrt(80 * levels.nothing / (abs(loosest.bend) or levels.nothing))
    length = min(max(clear, 4 * length if loosest.bend > 0 else 0.0), _FARTHEST / 4)
    return -math.copysign(length / unit, loosest.slope) * loosest.u


def follow(near: Vicinity, levels: Levels, stride: Vector, rough: bool) -> Prediction:
    """The lowest end of `stride`, of longer ones while f does not rise, or else of a shorter one.

    After each, its leading variable is held, and Newton steps in the others lead back to the
    valley's floor.
    """
    best, length = Prediction(0.0, None), near.length(stride)
    leader = int(np.abs(stride / near.size).argmax())
    fall, end = _to_the_floor(near, stride, leader, levels, rough, 0.0)
    if not fall > -2 * levels.nothing:
        fall, end = _to_the_floor(near, stride / 4, leader, levels, rough, 0.0)
        return Prediction(fall, end) if fall > 0 else best
    while fall > best.gain - 2 * levels.nothing:
        if fall > best.gain:
            best = Prediction(fall, end)
        if (length := 4 * length) >= 2 * _FARTHEST:
            break
        stride = end * min(4.0, _FARTHEST / (near.length(end) or 1.0))
        fall, end = _to_the_floor(near, stride, leader, levels, rough, best.gain)
    return best


def _newton_length(near: Vicinity, secant: Secant) -> float:
    if secant.bend > 0:
        return abs(secant.slope) / secant.bend * near.length(secant.u)
    return math.inf if secant.slope else 0.0


def _to_the_floor(
    near: Vicinity, step: Vector, leader: int, levels: Levels, rough: bool, to_beat: float
) -> tuple[float, Vector]:
    here = near.moved(near.short_of_zero(step), leader)
    for _ in range(_CORRECTIONS if math.isfinite(here.f) else 0):
        gain, correction, _ = newton.predict(here, levels, rough)
        hopeless = near.f - here.f + 2 * gain < to_beat - 4 * levels.nothing
        if correction is None or hopeless or gain <= levels.nothing:
            break
        correction /= max(1.0, near.length(correction) / _FARTHEST)
        for alpha in 1.0, 0.25:
            there = here.moved(here.short_of_zero(alpha * correction), leader)
            if there.f < here.f:
                break
        else:
            break
        here = there
    return near.f - here.f, here.x - near.x
