"""results.sqlite under a kill, a reader, a read-only folder and damage."""

import contextlib
import os
import random
import shutil
import sqlite3
import warnings
from pathlib import Path

import pytest

import optcore
from optcore_lab.results import (
    DamageWarning,
    MethodInfo,
    Outcome,
    ProblemInfo,
    database,
    read_results,
)
from optcore_lab.results.writer import Writer

RUNS, PAGE = 40, 4096
ABOUT = {"title": "T", "description": "", "ablation": None, "printed": []}


def begin(writer):
    limits = {"gtol": 1e-6, "jac": "separate", "repeats": RUNS}
    plan = [(0, repeat, 0, f"key{repeat}", 0) for repeat in range(RUNS)]
    problems = [ProblemInfo("p", "p", 2)]
    writer.begin(ABOUT | {"limits": limits}, [MethodInfo("m", False, {})], problems, plan)


def add(writer, repeat):
    outcome = Outcome(status="solved", reason="", nfev=repeat, counts={}, trace=bytes(24 * 60))
    writer.add(f"key{repeat}", ("p", 2, repeat), "{}", "{}", outcome)


def fill(folder):
    """Store those runs that the folder lacks, as a study does, and return how many."""
    with Writer(folder) as writer:
        stored = writer.stored()
        begin(writer)
        lacking = [repeat for repeat in range(RUNS) if f"key{repeat}" not in stored]
        for repeat in lacking:
            add(writer, repeat)
    return len(lacking)


def repeats(folder):
    """The repeats that can be read, each checked against what was written."""
    results = read_results(folder)
    frame = results.to_pandas()
    assert frame["nfev"].tolist() == frame["repeat"].tolist()
    assert [trace.shape for trace in results.traces()] == [(60, 3)] * len(frame)
    return frame["repeat"].tolist()


def execute(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as connection:
        connection.executescript(sql)


@pytest.fixture
def folder(tmp_path):
    fill(tmp_path / "out")
    return tmp_path / "out"


def test_no_write_ahead_log_is_used_and_a_reader_only_delays_a_commit(folder):
    execute(folder, "DELETE FROM runs; PRAGMA journal_mode = WAL")
    with (
        Writer(folder) as writer,
        contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as reader,
    ):
        assert reader.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchall()
        add(writer, 0)
        assert reader.execute("SELECT count(*) FROM runs").fetchone() == (0,)
        reader.rollback()
        writer.commit(wait=False)
        assert repeats(folder) == [0]


@pytest.mark.parametrize("log", ["wal", "journal"])
def test_a_killed_study_is_read_whole_from_a_read_only_folder(folder, monkeypatch, log):
    killed = folder.with_name("killed")
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as connection:
        if log == "wal":  # the runs are committed, and only the log has them
            connection.executescript(
                "CREATE TEMP TABLE kept AS SELECT * FROM runs; DELETE FROM runs; "
                "PRAGMA journal_mode = WAL; INSERT INTO runs SELECT * FROM kept"
            )
        else:  # a change is half written, and only the journal can undo it
            connection.execute("PRAGMA cache_size = 1")
            connection.execute("UPDATE runs SET nfev = 999")
        shutil.copytree(folder, killed, ignore=shutil.ignore_patterns("*-shm"))
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert killed / f"results.sqlite-{log}" in before
    real = database.open_file

    def open_file(path):  # permissions would not bind the superuser
        if path.parent != killed:
            return real(path)
        return sqlite3.connect(f"{path.as_uri()}?mode=ro&readonly_shm=1", uri=True)

    monkeypatch.setattr(database, "open_file", open_file)
    assert repeats(killed) == list(range(RUNS))
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


@pytest.mark.skipif(os.name == "nt", reason="its names cannot hold these")
def test_a_path_is_never_read_as_a_uri(tmp_path):
    odd = Path(f"/{tmp_path}", "file:50% #1?mode=ro")  # it starts as a UNC path does
    fill(odd)
    assert len(repeats(odd)) == RUNS


@pytest.mark.parametrize(
    "cell",
    ["nfev = 'many'", "trace = x'0102'", "counts = '{'", "status = x'ff'", "f = 'x'", "solved = 0"],
)
def test_a_damaged_cell_costs_its_run_alone(folder, cell):
    execute(folder, f"UPDATE runs SET {cell} WHERE repeat = 7")
    damaged = (folder / "results.sqlite").read_bytes()
    with pytest.warns(DamageWarning, match="impossible value in 1 of its runs.*read, 39,"):
        assert repeats(folder) == [r for r in range(RUNS) if r != 7]
    with pytest.warns(DamageWarning, match="kept as results.sqlite.damaged-1"):
        assert fill(folder) == 1
    assert (folder / "results.sqlite.damaged-1").read_bytes() == damaged
    with warnings.catch_warnings(action="error"):
        assert len(repeats(folder)) == RUNS


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE study SET value = '{' WHERE key = 'limits'",
        "DELETE FROM study WHERE key = 'title'",
        "UPDATE methods SET config = 'x'",
        "UPDATE plan SET method = 5 WHERE repeat = 3",
    ],
)
def test_a_damaged_description_is_named_and_the_advice_works(folder, sql):
    execute(folder, sql)
    with pytest.raises(optcore.ConfigError, match=r"describes the study.*`optcore study`"):
        read_results(folder)
    assert fill(folder) == 0
    assert len(repeats(folder)) == RUNS


@pytest.mark.filterwarnings("ignore::optcore_lab.results.DamageWarning")
def test_any_one_page_may_be_lost_or_the_file_cut_short(folder):
    path, generator = folder / "results.sqlite", random.Random(0)
    whole, redone = path.read_bytes(), []
    spoilt = [
        whole[:start] + generator.randbytes(PAGE) + whole[start + PAGE :]
        for start in range(PAGE, len(whole), PAGE)
    ]
    for content in [*spoilt, whole[: -2 * PAGE - 100]]:
        path.write_bytes(content)
        with contextlib.suppress(optcore.ConfigError):
            repeats(folder)
        redone.append(fill(folder))
        assert len(repeats(folder)) == RUNS
    # A page holds two runs. Only the root of their table leads to them all.
    assert sorted(redone[:-1])[-2:] == [2, RUNS]
    assert redone[-1] <= 3 * 2
