"""Restarts for any direction."""

import attrs

from optcore import Context, Direction, State, Step, Vector, parameter
from optcore_classic.wrappers.lending import Wrapper
from optcore_classic.wrapping import Wrapping


@attrs.frozen
class Restarted(Wrapper):
    """The direction `inner`, started afresh when |g.g_old| >= powell g.g, or after `period` steps.

    The test is Powell's (1977): it fires once successive gradients are far from orthogonal. With a
    preconditioner P its products are g.Pg_old and g.Pg. For a period alone, set `powell = "never"`.
    The inner direction loses its memory and sees no last step; the stepsize and search go on.
    It counts `restarted.powell` and `restarted.period`.
    """

    name = "restarted"
    inner: Direction = parameter("cg-hs", "the direction to restart", kind=Direction)
    powell: float | str = parameter(
        0.2, "restart at this |g.g_old| / g.g", kind=float, gt=0, choices=("never",)
    )
    period: int | str = parameter(
        "never",
        "restart this many steps after the last restart; n is the size of x",
        kind=int,
        ge=1,
        choices=("never", "n"),
    )

    def start(self, context: Context) -> "_SinceRestart":
        return _SinceRestart(self.inner.start(context), self, context)


@attrs.define
class _SinceRestart(Wrapping):
    direction: Restarted
    context: Context
    steps: int = 0

    def __call__(self, state: State) -> Vector:
        if state.last is not None and (reason := self._reason(state, state.last)):
            state.count(f"restarted.{reason}")
            old, self.inner = self.inner, self.direction.inner.start(self.context)
            self.inherit(old)
            self.steps, state = 0, state.without_last()
        self.steps += 1
        d: Vector = self.inner(state)
        return d

    def _reason(self, state: State, last: Step) -> str | None:
        period, powell = self.direction.period, self.direction.powell
        if self.steps == (self.context.n if period == "n" else period):
            return "period"
        if isinstance(powell, str):
            return None
        if self.context.preconditioned:
            z = state.precondition(state.g)
            overlap, size = state.kernels.dot(z, last.g), state.kernels.dot(z, state.g)
        else:
            overlap, size = state.gg - state.gy, state.gg
        return "powell" if abs(overlap) >= powell * size else None
