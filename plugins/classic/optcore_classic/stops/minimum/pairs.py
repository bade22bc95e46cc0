"""Values on both sides of x, at steps long enough for the bend of f to stand out of its noise."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.probe import FELT, LocalProbe, Mask
from optcore_classic.stops.minimum.scales import TINY

_ATTEMPTS = 6
_NEAR_ENOUGH = 5  # a factor in the step
_GREATEST_CHANGE = 1e3  # of the step, in one attempt
_RETREAT = 8  # how much it shrinks from where f is not finite
_NEAR_CAP, _SHORTEST = 2 / 3, 1e-13  # shares of the cap, at which no attempt can do better
_FLAT = 1e-3  # a bend below this share of the wanted one is none


class Pairs(NamedTuple):
    """How far f rises a step up and a step down each of some axes."""

    multiples: Vector  # of the moves that were asked for, which make the steps
    up: Vector
    down: Vector
    flat: Mask  # noise hides the bend

    @property
    def slopes(self) -> Vector:
        return (self.up - self.down) / 2

    @property
    def bends(self) -> Vector:
        return self.up + self.down


def both_sides(probe: LocalProbe, moves: Iterable[Vector]) -> list[tuple[float, float]]:
    """The rises at x + u and x - u. By a wall, two on one side give that on the other."""
    sides: list[int] = []  # 0 for both

    def chosen() -> Iterator[Vector]:
        for u in moves:
            side = next((s for s in (1, -1) if _only_side(probe, s * u)), 0)
            sides.append(side)
            yield from (side * u, 2 * side * u) if side else (u, -u)

    rises, found = probe.rises(chosen()), []
    for side, first, second in zip(sides, rises[::2], rises[1::2], strict=True):
        other = second - 3 * first if side else second
        found.append((other, first) if side < 0 else (first, other))
    return found


def stretched(
    probe: LocalProbe,
    move: Callable[[int], Vector],
    count: int,
    bend: float,
    noise: float,
    cap: Vector,
) -> Pairs:
    """`count` moves, each stretched within `cap` until f bends by about `bend` over it."""
    limits = [1 / (probe.largest(move(i) / cap) or TINY) for i in range(count)]
    multiples, sides = [min(limit, 1.0) for limit in limits], [(0.0, 0.0)] * count
    pending = list(range(count))
    for attempts_left in reversed(range(_ATTEMPTS)):
        found = both_sides(probe, (probe.exact(multiples[i] * move(i)) for i in pending))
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


def _only_side(probe: LocalProbe, u: Vector) -> bool:
    return not probe.fits(-u) and probe.fits(2 * u)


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
