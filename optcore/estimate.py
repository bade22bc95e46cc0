"""Measuring a function near one point: its variables' sizes, its noise, steps and its Hessian.

`fun` takes a flat vector. In a part, pass `state.value_at` or `state.gradient_at`, which count
their calls and answer for `state.x` itself at no cost.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from optcore._contract.kernels import Vector

__all__ = ["hessian", "noise", "sizes", "step"]

_Function = Callable[[Vector], Any]
_Bounds = tuple[Vector, Vector]
_Scheme = Literal["central", "forward", "forward-3-point"]

# Where noise is sampled, as shares of a move: uneven, so as not to beat with rounding.
_NODES = (0.0, 1.0, 0.47, 0.71, 0.15, 0.33, 0.58, 0.85)
_STRETCH = 30.0  # how much a move grows when the values did not feel it

# For each scheme and order of derivative, the weight of the value at each multiple of the step.
_STENCILS = {
    ("central", 1): {1.0: 0.5, -1.0: -0.5},
    ("central", 2): {1.0: 1.0, -1.0: 1.0, 0.0: -2.0},
    ("forward", 1): {1.0: 1.0, 0.0: -1.0},
    ("forward-3-point", 1): {1.0: -1.0, 0.5: 4.0, 0.0: -3.0},
    ("forward-3-point", 2): {1.0: 4.0, 0.5: -8.0, 0.0: 4.0},
}
_UNFELT = 100.0  # how much a step grows while its quotient is exactly 0
_RESOLVED = 0.1  # above this relative error, a worse rung does not show that the best is behind
_MAX_RUNGS = 30


def sizes(x: Vector | float, x0: Vector, *, cap: float = 1.0) -> Vector:
    """Each variable's typical size: |x|, but no less than its start |x0|, up to `cap`.

    A start of 0 says nothing of its units, and takes the largest start, or 1.
    `sizes(0.0, x0)` is that floor alone.
    """
    floor = np.abs(x0)
    if np.count_nonzero(floor) < floor.size:
        floor[floor == 0] = float(floor.max()) or 1.0
    return np.maximum(np.abs(x), np.minimum(floor, cap, out=floor), out=floor)


def noise(
    fun: _Function, x: Vector, along: Vector, *, points: int = 8, stretch: float = 1.0
) -> float:
    """The standard deviation of the noise in `fun`, from values between x and x + along.

    It is what a polynomial with half as many terms as `points` (2 to 8) leaves of them, after
    Moré and Wild (2011). So 8 points need a move over which `fun` is a cubic, and 2 a move of a
    few ulps. While most values are equal, the move grows, up to `stretch` times.

    Of a vector, such as a gradient, it is the noisiest entry's. It is NaN if a value is not finite.
    """
    if not 2 <= points <= len(_NODES):
        raise ValueError(f"points must be from 2 to {len(_NODES)}, not {points}.")
    first, factor = np.asarray(fun(x), float), 1.0
    if points == 2 and stretch == 1:  # the same, in a tenth of the time and of the memory
        change = float(np.abs(fun(x + along) - first).max())
        return change / math.sqrt(2) if math.isfinite(change) else math.nan
    while True:
        changes = [0.0 * first, fun(x + factor * along) - first]
        if not np.isfinite(changes[1]).all():
            return math.nan
        if changes[1].any() or factor >= stretch:
            changes += [fun(x + node * factor * along) - first for node in _NODES[2:points]]
        if factor >= stretch or 2 * len({change.tobytes() for change in changes}) > points:
            break
        factor = min(factor * _STRETCH, stretch)
    table = np.reshape(changes, (points, -1))
    if not 0 < (top := float(np.abs(table).max())) < math.inf:
        return 0.0 if top == 0 else math.nan
    residuals = _beyond_polynomial(points) @ (table / top)
    level = top * math.sqrt(float(np.square(residuals).mean(axis=0).max()))
    if factor > 1:  # the move may be too long for a polynomial; rounding is no more than its grain
        gaps = np.diff(np.sort(table, axis=0), axis=0)
        grains = np.where(gaps > 0, gaps, math.inf).min(axis=0)
        return min(level, float(grains[grains < math.inf].max()) / 2)
    return level


@functools.cache
def _beyond_polynomial(points: int) -> Vector:
    """Orthonormal rows that give 0 on a polynomial's values at the nodes."""
    terms = points // 2
    return np.linalg.svd(np.vander(_NODES[:points], terms))[0][:, terms:].T


def step(
    fun: _Function,
    x: Vector,
    along: Vector,
    order: int = 1,
    *,
    scheme: _Scheme = "central",
    start: float = 1e-5,
    shortest: float = 1e-13,
    longest: float = 0.1,
    ratio: float = 3.7,
    goal: float = 1e-7,
    bounds: _Bounds | None = None,
) -> tuple[float, float]:
    """The multiple of `along` that is best for differencing `fun`, and the relative error there.

    `order` is that of the derivative, 1 or 2. Steps in a fixed `ratio` are tried up and down from
    `start`, for the one whose quotient agrees best with the next longer one's: noise spoils short
    steps, and truncation long ones. The search ends at an error of `goal`. The error is inf if no
    quotient is finite and other than 0. Of a vector, it is what nine entries in ten keep within.

    The forward schemes call `fun` only ahead of x. With `bounds`, a pair of arrays, a central
    difference moves inwards until it fits.
    """
    if (scheme, order) not in _STENCILS:
        known = ", ".join(f"{name!r} of order {k}" for name, k in _STENCILS)
        raise ValueError(f"There is no scheme {scheme!r} of order {order}. There are {known}.")
    stencil, fun = _STENCILS[scheme, order], _remembering(fun, x)

    def quotient(length: float) -> Any:
        move = length * along
        centre = _centre(x, np.abs(move), bounds) if scheme == "central" else x
        values = [fun(_inside(centre + t * move, bounds) if t else centre) for t in stencil]
        # Changes first: a sum of the values themselves would round differently at each rung.
        total = sum(w * (v - values[-1]) for w, v in zip(stencil.values(), values, strict=True))
        return total / length if order == 1 else total / length / length

    start = min(start, longest / ratio)
    while not np.any(first := quotient(start)) and _UNFELT * start < longest / ratio:
        start *= _UNFELT
    best, least = start, math.inf
    for factor in (ratio, 1 / ratio):
        length, last, misses = start, first, 0
        for _ in range(_MAX_RUNGS):
            if least <= goal or misses == 2 or not shortest <= factor * length <= 1.001 * longest:
                break
            new = quotient(factor * length)
            error = _disagreement(last, new) if factor > 1 else _disagreement(new, last)
            if error < least:
                best, least, misses = min(length, factor * length), error, 0
            elif least < _RESOLVED:
                misses += 1
            if factor < 1 and not np.any(new):
                break
            length, last = factor * length, new
    return best, least


def _disagreement(shorter: Any, longer: Any) -> float:
    """The ninth decile of the relative gaps between two quotients; NaN if one is not finite."""
    shorter, longer = np.atleast_1d(shorter, longer)
    if not (np.isfinite(shorter).all() and np.isfinite(longer).all()):
        return math.nan
    if not shorter.any() or not (live := longer != 0).any():
        return math.inf
    gaps = np.abs((shorter / longer if live.all() else shorter[live] / longer[live]) - 1)
    below, share = divmod(0.9 * (len(gaps) - 1), 1)
    gaps.partition(int(below))  # as np.quantile would, in a fraction of its time
    low, rest = float(gaps[int(below)]), gaps[int(below) + 1 :]
    return low + share * (float(rest.min()) - low) if len(rest) else low


def hessian(
    fun: _Function | None,
    x: Vector,
    steps: Vector,
    jac: _Function | None = None,
    *,
    central: bool = True,
    bounds: _Bounds | None = None,
    map: Callable[[_Function, Iterable[Vector]], Iterable[Any]] = map,
) -> Vector:
    """The symmetric Hessian at x, from differences of `jac`, or else of `fun`.

    `steps` has a signed step for each variable; 0 leaves its row and column 0. If it is a matrix
    S with a step in each row, the result is S H S', the Hessian in units of those steps.

    For m steps, central differences call `jac` 2 m times, or `fun` 2 m^2 times, and move inwards
    until they fit `bounds`. Forward ones call `jac` m times, or `fun` m (m + 3) / 2 times, which
    is at x + s, x - s and each x + s + t. Beside those comes one call at x. All but that one go
    through `map`, in one batch.
    """
    moves = steps if steps.ndim == 2 else np.diag(steps)[steps != 0]
    if jac is not None:
        bends = _from_gradients(jac, x, moves, central, bounds, map)
    elif fun is not None:
        bends = (_central_bends if central else _forward_bends)(fun, x, moves, bounds, map)
    else:
        raise TypeError("hessian needs fun or jac.")
    if steps.ndim == 2:
        return bends
    matrix, moved = np.zeros((len(x), len(x))), np.flatnonzero(steps)
    matrix[np.ix_(moved, moved)] = bends / steps[moved] / steps[moved, None]
    return matrix


def _from_gradients(
    jac: _Function, x: Vector, moves: Vector, central: bool, bounds: _Bounds | None, map: Any
) -> Vector:
    if central:
        points = (p for s in moves for p in _both_sides(_centre(x, abs(s), bounds), s, bounds))
        found = _table(map(jac, points), 2 * len(moves), len(x))
        changes = (found[::2] - found[1::2]) / 2
    else:
        first = np.array(jac(x))
        changes = _table(map(jac, (_inside(x + s, bounds) for s in moves)), len(moves), len(x))
        changes -= first
    changes[:, ~moves.any(axis=0)] = 0.0  # the slope of a variable that stays may be infinite
    bends = changes @ moves.T
    # Each entry was measured twice. The shorter step magnifies the gradient's noise the more, so
    # weigh by the square of each step's length; in mixed units, of the length that f feels.
    by_variable = np.count_nonzero(moves) == len(moves) and not central
    weights = np.square(moves).sum(axis=1) if by_variable else np.abs(bends.diagonal())
    total = np.add.outer(weights, weights)
    bends *= np.divide(weights[:, None], total, out=np.full_like(total, 0.5), where=total > 0)
    return np.asarray(bends + bends.T)


def _central_bends(
    fun: _Function, x: Vector, moves: Vector, bounds: _Bounds | None, map: Any
) -> Vector:
    m, middles = len(moves), [_centre(x, abs(s), bounds) for s in moves]
    shifted = [i for i in range(m) if not np.array_equal(middles[i], x)]

    def points() -> Iterable[Vector]:
        yield from (middles[i] for i in shifted)
        for middle, s in zip(middles, moves, strict=True):
            yield from _both_sides(middle, s, bounds)
        for s, t in itertools.combinations(moves, 2):
            middle = _centre(x, abs(s) + abs(t), bounds)
            yield from (*_both_sides(middle, s + t, bounds), *_both_sides(middle, s - t, bounds))

    f = float(fun(x))
    rises = np.fromiter(map(fun, points()), float) - f
    at_middles, sides, corners = np.split(rises, [len(shifted), len(shifted) + 2 * m])
    diagonal = sides[::2] + sides[1::2]
    diagonal[shifted] -= 2 * at_middles
    return _symmetric(diagonal, corners.reshape(-1, 4) @ [0.25, 0.25, -0.25, -0.25])


def _forward_bends(
    fun: _Function, x: Vector, moves: Vector, bounds: _Bounds | None, map: Any
) -> Vector:
    m, f = len(moves), float(fun(x))
    offsets = itertools.chain(moves, -moves, (s + t for s, t in itertools.combinations(moves, 2)))
    rises = np.fromiter(map(fun, (_inside(x + u, bounds) for u in offsets)), float) - f
    up, down, corners = np.split(rises, [m, 2 * m])
    i, j = np.triu_indices(m, 1)
    return _symmetric(up + down, corners - up[i] - up[j])


def _symmetric(diagonal: Vector, above: Vector) -> Vector:
    matrix, (i, j) = np.diag(diagonal), np.triu_indices(len(diagonal), 1)
    matrix[i, j] = matrix[j, i] = above
    return matrix


def _table(vectors: Iterable[Vector], rows: int, n: int) -> Vector:
    """Each vector is copied as it comes, since `jac` may reuse its array."""
    table = np.empty((rows, n))
    for i, vector in enumerate(vectors):
        table[i] = vector
    return table


def _remembering(fun: _Function, x: Vector) -> _Function:
    """`fun`, called once at most for x itself, with results that later calls leave alone."""
    at_x = functools.cache(lambda: np.array(fun(x), float))
    return lambda point: at_x() if point is x else np.array(fun(point), float)


def _centre(x: Vector, reach: Vector, bounds: _Bounds | None) -> Vector:
    """The point nearest to x that has `reach` on both sides; x itself if it does."""
    if bounds is None:
        return x
    centre: Vector = np.clip(x, bounds[0] + reach, bounds[1] - reach)
    return x if np.array_equal(centre, x) else centre


def _inside(point: Vector, bounds: _Bounds | None) -> Vector:
    return point if bounds is None else np.clip(point, *bounds)


def _both_sides(centre: Vector, move: Vector, bounds: _Bounds | None) -> tuple[Vector, Vector]:
    return _inside(centre + move, bounds), _inside(centre - move, bounds)
