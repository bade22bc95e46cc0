"""Momentum: directions that may go uphill, and are meant for a constant step with no search."""

from math import sqrt

import attrs

from optcore import Context, Direction, Memory, State, Step, Vector, parameter


@attrs.frozen
class HeavyBall(Direction):
    """d = -g + momentum d_old (Polyak, 1964).

    With a constant step a and the search `none`, that is x+ = x - a g + momentum (x - x_old). On a
    quadratic with curvatures from m to L, the best pair is a = 4 / (sqrt(L) + sqrt(m))^2 and
    momentum = ((sqrt(L) - sqrt(m)) / (sqrt(L) + sqrt(m)))^2.
    """

    name = "heavy-ball"
    momentum: float = parameter(0.9, "the share of the last direction to keep", ge=0, lt=1)

    @property
    def descends(self) -> bool:
        return self.momentum == 0

    def __call__(self, state: State) -> Vector:
        if state.last is None:
            return state.kernels.direction(state.g)
        return state.kernels.direction(state.g, self.momentum, state.last.d)


@attrs.frozen
class Nesterov(Direction):
    """The accelerated gradient method: u+ = x - a g(x), then x+ = u+ + beta (u+ - u).

    Nesterov (1983), given a constant step a <= 1 / L and the search `none`. The run's iterates
    are the extrapolated points x, where the gradient is taken, so a step costs one gradient.
    Since (u+ - u) / a = d_old - y, the direction is d = -g + beta (d_old - y); at first u = x.

    `momentum = "schedule"` is beta = (t - 1) / t+, with t+ = (1 + sqrt(1 + 4 t^2)) / 2 from t = 1.
    If f has curvatures from m to L, the constant (sqrt(L) - sqrt(m)) / (sqrt(L) + sqrt(m)) suits.

    `restart` starts again from u+ when g.(u+ - u) > 0, or when f has risen (O'Donoghue and
    Candès, 2015), and counts `nesterov.restart`. Departure: the second test compares f at the
    points x, where it is known, and not at the points u.
    """

    name = "nesterov"
    momentum: float | str = parameter(
        "schedule",
        "beta, the weight of the last move",
        kind=float,
        ge=0,
        lt=1,
        choices=("schedule",),
    )
    restart: str = parameter(
        "never", "the test for dropping the momentum", choices=("never", "gradient", "function")
    )

    @property
    def descends(self) -> bool:
        return self.momentum == 0

    def start(self, context: Context) -> "_Schedule":
        return _Schedule(self)


@attrs.define
class _Schedule(Memory):
    direction: Nesterov
    t: float = 1.0

    def __call__(self, state: State) -> Vector:
        last, kernels = state.last, state.kernels
        if last is None:
            return kernels.direction(state.g, theta=1 + self._next_beta())
        if self._overshot(state, last):
            state.count("nesterov.restart")
            self.t = 1.0
            return kernels.direction(state.g)
        return kernels.direction(state.g, self._next_beta(), kernels.subtract(last.d, last.y))

    def _overshot(self, state: State, last: Step) -> bool:
        if self.direction.restart == "gradient":
            return state.gd > state.gy
        return self.direction.restart == "function" and state.f > last.f

    def _next_beta(self) -> float:
        if not isinstance(self.direction.momentum, str):
            return self.direction.momentum
        t, self.t = self.t, (1 + sqrt(1 + 4 * self.t * self.t)) / 2
        return (t - 1) / self.t
