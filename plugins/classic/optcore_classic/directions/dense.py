"""Quasi-Newton directions d = -H g that hold the whole n-by-n inverse Hessian H."""

import math

import attrs
import numpy as np

from optcore import ConfigError, Context, Direction, Memory, Needs, State, Step, Vector, parameter

_BLOCK = 2**15  # entries updated at a time, so that no second matrix is ever formed
_PARALLEL = 1e-12  # a = 0 to within rounding: s is along Hy, and all of the family agree


@attrs.frozen
class _Dense(Direction):
    initial: float = parameter(1.0, "H starts as this multiple of the identity", gt=0)
    scaled: bool = parameter(True, "reset H to (s.y / y.y) I before the first update")
    max_n: int = parameter(5000, "refuse more variables than this: H takes 8 n^2 bytes", ge=1)

    @property
    def needs(self) -> Needs:
        return Needs(curvature=1.0)

    def member(self, last: Step, yhy: float, sbs: float) -> tuple[float, float]:
        """This update's share of BFGS in Broyden's family, and what H is divided by first."""
        raise NotImplementedError

    def start(self, context: Context) -> "_InverseHessian":
        if (n := context.n) > self.max_n:
            raise ConfigError(
                f"{self.name} would hold a {n} by {n} matrix ({8e-9 * n * n:.1f} GB), past its "
                f"limit of max_n = {self.max_n}. Use lbfgs, or raise direction.max_n."
            )
        return _InverseHessian(self, np.diag(np.full(n, self.initial)))


@attrs.define
class _InverseHessian(Memory):
    direction: _Dense
    matrix: Vector
    updated: bool = False

    def __call__(self, state: State) -> Vector:
        if state.last is not None and 0 < state.last.sy < math.inf:
            self._update(state.last)
        return -(self.matrix @ state.g)

    def _update(self, last: Step) -> None:
        h, s, sy = self.matrix, last.s, last.sy
        sbs = -last.alpha * last.slope * last.alpha  # s.H^-1 s, since s = -alpha H g_old
        if self.direction.scaled and not self.updated:
            np.fill_diagonal(h, sy / last.yy)
            sbs = last.ss * (last.yy / sy)
        self.updated = True
        hy = h @ last.y
        yhy = float(last.y @ hy)
        share, tau = self.direction.member(last, yhy, sbs)
        if tau != 1:
            h /= tau
            hy, yhy = hy / tau, yhy / tau
        # H += s u' + Hy v'. Dividing by s.y one factor at a time keeps its square out.
        u = ((1 + share * yhy / sy) * s - share * hy) / sy
        v = -share / sy * s
        if share != 1:
            v -= (1 - share) / yhy * hy
        left, right = np.column_stack([s, hy]), np.array([u, v])
        rows = max(1, _BLOCK // len(s))
        for i in range(0, len(s), rows):
            h[i : i + rows] += left[i : i + rows] @ right


@attrs.frozen
class BFGS(_Dense):
    """d = -H g, with H += ((1 + y.Hy / s.y) s s' - s (Hy)' - (Hy) s') / s.y.

    Broyden, Fletcher, Goldfarb and Shanno (1970). A step with s.y <= 0 leaves H alone.
    """

    name = "bfgs"

    def member(self, last: Step, yhy: float, sbs: float) -> tuple[float, float]:
        return 1.0, 1.0


@attrs.frozen
class DFP(_Dense):
    """d = -H g, with H += s s' / s.y - (Hy)(Hy)' / y.Hy.

    Davidon (1959); Fletcher and Powell (1963). A step with s.y <= 0 leaves H alone.
    """

    name = "dfp"

    def member(self, last: Step, yhy: float, sbs: float) -> tuple[float, float]:
        return 0.0, 1.0


@attrs.frozen
class Broyden(_Dense):
    """d = -H g, with H = phi H_bfgs + (1 - phi) H_dfp (Broyden, 1967).

    A step with s.y <= 0 leaves H alone.
    """

    name = "broyden"
    phi: float = parameter(0.5, "1 gives the BFGS update, 0 the DFP update", ge=0, le=1)

    def member(self, last: Step, yhy: float, sbs: float) -> tuple[float, float]:
        return self.phi, 1.0


@attrs.frozen
class SelfScaledBroyden(_Dense):
    """The update of `broyden` applied to H / tau, with phi and tau chosen anew at each step.

    Al-Baali (1998), as Urbán, Stefanou and Pons (2025) use it for physics-informed networks.
    With B the inverse of H, let b = s.Bs / s.y, h = y.Hy / s.y and a = b h - 1. Then

        rho = min(1, h (1 - sqrt(a / (1 + a))))
        theta = max((rho - 1) / a, min(1 / rho, (1 - b) / b))
        sigma = 1 + a theta
        phi = (1 - theta) / sigma
        r = sigma^(1 / (1 - n))
        tau = min(1, 1 / b) min(r, 1 / theta), if theta > 0
        tau = min(min(1, 1 / b) r, sigma), otherwise

    A step with s.y <= 0 leaves H alone. Departures: where a = 0, as in one dimension, theta
    is 0. After a step that a bound has bent, s.Bs is only an estimate, so phi is kept from falling
    below 0, which keeps H positive definite.
    """

    name = "ssbroyden"

    def member(self, last: Step, yhy: float, sbs: float) -> tuple[float, float]:
        b, h, n = sbs / last.sy, yhy / last.sy, len(last.d)
        if not (0 < b < math.inf and 0 < h < math.inf):
            return 1.0, 1.0
        a, tau = b * h - 1, min(1.0, 1 / b)
        if a < _PARALLEL or n == 1:
            return 1.0, tau
        rho = min(1.0, h / (1 + a) / (1 + math.sqrt(a / (1 + a))))  # as above, without cancelling
        theta = max((rho - 1) / a, min(1 / rho, (1 - b) / b))
        sigma = max(1 + a * theta, rho)  # rho is its least value, but for rounding
        root = sigma ** (1 / (1 - n))
        phi = (1 - theta) / sigma
        tau = tau * min(root, 1 / theta) if theta > 0 else min(tau * root, sigma)
        return max(phi, 0.0) if last.altered else phi, tau
