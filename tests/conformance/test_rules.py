"""Each rule can fail: components with one deliberate fault, of the sort that authors make."""

import math
import re
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import pytest

import optcore
from optcore import toolkit
from optcore.testing import check
from optcore.testing._faults import HINTS

CORE = optcore.Registry(discover=False)
BROKEN = []


def breaks(rule, says, kind=None):
    def record(component):
        if kind is None and not hasattr(component, "name") and says != "no name":
            component.name = component.__name__
        BROKEN.append(pytest.param(component, kind, rule, says, id=component.__name__))
        return component

    return record


def armijo(line, trial):
    return toolkit.backtrack(line, trial, lambda alpha: 1e-4 * alpha * line.slope0)


@attrs.frozen
class Downhill(optcore.Direction):
    def __call__(self, state):
        return -state.g


@attrs.frozen
class Backtracking(optcore.LineSearch):
    def __call__(self, state, line, trial):
        return armijo(line, trial)


@breaks("definition", "no name")
@attrs.frozen
class Nameless(Downhill):
    pass


@breaks("definition", "weight is not a field")
class Undecorated(Downhill):
    weight: float = optcore.parameter(1.0)


@breaks("definition", "unhashable")
@attrs.frozen
class ListParameter(Downhill):
    weights: list = attrs.Factory(list)


@breaks("definition", "guarantees is a method")
@attrs.frozen
class NoProperty(Backtracking):
    def guarantees(self):
        return optcore.Guarantees(decrease=1e-4)


@breaks("output", "shape (2, 1)", "direction")
def column(state):
    return -state.g[:, None]


@breaks("output", "not finite", "direction")
def undefined_later(state):
    return -state.g * (np.nan if state.k == 1 and state.last else 1)


@breaks("output", "ZeroDivisionError", "direction")
def divides_by_zero(state):
    return -state.g if state.last is None else -state.g * (1 / (state.k - state.k))


@breaks("output", "test_rules.py, line", "direction")
def forgets_the_start(state):
    return state.gg / state.last.gg * state.last.d - state.g


@breaks("output", "not positive", "stepsize")
def negative_step(state, line):
    return line.slope0 / line.dd


@breaks("output", "positional argument", "stepsize")
def wrong_signature(state):
    return 1.0


@breaks("output", "returned None", "line_search")
def never_finds(state, line, trial):
    armijo(line, trial)


@breaks("output", "returned False", "termination")
def answers_with_a_bool(state):
    return state.gmax < 1e-9


@breaks("output", "SystemExit", "stepsize")
def exits(state, line):
    raise SystemExit(0)


@breaks("descent", "not downhill", "direction")
def uphill(state):
    return state.g.copy()


@breaks("descent", "were not downhill", "direction")
def uphill_after_the_start(state):
    return -state.g if state.last is None else state.g + 0.1 * state.last.d


@breaks("read-only", "read-only", "direction")
def negates_in_place(state):
    return np.negative(state.g, out=state.g)


@breaks("read-only", "changed state.last.d", "direction")
def updates_the_old_direction(state):
    if state.last is None:
        return -state.g
    d = state.last.d
    d *= state.gg / state.last.gg
    d -= state.g
    return d


@breaks("read-only", "State.seen", "termination")
def marks_the_state(state):
    state.seen = True


@breaks("read-only", "changed line.d", "stepsize")
def normalises_the_line(state, line):
    line.d[:] /= line.dmax
    return 1.0


@breaks("read-only", "set line.slope0", "line_search")
def weakens_the_slope(state, line, trial):
    line.slope0 /= 2
    return armijo(line, trial)


@attrs.define
class Average(optcore.Memory):
    gradients: list = attrs.Factory(list)
    copy: bool = True

    def __call__(self, state):
        self.gradients.append(state.g.copy() if self.copy else state.g)
        return -state.g * (1 + 1 / len(self.gradients))


@breaks("lent-arrays", "keeps state.g")
@attrs.frozen
class KeepsTheGradient(optcore.Direction):
    def start(self, context):
        return Average(copy=False)


@breaks("fresh-memory", "another answer")
@attrs.frozen
class ClassMemory(optcore.Stepsize):
    """Resets itself at each start, so only runs that overlap show the fault."""

    lowest: ClassVar = [0.0]

    def __call__(self, state, line):
        self.lowest[0] = state.gmax if state.last is None else min(self.lowest[0], state.gmax)
        return 1 / self.lowest[0]


@breaks("fresh-memory", "assigns to a frozen object")
@attrs.frozen
class CountsInItself(optcore.Stepsize):
    calls: int = 0

    def __call__(self, state, line):
        self.calls += 1
        return 1 / self.calls


@attrs.define
class Patience(optcore.Memory):
    values: list

    def __call__(self, state):
        self.values.append(state.f)
        return optcore.Stop("Enough.") if len(self.values) > 10**6 else None


@breaks("fresh-memory", "changed the memory of another")
@attrs.frozen
class SharedList(optcore.Termination):
    """Never fires within the kit's short runs, so its answers show nothing."""

    values: ClassVar = []

    def start(self, context):
        return Patience(self.values)


@breaks("checkpoint", "cannot be put in a checkpoint")
@attrs.frozen
class Closure(optcore.Direction):
    def start(self, context):
        memory = Average()
        return lambda state: memory(state)


@attrs.define(slots=False)
class HiddenCount(optcore.Memory):
    def __call__(self, state):
        self.count = getattr(self, "count", 0) + 1
        return -state.g / self.count


@breaks("checkpoint", "restored from a checkpoint")
@attrs.frozen
class MemoryOutsideFields(optcore.Direction):
    def start(self, context):
        return HiddenCount()


def local_class():
    @attrs.frozen
    class Local(Downhill):
        pass

    return Local


breaks("pickle", "local")(local_class())


@breaks("config", "unequal")
@attrs.frozen
class Percent(Downhill):
    share: float = attrs.field(default=50.0, converter=lambda value: value / 100)


@breaks("config", "not JSON serializable")
@attrs.frozen
class FunctionParameter(Downhill):
    transform: object = math.sqrt


@breaks("restart", "'NoneType' object", "direction")
def looks_at_k_for_the_start(state):
    if state.k == 0:
        return -state.g
    return -state.g * (state.last.dd / state.last.dd)


@attrs.define
class History(optcore.Memory):
    values: list = attrs.Factory(list)

    def __call__(self, state, line, trial):
        self.values.append(state.f)
        return armijo(line, trial) if len(self.values) == state.k + 1 else None


@breaks("restart", "returned None")
@attrs.frozen
class OneCallEachStep(optcore.LineSearch):
    def start(self, context):
        return History()


@breaks("negative-curvature", "not positive", "stepsize")
def bare_barzilai_borwein(state, line):
    return 1 / state.gmax if state.last is None else state.last.ss / state.last.sy


@breaks("negative-curvature", "ZeroDivisionError", "stepsize")
def forgets_zero_curvature(state, line):
    return 1 / state.gmax if state.last is None else state.last.ss / abs(state.last.sy)


@breaks("negative-curvature", "not finite", "direction")
def root_of_the_curvature(state):
    return -state.g if state.last is None else -state.g * np.sqrt(state.last.ss / state.last.sy)


@breaks("non-finite", "not positive", "line_search")
def interpolates_through_infinity(state, line, trial):
    if line.value(trial) == math.inf:
        return -line.slope0 * trial**2 / (2 * (line.value(trial) - line.f0 - trial * line.slope0))
    return armijo(line, trial)


@breaks("non-finite", "step nan", "stepsize")
def probes_blindly(state, line):
    probe = 1 / line.dmax
    return probe * -line.slope0 / (abs(line.slope(probe)) - line.slope0)


@breaks("scale", "returned None", "line_search")
def absolute_epsilon(state, line, trial):
    return None if line.slope0 > -1e-20 else armijo(line, trial)


@breaks("scale", "ZeroDivisionError", "termination")
def relative_to_f(state):
    return optcore.Stop("Small.", True) if state.gmax / abs(state.f) < 1e-9 else None


@breaks("guarantees", "against curvature = 0.9")
@attrs.frozen
class ClaimsWolfe(Backtracking):
    guarantees = optcore.Guarantees(decrease=1e-4, curvature=0.9)


@breaks("guarantees", "decrease = 0.4 allows")
@attrs.frozen
class ClaimsMoreDecrease(Backtracking):
    guarantees = optcore.Guarantees(decrease=0.4)


@breaks("guarantees", "strong")
@attrs.frozen
class ClaimsStrongWolfe(optcore.LineSearch):
    guarantees = optcore.Guarantees(curvature=0.1, strong=True)

    def __call__(self, state, line, trial):
        weak = optcore.Registry.default().get("line_search", "wolfe")(c2=0.1)
        return weak(state, line, trial)


@breaks("guarantees", "decrease = 0.0001 allows")
@attrs.frozen
class ClaimsMonotone(optcore.LineSearch):
    guarantees = optcore.Guarantees(decrease=1e-4)

    def start(self, context):
        return optcore.Registry.default().get("line_search", "gll")().start(context)


@breaks("ends", "still trying", "line_search")
def only_ever_shrinks(state, line, trial):
    while line.value(trial) >= line.f0 or line.slope(trial) < 0.9 * line.slope0:
        trial /= 2
    return trial


@attrs.frozen
class TrustsTheSearch(Downhill):
    name = "trusts-the-search"

    def __call__(self, state):
        if state.last is not None and state.last.slope < -1e-3 and state.f > state.last.f + 10:
            raise RuntimeError("f rose")
        return -state.g


@pytest.mark.parametrize(("component", "kind", "rule", "says"), BROKEN)
def test_a_fault_is_named(component, kind, rule, says):
    first, *_ = check(component, kind=kind, registry=CORE)
    assert first.rule == rule
    assert says in first.problem
    assert all(part in str(first) for part in (repr(rule), first.hint, first.input.split("\n")[0]))


def test_a_fault_that_only_a_registered_partner_shows():
    assert check(TrustsTheSearch, registry=CORE) == []
    (failure,) = check(TrustsTheSearch)
    assert failure.rule == "partners"
    assert "beside the line_search 'none'" in failure.input


def test_every_rule_has_a_broken_component_and_a_row_in_the_manual():
    others = Path(__file__).with_name("test_abilities.py").read_text("utf-8")
    broken = {param.values[2] for param in BROKEN} | set(re.findall(r'@breaks\("(.*?)"', others))
    assert broken | {"partners", "wrapped"} == set(HINTS)
    page = (Path(__file__).parents[2] / "docs" / "conformance.md").read_text("utf-8")
    assert set(HINTS) <= set(re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE))
