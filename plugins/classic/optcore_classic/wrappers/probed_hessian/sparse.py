"""A Hessian of any sparse pattern, and its LU factors."""

from typing import Any

import attrs
import numpy as np

from optcore import Kernels, Vector
from optcore_classic.wrappers.probed_hessian.pattern import ENTRY_BYTES, Indices, Pattern, squares
from optcore_classic.wrappers.probed_hessian.probe import Probe
from optcore_classic.wrappers.probed_hessian.root import Root

_FILL_BYTES = 56  # SuperLU holds L and U with room to grow, and copies both to show the pivots
# SuperLU's times, where an iteration of L-BFGS takes 1 for each variable. They are fixed, not
# measured in the run, so that runs repeat.
_PER_PRODUCT, _PER_ENTRY, _PER_ENTRY_SOLVED = 1 / 60, 6.0, 0.25
# Without pivoting, U's diagonal is positive exactly if the matrix is positive definite.
_SYMMETRIC = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
}


@attrs.define(on_setattr=attrs.setters.NO_OP)
class SparseRoot(Root):
    """R^-1 = D^-1/2 U P / scale, where the matrix of `values` is A = P' U' D^-1 U P.

    SuperLU solves only with all of A, so R is applied as H^-1 R^-T.
    """

    pattern: "Sparse"
    values: Vector
    scale: Vector
    factors: Any = attrs.field(default=None, metadata={"checkpoint": False})
    pivots: Any = attrs.field(default=None, metadata={"checkpoint": False})  # D^-1/2

    def times(self, v: Vector) -> Vector:
        lu = self._factored()
        product: Vector = self.scale * lu.solve((lu.U.T @ (self.pivots * v))[lu.perm_c])
        return product

    def gradient_in_z(self, g: Vector) -> Vector:
        return self._upper_times(self._factored().solve(self.scale * g))

    def solve(self, v: Vector) -> Vector:
        return self._upper_times(v / self.scale)

    def _upper_times(self, v: Vector) -> Vector:
        lu, ordered = self._factored(), np.empty(len(v))
        ordered[lu.perm_c] = v
        product: Vector = self.pivots * (lu.U @ ordered)
        return product

    def _factored(self) -> Any:
        if self.factors is None:
            self.factors = _factors(self.pattern, self.values)
        if self.pivots is None:
            self.pivots = 1 / np.sqrt(self.factors.U.diagonal())
        return self.factors


@attrs.define
class Sparse(Pattern):
    """Any pattern, in compressed rows. It is factored in the order of minimum degree."""

    starts: Indices
    columns: Indices
    colours: Indices

    @classmethod
    def of(cls, links: Any, hubs: Indices, budget: float) -> "Sparse | None":
        """The pattern of the sparse matrix `links`; None if its factors would not fit."""
        n, colours = links.shape[0], _colours(links)
        colours[hubs] = colours.max() + 1 + np.arange(len(hubs))
        left = budget - ENTRY_BYTES * links.nnz - 8 * n * (int(colours.max()) + 1)
        if (counts := _column_counts(links, left / _FILL_BYTES)) is None:
            return None
        work = (_PER_PRODUCT * (counts @ counts) + _PER_ENTRY * counts.sum()) / n
        solve_work = _PER_ENTRY_SOLVED * float(counts.mean())
        return cls(
            links.indptr, links.indices, colours, hubs=hubs, work=int(work), solve_work=solve_work
        )

    @property
    def cost(self) -> int:
        return int(self.colours.max()) + 1

    @property
    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.colours), dtype=np.int32), np.diff(self.starts))

    def matrix(self, values: Vector) -> Any:
        """The sparse matrix with these entries."""
        from scipy.sparse import csr_array

        return csr_array((values, self.columns, self.starts), shape=(len(self.colours),) * 2)

    def measure(self, probe: Probe) -> Vector:
        h, colours, rows, columns = probe.h, self.colours, self.rows, self.columns
        products = np.empty((self.cost, len(h)))
        for colour, product in enumerate(probe.products(colours == c for c in range(self.cost))):
            products[colour] = product
        values: Vector = products[colours[columns], rows] * h[columns]
        values += products[colours[rows], columns] * h[rows]
        weights = squares(h)
        values /= weights[rows] + weights[columns]
        return values

    def times(self, values: Vector, v: Vector) -> Vector:
        product: Vector = self.matrix(values) @ v
        return product

    def factor(
        self, values: Vector, scale: Vector, shifts: Vector, kernels: Kernels
    ) -> SparseRoot | None:
        rows = self.rows
        values = values * scale[rows] * scale[self.columns]
        values[rows == self.columns] += shifts
        try:
            factors = _factors(self, values)
        except RuntimeError:  # a zero pivot
            return None
        if (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all():
            return SparseRoot(self, values, scale, factors)
        return None


def _factors(pattern: Sparse, values: Vector) -> Any:
    from scipy.sparse.linalg import splu

    return splu(pattern.matrix(values).T, **_SYMMETRIC)


def _colours(links: Any) -> Indices:
    """Give each column the first colour that none of its rows has yet."""
    n = links.shape[0]
    colours, taken = np.empty(n, np.int32), [0] * n  # a bit for each colour in a row
    for j in range(n):
        rows, used = links.indices[links.indptr[j] : links.indptr[j + 1]].tolist(), 0
        for i in rows:
            used |= taken[i]
        first = ~used & (used + 1)
        for i in rows:
            taken[i] |= first
        colours[j] = first.bit_length() - 1
    return colours


def _column_counts(links: Any, most: float) -> Vector | None:
    """How many entries each column of L will have; None as soon as they pass `most` in all."""
    from scipy.sparse import eye_array, triu
    from scipy.sparse.linalg import spilu

    n = links.shape[0]
    # scipy shows its order only with factors, so ask for some that drop every entry.
    dominant = (links.astype(float) + n * eye_array(n)).tocsc()
    order = np.argsort(spilu(dominant, drop_tol=1.0, fill_factor=1.0, **_SYMMETRIC).perm_c)
    later = triu(links[order][:, order], k=1, format="csr")
    counts, inherited = np.ones(n), dict[int, set[int]]()
    for j in range(n):
        rows = inherited.pop(j, set())
        rows.update(later.indices[later.indptr[j] : later.indptr[j + 1]].tolist())
        counts[j] += len(rows)
        if (most := most - counts[j]) < 0:
            return None
        if rows:  # eliminating j hands its other rows to the first
            rows.remove(parent := min(rows))
            if (others := inherited.setdefault(parent, rows)) is not rows:
                others |= rows
    return counts
