"""When a descent last got anywhere, counted in calls of f."""

import math

import attrs

from optcore import Memory, State

_FLATTER = 0.98  # a record in g.g must beat the last by this factor, so that a creep sets none


@attrs.define(on_setattr=attrs.setters.NO_OP)
class ProgressClock(Memory):
    """Before a minimum is confirmed, progress is a fall of f. After that a record in |g| is too."""

    f: float = math.inf  # at the last fall
    gg: float = math.inf  # the record
    at: int = 0  # the calls made by the last progress
    stalls: int = 0  # how often a wait has run out since the last fall

    def note_fall(self, state: State, margin: float) -> bool:
        """Whether f has fallen by more than `margin`."""
        if fell := self.f - state.f > margin:
            self.f, self.at, self.stalls = state.f, max(state.nfev, self.at), 0
        return fell

    def note_gradient(self, state: State) -> None:
        if state.gg < _FLATTER * self.gg:
            self.gg, self.at = state.gg, max(state.nfev, self.at)

    def idle(self, state: State) -> int:
        return state.nfev - self.at

    def note_stall(self, state: State) -> None:
        self.at, self.stalls = state.nfev, self.stalls + 1

    def restart(self, f: float, calls: int) -> None:
        self.f, self.gg, self.at = f, math.inf, calls
