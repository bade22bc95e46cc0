"""A Hessian with few entries, measured with one product for each colour of its columns."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore import Memory, Vector
from optcore_classic.directions.pairs import Inverse
from optcore_classic.wrappers.probed_hessian.dense import inverse_roots
from optcore_classic.wrappers.probed_hessian.probe import Probe

Indices = NDArray[np.int32]

ENTRY_BYTES = 64  # of an entry, with its copies on the way to a factor
_MOST_SHIFT = 0.15  # a Hessian that needs more is too far from convex to be worth its solves


@attrs.define
class Pattern(Memory):
    """The places of a symmetric matrix's entries, in compressed rows.

    Columns of one colour share no row (Curtis, Powell and Reid, 1974). A hub is a variable that
    meets most others. Only its diagonal entry is kept, which leaves an error of low rank for the
    pairs to mend.
    """

    starts: Indices
    columns: Indices
    colours: Indices
    hubs: Indices | None = None
    work: int = 0  # the time of factoring, in iterations of the pairs
    solve_work: float = 0.0  # and of a solve
    shift: float = 0.0  # the last that was needed

    @property
    def cost(self) -> int:
        """The products that it takes to measure."""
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
        """The entries of the Hessian."""
        h, colours, rows, columns = probe.h, self.colours, self.rows, self.columns
        products = np.empty((self.cost, len(h)))
        for colour in range(len(products)):
            products[colour] = probe.times(h * (colours == colour))
        # Each entry is seen from its row and its column, and the longer step has the less noise.
        values: Vector = products[colours[columns], rows] * h[columns]
        values += products[colours[rows], columns] * h[rows]
        squares = np.where(h == 0, 1.0, h * h)
        values /= squares[rows] + squares[columns]
        return values

    def equilibrate(self, values: Vector) -> Vector:
        """The scaling under which the sizes in each row sum to about 1."""
        sizes = self.matrix(np.abs(values))
        scale = inverse_roots(sizes @ np.ones(len(self.colours)))
        for _ in range(5):
            sums = scale * (sizes @ scale)
            scale /= np.sqrt(np.where(sums > 0, sums, 1.0))
        return scale

    def miss(self, values: Vector, scale: Vector, probe: Probe) -> float:
        """How far these entries are from predicting one more product, relatively."""
        v = probe.h * probe.weights()
        if self.hubs is not None:
            scale = scale.copy()
            v[self.hubs] = scale[self.hubs] = 0.0
        product = probe.times(v)
        error = np.linalg.norm(scale * (self.matrix(values) @ v - product))
        return float(error / np.linalg.norm(scale * product))

    def inverse(self, values: Vector, scale: Vector, probe: Probe) -> Inverse | None:
        """Factor the scaled `values`, shifted if need be; None if they are far from convex.

        The shifts tried rise tenfold, from a hundredth of the last one. The least that serves may
        leave the matrix all but singular, so it is doubled. `values` is overwritten.
        """
        diagonal = self.rows == self.columns
        values *= scale[self.rows]
        values *= scale[self.columns]
        values[diagonal] += probe.h == 0  # a bound hides the curvature of what it holds
        least = min(max(probe.step.error, 1e-15), 1e-6)
        self.shift = self.shift / 100 if self.shift / 100 >= least else 0.0
        while (found := self.factor(values + self.shift * diagonal, scale)) is None:
            self.shift = max(10 * self.shift, least)
            if self.shift > _MOST_SHIFT:
                return None
        if not self.shift:
            return found
        del found  # the budget has room for one factor
        return self.factor(values + 2 * self.shift * diagonal, scale)

    def factor(self, values: Vector, scale: Vector) -> Inverse | None:
        """The inverse of the scaled `values`, or None unless they are positive definite."""
        raise NotImplementedError
