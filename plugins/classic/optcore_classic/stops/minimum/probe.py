"""f and its gradient near one point, from probes that cross no wall."""

import copy
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optcore import Context, State, Vector
from optcore_classic.stops.minimum.scales import TINY, Scales

FELT = 10  # a bend of so many times the noise of f is no noise
_SINGLE = 1e-10  # a precision above this is that of float32
_STEEP = 1e3  # a variable whose slope over its size is so many scales is smaller than it seemed
_AT_ZERO = 1e-6  # of its size; with a gradient, a variable so near zero may cross it
_BLOCKED = 0.5  # a step is blocked by a bound that stops it before this share of its length
_AT_ONCE = 1e-3  # ... and the bounds within this share all stop it together

# Finding the step over which f bends by a wanted amount.
_ATTEMPTS = 6
_NEAR_ENOUGH = 5  # a factor in the step
_GREATEST_CHANGE = 1e3  # of the step, in one attempt
_RETREAT = 8  # how much it shrinks from where f is not finite
_NEAR_CAP, _SHORTEST = 2 / 3, 1e-13  # shares of the cap, at which no attempt can do better
_FLAT = 1e-3  # a bend below this share of the wanted one is none

_DRAWS_A_STEP = 16  # so that the checks at different steps scatter differently
_CACHED_SIZE, _CACHED_DRAWS = 1000, 64


class Pair(NamedTuple):
    """How far f rises at x + step and at x - step. It is `flat` if noise hides the bend."""

    step: Vector
    up: float
    down: float
    flat: bool


class LocalProbe:
    """Probes around `state.x`, of which it has made `calls`.

    A wall is a bound, or zero for a variable that has kept its sign and has no bound on that
    side: many functions are undefined across it. Beyond a wall, f and g are extrapolated from
    inside, exactly if f is quadratic, so that their users may treat every point as interior.
    """

    def __init__(self, state: State, context: Context, scales: Scales):
        self.state, self.lower, self.upper = state, context.lower, context.upper
        self.single, self.largest = state.precision > _SINGLE, state.kernels.max_abs
        self.kernels = state.kernels
        self._counts = [0, 0]  # of calls and of draws, shared with moved copies
        self.x, self.f, self.g = state.x, state.f, state.g
        x = state.x
        self.sizes = size = scales.sizes(x)
        if self.single:  # a probe must not drown the others in the rounding of one steep variable
            steep = np.abs(state.g) * size > _STEEP * scales.levels(state).scale
            np.copyto(size, np.abs(x), where=steep & (x != 0))
        self.reach = np.maximum(size, 1.0)  # how far a variable may yet be from its answer
        self.free: Vector | None = None  # 1 where a variable is judged, 0 where not; None for all
        margin = 0.0 if context.gradient == "differences" else _AT_ZERO * size
        self.low = np.where((x >= margin) & (scales.x0 >= 0), 0.0, -math.inf)
        self.high = np.where((x < -margin) & (scales.x0 <= 0), 0.0, math.inf)
        self.width: Vector | float = math.inf
        if self.lower is None or self.upper is None:
            return
        self.low = np.where((self.lower > -math.inf) | (self.upper < size), self.lower, self.low)
        self.high = np.where((self.upper < math.inf) | (self.lower > -size), self.upper, self.high)
        self.width = np.where(self.upper > self.lower, self.upper - self.lower, math.inf)
        self.sizes, self.reach = np.minimum(size, self.width), np.minimum(self.reach, self.width)
        assert state.held is not None
        self.free = np.where(state.held, 0.0, 1.0)

    @property
    def calls(self) -> int:
        return self._counts[0]

    def moved(self, u: Vector, held: int) -> "LocalProbe":
        """A probe around `point(u)`, for which one more variable is held."""
        other = copy.copy(self)
        fall, other.g = self.both(u)
        other.x, other.f = self.point(u), self.f - fall
        other.free = np.ones(len(u)) if self.free is None else self.free.copy()
        other.free[held] = 0.0
        return other

    def free_count(self) -> int:
        return len(self.sizes) if self.free is None else int(self.free.sum())

    def confined(self) -> bool:
        """Whether bounds keep every free variable within its size of where it is."""
        return self.free is not None and not np.count_nonzero(self.free * (self.sizes < self.width))

    def on_face(self, u: Vector) -> Vector:
        return u if self.free is None else u * self.free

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

    def inwards(self, u: Vector) -> Vector:
        """u, reversed in the variables that it would take through a wall."""
        return u.copy() if self.fits(u) else np.where(self._crossing(u), -u, u)

    def point(self, u: Vector) -> Vector:
        """The point of the box nearest to x + u."""
        point = self.x + u
        return point if self.lower is None else np.clip(point, self.lower, self.upper, out=point)

    def short_of_zero(self, u: Vector) -> Vector:
        """u, with a variable that it would take across the wall at zero going only halfway."""
        point = self.x + u
        across = ((point < 0) & (self.low == 0)) | ((point > 0) & (self.high == 0))
        return np.where(across, -self.x / 2, u)

    def hold_blocked(self, step: Vector) -> Vector | None:
        """Judge no more the variables that bounds stop first on `step`; a move onto those."""
        if self.free is None:
            return None
        x, point = self.x, self.point(step)
        shares = np.where((point != x + step) & (self.free > 0), (point - x) / step, 1.0)
        if not (least := float(shares.min())) < _BLOCKED:
            return None
        first = shares <= max(least, _AT_ONCE)
        self.free[first] = 0.0
        return np.where(first, 2 * (point - x), 0.0)  # twice, so that clipping ends exactly there

    def fall(self, u: Vector) -> float:
        """How much lower f truly is at `point(u)`."""
        self._counts[0] += 1
        return self.f - self.state.value_at(self.point(u))

    def rise(self, u: Vector) -> float:
        """f(x + u) - f(x), for a short u."""
        if self.fits(u):
            return -self.fall(u)
        back = u * self._crossing(u)
        ahead = u - back
        near = self.fall(ahead) if self.largest(ahead) else 0.0
        return 3 * (self.fall(ahead - back) - near) - self.fall(ahead - 2 * back)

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
        return self.state.gradient_at(self.point(u))

    def both(self, u: Vector) -> tuple[float, Vector]:
        """The fall of f at `point(u)`, and the gradient there."""
        point, state = self.point(u), self.state
        self._counts[0] += 1
        fall = self.f - state.value_at(point)
        return fall, state.gradient_at(point) if fall > -math.inf else self.g * math.nan

    def pair(self, step: Vector, bend: float, noise: float, cap: Vector) -> Pair:
        """`step`, stretched within `cap` until f bends by about `bend` over both sides."""
        x = self.x
        for attempts_left in reversed(range(_ATTEMPTS)):
            used = self.largest(step / cap)
            step = (x + (step / used if used > 1 else step)) - x
            up, down = self.both_sides(step)
            if not math.isfinite(up + down):
                cap = np.maximum(np.abs(step), TINY) / _RETREAT
                continue
            stretch = math.sqrt(bend / max(abs(up + down), noise / FELT))
            at_limit = used > _NEAR_CAP if stretch > 1 else used < _SHORTEST
            if 1 / _NEAR_ENOUGH < stretch < _NEAR_ENOUGH or at_limit or not attempts_left:
                break
            unfelt = stretch > 1 and abs(up) + abs(down) <= noise
            step = step * max(stretch, _GREATEST_CHANGE if unfelt else 1 / _GREATEST_CHANGE)
        return Pair(step, up, down, not abs(up + down) > max(FELT * noise, _FLAT * bend))

    def both_sides(self, u: Vector) -> tuple[float, float]:
        """The rises at x + u and x - u; by a wall, one is extrapolated from the other side."""
        if not self.largest(u):
            return 0.0, 0.0
        back = -u
        for one, other in (u, back), (back, u):
            if not self.fits(other) and self.fits(2 * one):
                near = -self.fall(one)
                behind = -self.fall(2 * one) - 3 * near
                return (near, behind) if one is u else (behind, near)
        return self.rise(u), self.rise(back)

    def _crossing(self, u: Vector) -> NDArray[np.bool_]:
        point = self.x + u
        return (point < self.low) | (point > self.high)


def _pattern(n: int, draw: int) -> Vector:
    """Repeatable numbers of either sign and of size 0.5 to 1, by Vigna's mixer splitmix64."""
    z = np.arange(draw * n + 1, (draw + 1) * n + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ z >> np.uint64(shift)) * np.uint64(factor)
    centred = z * 2.0**-64 - 0.5
    pattern: Vector = centred + np.copysign(0.5, centred)
    return pattern


_cached_pattern = functools.lru_cache(maxsize=4 * _CACHED_DRAWS)(_pattern)
