"""`optcore check`, and ideas that are tried without packaging."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import optcore
from optcore_lab import Study

GOOD = """
    @attrs.frozen
    class Scaled(optcore.Direction):
        name = "scaled"
        factor: float = optcore.parameter(0.5)

        def __call__(self, state):
            return -self.factor * state.g
"""
FUNCTIONS = """
    def half_gradient(state):
        return -0.5 * state.g

    def long_step(state, line):
        return 0.1 if state.last is None else state.last.ss / state.last.sy

    @optcore.hookimpl
    def optcore_directions():
        return [half_gradient]

    @optcore.hookimpl
    def optcore_stepsizes():
        return [long_step]
"""
METHODS = """
    @optcore.hookimpl
    def optcore_directions():
        return [Scaled]

    @optcore.hookimpl
    def optcore_methods():
        return [
            optcore.Method("up", {"base": "bbq", "direction": {"name": "scaled", "factor": -1}}),
            optcore.Method("lost", {"base": "bbq", "stepsize": "absent"}),
        ]
"""


def verdicts(result):
    lines = [line.split(None, 1) for line in result.stdout.splitlines()]
    return {line[1]: line[0] for line in lines if line and line[0] in ("ok", "FAILED")}


def test_a_name_means_its_component_and_its_method(run):
    result = run("check CG_HZ")
    assert result.exit_code == 0
    assert verdicts(result) == {"direction cg-hz": "ok", "method cg-hz": "ok"}


def test_a_plugin_is_known_by_its_distribution_too(run):
    result = run("check optcore-memory-gradient")
    assert result.exit_code == 0
    assert {"plugin memory_gradient", "direction memory-gradient"} <= set(verdicts(result))


def test_a_file_alone_is_checked_whole_and_a_fault_exits_1(run):
    result = run("check --plugin idea.py", idea=FUNCTIONS)
    assert result.exit_code == 1
    assert verdicts(result) == {
        "plugin idea.py": "ok",
        "direction half-gradient": "ok",
        "stepsize long-step": "FAILED",
    }
    assert all(text in result.stdout for text in ("'negative-curvature'", "input:", "hint:"))


def test_methods_are_checked_as_they_set_their_parts(run):
    result = run("check idea --plugin idea.py", idea=GOOD + METHODS)
    assert result.exit_code == 1
    found = verdicts(result)
    assert found["direction scaled"] == "ok"
    assert found["method up"] == found["method lost"] == "FAILED"
    assert "'descent'" in result.stdout
    assert "unknown stepsize 'absent'" in result.stdout


def test_a_name_that_clashes_fails(run):
    result = run("check --plugin idea.py", idea=GOOD.replace('"scaled"', '"cg-hz"'))
    assert result.exit_code == 1
    assert "'classic' and 'idea.py'" in result.stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("check", "Name a component"),
        ("check cg-hzz", "Did you mean 'cg-hz'"),
        ("check idea.py", "--plugin idea.py"),
        ("check scaled --plugin absent.py", "cannot be read"),
        ("check scaled --plugin future.py", "written for version 2 of the hooks"),
    ],
)
def test_bad_input_exits_2(run, line, cause):
    result = run(line, future=GOOD + "\n    optcore_api = 2\n")
    assert result.exit_code == 2
    assert cause in result.stderr


def test_an_installed_plugin_for_other_hooks_fails_with_both_versions(run):
    Path("future-1.dist-info").mkdir()
    Path("future-1.dist-info/METADATA").write_text("Name: future\nVersion: 1\n")
    Path("future-1.dist-info/entry_points.txt").write_text("[optcore]\nfuture = optcore_future\n")
    sys.path.insert(0, str(Path.cwd()))
    # With a file, the registry is a new one, and the shared default never meets this plugin.
    result = run("check future --plugin idea.py", idea=GOOD, optcore_future="optcore_api = 2")
    assert result.exit_code == 1
    assert "written for version 2 of the hooks, and this optcore has version 1" in result.stdout


@pytest.mark.parametrize(("source", "name"), [(GOOD, "scaled"), (FUNCTIONS, "half-gradient")])
def test_a_file_serves_solve_as_its_object_serves_replace(run, source, name):
    line = f"solve mgh/beale --json --method bbq --set direction={name} --plugin idea.py"
    (printed,) = np.atleast_1d(json.loads(run(line, idea=source).stdout))
    namespace = {}
    exec(Path("idea.py").read_text("utf-8"), namespace)
    part = namespace["Scaled"]() if name == "scaled" else namespace["half_gradient"]
    problem, solver = optcore.problem("mgh/beale"), optcore.Solver.from_config("bbq")
    result = solver.replace(direction=part).minimize(problem.fun, problem.x0, jac=problem.jac)
    np.testing.assert_allclose(result.x, [3, 0.5], atol=1e-4)
    assert (printed["nit"], printed["config"]["direction"]["name"]) == (result.nit, name)


def test_plain_functions_serve_as_all_four_parts():
    solver = optcore.Solver.from_config("steepest").replace(
        direction=lambda state: -state.g,
        stepsize=lambda state, line: 0.5,
        line_search=lambda state, line, trial: trial / 2,
        termination=lambda state: optcore.Stop("Three.") if state.k == 3 else None,
    )
    result = solver.minimize(lambda x: x @ x, [8.0], jac=lambda x: 2 * x)
    assert (result.x[0], result.message) == (1.0, "Three.")  # each step halves x


def test_a_function_from_a_file_reaches_the_workers(run):
    run("--version", idea=FUNCTIONS)
    table = {"problems": "mgh/beale", "methods": {"base": "bbq", "direction": "half-gradient"}}
    frame = Study(table, plugins=["idea.py"]).run(jobs=1, report=False).to_pandas()
    assert list(frame["solved"]) == [True]
