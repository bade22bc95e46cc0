"""Andrei's rescaling of the step that any search accepts."""

from math import inf, isfinite

import attrs

from optcore import Context, Guarantees, Line, LineSearch, State, parameter
from optcore.toolkit import change
from optcore_classic.wrapping import Wrapping


@attrs.frozen
class Accelerated(LineSearch):
    """Multiplies the step a of the search `inner` by -g.d / (g(x + a d) - g).d, if positive.

    Andrei (2006, 2009). The new step is the zero of the secant through the two slopes, so it is
    exact on a quadratic. It costs one more value and gradient.

    Departure: with `safeguard`, the inner step stands unless the new one is at least as low and
    meets all that `inner` guarantees. Without it the step is always rescaled, as published, and
    nothing is guaranteed. It counts `accelerated.rescaled` and `accelerated.kept`.
    """

    name = "accelerated"
    inner: LineSearch = parameter("wolfe", "the search whose step to rescale", kind=LineSearch)
    safeguard: bool = parameter(True, "keep the inner step where the rescaled one is worse")

    @property
    def guarantees(self) -> Guarantees:
        return self.inner.guarantees if self.safeguard else Guarantees(monotone=False)

    def start(self, context: Context) -> "_Rescaling":
        return _Rescaling(self.inner.start(context), self)


@attrs.define
class _Rescaling(Wrapping):
    search: Accelerated

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        promised = self.search.inner.guarantees
        if line.slope0 >= 0 and promised.decrease is not None:
            return None  # momentum went uphill, which the inner search is never shown
        alpha: float | None = self.inner(state, line, trial)
        if alpha is None or not 0 < alpha < inf:
            return alpha
        rise = line.slope(alpha) - line.slope0
        rescaled = alpha * (-line.slope0 / rise) if rise > 0 else 0.0
        usable = 0 < rescaled < inf and line.moves(rescaled)
        if usable and (not self.search.safeguard or _no_worse(line, rescaled, alpha, promised)):
            state.count("accelerated.rescaled")
            return rescaled
        state.count("accelerated.kept")
        return alpha


def _no_worse(line: Line, new: float, old: float, promised: Guarantees) -> bool:
    new_change, old_change = change(line, new), change(line, old)
    if not new_change <= old_change:
        return False
    if promised.decrease is not None:
        demanded = promised.decrease * line.slope0
        slack = max(old_change - demanded * old, 0.0)  # what a nonmonotone search has allowed
        if not new_change <= demanded * new + slack:
            return False
    left = line.slope(new) / line.slope0
    if promised.curvature is None:
        return isfinite(left)
    return (abs(left) if promised.strong else left) <= promised.curvature
