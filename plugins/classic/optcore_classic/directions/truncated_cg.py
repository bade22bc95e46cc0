"""Conjugate gradients on the quadratic model g.p + p.Hp / 2, as both Newton methods use them."""

from collections.abc import Iterator
from math import isfinite, sqrt
from typing import Any, NamedTuple

import attrs

from optcore import Direction, Memory, State, Vector, parameter

_KEPT_ENTRIES = 2**15  # the most numbers of Hessian products to keep for a second solve
_UNSTORED = {"checkpoint": False}


class Leg(NamedTuple):
    """One leg of the inner path: from p to p + t q, the model falls by t descent - t^2 bend / 2.

    `pp`, `pq` and `qq` are products in the metric P^-1, and `pp` is 0 on the first leg.
    """

    q: Vector
    descent: float
    bend: float
    pp: float
    pq: float
    qq: float

    def fall(self, t: float) -> float:
        return t * (self.descent - t * self.bend / 2)

    def distance(self, t: float) -> float:
        """|p + t q|"""
        return sqrt(self.pp + t * (2 * self.pq + t * self.qq))

    def step(self, state: State) -> float:
        """The t of the minimum; failing that, as if q bent upwards; failing that, as long as x."""
        if self.bend:
            return self.descent / abs(self.bend)
        return (state.kernels.max_abs(state.x) or 1.0) / state.kernels.max_abs(self.q)

    def step_to(self, radius: float) -> float:
        """The t >= 0 with |p + t q| = radius, in a form that neither cancels nor overflows."""
        room, along = max(1 - self.pp / radius / radius, 0.0), self.pq / radius
        return radius * room / (along + sqrt(along * along + self.qq * room))


@attrs.frozen
class TruncatedNewton(Direction):
    """The parameters of the inner iteration."""

    forcing: float = parameter(0.5, "the largest share of |g| to leave as residual", gt=0, lt=1)
    power: float = parameter(
        0.5, "that share shrinks as (|g| / |g_first|)^power; 0 keeps it constant", ge=0, le=1
    )
    inner_steps: int | str = parameter(
        "auto",
        "the most Hessian products in one solve; auto is 2n + 20",
        kind=int,
        ge=1,
        choices=("auto",),
    )


@attrs.define
class InnerPath(Memory):
    """Remembers the first |g|, which frees the forcing sequence of units.

    A smaller radius or a restart walks the same path again, so its first products are kept.
    """

    direction: TruncatedNewton
    first_norm: float = attrs.field(default=0.0, kw_only=True)
    point: tuple[int, float] = attrs.field(default=(-1, 0.0), init=False, metadata=_UNSTORED)
    products: list[Vector] = attrs.field(factory=list, init=False, metadata=_UNSTORED)

    def legs(self, state: State) -> Iterator[Leg]:
        """The legs, until the residual is small. Go no further than one with bend <= 0."""
        kernels, unit, limit = state.kernels, state.gmax, self.direction.inner_steps
        r = state.g / unit  # the residual g + Hp, scaled so that q.Hq cannot overflow
        q = -state.precondition(r)
        rz = qq = -kernels.dot(r, q)
        pp = pq = 0.0
        enough = rz * self._share(unit * sqrt(rz)) ** 2
        for i in range(2 * len(r) + 20 if isinstance(limit, str) else limit):
            hq = self._product(state, i, q)
            bend = kernels.dot(q, hq)
            yield Leg(q, unit * rz, bend if isfinite(bend) else 0.0, pp, pq, qq)
            kernels.accumulate(r, rz / bend, hq)
            z = state.precondition(r)
            t, old_rz, rz = unit * (rz / bend), rz, kernels.dot(r, z)
            if not rz > enough:
                return
            beta = rz / old_rz
            pp += t * (2 * pq + t * qq)
            pq, qq = beta * (pq + t * qq), rz + beta * beta * qq
            q = kernels.combine(beta, q, -1.0, z)
            del hq, z  # so that the next product has their room
        state.count(f"{self.direction.name}.inner-limit")

    def after_restart(self, old: Any) -> None:
        self.point, self.products = old.point, old.products

    def _product(self, state: State, i: int, q: Vector) -> Vector:
        if self.point != (point := (state.k, state.gg)):  # differences may renew g at one k
            self.point, self.products = point, []
        if i < len(self.products):
            return self.products[i]
        hq = state.hessian_times(q)
        if (i + 1) * len(q) <= _KEPT_ENTRIES:
            self.products.append(hq)
        return hq

    def _share(self, norm: float) -> float:
        self.first_norm = self.first_norm or norm
        return min(self.direction.forcing, float((norm / self.first_norm) ** self.direction.power))
