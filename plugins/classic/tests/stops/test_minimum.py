"""The stop `minimum`: true successes in any units and noise, and no false ones."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optcore
from optcore import Status

TIMES = np.linspace(0, 3, 30)
DESIGN = np.vander(TIMES, 4)
SEEN = np.sin(2 * TIMES) + np.cos(37 * TIMES) / 10
BEST = np.linalg.lstsq(DESIGN, SEEN)[0]
LEAST = float(np.sum((DESIGN @ BEST - SEEN) ** 2))
START = np.ones(4)
METHODS = [entry.name for entry in optcore.Registry.default().entries("method")]


def cubic_fit(x):
    miss = DESIGN @ x - SEEN
    return float(miss @ miss), 2 * DESIGN.T @ miss


def single(both):
    def rounded(x):
        f, g = both(x.astype("f4").astype(float))
        return float(np.float32(f)), g.astype("f4")

    return rounded


def solve(both, x0, jac=True, **options):
    return optcore.minimize(both if jac else lambda x: both(x)[0], x0, jac=jac or None, **options)


def with_minimum(base="auto", **parameters):
    return {"base": base, "termination": [{"name": "minimum", **parameters}, "iterations"]}


@pytest.mark.parametrize("jac", [True, False])
@pytest.mark.parametrize("factor", [1e-100, 1e-9, 1.0, 1e9, 1e100])
def test_the_units_of_f_do_not_matter(factor, jac):
    result = solve(lambda x: tuple(factor * part for part in cubic_fit(x)), START, jac)
    assert result.success
    np.testing.assert_allclose(result.x, BEST, rtol=1e-5)


@pytest.mark.parametrize("jac", [True, False])
def test_a_constant_does_not_loosen_the_test(jac):
    result = solve(lambda x: (cubic_fit(x)[0] + 1e6, cubic_fit(x)[1]), START, jac)
    assert result.success
    assert cubic_fit(result.x)[0] - LEAST < 1e-8


@pytest.mark.parametrize("jac", [True, False])
def test_single_precision_succeeds_at_its_noise(jac):
    result = solve(single(cubic_fit), START, jac)
    assert result.success
    assert cubic_fit(result.x)[0] - LEAST < 1e-5
    assert result.nfev < (300 if jac else 2000)


@pytest.mark.parametrize("jac", [True, False])
def test_noise_far_above_rounding_is_measured(jac):
    def noisy(x):
        f, g = cubic_fit(x)
        return f + 1e-7 * np.random.default_rng(np.frombuffer(x.tobytes(), "u4")).normal(), g

    result = solve(noisy, START, jac)
    assert result.success
    assert cubic_fit(result.x)[0] - LEAST < 1e-5


@pytest.mark.parametrize("jac", [True, False])
def test_the_gradient_is_small_too_where_noise_allows(jac):
    result = solve(cubic_fit, START, jac)
    assert np.abs(cubic_fit(result.x)[1]).max() <= 1e-6
    assert "<= 1e-06" in result.message


def test_the_gradient_goes_on_falling_where_f_no_longer_shows_it():
    weights = np.logspace(0, 3, 50)

    def both(x):
        return 1e12 + weights @ np.cosh(x - 1), weights * np.sinh(x - 1)

    result = solve(both, np.zeros(50))
    assert result.success
    assert np.abs(both(result.x)[1]).max() <= 1e-6
    hasty = solve(both, np.zeros(50), method=with_minimum(gtol=math.inf))
    assert hasty.success
    assert hasty.nfev < result.nfev


def test_the_message_says_when_noise_bars_the_gradient():
    result = solve(lambda x: tuple(1e12 * part for part in cubic_fit(x)), START)
    assert result.success
    assert np.abs(result.jac).max() > 1e-6
    assert "cannot be held to 1e-06" in result.message


def test_gtol_replaces_it():
    result = solve(lambda x: tuple(1e-12 * part for part in cubic_fit(x)), START, gtol=1e-6)
    assert (result.success, result.nit, result.nfev) == (True, 0, 1)
    assert "minimum" not in [stop["name"] for stop in result.config["termination"]]


@pytest.mark.filterwarnings("ignore::optcore.MismatchWarning")
@pytest.mark.parametrize("method", METHODS)
def test_it_serves_every_method(method):
    centre = np.array([1.0, -2.0, 0.5])

    def both(x):
        return float(np.cosh(x - centre).sum()), np.sinh(x - centre)

    result = solve(both, centre + 0.4 * np.array([1, -1, 0.5]), method=with_minimum(method))
    assert result.success
    np.testing.assert_allclose(result.x, centre, atol=2e-6)


@pytest.mark.parametrize("form", [cubic_fit, single(cubic_fit)], ids=["double", "single"])
@pytest.mark.parametrize("jac", [True, False])
@pytest.mark.parametrize("distance", [0.0, 1e-9, 1e-6, 1e-3])
def test_a_start_near_the_answer_succeeds_soon(form, jac, distance):
    result = solve(form, BEST * (1 + distance), jac)
    assert result.success
    assert cubic_fit(result.x)[0] - LEAST < (1e-8 if form is cubic_fit else 1e-5)
    assert result.nfev < (200 if jac else 1500)


@pytest.mark.parametrize("jac", [True, False])
@pytest.mark.parametrize("value", [0.0, 1.0, -math.pi])
def test_a_constant_function_is_at_its_minimum(value, jac):
    result = solve(lambda x: (value, 0 * x), [1.0, -2.0], jac)
    assert (result.success, result.nit) == (True, 0)


@pytest.mark.parametrize("jac", [True, False])
def test_redundant_parameters_are_no_obstacle(jac):
    def both(x):
        f, g = cubic_fit(x[:4] + x[4:])
        return f, np.r_[g, g]

    result = solve(both, np.arange(1.0, 9), jac)
    assert result.success
    np.testing.assert_allclose(result.x[:4] + result.x[4:], BEST, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_plateau_in_single_precision_is_followed_down():
    # At a rate of 17 the decay has all but gone by the first time, and f is level in float32.
    times = np.arange(1.0, 7)
    seen = 200 * (1 - np.exp(-0.5 * times)) + np.cos(9 * times)

    def both(x):
        decay = np.exp(-x[1] * times)
        miss = x[0] * (1 - decay) - seen
        return float(miss @ miss), 2 * np.array([(1 - decay) @ miss, x[0] * (times * decay) @ miss])

    result = solve(single(both), [seen.mean(), 17.0], method=with_minimum("lbfgs"))
    assert result.success
    np.testing.assert_allclose(result.x, [200, 0.5], rtol=0.02)


@pytest.mark.parametrize("n", [4, 100])
@pytest.mark.parametrize(("factor", "bias"), [(0, 0), (-1, 0), (1, 1e-2)])
def test_a_wrong_entry_of_the_gradient_gives_no_success(n, factor, bias):
    def spoilt(x):
        g = np.sinh(x - 1)
        g[1] = factor * g[1] + bias
        return float(np.cosh(x - 1).sum()), g

    result = solve(spoilt, np.linspace(-1, 0, n))
    assert result.status == Status.WRONG_GRADIENT
    assert "check_gradient" in result.message


def test_an_entry_left_at_zero_is_noticed_beside_much_larger_variables():
    def spoilt(x):
        g = np.sinh(x - 1) * 100
        g[0] = 0.0
        return float(np.cosh(x[1:] - 1).sum() * 100 + (x[0] - 0.1) ** 2), g

    assert solve(spoilt, np.r_[1e-3, np.linspace(2, 3, 199)]).status == Status.WRONG_GRADIENT


@pytest.mark.parametrize("jac", [True, False])
@pytest.mark.parametrize("other", [0.0, 2.0])
def test_a_kink_is_named(other, jac):
    def vee(x):
        slopes = [np.copysign(1, x[0] - 1), 2 * (x[1] - other)]
        return 1 + abs(x[0] - 1) + (x[1] - other) ** 2, slopes

    for start in np.random.default_rng(0).uniform(0.5, 4, (4, 2)):
        result = solve(vee, start, jac)
        assert not result.success
        assert "has a kink" in result.message


def test_a_zero_gradient_at_the_foot_of_a_kink_is_a_minimum():
    result = solve(lambda x: (1 + np.abs(x).sum(), np.sign(x)), [0.0, 0.0])
    assert (result.success, result.fun) == (True, 1.0)


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("n", [2, 30])
@pytest.mark.parametrize("slope", [1e-9, 1.0])
def test_a_gentle_slope_without_end_is_no_minimum(n, slope):
    result = solve(lambda x: (5 + slope * x.sum(), np.full(n, slope)), np.ones(n), maxfev=5000)
    assert not result.success


def test_a_crawl_to_infinity_ends_and_says_so():
    # The best sinusoid through a parabola has no frequency, and an infinite amplitude.
    t = np.linspace(-1, 1, 21)
    seen = t**2 + t**4

    def both(p):
        wave = np.cos(p[1] * t)
        miss = p[0] * wave + p[2] - seen
        return miss @ miss, 2 * np.array([wave, -p[0] * t * np.sin(p[1] * t), t**0]) @ miss

    result = solve(both, [-1.0, 1.0, 1.0])
    assert (result.status, "infinity" in result.message) == (Status.NO_PROGRESS, True)
    assert result.counts["diagnosis.crawl"]
    assert result.nfev < 2000
    assert result.fun == pytest.approx(np.polyfit(t, seen, 2, full=True)[1][0], rel=0.01)


@pytest.mark.parametrize("tiny", [1e-16, 1e-40])
def test_a_start_that_is_tiny_by_chance_is_not_taken_for_the_answer(tiny):
    result = optcore.minimize(lambda x: np.sum((x - [1, 2, 3]) ** 2), [tiny, 0, 0])
    assert result.success
    np.testing.assert_allclose(result.x, [1, 2, 3], atol=1e-6)


def test_a_tighter_gtol_never_gives_a_worse_answer():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.normal(size=(40, 40)), np.eye(40) / 10]
    seen = np.r_[rows[:40] @ rng.uniform(0, 100, 40), np.zeros(40)]
    best, least = np.linalg.lstsq(rows, seen)[0], math.inf

    def both(x):
        miss = rows @ x - seen
        return miss @ miss / 2, rows.T @ miss

    for gtol in 1e-6, 1e-10, 1e-14, 0.0:
        error = np.abs(solve(both, np.zeros(40), method=with_minimum(gtol=gtol)).x - best).max()
        assert error <= max(10 * least, 1e-8)
        least = min(least, error)


def test_a_refit_from_the_answer_without_jac_takes_a_few_gradients():
    n, rng = 20, np.random.default_rng(0)
    rows, seen = rng.normal(size=(60, n)), rng.normal(size=60)
    best = np.linalg.lstsq(rows, seen)[0]
    result = optcore.minimize(lambda x: np.sum((rows @ x - seen) ** 2), best)
    assert result.success
    assert result.nfev <= 8 * n + 20


@pytest.mark.parametrize("form", [cubic_fit, single(cubic_fit)], ids=["double", "single"])
@pytest.mark.parametrize("jac", [True, False])
def test_its_probes_keep_within_a_short_max_step(form, jac):
    result = solve(form, BEST + 0.01, jac, max_step=2e-3)
    assert result.success
    assert cubic_fit(result.x)[0] - LEAST < (1e-8 if form is cubic_fit else 1e-5)


def test_values_that_noise_swamps_confirm_nothing():
    result = solve(lambda x: (cubic_fit(x)[0] + 1e22, None), START, jac=False)
    assert result.status == Status.IMPRECISE
    assert "Supply jac" in result.message


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), jac=st.booleans(), factor=st.sampled_from([1e-9, 1.0, 1e9]))
def test_it_judges_the_free_variables_from_inside_the_box(seed, jac, factor):
    # The answer is chosen first, and the gradient there is made to push against its active bounds.
    rng = np.random.default_rng(seed)
    rows, answer = rng.normal(size=(7, 5)), rng.uniform(1, 2, 5) * rng.choice([-1, 1], 5)
    below, above = rng.choice([0, 1e-12, 1e-7, 1e-3, 1, np.inf], (2, 5))
    push = rng.choice([0.0, 1.0], 5) * (1.0 * (below == 0) - (above == 0))
    low, high = answer - below, answer + above

    def both(x):
        assert ((low <= x) & (x <= high)).all()
        miss = rows @ (x - answer)
        return factor * (1 + miss @ miss / 2 + push @ (x - answer)), factor * (rows.T @ miss + push)

    result = solve(both, answer + rng.normal(size=5), jac, bounds=np.c_[low, high])
    assert result.success
    assert result.fun / factor - 1 < 1e-8


def test_a_variable_that_a_wrong_sign_holds_on_its_bound_gives_no_success():
    def spoilt(x):
        return float(np.sum((x - 0.5) ** 2)), 2 * (x - 0.5) * [1, -1]

    assert not solve(spoilt, [0.9, 0.0], bounds=[(0, 1), (0, 1)]).success


@pytest.mark.parametrize("form", [cubic_fit, single(cubic_fit)], ids=["double", "single"])
@pytest.mark.parametrize("jac", [True, False])
def test_a_run_resumes_through_the_same_iterates(tmp_path, form, jac):
    whole = solve(form, START, jac)
    limits = [{"maxiter": k} for k in range(max(whole.nit - 6, 0), whole.nit)]
    limits += [{"maxfev": whole.nfev - short} for short in (1, 3, 5, 10)]
    for i, limit in enumerate(limits):
        solve(form, START, jac, checkpoint=tmp_path / f"{i}", **limit)
        resumed = solve(form, START, jac, checkpoint=tmp_path / f"{i}")
        assert (resumed.nit, resumed.message) == (whole.nit, whole.message), limit
        np.testing.assert_array_equal(resumed.x, whole.x)


@pytest.mark.parametrize(("n", "jac"), [(50_000, True), (600, False)])
def test_its_memory_is_linear(n, jac):
    weights = np.linspace(1, 2, n)

    def both(x):
        g = weights * (x - 1)
        return 1 + g @ (x - 1) / 2, g

    x0, method = np.full(n, 1.001), with_minimum("cg-hz")
    solve(
        lambda x: (1 + x @ x, 2 * x), np.ones(2), jac, method=method
    )  # whatever loads on first use
    tracemalloc.start()
    result = solve(both, x0, jac, method=method, kernels="numpy")
    vectors = tracemalloc.get_traced_memory()[1] / (8 * n)
    tracemalloc.stop()
    assert result.success
    assert vectors < (25 if jac else 120)  # differences also keep a Python number for each variable


def test_it_takes_no_walk_along_a_level_valley():
    # From 0, gradients stay in the row space, and so lead to the answer of least norm.
    for seed in range(25):
        rng = np.random.default_rng(seed)
        rows, counts = rng.normal(size=(4, 12)), np.exp(rng.normal(size=4))

        def both(x, rows=rows, counts=counts):
            z = rows @ x
            return np.sum(np.exp(z) - counts * z), rows.T @ (np.exp(z) - counts)

        best = np.linalg.pinv(rows) @ np.log(counts)
        np.testing.assert_allclose(solve(both, np.zeros(12)).x, best, atol=1e-5)
