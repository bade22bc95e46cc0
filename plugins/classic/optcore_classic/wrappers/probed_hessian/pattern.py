"""A Hessian with few entries, measured with one product for each colour of its columns."""

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore import Kernels, Memory, Vector
from optcore_classic.wrappers.probed_hessian.dense import inverse_roots
from optcore_classic.wrappers.probed_hessian.probe import Probe
from optcore_classic.wrappers.probed_hessian.root import Root

Indices = NDArray[np.int32]

ENTRY_BYTES = 64  # of an entry, with its copies on the way to a factor
_MOST_SHIFT = 0.15  # a Hessian that needs more is too far from convex to be worth its solves
_PATIENCE = 4  # after so many shifts have failed, the greatest shows whether any will serve


@attrs.define(kw_only=True)
class Pattern(Memory):
    """The places of a symmetric matrix's entries. A subclass lays out their `values`.

    Columns of one colour share no row (Curtis, Powell and Reid, 1974). A hub is a variable that
    meets most others. Only its diagonal entry is kept, which leaves an error of low rank for the
    inner direction to mend.
    """

    hubs: Indices | None = None
    work: int = 0  # the time of factoring, in iterations of L-BFGS
    solve_work: float = 0.0  # and of a step's solves
    shift: float = 0.0  # the last that was needed

    @property
    def cost(self) -> int:
        """The products that it takes to measure."""
        raise NotImplementedError

    def measure(self, probe: Probe) -> Vector:
        """The entries of the Hessian."""
        raise NotImplementedError

    def times(self, values: Vector, v: Vector) -> Vector:
        """The matrix with these entries, times v."""
        raise NotImplementedError

    def factor(
        self, values: Vector, scale: Vector, shifts: Vector, kernels: Kernels
    ) -> Root | None:
        """The root of the matrix plus diag(shifts / scale^2), if that is positive definite."""
        raise NotImplementedError

    def equilibrate(self, values: Vector, n: int) -> Vector:
        """The scaling under which the sizes in each row sum to about 1."""
        sizes = np.abs(values)
        scale = inverse_roots(self.times(sizes, np.ones(n)))
        for _ in range(5):
            sums = self.times(sizes, scale)
            sums *= scale
            sums[sums == 0] = 1.0
            scale /= np.sqrt(sums, out=sums)
        return scale

    def miss(self, values: Vector, scale: Vector, probe: Probe) -> float:
        """How far these entries are from predicting one more product, relatively."""
        v = probe.h * probe.weights()
        if self.hubs is not None:
            scale = scale.copy()
            v[self.hubs] = scale[self.hubs] = 0.0
        product = probe.times(v)
        error = np.linalg.norm(scale * (self.times(values, v) - product))
        return float(error / np.linalg.norm(scale * product))

    def root(self, values: Vector, scale: Vector, probe: Probe) -> Root | None:
        """Factor the `values`, shifted if need be; None if they are far from convex.

        The shifts tried rise tenfold, from a hundredth of the last one. The least that serves may
        leave the matrix all but singular, so it is doubled.
        """
        held = (probe.h == 0) * 1.0  # a bound hides the curvature of what it holds
        least, kernels = min(max(probe.step.error, 1e-15), 1e-6), probe.context.kernels
        self.shift = self.shift / 100 if self.shift / 100 >= least else 0.0

        def shifted(shift: float) -> Root | None:
            return self.factor(values, scale, held + shift, kernels)

        failures, hopeless = 0, False
        while hopeless or (found := shifted(self.shift)) is None:
            self.shift, failures = max(10 * self.shift, least), failures + 1
            if self.shift > _MOST_SHIFT:
                return None
            if failures == _PATIENCE:
                hopeless = shifted(_MOST_SHIFT) is None
        if not self.shift:
            return found
        del found  # the budget has room for one factor
        return shifted(2 * self.shift)


def squares(h: Vector) -> Vector:
    """Each entry is seen from its row and its column. These weights favour the longer step."""
    return np.where(h == 0, 1.0, h * h)
