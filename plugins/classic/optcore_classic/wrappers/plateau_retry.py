"""A second attempt from x0, for a run that has converged on a plateau and not at a minimum."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from optcore import (
    Context,
    Direction,
    Jump,
    Memory,
    Scaling,
    State,
    Stop,
    Vector,
    estimate,
    parameter,
)
from optcore_classic.wrappers.lending import Lending, Wrapper, innermost
from optcore_classic.wrappers.reach import reach

_MOST_VARIABLES = 200  # among more, one that f does not feel is no sign of a plateau
_VANISHED = 1e-12  # a share of the first f; nothing below it is worth a second attempt
_STILL_FALLING = 1e-3  # a last fall and a slope above this share of f show a stop on the way down
_FAR = 1e3  # x has run away once it is so many times the largest entry of x0
_OUTLYING = 30  # ... and the variables beyond so many times are those that ran
_LEVEL = 1e-8  # a curvature that counts as none, relative to f and to the sizes of the variables
_NUDGE = 1e-3  # the relative move over which one is measured
_FIRST_STEP = 0.1  # of each variable's size, at most
_LEAST_GRADIENTS = 500  # that a retry may take; or twice those of the first attempt
_SAME_LEVEL = 1e-4  # a retry this near the plateau, as a share of f, may be heading for it again
_PASSING = 3  # ... unless its last fall was so many times the gap, or it has made only so many


@attrs.frozen
class PlateauRetry(Wrapper):
    """The direction `inner`, run once more from x0 if it ends on a plateau.

    A long early step can saturate a model, so that f stops feeling a variable or x runs off to
    where f is level. The second attempt works in the units of x0, and its first step changes no
    variable by more than a tenth. The lower result stands.

    The attempt is given up when it nears the plateau's f again, or has taken twice the first
    one's gradients (at least 500) without passing it. There is no retry above 200 variables or
    under `max_step`. It counts `NAME.retry`, where NAME is the innermost direction.
    """

    name = "plateau-retry"
    inner: Direction = parameter("lbfgs", "the direction to run", kind=Direction)

    def start(self, context: Context) -> Callable[[State], Vector]:
        inner = self.inner.start(context)
        if context.n > _MOST_VARIABLES or context.max_step is not None:
            return inner
        return _Retrying(inner, self.inner, context)


@attrs.define
class _Attempt(Memory):
    """Began after step `k`, and must pass the plateau's `f` by gradient number `deadline`."""

    f: float
    deadline: int
    k: int = 0
    margin: float = 0.0  # within which f counts as the plateau's

    def is_lost(self, state: State) -> bool:
        if (gap := state.f - self.f) < 0:
            return False
        if gap < self.margin and state.last is not None and state.k > self.k + _PASSING:
            return state.last.f - state.f < _PASSING * gap or state.njev >= self.deadline
        return state.njev >= self.deadline


@attrs.define(on_setattr=attrs.setters.NO_OP)
class _Retrying(Lending):
    x0: Vector | None = None
    f0: float = 0.0
    attempt: _Attempt | None = None
    begins: bool = False  # the next step is the attempt's first

    def __call__(self, state: State) -> Vector:
        if self.attempt is None:
            if state.k == 0:
                self.x0, self.f0 = state.x.copy(), state.f
            d: Vector = self.inner(state)
            return d
        if self.attempt.is_lost(state):
            return np.zeros(self.context.n)  # a failure, which `after_failure` makes the end
        if self.begins:
            self.begins = False
            self.lend(_units_of_start(state))
        return self.direct(state)

    def after_failure(self, state: State) -> Stop | Jump | None:
        if self.attempt and self.attempt.is_lost(state):
            return Stop("The retry from a plateau found nothing lower.")
        return Lending.after_failure(self, state)

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        """The core keeps this ending, and returns to it unless the retry finds a lower one."""
        answer = Lending.after_success(self, state, stop)
        return (self._retry(state) or stop) if answer is stop else answer

    def before_giving_up(self, state: State) -> Jump | None:
        return Lending.before_giving_up(self, state) or self._retry(state)

    def after_restart(self, old: Any) -> None:
        self.x0, self.f0, self.attempt, self.begins = old.x0, old.f0, old.attempt, old.begins
        if old.scaling is not None:
            self.lend(old.scaling)
        self.inherit(old.inner)

    def migrate(self, version: int, fields: dict[str, Any]) -> bool:
        self.x0, self.f0 = fields.get("x0"), fields.get("f0", 0.0)
        if retry := fields.get("retry"):
            self.attempt, self.begins = _Attempt(**retry), fields["retry_begins"]
        return Lending.migrate(self, version, fields)

    def _retry(self, state: State) -> Jump | None:
        if self.attempt or self.x0 is None:
            return None
        scale = min(abs(state.f), self.f0 - state.f)
        if not (scale > _VANISHED * abs(self.f0) and self._on_plateau(state, self.x0, scale)):
            return None
        state.count(f"{innermost(self.wrapped)}.retry")
        deadline = state.njev + max(_LEAST_GRADIENTS, 2 * state.njev)
        self.attempt, self.begins = _Attempt(state.f, deadline, state.k, _SAME_LEVEL * scale), True
        return Jump(self.x0, restart=True)

    def _on_plateau(self, state: State, x0: Vector, scale: float) -> bool:
        """Whether f is level, for its `scale`: far out where x has run, or in a moved variable."""
        usual = estimate.sizes(0.0, x0, cap=math.inf)
        sizes = np.maximum(np.abs(state.x), np.maximum(usual, np.sort(usual)[len(usual) // 2]))
        fall = state.last.f - state.f if state.last else 0.0
        if min(fall, state.kernels.max_abs(state.g * sizes)) > _STILL_FALLING * scale:
            return False
        moved = state.x != x0 if state.held is None else (state.x != x0) & ~state.held
        return _ran_away(state, usual, scale) or _flat_in_a_variable(
            state, self.context, moved, sizes, scale
        )


def _units_of_start(state: State) -> Scaling | None:
    """Variables in proportion to x, in which the step -g changes none by over `_FIRST_STEP`."""
    usual = estimate.sizes(0.0, state.x, cap=math.inf)
    diagonal = usual * np.sqrt(_FIRST_STEP / np.abs(usual * state.g).max())
    return Scaling(diagonal=diagonal) if ((diagonal > 0) & (diagonal < np.inf)).all() else None


def _ran_away(state: State, usual: Vector, scale: float) -> bool:
    """Whether x is far out, and twice as far would raise f by little."""
    top = state.kernels.max_abs(usual)
    if state.kernels.max_abs(state.x) / top <= _FAR:
        return False
    further = np.where(np.abs(state.x) / top > _OUTLYING, 2 * state.x, state.x)
    return state.value_at(further) - state.f <= scale / 10


def _flat_in_a_variable(
    state: State, context: Context, moved: Any, sizes: Vector, scale: float
) -> bool:
    """Whether the slope in some variable that the run has `moved` stays put as x changes."""

    def unchanged(s: Vector, y: Vector) -> bool:
        response = (np.abs(y) * sizes)[moved].min(initial=np.inf)
        return bool(response < _LEVEL * scale * max(state.kernels.max_abs(s / sizes), _NUDGE))

    # The last step clears nearly every run, without a call.
    if state.last is not None and not unchanged(state.last.s, state.last.y):
        return False
    shares = _shares()[: context.n]
    s = _NUDGE * reach(state, context, sizes) * shares
    return unchanged(s, state.gradient_at(state.x + s) - state.g)


@functools.cache
def _shares() -> Vector:
    """Random weights, under which the responses of the gradient do not cancel."""
    return np.random.default_rng(0).uniform(0.25, 1, _MOST_VARIABLES)
