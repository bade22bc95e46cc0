"""Noticing that x follows a valley to infinity, along which f only nears a limit."""

import math

import attrs

from optcore import Memory, State
from optcore_classic.stops.minimum.scales import Scales

_FIRST, _LATER = 100, 1.5  # x and f are sampled after so many gradients, and so many times more
_PATIENCE = 300  # gradients; most runs to a far but finite answer are over by then
_FAR = 100  # times the start, or 1
_RECEDING = 1.1  # the least growth of x from one sample to the next
_LEVEL = 1e-4  # of the scale: the greatest fall of f between them


@attrs.define(on_setattr=attrs.setters.NO_OP)
class CrawlTest(Memory):
    """For one descent. `began` and `due` are counts of gradients."""

    began: int = 0
    due: int = _FIRST
    f: float = math.inf  # at the last sample
    distance: float = math.inf  # max|x| there

    @classmethod
    def starting(cls, state: State) -> "CrawlTest":
        return cls(state.njev, state.njev + _FIRST)

    def holds(self, state: State, scales: Scales) -> bool:
        """Take the sample that is due, and say whether the run crawls."""
        largest, gradients = state.kernels.max_abs, state.njev - self.began
        distance, fall = largest(state.x), self.f - state.f
        away = distance > max(_FAR * max(largest(scales.x0), 1.0), _RECEDING * self.distance)
        self.due, self.f, self.distance = self.began + int(_LATER * gradients), state.f, distance
        return away and gradients > _PATIENCE and 0 <= fall < _LEVEL * scales.levels(state).scale
