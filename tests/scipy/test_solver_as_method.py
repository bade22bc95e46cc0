"""A solver as `method=` of scipy's own `minimize`."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, basinhopping, minimize

import optcore

SOLVER = optcore.Solver.from_config("auto")


def test_args_tol_and_options_are_honoured(cup):
    def solve(**keywords):
        fun, jac = (lambda x, c: c * cup.fun(x)), (lambda x, c: c * cup.jac(x))
        return minimize(fun, cup.x0, args=(2.0,), jac=jac, method=SOLVER, **keywords)

    assert np.abs(solve(tol=1e-12).jac).max() <= 1e-12
    assert np.abs(solve(tol=1e-12, options={"gtol": 0.5}).jac).max() > 1e-6
    assert solve(options={"maxiter": 2}).nit == 2
    assert solve(options={"maxfun": 3}).nfev == 3
    with pytest.warns(UserWarning, match="'maxitr'. Did you mean 'maxiter'"):
        solve(options={"maxitr": 2})


def test_a_joint_function_is_counted_truly(cup, record):
    both = record(cup.both)
    result = minimize(both, cup.x0, jac=True, method=SOLVER)
    assert result.success
    assert result.nfev == result.njev == both.calls


def test_both_styles_of_callback(cup):
    points, values = [], []

    def new_style(intermediate_result):
        values.append((intermediate_result.fun, cup.fun(intermediate_result["x"])))
        if len(values) == 3:
            raise StopIteration

    result = minimize(cup.fun, cup.x0, method=SOLVER, callback=points.append)
    assert len(points) == result.nit
    np.testing.assert_array_equal(points[-1], result.x)
    result = minimize(cup.fun, cup.x0, jac=cup.jac, method=SOLVER, callback=new_style)
    assert (result.nit, result.status, result.success) == (3, 99, False)
    assert all(shown == true for shown, true in values)


@pytest.mark.parametrize("bounds", [[(0, 1)] * 4, Bounds(0, 1)])
def test_bounds_are_honoured(cup, bounds):
    result = minimize(cup.fun, cup.x0, method=SOLVER, bounds=bounds)
    assert result.success
    np.testing.assert_allclose(result.x, np.clip(cup.best, 0, 1), atol=1e-5)  # it is separable


@pytest.mark.parametrize(
    "constraints", [{"type": "eq", "fun": np.sum}, [LinearConstraint(np.ones(4), 0, 1)]]
)
def test_constraints_are_refused(cup, constraints):
    with pytest.raises(ValueError, match="no other constraints"):
        minimize(cup.fun, cup.x0, method=SOLVER, constraints=constraints)


def test_basinhopping_finds_the_global_minimum():
    def ripples(x):
        return x[0] ** 2 / 10 - np.cos(3 * x[0]), x / 5 + 3 * np.sin(3 * x)

    keywords = {"method": SOLVER, "jac": True}
    result = basinhopping(ripples, [6.0], 40, stepsize=2.5, minimizer_kwargs=keywords, seed=1)
    assert result.fun == pytest.approx(-1.0)
    assert result.lowest_optimization_result.success
