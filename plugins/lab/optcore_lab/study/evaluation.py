"""Evaluating a problem outside any count, to judge a run or to recognise the problem."""

import math
from typing import Any

import numpy as np

import optcore
from optcore import Vector


def norm_of(g: Vector, norm: float) -> float:
    largest = float(np.abs(g).max())
    if norm == 2 and 0 < largest < math.inf:
        return largest * float(np.linalg.norm(g / largest))
    return largest


def free_gradient(g: Vector, x: Vector, bounds: Vector | None) -> Vector:
    """g, with zero for each variable that is fixed or that it presses against its bound."""
    if bounds is None:
        return g
    low, high = bounds.T
    return np.where((low == high) | ((x <= low) & (g > 0)) | ((x >= high) & (g < 0)), 0.0, g)


def box_of(problem: optcore.Problem) -> Vector | None:
    """The problem's bounds, unless all are infinite."""
    return None if problem.bounds is None or np.isinf(problem.bounds).all() else problem.bounds


def inside(x: Vector, bounds: Vector | None) -> Vector:
    return x if bounds is None else np.clip(x, bounds[:, 0], bounds[:, 1])


def evaluate(problem: optcore.Problem, x: Vector, joint: bool) -> tuple[float, Vector]:
    """Value and gradient, outside any count."""
    if problem.fun_and_jac and (joint or problem.jac is None):
        f, g = problem.fun_and_jac(own_copy(problem, x))
    else:
        assert problem.jac is not None
        f, g = problem.fun(own_copy(problem, x)), problem.jac(own_copy(problem, x))
    return as_value(f), as_gradient(g, x.size)


def own_copy(problem: optcore.Problem, x: Vector) -> Vector:
    return np.array(x, dtype=np.float64).reshape(problem.x0.shape)


def as_value(f: Any) -> float:
    if isinstance(f, float):
        return float(f)
    if isinstance(f, tuple) or np.size(f) != 1:
        raise TypeError(f"fun must return one number, not {repr(f)[:80]}.")
    return float(np.asarray(f).item())


def as_gradient(g: Any, n: int) -> Vector:
    vector = np.array(g, dtype=np.float64).reshape(-1)
    if vector.size != n:
        raise ValueError(f"the gradient has {vector.size} entries, and x has {n}.")
    return vector
