"""The benchmarks run and their arithmetic holds. No test judges a speed."""

import itertools
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import optcore
from optcore_lab.bench import timing, turns, whole
from optcore_lab.cli import app


def bench(*words):
    return CliRunner().invoke(app, ["bench", "--rounds", "1", *words])


def test_own_time_leaves_out_the_objective(monkeypatch):
    clock = [0.0]

    def costly(x):
        clock[0] += 100
        return 0.0, x

    def solver(objective, x0, steps):
        for _ in range(steps):
            objective(x0), objective(x0)
            clock[0] += 3
        return steps

    monkeypatch.setitem(timing.PROBLEMS, "costly", lambda n: (costly, None))
    (cost,) = timing.own_costs([solver], "costly", 10, 1, lambda: clock[0])
    assert (cost.own.seconds, cost.calls) == (3, 2)


def test_own_time_leaves_out_the_readings_of_the_clock():
    def solver(objective, x0, steps):
        for _ in range(steps):
            objective(x0)
        return steps

    (cost,) = timing.own_costs([solver], "quadratic", 10, 1, itertools.count().__next__)
    assert cost.own.seconds == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("name", timing.PROBLEMS)
def test_the_benchmark_problems_have_true_gradients(name):
    assert optcore.check_gradient(*timing.PROBLEMS[name](5), True)


@pytest.mark.parametrize("name", whole.FITS)
def test_the_small_fits_have_true_gradients(name):
    assert optcore.check_gradient(*whole.FITS[name](), True)


def rows_of(name, *words):
    return json.loads(bench(name, *words, "--json").stdout)[name]


def test_the_default_keeps_its_own_stops(monkeypatch):
    asked, minimize = set(), optcore.minimize

    def watched(*arguments, **options):
        asked.add(options["gtol"])
        return minimize(*arguments, **options)

    monkeypatch.setattr(optcore, "minimize", watched)
    monkeypatch.setattr(timing, "default_kernels", str)
    (row,) = rows_of("default", "--n", "8", "--problem", "valley")
    assert (row["problem"], asked) == ("valley", {None})


def test_a_third_of_the_bounds_end_active():
    rows = rows_of("bounded", "--n", "9")
    assert [row["active"] for row in rows] == pytest.approx([1 / 3] * 2)
    assert rows[0]["vectors"] > 1


def test_a_ratio_is_the_median_over_the_turns():
    ticks = iter(np.cumsum([0, 6, 0, 2, 0, 1, 0, 1, 0, 40, 0, 20]))
    one, other = turns.take_turns([turns.timed(int, ticks.__next__)] * 2, 3)
    assert (one.seconds, other.seconds, one.over(other)) == (6, 2, 2)


@pytest.fixture
def scripted(monkeypatch):
    """Each contender runs once, and takes twice the time of the one before."""

    def take_turns(timings, count):
        assert all(timing() > 0 for timing in timings)
        return [turns.Times([2.0**k]) for k in range(len(timings))]

    monkeypatch.setattr(whole, "take_turns", take_turns)
    monkeypatch.setattr(timing, "take_turns", take_turns)


@pytest.mark.usefixtures("scripted")
def test_ratios_are_ours_over_the_peers():
    assert {(row["to BFGS"], row["to L-BFGS-B"]) for row in rows_of("fits")} == {(1 / 2, 1 / 2)}
    assert [row["added %"] for row in rows_of("checkpoints", "--n", "2")] == [100]
    assert {row["ratio"] for row in rows_of("default", "--n", "8")} == {1 / 2}
    rows = json.loads(bench("--n", "8", "--json").stdout)["peers"]
    assert {"scipy L-BFGS-B", "scipy CG"} <= {row["peer"] for row in rows}
    for row in rows:
        for ratio, ours in ("ratio", "ours us"), ("numpy ratio", "numpy us"):
            assert row[ratio] == pytest.approx(row[ours] / row["peer us"])
        assert (row["fused ratio"] is not None) == timing.installed("optcore_fused._loops")


def test_the_other_benchmarks_print_their_tables():
    done = bench("methods", "bandwidth", "memory", "growth", "--n", "40", "--method", "auto")
    assert done.exit_code == 0
    assert [line.split()[0] for line in done.stdout.splitlines() if line].count("auto") == 4


@pytest.mark.parametrize(
    "words", [["peer"], ["--problem", "valey"], ["methods", "--method", "lbgfs"]]
)
def test_a_misspelt_name_is_bad_input(words):
    done = bench(*words)
    assert done.exit_code == 2
    assert "Did you mean" in done.stderr
