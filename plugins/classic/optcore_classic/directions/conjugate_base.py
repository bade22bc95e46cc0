"""What the conjugate gradient directions share: restart rules, and the user's preconditioner."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import attrs

from optcore import Context, Direction, Memory, Needs, State, Step, Vector, parameter

_POWELL = 0.2


class _ScaledState(NamedTuple):
    """A state's products in the variables P^(-1/2) x: `gg` is g.Pg and `gy` is g.Py."""

    gg: float
    gy: float
    gd: float
    gs: float


class _ScaledStep(NamedTuple):
    """A step's products in those variables: `yy` is y.Py and `dd` is d.P^-1 d."""

    gg: float
    yy: float
    dd: float
    dy: float
    slope: float


Now: TypeAlias = State | _ScaledState
Last: TypeAlias = Step | _ScaledStep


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
    """d = -Pg + beta d_old, for one use of P a step."""

    k: int = -1  # of the last call, at which these two held:
    z: Vector | None = None  # P g
    dd: float = 0.0  # d.P^-1 d

    def __call__(self, state: State) -> Vector:
        last, z = state.last, state.precondition(state.g)
        gg = state.kernels.dot(state.g, z)
        beta, d, dd = 0.0, None, gg
        if last is not None:
            now, before = self._products(state, last, z, gg)
            if not self._restarts(state, last, now):
                beta, d = self.direction.beta(now, before), last.d
                dd += beta * (beta * before.dd - 2 * state.gd)
        self.k, self.z, self.dd = state.k, z, dd
        return state.kernels.direction(z, beta, d)

    def _products(
        self, state: State, last: Step, z: Vector, gg: float
    ) -> tuple[_ScaledState, _ScaledStep]:
        dot, follows = state.kernels.dot, self.k == state.k - 1
        old_z = self.z
        if old_z is None or not follows or last.altered:
            old_z = state.precondition(last.g)
        old_gg = dot(last.g, old_z)
        # P has no inverse at hand. If bounds or a jump changed d, so that the recurrence for
        # d.P^-1 d is off, Cauchy-Schwarz still gives the bound that descent rests on.
        dd = max(self.dd * follows, state.gd * (state.gd / gg))
        if old_gg > 0:
            dd = max(dd, last.slope * (last.slope / old_gg))
        return (
            _ScaledState(gg, dot(last.y, z), state.gd, state.gs),
            _ScaledStep(old_gg, dot(last.y, z - old_z), dd, last.dy, last.slope),
        )
