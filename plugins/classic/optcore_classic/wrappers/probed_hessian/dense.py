"""A dense Hessian, made positive definite through its eigenvalues."""

import attrs
import numpy as np

from optcore import Vector, estimate
from optcore_classic.wrappers.probed_hessian.probe import Probe
from optcore_classic.wrappers.probed_hessian.root import Root

_LEAST_EIGENVALUE = 1e-12  # as a share of the largest, at a unit diagonal


@attrs.define(on_setattr=attrs.setters.NO_OP)
class DenseRoot(Root):
    """R and its inverse, as matrices."""

    matrix: Vector
    inverse: Vector

    def times(self, v: Vector) -> Vector:
        product: Vector = self.matrix.dot(v)
        return product

    def gradient_in_z(self, g: Vector) -> Vector:
        product: Vector = g.dot(self.matrix)
        return product

    def solve(self, v: Vector) -> Vector:
        product: Vector = self.inverse.dot(v)
        return product


def dense_bytes(n: int) -> int:
    """The most that `dense_root` holds at once, LAPACK's workspace included."""
    return 6 * 8 * n * n


def dense_root(probe: Probe) -> DenseRoot | None:
    """The root with each eigenvalue replaced by its size; None if it is zero or overflows."""
    h, origin = probe.h, np.zeros(probe.context.n)
    # The products are the changes in the gradient, as a function of the move.
    matrix = estimate.hessian(
        None, origin, h, np.zeros_like, central=False, map=lambda _, moves: probe.each(moves)
    )
    scale = inverse_roots(matrix.diagonal())
    matrix *= np.outer(scale, scale)
    if not np.isfinite(matrix).all() or not matrix.any():
        return None
    held = np.flatnonzero(h == 0)
    matrix[held, held] = 1.0
    values, vectors = np.linalg.eigh(matrix)
    values = np.abs(values)
    roots = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE * values.max()))
    return DenseRoot(scale[:, None] * vectors / roots, roots[:, None] * vectors.T / scale)


def inverse_roots(diagonal: Vector) -> Vector:
    """The scaling that makes this diagonal 1 or -1. A zero counts as the largest entry."""
    sizes = np.abs(diagonal)
    roots: Vector = np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    return 1 / roots
