"""Whether a run ended at an answer, judged on the exact function and by no solver under test."""

import math

import numpy as np

import optcore
from optcore import Vector
from optcore_lab.bench.verdicts.forms import Form, gradient

_SHARE = 1e-6  # of |f|: a smaller fall does not count
_ROUNDS = 100


def certified(problem: optcore.Problem, x: Vector) -> bool:
    """Whether every parameter has four digits of the problem's known answer."""
    answer = getattr(problem, "x_min", None)
    return answer is not None and bool((np.abs(x - answer) <= 1e-4 * np.abs(answer)).all())


def at_an_answer(problem: optcore.Problem, form: Form, x: Vector) -> bool:
    """Whether f is as low as the known least value, or as a careful descent from x can get."""
    f = problem.fun(x)
    blur = 16 * math.ulp(form.offset) + 1e-20
    if form.dtype == "float32":
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (4, len(x)))
        changes = [abs(problem.fun(x * (1 + 2.0**-23 * row)) - f) for row in signs]
        blur += max(filter(math.isfinite, changes), default=0.0)

    def as_low_as(least: float) -> bool:
        return bool(f - least <= _SHARE * abs(least) + blur)

    known = problem.f_min is not None and as_low_as(problem.f_min)
    return known or as_low_as(descend(problem, x))


def descend(problem: optcore.Problem, x: Vector) -> float:
    """The value that Newton's method reaches from x, damped as by Levenberg and Marquardt."""
    f, g = problem.fun(x), gradient(problem, x)
    damping = 1e-6
    for _ in range(_ROUNDS):
        if (model := _model(problem, x)) is None:
            break
        curvatures, axes = model
        while damping < 1e6:
            step = -axes @ (g @ axes / (curvatures + damping))
            step /= max(1.0, float((np.abs(step) / np.maximum(np.abs(x), 1.0)).max()))
            if problem.fun(x + step) < f:
                break
            damping *= 10
        else:
            break
        x, damping = x + step, max(damping / 100, 1e-16)
        f, g = problem.fun(x), gradient(problem, x)
    return float(f)


def _model(problem: optcore.Problem, x: Vector) -> tuple[Vector, Vector] | None:
    """The sizes of the eigenvalues of the Hessian scaled to a unit diagonal, and its axes in x."""
    moves = np.diag(1e-6 * np.maximum(np.abs(x), 1e-8))
    changes = np.array([gradient(problem, x + u) - gradient(problem, x - u) for u in moves])
    hessian = changes / (2 * moves.diagonal()[:, None])
    unit = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-300))
    scaled = (hessian + hessian.T) / 2 * unit * unit[:, None]
    if not np.isfinite(scaled).all():
        return None
    curvatures, axes = np.linalg.eigh(scaled)
    return np.abs(curvatures), axes * unit[:, None]
