"""f and its gradient near one point, from probes that cross no wall."""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optcore import Context, State, Vector
from optcore_classic.stops.minimum.scales import TINY, Scales

FELT = 10  # a bend of so many times the noise of f is no noise
_SINGLE = 1e-10  # a precision above this is that of float32
_STEEP = 1e3  # a variable whose slope over its size is so many scales is smaller than it seemed
_AT_ZERO = 1e-6  # of its size; with a gradient, a variable so near zero may cross it
_SIZE_IN_STEPS = 2  # under max_step; a short probe moves by less than half a size
_INSIDE = 0.999  # of max_step, so that rounding takes no probe beyond it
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


class Pairs(NamedTuple):
    """How far f rises a step up and a step down each of some axes."""

    multiples: Vector  # of the moves that were asked for, which make the steps
    up: Vector
    down: Vector
    flat: NDArray[np.bool_]  # noise hides the bend

    @property
    def slopes(self) -> Vector:
        return (self.up - self.down) / 2

    @property
    def bends(self) -> Vector:
        return self.up + self.down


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
        self.reach = np.maximum(size, 1.0)  # how far a variable may yet be from its answer
        self.free: Vector | None = None  # 1 where a variable is judged, 0 where not; None for all
        margin = 0.0 if context.gradient == "differences" else _AT_ZERO * size
        self.low = np.where((x >= margin) & (scales.x0 >= 0), 0.0, -math.inf)
        self.high = np.where((x < -margin) & (scales.x0 <= 0), 0.0, math.inf)
        self.width: Vector | float = math.inf
        self.box: tuple[Vector, Vector] | None = None  # where f may be called
        if self.lower is not None and self.upper is not None:
            self._keep_in_bounds(self.lower, self.upper)
        self.greatest_sizes = self.width
        if context.max_step is not None:
            self._keep_within(context.max_step)

    def _keep_in_bounds(self, lower: Vector, upper: Vector) -> None:
        self.box, self.width = (lower, upper), np.where(upper > lower, upper - lower, math.inf)
        self.low = np.where((lower > -math.inf) | (upper < self.sizes), lower, self.low)
        self.high = np.where((upper < math.inf) | (lower > -self.sizes), upper, self.high)
        self.sizes = np.minimum(self.sizes, self.width)
        self.reach = np.minimum(self.reach, self.width)
        assert self.state.held is not None
        self.free = np.where(self.state.held, 0.0, 1.0)

    def _keep_within(self, max_step: Vector) -> None:
        (lower, upper), radius = self.box or (-math.inf, math.inf), _INSIDE * max_step
        self.box = np.maximum(self.x - radius, lower), np.minimum(self.x + radius, upper)
        self.greatest_sizes = np.minimum(self.width, _SIZE_IN_STEPS * max_step)
        self.sizes = np.minimum(self.sizes, self.greatest_sizes)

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

    def among(self, variables: NDArray[np.bool_]) -> "LocalProbe":
        """A probe that judges just these variables, even those that a bound holds."""
        other = copy.copy(self)
        other.free = variables.astype(float)
        if self.free is not None:
            other.gradient_at = self.state.whole_gradient_at
            other.g = other.gradient_at(self.x)
        return other

    def free_count(self) -> int:
        return len(self.sizes) if self.free is None else int(self.free.sum())

    def confined(self) -> bool:
        """Whether bounds keep every free variable within its size of where it is."""
        return self.free is not None and not np.count_nonzero(self.free * (self.sizes < self.width))

    def on_face(self, u: Vector) -> Vector:
        return u if self.free is None else self.kernels.choose_by_mask(self.free == 0, None, u)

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

    def inside(self, margin: Vector) -> NDArray[np.bool_]:
        """The variables that are further than `margin` from any wall."""
        return ~(self._crossing(margin) | self._crossing(-margin))

    def inwards(self, u: Vector) -> Vector:
        """u, reversed in the variables that it would take through a wall."""
        return u.copy() if self.fits(u) else np.where(self._crossing(u), -u, u)

    def point(self, u: Vector) -> Vector:
        """The point nearest to x + u that the bounds and `max_step` allow."""
        point = self.x + u
        return point if self.box is None else np.clip(point, *self.box, out=point)

    def exact(self, u: Vector) -> Vector:
        """u, as x + u rounds it."""
        return (self.x + u) - self.x

    def short_of_zero(self, u: Vector) -> Vector:
        """u, with a variable that it would take across the wall at zero going only halfway."""
        point = self.x + u
        across = ((point < 0) & (self.low == 0)) | ((point > 0) & (self.high == 0))
        return np.where(across, -self.x / 2, u)

    def hold_blocked(self, step: Vector) -> Vector | None:
        """Judge no more the variables that bounds stop first on `step`; a move onto those."""
        if self.free is None:
            return None
        x, point = self.x, np.clip(self.x + step, self.lower, self.upper)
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

    def both_sides(self, moves: Iterable[Vector]) -> list[tuple[float, float]]:
        """The rises at x + u and x - u. By a wall, two on one side give that on the other."""
        sides: list[int] = []  # 0 for both

        def chosen() -> Iterator[Vector]:
            for u in moves:
                side = next((s for s in (1, -1) if self._only_side(s * u)), 0)
                sides.append(side)
                yield from (side * u, 2 * side * u) if side else (u, -u)

        rises, found = self.rises(chosen()), []
        for side, first, second in zip(sides, rises[::2], rises[1::2], strict=True):
            other = second - 3 * first if side else second
            found.append((other, first) if side < 0 else (first, other))
        return found

    def pairs(
        self, move: Callable[[int], Vector], count: int, bend: float, noise: float, cap: Vector
    ) -> Pairs:
        """`count` moves, each stretched within `cap` until f bends by about `bend` over it."""
        limits = [1 / (self.largest(move(i) / cap) or TINY) for i in range(count)]
        multiples, sides = [min(limit, 1.0) for limit in limits], [(0.0, 0.0)] * count
        pending = list(range(count))
        for attempts_left in reversed(range(_ATTEMPTS)):
            found = self.both_sides(self.exact(multiples[i] * move(i)) for i in pending)
            tried, pending = pending, []
            for i, (up, down) in zip(tried, found, strict=True):
                sides[i] = up, down
                if not math.isfinite(up + down):
                    limits[i] = multiples[i] / _RETREAT
                stretch = _stretch(up, down, bend, noise, multiples[i] / limits[i])
                if stretch is not None and attempts_left:
                    multiples[i] = min(multiples[i] * stretch, limits[i])
                    pending.append(i)
            if not pending:
                break
        ups, downs = np.array(sides, float).reshape(-1, 2).T
        bent = np.abs(ups + downs) > max(FELT * noise, _FLAT * bend)
        return Pairs(np.array(multiples), ups, downs, ~bent)

    def _only_side(self, u: Vector) -> bool:
        return not self.fits(-u) and self.fits(2 * u)

    def _crossing(self, u: Vector) -> NDArray[np.bool_]:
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


def _stretch(up: float, down: float, bend: float, noise: float, used: float) -> float | None:
    """The factor for a step that `used` this share of its cap; None if it is as good as any."""
    if not math.isfinite(up + down):
        return 1.0
    stretch = math.sqrt(bend / max(abs(up + down), noise / FELT))
    at_limit = used > _NEAR_CAP if stretch > 1 else used < _SHORTEST
    if 1 / _NEAR_ENOUGH < stretch < _NEAR_ENOUGH or at_limit:
        return None
    unfelt = stretch > 1 and abs(up) + abs(down) <= noise
    return max(stretch, _GREATEST_CHANGE if unfelt else 1 / _GREATEST_CHANGE)


def _pattern(n: int, draw: int) -> Vector:
    """Repeatable numbers of either sign and of size 0.5 to 1, by Vigna's mixer splitmix64."""
    z = np.arange(draw * n + 1, (draw + 1) * n + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ z >> np.uint64(shift)) * np.uint64(factor)
    centred = z * 2.0**-64 - 0.5
    pattern: Vector = centred + np.copysign(0.5, centred)
    return pattern


_cached_pattern = functools.lru_cache(maxsize=4 * _CACHED_DRAWS)(_pattern)
