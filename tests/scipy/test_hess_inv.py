"""`hess_inv` against inverse Hessians worked out by hand."""

import copy
import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LbfgsInvHessProduct, OptimizeResult, OptimizeWarning

from optcore.scipy import minimize

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
FEATURES = np.c_[np.ones(300), RNG.normal(size=300), RNG.normal(20, 0.5, size=300)]
COUNTS = RNG.poisson(np.exp(FEATURES @ [0.5, 0.3, 0.02]))


def poisson(units=1.0):
    """The negative log-likelihood, its gradient, and the inverse of its Hessian."""
    a = FEATURES * units
    return (
        lambda b: np.sum(np.exp(a @ b) - COUNTS * (a @ b)),
        lambda b: a.T @ (np.exp(a @ b) - COUNTS),
        lambda b: np.linalg.inv(FEATURES.T * np.exp(a @ b) @ FEATURES) / np.outer(units, units),
    )


def assert_same_covariance(found, true, tolerance=1e-3):
    scale = np.sqrt(np.outer(np.diag(true), np.diag(true)))
    np.testing.assert_allclose(found / scale, true / scale, atol=tolerance)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("units", [np.ones(3), np.array([1e-2, 1e2, 1.0])])
def test_standard_errors_of_a_collinear_regression(exact, units):
    fun, jac, covariance = poisson(units)
    with np.errstate(over="ignore", invalid="ignore"):
        result = minimize(fun, np.zeros(3), jac=jac if exact else None)
    assert type(result.hess_inv) is np.ndarray
    assert_same_covariance(result.hess_inv, covariance(result.x))


def test_single_precision():
    fun, jac, covariance = poisson()

    def single(b):
        b = b.astype(np.float32)
        return np.float32(fun(b)), jac(b).astype(np.float32)

    result = minimize(single, np.zeros(3), jac=True)
    assert_same_covariance(result.hess_inv, covariance(result.x), 0.02)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_any_units_and_a_minimum_at_zero(exact, scale):
    def fun(x):
        return 100 + np.cosh(x[0] / scale - 1) + np.cosh(3 * x[1])

    def jac(x):
        return np.array([np.sinh(x[0] / scale - 1) / scale, 3 * np.sinh(3 * x[1])])

    result = minimize(fun, [scale, 1e-17], jac=jac if exact else None, options={"maxiter": 0})
    assert_same_covariance(result.hess_inv, np.diag([scale**2, 1 / 9]))


def test_each_method_has_the_type_that_scipy_gives(cup):
    def solve(**keywords):
        return minimize(cup.fun, cup.x0, jac=cup.jac, **keywords)

    true = np.diag(1 / np.array([1.0, 2.0, 5.0, 8.0]))
    for result in solve(method="L-BFGS-B"), solve(bounds=[(-9, 9)] * 4):
        assert isinstance(result.hess_inv, LbfgsInvHessProduct)
        assert_same_covariance(result.hess_inv.todense(), true)
        np.testing.assert_allclose(result.hess_inv @ np.ones(4), np.diag(true), rtol=1e-4)
        np.testing.assert_allclose(result.hess_inv.T(np.ones(4)), np.diag(true), rtol=1e-4)
    assert_same_covariance(solve(method="BFGS").get("hess_inv"), true)
    assert not any("hess_inv" in solve(method=name) for name in ("CG", "TNC", "Newton-CG"))


def test_it_costs_nothing_until_read_and_is_computed_once(cup, record):
    both = record(cup.both)
    result = minimize(both, cup.x0, jac=True)
    x, items = result.x.copy(), dict(result.items())
    assert "hess_inv" in result
    assert "hess_inv" in repr(result)
    twin = copy.deepcopy(result)
    assert both.calls == result.nfev
    result.x[:] = 0  # the caller's to spoil
    matrix, calls = result["hess_inv"], both.calls
    assert calls > result.nfev
    assert result.hess_inv is matrix
    np.testing.assert_array_equal(both.points[-1], x)  # a model with state is left at the answer
    np.testing.assert_array_equal(np.diag(2 * items["hess_inv"]), 2 * np.diag(matrix))
    np.testing.assert_array_equal(twin.pop("hess_inv"), matrix)
    assert both.calls == calls
    assert matrix[3, 3] == pytest.approx(1 / 8)


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B"])
def test_a_result_pickles_though_its_function_does_not(method):
    result = pickle.loads(pickle.dumps(minimize(lambda x: 2 * x @ x, [1.0, 2.0], method=method)))
    assert type(result) is OptimizeResult
    np.testing.assert_allclose(result.hess_inv @ np.eye(2), np.eye(2) / 4, atol=1e-5)


def test_a_function_that_has_changed_since_is_noticed():
    data = {"offset": 1.0}
    first, second = (minimize(lambda x: x @ x + data["offset"], [1.0]) for _ in range(2))
    data["offset"] = 2.0
    with pytest.warns(OptimizeWarning, match="has changed"):
        first.get("hess_inv")
    data.clear()
    with pytest.warns(UserWarning, match="KeyError"):
        stored = pickle.loads(pickle.dumps(second))
    assert (stored.hess_inv, stored.fun) == (None, second.fun)


@pytest.mark.parametrize("exact", [True, False])
def test_bounds_are_kept_and_held_variables_have_no_variance(exact, record):
    hessian = np.array([[4.0, 1, 1, 0], [1, 3, 1, 1], [1, 1, 2, 0], [0, 1, 0, 5]])
    best, push = np.array([0.0, 1.0, 0.5, 2.0]), np.array([3.0, 0, 0, 0])
    box = np.array([(0, 9), (-9, 1 + 1e-5), (0.499, 0.501), (2, 2)])
    fun = record(lambda x: (x - best) @ hessian @ (x - best) / 2 + push @ x)
    jac = record(lambda x: hessian @ (x - best) + push)
    result = minimize(fun, best, jac=jac if exact else None, bounds=box)
    true = np.zeros((4, 4))
    true[1:3, 1:3] = np.linalg.inv(hessian[1:3, 1:3])
    with pytest.warns(OptimizeWarning, match="at a bound in the variable 0,") as told:
        np.testing.assert_allclose(result.hess_inv.todense(), true, atol=1e-4)
    assert [warning.filename for warning in told] == [__file__]
    points = np.array(fun.points + jac.points)
    assert ((box[:, 0] <= points) & (points <= box[:, 1])).all()


@pytest.mark.parametrize("exact", [True, False])
def test_variables_that_f_does_not_determine_get_no_small_error(exact):
    def both(x):
        miss = x[0] + x[1] - 3
        return 1 + miss**2 + 2 * (x[2] - 1) ** 2, np.array([2 * miss, 2 * miss, 4 * x[2] - 4, 0])

    result = minimize(both if exact else lambda x: both(x)[0], [0.3, 0.9, 0.1, 5], jac=exact)
    with pytest.warns(OptimizeWarning, match="does not determine"):
        variances = np.diag(result.hess_inv)
    assert not (np.abs(variances[[0, 1, 3]]) < 1e6).any()
    assert variances[2] == pytest.approx(1 / 4, rel=1e-4)


def test_a_saddle_is_named():
    result = minimize(lambda x: x[0] ** 2 - x[1] ** 2, [1.0, 1.0], options={"maxiter": 0})
    with pytest.warns(OptimizeWarning, match="not positive definite"):
        np.testing.assert_allclose(result.hess_inv, np.diag([0.5, -0.5]), atol=1e-5)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("best", [(1, 0, 2), (0, 0, 0)])
def test_an_entry_of_zero_whose_penalty_outlasts_the_rounding_of_the_data(best, exact):
    a = np.random.default_rng(1).normal(size=(40, 3))
    seen = a @ best + 5

    def both(x):
        miss = a @ x + 5 - seen
        return miss @ miss / 2 + x[1] ** 2, a.T @ miss + [0, 2 * x[1], 0]

    result = minimize(both if exact else lambda x: both(x)[0], np.ones(3), jac=exact)
    assert_same_covariance(result.hess_inv, np.linalg.inv(a.T @ a + np.diag([0, 2, 0])))


@pytest.mark.parametrize("tol", [None, 1e-2])
@pytest.mark.parametrize("exact", [True, False])
def test_factors_of_which_only_the_product_is_determined(exact, tol):
    def both(x):
        miss = x[0] * x[1] - 2
        return 1 + miss**2 + 2 * (x[2] - 1) ** 2, np.r_[2 * miss * x[1::-1], 4 * x[2] - 4]

    result = minimize(both if exact else lambda x: both(x)[0], [1, 1.5, 0], jac=exact, tol=tol)
    with pytest.warns(OptimizeWarning, match="determine.* variables 0, 1, so"):
        assert result.hess_inv[2, 2] == pytest.approx(1 / 4, rel=1e-4)


def test_jac_follows_fun_at_the_same_point():
    last = []

    def fun(x):
        last[:] = x
        return np.cosh(x).sum()

    result = minimize(fun, np.zeros(2), jac=lambda x: np.sinh(last), options={"maxiter": 0})
    assert_same_covariance(result.hess_inv, np.eye(2))


def test_probes_keep_within_max_step(record):
    fun = record(lambda x: np.cosh(x - 100).sum())
    result = minimize(fun, [100.0, 100.0], options={"max_step": [1e-3, np.inf], "maxiter": 0})
    assert_same_covariance(result.hess_inv, np.eye(2))
    assert np.abs(np.array(fun.points)[:, 0] - 100).max() <= 1.01e-3


def chain(n, exact=True, **keywords):
    """The result for a quadratic with a tridiagonal Hessian, and that Hessian."""
    hessian = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()

    def both(x):
        g = hessian @ (x - 1)
        return (x - 1) @ g / 2, g

    fun = both if exact else lambda x: both(x)[0]
    return minimize(fun, np.ones(n), jac=exact, options={"maxiter": 0}, **keywords), hessian


@pytest.mark.parametrize(("n", "exact"), [(20_000, True), (101, False)])
def test_a_large_operator_solves_when_it_is_applied(n, exact):
    result, hessian = chain(n, exact, method="L-BFGS-B")
    v = np.cos(np.arange(n))
    assert isinstance(result.hess_inv, LbfgsInvHessProduct)
    np.testing.assert_allclose(hessian @ result.hess_inv.dot(v), v, atol=1e-4)


def test_a_large_operator_keeps_to_bounds_and_gives_its_matrix():
    result, hessian = chain(501, bounds=[(1, 1)] + [(0, 1 + 1e-9)] * 500)
    true = np.pad(np.linalg.inv(hessian.toarray()[1:, 1:]), (1, 0))
    np.testing.assert_allclose(result.hess_inv @ np.ones(501), true.sum(axis=1), atol=1e-4)
    np.testing.assert_allclose(result.hess_inv.todense(), true, atol=1e-6)
    stored = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(stored.hess_inv.todense(), true, atol=1e-6)


def test_a_product_that_cannot_be_solved_for_warns():
    signs = np.r_[np.ones(1000), -np.ones(2000)]
    both = lambda x: (signs @ x**2 / 2, signs * x)  # noqa: E731
    result = minimize(both, np.ones(3000), (), "L-BFGS-B", True, options={"maxiter": 0})
    with pytest.warns(OptimizeWarning, match="inaccurate"):
        result.hess_inv.dot(np.ones(3000))


@pytest.mark.parametrize(
    ("method", "kind"), [("BFGS", np.ndarray), ("L-BFGS-B", LbfgsInvHessProduct)]
)
def test_a_large_one_that_is_pickled_unread_is_a_guess_and_says_so(method, kind):
    stored, v = chain(501, method=method)[0], np.ones(501)
    for _ in range(2):
        stored = pickle.loads(pickle.dumps(stored))
    with pytest.warns(OptimizeWarning, match="rough guess"):
        assert 1 / 6 < v @ stored.hess_inv.dot(v) / 501 < 1.01
    assert isinstance(stored.hess_inv, kind)


def test_the_released_name_of_the_operator_unpickles():
    assert issubclass(pickle.loads(b"coptcore.scipy\n_InverseHessian\n."), LbfgsInvHessProduct)
