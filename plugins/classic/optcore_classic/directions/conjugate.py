"""Steepest descent, and the conjugate gradient directions d = -g + beta d_old.

With a preconditioner, each `beta` is given the products of the scaled problem, so that one formula
serves both.
"""

from collections.abc import Callable

import attrs

from optcore import Context, Direction, Needs, State, Vector, parameter
from optcore_classic.directions.conjugate_base import Conjugate, Last, Now


@attrs.frozen
class Steepest(Direction):
    """Steepest descent: d = -g (Cauchy, 1847), or -Pg with a preconditioner P."""

    name = "steepest"

    def start(self, context: Context) -> Callable[[State], Vector]:
        return _preconditioned_descent if context.preconditioned else self.__call__

    def __call__(self, state: State) -> Vector:
        return state.kernels.direction(state.g)


def _preconditioned_descent(state: State) -> Vector:
    return state.kernels.direction(state.precondition(state.g))


@attrs.frozen
class FletcherReeves(Conjugate):
    """Conjugate gradient: beta = g.g / g_old.g_old (Fletcher and Reeves, 1964)."""

    name = "cg-fr"

    @property
    def needs(self) -> Needs:
        return Needs(curvature=0.5, strong=True)

    def beta(self, state: Now, last: Last) -> float:
        return state.gg / last.gg


@attrs.frozen
class PolakRibiere(Conjugate):
    """Conjugate gradient: beta = g.y / g_old.g_old (Polak and Ribière, 1969; Polyak, 1969)."""

    name = "cg-prp"

    def beta(self, state: Now, last: Last) -> float:
        return state.gy / last.gg


@attrs.frozen
class PolakRibierePlus(Conjugate):
    """Conjugate gradient: beta = max(g.y / g_old.g_old, 0) (Gilbert and Nocedal, 1992)."""

    name = "cg-prp+"

    def beta(self, state: Now, last: Last) -> float:
        return max(state.gy / last.gg, 0.0)


@attrs.frozen
class HestenesStiefel(Conjugate):
    """Conjugate gradient: beta = g.y / d.y (Hestenes and Stiefel, 1952)."""

    name = "cg-hs"

    def beta(self, state: Now, last: Last) -> float:
        return state.gy / last.dy


@attrs.frozen
class DaiYuan(Conjugate):
    """Conjugate gradient: beta = g.g / d.y (Dai and Yuan, 1999)."""

    name = "cg-dy"

    def beta(self, state: Now, last: Last) -> float:
        return state.gg / last.dy


@attrs.frozen
class LiuStorey(Conjugate):
    """Conjugate gradient: beta = g.y / -g_old.d (Liu and Storey, 1991)."""

    name = "cg-ls"

    def beta(self, state: Now, last: Last) -> float:
        return state.gy / -last.slope


@attrs.frozen
class ConjugateDescent(Conjugate):
    """Conjugate descent: beta = g.g / -g_old.d (Fletcher, 1987)."""

    name = "cg-cd"

    @property
    def needs(self) -> Needs:
        return Needs(curvature=1.0, strong=True)

    def beta(self, state: Now, last: Last) -> float:
        return state.gg / -last.slope


@attrs.frozen
class Perry(Conjugate):
    """Conjugate gradient: beta = g.(y - s) / d.y (Perry, 1978)."""

    name = "cg-perry"

    def beta(self, state: Now, last: Last) -> float:
        return (state.gy - state.gs) / last.dy


@attrs.frozen
class HagerZhang(Conjugate):
    """Conjugate gradient: beta = max((g.y - theta y.y g.d / d.y) / d.y, eta g_old.d / d.d).

    Hager and Zhang (2005), with the lower bound of their 2013 paper, which does not depend on
    the scale of f.
    """

    name = "cg-hz"
    theta: float = parameter(2.0, "the weight of the term that ensures descent", gt=0.25)
    eta: float = parameter(0.4, "how far beta may fall below zero", ge=0)

    def beta(self, state: Now, last: Last) -> float:
        beta = (state.gy - self.theta * last.yy * (state.gd / last.dy)) / last.dy
        return max(beta, self.eta * last.slope / last.dd)


@attrs.frozen
class DaiKou(Conjugate):
    """Conjugate gradient: beta = max((g.y - y.y g.d / d.y) / d.y, eta g.d / d.d).

    Dai and Kou (2013). Their adaptive restarts are `restart = "dai-kou"`.
    """

    name = "cg-dk"
    eta: float = parameter(0.5, "the weight of the lower bound on beta", ge=0, lt=1)

    def beta(self, state: Now, last: Last) -> float:
        beta = (state.gy - last.yy * (state.gd / last.dy)) / last.dy
        return max(beta, self.eta * state.gd / last.dd)


DIRECTIONS: list[type[Direction]] = [
    Steepest,
    FletcherReeves,
    PolakRibiere,
    PolakRibierePlus,
    HestenesStiefel,
    DaiYuan,
    LiuStorey,
    ConjugateDescent,
    Perry,
    HagerZhang,
    DaiKou,
]
