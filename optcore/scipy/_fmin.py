"""scipy's older spellings of its five gradient methods, which return tuples."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from optcore import Vector
from optcore.scipy._minimize import minimize
from optcore.scipy._result import with_hess_inv

Function = Callable[..., Any]


class _Default:
    """Marks scipy's default in a signature. As in `minimize`, only what a caller gives counts."""


class _Float(_Default, float):
    pass


class _Int(_Default, int):
    pass


_EPSILON = 2.0**-52
_TOLERANCE, _FACTR = _Float(1e-5), _Float(1e7)
_STEP, _ROOT_STEP = _Float(1e-8), _Float(math.sqrt(_EPSILON))
_PAIRS, _LIMIT, _ZERO = _Int(10), _Int(15_000), _Int(0)


def fmin_l_bfgs_b(
    func: Function,
    x0: ArrayLike,
    fprime: Function | None = None,
    args: object = (),
    approx_grad: int = 0,
    bounds: Any = None,
    m: int = _PAIRS,
    factr: float = _FACTR,
    pgtol: float = _TOLERANCE,
    epsilon: float = _STEP,
    iprint: int = -1,
    maxfun: int = _LIMIT,
    maxiter: int = _LIMIT,
    disp: int | None = None,
    callback: Function | None = None,
    maxls: int = 20,
) -> tuple[Vector, float, dict[str, Any]]:
    """`minimize` with "L-BFGS-B". Returns x, f, and a dict of grad, task, funcalls, nit, warnflag.

    Without `fprime`, `func` returns (value, gradient), unless `approx_grad` asks for differences.
    """
    options = _given(
        maxcor=m, ftol=None if factr is _FACTR else factr * _EPSILON, gtol=pgtol, eps=epsilon,
        maxfun=maxfun, maxiter=maxiter,
    )  # fmt: skip
    jac = _gradient(fprime, approx_grad)
    result = _solve("L-BFGS-B", func, x0, args, jac, callback, options, bounds=bounds)
    told = {
        "grad": result.jac,
        "task": result.message,
        "funcalls": result.nfev,
        "nit": result.nit,
        "warnflag": result.status,
    }
    return result.x, result.fun, told


def fmin_bfgs(
    f: Function,
    x0: ArrayLike,
    fprime: Function | None = None,
    args: object = (),
    gtol: float = _TOLERANCE,
    norm: float = math.inf,
    epsilon: float = _ROOT_STEP,
    maxiter: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Function | None = None,
    xrtol: float = _ZERO,
    c1: float = 1e-4,
    c2: float = 0.9,
    hess_inv0: ArrayLike | None = None,
) -> Any:
    """`minimize` with "BFGS". Returns x, or (x, f, g, hess_inv, nfev, njev, warnflag).

    `full_output` asks for that tuple, whose counts include the calls that measure hess_inv.
    `retall` appends the iterates.
    """
    options = _given(
        gtol=gtol, norm=norm, eps=epsilon, maxiter=maxiter, disp=disp, return_all=retall,
        xrtol=xrtol, hess_inv0=hess_inv0,
    )  # fmt: skip
    result = _solve("BFGS", f, x0, args, fprime, callback, options)
    if not full_output:
        return _output(result, retall)
    return _output(
        with_hess_inv(result), retall, "fun", "jac", "hess_inv", "nfev", "njev", "status"
    )


def fmin_cg(
    f: Function,
    x0: ArrayLike,
    fprime: Function | None = None,
    args: object = (),
    gtol: float = _TOLERANCE,
    norm: float = math.inf,
    epsilon: float = _ROOT_STEP,
    maxiter: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Function | None = None,
    c1: float = 1e-4,
    c2: float = 0.4,
) -> Any:
    """`minimize` with "CG". Returns x, or (x, f, nfev, njev, warnflag).

    `full_output` asks for that tuple, and `retall` appends the iterates.
    """
    options = _given(
        gtol=gtol, norm=norm, eps=epsilon, maxiter=maxiter, disp=disp, return_all=retall
    )
    result = _solve("CG", f, x0, args, fprime, callback, options)
    return _output(result, retall, *(("fun", "nfev", "njev", "status") if full_output else ()))


def fmin_ncg(
    f: Function,
    x0: ArrayLike,
    fprime: Function,
    fhess_p: Function | None = None,
    fhess: Function | None = None,
    args: object = (),
    avextol: float = _TOLERANCE,
    epsilon: float = _ROOT_STEP,
    maxiter: int | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Function | None = None,
    c1: float = 1e-4,
    c2: float = 0.9,
) -> Any:
    """`minimize` with "Newton-CG". Returns x, or (x, f, nfev, njev, nhev, warnflag).

    `full_output` asks for that tuple, and `retall` appends the iterates.
    """
    options = _given(xtol=avextol, eps=epsilon, maxiter=maxiter, disp=disp, return_all=retall)
    result = _solve("Newton-CG", f, x0, args, fprime, callback, options, hess=fhess, hessp=fhess_p)
    keys = ("fun", "nfev", "njev", "nhev", "status") if full_output else ()
    return _output(result, retall, *keys)


def fmin_tnc(
    func: Function,
    x0: ArrayLike,
    fprime: Function | None = None,
    args: object = (),
    approx_grad: int = 0,
    bounds: Any = None,
    epsilon: float = _STEP,
    scale: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    messages: int = 15,
    maxCGit: int = -1,
    maxfun: int | None = None,
    eta: float = -1,
    stepmx: float = 0,
    accuracy: float = 0,
    fmin: float = 0,
    ftol: float = -1,
    xtol: float = -1,
    pgtol: float = -1,
    rescale: float = -1,
    disp: int | None = None,
    callback: Function | None = None,
) -> tuple[Vector, int, int]:
    """`minimize` with "TNC". Returns x, nfev and TNC's return code.

    The gradient is given as to `fmin_l_bfgs_b`. Only `disp` prints a summary.
    """
    options = _given(eps=epsilon, maxfun=maxfun, ftol=ftol, xtol=xtol, gtol=pgtol, disp=disp)
    jac = _gradient(fprime, approx_grad)
    result = _solve("TNC", func, x0, args, jac, callback, options, bounds=bounds)
    return result.x, result.nfev, result.status


def _given(**options: object) -> dict[str, object]:
    return {k: v for k, v in options.items() if v is not None and not isinstance(v, _Default)}


def _gradient(fprime: Function | None, approx_grad: int) -> Function | bool | None:
    return None if approx_grad else True if fprime is None else fprime


def _solve(
    method: str, fun: Function, x0: ArrayLike, args: object, jac: object,
    callback: Function | None, options: dict[str, object], **more: Any,
) -> OptimizeResult:  # fmt: skip
    """Unlike `minimize`, these functions take an x0 of any shape, and unpack any sequence."""
    args = tuple(args) if isinstance(args, list | np.ndarray) else args
    x0 = np.asarray(x0).reshape(-1)
    return minimize(fun, x0, args, method, jac, callback=callback, options=options, **more)


def _output(result: OptimizeResult, retall: int, *keys: str) -> Any:
    rest = [result[key] for key in (*keys, *["allvecs"] * bool(retall))]
    return (result.x, *rest) if rest else result.x
