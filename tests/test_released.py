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
