"""One fit as users bring it: in other units, in single precision, or without its gradient."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import optcore
from optcore import Vector

Minimizer = Callable[[Callable[[Vector], Any], Vector, bool], Any]


class Form(NamedTuple):
    """The function as `factor` f + `offset`, with x, f and g rounded to `dtype`."""

    factor: float = 1.0
    offset: float = 0.0
    dtype: str = "float64"
    jac: bool = True

    def rounded(self, values: Any) -> Vector:
        return np.asarray(values, self.dtype).astype(float)


FORMS = {
    "exact": Form(),
    "no-jac": Form(jac=False),
    "float32": Form(dtype="float32"),
    "small": Form(factor=1e-9),
    "large": Form(factor=1e9),
    "offset": Form(offset=1e6),
}


class Ending(NamedTuple):
    """Where a run ended, as the function saw it, and what the solver said."""

    x: Vector
    success: bool
    calls: int


class _Spent(Exception):
    pass


def gradient(problem: optcore.Problem, x: Vector) -> Vector:
    assert problem.jac is not None
    return np.asarray(problem.jac(x), float)


def solve(minimize: Minimizer, problem: optcore.Problem, form: Form, budget: int) -> Ending:
    """A run that spends the budget fails, at its lowest point."""
    calls, lowest, lowest_x = 0, np.inf, form.rounded(problem.x0)

    def fun(x: Vector) -> float | tuple[float, Vector]:
        nonlocal calls, lowest, lowest_x
        if calls == budget:
            raise _Spent
        calls, x = calls + 1, form.rounded(x)
        f, g = problem.fun(x), gradient(problem, x) if form.jac else None
        if f < lowest:
            lowest, lowest_x = f, x
        value = float(form.rounded(form.factor * f + form.offset))
        return value if g is None else (value, form.rounded(form.factor * g))

    try:
        result = minimize(fun, np.array(problem.x0), form.jac)
    except _Spent:
        return Ending(lowest_x, False, calls)
    return Ending(form.rounded(result.x), bool(result.success), calls)
