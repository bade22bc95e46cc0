"""How far a search trusts the values of f."""

from collections.abc import Callable
from math import inf, sqrt

import attrs

from optcore import Context, Line, LineSearch, Memory, State, estimate, parameter
from optcore.toolkit import parabola_minimum

_TIGHT = 1e-14  # some fifty ulps
_SHORTENINGS, _MOST_SHORTER = 8, 1e3  # a steep wall makes a parabola far too short


@attrs.frozen
class NoiseTolerant(LineSearch):
    """A search that judges by slopes where the change in f may be noise.

    It trusts f almost to rounding until a search fails, and allows `noise` only from then on.
    Allowing it from the start would let a large constant in f hide a hill.
    """

    noise: float = parameter(
        1e-10,
        "once a search has failed, slopes judge any change below this share of f",
        ge=0,
        lt=1,
    )

    def search(self, line: Line, trial: float, noise: float) -> float | None:
        """The search itself, distrusting changes in f below `line.noise(noise)`."""
        raise NotImplementedError

    def last_resort(self, line: Line, trial: float) -> float | None:
        """The second attempt, with all the noise allowed."""
        return self.search(line, trial, self.noise)

    def start(self, context: Context) -> Callable[[State, Line, float], float | None]:
        return _Trust(self, min(_TIGHT, self.noise), context.gradient == "differences")

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        return _Trust(self, min(_TIGHT, self.noise))(state, line, trial)


@attrs.define
class _Trust(Memory):
    rule: NoiseTolerant
    noise: float
    dear_slopes: bool = attrs.field(default=False, metadata={"checkpoint": False})

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        if self.dear_slopes and state.last is None:
            if (shorter := _shortened(state, line, trial)) is None:
                return None
            trial = shorter
        alpha = self.rule.search(line, trial, self.noise)
        if alpha is None:
            self.noise = self.rule.noise
            return self.rule.last_resort(line, trial)
        return alpha


def _shortened(state: State, line: Line, trial: float) -> float | None:
    """A trial at which f is no higher, by parabolas through values alone.

    A first trial knows nothing of the distance to the minimum, and by differences each slope on
    the way back from it would cost n calls. None if f still rises within the steps of those
    differences: the slope is then all error.
    """
    for _ in range(_SHORTENINGS):
        if not line.noise(_TIGHT) < (rise := line.value(trial) - line.f0) < inf:
            return trial
        shorter = max(parabola_minimum(0.0, line.slope0, trial, rise), trial / _MOST_SHORTER)
        if not line.moves(shorter):
            return trial
        trial = shorter
    steps = sqrt(state.precision) * estimate.sizes(state.x, state.x)
    return trial if (trial * abs(line.d) > steps).any() else None
