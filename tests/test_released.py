"""What each release offered and wrote. The files are never regenerated: all must keep working."""

import json
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import optcore

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(path.parent.name for path in STORED.glob("*/surface.json"))
RUNS = {
    f"{release}/{name}": run
    for release in RELEASES
    for name, run in json.loads((STORED / release / "checkpoints.json").read_text()).items()
}


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((STORED / request.param / "surface.json").read_text())


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(str(Path(__file__).with_name("public_surface.py")))["surface"]()


def test_every_name_and_argument_is_still_there(released, today):
    assert not set(released["names"]) - set(today["names"])
    for name, old in released["names"].items():
        # Only the core makes lines, and an enum's arguments vary with the version of Python.
        if old and name not in ("optcore.Line", "optcore.Status"):
            new = today["names"][name]
            assert new["positions"][: len(old["positions"])] == old["positions"], name
            assert set(old["keywords"]) <= set(new["keywords"]), name
            assert set(new["required"]) <= set(old["required"]), name


@pytest.mark.parametrize("what", ["hooks", "flags", "offered"])
def test_every_hook_flag_and_offer_is_still_there(released, today, what):
    for name, old in released[what].items():
        assert not set(old) - set(today[what][name]), name


def test_every_component_keeps_its_parameters_and_defaults(released, today):
    for name, old in released["components"].items():
        assert old.items() <= today["components"][name].items(), name


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_goes_on_as_the_release_would_have(cup, record, tmp_path, name):
    """Each holds four steps; the release went on to `x_after_7_steps`."""
    run, path = RUNS[name], shutil.copy(STORED / f"{name}.npz", tmp_path)
    fun, jac = record(cup.fun), cup.jac if run["jac"] else None
    options = {"jac": jac, "method": run["method"], "checkpoint": path, "trace": True}
    result = optcore.minimize(fun, cup.x0, maxiter=7, **options)
    assert result.x == pytest.approx(run["x_after_7_steps"], rel=1e-9 if jac else 1e-5)
    assert [row.nit for row in result.trace] == list(range(8))
    assert result.nfev == run["nfev"] + fun.calls
    assert optcore.minimize(fun, cup.x0, **options).x == pytest.approx(cup.best, abs=1e-4)


@pytest.mark.parametrize("release", RELEASES)
def test_a_pickled_result(cup, release):
    result = pickle.loads((STORED / release / "result.pickle").read_bytes())
    assert isinstance(result, optcore.Result)
    assert result.status is optcore.Status.CONVERGED
    np.testing.assert_allclose(result["x"], cup.best, atol=1e-5)
    assert result.trace[-1].nit == result.nit
    assert "CONVERGED" in repr(result)


def stiff(x):
    """A quadratic in rotated variables, with a condition number of 1e8 and its minimum at 1."""
    n = len(x)
    turn = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(n) + 0.5) / n) * np.sqrt(2 / n)
    weights, y = np.logspace(0, 8, n), turn @ (x - 1)
    return 1 + weights @ (y * y + y**4), turn.T @ (weights * (2 * y + 4 * y**3))


def growth(b):
    """A logistic curve that saturates from (50, 2, 1), with its minimum at (700, 5, 0.75)."""
    t = np.arange(1.0, 16.0)
    share = (1 + np.tanh((b[2] * t - b[1]) / 2)) / 2
    residual, slope = b[0] * share - 350 * (1 + np.tanh((0.75 * t - 5) / 2)), share * (1 - share)
    return residual @ residual, 2 * np.array([share, -b[0] * slope, b[0] * slope * t]) @ residual


MIDWAY = {
    "mid-hessian": (stiff, np.zeros(40), np.ones(40), "lbfgs.dense-hessian"),
    "mid-retry": (growth, [50.0, 2.0, 1.0], [700.0, 5.0, 0.75], "lbfgs.retry"),
}


@pytest.mark.parametrize("name", MIDWAY)
def test_a_checkpoint_from_the_middle_of_a_hessian_or_a_retry(tmp_path, name):
    """In that release both were part of the memory of `lbfgs`."""
    (fun, x0, best, count), seen = MIDWAY[name], []
    path = shutil.copy(STORED / "d04b6cc" / f"{name}.npz", tmp_path)
    result = optcore.minimize(fun, x0, jac=True, checkpoint=path, callback=seen.append)
    assert seen[0].nit > 5
    assert result.success
    assert result.counts[count] >= 1
    np.testing.assert_allclose(result.x, best, rtol=1e-4)
