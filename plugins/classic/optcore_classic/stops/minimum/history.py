"""What the checks so far have found against a run, and how much more of it to put up with."""

import enum
import math
from typing import NamedTuple

import attrs

from optcore import Memory, Stop, Vector
from optcore_classic.stops.minimum import verdicts
from optcore_classic.stops.minimum.scales import Levels

_STUCK = 1e-4  # of the scale: two rough spots with less of a fall between them are the same one
_MISMATCHES = 2  # one may be chance
_DRIFTS = 4  # so many drifts whose gains do not double lead off no plateau
_RESCUES = 2  # in a row; the core needs two failed steps to tell that f is unbounded
_UNSHRUNK = 0.9  # a rescue that gains this share of the last is not converging
_RECHECKS = 3  # each costs a check, and later ones seldom find more


class Flaw(enum.Enum):
    """What stands between a point and success."""

    LOWER = enum.auto()  # f can fall
    EDGE = enum.auto()  # f is not finite close by
    KINK = enum.auto()
    DOUBT = enum.auto()  # values and gradient differ, harmlessly on the line that was tried
    MISMATCH = enum.auto()  # they differ by enough to matter


class Finding(NamedTuple):
    """The outcome of a check: a minimum, unless there is a `flaw`."""

    flaw: Flaw | None
    gain: float = math.inf
    lower: Vector | None = None  # a point where f was found lower
    stride: Vector | None = None  # the way there, if it follows a valley
    rough: bool = False  # f has a kink here, or its values contradict the gradient


@attrs.define(on_setattr=attrs.setters.NO_OP)
class CheckHistory(Memory):
    """One rough spot or mismatch may be chance; two end the run.

    A drift is a long jump that gains next to nothing. It may lead off a plateau, but then the
    gains grow. A rescue is a jump in place of a step that the method failed to take.
    """

    checks: int = 0
    rough_f: float = math.inf  # f at the last rough spot
    mismatches: int = 0
    heading: Vector | None = None  # the last stride that found f lower
    drifts: int = 0
    drift_gain: float = 0.0
    rechecks: int = 0
    rescues: int = 0
    rescue_gain: float = 0.0
    rescued_k: int = -2

    def stuck(self, f: float, levels: Levels) -> bool:
        return self.rough_f - f <= _STUCK * levels.scale

    def drifted_in_vain(self) -> bool:
        return self.drifts >= _DRIFTS

    def recheck(self) -> bool:
        """Whether to check a noisy minimum again from a better point, as it was hard to find."""
        self.rechecks += self.checks > 0
        return 0 < self.rechecks <= _RECHECKS

    def rescue(self, k: int, gain: float) -> bool:
        """Whether to jump. Rescues whose gains do not shrink could go on for ever."""
        again = k == self.rescued_k + 1 and gain > _UNSHRUNK * self.rescue_gain
        self.rescues = self.rescues + 1 if again else 0
        self.rescued_k, self.rescue_gain = k, gain
        return self.rescues < _RESCUES

    def note(self, f: float, levels: Levels, finding: Finding) -> Stop | None:
        """The failure that this finding completes, if any."""
        self.checks += 1
        if finding.rough:
            if self.stuck(f, levels):
                return verdicts.ROUGH if finding.flaw is Flaw.KINK else verdicts.WRONG_GRADIENT
            self.rough_f = f
        elif finding.flaw is Flaw.MISMATCH:
            self.mismatches += 1
        if finding.stride is not None:
            self.heading = finding.stride
        if finding.lower is not None:
            self._note_jump(f, levels, finding.gain)
        return verdicts.WRONG_GRADIENT if self.mismatches >= _MISMATCHES else None

    def _note_jump(self, f: float, levels: Levels, gain: float) -> None:
        # Under a large constant the scale is the fall since x0, which a wild start inflates.
        offset = levels.scale < abs(f)
        if gain > (max(levels.worthwhile, 2 * levels.resolution) if offset else levels.negligible):
            self.drifts, self.drift_gain = 0, 0.0
        else:
            self.drifts += gain < 2 * self.drift_gain
            self.drift_gain = max(gain, self.drift_gain)
