"""Asking the stops, and letting the parts answer a success, a failure or a stall.

Each function returns the stop that ends the run, or None to go on, perhaps after a jump.
"""

from collections.abc import Callable, Iterable

from optcore._contract.components import Memory
from optcore._contract.state import State
from optcore._contract.stop import Jump, Status, Stop
from optcore._engine.run import Run
from optcore._engine.source import GradientSource

Tests = Iterable[Callable[[State], Stop | Jump | None]]

_DEAD_ENDS = (Status.NO_PROGRESS, Status.IMPRECISE, Status.WRONG_GRADIENT)


def test(run: Run, source: GradientSource) -> Stop | None:
    state, tests, clock = run.state, iter(run.terminations), run.stall_clock
    for termination in tests:
        if (verdict := termination(state)) is not None:
            stop = _follow(run, source, verdict, tests)
            break
    else:
        stop = _examine(run, source) if clock.stalled or clock.suspect else None
    if stop is None and source.is_coarse(run.state) and run.state.k == state.k:
        return refine(run, source)
    return stop


def appeal(run: Run, source: GradientSource, *, direction_first: bool = False) -> Stop | None:
    """Let the parts answer a failed step."""
    verdict = _after_failure(run, direction_first)
    return None if verdict is None else _follow(run, source, verdict)


def refine(run: Run, source: GradientSource) -> Stop | None:
    """Test again with a gradient of known error, and give up if nothing else is left of it."""
    k, lost = run.state.k, source.refine(run)
    if (stop := test(run, source)) or run.state.k > k or lost is None:
        return stop
    if (stop := appeal(run, source)) or run.state.k > k or source.has_adopted(run.state):
        return stop
    return _follow(run, source, lost)


def give_up(run: Run, source: GradientSource, stop: Stop, unasked: Tests = ()) -> Stop | None:
    """End with a failure, unless it is a dead end and the direction knows another way."""
    if stop.status in _DEAD_ENDS and isinstance(run.direction, Memory):
        run.midway = True
        if (jump := run.direction.before_giving_up(run.state)) is not None:
            return _go_on(run, source, stop, jump, unasked)
    return stop


def _follow(
    run: Run, source: GradientSource, verdict: Stop | Jump, unasked: Tests = ()
) -> Stop | None:
    if isinstance(verdict, Stop):
        if verdict.converged:
            return _succeed(run, source, verdict, unasked)
        if verdict.status in _DEAD_ENDS:  # the core may know the cause
            verdict = run.diagnose(run, verdict) or verdict
        return give_up(run, source, verdict, unasked)
    if not isinstance(verdict, Jump):
        raise TypeError(f"A termination returns an optcore.Jump, Stop or None, not {verdict!r}.")
    if source.adopt(run, verdict):
        run.jump(verdict)
        return test(run, source)
    for termination in unasked:
        if not isinstance(other := termination(run.state), Jump | None):
            return _follow(run, source, other, unasked)
    run.jump(verdict)
    return None


def _succeed(run: Run, source: GradientSource, stop: Stop, unasked: Tests) -> Stop | None:
    """A success stands unless a part vetoes it or knows a better point."""
    if source.must_refine(run):
        return refine(run, source)
    if doubt := source.doubt(run):
        return doubt
    jump, run.midway, stops = None, True, len(_memories(run.terminations))
    for i, memory in enumerate(_memories([*run.terminations, run.direction])):
        if jump is not None and i == stops:  # the other stops could still veto it, and have not
            break
        verdict = memory.after_success(run.state, stop)
        if not isinstance(verdict, Stop):
            jump = jump or verdict
        elif not (stop := verdict).converged:
            run.withheld = None
            return stop
    return stop if jump is None else _go_on(run, source, stop, jump, unasked)


def _go_on(run: Run, source: GradientSource, stop: Stop, jump: Jump, unasked: Tests) -> Stop | None:
    """Put an ending aside and take the jump, if the limits allow one more step."""
    for termination in unasked:
        if isinstance(limit := termination(run.state), Stop) and not limit.converged:
            return limit
    before = run.withheld
    run.withhold(stop)
    k, ending = run.state.k, _follow(run, source, jump)
    if run.state.k == k and not stop.converged:  # the jump led nowhere
        run.withheld = before
        return ending or stop
    return ending


def _examine(run: Run, source: GradientSource) -> Stop | None:
    fault = "f and |g| have stopped falling" if run.stall_clock.stalled else None
    run.stall_clock.suspect = False
    if (stop := run.diagnose(run, fault)) is None:
        return None
    verdict = _after_failure(run)
    if verdict is None or (isinstance(verdict, Jump) and not run.stall_clock.renew()):
        return give_up(run, source, stop)
    return _follow(run, source, verdict)


def _after_failure(run: Run, direction_first: bool = False) -> Stop | Jump | None:
    parts = [run.direction, *run.terminations]
    memories = _memories(parts if direction_first else [*parts[1:], parts[0]])
    return next(filter(None, (memory.after_failure(run.state) for memory in memories)), None)


def _memories(parts: Iterable[object]) -> list[Memory]:
    return [part for part in parts if isinstance(part, Memory)]
