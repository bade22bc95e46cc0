"""What the two local models of f share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.scales import Levels

SMALL = 12  # up to so many variables, a model covers every direction
DENSE = 60  # up to so many, a model from values has cross terms
SETTLED = 1e-4  # a longer Newton step, as a share of x, is tried however little it gains
_GENTLE = 1e-5


class Secant(NamedTuple):
    """A move u, the change y of the gradient over it, and the products u.y and u.g."""

    u: Vector
    y: Vector
    bend: float
    slope: float


class Prediction(NamedTuple):
    """f can fall by `gain`, along `step`; without a step there is no model."""

    gain: float
    step: Vector | None
    secants: Sequence[Secant] = ()  # conjugate, and spanning the free variables


def gentle(g: Vector, reach: Vector, scale: float) -> bool:
    """Whether a gradient is no lead: over `reach` it changes f by next to nothing."""
    slopes = g * reach
    if 1e-100 < scale < 1e100:
        return math.sqrt(slopes.dot(slopes)) <= _GENTLE * scale
    top = float(np.abs(slopes).max()) or 1.0  # squares may leave the range of floats
    slopes /= top
    return top * math.sqrt(slopes.dot(slopes)) <= _GENTLE * scale


def adrift(gain: Vector | float, length: Vector | float, levels: Levels) -> Any:
    """Whether a part of a step is long, yet gains nothing: noise, along a flat valley."""
    return (gain <= levels.nothing) & (length > SETTLED)
