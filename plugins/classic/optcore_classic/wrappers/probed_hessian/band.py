"""A banded Hessian, and its Cholesky factor."""

import attrs
import numpy as np

from optcore import Memory, Vector
from optcore_classic.wrappers.probed_hessian.pattern import ENTRY_BYTES, Indices, Pattern


@attrs.define
class BandInverse(Memory):
    """Solves with (L L') / (scale scale'). Row j of `lower` is column j of L, from its diagonal."""

    lower: Vector
    scale: Vector

    def __call__(self, v: Vector) -> Vector:
        from scipy.linalg.lapack import dpbtrs

        solved: Vector = dpbtrs(self.lower.T, self.scale * v, lower=True, overwrite_b=True)[0]
        solved *= self.scale
        return solved


@attrs.define
class Band(Pattern):
    """Every entry within `cost // 2` of the diagonal."""

    @classmethod
    def of(cls, n: int, width: int) -> "Band":
        """The band of n variables with this half bandwidth."""
        rows = np.arange(n, dtype=np.int32)
        columns: Indices = np.add.outer(rows, np.arange(-width, width + 1, dtype=np.int32))
        inside = (columns >= 0) & (columns < n)
        starts = np.concatenate([[0], inside.sum(axis=1).cumsum()]).astype(np.int32)
        return cls(starts, columns[inside], rows % (2 * width + 1))

    def factor(self, values: Vector, scale: Vector) -> BandInverse | None:
        from scipy.linalg.lapack import dpbtrf

        offsets = self.rows - self.columns
        below = offsets >= 0
        lower = np.zeros((len(scale), self.cost // 2 + 1))
        lower[self.columns[below], offsets[below]] = values[below]
        columns, failed = dpbtrf(lower.T, lower=True, overwrite_ab=True)
        return None if failed else BandInverse(columns.T, scale)


def band_bytes(n: int, width: int) -> int:
    """The most that the pattern, its values and their factor hold at once."""
    return ENTRY_BYTES * n * (2 * width + 2)
