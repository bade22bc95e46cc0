"""What the conjugate gradient directions share: restart rules, and the user's preconditioner."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs

from optcore import Context, Direction, Memory, Needs, State, Step, Vector, parameter
from optcore.toolkit import Preconditioned, Products, StepProducts

_POWELL = 0.2

Now: TypeAlias = State | Products
Last: TypeAlias = Step | StepProducts


@attrs.frozen
class Conjugate(Direction):
    """d = -g + beta d_old; with a preconditioner P, the same in the variables P^(-1/2) x."""

    restart: str = parameter(
        "never",
        "when to take -g: every n steps; when |g.g_old| >= 0.2 g.g (Powell); or after 6n steps "
        "or 3 in a row on which f turned quadratic (Dai and Kou)",
        choices=("never", "every-n", "powell", "dai-kou"),
    )

    @property
    def needs(self) -> Needs:
        return Needs(curvature=1.0)

    def beta(self, state: Now, last: Last) -> float:
        raise NotImplementedError

    def start(self, context: Context) -> Callable[[State], Vector]:
        if context.preconditioned:
            return _Preconditioned(self)
        return self.__call__ if self.restart == "never" else _Restarts(self)

    def __call__(self, state: State) -> Vector:
        last = state.last
        if last is None:
            return state.kernels.direction(state.g)
        return state.kernels.direction(state.g, self.beta(state, last), last.d)


@attrs.define
class _Restarts(Memory):
    direction: Conjugate
    steps: int = 0
    quadratic_steps: int = 0

    def __call__(self, state: State) -> Vector:
        if state.last is None or self._restarts(state, state.last, state):
            return state.kernels.direction(state.g)
        return self.direction(state)

    def _restarts(self, state: State, last: Step, products: Now) -> bool:
        if not self._due(state, last, products):
            return False
        self.steps = self.quadratic_steps = 0
        state.count(f"{self.direction.name}.restart")
        return True

    def _due(self, state: State, last: Step, products: Now) -> bool:
        self.steps += 1
        rule = self.direction.restart
        if rule == "never":
            return False
        if rule == "every-n":
            return self.steps >= len(state.x)
        if rule == "powell":
            return abs(products.gg - products.gy) >= _POWELL * products.gg
        trapezoid = last.alpha * (last.slope + state.gd) / 2
        quadratic = abs(state.f - last.f - trapezoid) <= 1e-3 * abs(trapezoid)
        self.quadratic_steps = self.quadratic_steps + 1 if quadratic else 0
        return self.steps >= 6 * len(state.x) or self.quadratic_steps == 3 != self.steps


@attrs.define
class _Preconditioned(_Restarts):
    """d = -Pg + beta d_old."""

    version = 2
    metric: Preconditioned = attrs.field(factory=Preconditioned)

    def __call__(self, state: State) -> Vector:
        now, beta = self.metric.products(state), 0.0
        if state.last and now.last and not self._restarts(state, state.last, now):
            beta = self.direction.beta(now, now.last)
        return self.metric.direction(state, now, beta)

    def migrate(self, version: int, fields: dict[str, Any]) -> bool:
        self.steps, self.quadratic_steps = fields["steps"], fields["quadratic_steps"]
        self.metric = Preconditioned(fields["k"], fields["z"], fields["dd"])
        return True
