"""When a look is worth its calls."""

import math

import attrs

from optcore import Memory, State
from optcore_classic.stops.minimum.look import Occasion
from optcore_classic.stops.minimum.model import SMALL
from optcore_classic.stops.minimum.newton import PROBES
from optcore_classic.stops.minimum.scales import FLOOR, Levels, Scales

_PATIENCE = 30  # gradients without progress, beside a quarter of the calls so far
_CHECKUP = 50  # gradients by differences between looks, beside half of the calls so far


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Screen(Memory):
    """The progress of one descent. Every `..._at` is a count of calls."""

    by_differences: bool
    began_at: int = 0
    mark: float = math.inf  # f at the last progress
    mark_at: int = 0
    idle: int = 0  # how often patience has run out since
    vanished_at: int = 0
    looked_at: int = 0
    rested_at: int = 0
    # An iterate is ordinary if floor < f < mark - clear. That spares it the rest of the screen.
    floor: float = math.inf
    clear: float = math.inf

    def vanished(self, state: State, scales: Scales, gtol: float) -> bool:
        """Whether f has crept towards 0, which no relative test confirms, for long enough."""
        if state.f == 0 and state.gmax == 0 and not self.by_differences:
            return True
        share = FLOOR if len(state.x) <= SMALL else 1e-10
        if abs(state.f) >= share * min(scales.f0 - state.f, scales.bowl) or state.gmax > gtol:
            return False
        self.vanished_at = self.vanished_at or state.nfev
        return state.nfev - self.vanished_at >= self.vanished_at - self.began_at

    def occasion(self, state: State, scales: Scales, unit: int, central: bool) -> Occasion | None:
        """`unit` is the calls that a gradient takes; differences are forward unless `central`."""
        f, calls, levels = state.f, state.nfev, scales.levels(state)
        if not self.by_differences:  # the levels at most double down to the floor
            self.floor, self.clear = f - levels.span, 2 * levels.negligible
        if self.mark - f > levels.negligible:
            self.mark, self.mark_at, self.idle = f, calls, 0
        elif calls - self.mark_at > _PATIENCE * unit + self.mark_at / 4:
            # A method without a search may climb far, and come back.
            if f - self.mark <= max(1e-5 * abs(f), 10 * levels.negligible):
                self.mark_at, self.idle = calls, self.idle + 1
                return Occasion.TROUBLE
            return None
        if state.gg == 0 and state.gmax == 0:
            return Occasion.SETTLING
        if calls < self.rested_at:
            return None
        if self.by_differences and calls > 1.5 * self.looked_at + _CHECKUP * unit:
            return Occasion.SETTLING if central else Occasion.CHECKUP
        if self.by_differences and not central and _too_coarse(state, scales):
            return Occasion.SETTLING
        return Occasion.SETTLING if self._settling(state, scales, levels) else None

    def note_look(self, state: State, calls: int, earlier_looks: int) -> None:
        """Each look in vain earns the method a longer rest."""
        self.looked_at = state.nfev + calls
        self.rested_at = self.looked_at + calls * min(earlier_looks, 8) // 2
        self.clear = math.inf

    def _settling(self, state: State, scales: Scales, levels: Levels) -> bool:
        if (last := state.last) is None:
            return False
        fall = abs(last.alpha * (last.slope + state.gd)) / 2
        share = scales.tolerance / (10 if self.by_differences else 100)
        # A model of many variables is partial, so the method should go on below the noise of f.
        partial = len(state.x) > PROBES and not self.by_differences
        grain = max(FLOOR, 100 * state.precision**2)  # what rounding x does to an f near 0
        hidden = levels.noise / (100 if partial else 10)
        if fall <= max(share * levels.scale, hidden, grain * levels.span):
            return True
        return state.gg < 1e-24 * last.gg < math.inf  # one step has hit the answer


def _too_coarse(state: State, scales: Scales) -> bool:
    """Whether the truncation or the rounding of forward differences has come close to g."""
    if state.last is None:
        return False
    sizes, root, largest = scales.size(state.x), math.sqrt(state.precision), state.kernels.max_abs
    rounding = state.precision * abs(state.f)
    short = largest(state.last.s / sizes) < 30 * root
    return short or largest(state.g * sizes) * root < 30 * rounding
