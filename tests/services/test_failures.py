"""Runs that cannot succeed end promptly, and say why."""

import math

import numpy as np
import pytest

import optcore
from optcore import Status

SEARCHES = [e.name for e in optcore.Registry.default().entries("line_search")]
REAL_SEARCHES = [name for name in SEARCHES if name != "none"]
pytestmark = pytest.mark.filterwarnings("ignore::optcore.MismatchWarning")


def with_search(name):
    return {"base": "lbfgs", "line_search": name}


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("outside", [math.nan, math.inf, -math.inf])
def test_leaving_the_domain_means_a_shorter_step(record, search, outside):
    rates = np.array([30.0, 4.0])
    fun = record(lambda x: (rates @ x - np.log(x).sum()) if (x > 0).all() else outside)
    result = optcore.minimize(
        fun, [0.3, 0.6], jac=lambda x: rates - 1 / x, method=with_search(search)
    )
    assert any(point.min() <= 0 for point in fun.points)
    assert np.isfinite(fun.points).all()
    if search != "none":
        assert result.success
        np.testing.assert_allclose(result.x, 1 / rates, rtol=1e-5)
    assert math.isfinite(result.fun)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_gradient_that_alone_is_not_finite_means_a_shorter_step(search):
    def jac(x):
        return 2 * x if x[0] > -0.1 else np.array([math.nan])

    result = optcore.minimize(lambda x: x[0] ** 2, [0.8], jac=jac, method=with_search(search))
    assert result.success
    assert abs(result.x[0]) < 1e-6


@pytest.mark.parametrize(
    ("fun", "jac", "x0", "cause"),
    [
        (lambda x: math.nan, None, [1.0], "fun is nan at x0"),
        (lambda x: math.inf, lambda x: [0.0], [1.0], "fun is inf at x0"),
        (lambda x: 1.0, lambda x: [0.0, math.nan], [1.0, 2.0], "gradient at x0 has nan at entry 1"),
        (lambda x: 1.0, lambda x: [0.0], [math.nan], "x0 has nan at entry 0"),
    ],
)
def test_a_start_that_is_not_finite_is_an_error(fun, jac, x0, cause):
    with pytest.raises(ValueError, match=cause):
        optcore.minimize(fun, x0, jac=jac)


@pytest.mark.parametrize("method", ["auto", "lbfgs", "cg-hz", "scgmmwls"])
@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (lambda x: 3 * x[0] + x[1], lambda x: [3.0, 1.0]),
        (lambda x: x[0] ** 2 - x[1] ** 2, lambda x: [2 * x[0], -2 * x[1]]),
        (lambda x: -x[0] - np.exp(x[1]), lambda x: [-1.0, -np.exp(x[1])]),
        (lambda x: x[0] ** 3 + x[1], lambda x: [3 * x[0] ** 2, 1.0]),
    ],
    ids=["plane", "saddle", "exponential", "cubic"],
)
def test_an_unbounded_problem_is_called_so(record, method, fun, jac):
    fun = record(fun)
    result = optcore.minimize(fun, [-0.4, 0.6], jac=record(jac), method=method)
    assert result.status == Status.UNBOUNDED
    assert "unbounded" in result.message
    assert np.isfinite(fun.points).all()
    assert np.isfinite([*result.x, result.fun]).all()


@pytest.mark.parametrize("search", REAL_SEARCHES)
def test_a_wrong_gradient_is_named(cup, record, search):
    fun = record(cup.fun)
    result = optcore.minimize(fun, cup.x0, jac=lambda x: -cup.jac(x), method=with_search(search))
    assert result.status == Status.WRONG_GRADIENT
    assert "check_gradient" in result.message
    assert result.fun == cup.fun(result.x) <= cup.fun(np.array(cup.x0))
    assert fun.calls < 1000
    assert fun.repeats <= 2  # only where a gradient is wanted at an earlier trial


def test_one_wrong_entry_is_named_too(banana):
    result = optcore.minimize(banana.fun, banana.x0, jac=lambda x: banana.jac(x) * [1, -1])
    assert result.status == Status.WRONG_GRADIENT


@pytest.mark.parametrize("search", REAL_SEARCHES)
def test_a_tolerance_below_the_noise_ends_near_the_minimum(cup, search):
    def jac(x):
        return cup.jac(x) + np.copysign(1e-9, cup.jac(x))

    result = optcore.minimize(
        lambda x: cup.fun(x) + 1, cup.x0, jac=jac, gtol=1e-13, method=with_search(search)
    )
    assert result.status == Status.NO_PROGRESS
    assert result.nit < 1000
    np.testing.assert_allclose(result.x, cup.best, atol=1e-6)


@pytest.mark.parametrize("where", ["fun", "jac"])
@pytest.mark.parametrize(
    "kind", [ValueError, ZeroDivisionError, OverflowError, StopIteration, KeyboardInterrupt]
)
def test_the_users_exception_arrives_unchanged(banana, where, kind):
    error, calls = kind("mine"), []

    def failing(x):
        calls.append(x)
        if len(calls) == 5:
            raise error
        return getattr(banana, where)(x)

    functions = {"fun": banana.fun, "jac": banana.jac, where: failing}
    with pytest.raises(kind) as caught:
        optcore.minimize(x0=banana.x0, **functions)
    assert caught.value is error
    assert len(calls) == 5


def test_the_users_numpy_error_settings_hold_in_their_function():
    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        optcore.minimize(lambda x: (50 * x - np.log(x)).sum(), [0.5], jac=lambda x: 50 - 1 / x)


@pytest.mark.parametrize(
    ("part", "fault"),
    [
        ("direction", lambda state: state.g),
        ("direction", lambda state: state.g * math.nan),
        ("direction", lambda state: state.g * (1 / 0.0)),
        ("stepsize", lambda state, line: -1.0),
        ("stepsize", lambda state, line: math.inf),
        ("line_search", lambda state, line, trial: None),
        ("line_search", lambda state, line, trial: 0.0),
    ],
)
def test_a_fault_costs_a_restart_and_a_second_ends_the_run(cup, part, fault):
    solver = optcore.Solver.from_config("steepest")
    sound = getattr(solver, part)

    def once(state, *rest):
        return (fault if state.k == 2 and state.last is not None else sound)(state, *rest)

    result = solver.replace(**{part: once}).minimize(cup.fun, cup.x0, jac=cup.jac)
    assert (result.success, result.restarts) == (True, 1)
    result = solver.replace(**{part: fault}).minimize(cup.fun, cup.x0, jac=cup.jac)
    assert (result.status, result.nit, result.restarts) == (Status.NO_PROGRESS, 0, 1)


def test_a_trial_too_short_to_move_x_is_lengthened(cup):
    method = {"base": "steepest", "stepsize": {"name": "constant", "value": 1e-300}}
    assert optcore.minimize(cup.fun, cup.x0, jac=cup.jac, method=method).success


def test_a_component_cannot_write_to_the_state(cup):
    def negate_in_place(state):
        return np.negative(state.g, out=state.g)

    def set_value(state):
        state.f = 0.0

    solver = optcore.Solver.from_config("steepest")
    for direction, error in ((negate_in_place, ValueError), (set_value, AttributeError)):
        with pytest.raises(error, match="read-only"):
            solver.replace(direction=direction).minimize(cup.fun, cup.x0, jac=cup.jac)


def test_a_termination_that_returns_a_flag_is_told_what_to_return(cup):
    solver = optcore.Solver.from_config("lbfgs").replace(termination=lambda state: state.k > 3)
    with pytest.raises(TypeError, match="Stop or None, not False"):
        solver.minimize(cup.fun, cup.x0, jac=cup.jac)
