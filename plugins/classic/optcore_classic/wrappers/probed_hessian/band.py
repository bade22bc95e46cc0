"""A banded Hessian, and its Cholesky factor."""

import attrs
import numpy as np

from optcore import Kernels, Vector
from optcore_classic.wrappers.probed_hessian.pattern import ENTRY_BYTES, Pattern, squares
from optcore_classic.wrappers.probed_hessian.probe import Probe
from optcore_classic.wrappers.probed_hessian.root import Root


@attrs.define(on_setattr=attrs.setters.NO_OP)
class BandRoot(Root):
    """R = L^-T diag(pivots), where L has a unit diagonal, so that its solves need no division.

    Row j of `lower` is column j of L, from its diagonal down.
    """

    lower: Vector
    pivots: Vector
    kernels: Kernels = attrs.Factory(Kernels)

    def times(self, v: Vector) -> Vector:
        product = self.kernels.solve_narrow_band(self.lower, self.pivots, v, True)
        return self._substitute(self.pivots * v, transposed=True) if product is None else product

    def gradient_in_z(self, g: Vector) -> Vector:
        if (product := self.kernels.solve_narrow_band(self.lower, self.pivots, g, False)) is None:
            product = self._substitute(g.copy(), transposed=False)
            product *= self.pivots
        return product

    def solve(self, v: Vector) -> Vector:
        product = v.copy()
        for k in range(1, self.lower.shape[1]):
            product[:-k] += self.lower[:-k, k] * v[k:]
        product /= self.pivots
        return product

    def _substitute(self, v: Vector, transposed: bool) -> Vector:
        from scipy.linalg.blas import dtbsv

        width = self.lower.shape[1] - 1
        solved: Vector = dtbsv(
            width, self.lower.T, v, lower=True, trans=transposed, diag=True, overwrite_x=True
        )
        return solved


@attrs.define
class Band(Pattern):
    """Every entry within `width` of the diagonal. Row k of the values is the k-th one below it."""

    width: int

    @property
    def cost(self) -> int:
        return 2 * self.width + 1

    def measure(self, probe: Probe) -> Vector:
        h, width, cost = probe.h, self.width, self.cost
        n, colours = len(h), (slice(first, None, cost) for first in range(cost))
        # The columns of one colour lie end to end in their product.
        columns, padded = np.empty((cost, n)), np.zeros(n + 2 * cost)
        for first, product in enumerate(probe.products(colours)):
            padded[width : width + n] = product
            ours = columns[:, first::cost]
            ours[:] = padded[first : first + ours.size].reshape(-1, cost).T
        columns *= h
        values, weights = np.zeros((width + 1, n)), squares(h)
        for k in range(width + 1):
            seen = columns[width + k, : n - k] + columns[width - k, k:]
            values[k, : n - k] = seen / (weights[: n - k] + weights[k:])
        return values

    def times(self, values: Vector, v: Vector) -> Vector:
        product: Vector = values[0] * v
        for k in range(1, len(values)):
            product[k:] += values[k, :-k] * v[:-k]
            product[:-k] += values[k, :-k] * v[k:]
        return product

    def factor(
        self, values: Vector, scale: Vector, shifts: Vector, kernels: Kernels
    ) -> BandRoot | None:
        """Unscaled: the rounding of Cholesky's method does not depend on a diagonal scaling."""
        from scipy.linalg.lapack import dpbtrf

        matrix = np.array(values, order="F")
        matrix[0] += shifts / scale / scale
        factor, failed = dpbtrf(matrix, lower=True, overwrite_ab=True)
        if failed:
            return None
        pivots = 1 / factor[0]
        for row in factor:
            row *= pivots
        return BandRoot(factor.T, pivots, kernels)


def band_bytes(n: int, width: int) -> int:
    """The most that the values, their factor and the vectors in its variables hold at once."""
    return ENTRY_BYTES * n * (2 * width + 2)
