"""Running a component, with each of its calls overheard and judged."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from attrs.exceptions import FrozenInstanceError

from optcore._config.stops import Gradient
from optcore._contract.components import BASES, Component, Context, Memory, name_of
from optcore._contract.errors import ConfigError
from optcore._contract.line import Line
from optcore._contract.parameters import nested_kind
from optcore._contract.state import State
from optcore._contract.stop import Jump, Stop
from optcore._services.checkpoint.memory import dump, references, restore_part
from optcore._solver import Solver
from optcore.testing._cases import Case
from optcore.testing._faults import Fault, explain
from optcore.testing._judge import Judge, descends
from optcore.testing._partners import Events, PlainDirection, PlainSearch, PlainStepsize
from optcore.testing._views import Overheard, OverheardLine, overheard

_MAX_POSTPONEMENTS = 20  # of one run's success


class Watch(Judge):
    """One run of `subject`, beside the plain partners or the given one.

    `answers` gathers what it returned, and `calls` what it asked for. With `reload`, its memory
    passes through a checkpoint before each call; with `lent`, its memory is searched for the
    arrays that it was lent.
    """

    def __init__(
        self,
        subject: Any,
        case: Case,
        partner: Component | None = None,
        *,
        reload: bool = False,
        lent: bool = False,
    ):
        super().__init__(subject, case, partner)
        self.reload, self.lent = reload, lent
        self.answers: list[Any] = []
        self.calls: list[Overheard] = []
        self.values: list[float] = []  # of f, at each iterate
        self.postponements = 0
        self.memory: Any = None

    def run(self) -> "Watch":
        for _ in self.steps():
            pass
        return self

    def steps(self) -> Iterator[None]:
        case = self.case
        first = np.abs(case.both(case.x0)[1]).max()
        solver = self._solver(Gradient(case.floor * first))
        try:
            for state in solver.iterate(**case.arguments(), maxiter=case.steps, kernels="numpy"):
                self.values.append(state.f)
                if state.gmax > 1e8 * first:  # thrown far off, as a search without a test allows
                    self.case = self.case._replace(strict=False)
                yield
        except Fault as fault:
            if fault.watch is self:  # neither the partner's fault nor a fair refusal
                raise

    def _solver(self, floor: Gradient) -> Solver:
        case = self.case
        parts: dict[str, Any] = {
            part.kind: part
            for part in (PlainDirection(case), PlainStepsize(case), PlainSearch(case))
        }
        if self.partner is not None:  # watched too, so that its faults are told apart
            parts[self.partner.kind] = _stand_in(self.partner, Watch(self.partner, case).start)
        # Only the subject may go uphill: no stepsize or search is bound to cope with that.
        parts[self.subject.kind] = _stand_in(self.subject, self.start, descends(self.subject))
        if case.outer is not None:
            parts["direction"] = wrapped(parts["direction"], case.outer)
        for k in case.restart_at, case.fail_at, case.fail_at:
            if k >= 0:
                parts["line_search"] = _failing_once(parts["line_search"], k)
        stops = [parts.pop("termination")] if "termination" in parts else []
        return Solver(**parts, termination=[*stops, Events(case), floor])

    def start(self, context: Context) -> Memory:
        old, self.context = self.memory, context
        self.memory = self._fresh(context)
        return _Relay(self, old)

    def _fresh(self, context: Context) -> Any:
        try:
            memory = self.subject.start(context)
        except (Exception, SystemExit) as error:
            if isinstance(error, ConfigError) and (self.case.extras or not self.case.strict):
                raise Fault("it declines this run", "") from None  # which is its right
            self.fail(f"start {explain(error)}")
        if not callable(memory):
            self.fail(f"start returned {repr(memory)[:80]}, which cannot be called.")
        return memory

    def call(self, state: State, *rest: Any) -> Any:
        state, kind = self._overhear(state, *rest), self.subject.kind
        if self.reload:
            self._reload()
        lent = _lent(state, *rest[:1])
        before = {key: _print_of(value) for key, value in lent.items()}
        lines = [OverheardLine(line, self.heard) for line in rest[:1]]
        try:
            answer = self.memory(state, *lines, *rest[1:])
        except (Exception, SystemExit) as error:
            if isinstance(error, ArithmeticError) and kind != "termination" and self.excused():
                self.answers.append(None)
                raise
            if isinstance(error, FrozenInstanceError):
                self.fail(f"it assigns to a frozen object, and {explain(error)}", "fresh-memory")
            self.fail(f"it {explain(error)}", "read-only" if "read-only" in str(error) else "")
        after = _lent(state, *rest[:1])
        for key, value in before.items():
            if _print_of(after.get(key)) != value:
                self.fail(f"it changed {key}.", "read-only")
        if self.lent:
            self._search_memory(after)
        self.answers.append(getattr(self, f"judge_{kind}")(answer, state, *rest[:1]))
        return None if isinstance(answer, Stop) else answer  # the run goes on, as under `all-of`

    def after_failure(self, state: State) -> Jump | None:
        verdict = self._tell("after_failure", self._overhear(state))
        if verdict is not None and not self.is_verdict(verdict, state):
            problem = f"after_failure returned {repr(verdict)[:80]}, not None, a Stop or a Jump."
            self.fail(problem, "events")
        return verdict if isinstance(verdict, Jump) else None

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        verdict = self._tell("after_success", self._overhear(state), stop)
        if not self.is_verdict(verdict, state):
            self.fail(
                f"after_success returned {repr(verdict)[:80]}, not a Stop or a Jump.", "events"
            )
        self.postponements += isinstance(verdict, Jump)
        if self.postponements > _MAX_POSTPONEMENTS:
            self.fail(f"it jumped away from over {_MAX_POSTPONEMENTS} successes.", "jumps")
        return verdict if isinstance(verdict, Jump) else stop

    def before_giving_up(self, state: State) -> Jump | None:
        verdict = self._tell("before_giving_up", self._overhear(state))
        if verdict is None or (isinstance(verdict, Jump) and self.is_verdict(verdict, state)):
            return verdict
        self.fail(f"before_giving_up returned {repr(verdict)[:80]}, not None or a Jump.", "events")

    def after_restart(self, old: object) -> None:
        self._tell("after_restart", old)

    def _tell(self, event: str, *arguments: Any) -> Any:
        """Nothing guards these calls in a run, so no error is excused."""
        try:
            memory = self.memory if isinstance(self.memory, Memory) else Memory()
            return getattr(memory, event)(*arguments)
        except (Exception, SystemExit) as error:
            self.fail(f"{event} {explain(error)}", "events")

    def _overhear(self, state: State, *rest: Any) -> State:
        self.heard = Overheard(self.fail, self.context, 0 <= self.case.blind_from <= state.k)
        self.calls.append(self.heard)
        state = overheard(state, self.heard)
        vars(state)["seconds"] = state.k / 100  # the clock would make equal runs differ
        self.arguments = (state, *rest)
        return state

    def _reload(self) -> None:
        arrays: dict[str, Any] = {}
        known = references([self.subject], self.context)
        try:
            data = json.loads(json.dumps(dump(self.memory, arrays, known)))
            copies = {key: np.array(array) for key, array in arrays.items()}
            self.memory = restore_part(data, self._fresh(self.context), copies, known)
        except Exception as error:
            self.fail(f"its memory does not pass through a checkpoint: {error}")

    def _search_memory(self, lent: dict[str, Any]) -> None:
        if self.subject.kind == "direction":
            lent.pop("state.last.d", None)  # its own answer
        for kept in contents(self.memory)[1].values():
            for key, value in lent.items():
                if isinstance(value, np.ndarray) and np.shares_memory(kept, value):
                    self.fail(f"its memory keeps {key} itself.")


@attrs.define
class _Relay(Memory):
    """What the core holds in place of the subject's memory, which replaced `replaced`."""

    watch: Watch
    replaced: object

    def __call__(self, state: State, *rest: Any) -> Any:
        return self.watch.call(state, *rest)

    def after_failure(self, state: State) -> Jump | None:
        return self.watch.after_failure(state)

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        return self.watch.after_success(state, stop)

    def before_giving_up(self, state: State) -> Jump | None:
        return self.watch.before_giving_up(state)

    def after_restart(self, old: Any) -> None:
        self.watch.after_restart(self.replaced)


def contents(memory: object) -> tuple[str, dict[str, Any]]:
    """What a checkpoint would store, as text and arrays; nothing if it would refuse."""
    arrays: dict[str, Any] = {}
    try:
        return json.dumps(dump(memory, arrays)), arrays
    except ConfigError:
        return "", {}


def _lent(state: State, line: Line | None = None) -> dict[str, Any]:
    lent = {f"state.{key}": value for key, value in ({"x": state.x} | vars(state)).items()}
    if state.last is not None:
        lent |= {f"state.last.{key}": value for key, value in vars(state.last).items()}
    return lent if line is None else lent | {"line.d": line.d}


def _print_of(value: object) -> object:
    return value.tobytes() if isinstance(value, np.ndarray) else id(value)


def _stand_in(component: Any, start: Callable[[Context], Any], descends: bool = True) -> Any:
    body = {"name": name_of(component), "start": staticmethod(start), "descends": descends}
    if component.kind == "line_search":
        body["guarantees"] = component.guarantees
    return type("StandIn", (BASES[component.kind],), body)()


def wrapped(direction: Any, outer: Any) -> Any:
    """`outer` around the direction, or None if it cannot hold one."""
    keys = [p.name for p in outer.parameters() if nested_kind(p) == "direction"]
    try:
        return attrs.evolve(outer, **{keys[0]: direction}) if keys else None
    except ValueError:  # it may insist on some sort of inner part
        return None


def _failing_once(search: Any, k: int) -> Any:
    """`search`, with its first answer at step k thrown away, so that the core restarts."""

    def start(context: Context) -> Callable[..., Any]:
        inner, pending = search.start(context), {k}

        def call(state: State, line: Line, trial: float) -> Any:
            alpha = inner(state, line, trial)
            return pending.clear() if state.k in pending and alpha is not None else alpha

        return call

    return _stand_in(search, start)
