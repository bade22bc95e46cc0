"""Asking the stops, and letting the parts answer a success, a failure or a stall."""

import contextlib
from collections.abc import Callable, Iterable

from optcore._contract.components import Memory
from optcore._contract.state import State
from optcore._contract.stop import Jump, Stop
from optcore._engine.objective import BudgetSpent
from optcore._engine.run import Run, Success

Tests = Iterable[Callable[[State], Stop | Jump | None]]


class JudgedRun(Run):
    """Each method returns the stop that ends the run, or None to go on, perhaps after a jump."""

    def test(self) -> Stop | None:
        state, tests = self.state, iter(self.terminations)
        for termination in tests:
            if (verdict := termination(state)) is not None:
                return self.follow(verdict, tests)
        return self._examine() if self.stall_clock.stalled or self.stall_clock.suspect else None

    def follow(self, verdict: Stop | Jump, unasked: Tests = ()) -> Stop | None:
        if isinstance(verdict, Stop):
            return self.succeed(verdict, unasked) if verdict.converged else verdict
        if not isinstance(verdict, Jump):
            raise TypeError(
                f"A termination returns an optcore.Jump, Stop or None, not {verdict!r}."
            )
        for termination in unasked:
            if not isinstance(other := termination(self.state), Jump | None):
                return self.follow(other, unasked)
        self.jump(verdict)
        return None

    def succeed(self, stop: Stop, unasked: Tests) -> Stop | None:
        """A success stands unless a part knows better, and the limits allow one more step."""
        with contextlib.suppress(BudgetSpent):
            for memory in self._memories():
                verdict = memory.after_success(self.state, stop)
                if isinstance(verdict, Stop):
                    stop = verdict
                    continue
                limits = (termination(self.state) for termination in unasked)
                if not any(isinstance(limit, Stop) and not limit.converged for limit in limits):
                    if self.withheld is None or self.state.f < self.withheld.f:
                        state = self.state
                        self.withheld = Success(state.x, state.f, self.gradient, stop.reason)
                    return self.follow(verdict)
                break
        return stop

    def appeal(self) -> Stop | None:
        """Let the parts answer a failed step."""
        verdict = self._after_failure()
        return None if verdict is None else self.follow(verdict)

    def _examine(self) -> Stop | None:
        fault = "f and |g| have stopped falling" if self.stall_clock.stalled else None
        self.stall_clock.suspect = False
        if (stop := self.diagnose(self, fault)) is None:
            return None
        verdict = self._after_failure()
        if verdict is None or (isinstance(verdict, Jump) and not self.stall_clock.renew()):
            return stop
        return self.follow(verdict)

    def _after_failure(self) -> Stop | Jump | None:
        verdicts = (memory.after_failure(self.state) for memory in self._memories())
        return next(filter(None, verdicts), None)

    def _memories(self) -> list[Memory]:
        parts: list[object] = [*self.terminations, self.direction]
        return [part for part in parts if isinstance(part, Memory)]
