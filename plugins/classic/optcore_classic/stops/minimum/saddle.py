"""Finding a way down from a saddle or a maximum, where the gradient shows none.

Descent ends on a saddle only if a symmetry has kept it there, or if it began there. Either leaves
suspects: variables that have not moved, that began equal and still are, or that lie on a bound with
no slope. The way down moves only those. Conjugate gradients from a random right-hand side find it,
since they meet any negative curvature before they converge. Values of f then decide, so a false
alarm only costs calls.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum import gradient_model
from optcore_classic.stops.minimum.model import (
    FEW,
    GENTLE,
    MOST_PRODUCTS,
    NEAR_ZERO,
    SADDLE_STEP,
    Prediction,
    Secant,
)
from optcore_classic.stops.minimum.probe import FELT, DifferencedProbe, LocalProbe, Mask
from optcore_classic.stops.minimum.scales import TINY, Levels

# Variables count as equal within 1 / n^2 of their size, as chance seldom brings two so close.
_CLOSEST, _CLOSEST_BY_DIFFERENCES, _LOOSEST = 1e-12, 1e-5, 1e-4
_NUDGE = 1e-3  # the length of a move that tells a true suspect from one by chance
_WARM_PRODUCTS = 2  # without jac, where the only sign is a start that may be an earlier answer
_CONVERGED = 1e-2  # of one variable's share of the right-hand side: no direction can hide in less
_STEPS_BY_DIFFERENCES = 1e-4, 1e-2  # the range of a step, which is the fourth root of the noise
_FLAT, _MOST_FLAT = 100, 1e-2  # a curvature's error, in lengths of its probe times the greatest
_PARABOLA = 300  # over a move ten times as long, a parabola rises 100 times, and a cubic 1000
_SEARCHES = 3  # along directions of negative curvature, which may be noise
_SIGN_PATTERNS = 3  # each has an even chance, or better
_RUNGS, _SHORTER = 6, 10  # of a search; the last is about as short as a product's probe
_CANCELLATION = 1e-10  # of the greatest rise over a move; a smaller fall may be rounding
_PRUNINGS = 3  # of a move out of a corner

_NONE = Prediction(0.0, None)


class Evidence(NamedTuple):
    """What the check's model has shown."""

    has_jac: bool
    convex: bool = False  # it has positive curvature in every free direction
    flat_axes: Mask | None = None  # the variables in which values found no bend


def way_down(
    probe: LocalProbe, levels: Levels, x0: Vector, enough: float, seen: Evidence
) -> Prediction:
    """A move that lowers f by more than `enough`, if there is one."""
    held, has_jac, n = probe.state.held, seen.has_jac, len(x0)
    if held is not None and (loose := _loose(probe, levels, held, has_jac)) is not None:
        # They may need any free variable to move with them.
        return _Search(probe, levels, enough, has_jac, loose | ~held, loose).run(MOST_PRODUCTS)
    closeness = max(min(n**-2.0, _LOOSEST), _CLOSEST if has_jac else _CLOSEST_BY_DIFFERENCES)
    unmoved = np.abs(probe.x - x0) <= closeness * probe.sizes
    if has_jac and probe.state.gg == 0:  # a step may have landed there
        unmoved.fill(True)
    suspects = unmoved if has_jac else unmoved & (x0 == 0)
    if seen.flat_axes is not None:
        suspects = suspects | seen.flat_axes
    if not seen.convex:
        suspects = suspects | _twins(probe, x0, closeness, has_jac)
    if held is not None:
        suspects, unmoved = suspects & ~held, unmoved & ~held
    if np.count_nonzero(suspects):
        products = MOST_PRODUCTS
    elif np.count_nonzero(unmoved) > FEW:  # or else the model has covered them
        products = _WARM_PRODUCTS
    else:
        return _NONE
    return _Search(probe, levels, enough, has_jac, suspects | unmoved, None).run(products)


def _twins(probe: LocalProbe, x0: Vector, closeness: float, has_jac: bool) -> Mask:
    """The variables that began equal to another, or opposite, and still are."""
    twins = _tied((probe.x, closeness), (x0, closeness))
    if has_jac and np.count_nonzero(twins):  # by a symmetry, they also answer a like move alike
        y = probe.change(probe.on_face(np.copysign(_NUDGE * probe.sizes, x0) * twins))
        if math.isfinite(probe.largest(y)):
            alike = FELT * max(closeness, probe.state.precision / _NUDGE**2)
            twins &= _tied((y, alike), (probe.x, closeness))
    return twins


def _tied(first: tuple[Vector, float], second: tuple[Vector, float]) -> Mask:
    """Neighbours in order of the first vector's sizes that agree in both, each to its share."""
    order, tied = np.abs(first[0]).argsort(), np.zeros(len(first[0]), bool)
    equal = np.ones(len(order) - 1, bool)
    for vector, share in first, second:
        sizes = np.abs(vector[order])
        equal &= np.abs(sizes[1:] - sizes[:-1]) <= share * sizes[1:]
        if not np.count_nonzero(equal):
            return tied
    tied[order[1:][equal]] = tied[order[:-1][equal]] = True
    return tied


def _loose(probe: LocalProbe, levels: Levels, held: Mask, has_jac: bool) -> Mask | None:
    """The held variables that no slope presses against their bounds; None if there are none."""
    state = probe.state
    if not np.count_nonzero(held := held & (probe.low < probe.high)):
        return None
    g, inward = state.whole_gradient_at(state.x), probe.inwards(SADDLE_STEP * probe.sizes * held)
    scale = levels.scale or abs(probe.fall(inward)) / SADDLE_STEP**2  # a start has no scale yet
    error = 0.0 if has_jac else FELT * levels.noise / math.sqrt(state.precision)
    loose = held & (np.abs(g) * probe.sizes <= GENTLE * scale + error)
    if has_jac and np.count_nonzero(g[loose]):  # f may just feel them less than it does others
        nudged = probe.among(loose).gradient(_NUDGE / SADDLE_STEP * inward * loose)
        loose &= np.abs(g) <= np.abs(nudged - g)
    return loose if np.count_nonzero(loose) else None


class _Search:
    """Among the `suspects`, of which those that are `loose` lie on a bound."""

    def __init__(
        self, probe: LocalProbe, levels: Levels, enough: float, has_jac: bool, suspects: Mask,
        loose: Mask | None,
    ):  # fmt: skip
        self.levels, self.enough, self.has_jac, self.loose = levels, enough, has_jac, loose
        self.probe = probe = probe.among(suspects)
        u = probe.inwards(SADDLE_STEP * probe.scattered())
        far, near = probe.falls([u, u / _SHORTER])
        self.no_parabola = not (far < 0 and -far < _PARABOLA * -near)
        # The greatest curvature met so far, in variables of size 1.
        self.stiffest = 2 * abs(far) / (self._squared_length(u) or 1.0) if far > -math.inf else 0.0
        noisy = levels.noise > FELT * max(math.ulp(probe.f), TINY)
        self.length = gradient_model.first_length(noisy)
        self.may_cross = np.abs(probe.x) < NEAR_ZERO * probe.sizes
        if not has_jac:
            noise = levels.noise / max(levels.scale, self.stiffest, levels.noise)
            self.length = float(np.clip(noise**0.25, *_STEPS_BY_DIFFERENCES))
            self.probe = DifferencedProbe.of(probe, self.length)
            if np.count_nonzero(self.may_cross & suspects):  # spare those that f does not feel
                self.may_cross &= self.probe.gradient(u) != 0

    def run(self, products: int) -> Prediction:
        found = map(self._along, self._directions(products))
        return next((way for way in found if way.step is not None), _NONE)

    def _directions(self, products: int) -> Iterator[Vector]:
        """Those in which f may fall."""
        if self.loose is not None:
            yield from self._out_of_the_corner(self.loose)
        if self.no_parabola:
            yield from self._sign_patterns(self.probe.scattered())
        negative = flat = 0
        for u, _, bend, _ in self._conjugate_secants(products):
            curvature = bend / self._squared_length(u)
            self.stiffest = max(self.stiffest, abs(curvature))
            if curvature < 0 and (negative := negative + 1) <= _SEARCHES:
                yield u
            error = min(_FLAT * self.length, _MOST_FLAT) * self.stiffest
            if abs(curvature) <= error and (flat := flat + 1) == 1:
                yield from self._sign_patterns(u)

    def _sign_patterns(self, u: Vector) -> Iterator[Vector]:
        """Where f has no curvature, a product of several variables may fall for some signs."""
        yield u
        for _ in range(_SIGN_PATTERNS):
            yield np.copysign(u, self.probe.scattered())

    def _conjugate_secants(self, products: int) -> Iterator[Secant]:
        probe, n = self.probe, self.probe.free_count()
        directions = gradient_model.Conjugates(probe, n, not self.has_jac)
        residual = probe.scattered() / probe.sizes / probe.sizes
        for _ in range(min(n, products)):
            if (direction := directions.next(residual)) is None:
                return
            u, y, bend = self._product(direction)
            if not math.isfinite(bend) or not probe.largest(u):
                return
            yield (secant := Secant(u, y, bend, probe.kernels.dot(residual, u)))
            if bend == 0:
                return
            directions.add(secant)
            residual = probe.kernels.advance(residual, -secant.slope / bend, y)
            if probe.largest(residual * probe.sizes) < _CONVERGED / math.sqrt(n):
                return

    def _out_of_the_corner(self, loose: Mask) -> Iterator[Vector]:
        """All loose variables inwards at once; then only those that add negative curvature."""
        probe = self.probe
        direction = probe.inwards(SADDLE_STEP * probe.sizes * loose) / SADDLE_STEP
        for _ in range(_PRUNINGS):
            u, y, bend = self._product(direction)
            if bend <= 0:
                yield u
            kept = u * y < 0
            if np.count_nonzero(kept) in (0, np.count_nonzero(direction)):
                return
            direction = direction * kept

    def _product(self, direction: Vector) -> tuple[Vector, Vector, float]:
        probe = self.probe
        if self.has_jac:
            u, y, bend, self.length = gradient_model.product(
                probe, direction, self.length, self.levels
            )
            return u, y, bend
        y = probe.on_face(probe.change(u := probe.exact(self.length * direction)))
        return u, y, probe.kernels.dot(u, y)

    def _along(self, direction: Vector) -> Prediction:
        """The longest of a ladder of moves either way that lowers f."""
        probe = self.probe
        u = direction * (SADDLE_STEP / (probe.length(direction) or 1.0))
        wider = math.inf
        for _ in range(_RUNGS):
            moves = [probe.short_of_zero(move, self.may_cross) for move in (u, -u)]
            ahead, behind = probe.falls(moves)
            rounding = _CANCELLATION * self.stiffest * self._squared_length(u)
            if max(ahead, behind) > max(self.enough, rounding):
                return Prediction(max(ahead, behind), moves[behind > ahead])
            if max(abs(ahead), abs(behind)) <= self.enough:
                break
            rise = -max(ahead, behind)
            if _PARABOLA / _SHORTER * rise < wider < _PARABOLA * rise:  # and so it stays, closer in
                break
            u, wider = u / _SHORTER, rise
        return _NONE

    def _squared_length(self, u: Vector) -> float:
        shares = u / self.probe.sizes
        return self.probe.kernels.dot(shares, shares)
