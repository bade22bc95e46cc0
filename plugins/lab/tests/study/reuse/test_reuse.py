"""Never a stale result: what only a worker can see, and edits while a study runs."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import optcore
from optcore_lab import Study, read_results
from optcore_lab.study.execution import listing
from optcore_lab.study.reuse.evidence import SAME, Evidence
from optcore_lab.study.reuse.stored import ChangeWarning

# f(x0) is C + 1. `far` is added only far from the start, where no probe goes.
BOWL = """
import os, pathlib
here, x0, C, far = pathlib.Path(__file__).parent, [0.0], 0, lambda: 0
def fun(x): return (x[0] - 1) ** 2 + C + (far() if x[0] > 0.5 else 0)
def jac(x): return 2 * (x - 1)
"""


def run(problems, out="out", methods="lbfgs", **keys):
    study = Study({"problems": problems, "methods": methods, **keys})
    return study.run(out, jobs=1, report=False).to_pandas()


def test_undeclared_inputs_are_noticed_and_only_their_runs_are_redone(bench, monkeypatch):
    inputs = {
        "at_import": "C = float((here / 'near.txt').read_text())",
        "far_away": "far = lambda: float(open('far.txt').read())",
        "variable": "C = float(os.environ['STUDY_CONSTANT'])",
        "late_module": "far = lambda: __import__('late' + '_constant').C",
        "simulator": (
            "def jac(x):\n    os.system(f'echo {x[0]} > output.txt')\n"
            "    return [2 * float(open('output.txt').read()) - 2]"
        ),
    }
    names = [str(bench.write(f"{name}.py", BOWL + line).name) for name, line in inputs.items()]

    def set_inputs(constant):
        for name in ("near.txt", "far.txt"):
            bench.write(name, str(constant))
        bench.write("late_constant.py", f"C = {constant}")
        monkeypatch.setenv("STUDY_CONSTANT", str(constant))

    def values_with(constant):
        set_inputs(constant)
        return study.run("out", jobs=1, report=False).to_pandas()

    set_inputs(0)
    study = Study({"problems": names, "methods": "lbfgs"})
    first, second, again = map(values_with, [-1, -2, -1])
    assert first["f"].tolist() == pytest.approx([-1, -1, -1, -1, 0])
    assert second["f"].tolist() == pytest.approx([-2, -2, -2, -2, 0])
    assert again.equals(first)  # times and all
    assert bench.stored() == 5 + 4


def test_a_moved_folder_keeps_its_runs_and_a_study_finds_problems_beside_it(bench):
    bench.write("a/p.py", BOWL + "C = float((here / 'c.txt').read_text())")
    bench.write("a/c.txt", "5")
    bench.write("a/s.toml", "problems = 'p.py'\nmethods = 'lbfgs'")
    first = Study("a/s.toml").run("out", jobs=1, report=False).to_pandas()
    shutil.move("a", "b")
    assert first["f0"].tolist() == [6]
    assert Study("b/s.toml").run("out", jobs=1, report=False).to_pandas().equals(first)


def test_a_problem_that_changes_folder_takes_no_other_with_it(bench):
    bench.write("a/p.py", BOWL + "os.chdir(here)\nC = float(open('c.txt').read())")
    bench.write("q.py", BOWL + "C = float(open('c.txt').read())")
    bench.write("a/c.txt", "10")
    bench.write("c.txt", "20")
    assert run(["a/p.py", "q.py"])["f0"].tolist() == [11, 21]


def test_code_edited_in_mid_study_runs_as_it_was_keyed(bench):
    bench.write("second.py", BOWL + "from constant import C")
    bench.write("constant.py", "C = 1")
    spoil = "[(here / name).write_text('raise OSError') for name in ('second.py', 'constant.py')]"
    bench.write("first.py", BOWL + f"far = lambda: {spoil} and 0")
    assert run(["first.py", "second.py"])["f0"].tolist() == [1, 2]


def test_declared_data_edited_in_mid_study_stops_it(bench):
    bench.write("data.txt", "1")
    bench.write("p.py", BOWL + "far = lambda: os.system('echo 2 > data.txt')")
    with pytest.raises(optcore.ConfigError, match=r"data\.txt was changed while the study ran"):
        run(["mgh/beale", "p.py"], files="data.txt")
    assert read_results("out").to_pandas()["problem"].tolist() == ["mgh/beale"]


EDITING = "os.system('echo 2 > data.txt') if x[0] > 0.5 else 0\n    return 2 * (x - 1)"


def test_undeclared_data_that_changes_the_function_in_mid_study_stops_it(bench):
    bench.write("data.txt", "1")
    fun = "def fun(x): return (x[0] - 1) ** 2 - float(open('data.txt').read())"
    bench.write("p.py", f"{BOWL}{fun}\ndef jac(x):\n    {EDITING}")
    with pytest.raises(optcore.ConfigError, match=r"p\.py is not the same function in every run"):
        run("p.py")
    assert bench.stored() == 0


def test_a_change_that_the_start_does_not_show_is_warned_of_and_redone(bench):
    bench.write("data.txt", "1")
    fun = "def fun(x): return (x[0] - 1) ** 2 + 0 * float(open('data.txt').read())"
    bench.write("p.py", f"{BOWL}{fun}\ndef jac(x):\n    {EDITING}")
    with pytest.warns(ChangeWarning, match=r"data\.txt was changed"):
        run("p.py")
    run("p.py")
    assert bench.stored() == 2


def test_retry_redoes_errors_and_crashes_and_nothing_else(bench):
    bench.write("busy", "")
    for name, fault in [("raises", "1 / 0"), ("crashes", "os._exit(3)")]:
        bench.write(f"{name}.py", BOWL + f"far = lambda: {fault} if os.path.exists('busy') else 0")
    study = Study(
        {"problems": ["mgh/wood", "raises.py", "crashes.py"], "methods": "lbfgs", "maxfev": 9}
    )
    first = study.run("out", jobs=1, report=False).to_pandas()
    assert first["status"].tolist() == ["evaluation-limit", "error", "crashed"]
    Path("busy").unlink()
    assert all(done for *_, done in listing(study._plan, Path("out")))
    second = study.run("out", jobs=1, report=False, retry=True).to_pandas()
    assert second["status"].tolist() == ["evaluation-limit", "solved", "solved"]
    assert second["seconds"][0] == first["seconds"][0]


def test_a_package_edited_after_planning_stops_the_study(bench, monkeypatch):
    bench.write("edited-1.dist-info/METADATA", "Name: edited\nVersion: 1")  # as if installed
    bench.write("edited.py", "def downhill(state): return -state.g")
    monkeypatch.syspath_prepend(bench.folder)
    method = {"base": "bbq", "direction": __import__("edited").downhill}
    study = Study({"problems": "mgh/wood", "methods": method})
    bench.write("edited.py", "def downhill(state): return -2 * state.g")
    with pytest.raises(optcore.ConfigError, match="lacks edited, or has another version"):
        study.run("out", jobs=1)


def test_listings_count_by_what_they_find(bench):
    head = """
import glob
found = [glob.glob("a/*.txt"), list(here.glob("b/**/*.txt")), os.listdir("c"), list(os.walk("d"))]
"""
    bench.write("p.py", BOWL + head)
    for folder in "abcd":
        bench.write(f"{folder}/sub/first.txt", "")
    study = Study({"problems": "p.py", "methods": "lbfgs"})
    study.run("out", jobs=1, report=False)
    for name in ["a/new.txt", "b/sub/new.txt", "c/new", "d/sub/new"]:
        bench.write(name, "")
        assert not listing(study._plan, Path("out"))[0][-1], name
        Path(name).unlink()
    for name in ("a/other.csv", "b/other.csv", "c/sub/deeper.txt", "notes.txt"):
        bench.write(name, "")
    assert listing(study._plan, Path("out"))[0][-1]


@pytest.mark.skipif(not shutil.which("gcc") or sys.platform != "linux", reason="needs gcc on Linux")
def test_a_library_that_another_links_to_is_in_the_key(bench):
    def compile_(name, source, *more):
        bench.write("source.c", source)
        subprocess.run(["gcc", "-shared", "-fPIC", "-o", name, "source.c", *more], check=True)

    compile_("inner.so", "int inner(void) { return -1; }")
    compile_(
        "outer.so", "int inner(void); int outer(void) { return inner(); }", Path.cwd() / "inner.so"
    )
    bench.write("p.py", BOWL + "import ctypes\nfar = ctypes.CDLL('./outer.so').outer")
    assert run("p.py")["f"][0] == pytest.approx(-1)
    compile_("inner.so", "int inner(void) { return -2; }")
    assert run("p.py")["f"][0] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("then", "now", "same"),
    [
        ([1.0, 2.0, 1e-20], [1.0 + 2e-16, 2.0, -1e-20], True),  # rounding, in a sum that cancels
        ([1.0, 2.0, 0.5], [1.0 + 1e-11, 2.0, 0.5], False),
        ([1.0, 2.0, 0.5], [1.0, 2.0, -0.5], False),
        ([float("inf"), float("nan"), 0.0], [float("inf"), float("nan"), 0.0], True),
        ([float("inf"), 1.0, 0.0], [5.0, 1.0, 0.0], False),
        ("MemoryError", [1.0, 2.0, 0.5], False),
    ],
)
def test_values_are_compared_to_rounding(then, now, same):
    assert Evidence.from_text(Evidence([then]).text).agrees(Evidence([now]), SAME) == same
