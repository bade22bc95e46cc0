"""Whole studies, in worker processes."""

import contextlib
import sqlite3
from pathlib import Path

import numpy as np
import psutil
import pytest

import optcore
from optcore_lab import Study, read_results
from optcore_lab.study.execution import listing
from optcore_lab.study.reuse.fingerprint import package_digest

MODEL = """
import numpy as np
from scale import SCALE
x0 = np.loadtxt("start.txt")
def fun(x): return SCALE * x @ x
def jac(x): return 2 * SCALE * x
"""
PLUGIN = """
import attrs, optcore, optcore_lab

@attrs.frozen
class Half(optcore.Stepsize):
    name = "half"
    def __call__(self, state, line): return 0.5

@optcore.hookimpl
def optcore_stepsizes(): return [Half]

@optcore.hookimpl
def optcore_peers(): return [optcore_lab.Peer("oracle", lambda task: (0 * task.x0, ""))]
"""
WITHOUT_FIGURES = """
import runpy, optcore_lab.report.pdf
optcore_lab.report.pdf.figures = lambda *arguments: {}
runpy.run_module("optcore_lab", run_name="__main__")
"""


def to_do(study):
    runs = listing(study._plan, Path("out"))
    return {(problem, method) for problem, _, _, method, done in runs if not done}


def test_counts_do_not_depend_on_jobs(bench):
    config = {"problems": "mgh/b*", "methods": ["auto", "bbq", "scipy/cg"], "repeats": 2}
    study = Study(config | {"maxfev": 200})
    one, two = (study.run(f"out{jobs}", jobs=jobs, report=False) for jobs in (1, 2))
    assert bench.counts(one) == bench.counts(two)
    frame = one.to_pandas()
    assert len(frame) == one.planned == len(one.problems) * 6 == len(list(one.traces()))
    assert frame.groupby(["problem", "repeat"])["f0"].nunique().eq(1).all()
    assert frame.groupby("problem")["f0"].nunique().eq(2).all()
    assert one.environments[0]["versions"]["numpy"] == np.__version__


def test_a_random_start_is_the_one_that_was_planned(bench):
    functions = "def fun(x): return x @ x\ndef jac(x): return 2 * x"
    bench.write("unseeded.py", f"import random\nx0 = [random.random()]\n{functions}")
    study = Study({"problems": "unseeded.py", "methods": ["lbfgs", "bbq"]})
    x0 = study._plan.problems[0].x0
    assert study.run("out", jobs=1, report=False).to_pandas()["f0"].tolist() == [x0 @ x0] * 2


def test_only_what_an_edit_touches_runs_again(bench):
    originals = {
        "model.py": MODEL,
        "scale.py": "SCALE = 1.0",
        "start.txt": "1 2 3",
        "mine.toml": 'base = "lbfgs"',
        "idea.py": PLUGIN,
    }
    for name, text in originals.items():
        bench.write(name, text)
    methods = ["mine.toml", {"label": "half", "base": "steepest", "stepsize": "half"}, "oracle"]
    config = {"problems": "mgh/beale", "methods": methods, "files": "start.txt", "maxfev": 100}
    labels, both = {"mine.toml", "half", "oracle"}, ["model.py", "mgh/beale"]

    def study(**changes):
        return Study(config | changes, plugins=["idea.py"])

    def jobs(study):
        return list(study._plan.jobs(study._plan.methods, study._plan.problems))

    def new_jobs(edits=None, **changes):
        for name, addition in (edits or {}).items():
            bench.write(name, originals[name] + addition)
        found = [job for job in jobs(study(**changes)) if job.key not in keys]
        for name in edits or {}:
            bench.write(name, originals[name])
        return found

    def stale(edits=None, **changes):
        return {job.method.info.label for job in new_jobs(edits, **changes)}

    whole = study(problems=both)
    keys, first = (
        {job.key for job in jobs(whole)},
        whole.run("out", jobs=1, report=False).to_pandas(),
    )
    assert first[first["problem"] == "model.py"]["solved"].all()
    assert stale({"mine.toml": "\n# a remark"}) == set()
    assert stale(maxfev=101) == stale(jac="joint") == stale({"start.txt": " 4"}) == labels
    assert stale(relative=True) == stale(points=0) == labels
    for name in ("model.py", "scale.py"):
        assert [job.problem for job in new_jobs({name: "\nSCALE = 2.0"}, problems=both)] == [0] * 3
    assert stale({"mine.toml": "\ndirection = { memory = 3 }"}) == {"mine.toml"}
    assert stale({"idea.py": "\nNEW = 1"}) == {"half", "oracle"}

    second = study(problems=both, methods=["bbq", "mine.toml", "lbfgs"]).run(
        "out", jobs=1, report=False
    )
    assert [method.label for method in second.methods] == ["bbq", "mine.toml", "lbfgs"]
    assert bench.stored() == 6 + 2  # lbfgs is mine.toml under another label
    times = [f[f["method"] == "mine.toml"]["seconds"].tolist() for f in (first, second.to_pandas())]
    assert times[0] == times[1]


def test_an_edit_to_an_installed_plugin_changes_its_digest(bench, monkeypatch):
    bench.write("their_plugin/__init__.py", "")
    monkeypatch.syspath_prepend(bench.folder)
    digests = set()
    for text in ("BETA = 1", "BETA = 2"):
        bench.write("their_plugin/deep/formula.py", text)
        digests.add(package_digest("their_plugin"))
    assert len(digests) == 2


def test_objects_from_a_script_run_and_are_reused(bench):
    script = """
        import sys, attrs, optcore, optcore_lab
        @attrs.frozen
        class Mine(optcore.Stepsize):
            name = "mine"
            def __call__(self, state, line): return STEP
        problem = optcore.Problem(lambda x: x @ x, [1.0], lambda x: 2 * x)
        solver = optcore.Solver.from_config("gm-aos").replace(stepsize=Mine())
        for STEP in map(float, sys.argv[1:]):
            study = optcore_lab.Study({"problems": problem, "methods": solver, "gtol": 1e-5})
            print(study.run("out", jobs=1, report=False).to_pandas()["nit"][0])
    """
    bench.write("script.py", script)
    assert bench.start("script.py", "0.5").communicate() == ("1.0\n", "")
    # 2 / 2^k <= 1e-5 from k = 18
    assert bench.start("script.py", "0.5", "0.25").communicate() == ("1.0\n18.0\n", "")
    assert bench.stored() == 2


def test_a_run_that_raises_hangs_or_crashes_is_one_row(bench):
    faults = """
        import ctypes, os, signal, optcore
        def raises(state): raise KeyError("lost")
        def hangs(state): ctypes.PyDLL(None).sleep(600)
        def segfaults(state): os.kill(os.getpid(), signal.SIGSEGV)
        def exits(state): os._exit(7)
        def killed(state): os.kill(os.getpid(), signal.SIGKILL)
        def fine(state):
            assert os.environ["OPENBLAS_NUM_THREADS"] == os.environ["MKL_NUM_THREADS"] == "1"
            return -state.g
        @optcore.hookimpl
        def optcore_directions(): return [raises, hangs, segfaults, exits, killed, fine]
    """
    bench.write("faults.py", faults)
    swaps = {
        "base": "bbq",
        "direction": ["raises", "hangs", "segfaults", "exits", "killed", "fine"],
    }
    study = Study(
        {"problems": {"name": "andrei/raydan-2", "n": 2}, "ablation": swaps, "timeout": 1},
        plugins=["faults.py"],
    )
    frame = study.run("out", jobs=1, report=False).to_pandas()
    statuses = ["solved", "error", "timeout", "crashed", "crashed", "crashed", "solved"]
    assert frame["status"].tolist() == statuses
    words = ["KeyError: 'lost' (faults.py, line 3)", "hung", "SIGSEGV", "exit code 7", "SIGKILL"]
    assert all(word in reason for word, reason in zip(words, frame["reason"][1:], strict=False))
    assert not to_do(study)


def test_a_hang_at_the_start_times_out_and_leaves_no_process(bench):
    bench.gated_problem()
    study = Study({"problems": ["gated.py"], "methods": "lbfgs", "timeout": 1})
    assert study.run("out", jobs=1, report=False).to_pandas()["status"].tolist() == ["timeout"]
    pids = [int(pid) for pid in bench.closed.read_text().split()]
    assert len(pids) == 2
    assert bench.all_end([psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)])


def test_compiling_is_off_the_clock(bench):
    slow = """
        import functools, time
        x0, compile = [1.0], functools.cache(lambda: time.sleep(1.1))
        def fun(x): return compile() or x @ x
        def jac(x): return 2 * x
    """
    bench.write("slow.py", slow)
    study = Study({"problems": "slow.py", "methods": ["lbfgs", "bbq"], "timeout": 1})
    assert study.run("out", jobs=1, report=False).to_pandas()["solved"].all()


def test_printed_figures_stand_beside_measured_ones(bench):
    # Steps of 1/2 and 1/4 on x^2 from 1 reach 2 |x| <= 1e-5 in 1 and in 18 iterations.
    bench.write("bowl.py", "x0 = [1.0]\ndef fun(x): return x @ x\ndef jac(x): return 2 * x")
    steps = {"half": 0.5, "quarter": 0.25, "unit": 1.0}
    methods = [
        {"label": label, "base": "gm-aos", "stepsize": {"name": "constant", "value": value}}
        for label, value in steps.items()
    ]
    printed = [
        {"measure": "nit", "offset": 1, "methods": [*steps], "rows": [["bowl.py", 1, 2, 30, "F"]]},
        {"measure": "fewest_nit", "methods": "quarter", "rivals": "half", "totals": 8, "of": 10},
        {"measure": "never_backtracked", "methods": "half", "totals": 10, "of": 10},
    ]
    config = {"problems": "bowl.py", "methods": methods, "gtol": 1e-5, "maxiter": 20}
    results = Study(config | {"printed": printed}).run("out", jobs=1, report=False)
    assert [(p.printed, p.measured, p.agrees) for p in results.printed()] == [
        ("2", "2", True),
        ("30", "19", False),
        ("F", "failed (iteration-limit)", True),
        ("8 of 10", "0 of 1", False),
        ("10 of 10", "1 of 1", True),
    ]


def test_the_command_writes_a_report_and_exits_0_though_runs_fail(bench):
    bench.write("s.toml", 'problems = "mgh/wood"\nmethods = ["lbfgs", "steepest"]\nmaxfev = 300')
    process = bench.start("-c", WITHOUT_FIGURES, "study", "s.toml", "--jobs", "1")
    assert process.communicate()[1] == "2 runs: 0 done before, 2 to do.\n"
    assert process.returncode == 0
    assert read_results("s-results").to_pandas()["solved"].tolist() == [True, False]
    assert Path("s-results/report.html").is_file()


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("CREATE TABLE theirs (x)", "does not hold a study's results"),
        (
            "CREATE TABLE t (x); PRAGMA application_id = 0x4F505443; PRAGMA user_version = 9",
            "version 9",
        ),
        (None, "is damaged"),
    ],
)
def test_a_database_that_is_not_ours_is_left_alone(bench, sql, message):
    path = bench.write("out/results.sqlite", "" if sql else "my notes " * 99)
    if sql:
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.executescript(sql)
    before = path.read_bytes()
    with pytest.raises(optcore.ConfigError, match=message):
        Study({"problems": "mgh/wood", "methods": "lbfgs"}).run("out")
    assert path.read_bytes() == before
