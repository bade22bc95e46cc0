"""The pairs, with a Hessian under them once they prove slow, and a retry from a plateau."""

from typing import Any

import attrs
import numpy as np

from optcore import Context, Jump, State, Stop, Vector
from optcore_classic.directions.pairs import Pairs
from optcore_classic.wrappers.plateau_retry import Retry, cautious_start, on_plateau
from optcore_classic.wrappers.probed_hessian.rescue import rescue
from optcore_classic.wrappers.probed_hessian.schedule import NEVER, SMALL, Schedule

_QUADRATIC = 4  # so many pairs, all conjugated, show that the Hessian is not changing


@attrs.define(on_setattr=attrs.setters.NO_OP, kw_only=True)
class Adaptive(Pairs):
    """Is just the pairs, except at the steps that are `due`."""

    context: Context
    schedule: Schedule | None
    due: int = 0  # in gradients
    x0: Vector | None = None  # kept for a small problem only
    f0: float = 0.0
    retry: Retry | None = None
    retry_begins: bool = False
    rescued: tuple[float, float] | None = None  # f and max|g| at the last failure

    def __call__(self, state: State) -> Vector:
        if state.njev < self.due:
            return Pairs.__call__(self, state)
        d = self._attend(state)
        self.due = self.schedule.due if self.schedule else NEVER
        if self.retry and state.f >= self.retry.f:
            self.due = min(self.due, self.retry.deadline)
        return d

    def after_failure(self, state: State) -> Stop | Jump | None:
        """Try a step with a fresh Hessian, unless the last one led nowhere."""
        if self.retry and self.retry.lost(state):
            return Stop("The retry from a plateau found nothing lower.")
        if self.schedule is None or self.schedule.due == NEVER:
            return None
        if self.rescued:
            f, gmax = self.rescued
            if state.f >= f - state.noise(1e-10) and state.gmax >= gmax / 2:
                return None
        self.rescued, self.due = (state.f, state.gmax), 0
        if not self._review(state, self.schedule, urgent=True):
            return None
        x = rescue(state, self.context, self.without_pairs(state))
        return None if x is None else Jump(x)

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        """Start again, once, if this is a plateau. The core keeps the lower of the two results."""
        if self.retry or not self.direction.retry or self.x0 is None:
            return stop
        if not on_plateau(state, self.context, self.x0, self.f0, self):
            return stop
        state.count("lbfgs.retry")
        self.retry, self.retry_begins, self.rescued = Retry.after(state), True, None
        if self.schedule:
            self.schedule = Schedule.start(self.context.n, self.schedule.budget, state.njev)
        return Jump(self.x0, restart=True)

    def after_restart(self, old: Any) -> None:
        """Keep what is known of the run; only the pairs and H0 start afresh."""
        self.schedule, self.x0, self.f0 = old.schedule, old.x0, old.f0
        self.retry, self.retry_begins, self.rescued = old.retry, old.retry_begins, old.rescued

    def _attend(self, state: State) -> Vector:
        if state.k == 0 and self.context.n <= SMALL:
            self.x0, self.f0 = state.x.copy(), state.f
        if self.retry and self.retry.lost(state):
            return np.zeros(self.context.n)  # a failure, which `after_failure` makes the end
        if self.retry_begins and self.x0 is not None:
            self.retry_begins = False
            self.shape, d = cautious_start(state, self.x0)
        elif (schedule := self._due(state)) and self._review(state, schedule, urgent=False):
            d = self.without_pairs(state)
        else:
            return Pairs.__call__(self, state)
        # These steps know their length, and the trial without a last step is 1 / max|g|.
        return d * state.gmax if state.last is None else d

    def _due(self, state: State) -> Schedule | None:
        if self.solve and self.conjugated + 2 >= self.added >= _QUADRATIC:
            return None  # pairs that mend an inexact Hessian are worth more than the same again
        return self.schedule if self.schedule and state.njev >= self.schedule.due else None

    def _review(self, state: State, schedule: Schedule, urgent: bool) -> bool:
        """Take what the schedule finds as H0; True if that is a Hessian, under no pairs yet."""
        if self.solve:
            self.forget()  # first, so that two factors are never held at once
        finding = schedule.review(state, self.context, self.x0, urgent)
        if finding.inverse:
            self.forget()
            self.solve = finding.inverse
        elif finding.diagonal is not None:
            self.shape = finding.diagonal
        return finding.inverse is not None
