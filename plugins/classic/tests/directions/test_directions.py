"""Each direction against its textbook formula, written out on plain vectors."""

import itertools
import warnings

import numpy as np
import pytest

import optcore

pytestmark = pytest.mark.filterwarnings("ignore::optcore.MismatchWarning")

RNG = np.random.default_rng(3)
ROWS, START = RNG.normal(size=(9, 6)), RNG.normal(size=6)
HESSIAN = ROWS.T @ ROWS


def fun(x):
    return np.logaddexp(0, ROWS @ x).sum() + x @ x / 20


def jac(x):
    return ROWS.T @ (1 / (1 + np.exp(-ROWS @ x))) + x / 10


def states(direction, steps=8, search=None, problem=(fun, jac)):
    search = search or {"name": "strong-wolfe", "c2": 0.4}
    solver = optcore.Solver.from_config("lbfgs").replace(direction=direction, line_search=search)
    return list(solver.iterate(problem[0], START, jac=problem[1], maxiter=steps, gtol=0))


def triples(run):
    """Each state, with the one before it and the direction that was taken from it."""
    return [(old, now, new.last.d) for old, now, new in zip(run, run[1:], run[2:], strict=False)]


BETAS = {
    "cg-fr": lambda g, h, d, s, y: g @ g / (h @ h),
    "cg-prp": lambda g, h, d, s, y: g @ y / (h @ h),
    "cg-prp+": lambda g, h, d, s, y: max(0, g @ y / (h @ h)),
    "cg-hs": lambda g, h, d, s, y: g @ y / (d @ y),
    "cg-dy": lambda g, h, d, s, y: g @ g / (d @ y),
    "cg-ls": lambda g, h, d, s, y: -g @ y / (d @ h),
    "cg-cd": lambda g, h, d, s, y: -g @ g / (d @ h),
    "cg-perry": lambda g, h, d, s, y: g @ (y - s) / (d @ y),
    "cg-hz": lambda g, h, d, s, y: max(
        (y - 2 * d * (y @ y) / (d @ y)) @ g / (d @ y), 0.4 * h @ d / (d @ d)
    ),
    "cg-dk": lambda g, h, d, s, y: max(
        (y - d * (y @ y) / (d @ y)) @ g / (d @ y), 0.5 * g @ d / (d @ d)
    ),
}


@pytest.mark.parametrize("name", BETAS)
def test_conjugate_gradient_formulas(name):
    for old, now, d in triples(states(name, search={"name": "strong-wolfe", "c2": 0.1})):
        beta = BETAS[name](now.g, old.g, now.last.d, now.x - old.x, now.g - old.g)
        np.testing.assert_allclose(d, beta * now.last.d - now.g, rtol=1e-8)


@pytest.mark.parametrize("name", [*BETAS, "bfgs", "dfp", "broyden", "lbfgs"])
def test_exact_searches_finish_a_quadratic_in_n_steps(name):
    quadratic = (lambda x: x @ HESSIAN @ x / 2, lambda x: HESSIAN @ x)
    assert np.abs(states(name, 6, "exact", quadratic)[-1].x).max() < 1e-7


def test_restart_rules():
    def restarted(rule):
        run = triples(states({"name": "cg-fr", "restart": rule}, 35 if rule == "dai-kou" else 15))
        return run, [now.k for _, now, d in run if np.array_equal(d, -now.g)]

    assert restarted("never")[1] == []
    assert restarted("every-n")[1] == [6, 12]
    run, steps = restarted("powell")
    assert steps == [now.k for old, now, _ in run if abs(now.g @ old.g) >= 0.2 * now.g @ now.g]
    assert steps
    run, steps = restarted("dai-kou")
    quadratic = [
        abs(2 * (now.f - old.f) / ((now.g + old.g) @ (now.x - old.x)) - 1) <= 1e-3
        for old, now, _ in run
    ]
    assert steps[0] == next(k for k in range(4, 35) if all(quadratic[k - 3 : k]))


def bfgs_update(h, s, y):
    left = np.eye(len(s)) - np.outer(s, y) / (s @ y)
    return left @ h @ left.T + np.outer(s, s) / (s @ y)


@pytest.mark.parametrize(("name", "phi"), [("bfgs", 1), ("dfp", 0), ("broyden", 0.5)])
@pytest.mark.parametrize("scaled", [False, True])
def test_dense_updates(name, phi, scaled):
    h = 3 * np.eye(6)
    for old, now, d in triples(states({"name": name, "initial": 3, "scaled": scaled})):
        s, y = now.x - old.x, now.g - old.g
        if scaled and now.k == 1:
            h = s @ y / (y @ y) * np.eye(6)
        dfp = h + np.outer(s, s) / (s @ y) - np.outer(h @ y, h @ y) / (y @ h @ y)
        h = phi * bfgs_update(h, s, y) + (1 - phi) * dfp
        np.testing.assert_allclose(d, -h @ now.g, rtol=1e-7)


def test_the_dense_limit_is_adjustable():
    with pytest.raises(optcore.ConfigError, match="lbfgs"):
        states({"name": "dfp", "max_n": 5})
    assert len(states({"name": "dfp", "max_n": 6}, 1)) == 2


@pytest.mark.parametrize("memory", [1, 3, 20])
@pytest.mark.parametrize("search", ["strong-wolfe", "armijo"])
def test_lbfgs_equals_explicit_updates_with_the_last_pairs(memory, search):
    wavy = (lambda x: fun(x) + np.cos(3 * x).sum(), lambda x: jac(x) - 3 * np.sin(3 * x))
    pairs = []
    for old, now, d in triples(states({"memory": memory}, 12, search, wavy)):
        s, y = now.x - old.x, now.g - old.g
        pairs += [(s, y)] * bool(s @ y > 0)
        h = np.eye(6) * (pairs[-1][0] @ pairs[-1][1] / (pairs[-1][1] ** 2).sum() if pairs else 1)
        for pair in pairs[-memory:]:
            h = bfgs_update(h, *pair)
        np.testing.assert_allclose(d, -h @ now.g, rtol=1e-6)


def test_lbfgs_skips_a_pair_without_positive_curvature():
    concave_start = (lambda x: np.cos(x / 3).sum(), lambda x: -np.sin(x / 3) / 3)
    run = states("lbfgs", 2, "armijo", concave_start)
    assert run[1].last.sy < 0
    for now, new in itertools.pairwise(run):
        np.testing.assert_array_equal(new.last.d, -now.g)


@pytest.mark.parametrize("memory", [2, 20])
@pytest.mark.parametrize("spread", [1, 300])
def test_the_options_of_auto_equal_their_formulas_on_dense_matrices(memory, spread):
    options = {"memory": memory, "scaling": "diagonal", "secant": "cubic", "conjugate": True}
    units = np.geomspace(1 / spread, 1, 6)
    problem = (lambda x: fun(units * x), lambda x: units * jac(units * x))
    pairs, diagonal, conjugated, uneven = [], None, 0, False
    for old, now, d in triples(states(options, 9 if spread == 1 else 20, "strong-wolfe", problem)):
        s, y = now.x - old.x, now.g - old.g
        mu = 2 * (old.f - now.f) + (old.g + now.g) @ s
        factor = 1 + np.clip(3 * mu / (s @ y), -0.5, 10)
        if pairs:
            old_s, old_y, _ = pairs[-1]
            a, b = s @ old_y / (old_s @ old_y), old_s @ y / (old_s @ old_y)
            new_s, new_y = s - a * old_s, y - b * old_y
            if a * b > 0 and (a - b) ** 2 * (old_s @ old_y) < 0.03 * (new_s @ new_y):
                s, y, conjugated = new_s, new_y, conjugated + 1
        pairs.append((s, y, factor))
        z = factor * y
        if diagonal is None:
            diagonal = np.full(6, s @ z / (z @ z))
        else:
            b = np.diag(z @ (diagonal * z) / (s @ z) / diagonal)
            b += np.outer(z, z) / (s @ z) - np.outer(b @ s, b @ s) / (s @ b @ s)
            diagonal = 1 / np.diag(b)
        uneven = uneven or diagonal.max() > 100 * diagonal.min()
        h = np.diag(diagonal) if uneven else np.eye(6) * (s @ z) / (z @ z)
        for s, y, factor in pairs[-memory:]:
            h = bfgs_update(h, s, factor * y)
        np.testing.assert_allclose(d, -h @ now.g, rtol=1e-6)
    assert 0 < conjugated < len(pairs) - 1
    assert uneven == (spread > 1)


def test_conjugated_pairs_finish_a_quadratic_without_any_search():
    quadratic = (lambda x: x @ HESSIAN @ x / 2, lambda x: HESSIAN @ x)
    plain, conjugated = (
        np.abs(states({"conjugate": flag}, 7, "none", quadratic)[-1].x).max()
        for flag in (False, True)
    )
    assert conjugated < 1e-9 < 1e-3 < plain


def test_the_self_scaled_broyden_update():
    """Urbán, Stefanou and Pons's formulas, with the Hessian's inverse formed."""
    matrix, signs = np.eye(6), set()
    for old, now, d in triples(states({"name": "ssbroyden", "scaled": False}, 12)):
        s, y = now.x - old.x, now.g - old.g
        hy = matrix @ y
        b, h = s @ np.linalg.solve(matrix, s) / (s @ y), y @ hy / (s @ y)
        a = b * h - 1
        rho = min(1, h * (1 - np.sqrt(a / (1 + a))))
        theta = max((rho - 1) / a, min(1 / rho, (1 - b) / b))
        sigma, shrink = 1 + a * theta, min(1, 1 / b)
        root = sigma ** (-1 / 5)
        tau = shrink * min(root, 1 / theta) if theta > 0 else min(shrink * root, sigma)
        v = np.sqrt(y @ hy) * (s / (s @ y) - hy / (y @ hy))
        kept = matrix - np.outer(hy, hy) / (y @ hy) + (1 - theta) / sigma * np.outer(v, v)
        matrix = kept / tau + np.outer(s, s) / (s @ y)
        signs.add(theta > 0)
        np.testing.assert_allclose(d, -matrix @ now.g, rtol=1e-5)
    assert signs == {False, True}


@pytest.mark.parametrize("name", BETAS)
def test_each_conjugate_direction_is_a_method_without_a_mismatch(name):
    with warnings.catch_warnings(action="error"):
        result = optcore.minimize(fun, START, jac=jac, method=name)
    assert result.config["direction"]["name"] == name
    assert np.abs(jac(result.x)).max() <= 1e-5
