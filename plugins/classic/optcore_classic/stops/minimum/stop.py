"""The stop `minimum`, and what it remembers of a run."""

import math

import attrs
import numpy as np

from optcore import Context, Jump, Memory, State, Stop, Termination, Vector, parameter
from optcore_classic.stops.minimum import verdicts
from optcore_classic.stops.minimum.audit import Flaw
from optcore_classic.stops.minimum.doubts import Doubts, Finding
from optcore_classic.stops.minimum.look import Look, Occasion
from optcore_classic.stops.minimum.polish import Polish
from optcore_classic.stops.minimum.scales import Scales
from optcore_classic.stops.minimum.screen import Screen

Verdict = Stop | Jump | None
_OVERFLOWING = 1e300


@attrs.frozen
class Minimum(Termination):
    """Converged when f can fall by no more than `tolerance` of its scale, or than its noise.

    The scale is the lesser of |f| and how far f has come, so that neither the units of f nor a
    constant in it matter. Once steps gain next to nothing, a few probes give the gain of a Newton
    step in the free variables, and check that f is smooth and agrees with its gradient. If the
    gain matters, the run goes on from that step. If not, it goes on to max|g| <= `gtol` wherever
    the noise of f and g allows. The argument `gtol` of `minimize` replaces this stop.
    """

    name = "minimum"
    tolerance: float = parameter(1e-9, "the share of its scale by which f may fall", ge=0, lt=1)
    gtol: float = parameter(1e-6, "the max|g| to go on to, noise allowing", ge=0, le=math.inf)

    @property
    def yields_to_gtol(self) -> bool:
        return True

    def start(self, context: Context) -> "Watch":
        quiet = context.n * min(self.gtol, 1e-6) ** 2
        return Watch(self, context, Screen(context.gradient == "differences"), quiet)


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Watch(Memory):
    """Screens each iterate, looks at a few, and polishes the one that it confirms."""

    stop: Minimum
    context: Context
    screen: Screen
    quiet: float  # a g.g below this may meet gtol
    doubts: Doubts = attrs.Factory(Doubts)
    scales: Scales | None = None
    polish: Polish | None = None
    steps: Vector | None = None  # of central differences
    looked_k: int = -1
    troubled_k: int = -1
    converged_below: float = math.inf  # a success was given, for the values of f up to this

    def __call__(self, state: State) -> Verdict:
        screen, f = self.screen, state.f
        if screen.floor < f < screen.mark - screen.clear and state.gg > self.quiet:
            screen.mark, screen.mark_at, screen.idle = f, state.nfev, 0
            return None
        return self._consider(state, self._scales(state))

    def after_failure(self, state: State) -> Verdict:
        if self.polish is not None:
            return self.polish.after_failure(state)
        if self.troubled_k == state.k:
            return None
        return self._look(state, self._scales(state), Occasion.TROUBLE)

    def after_success(self, state: State, stop: Stop) -> Stop:
        self.converged_below = state.f + 10 * self._scales(state).levels(state).negligible
        self.screen.clear = math.inf
        return stop

    def _consider(self, state: State, scales: Scales) -> Verdict:
        if self.polish is not None:
            if self.polish.stands(state):
                return self.polish(state)
            self.polish = None
        if self.screen.vanished(state, scales, self.stop.gtol):
            return verdicts.vanished(state.f, state.gmax, self.stop.gtol)
        if self.looked_k == state.k:
            return None
        occasion = self.screen.occasion(state, scales, self._unit(), self.steps is not None)
        return None if occasion is None else self._look(state, scales, occasion)

    def _scales(self, state: State) -> Scales:
        """Those of this descent. Another part may have begun a new one, after a success."""
        scales, last = self.scales, state.last
        if scales is None or state.f > self.converged_below:
            x0 = state.x.copy() if scales is None else scales.x0
            self.scales = scales = Scales(self.stop.tolerance, x0, state.f)
            self.screen = Screen(self.screen.by_differences, state.nfev, looked_at=state.nfev)
            self.doubts, self.polish, self.converged_below = Doubts(), None, math.inf
        elif last is not None and not scales.first_bowl and scales.warm(state.f):
            length = float(np.abs(last.s / scales.size(state.x)).max()) or math.inf
            scales.first_bowl = 0.0 if self.doubts.looks else abs(last.sy) / length / length
        return scales

    def _unit(self) -> int:
        """The calls that a value and a gradient take."""
        if not self.screen.by_differences:
            return 1
        return 1 + self.context.n * (1 if self.steps is None else 2)

    def _look(self, state: State, scales: Scales, occasion: Occasion) -> Verdict:
        if abs(state.f) > _OVERFLOWING:
            return None
        look = Look(state, self.context, scales, self.doubts, self.steps)
        if (finding := look.find(occasion)) is None:
            return None
        if finding.flaw is None and self._has_climbed(look):
            finding = Finding(Flaw.MISMATCH)
        point, calm = finding.lower, occasion is Occasion.SETTLING
        if finding.flaw is None:
            point = self._confirm(look, finding.gain)
        elif point is not None and finding.gain <= look.levels.negligible:
            self.screen.idle = 0  # nearly there, and still falling above the noise
        elif point is not None and not calm and not self.doubts.rescue(state.k, finding.gain):
            point = None
        self.screen.note_look(state, look.near.calls, self.doubts.looks)
        self.looked_k, self.troubled_k = state.k, self.troubled_k if calm else state.k
        if stop := self.doubts.note(state.f, look.levels, finding):
            if stop is verdicts.KINK:
                state.count("diagnosis.kink")
            return stop
        # With a true gradient a method can work below the rounding of f; the core times that.
        if finding.flaw and self.screen.idle >= 2 and (look.noisy(30) or not look.gradient_given):
            return verdicts.stalled(look.levels.noise)
        if (survey := look.survey) is not None and survey.steps.any():
            self.steps, point = survey.steps, state.x if point is None else point
            return Jump(point, steps=survey.steps, gradient=survey.gradient)
        if point is not None:
            return Jump(point)
        if self.polish is None:
            return None
        return self.polish(state) or (None if calm else self.polish.after_failure(state))

    def _has_climbed(self, look: Look) -> bool:
        """Whether slopes have led a search that promises decrease well above an earlier f."""
        promised = self.context.guarantees
        descending = look.gradient_given and promised.monotone and promised.decrease is not None
        allowed = max(100 * look.levels.negligible, look.state.noise(promised.noise))
        return descending and look.state.f > self.screen.mark + allowed

    def _confirm(self, look: Look, gain: float) -> Vector | None:
        """Begin to polish, perhaps from a better point, which is returned."""
        polish = Polish.after(look, gain, self.stop.gtol, self._unit())
        point = polish.first_point(look)
        blurred = look.noisy(30) and look.levels.noise > self.stop.tolerance * look.levels.scale
        unsure = point is not None and blurred and not self.screen.idle
        self.polish = None if unsure and self.doubts.encore() else polish
        return point
