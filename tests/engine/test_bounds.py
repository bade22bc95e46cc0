"""Bounds: the right answer, no call outside, and clear refusals."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, lsq_linear

import optcore

INF = np.inf
METHODS = [entry.name for entry in optcore.Registry.default().entries("method")]


def fenced(function, low, high):
    def inside(x, *rest):
        assert np.all((low <= x) & (x <= high)), x
        with np.errstate(all="ignore"):
            return function(x, *rest)

    return inside


def solve(fun, x0, jac, low, high, **options):
    low, high = (np.broadcast_to(np.array(side, float), np.shape(x0)) for side in (low, high))
    jac = fenced(jac, low, high) if callable(jac) else jac
    return optcore.minimize(
        fenced(fun, low, high), x0, jac=jac, bounds=Bounds(low, high), **options
    )


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["auto", "lbfgs", "bfgs", "cg-hz", "bbq", "scgmmwls"]),
    st.sampled_from(["separate", "joint", "differences"]),
)
def test_least_squares_in_a_box_agree_with_an_active_set_method(seed, method, supply):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9)
    a, b = rng.normal(size=(3 * n + 2, n)), 3 * rng.normal(size=3 * n + 2)
    low = rng.choice([-INF, -0.5, 0.0], n)
    high = np.maximum(low, -1) + rng.choice([INF, 1.0, 1e-3], n)

    def fun(x):
        return np.sum((a @ x - b) ** 2) / 2

    def jac(x):
        return a.T @ (a @ x - b)

    functions = {"separate": (fun, jac), "joint": (lambda x: (fun(x), jac(x)), True)}
    f, g = functions.get(supply, (fun, None))
    result = solve(f, 2 * rng.normal(size=n), g, low, high, method=method)
    exact = lsq_linear(a, b, (low, high), method="bvls", tol=1e-14)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, exact.x, atol=1e-4)
    np.testing.assert_allclose(result.jac, jac(result.x), atol=1e-3)
    np.testing.assert_array_equal(result.active, exact.active_mask)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("method", METHODS)
def test_infinite_bounds_give_the_very_same_run(cup, method):
    options = {"jac": cup.jac, "method": method, "maxiter": 15}
    free = optcore.minimize(cup.fun, cup.x0, **options)
    boxed = optcore.minimize(cup.fun, cup.x0, bounds=[(None, INF)] * 4, **options)
    assert (boxed.x.tobytes(), boxed.nfev) == (free.x.tobytes(), free.nfev)
    assert not boxed.active.any()


def test_parts_see_the_current_face(record):
    """At x0 the first variable is held, the second may leave its bound, and the third is fixed."""
    a, seen = np.array([[2.0, 1, 1, 1], [1, 3, 0, 1], [1, 0, 2, 0], [1, 1, 0, 4]]), {}
    low, high, x0 = np.array([0, -1, 2, -INF]), np.array([1, 9, 2, 1]), np.array([0.0, -1, 2, 1])
    free, v = np.array([0, 1, 0, 1]), np.array([1.0, 1, 1, 1])

    def look(state):
        seen.update(g=state.g, held=state.held, product=state.hessian_times(v))
        seen.update(scaled=state.precondition(v), outside=state.value_at(x0 - 1e-300))
        seen.update(near=state.gradient_at(x0 + np.array([0, 1, 0, 0])))
        return optcore.Stop("seen")

    method = {"base": "lbfgs", "termination": look}
    result = solve(
        lambda x: (x @ a @ x / 2, a @ x), x0, True, low, high, method=method, precondition=a
    )
    np.testing.assert_array_equal(seen["held"], free == 0)
    np.testing.assert_array_equal(seen["g"], free * (a @ x0))
    np.testing.assert_allclose(seen["product"], free * (a @ free), atol=1e-6)
    np.testing.assert_array_equal(seen["scaled"], free * (a @ free))
    np.testing.assert_array_equal(seen["near"] - seen["g"], free * a[1])
    assert seen["outside"] == INF
    np.testing.assert_array_equal(result.jac, a @ result.x)


def test_the_last_step_is_shown_on_the_new_face():
    """On a quadratic, 2 (f_old - f) + (g_old + g).s is zero, however the path bends."""
    rng = np.random.default_rng(3)
    a, b = rng.normal(size=(30, 12)), 9 * rng.normal(size=30)
    states = optcore.Solver.from_config("cg-hz").iterate(
        lambda x: (np.sum((a @ x - b) ** 2) / 2, a.T @ (a @ x - b)),
        np.zeros(12),
        jac=True,
        bounds=Bounds(-1, 1),
    )
    steps = [(state, state.last) for state in states if state.last and state.last.altered]
    assert len(steps) > 1
    for state, last in steps:
        assert not last.d[state.held].any()
        assert not last.y[state.held].any()
        assert last.sy == pytest.approx(last.s @ last.y)
        assert 2 * (last.f - state.f) + (last.g + state.g) @ last.s == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "cg-hz", "bbq"])
def test_hard_corners(method):
    cost = np.array([2.0, -0.01, 30])
    vertex = solve(lambda x: cost @ x, np.zeros(3), lambda x: cost, -7, 7, method=method)
    assert (vertex.success, vertex.x.tolist()) == (True, [-7, 7, -7])
    assert vertex.active.tolist() == [-1, 1, -1]

    root = solve(
        lambda x: np.sqrt(x[0]) + (x[1] - 2) ** 2,
        [1.0, 7.0],
        lambda x: np.array([0.5 / np.sqrt(x[0]), 2 * (x[1] - 2)]),
        0,
        9,
        method=method,
    )
    assert (root.success, root.x[0], root.jac[0]) == (True, 0, INF)

    wall = solve(
        lambda x: np.sum(10 * x - np.log(x)), [2.0], lambda x: 10 - 1 / x, 0, 5, method=method
    )
    assert wall.x == pytest.approx([0.1])

    huge = sys.float_info.max
    far = solve(
        lambda x: x[0] + 4 / x[0], [9.0], lambda x: 1 - 4 / x**2, 1e-10, huge, method=method
    )
    assert far.x == pytest.approx([2], abs=1e-4)


def test_a_wrong_gradient_is_found_without_leaving_the_box():
    result = solve(lambda x: x @ x, [1.0, 2.0], lambda x: -2 * x, [1, 2], 5, method="lbfgs")
    assert result.status == optcore.Status.WRONG_GRADIENT


def test_x0_is_clipped_and_left_alone_and_bounds_broadcast_to_its_shape():
    x0, target = np.full((2, 3), 9.0), np.arange(6.0).reshape(2, 3)
    result = optcore.minimize(
        lambda x: (np.sum((x - target) ** 2), 2 * (x - target)),
        x0,
        jac=True,
        bounds=Bounds([1, 1, 1], 4),
    )
    np.testing.assert_allclose(result.x, target.clip(1, 4), atol=1e-6)
    assert result.active.shape == (2, 3)
    assert (x0 == 9).all()


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1), (2, 3)],
        ([0, 1], [2, 3]),
        np.array([[0, 1], [2, 3]]),
        zip([0, 2], [1, 3], strict=True),
        [(np.array([0.0]), 1), (2, np.float32(3))],
        Bounds([0, 2], [1, 3]),
    ],
)
def test_a_two_by_two_table_is_two_pairs(bounds):
    assert optcore.Problem(sum, [0, 0], bounds=bounds).bounds.tolist() == [[0, 1], [2, 3]]


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, 1), (np.nan, 1), (0, 1)], "variable 1 .* NaN"),
        (Bounds(0, [1, 1, np.nan]), "variable 2 .* NaN"),
        (np.ma.masked_equal([[0, 1], [0, 1], [7, 9]], 7), "variable 2 .* masked"),
        ([(0, 1), (0, 1), (3, -3)], r"variable 2 .* low is above its high.*\(low, high\)"),
        ([(0, 1), (INF, INF), (0, 1)], "variable 1 .* No number"),
        ([(0, 1)] * 2, r"2 pairs for 3 variables, so variable 2 has none.*\(low, high\)"),
        ([(0, 1)] * 4, "4 pairs for 3 variables"),
        (([0, 0, 0], [1, 1, 1]), r"zip\(lows, highs\)"),
        ([(0, 1), None, (0, 1)], "variable 1 are None"),
        ([(0, 1), (0, 1, 2), (0, 1)], "variable 1 are"),
        ([(0, 1), (0, "1"), (0, 1)], "variable 1 is '1'"),
        ((0, 1), "variable 0 are 0"),
        (Bounds([0, 0], [1, 1]), r"bounds.lb has shape \(2,\)"),
        ({"x": (0, 1)}, "bounds cannot be"),
    ],
)
def test_bad_bounds_are_refused_before_any_call(record, bounds, message):
    fun = record(np.sum)
    with pytest.raises(ValueError, match=message):
        optcore.minimize(fun, np.zeros(3), bounds=bounds)
    assert fun.calls == 0


def test_a_checkpoint_resumes_in_its_box_and_refuses_another(banana, tmp_path):
    box, path = [(-3, 0.6), (0.2, 3)], tmp_path / "run"
    options = {"fun": banana.both, "x0": banana.x0, "jac": True, "bounds": box}
    whole = optcore.minimize(**options)
    for steps in range(1, whole.nit):
        optcore.minimize(**options, maxiter=steps, checkpoint=path)
    resumed = optcore.minimize(**options, checkpoint=path)
    assert (resumed.x.tobytes(), resumed.nit) == (whole.x.tobytes(), whole.nit)
    for other in (None, [(-3, 0.7), (0.2, 3)]):
        with pytest.raises(optcore.ConfigError, match="other bounds"):
            optcore.minimize(**options | {"bounds": other}, checkpoint=path)
