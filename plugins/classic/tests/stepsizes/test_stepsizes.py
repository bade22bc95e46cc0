"""Stepsize models against values that can be worked out."""

import numpy as np
import pytest

import optcore

WEIGHTS = np.array([1.0, 7.0, 30.0])


def run(weights=WEIGHTS, steps=6, joint=False, **parts):
    solver = optcore.Solver.from_config({"base": "steepest", "line_search": "none", **parts})
    fun, jac = (lambda x: weights @ x**2 / 2), (lambda x: weights * x)
    if joint:
        fun, jac = (lambda x: (weights @ x**2 / 2, weights * x)), True
    return list(solver.iterate(fun, np.ones(len(weights)), jac=jac, maxiter=steps, gtol=0))


@pytest.mark.parametrize(
    ("stepsize", "formula"),
    [
        ("bb1", lambda s, y, g, fall: s @ s / (s @ y)),
        ("bb2", lambda s, y, g, fall: s @ y / (y @ y)),
        ("previous", lambda s, y, g, fall: np.sqrt(s @ s / (g @ g))),
        ({"name": "constant", "value": 0.01}, lambda s, y, g, fall: 0.01),
        ("quadratic-fit", lambda s, y, g, fall: g @ g / (WEIGHTS @ g**2)),
        ({"name": "quadratic-fit", "fit": "decrease"}, lambda s, y, g, fall: 2 * fall / (g @ g)),
    ],
)
@pytest.mark.parametrize("joint", [False, True])
def test_stepsize_formulas(stepsize, formula, joint):
    states = run(stepsize=stepsize, steps=2, joint=joint)
    for old, now, new in zip(states, states[1:], states[2:], strict=False):
        expected = formula(now.x - old.x, now.g - old.g, now.g, old.f - now.f)
        assert new.last.alpha == pytest.approx(expected)


@pytest.mark.parametrize(
    ("first", "alpha"),
    [(0.3, 0.3), ("inverse-gradient", 1 / 30), ("scaled", 1 / 30), ("exact", 950 / 27344)],
)
def test_first_steps(first, alpha):
    assert run(stepsize={"name": "bb1", "first": first})[1].last.alpha == pytest.approx(alpha)


def test_bbq_takes_the_step_that_ends_a_two_dimensional_quadratic():
    stepsize = {"name": "bbq", "tau": 0.9999, "gamma": 1, "first": 0.003}
    states = run(np.array([1.0, 10.0]), 3, stepsize=stepsize)
    assert states[3].last.alpha == pytest.approx(1 / 10)


@pytest.mark.parametrize(
    ("fallback", "alpha"), [(0.7, 0.7), ("previous", 1 / 3), ("bounded", 2 / 3)]
)
def test_the_fallback_serves_where_curvature_is_negative(fallback, alpha):
    stepsize = {"name": "bb2", "first": 0.5, "fallback": fallback}
    assert run(np.array([-1.0]), 2, stepsize=stepsize)[2].last.alpha == pytest.approx(alpha)


@pytest.mark.parametrize("name", ["bb1", "bb2", "bbq"])
def test_a_preconditioner_is_a_change_of_variables(name):
    root, stepsize = np.array([3.0, 0.5, 0.2]), {"name": name, "first": 0.01}
    solver = optcore.Solver.from_config({"base": "bbq", "stepsize": stepsize})

    def path(weights, x0, **options):
        def both(x):
            return weights @ x**2 / 2, weights * x

        return [s.x for s in solver.iterate(both, x0, jac=True, maxiter=7, gtol=0, **options)]

    scaled = root * path(WEIGHTS * root**2, 1 / root)
    np.testing.assert_allclose(path(WEIGHTS, np.ones(3), precondition=root**2), scaled, atol=1e-9)


@pytest.mark.parametrize(("centre", "second"), [(0.02, None), (0.4, 0.4), (30.0, 1.0)])
def test_a_first_step_of_unit_length_is_lengthened_where_f_is_nearly_linear(centre, second):
    seen = []

    def bowl(x):
        seen.append(x[0])
        return (x - centre) @ (x - centre), 2 * (x - centre)

    optcore.minimize(bowl, np.zeros(10_000), jac=True, maxiter=1)
    expected = [0.0, 0.01] if second is None else [0.0, 0.01, second]
    assert seen[: len(expected)] == pytest.approx(expected)
    assert second is not None or len(seen) == 2
