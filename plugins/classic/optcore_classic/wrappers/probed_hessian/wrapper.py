"""The direction `probed-hessian`."""

import math
from typing import Any

import attrs

from optcore import Context, Direction, Jump, Scaling, State, Step, Stop, Vector, parameter
from optcore_classic.wrappers.lending import Lending, Wrapper, innermost
from optcore_classic.wrappers.probed_hessian.root import Root
from optcore_classic.wrappers.probed_hessian.schedule import NEVER, SMALL, Schedule

_CUBIC = 0.01  # a step whose cubic term is under this share of s.y lies on a quadratic
_SETTLING = 2  # so many steps that do not are allowed for, just after a Hessian
_SHARES, _SUFFICIENT = [4.0**-k for k in range(1, 9)], 0.5  # of a step, and of its predicted fall
_GRACE = 200  # gradients for which a Hessian is kept longer on a quadratic; it doubles each time


@attrs.frozen
class ProbedHessian(Wrapper):
    """The direction `inner`; once it proves slow, in variables where the Hessian is the identity.

    The Hessian is measured after 200 gradients and ten times its own cost, or after a failed step.
    It is dense, banded or sparse, and comes from `hessp` or from differences of gradients (Curtis,
    Powell and Reid, 1974). With R R' its inverse, made positive definite, `inner`, the stepsize
    and the search start afresh in z, where x = R z. Their first step is Newton's.

    It is measured again as the run goes on, and less often while f behaves as a quadratic. One that
    needs more than `hessian_mb` is not built. It counts `NAME.dense-hessian`, and likewise `band`,
    `sparse` and `diagonal`, where NAME is the innermost direction.
    """

    name = "probed-hessian"
    inner: Direction = parameter("lbfgs", "the direction to help", kind=Direction)
    hessian_mb: float = parameter(
        256.0, "the most memory for the Hessian, in megabytes", gt=0, le=math.inf
    )

    def start(self, context: Context) -> "_Probing":
        return _Probing(
            self.inner.start(context), self.inner, context, budget=1e6 * self.hessian_mb
        )


@attrs.define(on_setattr=attrs.setters.NO_OP, kw_only=True)
class _Probing(Lending):
    budget: float  # in bytes
    schedule: Schedule | None = None  # begins at the first step
    due: int = 0  # until this gradient, the inner direction is left to itself
    x0: Vector | None = None  # kept for a small problem only
    curved: int = 0  # steps since the Hessian on which f was no quadratic
    grace: int = _GRACE
    failed: tuple[float, float] = (math.inf, math.inf)  # f and max|g| at the last failure
    unused: bool = False  # the scaling was found after a failure, and has led to no step yet

    def __call__(self, state: State) -> Vector:
        if state.njev < self.due:
            d: Vector = self.inner(state)
            return d
        if self.schedule is None:
            self.schedule = Schedule.start(self.context.n, self.budget, state.njev)
            self.x0 = state.x.copy() if self.context.n <= SMALL else None
        if self.unused or (self._is_due(state, self.schedule) and self._review(state, False)):
            self.unused, state = False, state.without_last()
            if self.scaling is None:
                state = state.rescale(Scaling())  # back to x, for the stepsize too
        self.due = self.schedule.due if self.scaling is None else 0
        return self.direct(state)

    def after_failure(self, state: State) -> Stop | Jump | None:
        """Go on with a fresh Hessian, unless the last failure got one and it led nowhere."""
        if answer := Lending.after_failure(self, state):
            return answer
        f, gmax = self.failed
        if self.schedule is None or self.schedule.due == NEVER:
            return None
        if state.f >= f - state.noise(1e-10) and state.gmax >= gmax / 2:
            return self._short_of_a_wall(state)
        self.failed, self.due = (state.f, state.gmax), 0
        self.unused = self._review(state, True)
        return Jump(state.x, restart=True) if self.unused else None

    def after_restart(self, old: Any) -> None:
        """A restart drops the Hessian, unless it was measured for this very restart."""
        self.schedule, self.x0, self.failed = old.schedule, old.x0, old.failed
        if old.unused:
            self.scaling, self.inner, self.unused = old.scaling, old.inner, True
        elif old.scaling is None:
            self.inherit(old.inner)

    def migrate(self, version: int, fields: dict[str, Any]) -> bool:
        """A Hessian that was in use is measured again at once."""
        if schedule := fields.get("schedule"):
            self.schedule, self.x0 = Schedule.start(self.context.n, self.budget), fields["x0"]
            self.schedule.due = 0 if fields["solve"] else schedule["due"]
            self.failed = tuple(fields["rescued"] or self.failed)  # type: ignore[assignment]
        return Lending.migrate(self, version, fields)

    def _short_of_a_wall(self, state: State) -> Jump | None:
        """A share of Newton's step that lowers f: before a wall, no step may be flat enough."""
        if not isinstance(root := self.scaling, Root):
            return None
        d = -root.times(root.transposed_times(state.g))
        for alpha in _SHARES:
            enough = max(-_SUFFICIENT * alpha * float(state.g.dot(d)), state.noise(1e-10))
            if state.f - state.value_at(x := state.x + alpha * d) > enough:
                return Jump(x)
        return None

    def _is_due(self, state: State, schedule: Schedule) -> bool:
        if not isinstance(self.scaling, Root) or state.last is None:
            return state.njev >= schedule.due
        # On a quadratic, what `inner` has learnt of an inexact Hessian is worth more than a copy.
        self.curved += not _is_quadratic(state, state.last)
        if self.curved > _SETTLING:
            return state.njev >= schedule.due
        if overdue := state.njev >= schedule.due + self.grace:  # short steps see no cubic term
            self.grace *= 2
        return overdue

    def _review(self, state: State, urgent: bool) -> bool:
        """Lend what the schedule finds; True if the variables have changed."""
        assert self.schedule is not None
        stale = isinstance(self.scaling, Root)
        if stale:
            self.release()  # first, so that two factors are never held at once
        found = self.schedule.review(state, self.context, self.x0, urgent)
        if found.scaling is not None:
            state.count(f"{innermost(self.wrapped)}.{found.form}-hessian")
        elif not stale:
            return False
        self.curved = 0
        self.lend(found.scaling)
        return True


def _is_quadratic(state: State, last: Step) -> bool:
    """Whether the trapezoid rule on the slopes gives the step's fall, on an unchanged face."""
    cubic = 2 * (last.f - state.f) + last.alpha * last.slope + state.gs
    return not last.altered and abs(cubic) <= _CUBIC * last.sy + state.noise(1e-10)
