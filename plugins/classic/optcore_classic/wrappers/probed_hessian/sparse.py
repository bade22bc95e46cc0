"""A Hessian of any sparse pattern, and its LU factors."""

from typing import Any

import attrs
import numpy as np

from optcore import Memory, Vector
from optcore_classic.wrappers.probed_hessian.pattern import ENTRY_BYTES, Indices, Pattern

_FILL_BYTES = 56  # SuperLU holds L and U with room to grow, and copies both to show the pivots
# SuperLU's times, where an iteration of the pairs takes 1 for each variable. They are fixed, not
# measured in the run, so that runs repeat.
_PER_PRODUCT, _PER_ENTRY, _PER_ENTRY_SOLVED = 1 / 60, 6.0, 0.1
# Without pivoting, U's diagonal is positive exactly if the matrix is positive definite.
_SYMMETRIC = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
}


@attrs.define
class SparseInverse(Memory):
    """Solves with the matrix of `values`, divided by scale scale'."""

    pattern: Pattern
    values: Vector
    scale: Vector
    factors: Any = attrs.field(default=None, metadata={"checkpoint": False})

    def __call__(self, v: Vector) -> Vector:
        if self.factors is None:
            self.factors = _factors(self.pattern, self.values)
        solved: Vector = self.factors.solve(self.scale * v)
        solved *= self.scale
        return solved


@attrs.define
class Sparse(Pattern):
    """A pattern that is factored in the order of minimum degree."""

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
        return cls(links.indptr, links.indices, colours, hubs, int(work), solve_work)

    def factor(self, values: Vector, scale: Vector) -> SparseInverse | None:
        try:
            factors = _factors(self, values)
        except RuntimeError:  # a zero pivot
            return None
        if (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all():
            return SparseInverse(self, values, scale, factors)
        return None


def _factors(pattern: Pattern, values: Vector) -> Any:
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
