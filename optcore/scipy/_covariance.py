"""`hess_inv` of a finished call: what is measured, and what the caller should know of it."""

import functools
import math
from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator, cg

from optcore import Vector, estimate
from optcore._contract.errors import warn
from optcore._engine.objective import Objective
from optcore._scipy_style.call import Call
from optcore._scipy_style.functions import ComplexStep
from optcore.scipy._handover import DIFFERENCES, with_autodiff
from optcore.scipy._inverse import inverse_hessian
from optcore.scipy._neighbourhood import Mask, Neighbourhood

# Up to these sizes the whole matrix is cheap: about 6 n gradients, or else 2 n^2 values.
_SMALL, _SMALL_BY_VALUES = 500, 100
_DENSE = 2000  # up to this size the matrix is measured where conjugate gradients fail
_RESIDUAL = 1e-6
_PAIRS = 10  # as many as scipy's L-BFGS-B keeps

T = TypeVar("T")


class _NotConvex(Exception):
    pass


@attrs.define(slots=False, eq=False)
class Covariance:
    """The inverse Hessian at the answer x of a call, over the variables that no bound holds."""

    call: Call
    x: Vector
    f: float
    g: Vector
    _matrix: Vector | None = attrs.field(default=None, init=False)

    @property
    def is_small(self) -> bool:
        cheap = self._has_gradient and self.call.jac != "cs"
        return self.x.size <= (_SMALL if cheap else _SMALL_BY_VALUES)

    @property
    def is_measured(self) -> bool:
        return self._matrix is not None

    @functools.cached_property
    def model(self) -> Objective:
        """The caller's function, with the counts of the calls made here."""
        fun, jac = with_autodiff(self.call.fun, self.call.jac)
        jac = ComplexStep(fun) if jac == "cs" else True if jac is np.True_ else jac
        with np.errstate(all="ignore"):  # it calls fun under the settings in force here
            return Objective(fun, jac, self.call.args, self.x.shape)

    def matrix(self) -> Vector:
        if self._matrix is None and not math.isfinite(self.f):
            self._matrix = np.full((self.x.size, self.x.size), math.nan)
        if self._matrix is not None:
            return self._matrix
        matrix, unknown, weak, positive = self._measure(inverse_hessian)
        self._warn_of_bounds()
        if unknown.any():
            _warn(
                f"Within its noise, f does not determine {_listed(unknown)}, so "
                "hess_inv is NaN there. Remove redundant parameters, or give a more precise jac."
            )
        if weak.any():
            _warn(
                f"f hardly determines a combination of {_listed(weak)}, so their "
                "standard errors are unreliable. Remove redundant parameters, or add data."
            )
        if not positive:
            _warn("x is no minimum: hess_inv is not positive definite, nor a covariance.")
        self._matrix = matrix
        return matrix

    def solve(self, v: Vector) -> Vector:
        """The inverse Hessian times v, by conjugate gradients."""
        n = self.x.size
        if self._matrix is not None:
            return self._matrix @ v
        if not (math.isfinite(self.f) and np.isfinite(v).all()):
            return np.full(n, math.nan)
        found, solved = self._measure(
            lambda near: _conjugate_gradients(near.products(), v * near.free, min(n, _DENSE))
        )
        if not solved and n <= _DENSE:
            return self.matrix() @ v
        self._warn_of_bounds()
        if not solved:
            _warn(
                "This product with hess_inv is inaccurate: the Hessian is ill-conditioned, or not "
                "positive definite. hess_inv.todense() measures the whole matrix."
            )
        return found

    def pairs(self) -> tuple[Vector, Vector]:
        """A few steps, and the gradient's changes over them, from which L-BFGS makes a guess."""
        pairs: list[tuple[Vector, Vector]] = []

        def collect(near: Neighbourhood) -> None:
            product = near.products()

            def recorded(s: Vector) -> Vector:
                if s @ (y := product(s)) > 0:
                    pairs.append((s.copy(), y.copy()))
                return y

            _conjugate_gradients(recorded, near.room, _PAIRS)

        if math.isfinite(self.f):
            self._measure(collect)
        table = np.reshape(pairs, (-1, 2, self.x.size))
        return table[:, 0], table[:, 1]

    @property
    def _has_gradient(self) -> bool:
        return bool(self.call.jac) and self.call.jac not in DIFFERENCES

    def _measure(self, measurement: Callable[[Neighbourhood], T]) -> T:
        x, g = self.x, self.g
        lower, upper = self.call.box or (-math.inf, math.inf)
        held = ((x == lower) & ~(g <= 0)) | ((x == upper) & ~(g >= 0))
        reach = np.asarray(self.call.options.get("max_step", math.inf), dtype=float)
        lower, upper = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
        # Zero is often the edge of the domain, as for a variance.
        lower = np.where(held, x, np.maximum(lower, np.where(x > 0, x / 2, -math.inf)))
        upper = np.where(held, x, np.minimum(upper, np.where(x < 0, x / 2, math.inf)))

        def value(point: Vector) -> float:
            return self.model.value(point.copy())

        def gradient(point: Vector) -> Vector:
            return self.model.gradient(point.copy(), self.f).copy()

        now, starts = value(x), estimate.sizes(0.0, self.call.x0, cap=math.inf)
        if not math.isclose(now, self.f, rel_tol=1e-5, abs_tol=1e-15):
            _warn(
                f"fun has changed since the solve: it gave {self.f:.8g} at x, and now gives "
                f"{now:.8g}. hess_inv is that of the new one; read it before the data change."
            )
        slopes = gradient if self._has_gradient else None
        with np.errstate(all="ignore"):
            found = measurement(Neighbourhood(value, slopes, x, now, g, lower, upper, starts))
        value(x)  # a model that keeps its last parameters is left at the answer
        return found

    def _warn_of_bounds(self) -> None:
        lower, upper = self.call.box or (-math.inf, math.inf)
        if (active := ((self.x == lower) | (self.x == upper)) & (lower < upper)).any():
            _warn(
                f"x is at a bound in {_listed(active)}, where a standard error does not apply. "
                "hess_inv treats a variable that presses against its bound as fixed, with a "
                "variance of 0. To fix one on purpose, give it equal bounds."
            )


def _warn(message: str) -> None:
    warn(OptimizeWarning(message))


def _conjugate_gradients(
    product: Callable[[Vector], Vector], v: Vector, limit: int
) -> tuple[Vector, bool]:
    """The solution of H u = v, and whether at most `limit` products found it."""
    last = np.zeros(v.size)

    def convex(u: Vector) -> Vector:
        if not u @ (bent := product(u)) > 0:
            raise _NotConvex
        return bent

    hessian = LinearOperator((v.size, v.size), convex, dtype=float)
    try:
        found, failed = cg(
            hessian, v, rtol=_RESIDUAL, maxiter=limit, callback=lambda u: np.copyto(last, u)
        )
    except _NotConvex:
        return last, False
    return found, not failed


def _listed(mask: Mask) -> str:
    indices = np.flatnonzero(mask)
    listed = ", ".join(map(str, indices[:10])) + ", ..." * (len(indices) > 10)
    return f"the variable{'s' * (len(indices) > 1)} {listed}"
