"""The user's files, loaded in this process: which modules each gets, and what its key covers."""

import importlib
import os
import sys
from pathlib import Path

import pytest

import optcore
from optcore_lab import Study
from optcore_lab.user_code import loading, origins
from optcore_lab.user_code.isolation import Scope

TAIL = "\nx0 = [0.0]\ndef fun(x): return (x[0] - 1) ** 2 + value()\ndef jac(x): return 2 * (x - 1)"
FIRST = "import sys, os; sys.path.insert(0, os.path.join(os.path.dirname(__file__), 'src'))\n"
# How the problem reaches the constant C, and the file that defines it.
IMPORTS = {
    "plain": ("from params import C\nvalue = lambda: C", "params.py"),
    "late": ("def value():\n    import params\n    return params.C", "params.py"),
    "by-name": (
        "import importlib\nC = importlib.import_module('params').C\nvalue = lambda: C",
        "params.py",
    ),
    "package": ("import params\nvalue = lambda: params.C", "params/__init__.py"),
    "namespace": ("def value():\n    from params.deep import C\n    return C", "params/deep.py"),
    "indirect": ("from middle import value", "params.py"),
    "own-path": (FIRST + "from params import C\nvalue = lambda: C", "src/params.py"),
    "late-own-path": (FIRST + "def value(): return __import__('params').C", "src/params.py"),
}


def make(bench, folder, how, constant):
    head, file = IMPORTS[how]
    bench.write(f"{folder}/middle.py", "def value():\n    from params import C\n    return C")
    bench.write(f"{folder}/{file}", f"C = {constant}")
    return bench.write(f"{folder}/m.py", head + TAIL)


def load(path, bundle=None):
    scope = Scope(path.parent, bundle)
    return loading.problem_in_file(path, "", None, optcore.Registry.default(), "m", scope)


def planned(*problems):
    return Study({"problems": list(problems), "methods": "lbfgs"})._plan.problems


@pytest.mark.parametrize("how", IMPORTS)
def test_two_folders_each_get_their_own_module_and_leave_none_behind(bench, how):
    before = list(sys.path)
    first, second = (load(make(bench, folder, how, c)) for folder, c in [("a", 100), ("b", 200)])
    assert [p.fun(p.x0) for p in (first, second, first)] == [101, 201, 101]
    assert "params" not in sys.modules
    assert sys.path == before


@pytest.mark.parametrize("how", IMPORTS)
def test_an_edit_changes_the_key_and_not_what_was_keyed(bench, how):
    path = make(bench, "a", how, 100)
    (old,), file = planned("a/m.py"), Path("a", IMPORTS[how][1])
    times = file.stat()
    file.write_text("C = 300")
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))  # which fools cached bytecode
    (new,) = planned("a/m.py")
    assert old.digest != new.digest
    file.unlink()
    path.unlink()
    assert [load(path, p.bundle).fun([0.0]) for p in (old, new)] == [101, 301]


def test_a_key_does_not_depend_on_the_folder_or_on_other_files(bench):
    for folder in "ab":
        make(bench, folder, "indirect", 1)
    bench.write("b/unrelated.py", "C = 2")
    assert len({problem.digest for problem in planned("a/m.py", "b/m.py")}) == 1


def test_the_callers_module_of_that_name_is_neither_used_nor_disturbed(bench, monkeypatch):
    bench.write("params.py", "C = -7")
    monkeypatch.syspath_prepend(bench.folder)
    monkeypatch.setitem(sys.modules, "params", theirs := importlib.import_module("params"))
    problem = load(make(bench, "a", "late", 100))
    assert problem.fun(problem.x0) == 101
    assert sys.modules.pop("params") is theirs
    monkeypatch.undo()
    del sys.modules["params"]


def test_a_neighbour_does_not_hide_a_library(bench):
    bench.write("colorsys.py", "ONE_THIRD = 'mine'")
    problem = load(
        bench.write("m.py", "import colorsys\nvalue = lambda: colorsys.ONE_THIRD" + TAIL)
    )
    assert problem.fun([1.0]) == 1 / 3


def test_plugins_in_two_folders_keep_their_modules_apart(bench):
    part = """
        import optcore
        def step_{0}(state, line):
            from tuning_constants import STEP
            return STEP
        @optcore.hookimpl
        def optcore_stepsizes(): return [step_{0}]
    """
    for folder, step in [("a", 0.5), ("b", 0.25)]:
        bench.write(f"{folder}/tuning_constants.py", f"STEP = {step}")
        bench.write(f"{folder}/part.py", part.format(folder))
    registry = loading.registry_with([Path("a/part.py"), Path("b/part.py")])
    steps = [registry.get("stepsize", f"step-{folder}")()(None, None) for folder in "aba"]
    assert steps == [0.5, 0.25, 0.5]


@pytest.mark.parametrize(
    ("problem", "library"),
    [
        ("m.py", "jax"),
        ("m.py", "jaxlib"),
        ("cutest/rosenbr", "jax"),
        ("cutest/rosenbr", "sif2jax"),
        ("cutest-bounded/hs1", "sif2jax"),
    ],
)
def test_a_librarys_version_is_in_the_key(bench, monkeypatch, problem, library):
    pytest.importorskip("jax")
    if importlib.util.find_spec(library) is None:
        pytest.skip(f"needs {library}")
    bench.write("m.py", "x0, jac = [1.0], 'jax'\ndef fun(x): return x @ x")
    before, real = planned(problem, "mgh/wood"), origins.version
    monkeypatch.setattr(origins, "version", lambda name: "99" if name == library else real(name))
    after = planned(problem, "mgh/wood")
    assert [a.digest == b.digest for a, b in zip(before, after, strict=True)] == [False, True]


def test_autodiff_is_in_the_key_of_a_problem_that_uses_it(bench):
    pytest.importorskip("jax")
    bench.write("m.py", "x0, jac = [1.0], 'jax'\ndef fun(x): return x @ x")
    study = Study({"problems": "m.py", "methods": "lbfgs"})
    assert {"optcore_autodiff", "jax"} <= study._plan.session.host.packages.keys()
