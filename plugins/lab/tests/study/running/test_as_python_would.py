"""Each file in a process of its own, each run from the same state, and a script's own settings."""

import decimal
import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import optcore
from optcore_lab import Study

TAIL = "\nx0 = [0.0]\ndef fun(x): return (x[0] - 1) ** 2 + value()\ndef jac(x): return 2 * (x - 1)"


def rows(problems, methods="lbfgs", **keys):
    table = {"problems": problems, "methods": methods, **keys}
    return Study(table).run("out", jobs=1, report=False).to_pandas()


def test_a_files_settings_hold_in_all_its_runs_and_in_no_other(bench):
    strict = """
import decimal, numpy as np
decimal.getcontext().prec = 2
np.seterr(all="raise")
def value():
    try:
        return np.exp(800.0)
    except FloatingPointError:
        return float(decimal.Decimal(1000) / 8)
"""
    bench.write("a.py", strict + TAIL)
    bench.write("b.py", "import decimal\nvalue = lambda: float(decimal.Decimal(1000) / 8)" + TAIL)
    found = rows(["a.py", "b.py"], ["lbfgs", "bbq"])["f"]
    assert found.tolist() == pytest.approx([120, 120, 125, 125])
    assert decimal.getcontext().prec > 2


@pytest.mark.parametrize(
    ("source", "imports"),
    [
        ("value = np.random.default_rng(0).random", 2),
        ("value = iter(np.random.default_rng(0).random(99)).__next__", None),
    ],
)
def test_each_run_starts_from_the_state_after_import(bench, source, imports):
    bench.write("p.py", f"import numpy as np\nopen('imports', 'a').write('.')\n{source}{TAIL}")
    frame = rows("p.py", ["lbfgs", "bbq", "scipy/cg"], maxfev=1)
    first, second = np.random.default_rng(0).random(2)
    assert frame["f0"].tolist() == [1 + first] * 3
    assert frame["f"].tolist() == [1 + second] * 3  # one call by the method, and one by the judge
    assert imports in (None, len(Path("imports").read_text()))  # to plan, and to run


def test_pools_work_prints_are_logged_and_a_crash_beside_a_pool_is_seen(bench):
    pooled = """
import multiprocessing, os
pools = []
def square(v): return v * v
def value():
    print("called")
    pools.extend([] if pools else [multiprocessing.Pool(1)])
    return pools[0].apply(square, (3,))
def last_words(state): os.write(2, b"farewell") and os._exit(3)
"""
    bench.write("p.py", pooled + TAIL)
    bench.write("out/runs.log", "my own")
    table = {"problems": "p.py", "methods": ["lbfgs", {"base": "bbq", "direction": "last_words"}]}
    frame = Study(table, plugins=["p.py"]).run("out", jobs=1, report=False).to_pandas()
    assert frame["status"].tolist() == ["solved", "crashed"]
    assert frame["f"][0] == pytest.approx(9)
    assert Path("out/runs.log").read_text() == "my own"
    log = Path("out/runs-2.log").read_text()
    assert "== lbfgs on p.py, repeat 0, gtol 1e-06\ncalled\n" in log
    assert log.endswith("farewell\n")


def test_a_file_that_kills_python_is_named(bench):
    bench.write("p.py", "import os\nprint('no licence')\nos._exit(4)")
    with pytest.raises(optcore.ConfigError, match=r"(?s)p\.py: .* exit code 4.*no licence"):
        rows("p.py")


@pytest.fixture
def model(bench):
    source = """
import threading, numpy as np
lock, C, STEP, rng = threading.Lock(), 0, 1.0, np.random.default_rng(0)
class Settings: far = _farther = 0
def value():
    import callers_late
    return C + callers_late.D + 1000 * lock.locked() + 0 * rng.random()
def far(x, more=0):
    return fun(x) + (Settings.far + Settings._farther + far.most + more) * (x[0] > 0.5)
far.most = 0
def step(state, line): return STEP
"""
    bench.write("callers_model.py", source + TAIL)
    bench.write("callers_late.py", "D = 0")
    sys.path.insert(0, str(bench.folder))
    importlib.import_module("callers_late")
    yield importlib.import_module("callers_model")
    del sys.modules["callers_model"], sys.modules["callers_late"]


def test_the_scripts_modules_reach_the_worker_as_they_are(model):
    model.C, model.Settings.far, model.STEP, sys.modules["callers_late"].D = 100, -7, 0.5, 20
    model.Settings._farther, model.far.most, model.far.__defaults__ = -1, -2, (-4,)
    problem = optcore.Problem(model.far, model.x0, model.jac)
    row = rows(problem, {"base": "gm-aos", "stepsize": model.step}).iloc[0]
    assert (row["f0"], row["f"], row["nit"]) == (121, 106, 1)
    assert model.rng.random() == np.random.default_rng(0).random()


def test_a_function_that_is_another_in_the_worker_is_refused(model):
    with (
        model.lock,
        pytest.raises(optcore.ConfigError, match=r"is 1001\.0 in your script, .* is 1\.0"),
    ):
        rows(optcore.Problem(model.fun, model.x0, model.jac))
