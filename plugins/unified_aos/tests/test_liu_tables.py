"""The counts printed in Liu's paper, which are the number of steps plus one."""

import numpy as np
import pytest

import optcore

TABLE_1 = {100: 291, 500: 397, 1000: 553, 5000: 861}
TABLE_2 = {  # by seed, then n
    2: {100: 4392, 200: 3048, 300: 12147},
    5: {100: 6875, 200: 4107, 300: 5748},
    8: {100: 2631, 200: 2608, 300: 12535},
}
TABLE_3 = {100: 564, 500: 766, 1000: 703, 5000: 859, 10000: 1214}
FAILS = None
TABLE_4 = {  # for H0 = 1000 I, I and 0.001 I
    ("bfgs-aos", 100): (108, 120, 213),
    ("bfgs-aos", 500): (506, 471, 334),
    ("bfgs-aos", 1000): (834, 701, 293),
    ("bfgs-unit", 100): (FAILS, 225, 322),
    ("bfgs-unit", 500): (FAILS, FAILS, 372),
    ("bfgs-unit", 1000): (FAILS, FAILS, 374),
}
MOVED_BY_ROUNDING = {213, 225}


def solve(name, n, method, **options):
    problem = optcore.problem(f"liu/{name}", n=n)
    assert np.array_equal(problem.x0, np.ones(n))
    return optcore.minimize(problem.fun_and_jac, problem.x0, jac=True, method=method, **options)


@pytest.mark.parametrize(
    ("name", "n", "printed"),
    [("problem-1", *cell) for cell in TABLE_1.items()]
    + [("problem-3", *cell) for cell in TABLE_3.items()],
)
def test_tables_1_and_3(name, n, printed):
    result = solve(name, n, "cg-aos")
    assert result.success
    assert abs(result.nit + 1 - printed) <= 1
    # BB's own counts are chaotic, so only the ranking can be held.
    bb = {"base": "gm-aos", "stepsize": {"name": "bb1", "first": "exact"}}
    assert solve(name, n, bb, maxiter=result.nit).status == optcore.Status.ITERATION_LIMIT


@pytest.mark.parametrize("seed", TABLE_2)
@pytest.mark.parametrize("n", [100, 200, 300])
def test_table_2(seed, n):
    result = solve(f"problem-2-seed-{seed}", n, "cg-aos")
    assert result.success
    assert result.nit + 1 == pytest.approx(TABLE_2[seed][n], rel=0.1)


@pytest.mark.parametrize(("method", "n"), TABLE_4)
@pytest.mark.parametrize(("column", "initial"), list(enumerate([1000, 1, 0.001])))
def test_table_4(method, n, column, initial):
    printed = TABLE_4[method, n][column]
    result = solve("problem-1", n, {"base": method, "direction": {"initial": initial}})
    assert result.success == (printed is not FAILS)
    if printed is FAILS:
        assert result.status == optcore.Status.UNBOUNDED
    else:
        assert abs(result.nit + 1 - printed) <= (
            printed / 10 if printed in MOVED_BY_ROUNDING else 0
        )
