"""What the kit accepts, what it lets pass, and what it tells."""

import re

import attrs
import numpy as np
import pytest

import optcore
from optcore.testing import assert_conforms, check

CORE = optcore.Registry(discover=False)


@attrs.frozen
class LiuStorey(optcore.Direction):
    name = "my-liu-storey"

    def __call__(self, state):
        last = state.last
        if last is None:
            return -state.g
        return state.gy / -last.slope * last.d - state.g


def dai_yuan(state):
    last = state.last
    return -state.g if last is None else state.gg / last.dy * last.d - state.g


def textbook_armijo(state, line, trial):
    while line.value(trial) > line.f0 + 1e-4 * trial * line.slope0:
        trial /= 2
    return trial


def bare_barzilai_borwein(state, line):
    return 0.1 if state.last is None else state.last.ss / state.last.sy


def crashes(state, line):
    raise RuntimeError("a partner's own bug")


@attrs.frozen
class NeedsCurvature(optcore.Direction):
    name = "needs-curvature"
    needs = optcore.Needs(curvature=1.0)

    def __call__(self, state):
        last = state.last
        return -state.g if last is None else -state.g * np.sqrt(np.divide(last.ss, last.sy))


@attrs.frozen
class Required(optcore.Stepsize):
    name = "required"
    value: float = optcore.parameter(gt=2, lt=3)

    def start(self, context):
        if context.gradient == "differences":
            raise optcore.ConfigError("This needs a gradient.")
        return self.__call__

    def __call__(self, state, line):
        return self.value


@pytest.mark.parametrize(
    ("component", "kind"),
    [
        (LiuStorey(), None),
        (NeedsCurvature, None),
        (Required, None),
        (dai_yuan, "direction"),
        (textbook_armijo, "line-search"),
        ("CG_HZ", None),
    ],
)
def test_plain_formulas_pass_as_they_are_written(component, kind):
    assert check(component, kind=kind) == []


def test_a_broken_partner_is_not_held_against_it():
    class Plugin:
        @optcore.hookimpl
        def optcore_stepsizes(self):
            return [crashes]

    assert check(LiuStorey, registry=optcore.Registry({"other": Plugin()}, discover=False)) == []


def test_the_input_shown_is_true_of_the_function_shown():
    (failure,) = check(bare_barzilai_borwein, kind="stepsize", registry=CORE)[:1]
    assert failure.input.startswith("f = sum i cos(x_i); x0 = [")
    x0, x, g = (
        np.array(re.search(rf"\b{name} = \[(.*?)\]", failure.input)[1].split(","), float)
        for name in ("x0", "x", "g")
    )
    i = np.array([1, 2])
    np.testing.assert_allclose(g, -i * np.sin(x), rtol=1e-4)
    sy = float(re.search(r"last.sy = (\S+),", failure.input)[1])
    assert sy == pytest.approx((x - x0) @ (g + i * np.sin(x0)), rel=1e-3)
    assert sy < 0


def test_assert_conforms_raises_with_the_rule_input_and_hint():
    with pytest.raises(AssertionError, match=r"(?s)'negative-curvature'.*input: f =.*hint: .*sy"):
        assert_conforms(bare_barzilai_borwein, kind="stepsize", registry=CORE)


@pytest.mark.parametrize(
    ("component", "kind", "cause"),
    [
        ("cg-hzz", None, "Did you mean 'cg-hz'"),
        (dai_yuan, None, "needs kind="),
        (dai_yuan, "direciton", "Did you mean 'direction'"),
        (3, None, "Expected a component"),
        (dict, "direction", "Expected a component"),
        (optcore.Solver.from_config("lbfgs"), None, "Expected a component"),
        (LiuStorey(), "stepsize", "is a direction, not a stepsize"),
    ],
)
def test_bad_arguments_are_errors_not_failures(component, kind, cause):
    with pytest.raises(optcore.ConfigError, match=cause):
        check(component, kind=kind)


def fails_in_lent_variables(state):
    if "Rescaled" in type(state).__name__:
        raise KeyError("no such variables")
    return dai_yuan(state)


@pytest.mark.parametrize("wrapper", ["probed-hessian", "plateau-retry"])
def test_a_direction_is_run_in_the_variables_that_each_wrapper_lends(wrapper):
    class Plugin:
        @optcore.hookimpl
        def optcore_directions(self):
            return [optcore.Registry.default().get("direction", n) for n in (wrapper, "lbfgs")]

    assert check(fails_in_lent_variables, kind="direction", registry=CORE) == []
    registry = optcore.Registry({"other": Plugin()}, discover=False)
    (failure,) = check(fails_in_lent_variables, kind="direction", registry=registry)
    assert failure.rule == "wrapped"
    assert f"inside the direction {wrapper!r}" in failure.input
