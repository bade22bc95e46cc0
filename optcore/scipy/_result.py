"""scipy's `OptimizeResult`, from ours."""

import copy
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from optcore import Result, Status
from optcore._scipy_style.call import Call
from optcore._scipy_style.dialects import Dialect
from optcore._scipy_style.tolerances import ended_by
from optcore.scipy._covariance import Covariance
from optcore.scipy._default_stops import LIMITS
from optcore.scipy._deferred import Deferred


def converted(own: Result, call: Call) -> OptimizeResult:
    dialect = call.dialect
    result = (_Result if dialect.hess_inv else OptimizeResult)(
        message=own.message,
        success=own.success,
        status=_status(own, dialect),
        fun=np.float64(own.fun),
        x=own.x,
        nit=own.nit,
        jac=own.jac,
        nfev=own.nfev,
        njev=own.njev,
    )
    if dialect.stand_in != "auto" or own.nhev:
        result["nhev"] = own.nhev
    result.update({key: own[key] for key in ("allvecs", "trace") if own.get(key) is not None})
    if dialect.hess_inv:
        # Copies, since the caller may change the result's arrays before reading hess_inv.
        covariance = Covariance(call, own.x.copy(), own.fun, own.jac.copy())
        result["hess_inv"] = Deferred(covariance, as_array=dialect.hess_inv == "array")
    return result


def _status(own: Result, dialect: Dialect) -> int:
    """scipy's code for how the run ended."""
    if own.status == Status.BAD_START:
        return dialect.not_finite
    if own.status == Status.CALLBACK:
        return int(own.status)
    if dialect.name != "tnc":
        return 0 if own.success else 1 if own.status in LIMITS else 2
    if own.success:
        return 1 if ended_by("ftol", own) else 2 if ended_by("xtol", own) else 0
    return 3 if own.status in LIMITS else 6 if own.status == Status.NO_PROGRESS else 4


def with_hess_inv(result: OptimizeResult) -> OptimizeResult:
    """The result with its hess_inv measured now, and the calls for that in its counts."""
    pending = dict.get(result, "hess_inv")
    if isinstance(pending, Deferred) and isinstance(source := pending.source, Covariance):
        result["hess_inv"] = pending.resolve()
        result["nfev"] += source.model.nfev
        result["njev"] += source.model.njev
    return result


class _Result(OptimizeResult):  # type: ignore[misc]
    """Computes `hess_inv` when it is asked for by name."""

    def __getitem__(self, key: str) -> Any:
        value = super().__getitem__(key)
        if isinstance(value, Deferred):
            value = self[key] = value.resolve()
        return value

    def __getattr__(self, name: str) -> Any:
        if name in self:  # not by catching KeyError, which may be the function's own
            return self[name]
        raise AttributeError(name)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def pop(self, key: str, *default: Any) -> Any:
        self.get(key)
        return super().pop(key, *default)

    def __copy__(self) -> "_Result":
        return _Result(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Result":
        return _Result(copy.deepcopy(dict(self), memo))

    def __reduce__(self) -> tuple[Any, ...]:
        items = {k: v.stored() if isinstance(v, Deferred) else v for k, v in self.items()}
        return _Result if isinstance(items.get("hess_inv"), Deferred) else OptimizeResult, (items,)
