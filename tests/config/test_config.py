"""Assembling solvers from names, mappings and files."""

import json
import pickle
import warnings

import attrs
import pytest

import optcore
from optcore import Solver

METHODS = [entry.name for entry in optcore.Registry.default().entries("method")]


@pytest.mark.parametrize("name", METHODS)
def test_shipped_methods_assemble_silently_and_round_trip(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solver = Solver.from_config(name)
        text = json.dumps(solver.to_config(), allow_nan=False)
        twins = [Solver.from_config(json.loads(text)), pickle.loads(pickle.dumps(solver))]
    assert {solver, *twins} == {solver}


def test_a_file_changes_its_base(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        'Base = "CG_HZ"\nstepsize = "BB1"\nline-search = { C2 = 0.3 }\n'
        'termination = [{ name = "gradient", tolerance = 1e-8 }, { name = "time", seconds = 60 }]'
    )
    config = Solver.from_config(path).to_config()
    assert config["direction"]["name"] == "cg-hz"
    assert config["stepsize"]["name"] == "bb1"
    assert (config["line_search"]["name"], config["line_search"]["c2"]) == (
        "approximate-wolfe",
        0.3,
    )
    assert config["termination"] == [
        {"name": "gradient", "tolerance": 1e-8, "norm": "inf"},
        {"name": "time", "seconds": 60.0},
    ]


def test_replace_leaves_the_solver_alone():
    solver = Solver.from_config("lbfgs")
    other = solver.replace(direction={"memory": 3})
    assert (solver.direction.memory, other.direction.memory) == (10, 3)
    assert other.replace(direction="lbfgs") == solver
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        solver.direction = other.direction


def test_limits_replace_or_add_stops(cup):
    result = optcore.minimize(cup.fun, cup.x0, method="modified-armijo", gtol=0.1, maxiter=4.0)
    assert {stop.pop("name"): stop for stop in result.config["termination"]} == {
        "gradient": {"tolerance": 0.1, "norm": "inf"},
        "evaluations": {"limit": 10_000},
        "iterations": {"limit": 4},
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('base = "lbgfs"', "base: unknown method 'lbgfs'. Did you mean 'lbfgs'"),
        ('base = "lbfgs"\nline_serch = "wolfe"', "'line_serch'. Did you mean 'line_search'"),
        ('base = "lbfgs"\ndirection = "cg-hzz"', "direction: unknown .* Did you mean 'cg-hz'"),
        ('base = "lbfgs"\ndirection.memroy = 3', "direction: lbfgs: .* Did you mean 'memory'"),
        ('base = "lbfgs"\nline_search.c2 = 2', "c2 must be a number > 0 and < 1, not 2"),
        ('base = "lbfgs"\nline_search.c2 = nan', "c2 must be a number"),
        ('base = "lbfgs"\nline_search.c1 = 0.95', "needs 0 < c1 < c2 < 1"),
        ('base = "lbfgs"\ndirection.memory = true', "memory must be a whole number"),
        ('base = "lbfgs"\nstepsize.first = "big"', "or one of 'inverse-gradient'"),
        ('base = "lbfgs"\nstepsize = 3', "expected a name or a table"),
        ('base = "lbfgs"\ntermination = []', "at least one stop"),
        ('base = "lbfgs"\ntermination = ["all-of"]', "of is required"),
        ('base = "lbfgs"\ntermination.limit = 3', "needs a name"),
        ('base = "lbfgs"\nBASE = "bfgs"', "given twice"),
        ('direction = "lbfgs"', "stepsize, line_search missing"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(tmp_path, text, cause):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(optcore.ConfigError, match=rf"mine\.toml: .*{cause}"):
        Solver.from_config(path)


@pytest.mark.parametrize(
    "parts",
    [
        {"direction": "lbfgs", "line_search": "armijo"},
        {"direction": "cg-fr", "line_search": "wolfe"},
        {"direction": "cg-fr", "line_search": {"name": "strong-wolfe", "c2": 0.5}},
    ],
)
def test_a_mismatch_is_one_warning_at_assembly(cup, parts):
    with pytest.warns(optcore.MismatchWarning, match="needs the") as caught:
        Solver.from_config({"base": "lbfgs", **parts}).minimize(cup.fun, cup.x0, maxiter=2)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_mismatch_names_the_direction_inside_a_wrapper():
    direction = {"name": "plateau-retry", "inner": "cg-fr"}
    with pytest.warns(optcore.MismatchWarning, match="The direction 'cg-fr' needs"):
        Solver.from_config({"base": "lbfgs", "direction": direction})


def test_a_match_is_silent(recwarn):
    Solver.from_config({"base": "lbfgs", "direction": "cg-fr", "line_search": {"c2": 0.4}})
    assert not recwarn


def test_plain_attrs_fields_are_checked_too():
    @attrs.frozen
    class Damped(optcore.Direction):
        name = "damped"
        weight: float = attrs.field(default=0.5, validator=attrs.validators.gt(0))

    solver = Solver.from_config("steepest").replace(direction=Damped())
    assert solver.replace(direction={"weight": 2}).direction == Damped(2.0)
    for weight, cause in (("heavy", "weight must be a number"), (-1, "must be > 0")):
        with pytest.raises(optcore.ConfigError, match=cause):
            solver.replace(direction={"weight": weight})


def test_problems_suggest_names_and_sizes():
    with pytest.raises(optcore.ConfigError, match="Did you mean 'mgh/wood'"):
        optcore.problem("wood")
    with pytest.raises(optcore.ConfigError, match="try n = 6"):
        optcore.problem("mgh/extended-rosenbrock", n=7)
    assert optcore.problem("MGH/Extended_Rosenbrock", n=6).x0.shape == (6,)
