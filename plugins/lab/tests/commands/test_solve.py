import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import optcore

BOWL = """
import types, numpy as np, optcore
def value(x): return float(np.sum((x - 3) ** 2))
def slope(x): return 2 * (x - 3)
def both(x): return value(x), slope(x)
"""


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_equals_the_library_call(command):
    done = command(
        *[
            "solve",
            "mgh/wood",
            "-m",
            "lbfgs",
            "-m",
            "cg-hz",
            "--json",
            "--gtol",
            "1e-8",
            "--maxfev",
            "900",
        ]
    )
    assert done.exit_code == 0
    wood = optcore.problem("mgh/wood")
    for row, method in zip(strict(done.stdout), ["lbfgs", "cg-hz"], strict=True):
        result = optcore.minimize(
            wood.fun, wood.x0, jac=wood.jac, method=method, gtol=1e-8, maxfev=900
        )
        assert row["x"] == pytest.approx([1, 1, 1, 1])
        for key in ("fun", "nit", "nfev", "njev", "status", "success", "message", "config"):
            assert row[key] == result[key]


def test_one_failure_exits_1_with_its_reason_and_the_plot(command, write):
    write("[red]$_a^$.toml", 'base = "steepest"')
    words = [
        "solve",
        "mgh/wood",
        "--maxiter",
        "200",
        "-m",
        "lbfgs",
        "-m",
        "[red]$_a^$.toml",
        "--plot",
        "p.svg",
    ]
    done = command(*words)
    assert done.exit_code == 1
    assert "[red]$_a^$.toml: Reached the limit of 200 iterations" in done.stdout
    assert "converged" in done.stdout
    assert "[red]$_a^$.toml" in Path("p.svg").read_text("utf-8")


def test_settings_apply_together_and_only_their_outcome_warns(command, write):
    write("m.toml", 'base = "lbfgs"\nline_search = "armijo"')
    settings = [
        "Line-Search.C2=1e-5",
        "line_search.c1=1e-6",
        "line_search=Strong_Wolfe",
        "direction={ memory = 3 }",
        "termination.time.seconds=50",
        "termination.gradient.norm=2",
    ]
    done = command(
        *["solve", "mgh/wood", "-m", "m.toml", "--json"], *(f"--set={s}" for s in settings)
    )
    config = strict(done.stdout)[0]["config"]
    assert {"name": "strong-wolfe", "c1": 1e-6, "c2": 1e-5}.items() <= config["line_search"].items()
    assert config["direction"]["memory"] == 3
    assert config["termination"][0]["norm"] == 2
    assert config["termination"][-1] == {"name": "time", "seconds": 50}
    assert "warning" not in done.stderr
    assert (
        command(*["solve", "mgh/wood", "-m", "m.toml", "--maxiter", "1"]).stderr.count("warning")
        == 1
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-m lbfgs -m lbgfs", "Did you mean 'lbfgs'"),
        ("-m typo.toml", "typo.toml: unknown key 'line_serch'. Did you mean 'line_search'"),
        ("-m absent.toml", "absent.toml: cannot be read"),
        ("-m lbfgs --set line_search.c2=7", "c2 must be a number > 0 and < 1"),
        ("--set line_search.c2", "needs a value"),
        ("--set directon=bfgs", "Did you mean 'direction'"),
        ("--set termination.limit=3", "termination.time.seconds=60"),
        ("--set direction={name=bfgs}", "not valid TOML"),
        ("--set direction=" + "[" * 1500, "not valid TOML"),
        ("--gtol nan", "--gtol must be a number >= 0"),
        ("--maxfev 0", "--maxfev must be a whole number >= 1"),
        ("--plot p.txt", ".png"),
        ("--plot absent/p.png", "does not exist"),
        ("--n 5", "has 2 variables, not 5"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input_is_refused_before_any_evaluation(command, write, words, message):
    write("typo.toml", 'base = "lbfgs"\nline_serch = "wolfe"')
    write("p.py", "x0 = [1, 2]\ndef fun(x): open('evaluated', 'w').close()")
    done = command("solve", "p.py:fun", *words.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert not Path("evaluated").exists()


@pytest.mark.parametrize(
    ("source", "n", "exact"),
    [
        ("p = optcore.Problem(value, [0, 0], slope)", None, True),
        ("p = dict(fun=value, x0=[[0], [0]])", None, False),
        ("p = types.SimpleNamespace(fun=both, x0=[0, 0], jac=True)", None, True),
        ("p = dict(fun=lambda x, c: both(x - c + 3), x0=[0, 0], jac=True, args=(3,))", None, True),
        ("def p(): return dict(fun=value, x0=[0, 0], grad=slope)", None, True),
        ("def p(n=2): return optcore.Problem(value, np.zeros(n), slope)", None, True),
        ("def p(k): return optcore.Problem(value, np.zeros(k), slope)", 7, True),
        ("class p:\n x0 = [0, 0]\n def fun(self, x): return value(x)", None, False),
        ("p, x0, grad = value, [0, 0], slope", None, True),
        ("p, x0, p_grad, grad = value, [0, 0], slope, abs", None, True),
        ("p, x0, jac = both, lambda n: np.zeros(n), True", 7, True),
        ("from numpy import gradient\np, x0 = value, [0, 0]", None, False),
    ],
)
def test_the_forms_of_a_users_problem(command, write, source, n, exact):
    write("mine.py", BOWL + source)
    done = command("solve", "mine.py:p", "--json", *([f"--n={n}"] if n else []))
    (row,) = strict(done.stdout)
    assert np.ravel(row["x"]) == pytest.approx([3] * (n or 2))
    assert (row["nfev"] < 2 * row["njev"]) == exact


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x0 = [1]\ndef p(x)\n", "mine.py, line 2: SyntaxError"),
        ("x0 = [1]\ndef p(x):\n    return x[5]", "mine.py, line 3: IndexError"),
        ("import json\nx0 = [1]\ndef p(x): json.loads('')", "mine.py, line 3: JSONDecodeError"),
        ("import sys\nsys.exit(0)", "mine.py, line 2: SystemExit"),
        ("def pp(x): pass", "Did you mean 'pp'"),
        ("def p(x): pass", "has no start"),
        ("def p(n): pass", "needs a size"),
        ("p = 3", "expected an optcore.Problem"),
        ("p, x0 = lambda x: float('nan'), [1]", "fun is nan at x0"),
        ("p, x0 = lambda x: x, [1, 2]", "one number"),
        ("import numpy\np, x0 = sum, numpy.array([1j])", "complex"),
        ("p = dict(fun=sum, x0=[1], jac=3)", "jac must be"),
    ],
)
def test_faults_in_the_users_file_are_brief(command, write, source, message):
    write("mine.py", source)
    done = command("solve", "mine.py:p")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) <= 2


def test_an_error_midway_loses_neither_the_best_point_nor_the_other_methods(command, write):
    source = """
        import itertools, optcore
        wood, calls = optcore.problem("mgh/wood"), itertools.count(1)
        x0, jac = wood.x0, wood.jac
        def fun(x):
            assert next(calls) != 12
            return wood.fun(x)
    """
    write("mine.py", source)
    done = command(*["solve", "mine.py", "-m", "cg-hz", "-m", "lbfgs", "--json"])
    broken, whole = strict(done.stdout)
    wood = optcore.problem("mgh/wood")
    assert (done.exit_code, broken["success"], whole["success"]) == (2, False, True)
    assert broken["fun"] == wood.fun(broken["x"]) < wood.fun(wood.x0)
    assert "line 6: AssertionError" in done.stderr


SLOW = """
import os, sys, time, optcore
wood, values = optcore.problem("mgh/wood"), []
x0, jac = wood.x0, wood.jac
print("noise")
os.write(1, b"noise from below Python\\n")
def fun(x):
    if len(values) == {calls}:
        print("ready", min(values, default=0), file=sys.stderr, flush=True)
        for _ in range(20 * {pause}):  # a signal just before one long sleep would wait for its end
            time.sleep(0.05)
    values.append(wood.fun(x))
    x[:] = 0
    time.sleep(0.002)
    return values[-1]
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(("calls", "pause"), [(20, 0), (20, 600), (0, 600)])
def test_ctrl_c_prints_the_best_point(write, calls, pause):
    write("slow.py", SLOW.format(calls=calls, pause=pause))
    program = (  # a background job starts with SIGINT ignored
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from optcore_lab.cli import main; main()"
    )
    with subprocess.Popen(
        [
            sys.executable,
            *["-c", program, "solve", "slow.py", "-m", "steepest", "-m", "lbfgs", "--json"],
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            lowest = next(float(line[6:]) for line in process.stderr if line.startswith("ready"))
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    (row,) = strict(output)
    assert (process.returncode, row["success"], row["interrupted"]) == (1, False, True)
    assert "Traceback" not in errors
    assert row["config"] == optcore.Solver.from_config("steepest").to_config()
    if calls:
        assert row["fun"] == optcore.problem("mgh/wood").fun(row["x"]) <= lowest
    else:
        assert (row["fun"], row["x"]) == (None, [-3, -1, -3, -1])


def test_a_problems_arguments_its_measures_and_a_limit_on_the_step(command):
    source = """
def make(centre, label="none"):
    fun, measures = lambda x: (x[0] - centre) ** 2, {"letters": lambda x: len(label)}
    return {"fun": fun, "x0": [0.0], "measures": measures}
"""
    Path("family.py").write_text(source)
    line = "solve family.py:make --json --arg centre=2.000 -a label=cat.png --max-step .25"
    (found,) = json.loads(command(*line.split()).stdout)
    assert found["x"] == pytest.approx([2])
    assert found["nit"] >= 2 / 0.25
    assert found["measures"] == {"letters": 7}
    assert "Did you mean 'centre'" in command("solve", "family.py:make", "-a", "center=1").stderr
    assert "workers must be" in command("solve", "mgh/wood", "--workers", "0").stderr
