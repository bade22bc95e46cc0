"""How far f can fall, by Newton-CG in relative variables, with a probe for each product."""

import math

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.model import SMALL, Prediction, Secant, adrift, gentle
from optcore_classic.stops.minimum.scales import Levels
from optcore_classic.stops.minimum.vicinity import Vicinity

PROBES = 20
_KEPT_NUMBERS = 100_000  # conjugacy to older directions is dropped past this much memory
_LONGEST = 1e-3
_BARREN = 1e-4  # of a negligible fall; three such gains in a row end a partial model


def predict(near: Vicinity, levels: Levels, rough: bool) -> Prediction:
    """The gain of the Newton step on the free variables. `rough` says that g may be noisy."""
    kernels = near.kernels
    g, n = near.on_face(near.g), near.free_count()
    residual, step, gain = g, np.zeros(len(g)), 0.0
    directions = _Conjugates(near, n, rough)
    length, barren = 1e-5 if rough else 1e-7, 0
    # Where f has all but vanished, it is no measure of a slope.
    scale = 3e-6 * levels.span if levels.scale < 1e-10 * levels.span else levels.scale
    for probes in range(min(n, PROBES)):
        if n > SMALL and probes and gentle(residual, near.reach, scale):
            break
        direction = directions.next(residual)
        if direction is None:  # the gradient has no more to say, as on a saddle
            direction = directions.next(near.scattered() / near.size / near.size)
        if direction is None:
            break
        u, y, bend, length = _probe(near, direction, length, levels)
        slope, extent = kernels.dot(g, u), near.largest(u / near.reach)
        if not extent and abs(g.dot(direction)) <= levels.negligible:  # a box of a few ulps
            break
        if not math.isfinite(bend + slope) or not extent:
            return Prediction(math.inf, None)
        if abs(slope) * extent < bend:
            alpha = -slope / bend
            fall = -alpha * slope / 2
        else:
            alpha, fall = _flat_or_concave(near, u, slope, bend, 1 / extent, levels)
            if fall > levels.negligible:
                return Prediction(fall, alpha * u if alpha else None)
        gain, barren = gain + fall, barren + 1 if fall < _BARREN * levels.negligible else 0
        if not adrift(fall, abs(alpha) * length, levels):
            kernels.accumulate(step, alpha, u)
        directions.add(Secant(u, y, bend, slope))
        if bend == 0 or (n > PROBES and (gain > levels.negligible or barren == 3)):
            break
        residual = kernels.advance(residual, alpha, y)
    return Prediction(gain, step, directions.secants)


class _Conjugates:
    """The latest secants, to make new directions conjugate to. `secants` has all, or none."""

    def __init__(self, near: Vicinity, free: int, rough: bool):
        n = len(near.x)
        rows = max(min(_KEPT_NUMBERS // (2 * n), free, PROBES), 1)
        self.near, self.added, self.complete = near, 0, rows >= free
        self.careful = rough or free <= SMALL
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
        p = residual * self.near.size
        if not 0 < (top := self.near.largest(p)) < math.inf:
            return None
        p /= -top
        p *= self.near.size
        if not self.added:
            return p
        kernels = self.near.kernels
        for _ in range(2):  # twice, against rounding
            if self.careful:  # secants are not quite conjugate, so one by one is more exact
                for move, dual in self.rows[: self.added]:
                    kernels.accumulate(p, -kernels.dot(dual, p), move)
            else:
                p -= self.duals[: self.added].dot(p).dot(self.moves[: self.added])
        left = self.near.length(p)
        return p / left if left > 1e-14 else None


def _probe(
    near: Vicinity, direction: Vector, length: float, levels: Levels
) -> tuple[Vector, Vector, float, float]:
    """A move, the change of g over it, its bend and its length: f bends over it, but only just."""
    x, noise, shortest = near.x, levels.noise, 1e3 * near.state.precision
    for _ in range(4):
        u = near.kernels.advance(x, length, direction) - x
        y = near.on_face(near.change(u))
        bend = abs(signed := near.kernels.dot(u, y))
        if not bend < math.inf:
            direction = -0.1 * direction
        elif bend > 1e-4 * levels.span > 100 * noise and length > shortest:
            length = max(length * math.sqrt(1e-6 * levels.span / bend), shortest)
        elif bend >= noise / 10 or length >= _LONGEST:
            break
        else:
            stretch = min(max(math.sqrt(noise / max(bend, 1e-300)), 3.0), 1e3)
            length = min(length * stretch, _LONGEST)
    return u, y, signed, length


def _flat_or_concave(
    near: Vicinity, u: Vector, slope: float, bend: float, farthest: float, levels: Levels
) -> tuple[float, float]:
    """A multiple of u and its gain, where the model has no minimum: the values must tell."""
    alpha = min(farthest, abs(slope / bend)) if bend else farthest
    gain = alpha * abs(slope) / 2
    if bend < -levels.noise / 10:
        alpha = min(farthest / 10, max(alpha, math.sqrt(100 * levels.negligible / -bend)))
        gain = alpha * (abs(slope) - bend * alpha / 2)
    alpha = math.copysign(alpha, -slope)
    if gain <= levels.aim:
        return alpha, gain
    for _ in range(8):
        fall = near.fall(alpha * u)
        if fall > levels.aim or abs(alpha * slope) + abs(bend) * alpha * alpha < levels.aim:
            break
        alpha /= 8
    if fall == -math.inf:  # f is falling up to the edge of its domain, or of the floats
        return 0.0, math.inf
    return (alpha, fall) if fall > levels.negligible else (0.0, 0.0)
