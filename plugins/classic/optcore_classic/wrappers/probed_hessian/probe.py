"""Products of the Hessian at one point with vectors, exact or from differences of gradients."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore import Context, Memory, State, Vector

# Relative steps to choose from. Quadratics and noisy functions want long ones, fine meshes short.
_RUNG = 32
_LADDER = [2.0**-41 * _RUNG**k for k in range(8)]
_COARSE = 1e-5  # an error that hides the soft modes of a stiff problem
_LEAST_FOR_PATTERN = 2.0**-16  # rounding would hide a weak link under a shorter step


class NotFinite(Exception):
    """A probe has left the domain of f."""


@attrs.define
class DifferenceStep(Memory):
    """A relative step, the relative `error` of products over it, and the `noise` in a gradient."""

    length: float = 2.0**-26
    order: int = 1  # of accuracy, and the gradients that a product takes
    error: float = 0.0
    noise: float = 0.0


class Probe:
    """Moves x by `step` times `sizes` at most. `calls` counts its gradients or exact products."""

    def __init__(self, state: State, context: Context, sizes: Vector, step: DifferenceStep):
        self.state, self.context, self.step, self.calls = state, context, step, 0
        self.random = np.random.default_rng(0)
        self._reach = inward(state, context, sizes)

    @property
    def h(self) -> Vector:
        """How far each variable moves, exactly; 0 where a bound holds it."""
        x = self.state.x
        return (x + self.step.length * self._reach) - x

    def times(self, v: Vector) -> Vector:
        """The Hessian times v, where each entry of v lies between 0 and that of `h`."""
        return _finite(self._difference(v, self.step.order))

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
        self.step = self._best_step(v, _LADDER, 1)
        if _COARSE < self.step.error < 1:
            second = self._best_step(
                v, [rung for rung in _LADDER if rung > self.step.length][:3], 2
            )
            if 3 * second.error < self.step.error:
                self.step = second

    def _best_step(self, v: Vector, ladder: list[float], order: int) -> DifferenceStep:
        """The step between the two rungs whose quotients agree best, in most entries.

        Rounding spoils the shorter ones, and the change of the Hessian the longer ones.
        """
        best, shorter = DifferenceStep(error=math.inf), self._difference(ladder[0] * v, order)
        for rung in ladder[1:]:
            longer = self._difference(rung * v, order)
            gap, live = _RUNG * shorter - longer, longer != 0
            error = _ninth_decile(np.abs(gap[live] / longer[live])) if live.any() else math.inf
            if error < best.error:
                best = DifferenceStep(rung / math.sqrt(_RUNG), order, float(error))
                if self.context.gradient == "differences":  # no change in g is then exactly zero
                    best.noise = float(np.abs(gap * v).max()) / math.sqrt(_RUNG)
            shorter = longer
        return best

    def _difference(self, v: Vector, order: int) -> Vector:
        """One-sided at either order, so that it serves at a bound."""
        state = self.state
        self.calls += 1
        if self.context.hessian == "exact":
            return state.hessian_times(v)
        change: Vector = state.gradient_at(state.x + v) - state.g
        return change if order == 1 else 4 * self._difference(v / 2, 1) - change


def _ninth_decile(values: Vector) -> float:
    """As np.quantile gives it, in a fraction of the time; `values` is reordered."""
    below, share = divmod(0.9 * (len(values) - 1), 1)
    values.partition(int(below))
    low, rest = values.item(int(below)), values[int(below) + 1 :]
    return low + share * (float(rest.min()) - low) if len(rest) else low


def _finite(product: Vector) -> Vector:
    if not np.isfinite(product).all():
        raise NotFinite
    return product


def inward(state: State, context: Context, sizes: Vector) -> Vector:
    """`sizes`, signed away from zero, and turned or cut so that a probe stays within the bounds."""
    x = state.x
    if context.lower is None or context.upper is None:
        return np.where(x < 0, -sizes, sizes)
    up = np.minimum(sizes, (context.upper - x) / (2 * _LADDER[-1]))
    down = np.minimum(sizes, (x - context.lower) / (2 * _LADDER[-1]))
    reach: Vector = np.where((down > up) | ((down == up) & (x < 0)), -down, up)
    reach[state.held] = 0.0
    return reach


def typical(x0: Vector) -> Vector:
    """The size that x0 suggests for each variable. A zero suggests none, and takes the largest."""
    sizes = np.abs(x0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)
