"""f and its gradient near one point, from probes that cross no wall."""

import copy
import functools
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from optcore import Context, State, Vector
from optcore_classic.stops.minimum.scales import Scales

Mask = NDArray[np.bool_]

FELT = 10  # a bend of so many times the noise of f is no noise
_SINGLE = 1e-10  # a precision above this is that of float32
_STEEP = 1e3  # a variable whose slope over its size is so many scales is smaller than it seemed
_AT_ZERO = 1e-6  # of its size; with a gradient, a variable so near zero may cross it
_SIZE_IN_STEPS = 2  # under max_step; a short probe moves by less than half a size
_INSIDE = 0.999  # of max_step, so that rounding takes no probe beyond it
_BLOCKED = 0.5  # a step is blocked by a bound that stops it before this share of its length
_AT_ONCE = 1e-3  # ... and the bounds within this share all stop it together

_DRAWS_A_STEP = 16  # so that the checks at different steps scatter differently
_CACHED_SIZE, _CACHED_DRAWS = 1000, 64


class LocalProbe:
    """Probes around `state.x`, of which it has made `calls`.

    A wall is a bound, or zero for a variable that has kept its sign and has no bound on that
    side: many functions are undefined across it. Beyond a wall, f and g are extrapolated from
    inside, exactly if f is quadratic, so that their users may treat every point as interior.
    """

    def __init__(self, state: State, context: Context, scales: Scales):
        self.state, self.lower, self.upper = state, context.lower, context.upper
        self.single, self.largest = state.precision > _SINGLE, state.kernels.max_abs
        self.kernels, self.gradient_at = state.kernels, state.gradient_at
        self._counts = [0, 0]  # of calls and of draws, shared with moved copies
        self.x, self.f, self.g = state.x, state.f, state.g
        x = state.x
        self.sizes = size = scales.sizes(x)
        if self.single:  # a probe must not drown the others in the rounding of one steep variable
            steep = np.abs(state.g) * size > _STEEP * scales.levels(state).scale
            np.copyto(size, np.abs(x), where=steep & (x != 0))
        self.held = state.held  # the variables that are not judged
        margin = 0.0 if context.gradient == "differences" else _AT_ZERO * size
        self.low = np.where((x >= margin) & (scales.x0 >= 0), 0.0, -math.inf)
        self.high = np.where((x < -margin) & (scales.x0 <= 0), 0.0, math.inf)
        self.width: Vector | float = math.inf
        self.box: tuple[Vector, Vector] | None = None  # where f may be called
        if self.lower is not None and self.upper is not None:
            self._keep_in_bounds(self.lower, self.upper)
        self.greatest_sizes: Vector | float = self.width
        if context.max_step is not None:
            self._keep_within(context.max_step)

    def _keep_in_bounds(self, lower: Vector, upper: Vector) -> None:
        self.box, self.width = (lower, upper), np.where(upper > lower, upper - lower, math.inf)
        self.low = np.where((lower > -math.inf) | (upper < self.sizes), lower, self.low)
        self.high = np.where((upper < math.inf) | (lower > -self.sizes), upper, self.high)
        self.sizes = np.minimum(self.sizes, self.width)

    def _keep_within(self, max_step: Vector) -> None:
        (lower, upper), radius = self.box or (-math.inf, math.inf), _INSIDE * max_step
        self.box = np.maximum(self.x - radius, lower), np.minimum(self.x + radius, upper)
        self.greatest_sizes = np.minimum(self.width, _SIZE_IN_STEPS * max_step)
        self.sizes = np.minimum(self.sizes, self.greatest_sizes)

    @property
    def reach(self) -> Vector:
        """How far each variable may yet be from its answer."""
        reach = np.maximum(np.abs(self.x), 1.0)
        return reach if self.lower is None else np.minimum(reach, self.width, out=reach)

    @property
    def calls(self) -> int:
        return self._counts[0]

    def moved(self, u: Vector, held: int) -> "LocalProbe":
        """A probe around `point(u)`, for which one more variable is held."""
        other = copy.copy(self)
        fall, other.g = self.both(u)
        other.x, other.f = self.point(u), self.f - fall
        other.held = np.zeros(len(u), bool) if self.held is None else self.held.copy()
        other.held[held] = True
        return other

    def among(self, variables: Mask) -> "LocalProbe":
        """A probe that judges just these variables, even those that a bound holds."""
        other = copy.copy(self)
        other.held = ~variables
        if self.held is not None:
            other.gradient_at = self.state.whole_gradient_at
            other.g = other.gradient_at(self.x)
        return other

    def free_count(self) -> int:
        return len(self.x) - (0 if self.held is None else int(np.count_nonzero(self.held)))

    def confined(self) -> bool:
        """Whether bounds keep every free variable within its size of where it is."""
        return self.held is not None and bool((self.held | (self.sizes >= self.width)).all())

    def on_face(self, u: Vector) -> Vector:
        return u if self.held is None else self.kernels.choose_by_mask(self.held, None, u)

    def length(self, u: Vector) -> float:
        """The largest move of a variable, as a share of its size."""
        return self.largest(u / self.sizes)

    def scattered(self) -> Vector:
        """A new move in no special direction, about as large as each free variable."""
        self._counts[1] += 1
        n, draw = len(self.sizes), self._counts[1] + _DRAWS_A_STEP * self.state.k
        if n <= _CACHED_SIZE:
            return self.on_face(self.sizes * _cached_pattern(n, draw % _CACHED_DRAWS))
        return self.on_face(self.sizes * _pattern(n, draw))

    def fits(self, u: Vector) -> bool:
        return not self.kernels.outside_box(self.x + u, self.low, self.high)

    def inside(self, margin: Vector) -> Mask:
        """The variables that are further than `margin` from any wall."""
        return ~(self._crossing(margin) | self._crossing(-margin))

    def inwards(self, u: Vector) -> Vector:
        """u, reversed in the variables that it would take through a wall."""
        return u.copy() if self.fits(u) else np.where(self._crossing(u), -u, u)

    def point(self, u: Vector) -> Vector:
        """The point nearest to x + u that the bounds and `max_step` allow."""
        point = self.x + u
        if self.box is not None and self.kernels.outside_box(point, *self.box):
            np.clip(point, *self.box, out=point)
        return point

    def exact(self, u: Vector) -> Vector:
        """u, as x + u rounds it."""
        return (self.x + u) - self.x

    def short_of_zero(self, u: Vector, may_cross: Mask | bool = False) -> Vector:
        """u, with a variable that it would take across the wall at zero going only halfway."""
        point = self.x + u
        across = ((point < 0) & (self.low == 0)) | ((point > 0) & (self.high == 0))
        return np.where(across & np.logical_not(may_cross), -self.x / 2, u)

    def hold_blocked(self, step: Vector) -> Vector | None:
        """Judge no more the variables that bounds stop first on `step`; a move onto those."""
        if self.held is None:
            return None
        x, point = self.x, np.clip(self.x + step, self.lower, self.upper)
        shares = np.where((point != x + step) & ~self.held, (point - x) / step, 1.0)
        if not (least := float(shares.min())) < _BLOCKED:
            return None
        first = shares <= max(least, _AT_ONCE)
        self.held = self.held | first
        return np.where(first, 2 * (point - x), 0.0)  # twice, so that clipping ends exactly there

    def fall(self, u: Vector) -> float:
        """How much lower f truly is at `point(u)`."""
        self._counts[0] += 1
        return self.f - self.state.value_at(self.point(u))

    def falls(self, moves: Iterable[Vector]) -> list[float]:
        """The same for each move, in one batch."""
        values = self.state.values_at(map(self.point, moves))
        self._counts[0] += len(values)
        return [self.f - value for value in values]

    def rises(self, moves: Iterable[Vector]) -> list[float]:
        """f(x + u) - f(x) for each short u, in one batch."""
        fitted: list[bool] = []

        def inside() -> Iterator[Vector]:
            for u in moves:
                fitted.append(self.fits(u))
                if fitted[-1]:
                    yield u
                else:
                    back = u * self._crossing(u)
                    yield from (u - back, u - 2 * back, u - 3 * back)

        fall = iter(self.falls(inside())).__next__
        return [-fall() if fits else 3 * (-fall() + fall()) - fall() for fits in fitted]

    def change(self, u: Vector) -> Vector:
        """g(x + u) - g(x), for a short u."""
        if self.fits(u):
            return self.gradient(u) - self.g
        if self.fits(-u):
            return self.g - self.gradient(-u)
        back = u * self._crossing(u)
        return self.gradient(u - back) - self.gradient(-back)

    def gradient(self, u: Vector) -> Vector:
        self._counts[0] += 1
        return self.gradient_at(self.point(u))

    def both(self, u: Vector) -> tuple[float, Vector]:
        """The fall of f at `point(u)`, and the gradient there."""
        point, state = self.point(u), self.state
        self._counts[0] += 1
        fall = self.f - state.value_at(point)
        return fall, state.gradient_at(point) if fall > -math.inf else self.g * math.nan

    def _crossing(self, u: Vector) -> Mask:
        point = self.x + u
        return (point < self.low) | (point > self.high)


class DifferencedProbe(LocalProbe):
    """Takes its own forward differences, in the free variables alone.

    Their steps are the same at every point, so that truncation cancels in a change of gradient.
    """

    steps: Vector

    @classmethod
    def of(cls, probe: LocalProbe, length: float) -> "DifferencedProbe":
        other = object.__new__(cls)
        vars(other).update(vars(probe))
        other.steps = probe.exact(probe.inwards(2 * length * probe.on_face(probe.sizes)) / 2)
        other.g = other.gradient(np.zeros(len(probe.x)))
        return other

    def gradient(self, u: Vector) -> Vector:
        index, g = np.flatnonzero(self.steps), np.zeros(len(u))
        moves = (u + along(i, self.steps[i], len(u)) for i in index.tolist())
        fall, *falls = self.falls(itertools.chain([u], moves))
        g[index] = (fall - np.array(falls)) / self.steps[index]
        return g


def along(i: int, length: float, n: int) -> Vector:
    """A move of variable i alone."""
    move = np.zeros(n)
    move[i] = length
    return move


def _pattern(n: int, draw: int) -> Vector:
    """Repeatable numbers of either sign and of size 0.5 to 1, by Vigna's mixer splitmix64."""
    z = np.arange(draw * n + 1, (draw + 1) * n + 1, dtype=np.uint64)
    z *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z ^= z >> np.uint64(shift)
        z *= np.uint64(factor)
    pattern: Vector = np.multiply(z, 2.0**-64, dtype=np.float64)
    del z  # a check sets the peak of a run's memory
    pattern -= 0.5
    pattern += np.copysign(0.5, pattern)
    return pattern


_cached_pattern = functools.lru_cache(maxsize=4 * _CACHED_DRAWS)(_pattern)
