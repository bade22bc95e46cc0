"""The inverse Hessian at a point, by differences, accurate enough for standard errors.

Each direction gets the step at which two estimates of its curvature agree best, so neither the
units nor the noise of f need be known. Inversion multiplies the errors by the condition number, so
an ill-conditioned Hessian is measured again along its own eigenvectors, where it is well
conditioned.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from optcore import Vector
from optcore.scipy._neighbourhood import Bend, Mask, Neighbourhood, fitting

_MAX_PASSES = 3
_GOAL = 1e-4  # the relative error of the inverse at which to stop
_NEAR_ZERO = 1e-2  # an entry below this share of its size is no guide to a step
_VANISHED = 1e-6  # nor is one that has shrunk to this share of its start
_CLEAN = 1e-3  # noise hardly ever makes two curvatures agree this well
_ILL_CONDITIONED = 1e7  # with each variable scaled to a curvature of 1
_SUSPECT = 1e3  # from this condition number on, the least curvature is checked


class Inverse(NamedTuple):
    """f does not determine the variables `unknown`, whose rows are NaN, and hardly the `weak`."""

    matrix: Vector
    unknown: Mask
    weak: Mask
    positive: bool


def inverse_hessian(near: Neighbourhood) -> Inverse:
    """The inverse over the free variables; the others' rows and columns are 0."""
    n, free = near.x.size, near.free
    none = np.zeros(n, dtype=bool)
    if not free.any():
        return Inverse(np.zeros((n, n)), none, none, True)
    basis, bends = np.eye(n)[free], _axis_bends(near)
    steps, weights, unknown = np.ones(n), np.ones(n), none.copy()
    steps[free] = [bend.length for bend in bends]
    weights[free] = [abs(bend.curvature) ** 0.5 if bend.known else 1 for bend in bends]
    for done in range(_MAX_PASSES):
        if done:
            bends = [near.bend(b, fitting(b, steps)) for b in basis]
        known = np.array([bend.known for bend in bends])
        for share in np.abs(basis[~known]) * weights:
            unknown |= share > 1e-3 * share.max()
        basis, bends = basis[known], [bend for bend in bends if bend.known]
        if not bends:
            values = np.ones(0)
            break
        # In units in which each curvature is 1.
        scales = np.abs([bend.curvature for bend in bends]) ** -0.5
        lengths = np.array([bend.length for bend in bends])
        hessian = near.hessian(basis * lengths[:, None]) * np.outer(*[scales / lengths] * 2)
        if not np.isfinite(hessian).all():
            return Inverse(np.full((n, n), math.nan), free, none, True)
        values, vectors = np.linalg.eigh(hessian)
        basis, least = vectors.T @ (basis * scales[:, None]), np.abs(values).min()
        if least > 0.1 or max(1e-9, *(bend.error for bend in bends)) < _GOAL * least:
            break
    matrix = basis.T @ (basis / values[:, None])
    matrix = (matrix + matrix.T) / 2
    weak, positive = none, bool((values > 0).all())
    if bends:
        weak, positive = _weak(near, matrix, weights, steps, len(bends))
    matrix[unknown], matrix[:, unknown] = math.nan, math.nan
    return Inverse(matrix, unknown, weak & ~unknown, positive)


def _axis_bends(near: Neighbourhood) -> list[Bend]:
    """The curvature along each free variable.

    A step in proportion to an entry near 0 is lost in the rounding of some terms of f, and the
    other terms still give a clean curvature. So such an entry is measured again, at the size that
    moves f as much as the other entries do.
    """
    axes, x = np.eye(near.x.size)[near.free], np.abs(near.x[near.free])
    bends = [near.bend(a, near.share * (size or 1.0)) for a, size in zip(axes, x, strict=True)]
    curvatures = np.array([abs(bend.curvature) if bend.known else 0.0 for bend in bends])
    felt = np.sqrt(max(abs(near.f), (curvatures * x * x).max()) / curvatures)
    starts = near.starts[near.free]
    sizes = np.fmin(np.maximum(felt, starts * (x < _VANISHED * starts)), np.maximum(starts, 1.0))
    for i in np.flatnonzero((x > 0) & (x < _NEAR_ZERO * sizes)):
        short, long = bends[i], near.bend(axes[i], near.share * sizes[i])
        # A step that is too long loses terms too, by striding over them.
        has_more = short.error < _CLEAN and abs(short.curvature) > 1.1 * abs(long.curvature)
        if not has_more and long.error < max(short.error, _CLEAN):
            bends[i] = long
    return bends


def _weak(
    near: Neighbourhood, inverse: Vector, weights: Vector, steps: Vector, rank: int
) -> tuple[Mask, bool]:
    """The variables in directions that are all but flat, and whether the others curve upwards."""
    variances, vectors = np.linalg.eigh(inverse * np.outer(weights, weights))
    order = np.argsort(np.abs(variances))[-rank:]
    variances, vectors = variances[order], vectors[:, order]
    conditions = np.abs(variances / variances[0])
    flat = conditions > _ILL_CONDITIONED
    # Beside a curved valley of equal minima, the gradient that is left lends the flat direction a
    # curvature. That vanishes with the gradient, and so after a Newton step.
    doubtful = np.flatnonzero(~flat & (conditions > _SUSPECT))
    if doubtful.size:
        newton = near.x - inverse @ np.where(near.free, near.g, 0.0)
        nearer = attrs.evolve(near, x=np.clip(newton, near.lower, near.upper))
        for i in doubtful[::-1]:
            direction = np.where(near.free, vectors[:, i] / weights, 0.0)
            bend = nearer.bend(direction, fitting(direction, steps))
            if bend.curvature * variances[i] > 0.5:
                break
            flat[i] = True
    return (np.abs(vectors[:, flat]) > 0.03).any(axis=1), bool((variances[~flat] > 0).all())
