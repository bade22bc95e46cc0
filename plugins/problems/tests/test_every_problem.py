"""What holds for every problem written in numpy."""

import re
import tracemalloc
from collections import Counter

import numpy as np
import pytest

import optcore
from optcore_problems import optcore_problems


def moved(problem):
    noise = np.random.default_rng(0).uniform(-1, 1, problem.n)
    return problem.x0 + 0.2 * noise * np.clip(np.abs(problem.x0), 0.05, 1)


def assert_gradient_matches_differences(problem, x):
    g = problem.jac(x)
    for k, unit in enumerate(np.eye(problem.n)):
        h = 1e-4 * np.clip(abs(x[k]), 0.1, 10)
        far_back, back, ahead, far_ahead = (problem.fun(x + j * h * unit) for j in (-2, -1, 1, 2))
        slope = (8 * (ahead - back) - (far_ahead - far_back)) / (12 * h)
        rounding = 1e-14 * max(abs(far_back), abs(far_ahead)) / h
        assert abs(g[k] - slope) <= 1e-6 * abs(slope) + rounding + 1e-10, k


def test_gradient_matches_differences(formula_spec):
    for n in {formula_spec.fit(n) for n in (1, 7, 12, 26)}:
        problem = formula_spec(n)
        # The last point is of modest size, where a huge f cannot hide the small terms.
        for x in problem.x0, moved(problem), np.random.default_rng(1).uniform(0.1, 0.9, n):
            assert_gradient_matches_differences(problem, x)


def test_the_three_functions_agree_and_share_no_memory(numpy_spec):
    problem = numpy_spec()
    x = 1.01 * problem.x0 if numpy_spec.name.startswith("nist/") else moved(problem)
    x.flags.writeable = False
    f, g = problem.fun_and_jac(x)
    assert type(f) is type(problem.fun(x)) is float
    assert f == problem.fun(x) == problem.fun(list(x))
    assert (g.dtype, g.shape) == (np.float64, x.shape)
    kept = g.copy()
    g[:] = np.nan
    np.testing.assert_array_equal(problem.jac(x), kept)
    start = problem.x0.copy()
    problem.x0[:] = np.nan
    np.testing.assert_array_equal(numpy_spec().x0, start)


def test_wild_points_give_numbers_in_silence(numpy_spec):
    problem = numpy_spec(numpy_spec.fit(8))
    signs = (-1.0) ** np.arange(problem.n)
    with np.errstate(all="raise"):
        for scale in 0, 1e-300, 1e3, -1e3, 1e200, -1e308, np.inf, np.nan:
            for x in np.full(problem.n, scale), scale * signs:
                assert type(problem.fun(x)) is float
                assert problem.jac(x).shape == x.shape
        assert np.isnan(problem.fun(np.full(problem.n, np.nan)))


def test_memory_is_linear_unless_the_size_is_capped(numpy_spec):
    n = numpy_spec.fit(10**6)
    if n < 10**6:
        assert numpy_spec.fit(10**12) <= 2000
        return
    n = 20_000
    tracemalloc.start()
    try:
        problem = numpy_spec(n)
        f, g = problem.fun_and_jac(problem.x0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 25 * 8 * n
    assert (np.isfinite(f) and np.isfinite(g).all()) == (numpy_spec.name != "mgh/penalty-2")


def test_the_catalogue_is_complete_and_described():
    specs = optcore_problems()
    assert len({spec.name for spec in specs}) == len(specs)
    families = Counter(spec.name.split("/")[0] for spec in specs)
    in_numpy = {"mgh": 35, "andrei": 94, "shi-shen": 9, "liu": 6, "nist": 54}
    assert families == in_numpy | {"cutest": 197, "cutest-bounded": 106}
    for spec in specs:
        assert re.fullmatch(r"[a-z-]+/[a-z0-9-]+", spec.name)
        assert spec.fit(spec.n) == spec.n
        assert "\nSource: " in spec.description


@pytest.mark.parametrize(
    "names",
    [
        "mgh/meyer nist/mgh10-1 nist/mgh10-2 cutest/mgh10ls cutest/mgh10sls",
        "mgh/wood andrei/extended-wood cutest/woods cutest-bounded/hs38",
        "nist/hahn1-1 nist/hahn1-2 cutest/hahn1ls",
        "liu/problem-2-seed-2 liu/problem-2-seed-5 liu/problem-2-seed-8 liu/problem-2",
        "andrei/arwhead cutest/arwhead",
        "andrei/raydan-1",
    ],
)
def test_cases_of_one_function_are_one_witness(specs, names):
    first = names.split()[0]
    assert {name for name, spec in specs.items() if spec.function == first} == set(names.split())


def test_problems_are_found_through_the_entry_point():
    problem = optcore.problem("mgh/extended-rosenbrock", n=1_000_000)
    assert problem.fun(problem.x0) == pytest.approx(12.1e6)


@pytest.mark.parametrize("shape", [(8,), (10, 1), ()])
def test_a_point_of_the_wrong_shape_is_refused(specs, shape):
    with pytest.raises(optcore.ConfigError, match=r"needs shape \(10,\)"):
        specs["andrei/raydan-1"](10).fun(np.ones(shape))


@pytest.mark.parametrize(("name", "n"), [("liu/problem-2-seed-2", 10**6), ("andrei/hager", 10**12)])
def test_a_size_that_would_exhaust_memory_is_refused(specs, name, n):
    with pytest.raises(optcore.ConfigError, match="try n ="):
        specs[name](n)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("mgh/brown-almost-linear", [0.0, 2.0, 3.0]),
        ("mgh/helical-valley", [0.0, 1.0, 0.5]),
        ("mgh/helical-valley", [-1.0, -1.0, 0.5]),
        ("mgh/gulf", [50.0, 40.0, 1.5]),
        ("mgh/chebyquad", [-0.5, 0.0, 1.0, 1.5]),
        ("mgh/brown-badly-scaled", [1e6 + 1, 3e-6]),
        ("andrei/extended-hiebert", [9.0, 5555.0]),
    ],
)
def test_gradient_at_awkward_points(specs, name, x):
    assert_gradient_matches_differences(specs[name](len(x)), np.array(x))
