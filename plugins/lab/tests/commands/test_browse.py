import os
import subprocess
import sys
import textwrap
import tomllib

import pytest

import optcore
from optcore_lab.display import catalogue, style

IDEA = '''
    import attrs, optcore

    @attrs.frozen
    class Idea(optcore.Direction):
        """d = -[bold]scale[/bold] g [/x]"""
        name = "idea"
        scale: float = optcore.parameter(2.0, "the length", gt=0, le=9)

        def __call__(self, state):
            return -self.scale * state.g
'''


def test_piped_list_has_every_name_whole_with_its_plugin(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    rows = {tuple(line.split()[:2]) for line in command("list").stdout.splitlines()}
    for kind in catalogue.TITLES:
        assert {entry[:2] for entry in optcore.Registry.default().entries(kind)} <= rows


def test_a_terminal_folds_only_the_descriptions(command, monkeypatch):
    monkeypatch.setattr(style, "terminal_width", lambda: 72)
    output = command("list", "line-searches").stdout
    assert max(map(len, output.splitlines())) <= 72
    assert "  approximate-wolfe  " in output


@pytest.mark.parametrize(
    ("word", "present", "absent"),
    [
        ("Line_Searches", "armijo", "cg-hz"),
        ("mgh/", "mgh/wood", "andrei/"),
        ("core", "iterations", "armijo"),
    ],
)
def test_list_selects(command, word, present, absent):
    output = command("list", word).stdout
    assert present in output
    assert absent not in output


def test_list_names_a_broken_plugin(command, monkeypatch):
    with pytest.warns(optcore.PluginWarning):
        registry = optcore.Registry({"old": type("Old", (), {"optcore_api": 0})})
    monkeypatch.setattr(optcore.Registry, "default", lambda: registry)
    assert "old  it was written for version 0" in command("list").stdout


def test_show_prints_everything_of_a_name(command):
    output = command("show", "LBFGS").stdout
    assert "lbfgs: direction, from classic" in output
    assert "lbfgs: method, from classic" in output
    assert "Nocedal" in output


def test_every_methods_shown_config_rebuilds_it(command):
    for entry in optcore.Registry.default().entries("method"):
        output = command("show", entry.name).stdout
        config = tomllib.loads(output[output.rindex("  direction = {") :].partition("\n\n")[0])
        assert optcore.Solver.from_config(config) == optcore.Solver.from_config(entry.name)


def test_every_entry_can_be_described():
    registry = optcore.Registry.default()
    for kind in catalogue.TITLES:
        for entry in registry.entries(kind):
            assert catalogue.describe(entry.value, registry).text, entry.name


def test_a_plugin_file_serves_all_three_commands_and_is_not_markup(command, write):
    write("idea.py", IDEA)
    assert "idea.py" in command("list", "idea", "--plugin", "idea.py").stdout
    shown = command("show", "idea", "--plugin", "idea.py").stdout
    assert "d = -[bold]scale[/bold] g [/x]" in shown
    assert "scale  = 2.0  the length; a number > 0 and <= 9" in shown
    words = [
        "solve",
        "andrei/raydan-2",
        "--n",
        "4",
        "--plugin",
        "idea.py",
        "--set",
        "direction=idea",
    ]
    assert command(*words).exit_code == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "offers nothing"),
        ("\nimport no_such_module", "bad.py, line 2: ModuleNotFoundError"),
        ("def optcore_directions(): return []", "lacks the decorator"),
        ("import optcore\n@optcore.hookimpl\ndef optcore_method(): pass", "'optcore_methods'"),
        ("import optcore\n@optcore.hookimpl\ndef optcore_methods(): 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_file_is_one_error(command, write, source, message):
    write("bad.py", source)
    result = command("list", "--plugin", "bad.py")
    assert result.exit_code == 2
    assert message in result.stderr
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    ("words", "nearest"), [(("show", "wood"), "mgh/wood"), (("list", "metods"), "methods")]
)
def test_an_unknown_word_gets_the_nearest(command, words, nearest):
    result = command(*words)
    assert result.exit_code == 2
    assert f"Did you mean {nearest!r}" in result.stderr


def test_version(command):
    used = optcore.minimize(lambda x: x @ x, [1.0]).kernels
    assert command("--version").stdout == f"optcore {optcore.__version__} (kernels: {used})\n"


def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "optcore_lab", "show", "wolfe"]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_list_imports_nothing_heavy_and_survives_an_ascii_pipe():
    code = """
        import atexit, sys
        heavy = {"jax", "matplotlib", "numba", "pandas", "scipy", "torch"}
        atexit.register(lambda: print(heavy & set(sys.modules)))
        from optcore_lab.cli import main
        main()
    """
    words = [sys.executable, "-c", textwrap.dedent(code), "list"]
    output = subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert output.split()[-1] == b"set()"


def test_show_spells_out_the_default_and_knows_tunings(command):
    assert "plateau-retry around probed-hessian around lbfgs" in command("show", "auto").stdout
    assert "`optcore tune five-papers-tuning`" in command("show", "five-papers-tuning").stdout
