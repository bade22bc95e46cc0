"""Searches that only ever shorten the trial."""

import attrs

from optcore import Context, Guarantees, Line, LineSearch, Memory, State, parameter
from optcore.toolkit import backtrack


@attrs.frozen
class NoSearch(LineSearch):
    """Takes the trial as it is, so f may rise. The core still halves a step that is not finite."""

    name = "none"

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(monotone=False)

    def __call__(self, state: State, line: Line, trial: float) -> float:
        return trial


@attrs.frozen
class Armijo(LineSearch):
    """Shrinks the trial until f(x + a d) - f <= c1 a g.d (Armijo, 1966)."""

    name = "armijo"
    c1: float = parameter(1e-4, "the share of the predicted decrease to demand", gt=0, lt=1)
    shrink: float = parameter(0.5, "the factor between trials", gt=0, lt=1)

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(decrease=self.c1)

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        return backtrack(line, trial, lambda alpha: self.c1 * alpha * line.slope0, self.shrink)


@attrs.frozen
class GrippoLamparielloLucidi(LineSearch):
    """Shrinks the trial until f(x + a d) <= F + c1 a g.d, where F is a recent maximum of f.

    Grippo, Lampariello and Lucidi (1986). F is the largest of the last `memory` values of f.
    """

    name = "gll"
    memory: int = parameter(10, "how many values to look back on, the current one included", ge=1)
    c1: float = parameter(1e-4, "the share of the predicted decrease to demand", gt=0, lt=1)
    shrink: float = parameter(0.5, "the factor between trials", gt=0, lt=1)

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(decrease=self.c1, monotone=self.memory == 1)

    def start(self, context: Context) -> "_RecentValues":
        return _RecentValues(self)


@attrs.define
class _RecentValues(Memory):
    search: GrippoLamparielloLucidi
    values: list[float] = attrs.Factory(list)
    k: int = -1

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        search = self.search
        if state.k != self.k:
            self.k = state.k
            self.values.append(state.f)
            del self.values[: -search.memory]
        slack = max(self.values) - state.f
        return backtrack(line, trial, lambda a: slack + search.c1 * a * line.slope0, search.shrink)
