"""What parts may evaluate off the line: counted, held to the budgets, and inside the bounds."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from math import inf, isfinite, nan
from typing import Any

import numpy as np

from optcore._contract.arrays import FLOAT, real_array
from optcore._contract.kernels import Kernels, Vector
from optcore._contract.state import Prober, State
from optcore._engine.lowest import LowestPoint
from optcore._engine.objective import Objective
from optcore._engine.space import Space
from optcore._engine.trials import Notes, Point

Precondition = Callable[[Vector, Objective], Vector]


class Probes(Prober):
    """The latest probe stays in `notes`, where the line finds it. Its f is NaN until known."""

    gradient: Vector  # the whole of it, at the current point

    def __init__(
        self,
        objective: Objective,
        space: Space,
        hessp: Callable[..., Any] | None = None,
        preconditioner: Precondition | None = None,
    ):
        self.objective, self.space = objective, space
        self.hessp, self.preconditioner = hessp, preconditioner
        self.notes, self.lowest = Notes(), LowestPoint()
        self.kernels = Kernels()  # the run's own, once it has any
        self.counts: dict[str, int] = {}
        self.lent: State | None = None  # what the direction showed its inner one, in this step
        self.length = 1.0  # the least size of x to assume in a difference of gradients

    def value_at(self, state: State, x: Vector) -> float:
        x = as_vector(x, state, "The point given to value_at")
        return state.f if _same(x, state.x) else self.visit(x, value=True).f

    def gradient_at(self, state: State, x: Vector) -> Vector:
        x = as_vector(x, state, "The point given to gradient_at")
        return self._gradient(state, x, value=True)

    def whole_gradient_at(self, state: State, x: Vector) -> Vector:
        x = as_vector(x, state, "The point given to whole_gradient_at")
        g = self.gradient if _same(x, state.x) else self.visit(x, value=True, gradient=True).g
        return np.full(len(x), nan) if g is None else g.copy()

    def values_at(self, state: State, points: Iterable[Vector]) -> list[float]:
        return [f for f, _ in self._visit_all(state, points, gradient=False)]

    def gradients_at(self, state: State, points: Iterable[Vector]) -> list[Vector]:
        return [g for _, g in self._visit_all(state, points, gradient=True)]

    def hessian_times(self, state: State, v: Vector) -> Vector:
        v = _on_face(as_vector(v, state, "The vector given to hessian_times"), state)
        if not 0 < (size := state.kernels.max_abs(v)) < inf:
            return v * 0.0
        if self.hessp is not None:
            if (
                product := self.objective.product(self.hessp, state.x.copy(), v.copy())
            ) is not None:
                return _on_face(product, state)
            self.hessp = None  # as autodiff's, for a function that has no second derivative
        return size * self._difference(state, v / size)

    def precondition(self, state: State, v: Vector) -> Vector:
        v = _on_face(as_vector(v, state, "The vector given to precondition"), state)
        if self.preconditioner is None:
            return v
        v = self.preconditioner(v, self.objective)
        return v if state.held is None else _on_face(v, state)

    def count(self, name: str) -> None:
        if not isinstance(name, str):
            raise TypeError(f"state.count takes a name, as text, not {repr(name)[:80]}.")
        self.counts[name] = self.counts.get(name, 0) + 1

    def lend(self, view: State) -> None:
        self.lent = view

    def visit(self, x: Vector, *, value: bool = False, gradient: bool = False) -> Point:
        """The point at x, with no more evaluated than is asked for and not yet known.

        Without `value`, `jac` is called where `fun` was not, which only a Hessian product may do.
        """
        notes, objective = self.notes, self.objective
        if notes.probed is None or not _same(x, notes.probed):
            if not self.space.contains(x):
                return Point(0.0, inf)
            notes.probed, notes.probe = self._copy(x), Point(0.0, nan)
        x, point = notes.probed, notes.probe
        if point.f != point.f and (value or objective.supply != "separate"):
            f, g = objective.evaluate(self._copy(x))
            point.f, point.call = f if isfinite(f) else inf, objective.nfev
            if g is not None and isfinite(f):
                point.g = self._copy(g)
        if gradient and point.g is None and point.f != inf:
            call = point.call if value else objective.nfev
            point.g = objective.gradient(x.copy(), point.f, call).copy()
            point.call = objective.nfev if value else point.call
        if point.f < self.lowest.f:
            self.lowest.note_point(x, point.f, point.g, self.space)
        return point

    def _copy(self, v: Vector) -> Vector:
        """By the kernels, which may have memory to spare from the last line search."""
        return self.kernels.scale(1.0, v)

    def _visit_all(
        self, state: State, points: Iterable[Vector], *, gradient: bool
    ) -> list[tuple[float, Any]]:
        """The value at each point and, if asked for, the gradient on the face, in one batch."""
        found: list[tuple[float, Vector | None]] = []
        places: deque[int] = deque()

        def unknown() -> Iterator[Vector]:
            for given in points:
                x = as_vector(given, state, "A point given to values_at or gradients_at")
                here = _same(x, state.x)
                found.append((state.f, state.g) if here else (inf, None))
                if not here and self.space.contains(x):
                    places.append(len(found) - 1)
                    yield x.copy()

        for x, f, g in self.objective.answers(unknown(), gradient):
            found[places.popleft()] = f if isfinite(f) else inf, g if gradient else None
            if -inf < f < self.lowest.f:
                self.lowest.note_point(x, f, g, self.space)
        for i, (f, g) in enumerate(found if gradient else ()):
            found[i] = f, _on_face(g, state)
        return found

    def _gradient(self, state: State, x: Vector, *, value: bool = False) -> Vector:
        g = state.g if _same(x, state.x) else self.visit(x, value=value, gradient=True).g
        return _on_face(g, state)

    def _difference(self, state: State, v: Vector) -> Vector:
        """One difference of gradients along a v of unit size; two if bounds bar both ways."""
        x, space = state.x, self.space
        power = 0.25 if self.objective.supply == "differences" else 0.5
        h = self.objective.precision**power * max(state.kernels.max_abs(x), self.length)
        for step in (h, -h):
            y: Vector = self._gradient(state, x + step * v) - state.g
            if np.isfinite(y).all():
                y /= step
                return y
        ahead, behind = space.room(x, v), space.room(x, -v)
        if not min(ahead.min(), behind.min()) < h:  # not the bounds' doing
            return y
        h, product = min(h, float(np.maximum(ahead, behind).min())), np.zeros(len(x))
        for step, part in ((h, v * (ahead >= behind)), (-h, v * (ahead < behind))):
            product += (self._gradient(state, space.clip(x + step * part)) - state.g) / step
        return product


def as_vector(v: object, state: State, what: str) -> Vector:
    """What a part gave as a flat vector, or an error that names `what`."""
    if type(v) is not np.ndarray or v.dtype is not FLOAT:
        v = real_array(v, what)
    if v.shape != state.x.shape:
        raise ValueError(f"{what} has shape {v.shape}; it must be {state.x.shape}.")
    return v


def _same(x: Vector, other: Vector) -> bool:
    if len(x) <= 1000:  # bytes compare in one call
        return x.tobytes() == other.tobytes()
    return x.item(0) == other.item(0) and not np.count_nonzero(x != other)


def _on_face(v: Vector | None, state: State) -> Vector:
    """A copy of v, zero on the held variables; NaN if there is none."""
    if v is None:
        return np.full(len(state.x), nan)
    return v.copy() if state.held is None else np.where(state.held, 0.0, v)
