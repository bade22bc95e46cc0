"""One call in scipy's terms, carried out by a solver."""

import traceback
from collections.abc import Callable, Iterator, Mapping, Sized
from typing import Any, NamedTuple

import attrs
import numpy as np

from optcore._contract.bounds import read_bounds
from optcore._contract.errors import ConfigError
from optcore._contract.kernels import Vector
from optcore._contract.result import Result
from optcore._engine.objective import BadStart
from optcore._scipy_style import options as translate
from optcore._scipy_style.dialects import Dialect
from optcore._scipy_style.functions import ComplexStep, Function, MatrixProduct, watcher
from optcore._scipy_style.tolerances import accept_in_reserve
from optcore._services.differences import ForwardSteps


class Box(NamedTuple):
    """Checked bounds, flat."""

    lb: Vector
    ub: Vector


def box_of(bounds: Any, x0: Vector) -> Box | None:
    """Beside our own forms, scipy takes a single pair for all variables."""
    if bounds is None:
        return None
    if isinstance(bounds, Iterator):
        bounds = list(bounds)
    if isinstance(bounds, list | tuple | np.ndarray) and np.ndim(bounds[:1]) > 1 == len(bounds):
        bounds = list(bounds) * x0.size
    return Box(*read_bounds(bounds, x0.shape))


def is_constrained(constraints: object) -> bool:
    return constraints is not None and (not isinstance(constraints, Sized) or len(constraints) > 0)


def refuse_constraints(constraints: object) -> None:
    if is_constrained(constraints):
        raise ConfigError(
            "optcore honours bounds, but no other constraints. Change variables, or use "
            'scipy\'s method="SLSQP" or "trust-constr".'
        )


@attrs.frozen(kw_only=True, eq=False)
class Call:
    """`options` are those of the `dialect` that are set; `record` makes a callback's result."""

    fun: Function
    x0: Vector
    args: object
    jac: Any
    hess: object
    hessp: Function | None
    box: Box | None
    callback: Function | None
    options: Mapping[str, Any]
    dialect: Dialect
    record: Callable[..., object]

    def run(self, solver: Any) -> Result:
        """The result of a solver whose stops are already set, even from a bad start."""
        jac, options = self._gradient(), self.options
        # A `hess` that is no function asks for an approximation, and the core has its own.
        hessp = MatrixProduct(self.hess) if callable(self.hess) else self.hessp
        iterates = [self._start()] if options.get("return_all") else None
        differenced = isinstance(jac, ComplexStep) or not (jac is True or callable(jac))
        keywords = translate.arguments(options, self.dialect, self.x0.size * differenced)
        if isinstance(jac, ComplexStep) and "maxfev" in keywords:  # whose calls the core misses
            keywords["maxfev"] = max(float(np.floor(keywords["maxfev"] / (1 + self.x0.size))), 1)
        watch = watcher(self.callback, self.record, iterates)
        try:
            result: Result = solver.minimize(
                self.fun, self.x0, jac=jac, args=self.args, hessp=hessp, bounds=self.box,
                callback=watch, **keywords,
            )  # fmt: skip
        except BadStart as error:
            if _passed_through_users_code(error):  # from a minimisation inside fun
                raise
            result = vars(error)["result"]
        accept_in_reserve(result)
        if isinstance(jac, ComplexStep):
            result.nfev += jac.calls
        if isinstance(hessp, MatrixProduct):
            result.nhev = hessp.calls
        if iterates is not None:
            result["allvecs"] = iterates
        return result

    def _start(self) -> Vector:
        if self.box is None:
            return self.x0.copy()
        return np.clip(self.x0.reshape(-1), *self.box).reshape(self.x0.shape)

    def _gradient(self) -> Any:
        jac, options = self.jac, self.options
        if callable(jac) or jac is True or jac is np.True_:
            return jac
        if jac == "cs":
            return ComplexStep(self.fun)
        if jac in ("2-point", "3-point"):
            relative = translate.steps(options, "finite_diff_rel_step", self.x0)
            return None if relative is None else ForwardSteps(relative=relative)
        if not jac:
            absolute = translate.steps(options, "eps", self.x0)
            return None if absolute is None else ForwardSteps(absolute=absolute)
        return jac


def _passed_through_users_code(error: BaseException) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(str(f.f_globals.get("__name__")).split(".")[0] != "optcore" for f, _ in frames)
