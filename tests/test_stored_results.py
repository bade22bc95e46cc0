"""results.sqlite in each version of its format. The files are never regenerated."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

import optcore_lab
from optcore_lab.results import schema
from optcore_lab.results.writer import Writer

STORED = Path(__file__).with_name("stored")


def query(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as database:
        return database.execute(sql).fetchall()


def test_format_1_is_read_untouched_and_migrates_whole(tmp_path):
    path = shutil.copy(STORED / "results-1.sqlite", tmp_path / "results.sqlite")
    rows, results = query(tmp_path, "SELECT * FROM runs"), optcore_lab.read_results(tmp_path)
    frame, traces = results.to_pandas(), [trace.tolist() for trace in results.traces()]
    assert path.read_bytes() == (STORED / "results-1.sqlite").read_bytes()
    assert frame["nhev"].eq(0).all()
    assert frame["function"].equals(frame["problem"])

    with Writer(tmp_path):
        assert query(tmp_path, "PRAGMA user_version") == [(schema.FORMAT_VERSION,)]
    assert [row[: len(rows[0])] for row in query(tmp_path, "SELECT * FROM runs")] == rows
    migrated = optcore_lab.read_results(tmp_path)
    assert migrated.to_pandas().equals(frame)
    assert migrated.methods == results.methods
    assert [trace.tolist() for trace in migrated.traces()] == traces


def test_format_2(tmp_path):
    """newton-cg, with its search swapped, and scipy's CG, on a bowl with a hessp and in a box."""
    shutil.copy(STORED / "results-2.sqlite", tmp_path / "results.sqlite")
    results = optcore_lab.read_results(tmp_path)
    frame = results.to_pandas()
    assert frame["status"].tolist() == ["solved"] * 5 + ["not-applicable"]
    assert frame["f"][:5].tolist() == pytest.approx([0, 0, 0, 0.5, 0.5], abs=1e-12)
    assert (frame["nhev"] > 0).tolist() == [True, True, False, True, True, False]
    assert [t[-1, 3] for t in results.traces(nhev=True) if len(t)] == frame["nhev"][:5].tolist()


def test_format_3(tmp_path):
    """lbfgs on |x - centre|^2 from the origin of a plane, at two centres and two tolerances."""
    shutil.copy(STORED / "results-3.sqlite", tmp_path / "results.sqlite")
    results = optcore_lab.read_results(tmp_path)
    frame = results.to_pandas()
    assert frame["parameter.centre"].tolist() == [3, 3, 4, 4]
    assert frame["gtol"].tolist() == [1e-3, 1e-8] * 2
    assert frame["g0"].tolist() == [6, 6, 8, 8]
    assert frame["measure.total"].tolist() == pytest.approx([6, 6, 8, 8])
    assert results.x("bowl.py:make centre=4", "lbfgs") == pytest.approx([4, 4])
