"""Probes, counts, nesting, jumps and bounds: a broken part for each rule, and some sound ones."""

import math

import attrs
import numpy as np
import pytest

import optcore
from optcore import toolkit
from optcore.testing import check

CORE = optcore.Registry(discover=False)
BROKEN, SOUND = [], []


def breaks(rule, says, kind=None):
    def record(component):
        BROKEN.append(pytest.param(named(component), kind, rule, says, id=component.__name__))
        return component

    return record


def conforms(kind=None):
    def record(component):
        SOUND.append(pytest.param(named(component), kind, id=component.__name__))
        return component

    return record


def named(component):
    if isinstance(component, type):
        component.name = component.__name__
    return component


@breaks("probes", "gave value_at the shape (2, 1)", "direction")
def probes_a_column(state):
    state.value_at(state.x[:, None])
    return -state.g


@breaks("probes", "math domain error", "termination")
def trusts_its_probe(state):
    if math.log(1 / (1 + abs(state.value_at(state.x / 2 + 1e-9)))) > -1e-9:
        return optcore.Stop("Nearly zero.")


@breaks("ends", "still probing", "direction")
def probes_until_finite(state):
    reach = 1e-3 * np.abs(state.x)
    while state.value_at(state.x + reach) == np.inf:
        reach *= -1
    return -state.g


@breaks("bounds", "not finite", "direction")
def looks_over_the_wall(state):
    return -state.gradient_at(state.x * (1 - 1e-6))


@breaks("bounds", "ZeroDivisionError", "termination")
def divides_by_each_move(state):
    if state.last is not None and state.k < 3 and len(state.x) == 5:
        sum(1 / abs(move) for move in state.last.d.tolist())


@attrs.define
class Ahead(optcore.Memory):
    context: optcore.Context

    def __call__(self, state):
        x, context = state.x * (1 - 1e-6), self.context
        return -state.gradient_at(
            x if context.lower is None else x.clip(context.lower, context.upper)
        )


@conforms()
@attrs.frozen
class LooksWithinTheWalls(optcore.Direction):
    def start(self, context):
        return Ahead(context)


@breaks("hessian", "not downhill", "direction")
def assumes_convexity(state):
    return -state.g * (state.gg / (state.g @ state.hessian_times(state.g)))


@breaks("hessian", "gave hessian_times the shape (2, 2)", "direction")
def wants_the_whole_hessian(state):
    return -np.linalg.solve(state.hessian_times(np.eye(len(state.x))), state.g)


@conforms("direction")
def cauchy(state):
    curvature = state.g @ state.hessian_times(state.g)
    return -state.g * (state.gg / curvature if curvature > 0 else 1.0)


@breaks("preconditioner", "downhill", "direction")
def takes_it_for_a_diagonal(state):
    return -state.precondition(np.ones(len(state.x))) * state.g


@attrs.define(slots=False)
class Cached(optcore.Memory):
    preconditioned: bool

    def __call__(self, state):
        if self.preconditioned and not hasattr(self, "size"):
            self.size = state.gg / (state.g @ state.precondition(state.g))
        return -state.precondition(state.g) * getattr(self, "size", 1.0)


@breaks("preconditioner", "restored from a checkpoint")
@attrs.frozen
class ForgetsItsScale(optcore.Direction):
    def start(self, context):
        return Cached(context.preconditioned)


@breaks("counts", "no name", "direction")
def counts_a_number(state):
    state.count(1)
    return -state.g


@breaks("counts", "each counted a new name", "stepsize")
def counts_each_step_apart(state, line):
    state.count(f"step-{state.k}")
    return 1 / line.dmax


@conforms("line_search")
def counts_its_halvings(state, line, trial):
    alpha = toolkit.backtrack(line, trial, lambda alpha: 1e-4 * alpha * line.slope0)
    state.count(f"halvings-{round(np.log2(trial / (alpha or trial)))}")
    return alpha


@conforms()
@attrs.frozen
class MostlyUphill(optcore.Direction):
    descends = False

    def __call__(self, state):
        return -state.g if state.last is None else 0.01 * state.g


@breaks("descent", "were not downhill")
@attrs.frozen
class ClaimsDescent(MostlyUphill):
    descends = True


@breaks("descends", "a convex f rose")
@attrs.frozen
class WrongSign(MostlyUphill):
    def __call__(self, state):
        return -state.g if state.last is None else state.g + 0.5 * state.last.d


@breaks("definition", "descends is a method")
@attrs.frozen
class NoProperty(MostlyUphill):
    def descends(self):
        return False


@conforms()
@attrs.frozen
class HasAHelperOfThatName(optcore.Direction):
    def descends(self, d, g):
        return d @ g < 0

    def __call__(self, state):
        return -state.g if self.descends(-state.g, state.g) else state.g * np.nan


@conforms("line_search")
def relies_on_a_downhill_line(state, line, trial):
    assert line.slope0 < 0
    return toolkit.backtrack(line, trial, lambda alpha: 1e-4 * alpha * line.slope0)


@attrs.frozen
class Downhill(optcore.Direction):
    name = "downhill"

    def __call__(self, state):
        return -state.g


@attrs.frozen
class Wolfe(optcore.LineSearch):
    name = "plain-wolfe"
    guarantees = optcore.Guarantees(decrease=1e-4, curvature=0.9)

    def __call__(self, state, line, trial):
        def judge(alpha):
            if toolkit.change(line, alpha) > 1e-4 * alpha * line.slope0:
                return "long"
            left = line.slope(alpha) / line.slope0
            return "good" if left <= 0.9 else "short" if left > 0 else "long"

        return toolkit.bracket(line, trial, judge)


@attrs.define
class Passing(optcore.Memory):
    inner: object

    def __call__(self, *arguments):
        return self.inner(*arguments)


@breaks("nesting", "must define __call__ or start")
@attrs.frozen
class NeverStartsIt(optcore.Direction):
    inner: optcore.Direction = optcore.parameter(Downhill(), kind=optcore.Direction)

    def __call__(self, state):
        return self.inner(state)


@conforms()
@attrs.frozen
class StartsIt(optcore.Direction):
    inner: optcore.Direction = optcore.parameter(kind=optcore.Direction)

    def start(self, context):
        return Passing(self.inner.start(context))


@conforms()
@attrs.frozen
class PassesItOn(optcore.LineSearch):
    inner: optcore.LineSearch = optcore.parameter(Wolfe(), kind=optcore.LineSearch)

    @property
    def guarantees(self):
        return self.inner.guarantees

    def start(self, context):
        return Passing(self.inner.start(context))


@breaks("nesting", "against curvature = 0.9")
@attrs.frozen
class PromisesForIt(PassesItOn):
    guarantees = Wolfe.guarantees


@breaks("jumps", "gave Jump the shape (1, 2)", "termination")
def jumps_to_a_row(state):
    return optcore.Jump(state.x[None, :] / 2) if state.k == 1 else None


@breaks("jumps", "not finite", "termination")
def jumps_to_nowhere(state):
    return optcore.Jump(state.x * np.nan) if state.k == 1 else None


@conforms("termination")
def jumps_now_and_then(state):
    return optcore.Jump(state.x / 2, restart=state.k == 4) if state.k in (1, 4) else None


@attrs.define
class History(optcore.Memory):
    gradients: dict = attrs.Factory(dict)

    def __call__(self, state):
        self.gradients[str(state.k)] = state.gg
        if state.last is None:
            state.count("history.start")
            return -state.g
        return -state.g * min(1.0, 1 + self.gradients[str(state.k - 1)])


@breaks("jumps", "KeyError")
@attrs.frozen
class ExpectsToSeeEveryStep(optcore.Direction):
    def start(self, context):
        return History()


@attrs.define
class Answering(optcore.Memory):
    part: optcore.Direction

    def __call__(self, state):
        return -state.g

    def after_failure(self, state):
        return self.part.failure(state)

    def after_success(self, state, stop):
        return self.part.success(state, stop)

    def after_restart(self, old):
        self.part.restart(old)


@conforms()
@attrs.frozen
class Listens(optcore.Direction):
    def start(self, context):
        return Answering(self)

    def failure(self, state):
        return optcore.Jump(state.x, restart=True)

    def success(self, state, stop):
        return stop

    def restart(self, old):
        assert isinstance(old, Answering)


@breaks("jumps", "jumped away from over 20 successes")
@attrs.frozen
class NeverContent(Listens):
    def success(self, state, stop):
        return optcore.Jump(state.x * 0.99)


@breaks("events", "after_success returned None")
@attrs.frozen
class DropsTheSuccess(Listens):
    def success(self, state, stop):
        pass


@breaks("events", "after_failure returned True")
@attrs.frozen
class AnswersAFailureWithAFlag(Listens):
    def failure(self, state):
        return True


@breaks("events", "after_restart raised AttributeError")
@attrs.frozen
class InheritsWhatIsNotThere(Listens):
    def restart(self, old):
        old.pairs.clear()


@attrs.define
class Insists(optcore.Memory):
    def __call__(self, state):
        return -state.g

    def before_giving_up(self, state):
        return optcore.Stop("Not yet.")


@breaks("events", "before_giving_up returned Stop")
@attrs.frozen
class AnswersTheEndWithAStop(optcore.Direction):
    def start(self, context):
        return Insists()


@pytest.mark.parametrize(("component", "kind", "rule", "says"), BROKEN)
def test_a_fault_is_named(component, kind, rule, says):
    first, *_ = check(component, kind=kind, registry=CORE)
    assert (first.rule, says in first.problem) == (rule, True), first


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("component", "kind"), SOUND)
def test_a_sound_part_passes(component, kind):
    registry = None if component is relies_on_a_downhill_line else CORE  # with momentum partners
    assert check(component, kind=kind, registry=registry) == []
