"""`hess_inv` in the type that L-BFGS-B gives it. Pickled results hold these classes' names."""

from typing import Any

import numpy as np
from scipy.optimize import LbfgsInvHessProduct, OptimizeWarning

from optcore import Vector
from optcore._contract.errors import warn
from optcore.scipy._covariance import Covariance

_PRODUCTS_A_SOLVE = 50  # a typical cost of conjugate gradients, against 3 n for the whole matrix


class DenseInverse(LbfgsInvHessProduct):  # type: ignore[misc]
    """An operator around a measured matrix."""

    def __init__(self, matrix: Vector):
        super().__init__(matrix[:0], matrix[:0])
        self.matrix = matrix

    def _matvec(self, x: Vector) -> Vector:
        return self.matrix @ x

    _matmat = _rmatvec = _rmatmat = _matvec

    def todense(self) -> Vector:
        return self.matrix.copy()


class MatrixFreeInverse(LbfgsInvHessProduct):  # type: ignore[misc]
    """Solves with the Hessian each time it is applied, until the whole matrix is asked for."""

    def __init__(self, covariance: Covariance):
        super().__init__(*np.empty((2, 0, covariance.x.size)))
        self.covariance = covariance

    def _matvec(self, x: Vector) -> Vector:
        return self.covariance.solve(np.asarray(x, dtype=float).reshape(-1))

    def _matmat(self, columns: Vector) -> Vector:
        if _PRODUCTS_A_SOLVE * columns.shape[1] > 3 * self.shape[0]:
            return self.covariance.matrix() @ columns
        return np.column_stack([self._matvec(column) for column in columns.T])

    _rmatvec, _rmatmat = _matvec, _matmat

    def todense(self) -> Vector:
        return self.covariance.matrix().copy()

    def __deepcopy__(self, memo: object = None) -> "MatrixFreeInverse":
        return MatrixFreeInverse(self.covariance)

    __copy__ = __deepcopy__

    def __reduce__(self) -> tuple[Any, ...]:
        """The function behind it may not pickle, and the matrix may not fit in memory."""
        if self.covariance.is_measured:
            return DenseInverse, (self.covariance.matrix(),)
        return RoughInverse, self.covariance.pairs()


class RoughInverse(LbfgsInvHessProduct):  # type: ignore[misc]
    """What is pickled of a large inverse that was never measured: a guess as rough as scipy's."""

    def _matvec(self, x: Vector) -> Any:
        _warn_of_roughness()
        return super()._matvec(x)

    def _matmat(self, columns: Vector) -> Any:
        _warn_of_roughness()
        return LbfgsInvHessProduct(self.sk, self.yk).matmat(columns)

    _rmatvec, _rmatmat = _matvec, _matmat

    def todense(self) -> Any:
        return self._matmat(np.eye(self.shape[0]))


def _warn_of_roughness() -> None:
    message = (
        "This hess_inv is a rough guess and no covariance, since the result was pickled before the "
        "matrix was measured. Read it as an array, or call its todense(), before pickling."
    )
    warn(OptimizeWarning(message))
