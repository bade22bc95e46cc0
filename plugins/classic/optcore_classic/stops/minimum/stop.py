"""The stop `minimum`, and what it remembers of a run."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from optcore import Context, Jump, Memory, State, Stop, Termination, Vector, parameter
from optcore_classic.stops.minimum import verdicts
from optcore_classic.stops.minimum.check import PointCheck
from optcore_classic.stops.minimum.crawl import CrawlTest
from optcore_classic.stops.minimum.history import CheckHistory, Finding
from optcore_classic.stops.minimum.polish import SAME_MINIMUM, USUAL_GTOL, Polish
from optcore_classic.stops.minimum.probe import LocalProbe
from optcore_classic.stops.minimum.scales import Scales
from optcore_classic.stops.minimum.schedule import CheckSchedule, Occasion

Verdict = Stop | Jump | None
_OVERFLOWING = 1e300  # differences of a larger f may not be finite
_STALLS = 2  # a noisy run that has stalled so often, with no fall between, will get no further


@attrs.frozen
class Minimum(Termination):
    """Converged when f can fall by no more than `tolerance` of its scale, or than its noise.

    The scale is the lesser of |f| and its fall since x0, so that neither the units of f nor a
    constant in it matter. Once steps gain next to nothing, a few probes give the gain of a Newton
    step in the free variables, and check that f is smooth and agrees with its gradient. If the
    gain matters, the run goes on from that step. If not, it goes on to max|g| <= `gtol` wherever
    the noise of f and g allows. The argument `gtol` of `minimize` replaces this stop.
    """

    name = "minimum"
    tolerance: float = parameter(1e-9, "the share of its scale by which f may fall", ge=0, lt=1)
    gtol: float = parameter(USUAL_GTOL, "the max|g| to go on to, noise allowing", ge=0, le=math.inf)

    @property
    def yields_to_gtol(self) -> bool:
        return True

    def start(self, context: Context) -> "MinimumMemory":
        small_gg = context.n * min(self.gtol, USUAL_GTOL) ** 2
        schedule = CheckSchedule(context.gradient == "differences")
        return MinimumMemory(self, context, schedule, small_gg)


@attrs.define(on_setattr=attrs.setters.NO_OP)
class MinimumMemory(Memory):
    """Sees every iterate, checks a few, and polishes the one that a check confirms."""

    version: ClassVar[int] = 2
    stored_as: ClassVar[str] = "Watch"

    stop: Minimum
    context: Context
    schedule: CheckSchedule
    small_gg: float  # a g.g below this may meet gtol
    history: CheckHistory = attrs.Factory(CheckHistory)
    crawl: CrawlTest = attrs.Factory(CrawlTest)
    scales: Scales | None = None
    polish: Polish | None = None  # while a confirmation stands
    steps: Vector | None = None  # of central differences, once a check has measured them
    checked_k: int = -1
    troubled_k: int = -1  # the last step that was checked for other than settling
    converged_below: float = math.inf  # a success was given, for the values of f up to this

    def __call__(self, state: State) -> Verdict:
        schedule, f = self.schedule, state.f
        clock = schedule.clock
        if state.njev >= self.crawl.due and self._crawls(state):
            state.count("diagnosis.crawl")
            return verdicts.crawl(self.crawl.distance)
        if schedule.ordinary_f < f < clock.f - schedule.ordinary_fall and state.gg > self.small_gg:
            clock.f, clock.at, clock.stalls = f, state.nfev, 0  # `note_fall`, without its call
            return None
        return self._consider(state, self._scales(state))

    def after_failure(self, state: State) -> Verdict:
        if self.polish is not None:
            return self.polish.give_up(state)
        if self.troubled_k == state.k:
            return None
        return self._check(state, self._scales(state), Occasion.TROUBLE)

    def after_success(self, state: State, stop: Stop) -> Stop:
        negligible = self._scales(state).levels(state).negligible
        self.converged_below = state.f + SAME_MINIMUM * negligible
        self.schedule.ordinary_fall = math.inf
        return stop

    def migrate(self, version: int, fields: dict[str, Any]) -> bool:
        """Keeps the start and what was measured. The next check confirms a minimum again."""
        if old := fields["scales"]:
            measured = "first_bowl", "ranged", "bowl", "scatter", "scatter_f"
            self.scales = Scales(old["tolerance"], old["x0"], old["f0"], *map(old.get, measured))
        self.schedule.began_at = fields["screen"]["began_at"]
        self.schedule.checked_at = fields["screen"]["looked_at"]
        self.steps, self.converged_below = fields["steps"], fields["converged_below"]
        self.history.checks = fields["doubts"]["looks"]
        return True

    def _crawls(self, state: State) -> bool:
        scales = self._scales(state)
        return self.crawl.holds(state, scales) and self.polish is None

    def _consider(self, state: State, scales: Scales) -> Verdict:
        if self.polish is not None:
            if self.polish.stands(state):
                return self._polish(self.polish, state, scales)
            self.polish = None
        if self.schedule.vanished(state, scales, self.stop.gtol):
            return self._at_zero(state, scales)
        if self.checked_k == state.k:
            return None
        central = self.steps is not None
        occasion = self.schedule.occasion(state, scales, self._gradient_cost(), central)
        return None if occasion is None else self._check(state, scales, occasion)

    def _at_zero(self, state: State, scales: Scales) -> Verdict:
        """An f that has vanished is at its minimum, unless it can turn negative."""
        check = PointCheck(state, self.context, scales, self.history, self.steps)
        step, bend = (None, 0.0) if state.last is None else (state.last.s, state.last.sy)
        if (
            finding := check.off_saddle(step, bend, 2 * abs(state.f))
        ) and finding.lower is not None:
            return Jump(finding.lower)
        return verdicts.vanished(state.f, state.gmax, self.stop.gtol)

    def _polish(self, polish: Polish, state: State, scales: Scales) -> Verdict:
        if polish.lacks_noise(state):
            polish.measure_noise(LocalProbe(state, self.context, scales))
        return polish(state, self.schedule.clock, self._gradient_cost())

    def _scales(self, state: State) -> Scales:
        """Those of this descent. Another part may have begun a new one, after an ending."""
        scales, last = self.scales, state.last
        if scales is None or state.f > self.converged_below or self._back_at_start(state, scales):
            x0 = state.x.copy() if scales is None else scales.x0
            self.scales = scales = Scales(self.stop.tolerance, x0, state.f)
            self.schedule = CheckSchedule(self.schedule.by_differences, state.nfev, state.nfev)
            self.history, self.polish, self.converged_below = CheckHistory(), None, math.inf
            self.crawl = CrawlTest.starting(state)
        elif last and not (scales.least_span or self.history.checks) and scales.warm(state.f):
            # Until a check measures the typical rise, the curvature along a step stands in.
            length = float(np.abs(last.s / scales.sizes(state.x)).max()) or math.inf
            scales.least_span = abs(last.sy) / length / length
        return scales

    def _back_at_start(self, state: State, scales: Scales) -> bool:
        fell = self.schedule.clock.f < scales.f0
        return state.last is None and fell and np.array_equal(state.x, scales.x0)

    def _gradient_cost(self) -> int:
        """The calls that a value and a gradient take."""
        if not self.schedule.by_differences:
            return 1
        return 1 + self.context.n * (1 if self.steps is None else 2)

    def _check(self, state: State, scales: Scales, occasion: Occasion) -> Verdict:
        if abs(state.f) > _OVERFLOWING:
            return None
        check = PointCheck(state, self.context, scales, self.history, self.steps)
        if (finding := check.find(occasion)) is None:
            return None
        settling, clock = occasion is Occasion.SETTLING, self.schedule.clock
        if finding.flaw is None:
            point = self._confirm(check, finding.gain)
        else:
            point = self._way_down(check, finding, settling)
        self.schedule.note_check(state, check.probe.calls, self.history.checks)
        self.checked_k, self.troubled_k = state.k, self.troubled_k if settling else state.k
        if stop := self.history.note(state.f, check.levels, finding):
            return stop
        # With a true gradient a method can work below the rounding of f; the core times that.
        if finding.flaw and clock.stalls >= _STALLS and (check.noisy() or not check.has_jac):
            return verdicts.stalled(check.levels.noise)
        if (model := check.value_model) is not None and model.steps.any():
            self.steps, point = model.steps, state.x if point is None else point
            return Jump(point, steps=model.steps, gradient=model.gradient)
        if point is not None:
            return Jump(point)
        if self.polish is None:
            return None
        verdict = self._polish(self.polish, state, scales)
        return verdict or (None if settling else self.polish.give_up(state))

    def _way_down(self, check: PointCheck, finding: Finding, settling: bool) -> Vector | None:
        """The lower point that a check has found, unless the core should see the step fail."""
        if finding.lower is None:
            return None
        if finding.gain <= check.levels.negligible:
            self.schedule.clock.stalls = 0  # nearly there, and still falling above the noise
        elif not settling and not self.history.rescue(check.state.k, finding.gain):
            return None
        return finding.lower

    def _confirm(self, check: PointCheck, gain: float) -> Vector | None:
        """Begin to polish, perhaps from a better point, which is returned."""
        polish, clock = Polish.after(check, gain, self.stop.gtol), self.schedule.clock
        calls, point = check.state.nfev + check.probe.calls, polish.first_point(check)
        blurred = check.noisy() and check.levels.noise > self.stop.tolerance * check.levels.scale
        if point is None or not blurred or clock.stalls or not self.history.recheck():
            self.polish = polish
            clock.restart(check.state.f, calls)
        return point
