"""Whether to believe a model: is f smooth here, and do its values agree with its gradient?"""

import enum
import math

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.model import DENSE, Prediction, gentle
from optcore_classic.stops.minimum.scales import Levels
from optcore_classic.stops.minimum.vicinity import Vicinity

_DOUBT = 1e-4  # values and gradient may differ by this share of the bend
_WALL_PROBES = 8


class Flaw(enum.Enum):
    """What stands between a point and success."""

    LOWER = enum.auto()  # the model says that f can fall
    EDGE = enum.auto()  # f is not finite close by
    KINK = enum.auto()
    DOUBT = enum.auto()  # values and gradient differ, harmlessly on this line
    MISMATCH = enum.auto()  # they differ by enough to matter


def agrees(near: Vicinity, levels: Levels) -> bool:
    """Whether values and gradient agree along one line, in one call. If not, `audit` decides."""
    miss, bend = _trapezoid(near, near.scattered() * (1e-3 if near.single else 1e-5))
    if miss <= 4 * levels.noise:
        return True
    return miss <= 4 * levels.noise + _DOUBT * bend and miss / bend * miss / 2 <= levels.negligible


def overlooks_a_variable(near: Vicinity, levels: Levels) -> bool:
    """Whether f responds to variables whose entries of the gradient stay exactly 0.

    On a line through all variables, the others could hide that.
    """
    if np.count_nonzero(near.g) in (0, near.free_count()):
        return False
    share = 1e-3 if near.single else 1e-5
    miss, bend = _trapezoid(near, np.where(near.g == 0, share * near.scattered(), 0.0))
    return miss > 10 * levels.noise + abs(bend)


def audit(near: Vicinity, levels: Levels, gradient_given: bool) -> Flaw | None:
    """Along one line, a parabola bends 16 times as much over 4 times the step; a kink, 4 times."""
    if not near.free_count():
        return None
    noise, target = levels.noise, max(300 * levels.noise, levels.negligible)
    direction = near.inwards(near.scattered() / 10)
    step, up, down, flat = near.pair(1e-4 * direction, target, noise, near.size / 40)
    wide_up, wide_down = near.both_sides(4 * step)
    bend, wide_bend = up + down, wide_up + wide_down
    if not math.isfinite(bend + wide_bend):
        return Flaw.EDGE
    # At the foot of a kink, a gradient of 0 does prove a minimum.
    level = gradient_given and gentle(near.on_face(near.g), near.reach, levels.scale)
    kink = None if level and up >= 0 and (down >= 0 or not near.fits(-step)) else Flaw.KINK
    if not flat and 0 < wide_bend < 10 * bend and near.length(step) < 1e-3:
        return kink
    if not gradient_given:
        return None
    slope = (64 * (up - down) - (wide_up - wide_down)) / 120  # Richardson's extrapolation
    # Away from x, f is larger and steeper, so that its own rounding and that of x weigh more.
    noise += 2 * near.state.precision * abs(wide_bend) * (1 + 0.1 / (near.length(step) or 1.0))
    miss = abs(slope - float(near.g.dot(step))) - (2 if near.fits(-step) else 8) * noise
    # One line sees an n-th of what a wrong entry costs. Few variables can be asked one by one.
    weight = 1 if near.free_count() <= DENSE or miss < 10 * noise else 10 * near.free_count()
    if miss > 0 and weight * miss / max(abs(bend), noise) * miss / 2 > levels.negligible:
        return kink if _slope_jumps(near, step, miss) else Flaw.MISMATCH
    if miss > _DOUBT * abs(bend):
        return Flaw.DOUBT
    # At a stationary point a wrong factor in the gradient shows only in the bend.
    miss, bend = _trapezoid(near, 3 * step)
    return Flaw.DOUBT if miss > 8 * noise + abs(bend) / 30 else None


def off_the_walls(near: Vicinity, levels: Levels) -> Prediction:
    """A move of held variables into the box that lowers f, though the gradient denies it."""
    if near.free is None or near.lower is None or near.upper is None:
        return Prediction(0.0, None)
    held = np.flatnonzero((near.free == 0) & (near.lower < near.upper))
    x, share = near.x, math.sqrt(levels.negligible / max(levels.scale, levels.negligible))
    inward = np.where(x - near.lower < near.upper - x, near.size, -near.size) * min(share, 1e-2)
    for first in range(min(len(held), _WALL_PROBES)):
        step = np.zeros(len(x))
        step[held[first::_WALL_PROBES]] = inward[held[first::_WALL_PROBES]]
        gain = near.fall(step)
        if gain <= 4 * levels.nothing:
            continue
        while near.length(step) < 0.25 and (further := near.fall(4 * step)) > gain:
            gain, step = further, 4 * step
        if gain > levels.negligible:
            return Prediction(gain, step)
    return Prediction(0.0, None)


def _slope_jumps(near: Vicinity, u: Vector, miss: float) -> bool:
    """Whether the slopes on both sides are at odds with that at x, as the values are.

    A wrong gradient that is smooth has the slope at x midway between them.
    """
    if not near.fits(-u):  # then the values were extrapolated from u and 2 u
        jump = near.gradient(2 * u) - 2 * near.gradient(u) + near.g
    else:
        jump = near.gradient(u) - 2 * near.g + near.gradient(-u)
    return abs(float(jump.dot(u))) > miss


def _trapezoid(near: Vicinity, u: Vector) -> tuple[float, float]:
    """How far the slopes at both ends of u miss the change in f, and the bend that they give."""
    u = (near.x + near.inwards(u)) - near.x
    fall, g = near.both(u)
    before, after = float(near.g.dot(u)), float(g.dot(u))
    return abs(fall + (before + after) / 2), after - before
