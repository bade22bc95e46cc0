"""Finding a way down from a saddle or a maximum, where the gradient shows none.

Descent ends on a saddle only if a symmetry has kept it there, or if it began there. Either leaves
suspects: variables that have not moved, that have a slope of exactly 0, or that began equal and
still are. The way down moves only those. Conjugate gradients from a random right-hand side find it,
since they meet negative curvature before they converge (Royer, O'Neill and Wright, 2020). Values of
f then decide, so a false alarm only costs calls.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from optcore import Vector
from optcore_classic.stops.minimum import gradient_model
from optcore_classic.stops.minimum.model import (
    FEW,
    GENTLE,
    MOST_PRODUCTS,
    SADDLE_STEP,
    Prediction,
    Secant,
)
from optcore_classic.stops.minimum.probe import FELT, DifferencedProbe, LocalProbe
from optcore_classic.stops.minimum.scales import Levels

Mask = NDArray[np.bool_]

# Variables count as equal within 1 / n^2 of their size, as chance seldom brings two so close.
_CLOSEST, _CLOSEST_BY_DIFFERENCES, _LOOSEST = 1e-12, 1e-5, 1e-4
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


def way_down(
    probe: LocalProbe, levels: Levels, x0: Vector, enough: float, flat_axes: Mask | None
) -> Prediction:
    """A move that lowers f by more than `enough`, if there is one.

    `flat_axes` is None with jac. Without, it marks the variables in which no bend was found.
    """
    has_jac, n = flat_axes is None, len(x0)
    closeness = max(min(n**-2.0, _LOOSEST), _CLOSEST if has_jac else _CLOSEST_BY_DIFFERENCES)
    free = np.ones(n, bool) if probe.state.held is None else ~probe.state.held
    unmoved = (np.abs(probe.x - x0) <= closeness * probe.sizes) & free
    telling = probe.g == 0 if flat_axes is None else flat_axes | (unmoved & (x0 == 0))
    telling = (telling | _twins(probe.x, x0, closeness)) & free
    loose = _held_without_slope(probe, levels, has_jac)
    if loose is not None:  # they may need any free variable to move with them
        return _Search(probe, levels, enough, has_jac, loose | free, loose).run(MOST_PRODUCTS)
    if np.count_nonzero(telling) or (has_jac and np.count_nonzero(unmoved)):
        products = MOST_PRODUCTS
    elif np.count_nonzero(unmoved) > FEW:  # or else the model has covered them
        products = _WARM_PRODUCTS
    else:
        return _NONE
    return _Search(probe, levels, enough, has_jac, telling | unmoved, None).run(products)


def _twins(x: Vector, x0: Vector, closeness: float) -> Mask:
    """The variables that began equal to another, or opposite, and still are."""
    now, twins = np.abs(x), np.zeros(len(x), bool)
    order = now.argsort()
    now = now[order]
    if np.count_nonzero(equal := now[1:] - now[:-1] <= closeness * now[1:]):
        then = np.abs(x0[order])
        equal &= np.abs(then[1:] - then[:-1]) <= closeness * then[1:]
        twins[order[1:][equal]] = twins[order[:-1][equal]] = True
    return twins


def _held_without_slope(probe: LocalProbe, levels: Levels, has_jac: bool) -> Mask | None:
    """The variables on a bound that nothing presses them against; None if there are none."""
    state = probe.state
    if state.held is None or not np.count_nonzero(held := state.held & (probe.low < probe.high)):
        return None
    scale = levels.scale
    if not scale:  # as at a start in a corner
        inward = probe.inwards(SADDLE_STEP * probe.sizes * held)
        scale = abs(probe.fall(inward)) / SADDLE_STEP**2
    error = 0.0 if has_jac else FELT * levels.noise / math.sqrt(state.precision)
    loose = held & (
        np.abs(state.whole_gradient_at(state.x)) * probe.sizes <= GENTLE * scale + error
    )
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
        noisy = levels.noise > FELT * math.ulp(probe.f)
        self.length = gradient_model.first_length(noisy)
        if not has_jac:
            noise = levels.noise / max(levels.scale, self.stiffest, levels.noise)
            self.length = float(np.clip(noise**0.25, *_STEPS_BY_DIFFERENCES))
            self.probe = DifferencedProbe.of(probe, self.length)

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
        for _ in range(_RUNGS):
            ahead, behind = probe.falls([u, -u])
            rounding = _CANCELLATION * self.stiffest * self._squared_length(u)
            if max(ahead, behind) > max(self.enough, rounding):
                return Prediction(ahead, u) if ahead >= behind else Prediction(behind, -u)
            if max(abs(ahead), abs(behind)) <= self.enough:
                break
            u = u / _SHORTER
        return _NONE

    def _squared_length(self, u: Vector) -> float:
        shares = u / self.probe.sizes
        return self.probe.kernels.dot(shares, shares)
