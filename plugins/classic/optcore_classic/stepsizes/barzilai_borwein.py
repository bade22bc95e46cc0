"""The Barzilai-Borwein steps. Each is an inverse curvature, scaled by -g.d / d.d to suit any d.

With a preconditioner P they are taken in the variables P^(-1/2) x (Molina and Raydan, 1996).
"""

import math
from collections.abc import Callable

import attrs

from optcore import Context, Line, Memory, State, Step, Stepsize, parameter
from optcore.toolkit import (
    Preconditioned,
    StepProducts,
    fallback_parameter,
    fallback_step,
    first_parameter,
)


@attrs.frozen
class _BarzilaiBorwein(Stepsize):
    first: float | str = first_parameter("scaled", "relative")
    fallback: float | str = fallback_parameter()

    def inverse_curvature(self, last: Step | StepProducts) -> float:
        raise NotImplementedError

    def start(self, context: Context) -> Callable[[State, Line], float]:
        return _Scaled(self, metric=Preconditioned()) if context.preconditioned else self.__call__

    def __call__(self, state: State, line: Line) -> float:
        last = state.last
        if last is None or not last.sy > 0:
            return fallback_step(self.first if last is None else self.fallback, state, line)
        return self.inverse_curvature(last) * (-line.slope0 / line.dd)


@attrs.define
class _Scaled(Memory):
    """The same step, in the preconditioner's `metric` if there is one."""

    model: _BarzilaiBorwein
    metric: Preconditioned | None = attrs.field(default=None, kw_only=True)

    def __call__(self, state: State, line: Line) -> float:
        now = self.metric.products(state) if self.metric else state
        if now.last is None or not now.last.sy > 0:
            self.forget()
            rule = self.model.first if now.last is None else self.model.fallback
            return fallback_step(rule, state, line, state.kernels.max_abs(now.g))
        # -g.d / d.P^-1 d would take the inverse of P. For d along -Pg it equals g.Pg / -g.d.
        along = now.gg / -line.slope0 if self.metric else -line.slope0 / line.dd
        return self.inverse_curvature(now.last) * along

    def inverse_curvature(self, last: Step | StepProducts) -> float:
        return self.model.inverse_curvature(last)

    def forget(self) -> None:
        """Called when a step shows no curvature."""


@attrs.frozen
class Long(_BarzilaiBorwein):
    """The long step: alpha = s.s / s.y along -g (Barzilai and Borwein, 1988).

    `first = "relative"` is max|x| / max|g|.
    """

    name = "bb1"

    def inverse_curvature(self, last: Step | StepProducts) -> float:
        return last.ss / last.sy


@attrs.frozen
class Short(_BarzilaiBorwein):
    """The short step: alpha = s.y / y.y along -g (Barzilai and Borwein, 1988).

    `first = "relative"` is max|x| / max|g|.
    """

    name = "bb2"

    def inverse_curvature(self, last: Step | StepProducts) -> float:
        return last.sy / last.yy


@attrs.frozen
class QuadraticTermination(_BarzilaiBorwein):
    """The long step a = s.s / s.y, or a short one whenever b / a < tau, with b = s.y / y.y.

    Huang, Dai and Liu (2021). With primes for the previous pair, the short step is the least of
    b', b and 2 / (T + sqrt(T^2 - 4P)), where D = b'b (a' - a), P = (b' - b) / D and
    T = (a'b' - ab) / D. A short step divides tau by gamma and a long one multiplies it.
    The paper's fixed bounds on the step are left out, since they depend on the scale of f.
    `first = "relative"` is max|x| / max|g|.
    """

    name = "bbq"
    tau: float = parameter(0.2, "the first threshold on b / a", gt=0, lt=1)
    gamma: float = parameter(1.02, "how fast the threshold adapts", ge=1)

    def start(self, context: Context) -> "_Threshold":
        return _Threshold(
            self, self.tau, metric=Preconditioned() if context.preconditioned else None
        )


@attrs.define
class _Threshold(_Scaled):
    model: QuadraticTermination
    tau: float
    long: float = 0.0  # of the previous pair; 0 if it had no positive curvature
    short: float = 0.0

    def forget(self) -> None:
        self.long = self.short = 0.0

    def inverse_curvature(self, last: Step | StepProducts) -> float:
        step = long = last.ss / last.sy
        short = last.sy / last.yy
        if self.long and short < self.tau * long:
            step = min(self.short, short, _terminating_step(self.long, self.short, long, short))
            self.tau /= self.model.gamma
        else:
            self.tau *= self.model.gamma
        self.long, self.short = long, short
        return step


def _terminating_step(old_a: float, old_b: float, a: float, b: float) -> float:
    """The step that ends a two-dimensional quadratic; infinite if there is none."""
    old_a, old_b, a = old_a / b, old_b / b, a / b  # in units of b, so that no cube overflows
    denominator = old_b * (old_a - a)
    if denominator == 0:
        return math.inf
    product, total = (old_b - 1) / denominator, (old_a * old_b - a) / denominator
    discriminant = total * total - 4 * product
    root = total + math.sqrt(discriminant) if discriminant >= 0 else 0.0
    return 2 * b / root if 0 < root < math.inf else math.inf
