"""The retry from a plateau, on a growth curve whose data are made from known parameters."""

import numpy as np
import pytest

import optcore

TIMES = np.arange(1.0, 16.0)
TRUTH = np.array([700.0, 5.0, 0.75])
START = np.array([50.0, 2.0, 1.0])
WITHOUT = {"base": "auto", "direction": {"retry": False}}


def curve(b):
    return b[0] * (1 + np.tanh((b[2] * TIMES - b[1]) / 2)) / 2


DATA = curve(TRUTH)
LEVEL = np.sum((DATA - DATA.mean()) ** 2)  # the misfit of the best constant


def misfit(b):
    residual, share = curve(b) - DATA, curve([1.0, *b[1:]])
    slope = b[0] * share * (1 - share)
    return residual @ residual, 2 * np.array([share, -slope, slope * TIMES]) @ residual


def fit(fun=misfit, start=START, **options):
    return optcore.minimize(fun, start, **{"jac": True} | options)


@pytest.mark.parametrize(
    "options", [{}, {"gtol": 1e-6}, {"bounds": [(0, 1e4), (-99, 99), (0, 99)]}]
)
def test_a_fit_that_saturates_is_started_again(options):
    assert fit(method=WITHOUT, **options).fun == pytest.approx(LEVEL)
    result = fit(**options)
    assert result.success
    assert result.counts["lbfgs.retry"] == 1
    np.testing.assert_allclose(result.x, TRUTH, rtol=1e-6)


def test_without_a_gradient():
    result = fit(lambda b: misfit(b)[0], jac=None)
    assert result.counts["lbfgs.retry"] == 1
    np.testing.assert_allclose(result.x, TRUTH, rtol=1e-4)


@pytest.mark.parametrize("limit", ["maxfev", "maxiter"])
def test_a_limit_on_the_retry_never_hides_a_lower_point(limit):
    first, whole = fit(method=WITHOUT, gtol=1e-6), fit(gtol=1e-6)
    cost = "nfev" if limit == "maxfev" else "nit"
    assert not fit(gtol=1e-6, **{limit: first[cost]}).success  # the retry could not begin
    for allowed in range(first[cost], whole[cost]):
        values = []

        def noted(b, values=values):
            values.append(misfit(b)[0])
            return misfit(b)

        result = fit(noted, gtol=1e-6, **{limit: allowed})
        assert result[cost] <= allowed
        assert result.fun <= min(values) * (1 + 1e-6)
        assert not result.success or np.abs(misfit(result.x)[1]).max() <= 1e-6


@pytest.mark.parametrize("limit", ["maxfev", "maxiter"])
def test_a_checkpoint_resumes_a_retry_that_a_limit_blocked_or_cut(limit, tmp_path):
    first, whole = fit(method=WITHOUT, gtol=1e-6), fit(gtol=1e-6)
    for more in (0, 1, 2, 5):
        path, allowed = tmp_path / f"{more}.npz", first["nfev" if limit == "maxfev" else "nit"]
        fit(gtol=1e-6, checkpoint=path, **{limit: allowed + more})
        np.testing.assert_array_equal(fit(gtol=1e-6, checkpoint=path).x, whole.x)


def test_a_callback_sees_the_best_point_during_the_retry():
    states = []
    result = fit(callback=states.append)
    assert result.counts["lbfgs.retry"] == 1
    assert (np.diff([state.fun for state in states]) <= 1e-9 * LEVEL).all()
    assert all(state.fun == misfit(state.x)[0] for state in states)


@pytest.mark.parametrize("options", [{}, {"gtol": 1e-6}])
def test_a_retry_that_gains_nothing_is_given_up(options):
    first, calls = fit(method=WITHOUT, **options), []

    def then_endless(b):
        """The same until the retry begins; from then on a slope that stays above the plateau."""
        calls.append(np.array_equal(b, START))
        if sum(calls) < 2:
            return misfit(b)
        valley = b[1] - np.sin(b[0])
        height = 1e4 * valley**2 + (b[0] - 1e6) ** 2 / 1e6 + (b[2] - 1) ** 2
        g = [(b[0] - 1e6) / 5e5 - 2e4 * valley * np.cos(b[0]), 2e4 * valley, 2 * (b[2] - 1)]
        return 2 * LEVEL + height, np.array(g)

    result = fit(then_endless, **options)
    assert (result.success, result.fun, result.message) == (True, first.fun, first.message)
    assert 490 <= result.nfev - first.nfev < 600


def test_so_is_one_that_runs_towards_infinity():
    problem = optcore.problem("nist/hahn1-1")
    fun, x0 = problem.fun_and_jac, problem.x0
    ran_away = mended = 0
    for start in (x0 * (1 + 1e-12 * i) for i in range(20)):  # rounding decides each one's fate
        if np.abs(fit(fun, start, method=WITHOUT, gtol=1e-6).x).max() > 1e3 * x0.max():
            ran_away += 1
            mended += np.allclose(fit(fun, start, gtol=1e-6).x, problem.x_min, rtol=1e-2, atol=0)
    assert 4 * mended >= ran_away >= 10


@pytest.mark.parametrize("unit", [1.0, 1e5])
def test_a_true_minimum_is_left_alone_however_far_it_is(unit):
    def bowl(x):
        offset = (x - unit * np.array([3.0, -2.0, 0.0])) * [1, 2, 0]  # the last is never used
        return 1 + offset @ offset / unit**2, 2 * offset * [1, 2, 0] / unit**2

    result = fit(bowl, np.ones(3))
    assert result.success
    assert "lbfgs.retry" not in result.counts


def test_a_resumed_run_retries_as_the_whole_one_does(tmp_path):
    first, whole = fit(method=WITHOUT, gtol=1e-6), fit(gtol=1e-6)
    for steps in first.nit - 1, first.nit + 1, first.nit + 5:
        path = tmp_path / f"{steps}.npz"

        def stop(state, steps=steps):
            if state.k == steps:
                raise StopIteration

        assert not fit(gtol=1e-6, checkpoint=path, callback=stop).success
        result = fit(gtol=1e-6, checkpoint=path)
        assert (result.x.tolist(), result.nit) == (whole.x.tolist(), whole.nit)
        assert result.counts == whole.counts


def test_a_failure_that_a_retry_does_not_mend_keeps_its_own_message():
    for x0 in np.random.default_rng(0).normal(size=(5, 2)):
        result = fit(
            lambda x: (1 + abs(x[0]) + (x[1] - 2) ** 2, np.array([np.sign(x[0]), 2 * x[1] - 4])), x0
        )
        assert result.success or "has a kink" in result.message
