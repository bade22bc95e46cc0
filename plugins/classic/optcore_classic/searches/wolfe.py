"""The Wolfe conditions, met by plain bracketing."""

from typing import Literal

import attrs

from optcore import Guarantees, Line, parameter
from optcore.toolkit import bracket, change
from optcore_classic.searches.noise import NoiseTolerant


@attrs.frozen
class WolfeConditions(NoiseTolerant):
    """The parameters that the Wolfe searches share."""

    c1: float = parameter(1e-4, "the share of the predicted decrease to demand", gt=0, lt=1)
    c2: float = parameter(0.9, "the share of the slope that may remain", gt=0, lt=1)

    def __attrs_post_init__(self) -> None:
        if self.c1 >= self.c2:
            raise ValueError(f"needs 0 < c1 < c2 < 1, but c1 = {self.c1} and c2 = {self.c2}.")

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(decrease=self.c1, curvature=self.c2, noise=self.noise)


@attrs.frozen
class Wolfe(WolfeConditions):
    """Finds f(x + a d) - f <= c1 a g.d and g(x + a d).d >= c2 g.d (Wolfe, 1969).

    It brackets by secants and parabolas, and takes a gradient only where f has fallen enough.
    """

    name = "wolfe"

    def search(self, line: Line, trial: float, noise: float) -> float | None:
        def judge(alpha: float) -> Literal["short", "long", "good"]:
            if change(line, alpha, noise) > self.c1 * alpha * line.slope0:
                return "long"
            slope, least = line.slope(alpha), self.c2 * line.slope0
            return "good" if slope >= least else "short" if slope < least else "long"

        return bracket(line, trial, judge, noise=noise)
