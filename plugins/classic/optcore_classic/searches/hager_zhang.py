"""The line search of Hager and Zhang."""

from collections.abc import Generator
from math import inf, nan

import attrs

from optcore import Line, parameter
from optcore.toolkit import change
from optcore_classic.searches.wolfe import WolfeConditions

_GROWTH, _SHRINK = 5.0, 0.66
_MAX_TRIALS = 100  # once both ends are known; finding the scale is not limited

Steps = Generator[float, None, tuple[float, float]]


@attrs.frozen
class ApproximateWolfe(WolfeConditions):
    """Finds g(x + a d).d >= c2 g.d with f(x + a d) - f <= c1 a g.d, by double secant steps.

    Hager and Zhang (2005). Where the change in f may be rounding or `noise`, the test
    of decrease is g(x + a d).d <= (2 c1 - 1) g.d, which rounding does not spoil. Departures: that
    choice is made at each trial, not once for the rest of the run; and the bracket's lower end
    must pass the test of decrease, or it could close on a far minimum that never does.
    """

    name = "approximate-wolfe"
    c1: float = parameter(0.1, "the share of the predicted decrease to demand", gt=0, lt=0.5)

    def search(self, line: Line, trial: float, noise: float) -> float | None:
        if self._accepts(line, trial, noise):
            return trial
        steps = _Interval(line, self.c1, noise).trials(trial)
        return next((alpha for alpha in steps if self._accepts(line, alpha, noise)), None)

    def _accepts(self, line: Line, alpha: float, noise: float) -> bool:
        return (
            line.slope(alpha) >= self.c2 * line.slope0
            and change(line, alpha, noise) <= self.c1 * alpha * line.slope0
        )


@attrs.define
class _Interval:
    """Yields each step before using it, and keeps phi'(a) < 0 <= phi'(b) with phi(a) low."""

    line: Line
    c1: float
    noise: float
    count: int = 0

    def trials(self, c: float) -> Generator[float, None, None]:
        a, b = yield from self._bracket(c)
        while self._open(a, b):
            width = b - a
            a, b = yield from self._double_secant(a, b)
            if b - a > _SHRINK * width:
                a, b = yield from self._update(a, b, (a + b) / 2)

    def _bracket(self, c: float) -> Steps:
        a = 0.0
        while self._is_lower_end(c):
            a, c = c, min(_GROWTH * c, self.line.max_step)
            if not a < c < inf:
                return a, a
            yield c
        return (a, c) if self.line.slope(c) >= 0 else (yield from self._bisect(a, c))

    def _double_secant(self, a: float, b: float) -> Steps:
        c = self._secant(a, b)
        new_a, new_b = yield from self._update(a, b, c)
        if c in (new_a, new_b):
            second = self._secant(b if c == new_b else a, c)
            return (yield from self._update(new_a, new_b, second))
        return new_a, new_b

    def _update(self, a: float, b: float, c: float) -> Steps:
        if not a < c < b:
            return a, b
        yield c
        if self.line.slope(c) >= 0:
            return a, c
        return (c, b) if self._is_lower_end(c) else (yield from self._bisect(a, c))

    def _bisect(self, a: float, b: float) -> Steps:
        """Find a rising point between a low falling one and a high or undefined one."""
        while self._open(a, b):
            yield (c := (a + b) / 2)
            if self.line.slope(c) >= 0:
                return a, c
            a, b = (c, b) if self._is_lower_end(c) else (a, c)
        return a, a

    def _is_lower_end(self, c: float) -> bool:
        line = self.line
        return line.slope(c) < 0 and change(line, c, self.noise) <= self.c1 * c * line.slope0

    def _open(self, a: float, b: float) -> bool:
        self.count += 2 * a > b
        return self.count < _MAX_TRIALS and a < (a + b) / 2 < b and self.line.moves(b)

    def _secant(self, a: float, b: float) -> float:
        slope_a, slope_b = self.line.slope(a), self.line.slope(b)
        return a + (b - a) * (slope_a / (slope_a - slope_b)) if slope_a != slope_b else nan
