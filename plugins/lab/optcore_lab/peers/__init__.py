"""The solvers of scipy and pycgdescent, driven so that only the study's test stops them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from optcore import Vector
from optcore_lab.hookspecs import Peer, PeerTask

_UNLIMITED = 2**31 - 1


def _scipy(method: str, options: dict[str, float], task: PeerTask) -> tuple[Vector, str]:
    from scipy.optimize import minimize

    result = minimize(
        task.fun,
        task.x0,
        jac=task.jac,
        method=method,
        bounds=task.bounds,
        callback=lambda intermediate_result: task.step(),
        options={"gtol": task.gtol, "maxiter": _UNLIMITED, **options},
    )
    return result.x, str(result.message)


def _l_bfgs_b(task: PeerTask) -> tuple[Vector, str]:
    options = {"ftol": 0.0, "maxfun": _UNLIMITED}
    if task.bounds is not None:
        options["gtol"] = 0.0  # its own test also passes just short of a bound, whatever the slope
    return _scipy("L-BFGS-B", options, task)


def _tnc(task: PeerTask) -> tuple[Vector, str]:
    from scipy.optimize import minimize

    onto_bounds = _rounding_mender(task)
    result = minimize(
        lambda x: task.fun(onto_bounds(x)),
        task.x0,
        jac=lambda x: task.jac(onto_bounds(x)),
        method="TNC",
        bounds=task.bounds,
        callback=lambda x: task.step(),
        # Its own gtol is of a rescaled gradient.
        options={"gtol": 0.0, "ftol": 0.0, "xtol": 0.0, "maxfun": _UNLIMITED},
    )
    return onto_bounds(result.x), str(result.message)


def _rounding_mender(task: PeerTask) -> Callable[[Vector], Vector]:
    """TNC shifts and scales x, so a variable that it holds may come back just off its bound."""
    if task.bounds is None:
        return lambda x: x
    low, high = task.bounds.T
    sizes = np.where(np.isfinite(task.bounds), np.abs(task.bounds), np.abs(task.x0)[:, None])
    slack = 2 * np.finfo(float).eps * sizes.sum(axis=1)
    return lambda x: np.where(x - low <= slack, low, np.where(high - x <= slack, high, x))


def _cg_descent(memory: int, task: PeerTask) -> tuple[Vector, str]:
    import pycgdescent

    announced = 0

    def fill_gradient(g: Vector, x: Vector) -> None:
        g[:] = task.jac(x)

    def before_iteration(info: object) -> int:
        nonlocal announced
        if announced:
            task.step()
        announced += 1
        return 1  # 0 would stop it

    options = pycgdescent.OptimizeOptions(memory=memory)
    result = pycgdescent.minimize(
        task.fun,
        task.x0,
        jac=fill_gradient,
        tol=task.gtol,
        options=options,
        callback=before_iteration,
        # It reads its workspace before writing it, so a stray NaN there would end the run.
        work=np.zeros(pycgdescent.min_work_size(options, task.x0.size)),
    )
    for _ in range(max(announced - 1, 0), result.nit):
        task.step()
    return result.x, result.message


_SCIPY = ("scipy.optimize",), "pip install scipy"
_CG_DESCENT = ("pycgdescent",), 'pip install ".[peers]" in the clone, or pip install pycgdescent'

PEERS = [
    Peer(
        "scipy/l-bfgs-b",
        _l_bfgs_b,
        "scipy's L-BFGS-B with memory 10, and its stop on a small change in f turned off.",
        *_SCIPY,
        takes_bounds=True,
    ),
    Peer(
        "scipy/tnc",
        _tnc,
        "scipy's truncated Newton method (Nash), whose products are differences of gradients.",
        *_SCIPY,
        takes_bounds=True,
    ),
    Peer("scipy/bfgs", partial(_scipy, "BFGS", {}), "scipy's dense BFGS.", *_SCIPY),
    Peer("scipy/cg", partial(_scipy, "CG", {}), "scipy's Polak-Ribière CG.", *_SCIPY),
    Peer(
        "cg-descent",
        partial(_cg_descent, 0),
        "Hager and Zhang's CG_DESCENT in C, with memory 0 (extra `peers`).",
        *_CG_DESCENT,
    ),
    Peer(
        "l-cg-descent",
        partial(_cg_descent, 11),
        "Limited-memory CG_DESCENT in C, with memory 11; L-BFGS up to n = 11 (extra `peers`).",
        *_CG_DESCENT,
    ),
]
