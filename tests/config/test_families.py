"""A problem's arguments, measures and picture."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pytest

import optcore
from optcore import ConfigError, Parameter, Problem, ProblemSpec


def bowl(
    n,
    start_at: Annotated[float, Parameter(gt=0, doc="each entry of x0")] = 1.0,
    file: "Annotated[str | None, Parameter(is_path=True)]" = None,
    scale=1,
):
    return Problem(lambda x: scale * x @ x, np.full(n, start_at), measures={"file": lambda x: file})


BOWL = ProblemSpec("toy/bowl", bowl, 2, range(1, 9))


def test_arguments_reach_the_builder_in_any_spelling():
    problem = BOWL(3, **{"Start-At": 2}, scale=5, file=Path("a.png"))
    assert (problem.name, problem.fun(problem.x0)) == ("toy/bowl", 60)
    assert problem.measures["file"](problem.x0) == "a.png"


def test_arguments_are_described():
    assert [(a.name, a.default, a.allowed) for a in BOWL.arguments()] == [
        ("start_at", 1.0, "a number > 0"),
        ("file", None, "the path of a file"),
        ("scale", 1, "anything"),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scal": 2}, "Did you mean 'scale'. Known: file, scale, start_at"),
        ({"start_at": -1}, "toy/bowl: start_at must be a number > 0, not -1"),
        ({"start_at": 1, "start-at": 2}, "given twice"),
        ({"file": 3}, "must be the path of a file"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    with pytest.raises(ConfigError, match=message):
        BOWL(**arguments)


def test_a_missing_argument_is_named_and_a_builder_may_take_any():
    spec = ProblemSpec("toy/open", lambda n, scale, **more: bowl(n, scale=scale, **more), 1)
    with pytest.raises(ConfigError, match="needs the argument 'scale'"):
        spec()
    assert spec(scale=1, start_at=4).x0 == [4]


def test_a_problem_that_is_no_family_takes_none():
    with pytest.raises(ConfigError, match=r"mgh/wood: unknown argument 'seed'\. Known: none"):
        optcore.problem("mgh/wood", seed=1)


@pytest.mark.parametrize("extra", [{"measures": [abs]}, {"measures": {"a": 1}}, {"draw": "x"}])
def test_measures_and_draw_must_be_functions(extra):
    with pytest.raises(ConfigError, match="function of"):
        Problem(sum, [1.0], **extra)
