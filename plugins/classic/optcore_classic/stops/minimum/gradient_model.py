"""How far f can fall, by Newton-CG in relative variables, with a probe for each product."""

import math

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.model import (
    CLEAR_GAIN,
    FEW,
    MOST_PRODUCTS,
    SADDLE_STEP,
    Prediction,
    Secant,
    adrift,
    gentle,
)
from optcore_classic.stops.minimum.probe import LocalProbe
from optcore_classic.stops.minimum.scales import TINY, Levels

_KEPT_NUMBERS = 100_000  # conjugacy to older directions is dropped past this much memory
_EXHAUSTED = 1e-14  # what conjugation leaves of a direction, when that is only rounding
_BARREN, _BARREN_RUN = 1e-4, 3  # a partial model ends on so many gains below this x negligible
_VANISHED = 1e-10  # of the span; a smaller f is no measure of a slope
_VANISHED_SCALE = 3e-6  # ... and this share of the span stands in: about the root of that

# The length of a difference of gradients. The first is near the root of their precision.
_FIRST, _FIRST_IN_NOISE = 1e-7, 1e-5
_SHORTEST = 1e3  # roundings of x
_LONGEST = 1e-3  # beyond this, the curvature may change
_TOO_BENT, _WELL_BENT = 1e-4, 1e-6  # of the span: a bend that is not local, and one to aim at then
_ABOVE_NOISE = 100  # ... unless that would drown it
_LEAST_BEND = 0.1  # of the noise of f; gradients resolve less than values do
_LEAST_STRETCH, _GREATEST_STRETCH = 3.0, 1e3
_RETREAT = 0.1  # to the other side, from where g is not finite
_ATTEMPTS = 4

_BACKTRACKS, _SHORTER = 8, 8  # from a variable's whole size down to the first length


def predict(probe: LocalProbe, levels: Levels, noisy: bool) -> Prediction:
    """The gain of the Newton step on the free variables. `noisy` says that g may be noisy."""
    kernels = probe.kernels
    g, n = probe.on_face(probe.g), probe.free_count()
    residual, step, gain = g, np.zeros(len(g)), 0.0
    directions = Conjugates(probe, n, noisy)
    length, stiffest, barren = first_length(noisy), 0.0, 0
    vanished = levels.scale < _VANISHED * levels.span
    scale = _VANISHED_SCALE * levels.span if vanished else levels.scale
    for products in range(min(n, MOST_PRODUCTS)):
        if n > FEW and products and gentle(residual, probe.reach, scale):
            break
        direction = directions.next(residual)
        if direction is None:  # the gradient has no more to say, as on a saddle
            direction = directions.next(probe.scattered() / probe.sizes / probe.sizes)
        if direction is None:
            break
        u, y, bend, length = product(probe, direction, length, levels)
        slope, extent = kernels.dot(g, u), probe.largest(u / probe.reach)
        if not extent and abs(g.dot(direction)) <= levels.negligible:  # a box of a few ulps
            break
        if not math.isfinite(bend + slope) or not extent:
            return Prediction(math.inf, None)
        if abs(slope) * extent < bend:
            alpha = -slope / bend
            fall = -alpha * slope / 2
        else:
            alpha, fall = _flat_or_concave(probe, u, slope, bend, 1 / extent, levels)
            if fall > levels.negligible:
                return Prediction(fall, alpha * u if alpha else None)
        # In a direction that f does not depend on, slope and bend are both the rounding of g.
        stiffest = max(stiffest, bend / length / length)
        null = abs(bend) < probe.state.precision * stiffest * length and fall <= levels.slight
        if not null and not adrift(fall, abs(alpha) * length, levels):
            kernels.accumulate(step, alpha, u)
        gain, barren = gain + fall, barren + 1 if fall < _BARREN * levels.negligible else 0
        directions.add(Secant(u, y, bend, slope))
        if bend == 0 or (n > MOST_PRODUCTS and (gain > levels.negligible or barren == _BARREN_RUN)):
            break
        residual = kernels.advance(residual, alpha, y)
    return Prediction(gain, step, directions.secants)


def first_length(noisy: bool) -> float:
    return _FIRST_IN_NOISE if noisy else _FIRST


class Conjugates:
    """The latest secants, to make new directions conjugate to. `secants` has all, or none."""

    def __init__(self, probe: LocalProbe, free: int, noisy: bool):
        n = len(probe.x)
        rows = max(min(_KEPT_NUMBERS // (2 * n), free, MOST_PRODUCTS), 1)
        self.probe, self.added, self.complete = probe, 0, rows >= free
        self.careful = noisy or free <= FEW
        self.moves, self.duals = np.empty((2, rows, n))
        self.secants: list[Secant] = []
        self.rows = list(zip(self.moves, self.duals, strict=True))

    def add(self, secant: Secant) -> None:
        row, self.added = self.added % len(self.moves), self.added + 1
        self.moves[row] = secant.u
        np.divide(secant.y, secant.bend, self.duals[row])
        if self.complete:
            self.secants.append(secant)

    def next(self, residual: Vector) -> Vector | None:
        """A direction of relative length 1; None if nothing is left of the residual."""
        p = residual * self.probe.sizes
        if not 0 < (top := self.probe.largest(p)) < math.inf:
            return None
        p /= -top
        p *= self.probe.sizes
        if not self.added:
            return p
        kernels = self.probe.kernels
        for _ in range(2):  # twice, against rounding
            if self.careful:  # secants are not quite conjugate, so one by one is more exact
                for move, dual in self.rows[: self.added]:
                    kernels.accumulate(p, -kernels.dot(dual, p), move)
            else:
                p -= self.duals[: self.added].dot(p).dot(self.moves[: self.added])
        left = self.probe.length(p)
        return p / left if left > _EXHAUSTED else None


def product(
    probe: LocalProbe, direction: Vector, length: float, levels: Levels
) -> tuple[Vector, Vector, float, float]:
    """A move, the change of g over it, its bend and its length: f bends over it, but only just."""
    x, noise, shortest = probe.x, levels.noise, _SHORTEST * probe.state.precision
    for _ in range(_ATTEMPTS):
        u = probe.kernels.advance(x, length, direction) - x
        y = probe.on_face(probe.change(u))
        bend = abs(signed := probe.kernels.dot(u, y))
        if not bend < math.inf:
            direction = -_RETREAT * direction
        elif bend > _TOO_BENT * levels.span > _ABOVE_NOISE * noise and length > shortest:
            length = max(length * math.sqrt(_WELL_BENT * levels.span / bend), shortest)
        elif bend >= _LEAST_BEND * noise or length >= _LONGEST:
            break
        else:
            stretch = min(
                max(math.sqrt(noise / max(bend, TINY)), _LEAST_STRETCH), _GREATEST_STRETCH
            )
            length = min(length * stretch, _LONGEST)
    return u, y, signed, length


def _flat_or_concave(
    probe: LocalProbe, u: Vector, slope: float, bend: float, farthest: float, levels: Levels
) -> tuple[float, float]:
    """A multiple of u and its gain, where the model has no minimum: the values must tell."""
    alpha = min(farthest, abs(slope / bend)) if bend else farthest
    gain = alpha * abs(slope) / 2
    if bend < -_LEAST_BEND * levels.noise:
        clear = math.sqrt(CLEAR_GAIN * levels.negligible / -bend)
        alpha = min(SADDLE_STEP * farthest, max(alpha, clear))
        gain = alpha * (abs(slope) - bend * alpha / 2)
    alpha = math.copysign(alpha, -slope)
    if gain <= levels.worthwhile:
        return alpha, gain
    for _ in range(_BACKTRACKS):
        fall = probe.fall(alpha * u)
        promised = abs(alpha * slope) + abs(bend) * alpha * alpha
        if fall > levels.worthwhile or promised < levels.worthwhile:
            break
        alpha /= _SHORTER
    if fall == -math.inf:  # f is falling up to the edge of its domain, or of the floats
        return 0.0, math.inf
    return (alpha, fall) if fall > levels.negligible else (0.0, 0.0)
