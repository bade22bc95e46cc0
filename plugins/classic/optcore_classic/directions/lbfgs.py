"""Limited-memory BFGS: its parameters. The folder `curvature` does the work."""

import math

import attrs
import numpy as np

from optcore import Context, Direction, Needs, parameter
from optcore_classic.directions.pairs import Pairs
from optcore_classic.wrappers.probed_hessian.adaptive import Adaptive
from optcore_classic.wrappers.probed_hessian.schedule import Schedule


@attrs.frozen
class LimitedMemoryBFGS(Direction):
    """d = -H g, where H is H0 after BFGS updates with the last `memory` pairs (s, y).

    Liu and Nocedal (1989), in the compact form of Byrd, Nocedal and Schnabel (1994). With the
    pairs as rows of S and Y, R the upper triangle of S Y', and D its diagonal:

        a = R^-1 S g,   r = H0 (Y'a - g),   d = r - S' R^-T (D a + Y r)

    H0 is (s.y / y.My) M, where M is the user's preconditioner, applied twice a step, or else I.
    A step with s.y <= 0 adds no pair. The defaults give the textbook method; `auto` adds:

    - `memory = "auto"`: 40,000 / n pairs, but 4 to 30, so that they stay in the cache.
    - `scaling = "diagonal"`: H0 is the diagonal that Gilbert and Lemaréchal (1989) update,
      unless there is a preconditioner. After 100 conjugated pairs in a row it changes only in
      size, since a moving H0 spoils conjugacy.
    - `secant = "cubic"`: y is scaled by 1 + 3 mu / s.y, within [0.1, 11], where
      mu = 2 (f_old - f) + (g_old + g).s. That is the curvature at the new end of the cubic
      through both ends (Biggs, 1971).
    - `conjugate`: with primes for the last pair, s - (s.y' / s'.y') s' and y - (s'.y / s'.y') y'
      are stored, if s.y' and s'.y nearly agree (after Vlček and Lukšan, 2013). On a quadratic,
      unit steps then do what exact searches would.
    - `hessian`: after 200 gradients and ten times its cost, or after a failed step, H0 is the
      inverse of a dense, banded or sparse Hessian, from `hessp` or differences of gradients
      (Curtis, Powell and Reid, 1974). One that needs more than `hessian_mb` is not built.
    - `retry`: up to n = 200, a run that converges on a plateau starts once more from x0, with
      H0 = diag(x0^2) and a short first step. The lower result stands.
    """

    name = "lbfgs"
    memory: int | str = parameter(10, "how many pairs to keep", ge=1, le=1000, choices=("auto",))
    scaling: str = parameter("scalar", "the form of H0", choices=("scalar", "diagonal"))
    secant: str = parameter("standard", "whether f corrects y", choices=("standard", "cubic"))
    conjugate: bool = parameter(False, "make each pair conjugate to the one before")
    hessian: bool = parameter(False, "use a probed Hessian as H0, once the pairs prove slow")
    hessian_mb: float = parameter(
        256.0, "the most memory for that Hessian, in megabytes", gt=0, le=math.inf
    )
    retry: bool = parameter(False, "start once more from x0, if the run ends on a plateau")

    @property
    def needs(self) -> Needs:
        return Needs(curvature=1.0)

    def start(self, context: Context) -> Pairs:
        n = context.n
        m = min(max(40_000 // n, 4), 30) if isinstance(self.memory, str) else self.memory
        arrays = np.zeros((m, n)), np.zeros((m, n)), np.zeros((m, m)), np.zeros(m)
        if not (self.hessian or self.retry):
            return Pairs(self, *arrays, context.preconditioned)
        schedule = Schedule.start(n, 1e6 * self.hessian_mb) if self.hessian else None
        return Adaptive(self, *arrays, context.preconditioned, context=context, schedule=schedule)
