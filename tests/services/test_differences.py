"""Solving without a gradient, and checking one. Success is judged by the true gradient."""

import numpy as np
import pytest

import optcore


@pytest.mark.parametrize("method", ["auto", "lbfgs", "bfgs", "cg-hz", "bbq"])
def test_a_curved_valley_is_solved_to_the_tolerance(banana, record, method):
    fun = record(banana.fun)
    result = optcore.minimize(fun, banana.x0, method=method)
    assert result.success
    assert np.abs(banana.jac(result.x)).max() <= 1e-6
    assert result.nfev == fun.calls
    assert fun.repeats == (method == "auto")  # which leaves the model at the answer


@pytest.mark.parametrize("unit", [1e-20, 1e-8, 1e4, 1e10, 1e20])
@pytest.mark.parametrize("from_zero", [False, True])
def test_steps_suit_the_size_of_x(cup, record, unit, from_zero):
    x0 = unit * np.array(cup.x0) * (not from_zero)
    result = optcore.minimize(record(lambda x: cup.fun(x / unit)), x0, gtol=1e-6 / unit)
    assert result.success
    assert np.abs(cup.jac(result.x / unit)).max() <= 1e-6


def test_steps_suit_a_narrow_minimum_far_from_zero():
    result = optcore.minimize(lambda x: np.hypot(1, x - 1e8).sum(), [1e8 + 3, 1e8 - 7])
    assert result.success
    assert np.abs(result.x - 1e8).max() <= 1e-6


@pytest.mark.parametrize("wrap", [np.float32, lambda f: float(np.float32(f))])
def test_steps_suit_single_precision(cup, wrap):
    result = optcore.minimize(lambda x: wrap(1 + cup.fun(x)), cup.x0, gtol=1e-3)
    assert result.success
    assert np.abs(cup.jac(result.x)).max() <= 1e-3


@pytest.mark.parametrize(
    "blur",
    [
        lambda f: f + 1e6,
        lambda f: f + 1e12,
        lambda f: f + 1e18,
        lambda f: (f + 1e12) - 1e12,
        lambda f: np.float32(f + 1),
        lambda f: round(f, 4),
    ],
    ids=["1e6", "1e12", "1e18", "cancelled", "single", "rounded"],
)
@pytest.mark.parametrize("gtol", [1e-3, 1e-6, 1e-9])
def test_coarse_values_never_give_a_false_success(banana, blur, gtol):
    result = optcore.minimize(lambda x: blur(banana.fun(x)), banana.x0, gtol=gtol)
    assert not result.success or np.abs(banana.jac(result.x)).max() <= gtol
    assert result.nfev < 20_000


def test_differences_too_coarse_for_the_tolerance_are_named(cup):
    result = optcore.minimize(lambda x: cup.fun(x) + 1e13, cup.x0, gtol=1e-9)
    assert result.status == optcore.Status.IMPRECISE
    assert "Supply jac" in result.message


def test_an_unused_variable_and_a_flat_floor_are_no_obstacle():
    assert optcore.minimize(lambda x: 3 + (x[0] - 1) ** 2, [5.0, 2.0]).success
    assert optcore.minimize(lambda x: (np.maximum(x - 1, 0) ** 2).sum(), [5.0, 2.0]).success


def test_a_start_at_the_edge_of_the_domain(record):
    result = optcore.minimize(record(lambda x: (x + 2) ** 2 + np.sqrt(-x) ** 5), 0.0)
    assert result.success
    assert abs(2 * (result.x + 2) - 2.5 * (-result.x) ** 1.5) <= 1e-6


@pytest.mark.parametrize("factor", [1e-20, 1.0, 1e20])
def test_check_gradient_names_the_wrong_entries(cup, factor):
    def check(errors):
        return optcore.check_gradient(
            lambda x: factor * cup.fun(x), cup.x0, lambda x: factor * cup.jac(x) * errors
        )

    assert check(1.0)
    report = check([1, 1.001, 1, np.nan])
    assert not report
    assert report.wrong == [1, 3]
    assert "entry 1" in str(report)


def test_check_gradient_takes_joint_functions_matrices_and_minima(cup):
    assert optcore.check_gradient(cup.both, cup.best, True)
    mask = np.array([[1, 1], [0, 1]])
    report = optcore.check_gradient(lambda x: (x**3).sum(), np.ones((2, 2)), lambda x: 3 * mask * x)
    assert report.wrong == [(1, 0)]


@pytest.mark.parametrize("method", ["auto", "lbfgs", "cg-hz"])
@pytest.mark.parametrize("idle", [1.0, 0.05, -0.05, 1e-7, 300.0])
def test_probes_stay_near_a_variable_that_f_ignores(record, method, idle):
    fun = record(lambda x: 3 + np.cosh(x[0] - 1))
    assert optcore.minimize(fun, [0.0, idle], method=method).success
    optcore.check_gradient(fun, [0.0, idle], lambda x: [np.sinh(x[0] - 1), 0.0])
    probed = np.array(fun.points)[:, 1]
    assert (np.sign(probed) == np.sign(idle)).all()
    # From 1e-7, the start may be next to 0 by chance.
    assert np.abs(probed - idle).max() <= 0.1001 * (abs(idle) if abs(idle) > 1e-3 else 1.0)


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize("tiny", [1e-9, -1e-16, 1e-40, 1e-300])
@pytest.mark.parametrize("others", [0.0, 1.0])
def test_a_tiny_start_gets_a_step_that_f_feels(cup, method, tiny, others):
    x0 = np.array([tiny, others, others, others])
    result = optcore.minimize(cup.fun, x0, method=method)
    assert result.success
    np.testing.assert_allclose(result.x, cup.best, atol=1e-5)
    report = optcore.check_gradient(cup.fun, x0, lambda x: cup.jac(x) * [1.01, 1, 1, 1])
    assert report.wrong == [0]


def test_each_variable_has_steps_of_its_own_size(cup):
    units = np.array([1e-9, 1.0, 1e-4, 1e5])
    result = optcore.minimize(lambda x: 1 + cup.fun(x / units), units * cup.x0)
    assert result.success
    np.testing.assert_allclose(result.x / units, cup.best, atol=1e-4)


@pytest.mark.parametrize("width", [3e-16, 1e-12, 1e-9, 1e-5, 1.0])
@pytest.mark.parametrize("place", [0.0, 0.3, 1.0])
def test_differences_fit_any_box(record, width, place):
    low, high = np.array([1.0, 2.0]), np.array([1.0 + width, 2.0])
    x0 = low + place * (high - low)
    fun = record(lambda x: np.exp(x[0] - 1) - 1 + (x[1] - 2))
    first = optcore.minimize(fun, x0, bounds=np.c_[low, high], maxiter=0, method="lbfgs")
    report = optcore.check_gradient(
        fun, x0, lambda x: [np.exp(x[0] - 1), 7], bounds=np.c_[low, high]
    )
    assert all(((low <= x) & (x <= high)).all() for x in fun.points)
    assert report
    for estimate in first.jac[0], report.estimate[0]:
        assert estimate == pytest.approx(np.exp(x0[0] - 1), rel=max(1e-6, 1e-14 / width))


def test_a_fixed_variable_costs_no_call(cup):
    bounds = [(2, 2), (None, None), (1, 1), (None, None)]
    assert optcore.minimize(cup.fun, cup.x0, bounds=bounds, maxiter=0, method="lbfgs").nfev == 3


def test_a_part_may_hand_over_steps_and_a_gradient(record):
    gradients = []

    def lender(state):
        gradients.append(state.g.copy())
        if len(gradients) == 1:
            return optcore.Jump(state.x, steps=np.array([0.01, 0.0]), gradient=np.array([3.0, 9]))
        return optcore.Stop("Enough.") if state.k else None

    fun = record(lambda x: x[0] ** 3 + x[1] ** 2)
    method = {"direction": "steepest", "stepsize": {"name": "constant", "value": 0.01}}
    optcore.minimize(
        fun, [1.0, 1.0], method=method | {"line_search": "none", "termination": lender}
    )
    np.testing.assert_allclose(gradients[1], [3, 2], rtol=1e-6)
    assert gradients[2][0] == pytest.approx(
        3 * 0.97**2 + 0.01**2, rel=1e-9
    )  # a cubic's error is h^2
