"""Values from the literature, and minima against scipy."""

import numpy as np
import pytest
import scipy.optimize

# name, n, f(x0)
STARTS = """
mgh/rosenbrock 2 24.2; mgh/freudenstein-roth 2 400.5; mgh/powell-badly-scaled 2 1.135262
mgh/brown-badly-scaled 2 999998000003; mgh/beale 2 14.203125; mgh/jennrich-sampson 2 4171.306
mgh/helical-valley 3 2500; mgh/bard 3 41.68170; mgh/gaussian 3 3.888107e-6
mgh/meyer 3 1.693608e9; mgh/gulf 3 12.11071; mgh/box-3d 3 1031.154; mgh/powell-singular 4 215
mgh/wood 4 19192; mgh/kowalik-osborne 4 5.313172e-3; mgh/brown-dennis 4 7926693.3
mgh/osborne-1 5 0.8790263; mgh/biggs-exp6 6 0.7790701; mgh/osborne-2 11 2.093420
mgh/watson 9 30; mgh/extended-rosenbrock 100 1210; mgh/extended-powell 12 645
mgh/penalty-1 8 41514.064; mgh/penalty-1 10 148032.6; mgh/penalty-2 10 162.6528
mgh/penalty-2 20 2652.3462; mgh/variably-dimensioned 10 2198551
mgh/variably-dimensioned 50 5.4320253e11; mgh/trigonometric 10 7.075759e-3
mgh/trigonometric 50 1.6165656e-3; mgh/brown-almost-linear 10 273.2480
mgh/discrete-boundary-value 10 7.885191e-4; mgh/discrete-integral-equation 10 6.341684e-2
mgh/broyden-tridiagonal 5000 5011; mgh/broyden-banded 10 360; mgh/linear-full-rank 10 50
mgh/linear-rank-1 10 8658670; mgh/linear-rank-1-zero 10 4067996; mgh/chebyquad 8 3.861770e-2
shi-shen/test-1 4 238112; shi-shen/test-2 10 342; shi-shen/test-3 100 125687
shi-shen/test-10 4 11303.801; shi-shen/test-12 9 30; shi-shen/test-13 30 7.3468579e13
shi-shen/test-14 2 1256; shi-shen/test-15 3 29726.75
"""
# name, n, the least value, to six digits
MINIMA = """
mgh/jennrich-sampson 2 124.362; mgh/bard 3 8.21487e-3; mgh/gaussian 3 1.12793e-8
mgh/meyer 3 87.9458; mgh/kowalik-osborne 4 3.07505e-4; mgh/brown-dennis 4 85822.2
mgh/osborne-1 5 5.46489e-5; mgh/osborne-2 11 4.01377e-2; mgh/watson 6 2.28767e-3
mgh/watson 9 1.39976e-6; mgh/penalty-1 4 2.24997e-5
mgh/penalty-1 8 5.42152e-5; mgh/penalty-1 10 7.08765e-5; mgh/penalty-2 4 9.37629e-6
mgh/penalty-2 10 2.93660e-4; mgh/penalty-2 20 6.38968e-3; mgh/chebyquad 8 3.51687e-3
mgh/chebyquad 7 0; mgh/chebyquad 9 0; shi-shen/test-10 4 903.234; shi-shen/test-12 9 1.39977e-6
"""
# Where the standard start leads to a local minimum or a long valley: a start near the global one.
NEAR_MINIMISER = {
    "mgh/freudenstein-roth": (5, 4),
    "mgh/biggs-exp6": (1, 10, 1, 5, 4, 3),
    "mgh/trigonometric": (0,),
    "shi-shen/test-14": (5, 4),
    "andrei/extended-freudenstein-roth": (5, 4),
    "andrei/extended-trigonometric": (0,),
    "andrei/extended-hiebert": (10, 5000),
    "andrei/himmelbg": (0,),
    "andrei/nondia": (1,),
    "andrei/nonscomp": (1,),
    "andrei/cube": (1,),
    "andrei/genhumps": (0,),
    "andrei/sine": (2.4371,),  # t^2 - t/2 = 3 pi/2
    "andrei/eg2": (1.94, 1.94, 1.94, 2.17),
}


def rows(table):
    cells = (row.split() for row in table.strip().replace("\n", ";").split(";"))
    return [(name, int(n), float(value)) for name, n, value in cells]


def hessian(problem, x=0, h=1.0):
    steps = h * np.eye(problem.n)
    return np.array([problem.jac(x + step) - problem.jac(x - step) for step in steps]) / (2 * h)


def bfgs(problem, x0):
    options = {"gtol": 1e-13, "maxiter": 5000}
    return scipy.optimize.minimize(problem.fun_and_jac, x0, jac=True, options=options)


@pytest.mark.parametrize(("name", "n", "value"), rows(STARTS))
def test_value_at_the_start(specs, name, n, value):
    problem = specs[name](n)
    assert problem.fun(problem.x0) == pytest.approx(value, rel=5e-7, abs=0)


@pytest.mark.parametrize(("name", "n", "value"), rows(MINIMA))
def test_scipy_reaches_the_published_minimum(specs, name, n, value):
    problem = specs[name](n)
    assert problem.f_min == pytest.approx(value, rel=1e-5, abs=0)
    assert bfgs(problem, problem.x0).fun == pytest.approx(value, rel=1e-5, abs=1e-20)


def test_newton_reaches_the_minimum_of_watson_12_where_bfgs_stalls(specs):
    problem = specs["mgh/watson"](12)
    x = bfgs(problem, problem.x0).x
    for _ in range(10):
        # The gradient is cubic, which makes these extrapolated differences exact.
        curvature = (4 * hessian(problem, x, 0.05) - hessian(problem, x, 0.1)) / 3
        x = x - np.linalg.solve(curvature, problem.jac(x))
    assert [problem.fun(x), problem.f_min] == pytest.approx([4.72238e-10] * 2, rel=1e-5, abs=0)


def test_every_stated_minimum_is_the_one_that_scipy_finds(formula_spec):
    sizes = (4,) if formula_spec.name == "andrei/eg2" else (4, 9)
    for n in {formula_spec.fit(n) for n in sizes}:
        problem = formula_spec(n)
        if problem.f_min is not None and problem.bounds is None:
            near = NEAR_MINIMISER.get(formula_spec.name)
            x0 = problem.x0 if near is None else np.resize(near, n) + 1e-4
            assert bfgs(problem, x0).fun == pytest.approx(problem.f_min, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("mgh/brown-badly-scaled", (1e6, 2e-6)),
        ("mgh/beale", (3, 0.5)),
        ("mgh/helical-valley", (1, 0, 0)),
        ("mgh/gulf", (50, 25, 1.5)),
        ("mgh/box-3d", (1, 10, 1)),
        ("mgh/box-3d", (10, 1, -1)),
        ("mgh/wood", (1, 1, 1, 1)),
        ("mgh/biggs-exp6", (1, 10, 1, 5, 4, 3)),
        ("shi-shen/test-2", (1,) * 10),
    ],
)
def test_published_zeros(specs, name, x):
    assert specs[name]().fun(x) < 1e-28


@pytest.mark.parametrize(
    ("name", "n", "value"),
    rows(
        "mgh/freudenstein-roth 2 48.9842; mgh/biggs-exp6 6 5.65565e-3; mgh/chebyquad 10 6.50395e-3"
    ),
)
def test_published_local_minima(specs, name, n, value):
    problem = specs[name](n)
    assert bfgs(problem, problem.x0).fun == pytest.approx(value, rel=1e-5)


def test_test_11_has_the_papers_minimum_in_its_box_and_none_below_the_stated_one(specs):
    problem = specs["shi-shen/test-11"]()
    assert problem.bounds.tolist() == [[0, 1]] * 8
    printed = [0.498, 0.499, 0.502, 0.504, 0.503, 0.502, 1, 1]
    assert problem.fun(printed) == pytest.approx(-0.749976, abs=1e-5)
    ends = [
        scipy.optimize.minimize(problem.fun_and_jac, x0, jac=True, bounds=problem.bounds).fun
        for x0 in (problem.x0, *np.random.default_rng(0).uniform(size=(30, 8)))
    ]
    assert ends[0] <= -0.749976
    assert min(ends) == pytest.approx(problem.f_min)


def test_the_start_of_test_13_is_the_point_that_the_paper_prints(specs):
    x0 = specs["shi-shen/test-13"]().x0
    assert x0[[0, 14, 29]] == pytest.approx([7898.84, -79.28, -9806.72], abs=0.01)


def test_liu_diagonals(specs):
    np.testing.assert_array_equal(hessian(specs["liu/problem-1"](4)), np.diag([0.001, 1, 2, 3]))
    # MT19937 with seed 2 begins 0.4359949, 0.0259262.
    expected = np.diag([1e5, 1 + 99999 * 0.4359949, 1 + 99999 * 0.0259262, 1])
    np.testing.assert_allclose(hessian(specs["liu/problem-3"](4)), expected, rtol=2e-6)


@pytest.mark.parametrize("seed", [2, 5, 8])
def test_liu_problem_2_fills_its_factor_by_columns(specs, seed):
    stream = 100 * (np.random.RandomState(seed).rand(12) - 0.5)
    factor = np.column_stack([stream[:3], stream[3:6], stream[6:9]])
    problem = specs[f"liu/problem-2-seed-{seed}"](3)
    np.testing.assert_allclose(hessian(problem), factor.T @ factor)
    np.testing.assert_allclose(problem.jac(np.zeros(3)), -stream[9:])


def test_lius_random_problems_are_families(specs):
    member, named = specs["liu/problem-2"](5, seed=8), specs["liu/problem-2-seed-8"](5)
    assert member.fun(member.x0) == named.fun(named.x0) != specs["liu/problem-2"](5).fun(named.x0)
    one, other = (hessian(specs["liu/problem-3"](5, kappa=30, seed=seed)) for seed in (0, 1))
    assert np.linalg.cond(one) == np.linalg.cond(other) == pytest.approx(30)
    assert (one != other).any()
