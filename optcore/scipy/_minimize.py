"""`scipy.optimize.minimize`, carried out by a solver."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from optcore import ConfigError, Solver
from optcore._contract.arrays import starting_point
from optcore._contract.errors import warn
from optcore._scipy_style import options as translate
from optcore._scipy_style.call import Call, box_of, refuse_constraints
from optcore._scipy_style.dialects import BOUNDED, DIALECTS, UNBOUNDED, Dialect
from optcore.scipy._default_stops import DefaultStops, default_stops, heeding_the_note
from optcore.scipy._handover import DIFFERENCES, is_for_scipy, scipys_minimize, with_autodiff
from optcore.scipy._result import converted


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: object = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` from x0, with the arguments and the result of scipy's `minimize`.

    - `method`: None, "L-BFGS-B", "BFGS", "CG", "TNC" or "Newton-CG" in any letter case, or
      anything that `optcore.minimize` takes. It decides what the options and `status` mean.
    - `tol`, `options`: scipy's. Each tolerance that is given is one more way to succeed, beside
      the stop `minimum`. scipy's default tolerances end no run.
    - `bounds` hold for every method.

    A call with `constraints`, another of scipy's methods or a function as the method goes to scipy.
    `hess_inv` is measured when it is first read.
    """
    if is_for_scipy(method, x0, constraints):
        fun, jac = with_autodiff(fun, jac)
        return scipys_minimize(
            fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options
        )
    refuse_constraints(constraints)
    dialect, own = _choose(method, bounded=bounds is not None)
    start = np.atleast_1d(starting_point(x0))
    if start.ndim > 1:
        raise ConfigError("'x0' must only have one dimension. optcore.minimize takes any shape.")
    chosen, strangers = translate.sift(options or {}, dialect)
    if strangers:
        listed = ", ".join(map(str, strangers))
        warn(OptimizeWarning(f"Unknown solver options: {listed}{translate.advice(strangers[0])}"))
    if tol is not None:
        chosen = dict.fromkeys(dialect.tol, tol) | chosen
    if not _is_understood(fun, jac):
        warn(OptimizeWarning(f"jac={jac!r} gives no gradient, so finite differences are used."))
        jac = None
    call = Call(
        fun=fun, x0=start, args=args, jac=jac, hess=hess, hessp=hessp, box=box_of(bounds, start),
        callback=callback, options=chosen, dialect=dialect, record=OptimizeResult,
    )  # fmt: skip
    adjustment = translate.Adjustment.read(chosen, dialect, x0)
    if own is None:
        solver = _stand_in(adjustment, default_stops(dialect, chosen, start.size))
    else:
        solver = adjustment.of(Solver.from_config(own), beside=True)
    result = converted(heeding_the_note(lambda: call.run(solver)), call)
    if chosen.get("disp"):
        print(result.message)
        print(*(f"{key:>9}: {result[key]}" for key in ("fun", "nit", "nfev", "njev")), sep="\n")
    return result


def _is_understood(fun: Callable[..., Any], jac: Any) -> bool:
    """Whether `jac` means anything. scipy reads whatever does not as None."""
    if isinstance(jac, str) and jac:
        return jac in (*DIFFERENCES, "cs") or with_autodiff(fun, jac)[1] is True
    return callable(jac) or jac is True or jac is np.True_ or not jac


def _choose(method: Any, bounded: bool) -> tuple[Dialect, Any]:
    """The dialect of a call with that `method`, and the method itself if it is one of ours."""
    if isinstance(method, str) and method.lower() in DIALECTS:
        return DIALECTS[method.lower()], None
    dialect = BOUNDED if bounded else UNBOUNDED
    return dialect if method is None else attrs.evolve(dialect, goal=None), method


@functools.lru_cache(maxsize=64)  # clients repeat one call, and a small fit feels the assembly
def _stand_in(adjustment: translate.Adjustment, defaults: DefaultStops | None) -> Solver:
    solver: Solver = adjustment.of(Solver.from_config(adjustment.dialect.stand_in), beside=True)
    if defaults is None:
        return solver
    return attrs.evolve(solver, termination=(defaults, *solver.termination))
