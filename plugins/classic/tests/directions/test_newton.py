"""Both Newton methods against their textbook algorithms, written out with the Hessian formed."""

import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import lsq_linear, rosen, rosen_der, rosen_hess, rosen_hess_prod

import optcore

METHODS = ["newton-cg", "trust-cg"]
STARTS = np.random.default_rng(0).uniform(-1.5, 1.5, (12, 5))
METRIC = np.diag([1.0, 0.3, 2.0, 0.7, 1.4]) + 0.1


def inner_cg(h, g, eta, radius, seen):
    """Nocedal and Wright's Algorithms 7.1 (no radius) and 7.2."""
    z, r, d = 0 * g, g, -g
    while True:
        bend = d @ h @ d
        if bend <= 0 and radius is None:
            seen["negative-curvature"] += 1
            return z if z.any() else d * (g @ g) / -bend
        if radius is not None and (bend <= 0 or norm(z + r @ r / bend * d) >= radius):
            seen["negative-curvature" if bend <= 0 else "boundary"] += 1
            return z + np.roots([d @ d, 2 * z @ d, z @ z - radius**2]).max() * d
        alpha = r @ r / bend
        z, new = z + alpha * d, r + alpha * h @ d
        if norm(new) <= eta * norm(g):
            return z
        r, d = new, -new + (new @ new) / (r @ r) * d


def newton(fun, jac, hess, x, seen):
    first = norm(jac(x))
    while True:
        g, alpha = jac(x), 1.0
        d = inner_cg(hess(x), g, min(0.5, np.sqrt(norm(g) / first)), None, seen)
        while fun(x + alpha * d) > fun(x) + 1e-4 * alpha * g @ d:
            alpha /= 2
        x = x + alpha * d
        yield x


def trust(fun, jac, hess, x, seen):
    """Their Algorithm 4.1, from a radius of 0.7, with a poor step's own length quartered."""
    first, radius = norm(jac(x)), 0.7
    while True:
        g, h = jac(x), hess(x)
        p = inner_cg(h, g, min(0.5, np.sqrt(norm(g) / first)), radius, seen)
        rho = (fun(x + p) - fun(x)) / (g @ p + p @ h @ p / 2)
        if rho < 0.25:
            radius = norm(p) / 4
        elif rho > 0.75 and np.isclose(norm(p), radius, rtol=1e-9, atol=0):
            radius *= 2
        if rho > 0.1:
            x = x + p
            yield x
        else:
            seen["rejected"] += 1


@pytest.mark.parametrize("preconditioned", [False, True])
@pytest.mark.parametrize(
    ("changes", "plain", "branches"),
    [
        ({"base": "newton-cg", "line_search": "armijo"}, newton, {"negative-curvature"}),
        (
            {"base": "trust-cg", "direction": {"radius": 0.7}},
            trust,
            {"negative-curvature", "boundary", "rejected"},
        ),
    ],
    ids=METHODS,
)
def test_iterates_and_counts_follow_the_textbook(changes, plain, branches, preconditioned):
    """With P = C C', the iterates are those of the plain method on f(C u)."""
    c = np.linalg.cholesky(METRIC) if preconditioned else np.eye(5)
    scaled = (
        lambda u: rosen(c @ u),
        lambda u: c.T @ rosen_der(c @ u),
        lambda u: c.T @ rosen_hess(c @ u) @ c,
    )
    met = set()
    for x0 in STARTS:
        seen, iterates = Counter(), []
        result = optcore.minimize(
            rosen,
            x0,
            jac=rosen_der,
            hessp=rosen_hess_prod,
            precondition=METRIC if preconditioned else None,
            method=changes,
            maxiter=10,
            callback=lambda state, iterates=iterates: iterates.append(state.x),
        )
        expected = itertools.islice(plain(*scaled, np.linalg.solve(c, x0), seen), result.nit)
        np.testing.assert_allclose(iterates, [c @ u for u in expected], rtol=1e-6, atol=1e-7)
        assert result.counts == {f"{changes['base']}.{key}": n for key, n in seen.items()}
        assert result.restarts == 0
        met |= set(seen)
    assert met == branches


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("supply", ["hessp", "separate", "joint", "differences"])
def test_every_call_is_counted(method, supply):
    calls = Counter()

    def counted(key, function):
        return lambda *args: (calls.update([key]), function(*args))[1]

    fun, jac = counted("f", rosen), counted("g", rosen_der)
    result = optcore.minimize(
        (lambda x: (fun(x), jac(x))) if supply == "joint" else fun,
        [-1.2, 1.0, 0.5],
        jac={"joint": True, "differences": None}.get(supply, jac),
        hessp=counted("h", rosen_hess_prod) if supply == "hessp" else None,
        method=method,
        gtol=1e-5,
    )
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-4)
    assert (result.nfev, result.nhev) == (calls["f"], calls["h"])
    assert supply == "differences" or result.njev == calls["g"]


def test_a_trust_step_costs_one_value_and_a_rejected_one_no_gradient():
    result = optcore.minimize(
        rosen, [-1.2, 1.0], jac=rosen_der, hessp=rosen_hess_prod, method="trust-cg", gtol=1e-6
    )
    assert result.nfev == 1 + result.nit + result.counts["trust-cg.rejected"]
    assert result.njev == 1 + result.nit


def test_a_smaller_radius_costs_no_product_again():
    asked = []

    def hessp(x, v):
        asked.append((*x, *v))
        return rosen_hess_prod(x, v)

    result = optcore.minimize(rosen, [-1.2, 1.0], jac=rosen_der, hessp=hessp, method="trust-cg")
    assert result.counts["trust-cg.rejected"] > 0
    assert len(set(asked)) == len(asked)


@pytest.mark.parametrize("method", METHODS)
def test_convergence_is_superlinear(method):
    solver = optcore.Solver.from_config(method)
    run = solver.iterate(rosen, np.full(8, 1.1), jac=rosen_der, hessp=rosen_hess_prod, gtol=1e-11)
    sizes = np.array([norm(state.g) for state in run])
    assert sizes[-1] < 1e-10
    assert (sizes[-2:] / sizes[-3:-1]).max() < 1e-2


@pytest.mark.parametrize("method", METHODS)
def test_the_default_allows_the_n_inner_steps_that_a_string_needs(method):
    """A load at one end reaches the other only with the n-th product."""
    n = 400
    a = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    load = np.eye(n)[0]
    settings = {"forcing": 1e-9} | ({"radius": 1e3} if method == "trust-cg" else {})

    def solve(**more):
        return optcore.minimize(
            lambda x: x @ a @ x / 2 - x[0],
            np.zeros(n),
            jac=lambda x: a @ x - load,
            hessp=lambda x, v: a @ v,
            method={"base": method, "direction": settings | more},
            maxiter=1,
        )

    np.testing.assert_allclose(solve().x, np.arange(n, 0, -1) / (n + 1), atol=1e-9)
    short = solve(inner_steps=7)
    assert (short.nhev, short.counts) == (7, {f"{method}.inner-limit": 1})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("height", "width"), [(2.0**-400, 1), (2.0**400, 1), (1, 2.0**-100)])
def test_units_change_no_iterate(method, height, width):
    def iterates(height, width):
        run = optcore.Solver.from_config(method).iterate(
            lambda x: height * rosen(x / width),
            STARTS[0] * width,
            jac=lambda x: height / width * rosen_der(x / width),
            hessp=lambda x, v: height / width**2 * rosen_hess_prod(x / width, v),
            gtol=0,
            maxiter=12,
        )
        return [state.x / width for state in run]

    np.testing.assert_allclose(iterates(height, width), iterates(1, 1), rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("exact", [True, False])
def test_bounded_least_squares_end_where_an_active_set_method_does(method, exact):
    rng = np.random.default_rng(1)
    for _ in range(8):
        a = rng.normal(size=(14, 10)) + 2 * rng.normal(size=(14, 1))
        b = 3 * rng.normal(size=14)
        result = optcore.minimize(
            lambda x, a, b: norm(a @ x - b) ** 2 / 2,
            rng.uniform(-1, 2, 10),
            args=(a, b),
            jac=lambda x, a, b: a.T @ (a @ x - b),
            hessp=(lambda x, v, a, b: a.T @ (a @ v)) if exact else None,
            bounds=[(0, 1)] * 10,
            method=method,
            maxiter=60,
        )
        assert result.success
        np.testing.assert_allclose(result.x, lsq_linear(a, b, (0, 1), "bvls").x, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_hessian_that_is_not_finite_leaves_steepest_descent(method):
    result = optcore.minimize(
        lambda x: x @ x + x[0] ** 2,
        [3.0, 1.0],
        jac=lambda x: x * [4, 2],
        hessp=lambda x, v: v * np.nan,
        method=method,
    )
    assert result.success


@pytest.mark.parametrize("search", ["armijo", "none"])
def test_no_radius_suits_a_wrong_gradient(search):
    method = {"base": "trust-cg", "line_search": search}
    result = optcore.minimize(lambda x: x @ x, [1.0, 2.0], jac=lambda x: -2 * x, method=method)
    assert (result.success, result.nit) == (False, 0)
    assert search == "none" or "gradient" in result.message


def test_the_trust_region_survives_noise_above_rounding():
    def noisy(x):
        return rosen(x) + 1e3 + 1e-9 * np.sin(1e9 * x).sum()

    result = optcore.minimize(noisy, [-1.2, 1.0], jac=rosen_der, method="trust-cg", gtol=1e-10)
    assert result.success


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_verdict_is_free_of_the_units_of_f(method, unit):
    def both(x):
        return unit * np.cosh(x - [1, 2]).sum(), unit * np.sinh(x - [1, 2])

    result = optcore.minimize(both, np.zeros(2), jac=True, method=method)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 2], atol=1e-4)


@pytest.mark.parametrize("start", np.linspace(0.02, 0.3, 8))
def test_negative_curvature_leads_to_the_next_valley(start):
    result = optcore.minimize(
        lambda x: (np.cos(x[0]), -np.sin(x)), [start], jac=True, method="newton-cg"
    )
    assert result.x[0] == pytest.approx(np.pi, abs=1e-4)
