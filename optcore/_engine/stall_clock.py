"""Whether a run still gets anywhere, judged from scalars and measured in calls."""

from math import inf

import attrs

from optcore._contract.state import State

_GRADIENTS = 100  # the least wait, in the calls that so many gradients take
_CRAWL = 1e-4  # a fall below this share of the scale of f, in such a wait, is slow
_RECORD, _NOISY_RECORD = 0.98, 0.1  # shares of the least g.g; noise sets small records for ever
_RENEWALS = 2


@attrs.define(on_setattr=attrs.setters.NO_OP)
class StallClock:
    """Progress is a fall of f above its noise, or a record in |g|.

    A stretch of calls is `suspect` if |g| has not halved in it, and the lowest f has stood still,
    or crept down by steps that no smooth function explains. The run is `stalled` once it has been
    idle for as many calls as it took to get there, and some. A step that changes f is not idle,
    since a method without a search may climb far and come back; unless it has come back to the
    same level for three stretches.
    """

    first_f: float
    first_gmax: float
    unit: int  # the calls that a gradient takes
    flat: float  # a relative change in f that counts as none
    noise: float = 0.0  # of f, if a diagnosis has measured it
    bar: float = inf  # what f must fall below to count
    least_gg: float = inf
    calls: int = 0
    idle: int = 0
    renewals: int = 0
    stalled: bool = False
    suspect: bool = False
    suspicions: int = 0  # how many stretches in a row were
    # The current stretch: where it ends, how it began, and what it has seen.
    due: int = 0
    began: tuple[int, int, float, float] = (0, 0, inf, inf)  # k, calls, least f, least g.g
    stretch_gg: float = inf
    creeping: bool = False  # f hardly fell in the stretch before, so rough steps are counted
    rough: int = 0
    was_rough: bool = False  # of the stretch before

    def note(self, state: State, old_f: float, lowest: float) -> None:
        f, gg, noise = state.f, state.gg, state.noise() + self.noise
        if f < self.bar:
            self.bar, self.least_gg, self.idle, self.renewals = f - noise - self.noise, inf, 0, 0
        elif gg < (_NOISY_RECORD if self.noise else _RECORD) * self.least_gg:
            self.least_gg, self.idle = gg, 0
        elif abs(f - old_f) <= state.noise(self.flat) + 3 * self.noise or (
            self.idle and self.suspicions > 2
        ):
            self.idle += state.nfev - self.calls
            # |g| can wander for a long while on a large, hard problem.
            wait = self.unit * (_GRADIENTS + min(len(state.x), 1000))
            self.stalled = self.idle > wait + state.nfev - self.idle
        self.calls = state.nfev
        if gg < self.stretch_gg:
            self.stretch_gg = gg
        if self.creeping and (last := state.last) is not None:
            predicted = last.alpha * last.slope
            if abs(f - last.f - (predicted + state.gs) / 2) > noise - 0.1 * predicted:
                self.rough += 1
        if self.calls >= self.due:
            self._end_stretch(state, lowest, noise)

    def renew(self) -> bool:
        """Wait again, as a part has asked; False if that has twice been in vain."""
        self.suspicions, self.idle, self.renewals, self.stalled = 0, 0, self.renewals + 1, False
        return self.renewals <= _RENEWALS

    def _end_stretch(self, state: State, lowest: float, noise: float) -> None:
        k, calls, f, gg = self.began
        waits = (self.calls - calls) / (_GRADIENTS * self.unit)
        self.was_rough = 10 * self.rough >= state.k - k or (self.was_rough and self.suspicions > 0)
        slow = _CRAWL * waits * min(abs(lowest), self.first_f - lowest)
        self.creeping = f - lowest <= noise + slow
        # A gradient that takes many calls is an average, which shrinks across a kink too.
        halved = self.stretch_gg < gg / 4 and not (self.was_rough and self.unit > 1)
        self.suspect = (self.creeping if self.was_rough else f - lowest <= noise) and not halved
        self.suspicions = self.suspicions + 1 if self.suspect else 0
        self.began = state.k, self.calls, lowest, gg if self.suspect else self.stretch_gg
        self.stretch_gg, self.rough = inf, 0
        self.due = self.calls + _GRADIENTS * self.unit + self.calls // 4
