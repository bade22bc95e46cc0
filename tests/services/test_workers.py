"""`workers` share the calls of a batch, and change nothing else."""

import multiprocessing
import os

import numpy as np
import pytest
from scipy.optimize import rosen

import optcore

N = 8
STIFF = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0] * np.logspace(0, 4, 40)
forking = pytest.mark.skipif(
    multiprocessing.get_all_start_methods()[0] != "fork", reason="a closure needs fork"
)


def hill(x):
    return np.sum(np.cosh(x - np.arange(len(x)) / 4)) + rosen(x) / 50


class Backwards:
    """A map that works from the end, and notes the size of each batch."""

    def __init__(self):
        self.sizes = []

    def __call__(self, function, items):
        self.sizes.append(len(items))
        return [function(item) for item in items[::-1]][::-1]


def run_of(result):
    return result.x.tolist(), result.status, result.nit, result.nfev, result.njev


@pytest.mark.parametrize(
    "options",
    [{}, {"bounds": [(-0.1, 0.6)] * N}, {"method": "cg-hz", "gtol": 1e-6}, {"maxfev": 30},
     {"max_step": 0.3}],
)  # fmt: skip
def test_differences_go_in_batches(options, record):
    fun, batches = record(hill), Backwards()
    result = optcore.minimize(fun, np.zeros(N), workers=batches, **options)
    assert run_of(result) == run_of(optcore.minimize(hill, np.zeros(N), **options))
    assert result.nfev == fun.calls < 2 * sum(batches.sizes)


@pytest.mark.parametrize("joint", [True, False])
def test_so_do_the_columns_of_a_hessian(joint):
    last = []

    def fun(x):
        last[:] = [x @ STIFF - 1]
        return (last[0] @ last[0], jac(x)) if joint else last[0] @ last[0]

    def jac(x):
        return 2 * STIFF @ last[0]

    batches, options = Backwards(), {"jac": joint or jac}
    result = optcore.minimize(fun, np.zeros(40), workers=batches, **options)
    assert result.success
    assert 40 in batches.sizes
    assert run_of(result) == run_of(optcore.minimize(fun, np.zeros(40), **options))


@forking
def test_processes_take_a_closure_and_end_with_the_run(tmp_path):
    def signed(x, folder):
        (folder / str(os.getpid())).touch()
        return hill(x)

    before = set(multiprocessing.active_children())
    result = optcore.minimize(signed, np.zeros(N), args=(tmp_path,), workers=2)
    assert run_of(result) == run_of(optcore.minimize(hill, np.zeros(N)))
    assert len(list(tmp_path.iterdir())) > 1
    assert set(multiprocessing.active_children()) <= before


@forking
def test_a_workers_exception_carries_the_best_point():
    parent = os.getpid()

    def fragile(x):
        if os.getpid() != parent and hill(x) < hill(0 * x) - 1:
            raise ZeroDivisionError("the mesh folded")
        return hill(x)

    with pytest.raises(ZeroDivisionError, match="the mesh folded") as caught:
        optcore.minimize(fragile, np.zeros(N), workers=2)
    assert caught.value.result.fun == hill(caught.value.result.x) < hill(np.zeros(N))


@forking
def test_an_exception_that_cannot_be_pickled_is_named():
    parent = os.getpid()

    class FoldedError(Exception):
        pass

    def fragile(x):
        if os.getpid() != parent:
            raise FoldedError("cell 7")
        return hill(x)

    with pytest.raises(RuntimeError, match="A worker raised FoldedError: cell 7"):
        optcore.minimize(fragile, np.zeros(N), workers=2)


def test_a_checkpoint_resumes_with_or_without_them(tmp_path):
    whole = optcore.minimize(hill, np.zeros(N))
    optcore.minimize(hill, np.zeros(N), workers=map, maxfev=50, checkpoint=tmp_path / "run")
    resumed = optcore.minimize(hill, np.zeros(N), checkpoint=tmp_path / "run")
    assert run_of(resumed) == run_of(whole)


@pytest.mark.parametrize("nonsense", [0, -2, 1.5, "2", True, [2]])
def test_nonsense_is_refused_before_any_call(nonsense, record):
    fun = record(hill)
    with pytest.raises(ValueError, match="workers must be a number of processes"):
        optcore.minimize(fun, np.zeros(N), workers=nonsense)
    assert fun.calls == 0


def test_a_function_that_is_no_map_is_named():
    with pytest.raises(TypeError, match="workers must be like map"):
        optcore.minimize(hill, np.zeros(N), workers=lambda function, items: [])
