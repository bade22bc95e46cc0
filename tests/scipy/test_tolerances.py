"""scipy's tolerances, each against its formula worked out from the iterates."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import rosen, rosen_der

import optcore
from optcore.scipy import minimize

pytestmark = pytest.mark.filterwarnings("error")

METHODS = ["L-BFGS-B", "BFGS", "CG", "TNC", "Newton-CG"]
X0 = np.array([-1.2, 1.0, 0.8])
SOLVER = optcore.Solver.from_config("auto")


def with_solver(*args, method=None, **keywords):
    return scipy.optimize.minimize(*args, method=SOLVER, **keywords)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scipys_default_tolerances_play_no_part(method, scale):
    """With f this small, scipy calls x0 converged."""
    fun, jac = (lambda x: scale * (1 + rosen(x))), (lambda x: scale * rosen_der(x))
    result = minimize(fun, X0, method=method, jac=jac)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


def _path(minimize, method, **keywords):
    points = [X0]
    fun = lambda x: 50 + rosen(x)  # noqa: E731
    result = minimize(fun, X0, method=method, jac=rosen_der, callback=points.append, **keywords)
    return result, np.array(points), np.array([fun(x) for x in points])


def _gradients(points, order):
    return np.array([np.linalg.norm(rosen_der(x), order) for x in points[1:]])


MEASURES = {
    "max|g|": lambda x, f: _gradients(x, np.inf),
    "|g|": lambda x, f: _gradients(x, 2),
    "sum|g|": lambda x, f: _gradients(x, 1),
    "relative fall": lambda x, f: np.abs(np.diff(f)) / f[:-1],
    "fall": lambda x, f: np.abs(np.diff(f)),
    "mean step": lambda x, f: np.abs(np.diff(x, axis=0)).mean(1),
    "relative step": lambda x, f: (
        np.hypot.reduce(np.diff(x, axis=0), 1) / (1e-3 + np.hypot.reduce(x[1:], 1))
    ),
    "scaled step": lambda x, f: np.hypot.reduce(np.diff(x, axis=0) / (1 + np.abs(x[1:])), 1),
}


@pytest.mark.parametrize(
    ("minimize", "method", "option", "more", "measure", "status"),
    [
        (minimize, "L-BFGS-B", "gtol", {}, "max|g|", 0),
        (minimize, "CG", "gtol", {"norm": 2}, "|g|", 0),
        (minimize, "BFGS", "gtol", {"norm": 1}, "sum|g|", 0),
        (minimize, "L-BFGS-B", "ftol", {}, "relative fall", 0),
        (minimize, "BFGS", "xrtol", {}, "relative step", 0),
        (minimize, "Newton-CG", "xtol", {}, "mean step", 0),
        (minimize, "TNC", "ftol", {"gtol": -1, "xtol": -1}, "fall", 1),
        (minimize, "TNC", "xtol", {}, "scaled step", 2),
        (with_solver, None, "ftol", {}, "relative fall", 0),
        (with_solver, None, "gtol", {"norm": 1}, "sum|g|", 0),
    ],
)
def test_a_tolerance_ends_the_run_when_it_first_holds(
    minimize, method, option, more, measure, status
):
    result, points, values = _path(minimize, method, options={option: 1e-3, **more})
    sizes = MEASURES[measure](points, values)
    assert sizes[-1] <= 1e-3 < sizes[:-1].min()
    assert (result.success, result.status) == (True, status)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("L-BFGS-B", ["ftol", "gtol"]),
        ("BFGS", ["gtol"]),
        ("TNC", ["ftol", "gtol", "xtol"]),
        ("Newton-CG", ["xtol"]),
    ],
)
def test_tol_sets_what_it_sets_in_scipy_unless_an_option_does(method, options):
    spelled, by_tol, overruled, plain = (
        _path(minimize, method, **keywords)[0].nit
        for keywords in (
            {"options": dict.fromkeys(options, 1e-2)},
            {"tol": 1e-2},
            {"tol": 10, "options": dict.fromkeys(options, 1e-2)},
            {},
        )
    )
    assert spelled == by_tol == overruled < plain


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B"])
def test_a_tight_gtol_is_reached_if_it_can_be_and_is_no_failure_if_not(method, cup):
    def solve(scale):
        fun, jac = (lambda x: 1 + cup.fun(x)), (lambda x: cup.jac(x) + 0.1 * x)
        shifted = lambda x: scale * (fun(x) + 0.05 * x @ x)  # noqa: E731
        options = {"gtol": 1e-11}
        return minimize(shifted, cup.x0, (), method, lambda x: scale * jac(x), options=options)

    assert np.abs(solve(1).jac).max() <= 1e-11
    assert solve(1e12).success


@pytest.mark.parametrize("name", ["nist/misra1d-2", "nist/roszman1-1"])
def test_a_tight_ftol_does_not_end_a_run_that_can_go_on(name):
    """scikit-learn gives this one to switch the test off. The units spread over many decades."""
    fit = optcore.problem(name)
    options = {"ftol": 64 * np.finfo(float).eps}
    result = minimize(fit.fun, fit.x0, method="L-BFGS-B", jac=fit.jac, options=options)
    assert result.success
    assert result.fun == pytest.approx(fit.f_min, rel=1e-7)


def test_but_it_makes_a_success_of_a_kink_and_never_of_a_wrong_gradient():
    def cone(x):
        size = np.hypot(x[0] - 0.3, 3 * x[1] + 0.1)
        return 1 + size, np.array([x[0] - 0.3, 9 * x[1] + 0.3]) / (size or 1)

    assert minimize(cone, [2.0, 1.0], method="BFGS", jac=True).status == 2
    for options in {"ftol": 1e-12}, {}:
        result = minimize(cone, [2.0, 1.0], method="L-BFGS-B", jac=True, options=options)
        assert (result.status, result.fun) == (0, pytest.approx(1, abs=1e-9))
        assert "ftol" in result.message
        wrong = minimize(rosen, X0, (), "L-BFGS-B", lambda x: rosen_der(x) + 1, options=options)
        assert not wrong.success
