"""`jac` is called where `fun` just was, and a success leaves the model at the answer."""

import numpy as np
import pytest

import optcore

NEWTON = ("newton-cg", "trust-cg")
METHODS = [e.name for e in optcore.Registry.default().entries("method") if e.name not in NEWTON]


class Model:
    def __init__(self, problem):
        self.problem, self.x, self.calls = problem, None, 0

    def fun(self, x):
        self.x, self.calls = x.copy(), self.calls + 1
        return self.problem.fun(x)

    def jac(self, x):
        np.testing.assert_array_equal(x, self.x)
        return self.problem.jac(x)


@pytest.mark.parametrize("method", METHODS)
def test_jac_follows_fun(cup, method):
    for limits in ({"maxiter": 300}, {"maxiter": 2}, {"maxfev": 4}, {"gtol": 0, "maxiter": 60}):
        model = Model(cup)
        result = optcore.minimize(model.fun, cup.x0, jac=model.jac, method=method, **limits)
        assert result.nfev == model.calls
        assert not result.success or np.array_equal(model.x, result.x)


@pytest.mark.parametrize("supply", ["separate", "joint", "differences"])
@pytest.mark.parametrize("bounds", [None, [(None, 0.5), (None, None)]])
def test_a_success_leaves_the_model_at_the_answer(banana, supply, bounds):
    model = Model(banana)
    fun = (lambda x: (model.fun(x), model.jac(x))) if supply == "joint" else model.fun
    jac = {"separate": model.jac, "joint": True, "differences": None}[supply]
    result = optcore.minimize(fun, banana.x0, jac=jac, bounds=bounds)
    assert (result.success, result.nfev) == (True, model.calls)
    np.testing.assert_array_equal(model.x, result.x)


def test_that_call_is_left_out_if_maxfev_allows_none(banana):
    whole = optcore.minimize(banana.fun, banana.x0)
    assert optcore.minimize(banana.fun, banana.x0, maxfev=whole.nfev - 1).success
