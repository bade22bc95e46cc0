"""Discovery: each plugin stands or falls alone."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

import optcore


def downhill(state):
    return -state.g


def offering(*directions, **more):
    return SimpleNamespace(optcore_directions=optcore.hookimpl(lambda: list(directions)), **more)


def names(registry):
    return [entry.name for entry in registry.entries("direction")]


def test_a_name_offered_twice_is_an_error_only_when_used():
    def twin(state):
        return -state.g

    twin.__name__ = "downhill"
    registry = optcore.Registry({"one": offering(downhill), "two": offering(twin)})
    assert optcore.Solver.from_config("lbfgs", registry=registry).direction.name == "lbfgs"
    with pytest.raises(optcore.ConfigError, match="plugins 'one' and 'two'"):
        registry.get("direction", "downhill")


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        (offering(int), "not a function or subclass of Direction"),
        (offering(optcore.Direction), "needs a line name"),
        (offering(downhill, optcore_api=2), "written for version 2"),
        (SimpleNamespace(optcore_directions=optcore.hookimpl(lambda: 1 / 0)), "ZeroDivisionError"),
        (SimpleNamespace(optcore_directions=lambda: []), "lacks the decorator"),
        (SimpleNamespace(optcore_direction=optcore.hookimpl(lambda: [])), "'optcore_directions'"),
        (offering(downhill, optcore_methods=optcore.hookimpl(lambda extra: [])), "does not fit"),
    ],
)
def test_a_broken_plugin_costs_one_warning_and_its_own_components(plugin, cause):
    plugins = {"bad": plugin, "good": offering(downhill)}
    with pytest.warns(optcore.PluginWarning, match=cause) as caught:
        offered = (registry := optcore.Registry(plugins, discover=False)).entries("direction")
    assert len(caught) == 1
    assert [(entry.name, entry.plugin) for entry in offered] == [("downhill", "good")]
    assert list(registry.failures) == ["bad"]


def test_entry_points_load_one_by_one_and_once(tmp_path, monkeypatch):
    (tmp_path / "broken_toy.py").write_text("raise RuntimeError('no licence')")
    (tmp_path / "toy-1.dist-info").mkdir()
    (tmp_path / "toy-1.dist-info/METADATA").write_text("Name: toy\nVersion: 1\n")
    (tmp_path / "toy-1.dist-info/entry_points.txt").write_text(
        "[optcore]\na_broken = broken_toy\nclassic = optcore_classic\n"
    )
    expected = names(optcore.Registry())
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(optcore.PluginWarning, match="'a_broken'.*no licence") as caught:
        assert names(optcore.Registry()) == expected
    assert len(caught) == 1


def test_a_small_solve_loads_nothing_heavy():
    script = (
        "import sys, optcore; assert 'optcore_classic' not in sys.modules;"
        "optcore.minimize(lambda x: x @ x, [1.0, 2.0]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"matplotlib", "numba", "llvmlite", "scipy", "jax", "torch", "pandas", "rich", "typer"}
    assert not heavy.intersection(loaded)
