"""Where x may lie. A run without bounds has all of space; `Box` narrows it."""

from collections.abc import Callable
from math import isfinite

import numpy as np
from numpy.typing import NDArray

from optcore._contract.kernels import Vector
from optcore._contract.state import Mask, State, with_gradient
from optcore._engine.objective import Objective
from optcore._engine.trials import Notes, Trials


class Space:
    lower: Vector | None = None
    upper: Vector | None = None
    max_step: Vector | None = None
    trials: Callable[[State, Vector, Objective, Notes, Trials | None], Trials] = Trials

    def contains(self, x: Vector) -> bool:
        return isfinite(x.dot(x)) or bool(np.isfinite(x).all())

    def clip(self, x: Vector) -> Vector:
        """The nearest allowed point, in place."""
        return x

    def room(self, x: Vector, v: Vector) -> Vector:
        """For each entry, the multiple of v that takes it to its bound."""
        return np.full(len(x), np.inf)

    def face(self, x: Vector, gradient: Vector) -> tuple[Vector, Mask | None]:
        """The gradient as parts see it, and the variables that are held."""
        return gradient, None

    def view(self, state: State, gradient: Vector) -> State:
        """The state as parts see it, given the whole gradient at its point."""
        return with_gradient(state, gradient)

    def active(self, x: Vector) -> NDArray[np.int8]:
        return np.zeros(len(x), np.int8)
