"""What the two quadratic models of f share.

The length of a move is its largest entry, as a share of that variable's size. The bend of f over a
move u is u'Hu, which is about f(x + u) - 2 f(x) + f(x - u).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.scales import Levels

# What a check can afford.
FEW = 12  # up to so many variables, a model covers every direction
MOST_PRODUCTS = 20  # of the Hessian with a vector, in one model
MOST_DENSE = 60  # up to so many variables, a model from values has cross terms

SHORT_STEP = 1e-4  # a longer Newton step is tried however little it gains: x is still moving
CLEAR_GAIN = 100  # negligible falls; a step off a saddle aims at so many, to leave no doubt
SADDLE_STEP = 0.1  # ... but is no longer than this, as curvature is local
NEAR_ZERO = 1e-3  # of its size; such a step takes no other variable across zero
GENTLE = 1e-5  # of the scale; its square, the gain at a usual curvature, is negligible
_SAFE_TO_SQUARE = 1e100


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
    """Whether a gradient changes f by next to nothing over `reach`."""
    slopes = g * reach
    if 1 / _SAFE_TO_SQUARE < scale < _SAFE_TO_SQUARE:
        return math.sqrt(slopes.dot(slopes)) <= GENTLE * scale
    top = float(np.abs(slopes).max()) or 1.0
    slopes /= top
    return top * math.sqrt(slopes.dot(slopes)) <= GENTLE * scale


def adrift(gain: Vector | float, length: Vector | float, levels: Levels) -> Any:
    """Whether a part of a step is long, yet gains nothing: noise, along a flat valley."""
    return (gain <= levels.resolution) & (length > SHORT_STEP)
