"""What the directions that wrap another one share."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from optcore import Context, Direction, Jump, Memory, Needs, Scaling, State, Stop, Vector
from optcore_classic.wrapping import Wrapping


class Wrapper(Direction):
    """Has the needs of its parameter `inner`."""

    inner: Direction

    @property
    def needs(self) -> Needs:
        return self.inner.needs

    @property
    def descends(self) -> bool:
        return self.inner.descends


def innermost(direction: Direction) -> str:
    """The name of the direction that does the work, after which the wrappers name their counts."""
    while isinstance(inner := getattr(direction, "inner", None), Direction):
        direction = inner
    return getattr(direction, "name", type(direction).__name__)


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Lending(Wrapping):
    """Runs the direction `wrapped` in the variables of `scaling`, if there is one."""

    version = 2  # version 1 was one memory, for lbfgs and both wrappers together

    wrapped: Direction
    context: Context
    scaling: Scaling | None = None

    def lend(self, scaling: Scaling | None) -> None:
        """Start the inner direction afresh in these variables."""
        context = self.context if scaling is None else self.context.rescale(scaling)
        self.release()
        self.scaling, self.inner = scaling, self.wrapped.start(context)

    def release(self) -> None:
        """Free the scaling and the inner memory, ahead of a `lend` that will replace them."""
        self.scaling, self.inner = None, self.wrapped

    def direct(self, state: State) -> Vector:
        """The inner direction's answer, in the variables of `state`."""
        if self.scaling is None:
            d: Vector = self.inner(state)
            return d
        d = np.asarray(self.inner(state.rescale(self.scaling)))
        return self.scaling.times(d) if d.shape == state.g.shape else d  # the core names the fault

    def after_failure(self, state: State) -> Stop | Jump | None:
        answer: Stop | Jump | None = self._relay(Wrapping.after_failure, state)
        return answer

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        answer: Stop | Jump = self._relay(Wrapping.after_success, state, stop)
        return answer

    def before_giving_up(self, state: State) -> Jump | None:
        answer: Jump | None = self._relay(Wrapping.before_giving_up, state)
        return answer

    def migrate(self, version: int, fields: dict[str, Any]) -> bool:
        return isinstance(self.inner, Memory) and self.inner.migrate(version, fields)

    def _relay(self, hook: Callable[..., Any], state: State, *more: Stop) -> Any:
        if self.scaling is None:
            return hook(self, state, *more)
        answer = hook(self, view := state.rescale(self.scaling), *more)
        if not isinstance(answer, Jump):
            return answer
        return Jump(state.x + self.scaling.times(answer.x - view.x), restart=answer.restart)
