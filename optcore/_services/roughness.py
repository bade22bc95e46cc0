"""What f and its gradient do around one point: whether f has a kink or noise, and |g| a floor."""

import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from optcore import estimate
from optcore._contract.kernels import Vector
from optcore._engine.run import Run

_STEPS = [10.0**-k for k in range(2, 14)]  # as shares of each variable's size
_NOISE_STEP = 1e-11  # so short that a kink within it bends f by little more than rounding
_ABOVE_ROUNDING = 3.0  # a scatter of so many roundings is noise
_CLEAR = 10.0  # a bend of so many times its error gives a ratio that can be read
_LUCK = 3.0  # how far below the truth, in its noise, the lowest value of a run may lie
_GOLDEN = (3 - math.sqrt(5)) / 2


class Surface(NamedTuple):
    kink: bool
    noise: float  # 0 unless it is far above rounding


def surface(run: Run, x: Vector, f: float) -> Surface:
    """Judged from the bend f(x + h v) + f(x - h v) - 2 f(x) as h shrinks by tenths.

    It shrinks as h^2 where f is smooth, and as h at a kink. Only bends far above the noise count.
    """
    v = _sizes(run, x) * _scatter(len(x), 0)
    steepness = float(np.abs(np.nan_to_num(run.lowest.g, posinf=0, neginf=0)).dot(np.abs(x)))
    rounding = 16 * run.objective.precision * (abs(f) + steepness) + 1e-300  # of f, and of x
    # Beside x, since the lowest of many noisy values is no fair sample.
    scatter = estimate.noise(partial(_value, run), x + _NOISE_STEP * v, _NOISE_STEP * v)
    noise = 2 * scatter if scatter > _ABOVE_ROUNDING * rounding else 0.0
    bends: list[float] = []
    for h in _STEPS:
        if math.isfinite(bend := (_value(run, x + h * v) - f) + (_value(run, x - h * v) - f)):
            if abs(bend) <= _CLEAR * max(_LUCK * noise, rounding):
                break
            bends += [bend] * (bend > 0)
    return Surface(_has_kink([wide / narrow for wide, narrow in itertools.pairwise(bends)]), noise)


def valley_bottom(run: Run, length: float) -> tuple[Vector, float]:
    """The least of f within `length` downhill from the lowest point, by golden sections."""
    x, g = run.lowest.x, run.space.face(run.lowest.x, run.lowest.g)[0]
    d = g * (-length / (np.abs(g).max() or 1.0))
    near, far, best = 0.0, 1.0, _GOLDEN
    least = _value(run, x + best * d)
    for _ in range(30):
        t = best + _GOLDEN * (far - best)
        if (value := _value(run, x + t * d)) < least:
            near, best, least = best, t, value
        else:
            near, far = t, near
    return run.space.clip(x + best * d), least


def gradient_floor(run: Run, x: Vector, g: Vector) -> float | None:
    """How far rounding moves the gradient at x, if that explains all that is left of g."""
    objective, (g, held) = run.objective, run.space.face(x, g)
    if np.abs(g).max() > 1e3 * run.stall_clock.first_gmax:  # x has run away, rather than arrived
        return None
    seen = [(x, g)]

    def change(ulps: float, turn: int) -> Vector:
        moved = run.space.clip(x + ulps * objective.precision * x * _scatter(len(x), turn))
        there = next((known for point, known in seen if np.array_equal(point, moved)), None)
        if there is None:
            tried = None if run.trials is None else run.trials.find(moved)
            point = (
                tried
                if tried and tried.g is not None
                else run.probes.visit(moved, value=True, gradient=True)
            )
            there = np.full(len(x), math.nan) if point.g is None else point.g
            seen.append((moved, there))
        difference: Vector = np.abs(there - g)
        return difference if held is None else np.where(held, 0.0, difference)

    floors = np.max([change(3, turn) for turn in range(3)], axis=0)
    floor, size = float(floors.max()), np.abs(g)
    # Entries that rounding blurs far less than the worst may still have something to say.
    if not size.max() <= 4 * floor < math.inf or (size > 4 * floors + floor / 1e3).mean() > 0.5:
        return None
    # The gradient also jumps at a kink, but is then not small, and jumps no more on a wider move.
    small = size.max() <= objective.precision**0.5 * run.stall_clock.first_gmax
    return floor if small or change(3e3, 3).max() > 30 * floor else None


def _has_kink(ratios: list[float]) -> bool:
    """Two tenths of linear bend, that do not end in the parabola of a sharp but smooth f."""
    for i in range(len(ratios) - 1):
        if all(5 < ratio < 20 for ratio in ratios[i : i + 2]):
            rest = list(itertools.dropwhile(lambda ratio: 5 < ratio < 20, ratios[i:]))
            return not (len(rest) > 1 and all(20 <= ratio < 200 for ratio in rest))
    return False


def _value(run: Run, x: Vector) -> float:
    return run.probes.visit(run.space.clip(x), value=True).f


def _sizes(run: Run, x: Vector) -> Vector:
    """Each variable's size, less where the longest step would meet a bound."""
    sizes = np.maximum(np.abs(x), 0.01 * min(run.probes.length, np.abs(x).max() or 1.0))
    room = np.minimum(run.space.room(x, sizes), run.space.room(x, -sizes))
    return sizes * np.minimum(room / _STEPS[0], 1.0)


def _scatter(n: int, turn: int) -> Vector:
    """Numbers of size 1/2 to 1 and either sign, with no pattern that a problem could share."""
    u = np.sin(np.arange(1.0, n + 1) * (12.9898 + turn)) * 43758.5453 % 1.0
    return np.where(u < 0.5, u - 1, u)
