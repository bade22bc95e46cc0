"""The momentum directions against their iterations in two sequences, and their proven rates."""

import itertools

import numpy as np
import pytest

import optcore

CURVATURES = np.geomspace(0.01, 1, 12)
START = np.random.default_rng(0).normal(size=12)


def fun(x):
    return CURVATURES @ x**2 / 2


def jac(x):
    return CURVATURES * x


def run(direction, step=1.0, search="none", steps=150, **options):
    iterates = []
    result = optcore.minimize(
        fun,
        START,
        jac=jac,
        method={
            "direction": direction,
            "stepsize": {"name": "constant", "value": step},
            "line_search": search,
        },
        maxiter=steps,
        callback=lambda state: iterates.append(state.x),
        **{"gtol": 0} | options,
    )
    return result, np.array(iterates)


def uphill_steps(iterates):
    return sum(jac(old) @ (new - old) > 0 for old, new in itertools.pairwise(iterates))


def test_heavy_ball_is_polyaks_iteration_uphill_steps_included():
    result, iterates = run({"name": "heavy-ball", "momentum": 0.8}, 1.5)
    expected = [START, START]
    for _ in iterates:
        old, x = expected[-2:]
        expected.append(x - 1.5 * jac(x) + 0.8 * (x - old))
    np.testing.assert_allclose(iterates, expected[2:], atol=1e-13)
    assert uphill_steps(iterates) > 10
    assert (result.restarts, result.njev) == (0, 151)


@pytest.mark.parametrize("momentum", ["schedule", 0.95])
@pytest.mark.parametrize("restart", ["never", "gradient", "function"])
def test_nesterov_is_the_textbook_iteration(momentum, restart):
    result, iterates = run({"name": "nesterov", "momentum": momentum, "restart": restart}, 0.9)
    x, y, t, last_f, restarts, expected = START, START, 1.0, np.inf, 0, []
    for _ in iterates:
        new_x, new_t = y - 0.9 * jac(y), (1 + np.sqrt(1 + 4 * t * t)) / 2
        beta = (t - 1) / new_t if momentum == "schedule" else momentum
        if {"gradient": jac(y) @ (new_x - x) > 0, "function": fun(y) > last_f}.get(restart):
            beta, new_t, restarts = 0.0, 1.0, restarts + 1
        last_f, x, y, t = fun(y), new_x, new_x + beta * (new_x - x), new_t
        expected.append(y)
    np.testing.assert_allclose(iterates, expected, atol=1e-13)
    assert (result.restarts, result.njev) == (0, 151)
    assert result.counts.get("nesterov.restart", 0) == restarts
    assert uphill_steps(iterates) > 10 if restart == "never" else restarts > 0


def test_nesterov_keeps_its_bound_of_2_l_r_squared_over_k_squared():
    _, iterates = run("nesterov")
    for k, y in enumerate([START, *iterates], 1):
        assert fun(y - jac(y)) <= 2 * (START @ START) / (k + 1) ** 2


def test_the_restart_earns_its_name():
    plain, restarted = (
        run({"name": "nesterov", "restart": rule}, steps=10_000, gtol=1e-10)[0]
        for rule in ("never", "gradient")
    )
    assert plain.success
    assert restarted.success
    assert plain.nit > 3 * restarted.nit


@pytest.mark.parametrize("name", ["heavy-ball", "nesterov"])
def test_under_a_search_that_promises_decrease_the_restarts_are_reported(name):
    result, iterates = run(name, search="armijo")
    assert result.restarts > 0
    assert uphill_steps(iterates) == 0


@pytest.mark.parametrize("name", ["heavy-ball", "nesterov"])
def test_a_box(name):
    low = np.resize([0.3, -1.0], 12)
    result, _ = run(name, steps=5000, gtol=1e-8, bounds=[(bound, 2) for bound in low])
    assert result.success
    np.testing.assert_allclose(result.x, np.maximum(low, 0), atol=1e-5)
