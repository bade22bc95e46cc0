"""The answer survives the units and origin of f and x."""

import numpy as np
import pytest

import optcore

METHODS = ["auto", "lbfgs", "bfgs", "cg-hz", "bbq"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-100, 1e-30, 1e-12, 1e12, 1e30, 1e100])
def test_scaling_f(banana, method, factor):
    result = optcore.minimize(
        lambda x: factor * banana.fun(x),
        banana.x0,
        jac=lambda x: factor * banana.jac(x),
        gtol=1e-7 * factor,
        method=method,
    )
    assert result.success
    np.testing.assert_allclose(result.x, banana.best, atol=1e-5)


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize("factor", [1e-250, 1e-160, 1e160, 1e250])
def test_scaling_f_until_squares_of_the_gradient_leave_the_range(banana, record, method, factor):
    fun, jac = record(lambda x: factor * banana.fun(x)), record(lambda x: factor * banana.jac(x))
    result = optcore.minimize(fun, banana.x0, jac=jac, gtol=1e-7 * factor, method=method)
    assert result.success
    assert result.nit < 100


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-60, 1e-20, 1e-8, 1e8, 1e20, 1e60])
def test_scaling_x(banana, record, method, unit):
    if method == "bbq":  # its paper's fallback is at most 1 long, whatever the units
        method = {"base": "bbq", "stepsize": {"fallback": "previous"}}
    result = optcore.minimize(
        record(lambda x: banana.fun(x / unit)),
        unit * np.array(banana.x0),
        jac=record(lambda x: banana.jac(x / unit) / unit),
        gtol=1e-7 / unit,
        method=method,
    )
    assert result.success
    np.testing.assert_allclose(result.x / unit, banana.best, atol=1e-5)


@pytest.mark.parametrize("method", [e.name for e in optcore.Registry.default().entries("method")])
@pytest.mark.parametrize("offset", [1e6, 1e12, -1e12, 1e20])
def test_a_constant_that_hides_every_change_in_f(cup, method, offset):
    def solve(constant):
        return optcore.minimize(
            lambda x: cup.fun(x) + constant, cup.x0, jac=cup.jac, gtol=1e-6, method=method
        )

    if optcore.Solver.from_config(method).line_search.name == "none":
        assert solve(offset).success == solve(0.0).success
        return
    assert solve(offset).success
    np.testing.assert_allclose(solve(offset).x, cup.best, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [1e6, 1e9, 1e12])
def test_a_constant_hides_no_hill(method, offset):
    def hills(x):
        return np.sum(x * x / 20 - np.cos(5 * x))

    for x0 in np.random.default_rng(0).normal(scale=0.3, size=(20, 3)):
        result = optcore.minimize(
            lambda x: hills(x) + offset, x0, jac=lambda x: x / 10 + 5 * np.sin(5 * x), method=method
        )
        assert result.success
        assert hills(result.x) < hills(x0)


@pytest.mark.parametrize("method", METHODS)
def test_shifting_x(cup, method):
    origin = 1e8
    result = optcore.minimize(
        lambda x: cup.fun(x - origin),
        origin + np.array(cup.x0),
        jac=lambda x: cup.jac(x - origin),
        method=method,
    )
    assert result.success
    np.testing.assert_allclose(result.x - origin, cup.best, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_long_sum_whose_gradient_outlasts_its_value(method):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(3000, 4)) * [1, 3, 7, 0.5]
    signs = rng.choice([-1.0, 1.0], 3000)

    def jac(w):
        return -features.T @ (signs * (1 - np.tanh(signs * (features @ w) / 2)) / 2)

    result = optcore.minimize(
        lambda w: np.logaddexp(0, -signs * (features @ w)).sum(),
        np.zeros(4),
        jac=jac,
        gtol=1e-9,
        method=method,
    )
    assert result.success
    assert np.abs(jac(result.x)).max() <= 1e-9


def test_a_gradient_whose_square_underflows_is_not_zero():
    stop = {"name": "gradient", "tolerance": 1e-200, "norm": 2}
    method = {"base": "lbfgs", "termination": [stop, {"name": "iterations", "limit": 0}]}
    result = optcore.minimize(lambda x: 1e-180 * x[0], [1.0], jac=lambda x: [1e-180], method=method)
    assert not result.success
