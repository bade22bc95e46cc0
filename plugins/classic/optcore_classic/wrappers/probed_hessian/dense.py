"""A dense Hessian, made positive definite through its eigenvalues."""

import attrs
import numpy as np

from optcore import Memory, Vector
from optcore_classic.wrappers.probed_hessian.probe import Probe

_LEAST_EIGENVALUE = 1e-12  # as a share of the largest, at a unit diagonal


@attrs.define
class DenseInverse(Memory):
    """Multiplies by root root'."""

    root: Vector

    def __call__(self, v: Vector) -> Vector:
        product: Vector = self.root.dot(v.dot(self.root))
        return product


def dense_bytes(n: int) -> int:
    """The most that `dense_inverse` holds at once, LAPACK's workspace included."""
    return 6 * 8 * n * n


def dense_inverse(probe: Probe) -> DenseInverse | None:
    """The inverse with each eigenvalue replaced by its size; None if it is zero or overflows."""
    h = probe.h
    matrix = np.zeros((len(h), len(h)))
    for j in np.flatnonzero(h):
        v = np.zeros(len(h))
        v[j] = h[j]
        matrix[j] = probe.times(v) * h[j]
    # Each entry is seen from its row and its column, and the longer step has the less noise.
    squares = np.where(h == 0, 1.0, h * h)
    matrix = (matrix + matrix.T) / np.add.outer(squares, squares)
    scale = inverse_roots(matrix.diagonal())
    matrix *= np.outer(scale, scale)
    if not np.isfinite(matrix).all() or not matrix.any():
        return None
    held = np.flatnonzero(h == 0)
    matrix[held, held] = 1.0
    values, vectors = np.linalg.eigh(matrix)
    values = np.abs(values)
    values = np.maximum(values, _LEAST_EIGENVALUE * values.max())
    return DenseInverse(scale[:, None] * vectors / np.sqrt(values))


def inverse_roots(diagonal: Vector) -> Vector:
    """The scaling that makes this diagonal 1 or -1. A zero counts as the largest entry."""
    sizes = np.abs(diagonal)
    roots: Vector = np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    return 1 / roots
