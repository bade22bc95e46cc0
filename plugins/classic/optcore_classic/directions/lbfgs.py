"""Limited-memory BFGS: its parameters. `pairs` does the work."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from optcore import Context, Direction, Needs, State, Vector, parameter
from optcore_classic.directions.pairs import Pairs
from optcore_classic.wrappers.plateau_retry import PlateauRetry
from optcore_classic.wrappers.probed_hessian import ProbedHessian

_ALIGNED_FROM = 8192  # fewer numbers stay in the first cache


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
      unless there is a preconditioner. It is used once its entries span a factor of 100, or
      after 100 pairs. Until then steps stay in the span of the gradients, so that an
      underdetermined fit from 0 has the least norm. After 100 conjugated pairs in a row it changes
      only in size, since a moving H0 spoils conjugacy.
    - `secant = "cubic"`: y is scaled by 1 + 3 mu / s.y, within [0.5, 11], where
      mu = 2 (f_old - f) + (g_old + g).s. That is the curvature at the new end of the cubic
      through both ends (Biggs, 1971).
    - `conjugate`: with primes for the last pair, s - (s.y' / s'.y') s' and y - (s'.y / s'.y') y'
      are stored, if s.y' and s'.y nearly agree (after Vlček and Lukšan, 2013). On a quadratic,
      unit steps then do what exact searches would.
    - `hessian` and `retry` are shorthand for the wrappers `probed-hessian`, which takes
      `hessian_mb`, and `plateau-retry` around that.
    """

    name = "lbfgs"
    memory: int | str = parameter(10, "how many pairs to keep", ge=1, le=1000, choices=("auto",))
    scaling: str = parameter("scalar", "the form of H0", choices=("scalar", "diagonal"))
    secant: str = parameter("standard", "whether f corrects y", choices=("standard", "cubic"))
    conjugate: bool = parameter(False, "make each pair conjugate to the one before")
    hessian: bool = parameter(False, "wrap it in probed-hessian")
    hessian_mb: float = parameter(
        256.0, "the most memory for that Hessian, in megabytes", gt=0, le=math.inf
    )
    retry: bool = parameter(False, "wrap it in plateau-retry")

    @property
    def needs(self) -> Needs:
        return Needs(curvature=1.0)

    def start(self, context: Context) -> Callable[[State], Vector]:
        if self.hessian or self.retry:
            return _spelt_out(self).start(context)
        n = context.n
        m = min(max(40_000 // n, 4), 30) if isinstance(self.memory, str) else self.memory
        s, y = _aligned_zeros(2, m, n)
        return Pairs(self, s, y, np.zeros((m, m)), np.zeros(m), context.preconditioned)

    def spelt_out(self) -> Direction:
        """The same direction, with wrappers in place of the flags that stand for them."""
        return _spelt_out(self)


def _aligned_zeros(*shape: int) -> Vector:
    """Starting on a cache line, from which wide loads are a fifth faster."""
    size = math.prod(shape)
    if size < _ALIGNED_FROM:
        return np.zeros(shape)
    block = np.zeros(size + 7)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + size].reshape(shape)


@functools.lru_cache(maxsize=64)  # a short run would feel the checks of three new components
def _spelt_out(flagged: LimitedMemoryBFGS) -> Direction:
    direction: Direction = attrs.evolve(flagged, hessian=False, retry=False)
    if flagged.hessian:
        direction = ProbedHessian(direction, flagged.hessian_mb)
    return PlateauRetry(direction) if flagged.retry else direction
