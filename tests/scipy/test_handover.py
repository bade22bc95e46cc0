"""What optcore does not solve goes to scipy, and the `fmin_*` functions are spelt as scipy's."""

import inspect
from unittest.mock import patch

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, OptimizeResult, rosen, rosen_der, rosen_hess

import optcore.scipy

X0 = np.array([-1.2, 1.0, 0.8])
FMINS = ["fmin_bfgs", "fmin_cg", "fmin_l_bfgs_b", "fmin_ncg", "fmin_tnc"]


def one_step(fun, x0, length=0.0, **_):
    return OptimizeResult(x=x0 + length, status=0, nfev=0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "nelder-MEAD", "options": {"maxiter": 20}},
        {"method": "Powell", "tol": 0.1, "bounds": [(-2, 0.5)] * 3, "x0": np.zeros(3)},
        {"method": "trust-exact", "jac": rosen_der, "hess": rosen_hess},
        {"constraints": {"type": "eq", "fun": np.sum}},
        {"constraints": [LinearConstraint(np.ones(3), 0, 1)], "method": "SLSQP"},
        {"method": one_step, "options": {"length": 2.0}},
        {"x0": [np.nan, 1.0]},
    ],
)
def test_the_result_is_scipys_own_even_when_its_name_is_patched(keywords):
    call = {"fun": rosen, "x0": X0} | keywords
    theirs = scipy.optimize.minimize(**call)
    with patch("scipy.optimize.minimize", optcore.scipy.minimize):
        ours = scipy.optimize.minimize(**call)
    np.testing.assert_array_equal(ours.x, theirs.x)
    assert (set(ours), ours.status, ours.nfev) == (set(theirs), theirs.status, theirs.nfev)


@pytest.mark.parametrize("name", FMINS)
def test_each_signature_is_scipys(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters
        for module in (optcore.scipy, scipy.optimize)
    )
    assert [key for key in ours if key in theirs] == list(theirs)
    for key in theirs.keys() - {"iprint", "disp"}:  # which scipy is retiring in L-BFGS-B
        assert ours[key].default == theirs[key].default, key


@pytest.mark.parametrize("name", FMINS)
def test_each_returns_scipys_tuple_whatever_the_units_of_f(name):
    more = {} if name in ("fmin_l_bfgs_b", "fmin_tnc") else {"full_output": 1, "retall": 1}

    def solve(module, scale):
        fun, jac = (lambda x, c: c * rosen(x)), (lambda x, c: c * rosen_der(x))
        return getattr(module, name)(fun, X0, jac, args=(scale,), **more)

    ours, theirs = solve(optcore.scipy, 1e-12), solve(scipy.optimize, 1.0)
    np.testing.assert_allclose(ours[0], 1, atol=1e-4)
    for mine, other in zip(ours, theirs, strict=True):
        assert isinstance(mine, float if isinstance(other, float) else type(other))
    if name == "fmin_l_bfgs_b":
        assert (ours[2].keys(), ours[2]["warnflag"]) == (theirs[2].keys(), 0)
    if name == "fmin_bfgs":
        np.testing.assert_allclose(1e-12 * ours[3] @ rosen_hess(ours[0]), np.eye(3), atol=1e-3)


def test_a_tolerance_that_is_given_counts_even_at_its_default_value():
    def both(x):
        return 1e-12 * rosen(x), 1e-12 * rosen_der(x)

    assert optcore.scipy.fmin_l_bfgs_b(both, X0, pgtol=1e-5)[2]["nit"] == 0
    told = optcore.scipy.fmin_l_bfgs_b(rosen, X0, approx_grad=True, maxiter=3)[2]
    assert (told["warnflag"], told["nit"]) == (1, 3)
