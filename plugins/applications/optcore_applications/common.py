"""What every application shares: a seed, and one function for the value and the gradient."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np

from optcore import Parameter, Problem, Vector

Seed: TypeAlias = Annotated[int, Parameter(ge=0, doc="the seed of the random data")]
Evaluation: TypeAlias = tuple[float, Callable[[], Vector]]


def make_problem(evaluate: Callable[[Vector], Evaluation], x0: Vector, **more: Any) -> Problem:
    """`evaluate` returns f and a function that finishes the gradient, so `fun` never pays for one.

    Line searches try wild points, so overflow gives inf or NaN without a warning.
    """

    @np.errstate(all="ignore")
    def fun(x: Vector) -> float:
        return float(evaluate(np.asarray(x, dtype=np.float64))[0])

    @np.errstate(all="ignore")
    def fun_and_jac(x: Vector) -> tuple[float, Vector]:
        value, gradient = evaluate(np.asarray(x, dtype=np.float64))
        return float(value), gradient()

    return Problem(fun, x0, lambda x: fun_and_jac(x)[1], fun_and_jac=fun_and_jac, **more)
