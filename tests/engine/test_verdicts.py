"""What the parts may say of an ending, and which word stands."""

import attrs
import numpy as np
import pytest

import optcore


def fading(p):
    """Level as p[1] grows, so that the default tries again from the start."""
    d = p[0] - 2
    return 1 + d**2 + d**4 + np.exp(-p[1]), np.array([2 * d + 4 * d**3, -np.exp(-p[1])])


def answering(answer):
    @attrs.define
    class Answer(optcore.Memory):
        def __call__(self, state):
            return None

        def after_success(self, state, stop):
            return answer(state, stop)

    class Answering(optcore.Termination):
        def start(self, context):
            return Answer()

    return Answering()


@pytest.mark.parametrize("first", [True, False])
def test_a_veto_stands_wherever_it_is_listed(first):
    auto = optcore.Solver.from_config("auto")
    veto = answering(lambda state, stop: optcore.Stop("Not physical."))
    leap = answering(lambda state, stop: optcore.Jump(state.x + 1) if state.k < 60 else stop)
    stops = [*auto.termination, leap]
    solver = auto.replace(termination=[veto, *stops] if first else [*stops, veto])
    result = solver.minimize(fading, [1.0, 1.0], jac=True)
    assert (result.success, result.message) == (False, "Not physical.")
    assert "lbfgs.retry" not in result.counts


def test_a_stop_that_reads_no_gradient_costs_no_measuring(banana):
    def low(state):
        return optcore.Stop("Low enough.", converged=True) if state.f <= 1 else None

    spent, method = [], {"base": "lbfgs", "termination": [low]}
    result = optcore.minimize(
        banana.fun, banana.x0, method=method, callback=lambda state: spent.append(state.nfev)
    )
    assert (result.success, result.nfev) == (True, spent[-1] + 1)


def test_a_stop_that_reads_it_gets_a_measured_one(banana):
    def level(state):
        return optcore.Stop("Level.", converged=True) if state.gmax <= 1e-7 else None

    result = optcore.minimize(
        banana.fun, banana.x0, method={"base": "lbfgs", "termination": [level]}
    )
    assert result.success
    assert np.abs(banana.jac(result.x)).max() <= 1e-6  # forward differences are off by 6e-6 here


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("method", ["auto", "lbfgs", "cg-hz"])
def test_a_fall_to_overflow_is_called_unbounded(method, given):
    def fall(x):
        with np.errstate(over="ignore"):
            return -np.exp(x).sum(), -np.exp(x)

    fun = fall if given else lambda x: fall(x)[0]
    result = optcore.minimize(fun, [0.1, 0.2], jac=given, method=method)
    assert result.status == optcore.Status.UNBOUNDED
