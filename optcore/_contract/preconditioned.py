"""A state's products under a preconditioner, so that one formula serves with or without."""

from typing import NamedTuple

import attrs

from optcore._contract.components import Memory
from optcore._contract.kernels import Vector
from optcore._contract.state import State


class StepProducts(NamedTuple):
    """The numbers of a `Step`, as `Products.last` holds them."""

    alpha: float
    f: float
    slope: float
    gg: float
    yy: float
    dd: float
    dy: float
    sy: float
    ss: float


class Products(NamedTuple):
    """The numbers of a `State`, under the same names, in the variables P^(-1/2) x.

    So `gg` is g.Pg, `gy` is g.Py, `last.yy` is y.Py and `last.ss` is s.P^-1 s. `g` is Pg.
    """

    k: int
    f: float
    g: Vector
    gg: float
    gy: float
    gd: float
    gs: float
    last: StepProducts | None


@attrs.define
class Preconditioned(Memory):
    """Gives a part the `Products` of each state, for one use of the preconditioner P a step."""

    k: int = -1  # of the last call, at which these two held:
    z: Vector | None = None  # P g
    dd: float = 0.0  # d.P^-1 d, if `direction` made d

    def products(self, state: State) -> Products:
        """Call it once a step."""
        z = state.precondition(state.g)
        gg = state.kernels.dot(state.g, z)
        gy, last = self._last_step(state, z, gg)
        self.k, self.z, self.dd = state.k, z, 0.0
        return Products(state.k, state.f, z, gg, gy, state.gd, state.gs, last)

    def direction(
        self, state: State, now: Products, beta: float = 0.0, theta: float = 1.0
    ) -> Vector:
        """d = -theta Pg + beta d_old, whose length the next products then know exactly."""
        self.dd = theta * theta * now.gg
        if state.last is None or now.last is None:
            return state.kernels.direction(now.g, 0.0, None, theta)
        self.dd += beta * (beta * now.last.dd - 2 * theta * now.gd)
        return state.kernels.direction(now.g, beta, state.last.d, theta)

    def _last_step(self, state: State, z: Vector, gg: float) -> tuple[float, StepProducts | None]:
        """g.Py, and the products of the last step."""
        last, dot, follows = state.last, state.kernels.dot, self.k == state.k - 1
        if last is None:
            return 0.0, None
        old_z = self.z
        if old_z is None or not follows or last.altered:
            old_z = state.precondition(last.g)
        old_gg = dot(last.g, old_z)
        # P has no inverse at hand. Where the recurrence for d.P^-1 d is missing or off, as after a
        # bound, Cauchy-Schwarz gives the bound that descent rests on. It is exact for d = -Pg.
        dd = max(self.dd * follows, state.gd * (state.gd / gg))
        if old_gg > 0:
            dd = max(dd, last.slope * (last.slope / old_gg))
        alpha, yy = last.alpha, dot(last.y, z - old_z)
        return dot(last.y, z), StepProducts(
            alpha, last.f, last.slope, old_gg, yy, dd, last.dy, last.sy, alpha * dd * alpha
        )
