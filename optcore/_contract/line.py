"""The function along one direction, as stepsize models and line searches see it."""

from math import inf
from typing import Protocol

from optcore._contract.kernels import Vector, frozen
from optcore._contract.state import State, lazy, step_as_seen


class Path(Protocol):
    """What a line asks of the engine, which evaluates and stores the trials."""

    d: Vector
    slope0: float
    dd: float
    max_step: float

    def value(self, alpha: float) -> float: ...
    def slope(self, alpha: float) -> float: ...
    def moves(self, alpha: float) -> bool: ...
    def min_step(self) -> float: ...


class Line:
    """phi(alpha) = f(x + alpha d), cached and counted. Under bounds, x + alpha d is clipped.

    `f0` and `slope0` are phi(0) and phi'(0) = g.d, and `dd` is d.d. Steps lie between
    `min_step` and `max_step`.
    """

    max_step = inf

    def __init__(self, state: State, path: Path):
        self.d, self.f0, self.slope0, self.dd = path.d, state.f, path.slope0, path.dd
        self.max_step, self._state, self._path = path.max_step, state, path

    def value(self, alpha: float) -> float:
        """phi(alpha); +inf wherever it is not finite."""
        return self._path.value(alpha)

    def slope(self, alpha: float) -> float:
        """phi'(alpha); NaN wherever it or the value is not finite."""
        return self._path.slope(alpha)

    def moves(self, alpha: float) -> bool:
        """Whether the step changes x: a cheap test for having shrunk below `min_step`."""
        return self._path.moves(alpha)

    def noise(self, relative: float = 0.0) -> float:
        """The change in f to distrust, as `State.noise` gives it."""
        return self._state.noise(relative)

    @property
    def min_step(self) -> float:
        """The shortest step that is sure to move x."""
        return self._path.min_step()

    @lazy
    def dmax(self) -> float:
        """max|d|"""
        return self._state.kernels.max_abs(self.d)

    @lazy
    def ds(self) -> float:
        """d.s, with s the last displacement; 0 if there is none."""
        last = self._state.last
        return 0.0 if last is None else last.alpha * self._state.kernels.dot(self.d, last.d)

    @lazy
    def dy(self) -> float:
        """d.y, with y the last change in the gradient; 0 if there is none."""
        last = self._state.last
        return 0.0 if last is None else self._state.kernels.dot(self.d, last.y)


class RescaledLine(Line):
    """The same line for a state in lent variables, where only d and its length differ."""

    def __init__(self, state: State, path: Path):
        super().__init__(state, path)
        del self.d, self.dd

    @lazy
    def d(self) -> Vector:
        return frozen(step_as_seen(self._state, self._path.d))

    @lazy
    def dd(self) -> float:
        return self._state.kernels.dot(self.d, self.d)
