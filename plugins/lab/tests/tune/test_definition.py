"""Reading `[tune]`, and the methods that it spans."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optcore import ConfigError
from optcore_lab import Tuning
from optcore_lab.tune.factors import Range
from optcore_lab.tune.space import described


def definition(tune, **study):
    source = {"problems": "mgh/b*", "tune": {"base": "lbfgs"} | tune} | study
    return Tuning(source)._definition


def test_a_lone_family_is_split_by_member_with_its_sizes_and_starts():
    family = {"name": "apps/sparse-recovery", "n": [8, 16], "seed": range(6), "start": [1, 2]}
    split = definition({"line_search.c2": [0.5]}, problems=family).split
    held, searched = ({p.arguments["seed"] for p in ps} for ps in (split.held_out, split.searched))
    assert (len(held), len(searched), len(split.held_out)) == (2, 4, 8)


def test_a_parameter_applies_to_whichever_part_has_it():
    space = definition(
        {"Line-Search": ["armijo", "wolfe"], "line_search.C2": {"low": 0.1, "high": 0.95}}
    ).space
    wolfe, armijo = (
        space.candidate({"line_search": name, "line_search.c2": 0.45678})
        for name in ("wolfe", "armijo")
    )
    assert described(wolfe) == "line_search=wolfe, line_search.c2=0.457"
    assert described(armijo) == "line_search=armijo"
    assert space.solver(wolfe) == space.base.replace(line_search={"name": "wolfe", "c2": 0.457})
    assert space.without(wolfe, wolfe[0])[1] == space.base.replace(line_search={"c2": 0.457})
    assert space.without(wolfe, wolfe[1])[1] == space.base.replace(line_search="wolfe")


def test_parameters_that_bound_each_other_change_together():
    tune = {"base": "scgmmwls", "line_search": {"c1": [0.5], "c2": [0.8]}}
    space = definition(tune).space
    c1, c2 = both = space.candidate({"line_search.c1": "0.5", "line_search.c2": "0.8"})
    assert (space.solver(both).line_search.c1, space.solver(both).line_search.c2) == (0.5, 0.8)
    assert space.without(both, c1) == ((c1,), space.base.replace(line_search={"c2": 0.8}))
    assert space.without(both, c2) == (both, space.base)


def test_keys_go_through_a_nested_part():
    tune = {
        "direction": ["restarted"],
        "direction.inner": ["lbfgs"],
        "direction.inner.memory": {"low": 1, "high": 30, "log": True},
    }
    space = definition(tune).space
    chosen = {"direction": "restarted", "direction.inner": "lbfgs", "direction.inner.memory": 3.2}
    assert space.solver(space.candidate(chosen)).direction.inner.memory == 3
    assert space.candidate(chosen | {"direction": ""}) == ()


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(1e-9, 1e9), st.floats(1e-6, 1e3), st.booleans(), st.integers())
def test_rounding_keeps_a_draw_in_its_range_and_near_itself(low, width, log, seed):
    span = Range("key", low, low * (1 + width), log, whole=False)
    drawn = span.draw(random.Random(seed))
    value = span.change(drawn).value
    assert span.low <= value <= span.high
    assert abs(value - drawn) <= 0.01 * (span.high - span.low)


def test_the_split_ignores_the_order_of_the_problems(bowls):
    problems = bowls([1] * 9, sizes=(2, 3))
    first, second = (
        {p.label for p in definition({"direction": "cg-hz"}, problems=order).split.held_out}
        for order in (problems, problems[::-1])
    )
    assert first == second
    assert len(first) == 6


@pytest.mark.parametrize(
    ("tune", "says"),
    [
        ({}, "nothing is varied"),
        ({"direction": ["lbfgs"]}, "nothing is varied"),
        ({"direction": []}, "direction: give from 1"),
        ({"direction": ["cg-hzz"]}, "direction: .*Did you mean 'cg-hz'"),
        ({"direction": {"low": 1, "high": 2}}, "a range is for one parameter"),
        ({"base": "lbfgz"}, "tune: base: unknown method"),
        ({"base": None}, "base is missing"),
        ({"base": "scipy/cg"}, "is a peer"),
        ({"trails": 5}, "Did you mean 'trials'"),
        ({"maxfev": 5}, "belongs at the top"),
        ({"trials": 0}, "trials must be"),
        ({"holdout": 33}, "holdout must be"),
        ({"termination": ["gradient"]}, "cannot be tuned"),
        ({"direction.memroy": [3]}, "Did you mean 'memory'"),
        ({"direction.memory": [0]}, "memory must be"),
        ({"direction.memory": {"low": 1.5, "high": 9}}, "whole number"),
        ({"line_search.c2": {"low": 0.9, "high": 0.1}}, "low must be below high"),
        ({"line_search.c2": {"low": 0.1, "high": 2}}, "c2 must be"),
        ({"line_search.c2": {"low": 0.1}}, "high is missing"),
        ({"line_search.c2": {"min": 0.1, "max": 0.5}}, "A range is written"),
        ({"line_search.c2": {"low": 0, "high": 0.5, "log": True}}, "low must be above 0"),
        ({"direction": "cg-hz", "cost": "seconds"}, "the cost"),
        ({"direction": "cg-hz", "holdout": 0.99}, "none to search on"),
    ],
)
def test_a_bad_line_is_named(tune, says):
    with pytest.raises(ConfigError, match=says):
        definition(tune)


@pytest.mark.parametrize(
    ("study", "says"),
    [
        ({"problems": {"name": "mgh/penalty-1", "n": range(2, 30)}}, "too few functions.* 1 func"),
        ({"problems": ["mgh/wood", "mgh/beale"]}, "too few functions.*none held out"),
        ({"seed": 1}, r"belongs below the line \[tune\]"),
        ({"ablation": {}}, "is for `optcore study`"),
        ({"methods": {"label": "winner", "base": "cg-hz"}}, "is kept for"),
        ({"methods": {"label": "lbfgs", "base": "cg-hz"}}, "both called 'lbfgs'"),
    ],
)
def test_a_bad_study_is_named(study, says):
    with pytest.raises(ConfigError, match=says):
        definition({"direction": "cg-hz"}, **study)


def test_a_source_that_is_no_tuning_is_named():
    with pytest.raises(ConfigError, match=r"needs one \[tune\] table"):
        Tuning({"problems": "mgh/*"})
    with pytest.raises(ConfigError, match="is a study: run it with `optcore study`"):
        Tuning("five-papers")


def test_a_constant_of_a_formula_is_tuned():
    base = {"base": "cg-formula", "direction": {"beta": "T * u", "constants": {"T": 1, "u": 2}}}
    lines = {"direction.constants.t": {"low": 0, "high": 2}, "direction.constants.u": [3]}
    space = definition({"base": base, "direction": ["cg-hz"], **lines}).space
    chosen = {"direction.constants.T": 0.5, "direction.constants.u": "3"}
    assert space.solver(space.candidate(chosen)).direction.constants == {"T": 0.5, "u": 3}
    assert space.solver(space.candidate(chosen | {"direction": "cg-hz"})).direction.name == "cg-hz"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"repeats": 1000}, "fewer problems, repeats or trials"),
        ({"gtol": [1e-3, 1e-6]}, "one gtol"),
    ],
)
def test_too_many_runs_or_tolerances_are_refused(keys, message):
    with pytest.raises(ConfigError, match=message):
        Tuning({"problems": "mgh/*", "tune": {"base": "lbfgs", "direction": ["bfgs"]}} | keys)
