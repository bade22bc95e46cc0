"""The trust-region method of Steihaug and Toint, as a direction whose unit step is the move."""

from math import inf, nan
from typing import NamedTuple

import attrs
import numpy as np

from optcore import Context, State, Vector, parameter
from optcore_classic.directions.truncated_cg import InnerPath, TruncatedNewton

_POOR, _GOOD = 0.25, 0.75
_SHRINK, _GROW = 0.25, 2.0


@attrs.frozen
class TrustCG(TruncatedNewton):
    """Lowers g.p + p.Hp / 2 within |p| <= radius by conjugate gradients, until f falls as well.

    Steihaug (1983) and Toint (1981). The inner iteration is that of `newton-cg`, but ends on the
    boundary if it would cross it or meets q.Hq <= 0. With rho the fall of f over that of the model,
    the radius becomes |p| / 4 if rho < 1/4, and doubles if rho > 3/4 on the boundary. Unless
    rho > `accept`, p is found again. The direction is the accepted p, at whose end f is known, so
    give it a unit step. With a preconditioner P, |p| is sqrt(p.P^-1 p).

    Departures: `radius = "cauchy"` is the length of the first inner step, which has the units of x.
    Where rounding hides the fall of f, the slopes at both ends measure it. With bounds, p is
    projected, or cut at the first bound if that is lower in the model. It counts
    `trust-cg.boundary`, `.negative-curvature`, `.inner-limit` and `.rejected`.
    """

    name = "trust-cg"
    radius: float | str = parameter(
        "cauchy", "the first radius", kind=float, gt=0, choices=("cauchy",)
    )
    accept: float = parameter(0.1, "the share of the model's fall to demand", ge=0, lt=_POOR)
    noise: float = parameter(
        1e-10,
        "once no radius has worked, slopes judge any change below this share of f",
        ge=0,
        lt=1,
    )

    def start(self, context: Context) -> "_Region":
        return _Region(self, context, radius=0.0 if isinstance(self.radius, str) else self.radius)


class _Candidate(NamedTuple):
    d: Vector
    x: Vector  # where a unit step along d ends, within the bounds
    fall: float  # of the model
    length: float  # of the inner path's end


@attrs.define
class _Region(InnerPath):
    direction: TrustCG
    context: Context
    radius: float = 0.0  # 0 until the first leg sets it
    noise: float = 0.0

    def __call__(self, state: State) -> Vector:
        first = candidate = self._candidate(state)
        radius = self.radius
        while True:
            ratio = self._ratio(state, candidate, shortened=candidate is not first)
            if not ratio >= _POOR:
                self.radius = _SHRINK * candidate.length
            elif ratio > _GOOD and candidate.length == self.radius:
                self.radius *= _GROW
            if ratio > self.direction.accept:
                return candidate.d
            state.count("trust-cg.rejected")
            if 0 < self.radius < inf and not np.array_equal(candidate.x, state.x):
                candidate = self._candidate(state)
            elif self.noise < self.direction.noise:
                self.noise, self.radius, candidate = self.direction.noise, radius, first
            else:
                # A search that tests f may have a try, and tells the core what is wrong.
                self.radius = radius
                return first.d * (nan if self.context.guarantees.decrease is None else 1.0)

    def _candidate(self, state: State) -> _Candidate:
        p, fall, length = np.zeros(len(state.x)), 0.0, 0.0
        for leg in self.legs(state):
            t = leg.step(state)
            length = leg.distance(t)
            self.radius = self.radius or length
            if leaves := leg.bend <= 0 or not length < self.radius:
                state.count("trust-cg.boundary" if leg.bend > 0 else "trust-cg.negative-curvature")
                t, length = leg.step_to(self.radius), self.radius
            state.kernels.accumulate(p, t, leg.q)
            fall += leg.fall(t)
            if leaves:
                break
        return self._within_bounds(state, _Candidate(p, state.x + p, fall, length))

    def _within_bounds(self, state: State, free: _Candidate) -> _Candidate:
        lower, upper = self.context.lower, self.context.upper
        if lower is None or upper is None or not ((free.x < lower) | (free.x > upper)).any():
            return free

        def projected(d: Vector) -> _Candidate:
            x = np.clip(state.x + d, lower, upper)
            s = x - state.x
            return _Candidate(d, x, -float(s @ (state.g + state.hessian_times(s) / 2)), free.length)

        whole = projected(free.d)
        if whole.fall >= _POOR * free.fall:
            return whole
        # Shrinking the radius instead would creep up on a near bound and never land on it.
        room = (np.where(free.d > 0, upper, lower) - state.x) / free.d
        first = float(np.min(room, where=room > 0, initial=1.0))
        return max(whole, projected(first * (1 + 1e-12) * free.d), key=lambda c: c.fall)

    def _ratio(self, state: State, candidate: _Candidate, shortened: bool) -> float:
        """The fall of f over that of the model; not positive if it is undefined."""
        if not candidate.fall > 0 or np.array_equal(candidate.x, state.x):
            return nan
        fall = state.f - state.value_at(candidate.x)
        if abs(fall) <= state.noise(self.noise):
            s = candidate.x - state.x
            before, after = float(state.g @ s), float(state.gradient_at(candidate.x) @ s)
            if shortened and not after > 0.999 * before:
                return nan  # or a wrong gradient would pass, once the step was small enough
            fall = -(before + after) / 2
        return fall / candidate.fall
