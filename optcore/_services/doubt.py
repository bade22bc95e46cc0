"""A plugin as a source of gradients, which can tell when they are too imprecise."""

from collections.abc import Callable

from optcore._config.stops import Gradient
from optcore._contract.stop import Status, Stop
from optcore._engine.run import Run
from optcore._engine.source import GradientSource


class DoubtedSource(GradientSource):
    """Asks the plugin before a gradient test may count as a success."""

    def __init__(self, ask: Callable[..., str | None], args: object):
        self.ask, self.args = ask, args if isinstance(args, tuple) else (args,)

    def doubt(self, run: Run) -> Stop | None:
        tests = [test for test in run.parts.termination if isinstance(test, Gradient)]
        if not (passed := [test.tolerance for test in tests if test(run.state) is not None]):
            return None
        x = run.state.x.reshape(run.objective.shape).copy()
        reason = run.objective.as_caller(self.ask, x, max(passed), *self.args)
        return Stop(reason, status=Status.IMPRECISE) if reason else None
