"""The truncated Newton direction."""

import attrs
import numpy as np

from optcore import Context, State, Vector
from optcore_classic.directions.truncated_cg import InnerPath, TruncatedNewton

_MOST_DOUBLINGS = 60  # f is then likely unbounded, which the search finds out sooner


@attrs.frozen
class NewtonCG(TruncatedNewton):
    """Solves H d = -g by conjugate gradients from d = 0, until |H d + g| <= eta |g|.

    Dembo and Steihaug (1983), with eta = min(forcing, (|g| / |g_first|)^power). Each inner step
    costs one Hessian product. If an inner direction q has q.Hq <= 0, the d so far is returned. A
    preconditioner P serves the inner iteration, and the norms are then sqrt(v.Pv).

    Departures: dividing by the first |g| frees eta of the units of f. If the very first q = -Pg
    has q.Hq < 0, d is q times |g.q / q.Hq|, so that a unit step has a fair length. A product
    that is not finite counts as q.Hq = 0. Where the curvature is negative, a search that
    extrapolates could leap over the next valley. So d starts no longer than max(|x|, 1), and is
    doubled until the slope has eased enough for that search. It counts
    `newton-cg.negative-curvature` and `newton-cg.inner-limit`.
    """

    name = "newton-cg"

    def start(self, context: Context) -> "_Newton":
        return _Newton(self, context.guarantees.curvature)


@attrs.define
class _Newton(InnerPath):
    c2: float | None = attrs.field(metadata={"checkpoint": False})  # None: never extrapolates

    def __call__(self, state: State) -> Vector:
        d = np.zeros(len(state.x))
        for i, leg in enumerate(self.legs(state)):
            if leg.bend <= 0:
                state.count("newton-cg.negative-curvature")
                d = d if i else leg.step(state) * leg.q
                return d if self.c2 is None else _into_the_valley(state, d, self.c2)
            state.kernels.accumulate(d, leg.step(state), leg.q)
        return d


def _into_the_valley(state: State, d: Vector, c2: float) -> Vector:
    """The first of d, 2d, 4d, ... from which the search has no reason to go further."""
    kernels = state.kernels
    d = d * min(1.0, max(kernels.max_abs(state.x), 1.0) / kernels.max_abs(d))
    lowest = state.f + state.noise()
    for _ in range(_MOST_DOUBLINGS):
        x = state.x + d
        if not (f := state.value_at(x)) <= lowest:
            break
        if not kernels.dot(state.gradient_at(x), d) < c2 * kernels.dot(state.g, d):
            break
        d, lowest = 2 * d, f + state.noise()
    return d
