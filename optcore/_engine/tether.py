"""`max_step`: a box that moves with the iterate.

Unlike a bound, it holds no variable and bends no path. A line just ends where it meets the box.
"""

from collections.abc import Callable
from math import inf, prod
from typing import Any

import numpy as np

from optcore._contract.arrays import real_array
from optcore._contract.kernels import Vector, frozen
from optcore._contract.state import State
from optcore._engine.box import DECREASE, BentTrials, Box
from optcore._engine.objective import Objective
from optcore._engine.space import Space
from optcore._engine.trials import Notes, Point, Trials


def read_max_step(given: object, shape: tuple[int, ...]) -> Vector | None:
    """The limit of each variable, flat; None if there is none."""
    limits, n = real_array(given, "max_step"), prod(shape)
    if isinstance(given, bool) or limits.shape not in ((), (1,), (n,), shape):
        raise ValueError(
            f"max_step must be one number, or one for each of the {n} variables, "
            f"not {repr(given)[:80]}."
        )
    if not (limits > 0).all():
        raise ValueError(f"max_step must be positive, or inf for no limit, not {repr(given)[:80]}.")
    return frozen(np.full(n, limits.reshape(-1))) if np.isfinite(limits).any() else None


class Tether(Space):
    """What lies both in `space` and within `max_step` of the point that `centre` returns."""

    max_step: Vector
    centre: Callable[[], Vector]

    def __init__(self, space: Space, max_step: Vector):
        self.space, self.max_step = space, max_step
        self.lower, self.upper = space.lower, space.upper
        self.trials = self._trials

    def contains(self, x: Vector) -> bool:
        # A part that moves by just max_step must not be refused for its rounding.
        near = np.abs(x - self.centre()) <= self.max_step * (1 + 1e-12) + np.abs(np.spacing(x))
        return bool(near.all()) and self.space.contains(x)

    def clip(self, x: Vector) -> Vector:
        np.clip(x, *self._sides(), out=x)
        return self.space.clip(x)

    def room(self, x: Vector, v: Vector) -> Vector:
        return np.minimum(self._room(x, v), self.space.room(x, v))

    def face(self, x: Vector, gradient: Vector) -> Any:
        return self.space.face(x, gradient)

    def view(self, state: State, gradient: Vector) -> State:
        return self.space.view(state, gradient)

    def active(self, x: Vector) -> Any:
        return self.space.active(x)

    def _sides(self) -> tuple[Vector, Vector]:
        x = self.centre()
        reach = np.maximum(self.max_step - np.abs(np.spacing(x)), 0.0)
        return x - reach, x + reach

    def _room(self, x: Vector, v: Vector) -> Vector:
        low, high = self._sides()
        return np.where(v == 0, inf, (np.where(v > 0, high, low) - x) / v)

    def _trials(
        self, state: State, d: Vector, objective: Objective, notes: Notes, failed: Trials | None
    ) -> Trials:
        line, space = (state, d, objective, notes, failed), self.space
        trials = _ShortBentTrials(space, *line) if isinstance(space, Box) else _ShortTrials(*line)
        room = self._room(state.x, trials.d)
        # A variable that meets its bound first stays there, and shortens no step.
        trials.max_step = float(room[room < space.room(state.x, trials.d)].min(initial=inf))
        return trials


class _ShortTrials(Trials):
    """A longer step stands for `max_step`, where a line that still falls counts as level."""

    def value(self, alpha: float) -> float:
        return super().value(min(alpha, self.max_step))

    def slope(self, alpha: float) -> float:
        slope = super().slope(min(alpha, self.max_step))
        return 0.0 if alpha >= self.max_step and slope < 0 else slope

    def settle(self, alpha: float | None) -> Point | None:
        if alpha is not None and (point := super().settle(min(alpha, self.max_step))):
            return point
        end = self.points.get(self.max_step)
        falls = end and end.f - self.state.f <= DECREASE * self.max_step * self.slope0 < 0
        return super().settle(self.max_step if falls else None)


class _ShortBentTrials(_ShortTrials, BentTrials):
    pass
