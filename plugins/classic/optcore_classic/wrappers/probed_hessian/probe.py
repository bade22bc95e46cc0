"""Products of the Hessian at one point with vectors, exact or from differences of gradients."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore import Context, Memory, State, Vector, estimate
from optcore_classic.wrappers.reach import LONGEST, reach

# Relative steps to choose from. Quadratics and noisy functions want long ones, fine meshes short.
_SHORTEST, _USUAL, _RUNG = 2.0**-41, 2.0**-26, 32.0
_COARSE = 1e-5  # an error that hides the soft modes of a stiff problem
_LEAST_FOR_PATTERN = 2.0**-16  # rounding would hide a weak link under a shorter step
_LARGEST_BATCH, _BATCH_ENTRIES = 64, 2**19  # products, and the numbers in them
_DEVIATIONS = 8  # of the noise, beyond which a change in the gradient is real


class NotFinite(Exception):
    """A probe has left the domain of f."""


@attrs.define
class DifferenceStep(Memory):
    """A relative step, the relative `error` of products over it, and the `noise` in a gradient."""

    length: float = _USUAL
    order: int = 1  # of accuracy, and the gradients that a product takes
    error: float = 0.0
    noise: float = 0.0


class Probe:
    """Moves x by `step` times `sizes` at most. `calls` counts its gradients or exact products."""

    def __init__(self, state: State, context: Context, sizes: Vector, step: DifferenceStep):
        self.state, self.context, self.step, self.calls = state, context, step, 0
        self.random = np.random.default_rng(0)
        self._reach = reach(state, context, sizes)

    @functools.cached_property
    def h(self) -> Vector:
        """How far each variable moves, exactly; 0 where a bound holds it."""
        x = self.state.x
        return (x + self.step.length * self._reach) - x

    def times(self, v: Vector) -> Vector:
        """The Hessian times v, where each entry of v lies between 0 and that of `h`."""
        return _finite(self._difference(v, self.step.order))

    def each(self, moves: Iterable[Vector]) -> Iterator[Vector]:
        """The same for each of several vectors, in batches that workers can share."""
        state, rest = self.state, iter(moves)
        size = min(_LARGEST_BATCH, _BATCH_ENTRIES // self.context.n)
        if self.context.hessian == "exact" or size < 2:
            yield from map(self.times, rest)
        while batch := list(itertools.islice(rest, size)):
            self.calls += self.step.order * len(batch)
            changes = [g - state.g for g in state.gradients_at(state.x + v for v in batch)]
            if self.step.order == 2:
                halves = state.gradients_at(state.x + v / 2 for v in batch)
                changes = [4 * (g - state.g) - y for g, y in zip(halves, changes, strict=True)]
            yield from map(_finite, changes)

    def products(self, groups: Iterable[Any]) -> Iterator[Vector]:
        """The Hessian times `h` on each group of variables, which is a mask or a slice."""

        def move(group: Any) -> Vector:
            v = np.zeros(self.context.n)
            v[group] = self.h[group]
            return v

        return self.each(map(move, groups))

    def weights(self) -> Vector:
        """Random shares of `h`, under which entries of the Hessian do not cancel."""
        return self.random.uniform(0.25, 1, self.context.n)

    def responds(self, moved: Vector) -> NDArray[np.bool_]:
        """Which entries of the gradient depend on the variables with a share in `moved`."""
        length = max(self.step.length, _LEAST_FOR_PATTERN)
        change = _finite(self._difference(length * self._reach * moved, 1))
        return np.abs(change * self._reach) > self.step.noise

    def calibrate(self) -> None:
        """Choose the step, and second order if first order is coarse and it is clearly finer."""
        if self.context.hessian == "exact":
            return
        v = self._reach * self.weights()
        step = self._best_step(v, "forward", _USUAL, _SHORTEST)
        if _COARSE < step.error < 1:
            shortest = step.length * math.sqrt(_RUNG)
            second = self._best_step(v, "forward-3-point", shortest, shortest)
            step = second if 3 * second.error < step.error else step
        if self.context.gradient == "differences":  # no change in g is then exactly zero
            step.noise = _DEVIATIONS * estimate.noise(
                lambda x: self._gradient_at(x) * v, self.state.x, step.length * v, points=4
            )
        self.step = step
        vars(self).pop("h", None)

    def _best_step(
        self, v: Vector, scheme: Literal["forward", "forward-3-point"], start: float, least: float
    ) -> DifferenceStep:
        """The step midway between the two rungs whose quotients agree best."""
        length, error = estimate.step(
            self._gradient_at, self.state.x, v, scheme=scheme,
            start=start, shortest=least, longest=LONGEST, ratio=_RUNG, goal=0.0,
        )  # fmt: skip
        return DifferenceStep(length * math.sqrt(_RUNG), 1 if scheme == "forward" else 2, error)

    def _gradient_at(self, x: Vector) -> Vector:
        self.calls += x is not self.state.x
        return self.state.gradient_at(x)

    def _difference(self, v: Vector, order: int) -> Vector:
        """One-sided at either order, so that it serves at a bound."""
        state = self.state
        if self.context.hessian == "exact":
            self.calls += 1
            return state.hessian_times(v)
        change: Vector = self._gradient_at(state.x + v) - state.g
        return change if order == 1 else 4 * self._difference(v / 2, 1) - change


def _finite(product: Vector) -> Vector:
    if not np.isfinite(product).all():
        raise NotFinite
    return product
