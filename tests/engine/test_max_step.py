"""No call lies further than `max_step` from the current iterate."""

import numpy as np
import pytest

import optcore

BEST, WEIGHTS = np.array([3.0, -2.0, 0.5]), np.array([1.0, 4.0, 9.0])


def bowl(x):
    return 1 + WEIGHTS @ (x - BEST) ** 2 / 2


def tethered(max_step, given=True, **options):
    here, limit = [np.zeros(3)], np.multiply(max_step, 1 + 1e-9 if given else 1.01)

    def fun(x):
        assert (np.abs(x - here[-1]) <= limit).all()
        return bowl(x)

    return optcore.minimize(
        fun, here[0], jac=(lambda x: WEIGHTS * (x - BEST)) if given else None, max_step=max_step,
        callback=lambda state: here.append(state.x), **options,
    )  # fmt: skip


@pytest.mark.parametrize("method", [e.name for e in optcore.Registry.default().entries("method")])
def test_every_method_keeps_within_it(method):
    assert tethered(0.2, method=method, maxiter=200).fun - 1 < 0.01 * bowl(np.zeros(3))


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("max_step", [0.1, [0.05, np.inf, 0.3]])
def test_the_default_reaches_the_minimum(max_step, given):
    result = tethered(max_step, given)
    assert result.success
    np.testing.assert_allclose(result.x, BEST, atol=1e-4)


@pytest.mark.parametrize("given", [True, False])
def test_with_bounds(given):
    result = tethered(0.2, given, bounds=[(0, 2), (None, None), (0, 1e-3)])
    assert result.success
    np.testing.assert_allclose(result.x, [2, -2, 1e-3], atol=1e-4)


def test_a_jump_and_a_probe_are_held_to_it():
    def leap(state):
        assert state.value_at(state.x + 0.3) == np.inf
        return optcore.Jump(BEST)

    result = tethered(
        0.25, method={"base": "lbfgs", "termination": [leap, "iterations"]}, maxiter=2
    )
    np.testing.assert_allclose(result.x, [0.5, -0.5, 0.5])


def test_inf_is_no_limit():
    free = optcore.minimize(bowl, np.zeros(3))
    np.testing.assert_array_equal(tethered(np.inf, given=False).x, free.x)


@pytest.mark.parametrize(
    "nonsense", [0, -1, np.nan, [1, 1], [1, 0, 1], True, "far", np.ones((3, 3))]
)
def test_nonsense_is_refused_before_any_call(nonsense, record):
    fun = record(bowl)
    with pytest.raises((ValueError, TypeError), match="max_step"):
        optcore.minimize(fun, np.zeros(3), max_step=nonsense)
    assert fun.calls == 0


def test_a_failed_search_is_not_rescued_at_a_bound_beyond_it(record):
    """f falls by less than its noise on the way, which is when the core steps to the bound."""
    fun = record(lambda x: (1 - 1e-13 * x[0], np.array([-1e-13])))
    method = {"base": "steepest", "line_search": lambda state, line, trial: None}
    options = {"method": method, "bounds": [(0, 5)], "gtol": 0, "maxiter": 1}
    optcore.minimize(fun, [1.0], jac=True, max_step=0.1, **options)
    assert np.abs(np.array(fun.points) - 1).max() <= 0.1
