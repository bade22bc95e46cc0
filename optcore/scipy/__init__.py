"""scipy's minimisers with optcore's methods behind them: only the import changes."""

from optcore.scipy._fmin import fmin_bfgs, fmin_cg, fmin_l_bfgs_b, fmin_ncg, fmin_tnc
from optcore.scipy._minimize import minimize
from optcore.scipy._operators import DenseInverse as _InverseHessian  # noqa: F401  # in pickles

__all__ = ["fmin_bfgs", "fmin_cg", "fmin_l_bfgs_b", "fmin_ncg", "fmin_tnc", "minimize"]
