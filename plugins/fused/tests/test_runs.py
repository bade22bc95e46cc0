"""Whole runs on the compiled kernels."""

import gc

import numpy as np
import pytest

import optcore

pytest.importorskip("optcore_fused._loops")

LONG = 2**15 + 77  # pooled, and of several blocks


@pytest.mark.parametrize("n", [4, 10, 24, 200, LONG])
def test_runs_repeat_exactly_wherever_the_vectors_lie(n):
    weights, ends, clutter = np.logspace(0, 3, n), set(), []
    for turn in range(3 if n == LONG else 12):
        clutter.append(np.empty(n + turn))
        result = optcore.minimize(
            lambda x: ((weights * x * x).sum() / 2, weights * x),
            np.ones(n),
            jac=True,
            method="cg-hz",
            maxiter=10,
            kernels="fused",
        )
        ends.add(result.x.tobytes())
    assert len(ends) == 1


@pytest.mark.parametrize("method", ["auto", "lbfgs", "cg-hz", "bb"])
@pytest.mark.parametrize("n", [203, 20_003])
def test_in_a_box_no_call_strays_and_the_clipped_minimum_is_found(method, n):
    random = np.random.default_rng(n)
    weights, centre = np.logspace(0, 2, n), random.normal(size=n)
    low, high = random.uniform(-2, 0, n), random.uniform(0, 2, n)
    high[::7], low[::11], low[3], high[3] = np.inf, -np.inf, 0.3, 0.3

    def both(x):
        assert ((low <= x) & (x <= high)).all()
        return weights @ (x - centre) ** 2 / 2, weights * (x - centre)

    def solve(kernels, **limits):
        box = np.column_stack([low, high])
        options = {"jac": True, "method": method, "bounds": box, "kernels": kernels, "gtol": 1e-5}
        return optcore.minimize(both, np.ones(n), **options, **limits)

    result = solve("fused")
    assert (result.success, result.kernels) == (True, "fused")
    np.testing.assert_allclose(result.x, np.clip(centre, low, high), atol=1e-5)
    np.testing.assert_allclose(solve("fused", maxiter=5).x, solve("numpy", maxiter=5).x, atol=1e-8)


def test_memory_that_the_user_keeps_is_never_reused():
    weights, kept = np.logspace(0, 3, 20_000), []

    def both(x):
        kept.append((x[5:9], x[5:9].copy()))
        return (weights * x * x).sum() / 2, weights * x

    optcore.minimize(both, np.ones(20_000), jac=True, maxiter=30, kernels="fused")
    assert len(kept) > 30
    assert all(np.array_equal(view, then) for view, then in kept)


def test_a_subclass_of_a_third_party_wins_and_its_own_methods_run():
    class Counting(optcore.Kernels):
        name = "counting"
        calls = 0

        def measure(self, g, d):
            Counting.calls += 1
            return super().measure(g, d)

    class Plugin:
        @optcore.hookimpl
        def optcore_kernels(self, name, n):
            return Counting() if name in ("auto", "counting") else None

    registry = optcore.Registry({"mine": Plugin()})
    solver = optcore.Solver.from_config("auto", registry=registry)
    result = solver.minimize(lambda x: (x @ x, 2 * x), [1.0, 2.0], jac=True)
    assert (result.success, result.kernels) == (True, "counting")
    assert Counting.calls >= result.nit > 0


@pytest.mark.parametrize("bounds", [None, [(-1, 2)] * 300])
def test_a_run_gives_its_memory_back_without_a_collection(bounds):
    def living():
        return sum(type(thing).__name__ == "FusedKernels" for thing in gc.get_objects())

    weights = np.logspace(0, 6, 300)
    gc.disable()
    try:
        before = living()
        result = optcore.minimize(
            lambda x: (weights @ x**2, 2 * weights * x),
            np.ones(300),
            jac=True,
            bounds=bounds,
            kernels="fused",
        )
        assert living() == before
    finally:
        gc.enable()
    assert result.counts["lbfgs.band-hessian"]
