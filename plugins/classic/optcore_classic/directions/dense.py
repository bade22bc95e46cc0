"""Quasi-Newton directions d = -H g that hold the whole n-by-n inverse Hessian H."""

import math

import attrs
import numpy as np

from optcore import ConfigError, Context, Direction, Memory, Needs, State, Step, Vector, parameter

_BLOCK = 2**15  # entries updated at a time, so that no second matrix is ever formed


@attrs.frozen
class _Dense(Direction):
    initial: float = parameter(1.0, "H starts as this multiple of the identity", gt=0)
    scaled: bool = parameter(True, "reset H to (s.y / y.y) I before the first update")
    max_n: int = parameter(5000, "refuse more variables than this: H takes 8 n^2 bytes", ge=1)

    @property
    def needs(self) -> Needs:
        return Needs(curvature=1.0)

    @property
    def bfgs_share(self) -> float:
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
        h, s, sy, share = self.matrix, last.s, last.sy, self.direction.bfgs_share
        if self.direction.scaled and not self.updated:
            np.fill_diagonal(h, sy / last.yy)
        self.updated = True
        hy = h @ last.y
        yhy = float(last.y @ hy)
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

    @property
    def bfgs_share(self) -> float:
        return 1.0


@attrs.frozen
class DFP(_Dense):
    """d = -H g, with H += s s' / s.y - (Hy)(Hy)' / y.Hy.

    Davidon (1959); Fletcher and Powell (1963). A step with s.y <= 0 leaves H alone.
    """

    name = "dfp"

    @property
    def bfgs_share(self) -> float:
        return 0.0


@attrs.frozen
class Broyden(_Dense):
    """d = -H g, with H = phi H_bfgs + (1 - phi) H_dfp (Broyden, 1967).

    A step with s.y <= 0 leaves H alone.
    """

    name = "broyden"
    phi: float = parameter(0.5, "1 gives the BFGS update, 0 the DFP update", ge=0, le=1)

    @property
    def bfgs_share(self) -> float:
        return self.phi
