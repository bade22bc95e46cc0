"""The caller's function around the answer, where its curvature is measured."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore import Vector, estimate

Mask = NDArray[np.bool_]

# No near ratio of small integers, or steps of 10 and 37 ulps of a float32 would agree exactly.
_RATIO = 2 + math.sqrt(3)
_UNRESOLVED = 0.1  # a curvature with a larger relative error counts as none


class Bend(NamedTuple):
    """b'Hb along a direction b, from a step of `length` b, and its relative error."""

    curvature: float
    length: float
    error: float

    @property
    def known(self) -> bool:
        return self.error < _UNRESOLVED and 0 < abs(self.curvature) < math.inf


def fitting(direction: Vector, room: Vector) -> float:
    """The longest multiple of `direction` that moves no variable by more than its `room`."""
    moving = direction != 0
    return float((room[moving] / np.abs(direction[moving])).min())


@attrs.frozen
class Neighbourhood:
    """f around x. Probes stay between `lower` and `upper`, and `gradient` may be None.

    `starts` has each variable's size at the start of the run.
    """

    value: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector] | None
    x: Vector
    f: float
    g: Vector
    lower: Vector
    upper: Vector
    starts: Vector

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    @property
    def share(self) -> float:
        """The share of a variable's size at which the search for its step begins."""
        return 1e-4 if self.gradient is None else 1e-5

    @property
    def room(self) -> Vector:
        """The longest step in each variable."""
        sizes = np.maximum(np.maximum(np.abs(self.x), self.starts), 1.0)
        return np.minimum(sizes, self.upper - self.lower) / 4

    def bend(self, direction: Vector, start: float) -> Bend:
        """The curvature along `direction`, at the best step that a search from `start` finds."""
        gradient, moving, bounds = self.gradient, direction != 0, (self.lower, self.upper)

        @functools.cache
        def seen(key: bytes) -> float:
            point = np.frombuffer(key)
            if gradient is None:
                return self.value(point)
            return float(direction[moving] @ gradient(point)[moving])

        def along(point: Vector) -> float:
            return seen(point.tobytes())

        length, error = estimate.step(
            along, self.x, direction, 2 if gradient is None else 1, start=start,
            shortest=fitting(direction, 1e3 * np.abs(np.spacing(self.x))),
            longest=fitting(direction, self.room), goal=1e-5 if gradient is None else 1e-7,
            ratio=_RATIO, bounds=bounds,
        )  # fmt: skip
        step = length * direction
        centre = self.centre(np.abs(step))
        up, down = (along(np.clip(centre + move, *bounds)) for move in (step, -step))
        if gradient is None:
            return Bend((up + down - 2 * along(centre)) / length / length, length, error)
        return Bend((up - down) / (2 * length), length, error)

    def centre(self, reach: Vector) -> Vector:
        """The point nearest to x that leaves `reach` on both sides."""
        return np.clip(self.x, self.lower + reach, self.upper - reach)

    def hessian(self, steps: Vector) -> Vector:
        """S H S', for a matrix S with a step in each row."""
        bounds = self.lower, self.upper
        return estimate.hessian(self.value, self.x, steps, self.gradient, bounds=bounds)

    def products(self) -> Callable[[Vector], Vector]:
        """The function v -> H v over the free variables. It takes 2 gradients, or 4 n values."""
        free, room = self.free, self.room
        mixed = room * np.random.default_rng(0).choice([-1.0, 1.0], room.size)
        steps = room * self.bend(mixed, self.share).length
        centre = self.centre(2 * steps)

        def slopes(point: Vector) -> Vector:
            if self.gradient is not None:
                return np.where(free, self.gradient(point), 0.0)
            found = np.zeros(point.size)
            for i in np.flatnonzero(free):
                up, down = point.copy(), point.copy()
                up[i] = min(point[i] + steps[i], self.upper[i])
                down[i] = max(point[i] - steps[i], self.lower[i])
                found[i] = (self.value(up) - self.value(down)) / (up[i] - down[i])
            return found

        def product(v: Vector) -> Vector:
            if not (v := np.where(free, v, 0.0)).any():
                return v
            length = fitting(v, steps)
            return (slopes(centre + length * v) - slopes(centre - length * v)) / (2 * length)

        return product
