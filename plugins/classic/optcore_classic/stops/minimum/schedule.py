"""When a check is worth its calls."""

import enum
import math

import attrs
import numpy as np

from optcore import Memory, State
from optcore_classic.stops.minimum.model import FEW, MOST_PRODUCTS
from optcore_classic.stops.minimum.progress import ProgressClock
from optcore_classic.stops.minimum.scales import LEAST_FALL, Levels, Scales

# Each wait is so many gradients, and a share of the calls so far, since a long run is a hard one.
_STALL_WAIT, _STALL_SHARE = 30, 0.25  # without progress
_ROUTINE_WAIT, _ROUTINE_SHARE = 50, 0.5  # between the checks of a run without jac
_LONGEST_REST = 8  # each check in vain earns the method half its calls more, up to so many halves

# f within this share of its lowest, or so many negligible falls, has stalled and not climbed.
_LEVEL_SHARE, _LEVEL_FALLS = 1e-5, 10

# A step gains far less than is left, so it must gain this share of the tolerated fall, or of the
# noise, before a check is likely to pass. Steps without jac cost more, so the check comes sooner.
_SETTLED, _SETTLED_WITHOUT_JAC = 1e-2, 1e-1
_HIDDEN = 1e-1
_HIDDEN_AMONG_MANY = 1e-2  # a model of many variables is partial, so the method should do more
_ROUNDED_X = 100  # rounding x leaves an f near 0 at up to so many precision^2 of its span
_DIRECT_HIT = 1e-24  # a step that shrinks g.g by this factor has landed on the answer

_VANISHED_AMONG_MANY = 1e-10  # of the span; many variables reach LEAST_FALL too slowly
_TINY_START = 1e-6  # a smaller one may be next to 0 by chance, and say nothing of the units
_COARSE = 30  # forward differences are spent once the step, or g, is within so many of their error


class Occasion(enum.Enum):
    SETTLING = enum.auto()  # steps gain next to nothing
    ROUTINE = enum.auto()  # forward differences may be drowning in noise
    TROUBLE = enum.auto()  # a step failed, or f has long stood still


@attrs.define(on_setattr=attrs.setters.NO_OP)
class CheckSchedule(Memory):
    """For one descent. Every `..._at` is a count of calls."""

    by_differences: bool
    began_at: int = 0
    checked_at: int = 0
    rested_at: int = 0
    vanished_at: int = 0
    clock: ProgressClock = attrs.Factory(ProgressClock)
    # An iterate above `ordinary_f` that fell by over `ordinary_fall` is spared the tests below.
    ordinary_f: float = math.inf
    ordinary_fall: float = math.inf

    def vanished(self, state: State, scales: Scales, gtol: float) -> bool:
        """Whether f has stayed next to 0 for as long as it took to get there.

        No relative test can confirm a zero that f only creeps towards.
        """
        if state.f == 0 and state.gmax == 0 and not self.by_differences:
            return True
        share = LEAST_FALL if len(state.x) <= FEW else _VANISHED_AMONG_MANY
        span = min(scales.f0 - state.f, scales.greatest_span)
        if abs(state.f) >= share * span or state.gmax > gtol:
            return False
        self.vanished_at = self.vanished_at or state.nfev
        return state.nfev - self.vanished_at >= self.vanished_at - self.began_at

    def occasion(self, state: State, scales: Scales, cost: int, central: bool) -> Occasion | None:
        """`cost` is the calls that a gradient takes; differences are forward unless `central`."""
        f, calls, levels, clock = state.f, state.nfev, scales.levels(state), self.clock
        if not self.by_differences:  # the levels at most double while f falls by its span
            self.ordinary_f, self.ordinary_fall = f - levels.span, 2 * levels.negligible
        fell = clock.note_fall(state, levels.negligible)
        if not fell and clock.idle(state) > _STALL_WAIT * cost + _STALL_SHARE * clock.at:
            if f - clock.f > max(_LEVEL_SHARE * abs(f), _LEVEL_FALLS * levels.negligible):
                return None  # a method without a search may climb far, and come back
            clock.note_stall(state)
            return Occasion.TROUBLE
        if state.gg == 0 and state.gmax == 0:
            return Occasion.SETTLING
        if calls < self.rested_at:
            return None
        if self.by_differences:
            if calls - self.checked_at > _ROUTINE_WAIT * cost + _ROUTINE_SHARE * self.checked_at:
                return Occasion.SETTLING if central else Occasion.ROUTINE
            if not central and _too_coarse(state, scales):
                return Occasion.SETTLING
        return Occasion.SETTLING if self._settling(state, scales, levels) else None

    def note_check(self, state: State, calls: int, earlier_checks: int) -> None:
        self.checked_at = state.nfev + calls
        self.rested_at = self.checked_at + calls * min(earlier_checks, _LONGEST_REST) // 2
        self.ordinary_fall = math.inf

    def _settling(self, state: State, scales: Scales, levels: Levels) -> bool:
        if (last := state.last) is None:
            return False
        fall = abs(last.alpha * (last.slope + state.gd)) / 2  # by slopes, which outlast values
        share = _SETTLED_WITHOUT_JAC if self.by_differences else _SETTLED
        partial = len(state.x) > MOST_PRODUCTS and not self.by_differences
        slight = max(
            share * scales.tolerance * levels.scale,
            (_HIDDEN_AMONG_MANY if partial else _HIDDEN) * levels.noise,
            max(LEAST_FALL, _ROUNDED_X * state.precision**2) * levels.span,
        )
        return fall <= slight or state.gg < _DIRECT_HIT * last.gg < math.inf


def _too_coarse(state: State, scales: Scales) -> bool:
    """Whether the truncation or the rounding of forward differences has come close to g."""
    sizes, step, largest = scales.sizes(state.x), math.sqrt(state.precision), state.kernels.max_abs
    if state.last is None:
        sizes = np.where(sizes < _TINY_START, 1.0, sizes)
    elif largest(state.last.s / sizes) < _COARSE * step:
        return True
    return largest(state.g * sizes) * step < _COARSE * state.precision * abs(state.f)
