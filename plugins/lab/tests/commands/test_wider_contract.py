"""Nested parts, bounds, Hessian products, counts and checkpoints, through the commands."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import optcore

STORED = Path(__file__).parents[4] / "tests" / "stored"
PARTS = """
import attrs, optcore

@attrs.frozen
class Scaled(optcore.Direction):
    name = "scaled"
    by_factor: float = optcore.parameter(0.5, gt=0)

    def __call__(self, state):
        return -self.by_factor * state.g

@attrs.frozen
class Counted(optcore.Direction):
    name = "counted"
    inner: optcore.Direction = optcore.parameter("scaled", "what it asks", kind=optcore.Direction)

    def start(self, context):
        return Asking(self.inner.start(context))

@attrs.define
class Asking(optcore.Memory):
    inner: object

    def __call__(self, state):
        state.count("asked")
        return self.inner(state)
"""
BOXED = """
import numpy as np
weights, x0 = np.array([1.0, 10.0, 100.0, 1000.0]), np.full(4, 0.5)
best = np.array([-1.0, 0.25, 3.0, 0.75])
bounds = [(0, 1)] * 4
def fun(x):
    assert 0 <= x.min() and x.max() <= 1
    return weights @ (x - best) ** 2 / 2
def jac(x): return weights * (x - best)
def hessp(x, v): return weights * v
"""


def solved(command, line):
    done = command("solve", *line.split(), "--json")
    assert done.stdout, done.stderr
    return json.loads(done.stdout)[0]


@pytest.mark.parametrize(
    "settings",
    [
        "direction=restarted direction.inner=lbfgs direction.inner.memory=3",
        "Direction.Inner.Memory=3 direction.inner=lbfgs direction=restarted",
        'direction={name="restarted",inner={name="lbfgs",memory=9}} direction.inner.memory=3',
        "direction.name=restarted direction.inner={memory=3} direction.inner.name=lbfgs",
    ],
)
def test_dotted_keys_go_through_a_wrapper_in_any_order(command, settings):
    row = solved(command, "mgh/beale -m lbfgs --set " + settings.replace(" ", " --set "))
    table = {"base": "lbfgs", "direction": {"name": "restarted", "inner": {"name": "lbfgs"}}}
    table["direction"]["inner"]["memory"] = 3
    assert row["config"] == optcore.Solver.from_config(table).to_config()


def test_a_dotted_key_keeps_the_rest_of_the_inner_part(command, write):
    inner = 'inner = { name = "lbfgs", scaling = "diagonal" }'
    write("m.toml", f'base = "lbfgs"\ndirection = {{ name = "restarted", {inner} }}')
    row = solved(command, "mgh/beale -m m.toml --set direction.inner.memory=2")
    assert {"scaling": "diagonal", "memory": 2}.items() <= row["config"]["direction"][
        "inner"
    ].items()
    shown = tomllib.loads(command("show", "m.toml").stdout)
    assert optcore.Solver.from_config(shown) == optcore.Solver.from_config("m.toml")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set direction=restarted --set direction.inner=wolfe", "'wolfe' is a line_search"),
        ("--set direction=restarted --set direction.iner=lbfgs", "Did you mean 'inner'"),
        ("--set direction" + ".inner" * 5000 + "=lbfgs", "nested more than"),
        ("--set termination.iterations.limit=10.000", "may mark thousands"),
        ("--checkpoint-interval 5", "add --checkpoint FILE"),
        ("--checkpoint a --checkpoint-interval -1", "--checkpoint-interval must be"),
        ("--checkpoint a -m lbfgs -m bfgs", "holds one run"),
        ("--checkpoint absent/a", "Create its folder"),
        ("-m m.yaml", "YAML"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_input_exits_2(command, write, words, message):
    write("m.yaml", "base: lbfgs")
    done = command("solve", "mgh/wood", *words.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_parts_from_a_file_hold_and_are_held(command, write):
    write("parts.py", PARTS)
    line = "andrei/raydan-2 --n 4 -m bbq --plugin parts.py --set direction="
    row = solved(command, f"{line}counted --set direction.inner.by-factor=2")
    assert row["config"]["direction"]["inner"] == {"name": "scaled", "by_factor": 2}
    assert row["counts"] == {"asked": row["nit"]}
    assert solved(command, f"{line}restarted --set direction.inner=counted")["success"]
    table = command("solve", *f"{line}counted".split()).stdout
    assert "bbq counted: asked " in table
    shown = command("show", "counted", "--plugin", "parts.py").stdout
    assert 'inner  = "scaled"  what it asks; a direction' in shown
    assert "direction.inner.PARAMETER" in shown
    checked = command("check", "counted", "--plugin", "parts.py")
    assert checked.exit_code == 0, checked.stdout
    schema = json.loads(command("schema", "--plugin", "parts.py").stdout)
    assert "direction.inner.by_factor" in str(schema["definitions"]["study"])


def test_show_says_which_directions_may_go_uphill(command):
    assert "may point uphill" in command("show", "nesterov").stdout
    assert "may point uphill" not in command("show", "cg-hz").stdout


def test_a_name_that_has_yielded_is_shown_by_its_plugin(command, write):
    write("parts.py", PARTS.replace('"counted"', '"nesterov"'))
    theirs, ours = (
        command("show", name, "--plugin", "parts.py").stdout
        for name in ("nesterov", "classic:nesterov")
    )
    assert "direction, from parts.py" in theirs
    assert "direction, from classic" in ours
    assert "direction, from classic" not in theirs


def test_a_problems_bounds_and_hessp(command, write):
    write("boxed.py", BOXED)
    row = solved(command, "boxed.py -m newton-cg")
    assert row["x"] == pytest.approx([0, 0.25, 1, 0.75])
    assert row["active"] == [-1, 0, 1, 0]
    assert row["nhev"] >= row["nit"]
    done = command("solve", "boxed.py", "-m", "newton-cg", "-m", "cg-hz")
    header, *rows = (line.split() for line in done.stdout.splitlines()[2:5])
    newton, plain = (dict(zip(header, cells, strict=True)) for cells in rows)
    assert (newton["nhev"], plain["nhev"], plain["active"]) == (str(row["nhev"]), "0", "2")
    assert float(plain["max|g|"]) <= 1e-6  # the held slopes are 1 and -200
    assert "On the lower bound: x[0]\nOn the upper bound: x[2]" in done.stdout
    assert (done.exit_code, done.stderr) == (0, "")


def test_a_problems_preconditioner(command, write):
    write("p.py", BOXED.replace("-1.0, 0.25, 3.0", "0.4, 0.25, 0.6") + "precondition = 1 / weights")
    words = "p.py -m steepest --set stepsize=constant --set stepsize.first=1 --set line_search=none"
    row = solved(command, words)
    assert (row["nit"], row["success"]) == (1, True)  # that is Newton's step


def test_gtol_replaces_the_default_stop(command):
    stops = solved(command, "mgh/beale --gtol 1e-9")["config"]["termination"]
    assert [stop["name"] for stop in stops] == ["gradient", "iterations"]


def test_a_checkpoint_resumes_through_the_same_iterates(command, write):
    source = """
        import optcore
        wood = optcore.problem("mgh/wood")
        x0, jac = wood.x0, wood.jac
        def fun(x):
            with open("calls", "a") as calls:
                calls.write(".")
            return wood.fun(x)
    """
    write("p.py", source)
    whole = solved(command, "p.py -m lbfgs")
    first = solved(command, "p.py -m lbfgs --checkpoint run --checkpoint-interval 1e6 --maxiter 9")
    Path("calls").unlink()
    second = solved(command, "p.py -m lbfgs --checkpoint run")
    assert (second["x"], second["nit"]) == (whole["x"], whole["nit"])
    assert len(Path("calls").read_text()) == whole["nfev"] - first["nfev"]


@pytest.mark.parametrize(("interval", "written"), [("0", True), ("1e6", False)])
def test_the_interval_decides_when_the_file_is_written(command, write, interval, written):
    source = """
        import os
        x0 = [1.0, 2.0]
        def jac(x): return 4 * x**3
        def fun(x):
            if os.path.exists("run") and x @ x > 1e-2: open("seen", "w").close()  # far from 0
            return sum(x**4)
    """
    write("p.py", source)
    solved(command, f"p.py --checkpoint run --checkpoint-interval {interval}")
    assert Path("seen").exists() == written


def test_every_path_may_start_at_home(command, write, tmp_path, monkeypatch):
    write("parts.py", PARTS)
    write("m.toml", 'base = "bbq"\ndirection = "scaled"')
    write("p.py", BOXED)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    words = ["--method=~/m.toml", "--plugin=~/parts.py", "--plot=~/a.svg", "--checkpoint=~/run"]
    assert command("solve", "~/p.py", *words).exit_code == 0
    assert "scaled" in command("show", "~/m.toml", "--plugin=~/parts.py").stdout
    assert {"a.svg", "run"} <= {path.name for path in tmp_path.iterdir()}
    assert list(Path().iterdir()) == []


def test_json_keeps_every_key_of_the_stored_sample(command):
    (old,) = json.loads((STORED / "solve-1.json").read_text("utf-8"))
    new = solved(command, "mgh/beale -m lbfgs")
    assert {key: type(new[key]) for key in old} == {key: type(old[key]) for key in old}
    assert new["version"] == old["version"]
    np.testing.assert_allclose(new["x"], old["x"], atol=1e-6)
    assert optcore.Solver.from_config(old["config"]) == optcore.Solver.from_config(new["config"])
