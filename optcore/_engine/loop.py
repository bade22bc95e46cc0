"""The one loop: direction, stepsize, line search, until a termination says stop."""

from math import inf

from optcore._contract.stop import Stop
from optcore._engine.objective import BudgetSpent
from optcore._engine.overflow import unbounded
from optcore._engine.run import Run
from optcore._engine.source import GradientSource
from optcore._engine.verdicts import appeal, give_up, refine, test

_BAD_DIRECTION = "the direction is not finite or not downhill"


class Loop(Run):
    """Steps a run. Call its methods with NumPy's warnings off."""

    source = GradientSource()

    def step(self) -> Stop | None:
        """Take one step, or say why the run ends."""
        k, self.midway = self.state.k, False
        try:
            stop = test(self, self.source)
            while stop is None and self.state.k == k and (fault := self._move()):
                stop = self._recover(fault)
        except BudgetSpent as spent:
            stop = spent.stop
        return stop

    def _move(self) -> str | None:
        """Move to the next state, or name the part that failed."""
        self.probes.lent = None
        try:
            trials = self.trials_along(self.direction(self.state))
            if not -inf < trials.slope0 < self.max_slope:
                return _BAD_DIRECTION
            state, line, trial = self.first_trial(trials)
            if not 0 < trial < inf:
                return "the trial step is not positive and finite"
            alpha = self.line_search(state, line, trial if trials.moves(trial) else line.min_step)
            if (point := trials.settle(alpha)) is None:
                return "the line search found no acceptable step"
        except (ArithmeticError, ValueError) as error:
            if not self.is_fault(error):
                raise
            return f"a component's arithmetic failed ({error})"
        self.accept(trials, point)
        return None

    def _recover(self, fault: str) -> Stop | None:
        """Hear the parts; then restart the direction and stepsize, or give up if that was done."""
        k, source = self.state.k, self.source
        if self.trials is not None:
            self.lowest.note_trials(self.trials, self.space)
        if stop := unbounded(self):  # the parts' own arithmetic overflows there
            return stop
        stop = appeal(self, source, direction_first=fault is _BAD_DIRECTION)
        if stop or self.state.k > k:
            return stop
        if self.restarted_at == k:
            stop = self.diagnose(self, fault)
            return stop and give_up(self, source, stop)
        self.restarts, self.restarted_at = self.restarts + 1, k
        self.state = self.state.without_last()
        self.start_afresh()
        return refine(self, source) if source.is_unmeasured(self.state) else None
