"""Goldstein's two-sided test on values alone."""

import math

import attrs

from optcore import Guarantees, Line, LineSearch, State, parameter
from optcore.toolkit import change


@attrs.frozen
class Goldstein(LineSearch):
    """Doubles, then bisects, until (1 - c) a g.d <= f(x + a d) - f <= c a g.d (Goldstein, 1965)."""

    name = "goldstein"
    c: float = parameter(0.25, "the share of the predicted decrease to demand", gt=0, lt=0.5)

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(decrease=self.c)

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        short, long, alpha = 0.0, math.inf, trial
        while short < alpha < long and line.moves(alpha):
            rise, predicted = change(line, alpha), alpha * line.slope0
            if rise > self.c * predicted:
                long = alpha
            elif rise < (1 - self.c) * predicted:
                short = alpha
            else:
                return alpha if rise < 0 else None
            alpha = min(2 * alpha, line.max_step) if long == math.inf else (short + long) / 2
        return None
