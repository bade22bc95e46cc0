"""The calls that optcore does not solve, and that go to scipy as they are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# From where it is defined, since its public name may have been patched to ours.
from scipy.optimize._minimize import MINIMIZE_METHODS
from scipy.optimize._minimize import minimize as scipys_minimize

from optcore import Registry, Solver
from optcore._scipy_style.call import is_constrained
from optcore._scipy_style.dialects import DIALECTS

__all__ = ["is_for_scipy", "scipys_minimize", "with_autodiff"]

DIFFERENCES = ("2-point", "3-point")


def is_for_scipy(method: object, x0: ArrayLike, constraints: object) -> bool:
    """Whether only scipy can serve the call. One that names a method of optcore's never is."""
    if callable(method):
        return not isinstance(method, Solver)
    name = method.lower() if isinstance(method, str) else ""
    if method is None or name in DIALECTS:
        return is_constrained(constraints) or _is_no_point(x0)
    return name in MINIMIZE_METHODS


def _is_no_point(x0: ArrayLike) -> bool:
    """optcore raises at an empty, complex or infinite start, where scipy returns a result."""
    x = np.asarray(x0)
    if x.dtype.kind == "f":
        return not 0 < x.size == np.count_nonzero(np.isfinite(x))
    return x.size == 0 or x.dtype.kind == "c"


def with_autodiff(fun: Callable[..., Any], jac: Any) -> tuple[Callable[..., Any], Any]:
    """`fun` and `jac`, with a name such as "jax" replaced by what it stands for."""
    if isinstance(jac, str) and jac not in (*DIFFERENCES, "cs"):
        joint = Registry.default().hook.optcore_autodiff(name=jac.strip().lower(), fun=fun)
        if joint is not None:
            return joint, True
    return fun, jac
