"""Whole tunings, on problems whose best step is known."""

import contextlib
import math
import re
import sqlite3
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import optcore
from optcore_lab import Tuning
from optcore_lab.cli import app
from optcore_lab.report import pdf, write_report

pytest.importorskip("optuna")

IDLE = """
import attrs, optcore

@attrs.frozen
class Idle(optcore.Direction):
    name = "idle"
    knob: float = optcore.parameter(0.5, ge=0, le=1)

    def __call__(self, state):
        return -state.g

@optcore.hookimpl
def optcore_directions():
    return [Idle]
"""


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(pdf, "figures", lambda *arguments: {})


@pytest.fixture
def idle(tmp_path):
    (tmp_path / "idle.py").write_text(IDLE)
    return tmp_path / "idle.py"


def stored(directory):
    """Each run's problem, size and config."""
    query = "SELECT problem, n, configs.config FROM runs JOIN configs ON runs.config = configs.id"
    with contextlib.closing(sqlite3.connect(directory / "results.sqlite")) as database:
        return sorted(database.execute(query))


def page_text(directory):
    page = (directory / "report.html").read_text("utf-8").partition("<main>")[2]
    return " ".join(re.sub("<[^>]*>", " ", page).split())


def calls(step):
    """From |g| = 1 to 1e-6, on a bowl of curvature 1."""
    return 1 + math.ceil(math.log(1e-6) / math.log(abs(1 - step) or 1e-300))


def test_the_planted_gain_is_found_confirmed_and_traced_to_its_cause(
    bowls, descent, idle, tmp_path
):
    tune = {
        "base": descent | {"direction": "idle"},
        "stepsize.value": [0.1, 0.5, 0.9, 1.8, 3],
        "line_search": ["armijo"],
    }
    source = {"problems": bowls([1] * 18, sizes=(2, 3)), "maxfev": 60, "methods": "lbfgs"}
    tuned = Tuning(source | {"tune": tune}, plugins=[idle]).run(tmp_path, jobs=1)
    assert tuned.holds
    trials = tuned.trials().set_index("changes")
    assert len(trials) == 12  # each combination once, though 60 were allowed
    assert trials.loc["stepsize.value=0.9", "cost_ratio"] == pytest.approx(calls(0.9) / calls(0.25))
    assert trials.loc["stepsize.value=3", ["state", "problems"]].tolist() == ["dropped", 12]
    # Armijo's rule interpolates, and so lands on the minimum of a parabola from too long a step.
    gain = tuned.effects().iloc[0]
    assert gain["cost_high"] <= calls(0.9) / calls(0.25)
    assert (gain["both_solve"], gain["functions"]) == (12, 6)

    held = {label.split()[0] for label in tuned.held_out}
    assert len(held) == 6
    assert len(tuned.held_out) == 12
    assert not [run for run in stored(tmp_path) if run[0] in held and '"value": 0.1' in run[2]]
    assert "lbfgs" in set(tuned.results.to_pandas()["method"])
    assert page_text(tmp_path).startswith(
        "The winner against the base, on the held-out functions The gain holds on the 6 held-out"
    )
    assert "The gain holds" in tuned._repr_html_()

    best = (tmp_path / "best.toml").read_text()
    assert optcore.files.read(tmp_path / "best.toml") == tuned.winner.to_config()
    write_report(tmp_path, methods="descent")
    assert (tmp_path / "best.toml").read_text() == best


def test_one_seed_gives_one_search_whatever_the_jobs_and_wherever_it_stopped(
    bowls, descent, idle, tmp_path
):
    def tuning(trials, seed=3):
        tune = {"base": descent | {"direction": "idle"}, "trials": trials, "seed": seed}
        tune |= {
            "stepsize.value": {"low": 0.05, "high": 1.9},
            "direction.knob": {"low": 0, "high": 1},
        }
        return Tuning({"problems": bowls([1] * 18), "maxfev": 60, "tune": tune}, plugins=[idle])

    whole = tuning(22).run(tmp_path / "whole", jobs=2)
    tuning(6).run(tmp_path / "resumed", jobs=1, report=False)
    resumed = tuning(22).run(tmp_path / "resumed", jobs=1)
    for name in ("trials.csv", "best.toml"):
        assert (tmp_path / "whole" / name).read_text() == (tmp_path / "resumed" / name).read_text()
    step = resumed.best.stepsize.value
    assert abs(step - 1) < 0.15
    whole_gain, *earned = whole.effects().itertuples()
    assert whole_gain.cost_ratio == pytest.approx(calls(step) / calls(0.25))
    found = {row.effect.partition("=")[0]: (row.cost_ratio, row.clear) for row in earned}
    assert found.pop("stepsize.value") == (whole_gain.cost_ratio, True)
    assert set(found.values()) <= {(1, False)}  # the knob, if the winner happened to turn it

    before = (tmp_path / "resumed" / "results.csv").read_text(), stored(tmp_path / "resumed")
    tuning(22).run(tmp_path / "resumed", jobs=1)
    after = (tmp_path / "resumed" / "results.csv").read_text(), stored(tmp_path / "resumed")
    assert after == before  # the seconds too, so nothing ran again
    assert tuning(1, seed=4)._definition.split.function != tuning(1)._definition.split.function


def test_a_gain_that_the_held_out_functions_deny_leaves_the_base(bowls, descent, tmp_path):
    tune = {"base": descent, "stepsize.value": [0.9]}
    split = Tuning({"problems": bowls([1] * 18), "tune": tune})._definition.split
    held = {problem.name for problem in split.held_out}
    problems = bowls([2 if f"bowl-{i}" in held else 1 for i in range(18)])
    tuned = Tuning({"problems": problems, "tune": tune}).run(tmp_path, jobs=1)
    assert (tuned.winner.stepsize.value, tuned.best.stepsize.value) == (0.9, 0.25)
    assert tuned.effects()["cost_ratio"][0] == pytest.approx(calls(1.8) / calls(0.5))
    assert optcore.Solver.from_config(tmp_path / "best.toml") == tuned.best
    assert "The gain does not hold on the 6 held-out functions" in page_text(tmp_path)


def test_fewer_failures_beat_a_lower_cost(bowls, descent, tmp_path):
    # A step of 0.9 is quickest on most, and diverges where the curvature is 4.
    tune = {"base": descent | {"stepsize": {"name": "constant", "value": 0.9}}}
    source = {"problems": bowls([1, 1, 1, 4] * 8), "maxfev": 60}
    tuned = Tuning(source | {"tune": tune | {"stepsize.value": [0.3]}}).run(tmp_path, jobs=1)
    assert tuned.winner.stepsize.value == 0.3
    assert tuned.trials()["cost_ratio"][1] > 1


def test_a_parameter_without_effect_leaves_the_base_and_invalid_trials_run_nothing(idle, tmp_path):
    (tmp_path / "t.toml").write_text(
        'problems = [{ name = "andrei/diagonal-?", n = 4 }]\nmaxfev = 40\n[tune]\ntrials = 8\n'
        'base = { base = "steepest", direction = "idle", line_search = { c2 = 0.5 } }\n'
        "direction.knob = { low = 0, high = 1 }\nline_search.c1 = [0.7]\n"
    )
    out = tmp_path / "out"
    words = ["tune", str(tmp_path / "t.toml"), "--out", str(out), "-j", "1", "--plugin", str(idle)]
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 0, done.output
    assert "No gain: no trial beat the base" in done.stdout
    assert "With 3 held-out functions no gain can be confirmed" in done.stderr
    assert re.search(r"\d/8 +invalid .*c1=0.7", done.stderr)
    assert re.search(r"\d/8 +fails \d, cost 1.00 +direction.knob=", done.stderr)
    assert optcore.files.read(out / "best.toml")["direction"] == {"name": "idle", "knob": 0.5}
    assert not [run for run in stored(out) if '"c1": 0.7' in run[2]]
    assert "No gain" in page_text(out)


def test_without_optuna_the_extra_is_named(tmp_path):
    program = (
        "import sys; sys.modules['optuna'] = None; sys.argv[1:] = ['tune', 'five-papers-tuning']\n"
        "from optcore_lab.cli import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.returncode == 2
    assert b".[tune]" in done.stderr
    assert not list(tmp_path.iterdir())
