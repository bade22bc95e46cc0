"""Whether to believe a model: is f smooth here, and do its values agree with its gradient?"""

import math

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum import pairs
from optcore_classic.stops.minimum.history import Flaw
from optcore_classic.stops.minimum.model import MOST_DENSE, Prediction, gentle
from optcore_classic.stops.minimum.probe import FELT, LocalProbe
from optcore_classic.stops.minimum.scales import Levels

# The one-call test, by the trapezoid rule.
_LENGTH, _LENGTH_IN_SINGLE = 1e-5, 1e-3  # about the cube root of the precision
_WITHIN_NOISE = 4  # times the noise of f, which enters a difference of values twice
_DOUBT = 1e-4  # values and gradient may differ by this share of the bend

# The test on a line, with a short step and one 4 times as wide.
_FIRST, _LONGEST = 1e-5, 0.025  # lengths of the short one; the wide one stays within a tenth
_CLEAR_BEND = 300  # times the noise, so that the ratio of the two bends can be trusted
_KINKED = 10  # a ratio below this is nearer to a kink's 4 than to a parabola's 16
_LOCAL = 1e-3  # over a longer step, a smooth f may bend as a kink does
_ROUNDED_X = 0.1  # weighs the rounding of x against that of f, at the wide step
_SLOPE_NOISE, _ONE_SIDED_SLOPE_NOISE = 2, 8  # times the noise of f
_UNLUCKY_LINE = 10  # a line may see so many times less than its share of a wrong entry
_BEND_NOISE, _BEND_DOUBT = 8, 1 / 30  # values and gradients may differ so much on the bend

# Leaving the bounds.
_GROUPS = 8  # of held variables, at one call each
_FIRST_INWARDS, _FARTHEST_INWARDS, _FURTHER = 1e-2, 0.25, 4  # lengths, and the factor between tries


def agrees(probe: LocalProbe, levels: Levels) -> bool:
    """Whether values and gradient agree along one line, in one call. If not, see `line_flaw`."""
    miss, bend = _trapezoid(probe, probe.scattered() * _short_length(probe))
    if miss <= (noise := _WITHIN_NOISE * levels.noise):
        return True
    return miss <= noise + _DOUBT * bend and miss / bend * miss / 2 <= levels.negligible


def overlooks_a_variable(probe: LocalProbe, levels: Levels) -> bool:
    """Whether f responds to variables whose entries of the gradient stay exactly 0.

    On a line through all variables, the others could hide that.
    """
    if np.count_nonzero(probe.g) in (0, probe.free_count()):
        return False
    move = np.where(probe.g == 0, _short_length(probe) * probe.scattered(), 0.0)
    miss, bend = _trapezoid(probe, move)
    return miss > FELT * levels.noise + abs(bend)


def line_flaw(probe: LocalProbe, levels: Levels, has_jac: bool) -> Flaw | None:
    """Along one line, a parabola bends 16 times as much over 4 times the step; a kink, 4 times."""
    if not probe.free_count():
        return None
    noise, target = levels.noise, max(_CLEAR_BEND * levels.noise, levels.negligible)
    first = probe.inwards(4 * _LONGEST * probe.scattered()) * (_FIRST / (4 * _LONGEST))
    if not has_jac:  # a variable by a wall would make the line one-sided, and blind to a kink at x
        inside = probe.inside(_LONGEST * probe.sizes)
        first = first * inside if np.count_nonzero(first * inside) else first
    pair = pairs.stretched(probe, lambda _: first, 1, target, noise, _LONGEST * probe.sizes)
    multiple, up, down, flat = (column.item() for column in pair)
    step = probe.exact(multiple * first)
    [(wide_up, wide_down)] = pairs.both_sides(probe, [4 * step])
    bend, wide_bend = up + down, wide_up + wide_down
    if not math.isfinite(bend + wide_bend):
        return Flaw.EDGE
    # At the foot of a kink, a gradient of 0 does prove a minimum.
    level = has_jac and gentle(probe.on_face(probe.g), probe.reach, levels.scale)
    kink = None if level and up >= 0 and (down >= 0 or not probe.fits(-step)) else Flaw.KINK
    if not flat and 0 < wide_bend < _KINKED * bend and probe.length(step) < _LOCAL:
        return kink
    if not has_jac:
        return None
    slope = (64 * (up - down) - (wide_up - wide_down)) / 120  # Richardson's extrapolation
    # Away from x, f is larger and steeper, so that its own rounding and that of x weigh more.
    of_x = _ROUNDED_X / (probe.length(step) or 1.0)
    noise += 2 * probe.state.precision * abs(wide_bend) * (1 + of_x)
    allowance = _SLOPE_NOISE if probe.fits(-step) else _ONE_SIDED_SLOPE_NOISE
    miss = abs(slope - float(probe.g.dot(step))) - allowance * noise
    # One line sees an n-th of what a wrong entry costs. Few variables can be asked one by one.
    n = probe.free_count()
    weight = 1 if n <= MOST_DENSE or miss < FELT * noise else _UNLUCKY_LINE * n
    if miss > 0 and weight * miss / max(abs(bend), noise) * miss / 2 > levels.negligible:
        return kink if _slope_jumps(probe, step, miss) else Flaw.MISMATCH
    if miss > _DOUBT * abs(bend):
        return Flaw.DOUBT
    # At a stationary point a wrong factor in the gradient shows only in the bend.
    miss, bend = _trapezoid(probe, 3 * step)
    return Flaw.DOUBT if miss > _BEND_NOISE * noise + _BEND_DOUBT * abs(bend) else None


def off_bounds(probe: LocalProbe, levels: Levels) -> Prediction:
    """A move of held variables into the box that lowers f, though the gradient denies it."""
    if probe.held is None or probe.lower is None or probe.upper is None:
        return Prediction(0.0, None)
    held = np.flatnonzero(probe.held & (probe.lower < probe.upper))
    x, share = probe.x, math.sqrt(levels.negligible / max(levels.scale, levels.negligible))
    inward = np.where(x - probe.lower < probe.upper - x, probe.sizes, -probe.sizes)
    inward *= min(share, _FIRST_INWARDS)
    for first in range(min(len(held), _GROUPS)):
        step = np.zeros(len(x))
        step[held[first::_GROUPS]] = inward[held[first::_GROUPS]]
        gain = probe.fall(step)
        if gain <= _WITHIN_NOISE * levels.resolution:
            continue
        while probe.length(step) < _FARTHEST_INWARDS:
            if not (further := probe.fall(_FURTHER * step)) > gain:
                break
            gain, step = further, _FURTHER * step
        if gain > levels.negligible:
            return Prediction(gain, step)
    return Prediction(0.0, None)


def _short_length(probe: LocalProbe) -> float:
    return _LENGTH_IN_SINGLE if probe.single else _LENGTH


def _slope_jumps(probe: LocalProbe, u: Vector, miss: float) -> bool:
    """Whether the slopes on both sides are at odds with that at x, as the values are.

    A wrong gradient that is smooth has the slope at x midway between them.
    """
    if not probe.fits(-u):  # then the values were extrapolated from u and 2 u
        jump = probe.gradient(2 * u) - 2 * probe.gradient(u) + probe.g
    else:
        jump = probe.gradient(u) - 2 * probe.g + probe.gradient(-u)
    return abs(float(jump.dot(u))) > miss


def _trapezoid(probe: LocalProbe, u: Vector) -> tuple[float, float]:
    """How far the slopes at both ends of u miss the change in f, and the bend that they give."""
    u = probe.exact(probe.inwards(u))
    fall, g = probe.both(u)
    before, after = float(probe.g.dot(u)), float(g.dot(u))
    return abs(fall + (before + after) / 2), after - before
