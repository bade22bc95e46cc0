"""The user's files, loaded in this process: which modules each gets, and what its key covers."""

import importlib
import os
import sys
from pathlib import Path

import pytest

import optcore
from optcore_lab import Study
from optcore_lab.study.reuse.fingerprint import Sources, package_digest
from optcore_lab.user_code import loading, origins
from optcore_lab.user_code.importing import Importer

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


@pytest.fixture(autouse=True)
def _no_modules_left(bench):
    yield
    for name, module in list(sys.modules.items()):
        if origins.is_users(module) and str(bench.folder) in repr(module):
            del sys.modules[name]


def make(bench, folder, how, constant):
    head, file = IMPORTS[how]
    bench.write(f"{folder}/middle.py", "def value():\n    from params import C\n    return C")
    bench.write(f"{folder}/{file}", f"C = {constant}")
    return bench.write(f"{folder}/m.py", head + TAIL)


def load(path, bundle=None):
    importer = Importer()
    if bundle:
        importer.receive(bundle)
    module = loading.load_module(path, importer)
    with importer.entered():
        return module.fun([0.0]), importer


def key(path):
    return Sources(optcore.Registry.default()).of_file(importer := load(path)[1], path), importer


def planned(*problems):
    return Study({"problems": list(problems), "methods": "lbfgs"})._plan.problems


@pytest.mark.parametrize("how", IMPORTS)
def test_an_edit_changes_the_key_and_not_what_was_keyed(bench, how):
    path, file, before = make(bench, "a", how, 100), Path("a", IMPORTS[how][1]), list(sys.path)
    old, times = key(path), file.stat()
    file.write_text("C = 300")
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))  # which fools cached bytecode
    sys.path[:] = before
    new = key(path)
    assert old[0] != new[0]
    file.unlink()
    path.unlink()
    assert [load(path, importer.bundle)[0] for _, importer in (old, new)] == [101, 301]


def test_a_key_does_not_depend_on_the_folder_or_on_other_files(bench):
    for folder in "ab":
        make(bench, folder, "indirect", 1)
    bench.write("b/unrelated.py", "C = 2")
    assert len({problem.digest for problem in planned("a/m.py", "b/m.py")}) == 1
    assert "params" not in sys.modules


def test_a_plugin_neither_uses_nor_disturbs_the_callers_module_of_that_name(bench):
    bench.write("params.py", "C = -7")
    sys.path.insert(0, str(bench.folder))
    theirs = importlib.import_module("params")
    make(bench, "a", "late", 100)
    assert loading.registry_with([Path("a/m.py")]).modules["m.py"].fun([0.0]) == 101
    assert sys.modules["params"] is theirs


def test_neither_a_neighbour_nor_the_file_hides_a_library(bench):
    path = bench.write("colorsys.py", "import colorsys\nvalue = lambda: colorsys.ONE_THIRD" + TAIL)
    assert load(path)[0] == 1 + 1 / 3


@pytest.mark.parametrize("marker", ["__init__.py", "other.py"])
def test_a_file_is_a_module_of_its_package(bench, marker):
    for folder in ("top", "top/inner"):
        bench.write(f"{folder}/{marker}", "")
    bench.write("top/constants.py", "C = 4")
    head = "from ..constants import C\nvalue = lambda: C + (__name__ == 'top.inner.m')"
    assert load(bench.write("top/inner/m.py", head + TAIL))[0] == 6


def test_what_a_plugin_file_defines_serves_as_the_kind_asked_for(bench):
    source = """
        import attrs, optcore
        def mine(*arguments): return 0.5
        def bb1(state, line): return 0.5
        def _hidden(state): return None
        @attrs.frozen
        class Taken(optcore.Direction):
            name = "lbfgs"
        @attrs.frozen
        class Free(optcore.Direction):
            name = "free"
        @optcore.hookimpl
        def optcore_methods(): return []
    """
    registry = loading.registry_with([bench.write("idea.py", source)])
    for kind in ("stepsize", "line_search"):
        assert registry.get(kind, "mine").kind == kind
    assert (
        registry.entry("stepsize", "bb1").plugin
        == registry.entry("direction", "lbfgs").plugin
        == "classic"
    )
    assert [e.name for e in registry.entries("direction") if e.plugin == "idea.py"] == ["free"]
    with pytest.raises(optcore.ConfigError, match="unknown direction"):
        registry.get("direction", "_hidden")


def test_a_function_serves_under_the_name_that_the_file_gives_it(bench):
    bench.write("step_makers.py", "def scaled(c, state, line): return c\nthird = lambda *_: 3")
    source = """
        from functools import partial
        from step_makers import scaled, third
        first = lambda state, line: 1
        second = partial(scaled, 2)
        from os.path import join
    """
    registry = loading.registry_with([bench.write("idea.py", source)])
    parts = [registry.get("stepsize", name)() for name in ("first", "second", "third")]
    assert [part(None, None) for part in parts] == [1, 2, 3]
    with pytest.raises(optcore.ConfigError, match="unknown stepsize"):
        registry.get("stepsize", "join")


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
    bench.write("c/tuning_constants.py", "STEP = 9")
    bench.write("c/m.py", "def value(): return __import__('tuning_constants').STEP" + TAIL)
    problem = loading.load_problem("c/m.py", None, registry, Path())
    assert (problem.fun([1.0]), registry.get("stepsize", "step-b")()(None, None)) == (9, 0.25)


def test_autodiff_and_its_librarys_versions_are_in_the_key(bench, monkeypatch):
    pytest.importorskip("jax")
    bench.write("m.py", "x0, jac = [1.0], 'jax'\ndef fun(x): return x @ x")
    packages = Study({"problems": "m.py", "methods": "lbfgs"})._plan.session.host.packages
    assert "optcore_autodiff" in packages
    assert packages["jax"] == package_digest("jax")
    real = origins.version
    for library in ("jax", "jaxlib"):
        monkeypatch.setattr(
            origins, "version", lambda n, new=library: "99" if n == new else real(n)
        )
        assert packages["jax"] != package_digest("jax")


@pytest.mark.parametrize(
    ("problem", "library"),
    [("cutest/rosenbr", "jax"), ("cutest/rosenbr", "sif2jax"), ("cutest-bounded/hs1", "sif2jax")],
)
def test_a_librarys_version_is_in_the_key(monkeypatch, problem, library):
    if importlib.util.find_spec("sif2jax") is None:
        pytest.skip("needs the extra cutest")
    before, real = planned(problem, "mgh/wood"), origins.version
    monkeypatch.setattr(origins, "version", lambda name: "99" if name == library else real(name))
    after = planned(problem, "mgh/wood")
    assert [a.digest == b.digest for a, b in zip(before, after, strict=True)] == [False, True]
