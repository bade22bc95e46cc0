"""Files that earlier releases wrote. They are never regenerated: each must keep opening."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import optcore
import optcore_lab

STORED = Path(__file__).with_name("stored")


def test_a_config_and_a_study_file():
    solver = optcore.Solver.from_config(STORED / "config.toml")
    assert (solver.direction.order, solver.stepsize.name, solver.line_search.c2) == (4, "aos", 0.1)
    with pytest.warns(UserWarning, match="replace this method's own stops"):
        assert "4 methods on 2 problems" in repr(optcore_lab.Study(STORED / "study.toml"))


def test_results_of_format_1(tmp_path):
    shutil.copy(STORED / "results-1.sqlite", tmp_path / "results.sqlite")
    frame = optcore_lab.read_results(tmp_path).to_pandas()
    assert len(frame) == 8
    assert set(frame.problem) == {"mgh/beale", "andrei/raydan-1"}
    assert (frame[frame.solved].gmax <= 1e-6).all()


def test_a_checkpoint_of_format_1(banana, record, tmp_path):
    """It holds 10 steps of `auto`, whose config at the time is stored beside it."""
    path, fun = shutil.copy(STORED / "checkpoint-1.npz", tmp_path), record(banana.fun)
    method = STORED / "checkpoint-1.json"
    result = optcore.minimize(fun, banana.x0, jac=banana.jac, method=method, checkpoint=path)
    assert result.x == pytest.approx(np.ones(2), abs=1e-5)
    assert result.nfev >= fun.calls + 10


def test_a_checkpoint_of_format_2(cup, record, tmp_path):
    """It holds 3 steps of `auto` in this box."""
    path, fun = shutil.copy(STORED / "checkpoint-2.npz", tmp_path), record(cup.both)
    box = [(1, 3), (None, None), (None, 2), (None, None)]
    result = optcore.minimize(fun, cup.x0, jac=True, bounds=box, checkpoint=path)
    assert result.x == pytest.approx([1, -1.2, 2, 0.3], abs=1e-5)
    assert result.nfev >= fun.calls + 4
