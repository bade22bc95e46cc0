"""Every shipped method and search, on random convex problems, scalings and budgets."""

import collections
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optcore

pytestmark = pytest.mark.filterwarnings("ignore::optcore.MismatchWarning")


def names(kind):
    return [entry.name for entry in optcore.Registry.default().entries(kind)]


@st.composite
def convex_problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.integers(1, 6))
    height, width = (10.0 ** draw(st.sampled_from([0, 0, -20, -5, 5, 20])) for _ in range(2))
    offset = draw(st.sampled_from([0.0, 1e3, -1e10]))
    rows, centre = rng.normal(size=(n + 2, n)), rng.normal(size=n)

    def fun(x):
        z = x / width - centre
        return float(height * (np.logaddexp(0, rows @ z).sum() + z @ z / 10 + offset))

    def jac(x):
        z = x / width - centre
        return height / width * (rows.T @ (1 + np.tanh(rows @ z / 2)) / 2 + z / 5)

    return fun, jac, 3 * width * rng.normal(size=n), height / width


@pytest.mark.parametrize("method", names("method"))
@settings(max_examples=20)
@given(
    problem=convex_problems(),
    joint=st.booleans(),
    maxfev=st.integers(1, 150),
    maxiter=st.integers(0, 60),
    tolerance=st.sampled_from([1e-2, 1e-7, 0.0]),
)
def test_results_are_honest(record, method, problem, joint, maxfev, maxiter, tolerance):
    fun, jac, x0, slope_scale = problem
    values, gradients, gtol = record(fun), record(jac), tolerance * slope_scale
    ends = [0]
    result = optcore.minimize(
        (lambda x: (values(x), gradients(x))) if joint else values,
        x0,
        jac=True if joint else gradients,
        method=method,
        gtol=gtol,
        maxfev=maxfev,
        maxiter=maxiter,
        callback=lambda state: ends.append(values.calls),
    )
    assert (result.nfev, result.njev) == (values.calls, gradients.calls)
    assert result.nfev <= maxfev
    assert result.nit == len(ends) - 1 <= maxiter
    assert result.fun == fun(result.x)
    np.testing.assert_array_equal(result.jac, jac(result.x))
    if result.success:
        assert np.abs(jac(result.x)).max() <= gtol
    else:
        assert result.fun == min(f for f in values.results if np.isfinite(f))
    # In one step, a point comes up again only for the sake of a gradient there.
    differentiated = {x.tobytes() for x in gradients.points} if not joint else set()
    for start, end in itertools.pairwise([*ends, values.calls]):
        seen = collections.Counter(x.tobytes() for x in values.points[start:end])
        assert all(times == 1 or x in differentiated for x, times in seen.items())


@pytest.mark.parametrize("search", names("line_search"))
@settings(max_examples=20)
@given(problem=convex_problems(), stretch=st.sampled_from([1e-9, 0.01, 1.0, 100.0, 1e9]))
def test_searches_keep_their_word(record, search, problem, stretch):
    fun, jac, x0, slope_scale = problem
    solver = optcore.Solver.from_config("steepest").replace(
        stepsize=lambda state, line: stretch * np.abs(x0).max() / state.gmax, line_search=search
    )
    promised = solver.line_search.guarantees
    states = list(solver.iterate(record(fun), x0, jac=jac, gtol=1e-9 * slope_scale, maxiter=8))
    assert len(states) > 1
    for k, (old, new) in enumerate(itertools.pairwise(states), 1):
        alpha, d = new.last.alpha, new.last.d
        slope0, slope = jac(old.x) @ d, jac(new.x) @ d
        earlier = [state.fun for state in states[:k]]
        noise = max(promised.noise, 1e-14) * np.abs(earlier).max()
        if promised.decrease is not None:
            reference = old.fun if promised.monotone else max(earlier)
            assert fun(new.x) - reference <= promised.decrease * alpha * slope0 + 2 * noise
        if promised.curvature is not None:
            assert slope >= promised.curvature * slope0 * (1 + 1e-9)
        if promised.strong:
            assert slope <= -promised.curvature * slope0 * (1 + 1e-9)


@pytest.mark.parametrize("direction", names("direction"))
def test_any_direction_runs_with_any_stepsize_and_search(cup, record, direction):
    start = cup.fun(np.array(cup.x0))
    for stepsize, search in itertools.product(names("stepsize"), names("line_search")):
        parts = {"direction": direction, "stepsize": stepsize, "line_search": search}
        fun, jac = record(cup.fun), record(cup.jac)
        result = optcore.minimize(fun, cup.x0, jac=jac, method=parts, gtol=1e-4, maxiter=25)
        assert result.fun == cup.fun(result.x), parts
        assert not result.success or np.abs(cup.jac(result.x)).max() <= 1e-4, parts
        assert search == "none" or (result.nit > 0 and result.fun < start), parts
