"""Following a valley that is too flat, or too curved, for a model at one point to judge."""

import math
from collections.abc import Sequence

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum import gradient_model
from optcore_classic.stops.minimum.model import Prediction, Secant
from optcore_classic.stops.minimum.probe import LocalProbe
from optcore_classic.stops.minimum.scales import Levels

_FARTHEST = 0.5  # as a share of each variable's size
_LONGER = 4  # the factor between one stride and the next
_CLEAR_BEND = 80  # resolutions of f, so that the rise at the end of a true minimum is no noise
_CORRECTIONS = 4  # Newton steps back to the floor


def first_stride(
    probe: LocalProbe, levels: Levels, secants: Sequence[Secant], loose: float
) -> Vector | None:
    """A move along the direction with the longest Newton step, if that exceeds `loose`.

    It goes so far that the model has f rise clearly.
    """
    loosest = max(secants, key=lambda secant: _newton_length(probe, secant), default=None)
    if loosest is None or (length := _newton_length(probe, loosest)) <= loose:
        return None
    unit = probe.length(loosest.u)
    bend = abs(loosest.bend) or levels.resolution
    clear = unit * math.sqrt(_CLEAR_BEND * levels.resolution / bend)
    length = min(max(clear, _LONGER * length if loosest.bend > 0 else 0.0), _FARTHEST / _LONGER)
    return -math.copysign(length / unit, loosest.slope) * loosest.u


def follow(probe: LocalProbe, levels: Levels, stride: Vector, noisy: bool) -> Prediction:
    """The lowest end of `stride`, of longer ones while f does not rise, or else of a shorter one.

    After each, its leading variable is held, and Newton steps in the others lead back to the
    valley's floor.
    """
    best, length = Prediction(0.0, None), probe.length(stride)
    leader = int(np.abs(stride / probe.sizes).argmax())
    fall, end = _to_the_floor(probe, stride, leader, levels, noisy, 0.0)
    if not fall > -2 * levels.resolution:
        fall, end = _to_the_floor(probe, stride / _LONGER, leader, levels, noisy, 0.0)
        return Prediction(fall, end) if fall > 0 else best
    while fall > best.gain - 2 * levels.resolution:
        if fall > best.gain:
            best = Prediction(fall, end)
        if (length := _LONGER * length) >= 2 * _FARTHEST:
            break
        stride = end * min(_LONGER, _FARTHEST / (probe.length(end) or 1.0))
        fall, end = _to_the_floor(probe, stride, leader, levels, noisy, best.gain)
    return best


def _newton_length(probe: LocalProbe, secant: Secant) -> float:
    if secant.bend > 0:
        return abs(secant.slope) / secant.bend * probe.length(secant.u)
    return math.inf if secant.slope else 0.0


def _to_the_floor(
    probe: LocalProbe, step: Vector, leader: int, levels: Levels, noisy: bool, to_beat: float
) -> tuple[float, Vector]:
    here = probe.moved(probe.short_of_zero(step), leader)
    for _ in range(_CORRECTIONS if math.isfinite(here.f) else 0):
        gain, correction, _ = gradient_model.predict(here, levels, noisy)
        hopeless = probe.f - here.f + 2 * (gain + 2 * levels.resolution) < to_beat
        if correction is None or hopeless or gain <= levels.resolution:
            break
        correction /= max(1.0, probe.length(correction) / _FARTHEST)
        for alpha in 1.0, 1 / _LONGER:
            there = here.moved(here.short_of_zero(alpha * correction), leader)
            if there.f < here.f:
                break
        else:
            break
        here = there
    return probe.f - here.f, here.x - probe.x
