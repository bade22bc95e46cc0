"""A stop that holds other stops."""

from collections.abc import Callable, Sequence

import attrs

from optcore import Context, Jump, Memory, State, Stop, Termination, parameter


@attrs.frozen
class AllOf(Termination):
    """Stops when all of the stops in `of` fire at one point, and succeeds if any of them does.

    It passes on no limit on evaluations or time, since none ends the run alone. If a member finds
    a better point, the run goes on from there.
    """

    name = "all-of"
    of: tuple[Termination, ...] = parameter(doc="the stops that must agree", kind=Termination)

    def __attrs_post_init__(self) -> None:
        if not self.of:
            raise ValueError("`of` needs at least one stop.")

    def start(self, context: Context) -> "_Members":
        return _Members([member.start(context) for member in self.of])


@attrs.define
class _Members(Memory):
    members: list[Callable[[State], Stop | Jump | None]]
    # Of the latest call, which a resumed run makes again.
    answers: list[Stop | Jump | None] = attrs.field(factory=list, metadata={"checkpoint": False})

    def __call__(self, state: State) -> Stop | Jump | None:
        self.answers = [member(state) for member in self.members]
        return _joined(self.answers)

    def after_failure(self, state: State) -> Stop | Jump | None:
        """A member with nothing to say of the failure stands by its answer at this point."""
        answers: list[Stop | Jump | None] = [
            member.after_failure(state) if isinstance(member, Memory) else None
            for member in self.members
        ]
        for i, earlier in enumerate(self.answers):
            if answers[i] is None and isinstance(earlier, Stop):
                answers[i] = earlier
        return _joined(answers)

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        jump = None
        for member in self.members:
            answer = member.after_success(state, stop) if isinstance(member, Memory) else stop
            if not isinstance(answer, Stop):
                jump = jump or answer  # a later member may still veto
            elif not (stop := answer).converged:
                return stop
        return jump or stop


def _joined(answers: Sequence[Stop | Jump | None]) -> Stop | Jump | None:
    stops = []
    for answer in answers:
        if isinstance(answer, Stop):
            stops.append(answer)
        elif answer is not None:
            return answer
    if len(stops) < len(answers):
        return None
    return Stop(" ".join(stop.reason for stop in stops), any(stop.converged for stop in stops))
