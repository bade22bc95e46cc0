"""What the looks so far have found against a run, and how much more of it to put up with."""

import math
from typing import NamedTuple

import attrs

from optcore import Memory, Stop, Vector
from optcore_classic.stops.minimum import verdicts
from optcore_classic.stops.minimum.audit import Flaw
from optcore_classic.stops.minimum.scales import Levels

_STUCK = 1e-4  # the share of its scale by which f must fall between two rough spots
_DRIFTS = 4
_RESCUES = 2
_ENCORES = 3


class Finding(NamedTuple):
    """A minimum, unless there is a `flaw`."""

    flaw: Flaw | None
    gain: float = math.inf
    lower: Vector | None = None  # a point where f was found lower
    stride: Vector | None = None  # the way there, if it follows a valley
    rough: bool = False  # f has a kink here, or its values contradict the gradient


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Doubts(Memory):
    """One rough spot or mismatch may be chance; two end the run.

    A drift is a long step that gains next to nothing. It may lead off a plateau, but then the
    gains grow. A rescue is a step in place of one that the method failed to take.
    """

    looks: int = 0
    rough_f: float = math.inf
    mismatches: int = 0
    heading: Vector | None = None  # the last stride that found f lower
    drifts: int = 0
    drift_gain: float = 0.0
    encores: int = 0
    rescues: int = 0
    rescue_gain: float = 0.0
    rescued_k: int = -2

    def stuck(self, f: float, levels: Levels) -> bool:
        return self.rough_f - f <= _STUCK * levels.scale

    def content(self) -> bool:
        """Whether drifting has led nowhere."""
        return self.drifts >= _DRIFTS

    def encore(self) -> bool:
        """Whether to look again at a noisy minimum that was hard to find, from a better point."""
        self.encores += self.looks > 0
        return 0 < self.encores <= _ENCORES

    def rescue(self, k: int, gain: float) -> bool:
        """Whether to step in. Rescues in a row whose gains do not shrink may go on for ever, as f
        may be unbounded; the core can tell, once the method has failed twice.
        """
        again = k == self.rescued_k + 1 and gain > 0.9 * self.rescue_gain
        self.rescues = self.rescues + 1 if again else 0
        self.rescued_k, self.rescue_gain = k, gain
        return self.rescues < _RESCUES

    def note(self, f: float, levels: Levels, finding: Finding) -> Stop | None:
        self.looks += 1
        if finding.rough:
            if self.stuck(f, levels):
                return verdicts.KINK if finding.flaw is Flaw.KINK else verdicts.WRONG_GRADIENT
            self.rough_f = f
        elif finding.flaw is Flaw.MISMATCH:
            self.mismatches += 1
        if finding.stride is not None:
            self.heading = finding.stride
        # Under a large constant the scale is how far f has come, which a wild start inflates.
        offset = levels.scale < abs(f)
        slight = max(levels.aim, 2 * levels.nothing) if offset else levels.negligible
        if finding.lower is not None and finding.gain > slight:
            self.drifts, self.drift_gain = 0, 0.0
        elif finding.lower is not None:
            self.drifts += finding.gain < 2 * self.drift_gain
            self.drift_gain = max(finding.gain, self.drift_gain)
        return verdicts.WRONG_GRADIENT if self.mismatches >= 2 else None
