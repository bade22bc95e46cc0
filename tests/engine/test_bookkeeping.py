"""Limits, counts, callbacks, and what a result holds."""

import copy
import itertools
import pickle
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import optcore
from optcore import Status


def test_an_optimal_start_takes_no_step(cup):
    x0 = cup.best.copy()
    result = optcore.minimize(cup.fun, x0, jac=cup.jac, maxiter=0, maxfev=10)
    assert (result.success, result.status, result.nit, result.fun) == (True, 0, 0, 0.0)
    assert not np.shares_memory(result.x, x0)


@pytest.mark.parametrize("limit", [0, 1, 7])
def test_the_iteration_limit_is_exact(banana, limit):
    result = optcore.minimize(banana.fun, banana.x0, jac=banana.jac, maxiter=limit)
    assert (result.nit, result.status) == (limit, Status.ITERATION_LIMIT)
    assert "maxiter" in result.message


@pytest.mark.parametrize("supply", ["separate", "joint", "differences"])
def test_the_evaluation_limit_holds_and_counts_are_true(banana, record, supply):
    for limit in range(1, 40 if supply == "differences" else 20):
        fun = record(banana.both if supply == "joint" else banana.fun)
        jac = {"separate": record(banana.jac), "joint": True, "differences": None}[supply]
        result = optcore.minimize(fun, banana.x0, jac=jac, maxfev=limit)
        assert result.nfev == fun.calls <= limit
        assert result.status == Status.EVALUATION_LIMIT
        assert result.fun == banana.fun(result.x)
        assert fun.repeats == 0
        if supply == "separate":
            assert result.njev == jac.calls


def test_the_time_limit_holds_inside_a_search(cup):
    def slow(x):
        time.sleep(0.02)
        return cup.fun(x)

    def endless(state, line, trial):
        for k in range(1, 500):
            line.value(trial / k)

    method = {
        "base": "steepest",
        "line_search": endless,
        "termination": {"name": "time", "seconds": 0.1},
    }
    result = optcore.minimize(slow, cup.x0, jac=cup.jac, method=method)
    assert result.status == Status.TIME_LIMIT
    assert result.nfev <= 6


def test_a_callback_stops_the_run_at_the_point_that_it_saw(banana, record):
    fun, seen = record(banana.fun), []

    def watch(state):
        seen.append((state, fun.calls))
        if len(seen) > 1 and state.fun > seen[-2][0].fun:  # not the lowest point, then
            raise StopIteration

    result = optcore.minimize(fun, banana.x0, jac=banana.jac, method="bbq", callback=watch)
    assert (result.status, result.success) == (Status.CALLBACK, False)
    assert fun.calls == seen[-1][1]
    np.testing.assert_array_equal(result.x, seen[-1][0].x)
    assert [state.nit for state, _ in seen] == list(range(1, result.nit + 1))
    for state, _ in seen:
        assert state.fun == banana.fun(state.x)
        np.testing.assert_array_equal(state.jac, banana.jac(state.x))


def test_a_callback_may_spoil_its_arrays(banana):
    def spoil(state):
        state.x[:] = state.jac[:] = np.nan

    plain = optcore.minimize(banana.fun, banana.x0, jac=banana.jac)
    spoilt = optcore.minimize(banana.fun, banana.x0, jac=banana.jac, callback=spoil)
    np.testing.assert_array_equal(spoilt.x, plain.x)


def test_iterate_yields_states_whose_products_match_their_vectors(cup):
    solver = optcore.Solver.from_config("cg-hz")
    states = list(solver.iterate(cup.fun, cup.x0, jac=cup.jac, maxiter=4))
    assert [state.k for state in states] == [0, 1, 2, 3, 4]
    assert states[0].last is None
    for old, new in itertools.pairwise(states):
        s, y, g, last = new.x - old.x, new.g - old.g, new.g, new.last
        np.testing.assert_allclose([last.s, last.y, last.alpha * last.d], [s, y, s], atol=1e-14)
        np.testing.assert_allclose(
            [new.gg, new.gs, new.gy, new.gmax, last.gg, last.ss, last.sy, last.yy, last.slope],
            [g @ g, g @ s, g @ y, max(abs(g)), old.g @ old.g, s @ s, s @ y, y @ y, old.g @ last.d],
        )


def test_the_trace_has_a_row_for_each_iterate(banana):
    seen = [banana.fun(banana.x0)]
    result = optcore.minimize(
        banana.both, banana.x0, jac=True, trace=True, callback=lambda s: seen.append(s.fun)
    )
    assert [(row.nit, row.fun) for row in result.trace] == list(enumerate(seen))
    assert result.trace[-1].nfev == result.nfev


def test_a_result_prints_pickles_and_reads_like_a_mapping(cup):
    result = optcore.minimize(lambda x: cup.fun(x), cup.x0, jac=cup.jac, trace=True)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        np.testing.assert_equal(dict(twin), dict(result))
    assert result["fun"] == result.fun
    assert "success: True" in repr(result)
    assert optcore.Solver.from_config(result.config) == optcore.Solver.from_config("auto")


def test_one_solver_serves_threads_and_nested_runs(banana, cup):
    solver = optcore.Solver.from_config("auto")

    def solve(shift, busy=False):
        def fun(x):
            if busy:
                time.sleep(1e-5)
                solver.minimize(cup.fun, cup.x0, jac=cup.jac, maxiter=2)
            return banana.fun(x)

        return solver.minimize(fun, np.add(banana.x0, shift / 7), jac=banana.jac).x.tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(4), [True] * 4)) == [solve(i) for i in range(4)]


@pytest.mark.parametrize("method", [e.name for e in optcore.Registry.default().entries("method")])
def test_memory_is_a_few_vectors_however_long_the_run(method):
    solver, n = optcore.Solver.from_config(method), 40_000
    weights, x0 = np.logspace(0, 5, n), np.ones(n)

    def both(x):
        g = weights * x
        return g @ x / 2, g

    if solver.direction.name in ("bfgs", "ssbroyden"):
        with pytest.raises(optcore.ConfigError, match=r"max_n = 5000\. Use lbfgs"):
            solver.minimize(both, x0, jac=True)
        return
    solver.minimize(both, x0, jac=True, maxiter=1)  # whatever loads on first use
    tracemalloc.start()
    result = solver.minimize(both, x0, jac=True, maxiter=60, maxfev=400)
    peak = tracemalloc.get_traced_memory()[1] / (8 * n)
    tracemalloc.stop()
    assert result.nit > 1
    stored = {"lbfgs": 2, "memory-gradient": 1}.get(solver.direction.name, 0)
    pairs = 4 if method == "auto" else getattr(solver.direction, "memory", 0)
    # Linear CG and its probe, during which a vector of the fused kernels' pool lies idle.
    inner = (5 + (result.kernels == "fused")) * (solver.direction.name in ("newton-cg", "trust-cg"))
    start = inner > 0  # their stop, `minimum`, keeps x0
    assert peak <= 12.1 + stored * pairs + inner + start
