"""What `optcore new-plugin` writes works untouched, as does the example in the manual."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[4] / "docs" / "examples" / "optcore-mprp"
# The longest name allowed, and each way to spell one.
KINDS = {
    "q": "direction",
    "My_Step2": "stepsize",
    "a-name-of-just-thirty-two-places": "line-search",
    "my-stop": "termination",
    "guarded": "direction --wrapper",
    "capped": "stepsize --wrapper",
    "a-wrapper-with-thirty-two-places": "line-search --wrapper",
}
# As pip would, but in one process in place of two for each.
BUILD = """
import contextlib, os, sys, hatchling.build
for folder in sys.argv[1:]:
    with contextlib.chdir(folder):
        print(os.path.abspath("../" + hatchling.build.build_wheel("..")))
"""
STUDIES = """
import sys
from optcore_lab import Study
for number, source in enumerate(sys.argv[1:]):
    study = Study(source)
    del study._plan.problems[3:]  # a sample will do
    frame = study.run(f"results-{number}", jobs=1, report=False).to_pandas()
    print(frame["method"].nunique(), frame.groupby("method")["solved"].mean().min())
"""
WRONG = """
import optcore

class LacksTheLine(optcore.Stepsize):
    def __call__(self, state: optcore.State) -> float:  # wrong
        return 1.0

class AnswersWithABool(optcore.Termination):
    def __call__(self, state: optcore.State) -> bool:  # wrong
        return state.k > 3

class Misspells(optcore.Direction):
    def __call__(self, state: optcore.State) -> optcore.Vector:
        print(state.gradient)  # wrong
        return state.last.d  # wrong

class Counter(optcore.Memory):
    def __call__(self, state: optcore.State, line: optcore.Line) -> float:
        return 1.0

class RemembersLikeAStepsize(optcore.LineSearch):
    def start(self, context: optcore.Context) -> Counter:  # wrong
        return Counter()
"""


@pytest.fixture
def folders(run):
    for name, kind in KINDS.items():
        assert run(f"new-plugin {name} --kind {kind}").exit_code == 0
    shutil.copytree(EXAMPLE, "example", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    return [f"./{name}" for name in (*KINDS, "example")]


def python(*words, status=0):
    paths = os.pathsep.join(filter(None, [str(Path("site").resolve()), os.getenv("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def test_it_installs_passes_its_tests_and_runs_its_study(folders):
    for folder in folders:
        table = tomllib.loads(Path(folder, "pyproject.toml").read_text("utf-8"))
        assert table["build-system"]["build-backend"] == "hatchling.build"
        assert not any("optcore" in needed for needed in table["project"]["dependencies"])
    wheels = python("-c", BUILD, *folders).splitlines()
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "--target",
        "site",
        *wheels,
    )
    assert "31 passed" in python("-m", "pytest", "-q", "--rootdir", ".", *folders)
    rows = python("-c", STUDIES, *(f"{name}/study.toml" for name in KINDS), "mprp").splitlines()
    assert [int(row.split()[0]) for row in rows] == [4, 4, 4, 3, 4, 3, 3, 5]
    assert all(float(row.split()[1]) > 0.5 for row in rows)
    assert python("my-stop/compare_stops.py").count("  my-stop\n") == 4


def test_it_passes_ruff(folders):
    pytest.importorskip("ruff")
    python("-m", "ruff", "check", *folders[:-1])
    python("-m", "ruff", "format", "--check", *folders[:-1])


def test_mypy_passes_it_and_catches_each_wrong_signature(folders):
    Path("wrong.py").write_text(WRONG, "utf-8")
    sources = [*folders[:-1], "example/optcore_mprp", "wrong.py"]
    output = python("-m", "mypy", "--strict", *sources, status=1)
    marked = {("wrong.py", str(i)) for i, t in enumerate(WRONG.split("\n"), 1) if "# wrong" in t}
    assert set(re.findall(r"^(\S+):(\d+): error", output, re.MULTILINE)) == marked, output


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "cannot name") for name in ("", "2nd", "a b", "../up", "é", "a--b", "a-", "a\n")),
        ("a" * 33, "cannot name"),
        ("CG_HZ", "taken by the direction 'cg-hz'"),
        ("auto", "taken by the method"),
        ("aos_reg", "taken"),
        ("lab", "taken by the plugin"),
    ],
)
def test_a_bad_or_taken_name_writes_nothing(run, name, cause):
    result = run(["new-plugin", name])
    assert result.exit_code == 2
    assert cause in result.stderr
    assert list(Path().iterdir()) == []


def test_an_unknown_kind_gets_a_suggestion(run):
    result = run("new-plugin mine --kind linesearch")
    assert (result.exit_code, list(Path().iterdir())) == (2, [])
    assert "Did you mean 'line-search'" in result.stderr


def test_a_name_that_yields_is_free_and_a_stop_is_no_wrapper(run):
    assert run("new-plugin nesterov").exit_code == 0
    result = run("new-plugin mine --kind termination --wrapper")
    assert (result.exit_code, Path("mine").exists()) == (2, False)
    assert "all-of" in result.stderr


def test_it_never_overwrites(run):
    Path("mine").mkdir()
    Path("mine/README.md").write_text("notes")
    result = run("new-plugin mine")
    assert result.exit_code == 2
    assert "exists" in result.stderr
    assert {p.name: p.read_text() for p in Path("mine").iterdir()} == {"README.md": "notes"}


def test_a_full_disk_leaves_no_half_plugin(run, monkeypatch):
    def full(*args):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    result = run("new-plugin mine")
    assert (result.exit_code, list(Path().iterdir())) == (2, [])
    assert "No space left" in result.stderr
