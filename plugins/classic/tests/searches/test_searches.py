"""Line searches against values that can be worked out."""

import itertools

import numpy as np
import pytest
from scipy.optimize._dcsrch import DCSRCH

import optcore


def trials(phi, slope, trial, search):
    """The steps that one search tries on a function of one variable."""
    seen = []
    method = {
        "direction": lambda state: np.ones(1),
        "stepsize": {"name": "constant", "value": trial},
        "line_search": search,
    }
    result = optcore.minimize(
        lambda x: seen.append(x[0]) or phi(x[0]), [0.0], jac=slope, method=method, maxiter=1, gtol=0
    )
    assert result.nit == 1
    return list(dict.fromkeys(seen[1:]))  # the lowest may come again, for its gradient


@pytest.mark.parametrize(("trial", "count"), [(1e-3, 6), (0.1, 3), (10, 1), (1e3, 4)])
def test_strong_wolfe_repeats_table_1_of_more_and_thuente(trial, count):
    def phi(a):
        return -a / (a * a + 2)

    def slope(a):
        return (a * a - 2) / (a * a + 2) ** 2

    seen = trials(phi, slope, trial, {"name": "strong-wolfe", "c1": 1e-3, "c2": 0.1})
    minpack = DCSRCH(phi, slope, 1e-3, 0.1, 1e-14, 0, 1e10)(trial)[0]
    assert (len(seen), seen[-1]) == (count, pytest.approx(minpack))


def test_exact_and_limited_find_the_minimiser():
    phi, slope = (lambda a: np.exp(a) - 5 * a), (lambda a: np.exp(a) - 5)
    for search, trial, best in (
        ("exact", 0.01, np.log(5)),
        ("limited", 9, np.log(5)),
        ("limited", 1, 1),
    ):
        assert trials(phi, slope, trial, search)[-1] == pytest.approx(best, rel=1e-9)


def test_backtracking_and_goldstein_on_a_parabola():
    phi, slope = (lambda a: a * a - 2 * a), (lambda a: 2 * a - 2)
    assert trials(phi, slope, 8, {"name": "armijo", "c1": 0.6}) == [8, 4, 2, 1, 0.5]
    assert trials(phi, slope, 0.1, "goldstein") == [0.1, 0.2, 0.4, 0.8]  # accepts [0.5, 1.5]
    assert trials(phi, slope, 8, "approximate-wolfe") == [8, 1]


def test_gll_lets_f_rise_but_not_past_its_recent_maximum():
    weights, search = np.array([1.0, 7.0, 30.0]), {"name": "gll", "memory": 4}
    solver = optcore.Solver.from_config(
        {"base": "steepest", "stepsize": "bb1", "line_search": search}
    )
    states = solver.iterate(
        lambda x: weights @ x**2 / 2, np.ones(3), jac=lambda x: weights * x, maxiter=25, gtol=0
    )
    values = [state.f for state in states]
    assert any(new > old for old, new in itertools.pairwise(values))
    assert all(values[k] < max(values[max(0, k - 4) : k]) for k in range(1, len(values)))


def test_settle_takes_a_weak_wolfe_step_where_none_is_strong():
    def solve(settle):
        method = {"base": "lbfgs", "line_search": {"settle": settle}}
        return optcore.minimize(
            lambda x: abs(x - 0.3),
            0.0,
            jac=lambda x: np.copysign(1, x - 0.3),
            method=method,
            maxiter=1,
        )

    assert (solve(False).nit, solve(True).nit) == (0, 1)
