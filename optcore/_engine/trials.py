"""The points that are tried along one direction, each evaluated once."""

from __future__ import annotations

from math import inf, isfinite, nan, sqrt
from typing import Protocol

import numpy as np

from optcore._contract.kernels import Products, Vector
from optcore._contract.state import State, next_state
from optcore._engine.objective import Objective
from optcore._engine.ownership import LEAST_SIZE, UNSHARED, references

_SAFE_REACH = 1e300
_KEPT_ENTRIES = 2**15  # past this many numbers in all, the trials let go of gradients


class Point:
    """A step that was tried. `g` and `slope` are None until known; `g` may be dropped again.

    `call` is the number of the call of `fun` that gave f.
    """

    __slots__ = ("alpha", "call", "f", "g", "products", "slope")

    def __init__(self, alpha: float, f: float, slope: float | None = None, call: int = -1):
        self.alpha, self.f, self.slope, self.call = alpha, f, slope, call
        self.g: Vector | None = None
        self.products: Products | None = None


class Notes:
    """What the trials of a run pass on from one line to the next."""

    def __init__(self) -> None:
        self.witness = 0  # the entry of x by which points are told apart
        self.reach = inf  # an upper bound on max|x|
        self.probed: Vector | None = None  # the latest probe of a part
        self.probe = Point(0.0, inf)


class Mover(Protocol):
    def advance(self, x: Vector, alpha: float, d: Vector) -> Vector: ...
    def advance_twice(self, x: Vector, alpha: float, d: Vector) -> tuple[Vector, Vector]: ...


class Trials:
    """The store behind a `Line`. `failed` holds the trials that led nowhere from the same x."""

    max_step = inf

    def __init__(
        self, state: State, d: Vector, objective: Objective, notes: Notes, failed: Trials | None
    ):
        self.state, self.d, self.objective = state, d, objective
        self.mover: Mover = state.kernels
        self.slope0, self.dd = state.kernels.measure(state.g, d)
        self.points: dict[float, Point] = {}
        self.lowest = inf
        self._notes, self._failed, self._length = notes, failed, sqrt(self.dd)
        self._spare: tuple[float, Vector] | None = None
        self._min_step = 0.0
        # One entry of each point tried: if it is new, so is the point, with no pass over x.
        self._i = i = notes.witness
        self._x_i, self._d_i = state.x.item(i), d.item(i)
        self._marks = {self._x_i}

    def value(self, alpha: float) -> float:
        return (self.points.get(alpha) or self._visit(alpha)).f

    def slope(self, alpha: float) -> float:
        point = self.points.get(alpha) or self._visit(alpha, True)
        return self._differentiate(point) if point.slope is None else point.slope

    def moves(self, alpha: float) -> bool:
        return self._x_i + alpha * self._d_i != self._x_i or alpha >= self.min_step()

    def min_step(self) -> float:
        if not self._min_step:
            steps = np.abs(np.spacing(self.state.x) / self.d)
            self._notes.witness = self._i = i = int(steps.argmin())
            self._x_i, self._d_i = self.state.x.item(i), self.d.item(i)
            self._marks = {self.mark(alpha) for alpha in (0.0, *self.points)}
            self._min_step = max(float(steps[i]), 5e-324)
        return self._min_step

    def at(self, alpha: float) -> Vector:
        """The point at alpha, in an array that nobody else holds."""
        spare, self._spare = self._spare, None
        if spare is not None and spare[0] == alpha:
            return spare[1]
        return self.mover.advance(self.state.x, alpha, self.d)

    def find(self, x: Vector) -> Point | None:
        """The point already tried from this x, on any line, that rounding makes equal to x."""
        return self._find_here(x) or (None if self._failed is None else self._failed.find(x))

    def settle(self, alpha: float | None) -> Point | None:
        """The point that a search chose, its step halved until f and the gradient are finite."""
        if alpha is None or not 0 < alpha < inf:
            return None
        while True:
            point = self.points.get(alpha) or self._visit(alpha, True)
            if point.alpha == 0:
                return None
            if point.slope is None or (point.g is None and isfinite(point.slope)):
                self._differentiate(point)
            if point.slope == point.slope:
                return point
            alpha /= 2

    # A box bends the path with its own `mover`, and by overriding these three.

    def mark(self, alpha: float) -> float:
        """The witness entry of the point at alpha."""
        return self._x_i + alpha * self._d_i

    def keep(self, point: Point, g: Vector, own: bool) -> float:
        """Give the point its slope and the gradient, copied unless it is our `own`."""
        if own:
            point.g = g
            slope, point.products = self.state.kernels.weigh_gradient(g, self.state.g, self.d)
        else:
            point.g, slope, point.products = self.state.kernels.keep_gradient(
                g, self.state.g, self.d
            )
        point.slope = slope = slope if -inf < slope < inf else nan
        return slope

    def arrive(self, point: Point) -> State:
        """The state at a settled point."""
        alpha, g, gd = point.alpha, point.g, point.slope
        assert g is not None
        assert gd is not None
        self._notes.reach += alpha * self._length
        return next_state(
            self.state, alpha, self.d, self.slope0, self.dd,
            self.at(alpha), point.f, g, gd, point.products, None, self.objective,
        )  # fmt: skip

    @property
    def witness(self) -> int:
        return self._i

    def _visit(self, alpha: float, promising: bool = False) -> Point:
        alpha, notes, self._spare = float(alpha), self._notes, None
        if alpha == 0:
            return Point(0.0, self.state.f, self.slope0)
        if self.points and len(self.points) * len(self.d) > _KEPT_ENTRIES:
            self._drop_gradients()
        if promising:  # x will be wanted again, and a second copy now saves a pass then
            x, spare = self.mover.advance_twice(self.state.x, alpha, self.d)
            self._spare = alpha, spare
        else:
            x = self.mover.advance(self.state.x, alpha, self.d)
        if not notes.reach + abs(alpha) * self._length < _SAFE_REACH and not np.isfinite(x).all():
            return Point(alpha, inf, nan)
        if (mark := x.item(self._i)) in self._marks:
            if abs(alpha) < self.min_step() and np.array_equal(x, self.state.x):
                return Point(0.0, self.state.f, self.slope0)
            if twin := self._find_here(x):
                self.points[alpha] = twin
                return twin
            mark = x.item(self._i)  # min_step picks another entry
        self._marks.add(mark)
        if (self._failed or notes.probed is not None) and (twin := self._seen_before(x)):
            f, g, call = twin.f, twin.g, twin.call
        else:
            f, g = self.objective.evaluate(x)
            call = self.objective.nfev
        point = self.points[alpha] = Point(alpha, f, None, call)
        if not -inf < f < inf:
            point.f, point.slope = inf, nan
            return point
        if f < self.lowest:
            self.lowest = f
        if g is not None:
            del x  # its memory serves for the copy
            if len(g) >= LEAST_SIZE and references(g) == UNSHARED:
                point.g = g
            else:
                self.keep(point, g, False)
        return point

    def _find_here(self, x: Vector) -> Point | None:
        mark = x.item(self._i)
        for alpha, point in self.points.items():
            if self.mark(alpha) == mark and np.array_equal(x, self.at(alpha)):
                return point
        return None

    def _seen_before(self, x: Vector) -> Point | None:
        probed, probe = self._notes.probed, self._notes.probe
        if probed is not None and probed.item(self._i) == x.item(self._i) and (probed == x).all():
            if probe.f != probe.f:  # only its gradient was asked for
                probe.f, probe.call = self.objective.value(x), self.objective.nfev
            return probe
        return None if self._failed is None else self._failed.find(x)

    def _differentiate(self, point: Point) -> float:
        if point.g is not None:
            return self.keep(point, point.g, True)
        g = self.objective.gradient(self.at(point.alpha), point.f, point.call)
        point.call = self.objective.nfev
        own = len(g) >= LEAST_SIZE and references(g) == UNSHARED
        return self.keep(point, g, own)

    def _drop_gradients(self) -> None:
        """Keep only the lowest point's: a search accepts that, or the point that comes next."""
        lowest = min(reversed(self.points.values()), key=lambda point: point.f)
        for point in self.points.values():
            if point is not lowest or point.f > self.state.f + self.state.noise():
                point.g = None
