"""The lowest points of a run."""

import contextlib
import math

import numpy as np

from optcore._contract.kernels import Vector
from optcore._engine.objective import BudgetSpent, Objective
from optcore._engine.space import Space
from optcore._engine.trials import Trials


class LowestPoint:
    """`x`, `f`, `g`: the lowest point with a known gradient; `bare_x`: a lower one without."""

    x: Vector
    g: Vector

    def __init__(self) -> None:
        self.f = self.bare_f = math.inf
        self.bare_x: Vector | None = None

    def note(self, x: Vector, f: float, g: Vector) -> None:
        """Keep an iterate, unless a point before it was lower."""
        if f <= self.f:
            self.x, self.f, self.g = x, f, g
            if self.bare_x is not None and f <= self.bare_f:
                self.bare_x, self.bare_f = None, math.inf

    def note_point(self, x: Vector, f: float, g: Vector | None, space: Space) -> bool:
        """Keep a low point that is no iterate; False if it has no usable gradient."""
        if g is not None and (math.isfinite(g.dot(g)) or np.isfinite(space.face(x, g)[0]).all()):
            self.note(x, f, g)
            return True
        if g is None and f < self.bare_f:
            self.bare_x, self.bare_f = x, f
        return False

    def note_trials(self, trials: Trials, space: Space, ceiling: float = math.inf) -> None:
        """Keep any rejected trial that is lower than `ceiling` and all before it."""
        for point in sorted(trials.points.values(), key=lambda point: point.f):
            if point.f >= min(ceiling, self.f):
                return
            wanted = point.g is not None or point.f < self.bare_f
            if wanted and self.note_point(trials.at(point.alpha), point.f, point.g, space):
                return

    def complete(self, objective: Objective, space: Space) -> None:
        """Pay for the gradient at a bare point that is lowest, if the budget allows."""
        if self.bare_x is not None and self.bare_f < self.f:
            with contextlib.suppress(BudgetSpent):
                call = objective.owed if self.bare_f == objective.least else -1
                g = objective.gradient(self.bare_x.copy(), self.bare_f, call).copy()
                self.note_point(self.bare_x, self.bare_f, g, space)
