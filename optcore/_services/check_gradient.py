"""Comparing a hand-written gradient with differences."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from optcore._contract.arrays import starting_point
from optcore._contract.kernels import Vector
from optcore._engine.box import space_for
from optcore._engine.objective import Objective
from optcore._engine.space import Space
from optcore._services.differences import Differences


@attrs.frozen(eq=False, repr=False)
class GradientCheck:
    """`wrong` lists the entries where `jac` and `estimate` differ by more than `error` explains.

    It is true when there are none. Entries of a matrix are index tuples.
    """

    wrong: list[Any]
    jac: Vector
    estimate: Vector
    error: Vector

    def __bool__(self) -> bool:
        return not self.wrong

    def __repr__(self) -> str:
        if not self.wrong:
            return f"The gradient agrees with differences, good to {self.error.max():.1e}."
        rows = [
            f"  entry {i}: jac gives {self.jac[i]:.8g}, differences give {self.estimate[i]:.8g}"
            for i in self.wrong[:20]
        ]
        more = [f"  and {len(self.wrong) - 20} more"] if len(self.wrong) > 20 else []
        return "\n".join(
            [f"The gradient is wrong in {len(self.wrong)} of its entries:", *rows, *more]
        )


def check_gradient(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Callable[..., Any] | bool,
    *,
    args: object = (),
    rtol: float = 1e-5,
    bounds: object = None,
) -> GradientCheck:
    """Name the entries of the gradient at x0 that disagree with central differences.

    With `bounds`, x0 is clipped, no call lies outside, and fixed variables are not judged.
    """
    if not (callable(jac) or jac is True):
        raise TypeError("Call check_gradient(fun, x0, jac), with jac a function of x or True.")
    start = starting_point(x0)
    space = Space() if bounds is None else space_for(bounds, start.shape)
    objective, x = Objective(fun, jac, args, start.shape), space.clip(start.reshape(-1))
    with np.errstate(all="ignore"):
        f, g = objective.evaluate(x.copy())
        if not math.isfinite(f):
            raise ValueError(f"fun is {f} at x0. Check the gradient where fun is finite.")
        g = (objective.gradient(x.copy(), f, objective.nfev) if g is None else g).copy()
        goals = rtol / 10 * np.abs(np.nan_to_num(g, posinf=0, neginf=0))
        differences = Differences.around(x, space.lower, space.upper)
        differences.widen(objective.value, x, f, objective.precision)
        estimate, error = differences.measure(
            lambda searches: [search(objective.value) for search in searches],
            x, f, goals, objective.precision,
        )  # fmt: skip
        agree = np.isfinite(g) & ~(np.abs(g - estimate) > 10 * error + rtol * np.abs(estimate))
    if space.lower is not None:  # differences cannot see an infinite slope at a bound either
        agree |= (space.lower == space.upper) | (np.isinf(g) & (space.active(x) != 0))
    wrong = np.argwhere(~agree.reshape(start.shape)).tolist()
    return GradientCheck(
        [index[0] if start.ndim == 1 else tuple(index) for index in wrong],
        *(array.reshape(start.shape) for array in (g, estimate, error)),
    )
