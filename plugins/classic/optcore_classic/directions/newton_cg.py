"""The truncated Newton direction."""

import attrs
import numpy as np

from optcore import Context, State, Vector
from optcore_classic.directions.truncated_cg import InnerPath, TruncatedNewton


@attrs.frozen
class NewtonCG(TruncatedNewton):
    """Solves H d = -g by conjugate gradients from d = 0, until |H d + g| <= eta |g|.

    Dembo and Steihaug (1983), with eta = min(forcing, (|g| / |g_first|)^power). Each inner step
    costs one Hessian product. If an inner direction q has q.Hq <= 0, the d so far is returned. A
    preconditioner P serves the inner iteration, and the norms are then sqrt(v.Pv).

    Departures: dividing by the first |g| frees eta of the units of f. If the very first q = -Pg
    has q.Hq < 0, d is q times |g.q / q.Hq|, so that a unit step has a fair length. A product
    that is not finite counts as q.Hq = 0. It counts `newton-cg.negative-curvature` and
    `newton-cg.inner-limit`.
    """

    name = "newton-cg"

    def start(self, context: Context) -> "_Newton":
        return _Newton(self)


@attrs.define
class _Newton(InnerPath):
    def __call__(self, state: State) -> Vector:
        d = np.zeros(len(state.x))
        for i, leg in enumerate(self.legs(state)):
            if leg.bend <= 0:
                state.count("newton-cg.negative-curvature")
                return d if i else leg.step(state) * leg.q
            state.kernels.accumulate(d, leg.step(state), leg.q)
        return d
