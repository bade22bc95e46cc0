"""When a Hessian repays its gradients, and in which form.

Time is counted in gradients and exact products, never in seconds, so that runs repeat.
"""

import contextlib
import sys

import attrs
import numpy as np

from optcore import Context, Memory, Scaling, State, Vector, estimate
from optcore_classic.wrappers.probed_hessian.band import Band, band_bytes
from optcore_classic.wrappers.probed_hessian.dense import dense_bytes, dense_root
from optcore_classic.wrappers.probed_hessian.pattern import Pattern
from optcore_classic.wrappers.probed_hessian.probe import DifferenceStep, NotFinite, Probe
from optcore_classic.wrappers.probed_hessian.search import Survey, search, search_cost, survey

NEVER = sys.maxsize
SMALL = 200  # up to so many variables, the Hessian is taken as dense without a look
_MOST_DENSE = 1000
_PATIENCE = 200  # gradients that the inner direction gets to itself
_SHARE = 10  # ... or so many times the cost of a Hessian
# Times n: the arithmetic of a search for the pattern, in iterations of L-BFGS, and its least part.
_SEARCH_WORK, _LEAST_SEARCH_WORK = 0.05, 0.01
_MOST_SEARCH_SHARE = 4  # times its gradients, beyond which calls matter more than that time
_LEAST_USE, _USE = 20, 2  # a Hessian serves for so many gradients, or so many times its cost
_MOST_ERROR = 0.1  # of a product; with more, f is too noisy or too rough to have a Hessian
_WIDE = 100  # a scaling that spans so much is worth lending


@attrs.frozen
class Finding:
    """The gradients until the next review; and new variables, if any, from a Hessian of `form`."""

    wait: int
    scaling: Scaling | None = None
    form: str | None = None


@attrs.define
class Schedule(Memory):
    """Asks for a `review` once the run has taken `due` gradients."""

    budget: float  # in bytes
    due: int
    form: str | None = None  # "dense", "band" or "sparse", once one is chosen
    failed: list[str] = attrs.Factory(list)
    survey: Survey | None = None
    pattern: Pattern | None = None
    served: bool = False  # whether that pattern has held a whole Hessian
    scale: Vector | None = None  # that equilibrated the last one
    step: DifferenceStep = attrs.Factory(DifferenceStep)
    calibrated: int = -1  # when that step was chosen

    @classmethod
    def start(cls, n: int, budget: float, now: int = 0) -> "Schedule":
        """The schedule of a run that starts at gradient number `now`."""
        if (dense_bytes(n) if n <= SMALL else band_bytes(n, 0)) > budget:
            return cls(budget, NEVER)
        if n <= SMALL:
            return cls(budget, now + max(_PATIENCE, _SHARE * n), "dense")
        return cls(budget, now + _PATIENCE)

    def review(self, state: State, context: Context, x0: Vector | None, urgent: bool) -> Finding:
        """Find variables for this point, if a Hessian pays by now, and set `due`.

        If the run is about to fail, one pays that costs as much as the run has so far.
        """
        spent = earned = _spent(state)
        if urgent:
            earned = _SHARE * max(spent, _LEAST_USE if context.gradient == "differences" else SMALL)
            if self.form == "dense" and _SHARE * context.n > earned:
                return Finding(self.due - state.njev)
            self.calibrated = -1
        probe = Probe(state, context, self._sizes(state.x, x0), self.step)
        finding = None
        if probe.h.any():
            with contextlib.suppress(NotFinite):
                finding = self._postponement(probe, earned) or self._measure(probe)
        finding = finding or Finding(max(spent, _PATIENCE))
        gradients = 0 if context.hessian == "exact" else probe.calls
        self.due = min(state.njev + gradients + finding.wait, NEVER)
        return finding

    def _postponement(self, probe: Probe, earned: int) -> Finding | None:
        """Choose a form and find its pattern; then say how long to wait, unless it pays by now."""
        n, spent = probe.context.n, _spent(probe.state)
        if self.form is None:
            if probe.context.gradient == "differences":  # their noise would pass for entries
                self._calibrate(probe)
            self.survey = self.survey or survey(probe)
            entry, form = min(self._entries(n, self.survey), default=(NEVER, None))
            if entry > earned + probe.calls:
                return Finding(NEVER if form is None else entry - spent - probe.calls)
            if form == "band":
                self.pattern = Band(self.survey.width)
            elif form == "sparse":
                self.pattern = search(probe, self.survey.entries, self.budget)
            self.form, self.served = form, False
            if self.pattern is None and form != "dense":
                return self._give_up()
        if self.pattern and self.pattern.work > earned:
            return Finding(self.pattern.work - spent)
        return None

    def _measure(self, probe: Probe) -> Finding | None:
        self._calibrate(probe)
        if self.step.error > _MOST_ERROR:
            return None
        if self.pattern:
            return self._fill(probe, self.pattern)
        if (root := dense_root(probe)) is None:
            return None
        return Finding(max(_LEAST_USE, _USE * self.step.order * probe.context.n), root, "dense")

    def _entries(self, n: int, seen: Survey) -> list[tuple[int, str]]:
        """The forms that may serve and fit, each after the gradients from which it pays."""
        forms = []
        if seen.width < n / 4 and band_bytes(n, seen.width) <= self.budget:
            forms.append((_SHARE * (2 * seen.width + 1), "band"))
        if 20 * seen.entries < n and band_bytes(n, seen.entries) <= self.budget:
            # A search is paid for once, so it is due when the run has cost as much: in gradients,
            # and up to a point in the solver's own time.
            cost = search_cost(n, seen.entries)
            work = max(min(_SEARCH_WORK * n, _MOST_SEARCH_SHARE * cost), _LEAST_SEARCH_WORK * n)
            entry = max(cost, int(work))
            forms.append((entry, "sparse"))
        if n <= _MOST_DENSE and dense_bytes(n) <= self.budget:
            forms.append((_SHARE * n, "dense"))
        return [(entry, form) for entry, form in forms if form not in self.failed]

    def _fill(self, probe: Probe, pattern: Pattern) -> Finding | None:
        """Measure the pattern's entries, check them, and factor them."""
        spent = _spent(probe.state)
        values = pattern.measure(probe)
        scale = pattern.equilibrate(values, probe.context.n)
        miss = pattern.miss(values, scale, probe)
        if not miss <= 30 * self.step.error and self.calibrated < spent and self.step.error:
            self.calibrated = -1  # x has moved to where another step suits
            return self._measure(probe)
        if not miss <= max(0.01, 10 * self.step.error):
            if not self.served:
                return self._give_up()
            self.form = self.survey = self.pattern = None  # entries have appeared
            return Finding(spent // 4)
        self.scale, self.served = scale, True
        if (root := pattern.root(values, scale, probe)) is not None:
            use = _USE * (self.step.order * pattern.cost + pattern.work) / (1 + pattern.solve_work)
            return Finding(max(_LEAST_USE, int(use)), root, self.form)
        later = max(_SHARE * pattern.cost + pattern.work, spent // 4)
        low, high = np.quantile(scale, [0.05, 0.95])
        if high <= _WIDE * low or probe.context.preconditioned:
            return Finding(later)
        return Finding(later, Scaling(diagonal=scale), "diagonal")

    def _give_up(self) -> Finding:
        """Leave this form for good, and consider the others at the next step."""
        assert self.form is not None
        self.failed.append(self.form)
        self.form = self.pattern = None
        return Finding(0)

    def _calibrate(self, probe: Probe) -> None:
        """Choose the step anew, if the run has doubled its cost since."""
        if (spent := _spent(probe.state)) >= 2 * self.calibrated:
            probe.calibrate()
            self.step, self.calibrated = probe.step, spent

    def _sizes(self, x: Vector, x0: Vector | None) -> Vector:
        """The size of each variable, which does not vanish where x does."""
        sizes = np.abs(x)
        largest = float(sizes.max()) or 1.0
        if self.scale is not None and sizes.any():  # equal steps in the equilibrated variables
            scaled = sizes / self.scale
            return np.maximum(sizes, self.scale * max(np.median(scaled), 1e-3 * scaled.mean()))
        usual = largest if x0 is None else estimate.sizes(0.0, x0, cap=largest)
        return np.maximum(sizes, 1e-3 * usual)


def _spent(state: State) -> int:
    return state.njev + state.nhev
