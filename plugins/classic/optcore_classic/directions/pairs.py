"""The pairs of limited-memory BFGS, in compact form."""

import math
from typing import Any, Protocol

import attrs
import numpy as np

from optcore import Kernels, Memory, State, Step, Vector

_ASYMMETRY = 0.03  # two pairs this close to coming from one quadratic are made conjugate
_LEAST_CURVATURE = 1e-6  # the share of s.y that a conjugated pair must keep
_SETTLED = 100  # so many conjugated pairs in a row fix the diagonal
_UNEVEN, _SLOW = 100.0, 100  # the diagonal is used once it spans so much, or after so many pairs
# How far the cubic may scale y. Under the floor, the next step can leap onto a plateau.
_LEAST_FACTOR, _MOST_FACTOR = 0.5, 11.0
_PAIRS = {"s", "y", "inverse", "diagonal", "sg", "size", "shape", "added", "conjugated"}


class Settings(Protocol):
    """The parameters of `lbfgs` that its pairs read."""

    @property
    def scaling(self) -> str: ...
    @property
    def secant(self) -> str: ...
    @property
    def conjugate(self) -> bool: ...


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Pairs(Memory):
    """The pairs lie in a ring, and the small arrays share its order."""

    version = 2

    direction: Settings
    s: Vector
    y: Vector
    inverse: Vector  # of R
    diagonal: Vector  # D
    preconditioned: bool
    sg: Vector | None = None  # S g at the last call
    size: float = 1.0  # H0 = size * shape, or size * the preconditioner
    shape: Vector | None = None
    draft: Vector | None = None  # a diagonal that is being learnt, and is not yet the shape
    added: int = 0
    conjugated: int = 0  # how many of the latest pairs were

    def __call__(self, state: State) -> Vector:
        last = state.last
        fresh = last is not None and 0 < last.sy < math.inf
        if not (m := self.added + fresh):
            g = state.precondition(state.g) if self.preconditioned else state.g
            return state.kernels.direction(g)
        s, m = self.s, min(m, len(self.s))
        self.sg = sg = self._add(state, last, m) if fresh and last else s.dot(state.g)
        h0 = state.precondition if self.preconditioned else self.shape
        return state.kernels.pairs_direction(
            s, self.y, self.inverse, self.diagonal, m, sg, state.g, h0, self.size
        )

    def migrate(self, version: int, fields: dict[str, Any]) -> bool:
        """Version 1 could hold a Hessian too, which `probed-hessian` measures again."""
        for name in fields.keys() & _PAIRS:
            setattr(self, name, fields[name])
        self.shape = None if self.preconditioned else self.shape
        return True

    def _add(self, state: State, last: Step, m: int) -> Vector:
        """Put the last step in place of the oldest pair, and return S g."""
        direction, kernels, sy, inverse = self.direction, state.kernels, last.sy, self.inverse
        slot, before = self.added % len(self.s), (self.added - 1) % len(self.s)
        # Dropping a pair drops its row of R^-1. The new column needs S y: the change in S g,
        # unless a bound or a jump came between.
        old_sg = self.sg
        known = old_sg is not None and len(old_sg) == len(inverse) and not last.altered
        sg, column = kernels.push_pair(
            self.s, self.y, inverse, m, slot, last.alpha, last.d, state.g, last.g,
            old_sg if known else None,
        )  # fmt: skip
        s, y, a, b = self.s[slot], self.y[slot], 0.0, 0.0
        if direction.conjugate and old_sg is not None and before != slot:
            old_sy = 1 / inverse.item(before, before)
            a, b = kernels.dot(s, self.y[before]) / old_sy, -column.item(before)
            left = sy - a * b * old_sy
            symmetric = (a - b) * (a - b) * old_sy < _ASYMMETRY * left
            if symmetric and a * b > 0 and left > _LEAST_CURVATURE * sy:
                sy, self.conjugated = left, self.conjugated + 1
            else:
                a, self.conjugated = 0.0, 0
        kernels.finish_pair(self.s, self.y, inverse, sg, column, slot, before, a, b, 1 / sy)
        factor = _cubic_factor(state, last) if direction.secant == "cubic" else 1.0
        self.diagonal[slot] = sy / factor
        if self.shape is not None and self.conjugated <= _SETTLED:
            kernels.update_diagonal(self.shape, s, y, sy, factor)
            self.size = 1.0
        else:
            self._resize(state, s, y, sy, factor)
        self.added += 1
        return sg

    def _resize(self, state: State, s: Vector, y: Vector, sy: float, factor: float) -> None:
        """Make y.(H0 y) equal to s.y."""
        if self.preconditioned:
            self.size = sy / state.kernels.dot(state.precondition(y), y) / factor
            return
        self.size = _inverse_curvature(y, sy, self.shape, state.kernels) / factor
        if self.shape is None and self.direction.scaling == "diagonal":
            self._learn_aside(state, s, y, sy, factor)

    def _learn_aside(self, state: State, s: Vector, y: Vector, sy: float, factor: float) -> None:
        """A diagonal H0 leaves the span of the gradients, so it is used only once it is needed."""
        if (draft := self.draft) is None:
            self.draft = np.full(len(y), self.size)
            return
        state.kernels.update_diagonal(draft, s, y, sy, factor)
        uneven = state.kernels.max_abs(draft) > _UNEVEN * draft.item(draft.argmin())
        if uneven or self.added >= _SLOW:
            self.shape, self.draft, self.size = draft, None, 1.0


def _inverse_curvature(y: Vector, sy: float, shape: Vector | None, kernels: Kernels) -> float:
    """s.y / y.(shape y), even if y.y leaves the range of floats."""
    yy = kernels.dot(y if shape is None else shape * y, y)
    if shape is not None or 1e-300 < yy < math.inf:
        return sy / yy
    size = kernels.max_abs(y)
    return sy / size / kernels.dot(y / size, y)


def _cubic_factor(state: State, last: Step) -> float:
    fall = last.f - state.f
    if abs(fall) <= state.noise(1e-7):
        return 1.0
    factor = 1 + 3 * (2 * fall + last.alpha * last.slope + state.gs) / last.sy
    return min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)
