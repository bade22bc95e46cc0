"""The search: rounds of candidates, each raced against the best so far.

Every decision rests on counts, and is taken between whole batches of runs. So the number of
workers changes nothing, and a search that starts again retraces its steps through the stored runs.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

import attrs

from optcore import ConfigError
from optcore_lab.report.cost import Cost
from optcore_lab.report.tuning import Trial
from optcore_lab.study.execution import Execution
from optcore_lab.study.planning.plan import Plan
from optcore_lab.study.session import PlannedMethod
from optcore_lab.tune.holdout import Split
from optcore_lab.tune.race import Race, Sheet
from optcore_lab.tune.sampler import Sampler
from optcore_lab.tune.space import Candidate, Space, described

_ROUND = 4  # candidates at once; it must not depend on the number of workers


@attrs.define(eq=False)
class Entrant:
    """A candidate in the search. It has no `method` if it is invalid, and a `reason` once out."""

    number: int
    candidate: Candidate
    sheet: Sheet
    method: PlannedMethod | None = None
    reason: str = ""


class Search:
    def __init__(
        self, space: Space, plan: Plan, split: Split, execution: Execution, cost: Cost, seed: int
    ):
        self._space, self._plan, self._split = space, plan, split
        self._execution, self._cost = execution, cost
        self._sampler = Sampler(space, seed)
        self._numbers = itertools.count()
        self._described: set[str] = set()
        self._digests: set[str] = set()
        base = self._admit(())
        assert base is not None
        self._base = self.leader = base
        self.trials: list[Trial] = []

    def run(self, trials: int, on_trial: Callable[[Trial, bool], None]) -> None:
        """Score the base and up to `trials` others. `on_trial` is also told if one leads."""
        self._enter([self._base], range(len(self._split.searched)))
        self._conclude(self._base, on_trial)
        entrants = itertools.islice(self._entrants(), trials)
        while batch := list(itertools.islice(entrants, _ROUND)):
            self._race([entrant for entrant in batch if entrant.method])
            for entrant in batch:
                self._conclude(entrant, on_trial)

    def _entrants(self) -> Iterator[Entrant]:
        """New candidates, until the sampler finds no more."""
        while True:
            proposals = self._sampler.proposals(self.leader.candidate)
            if (entrant := next(filter(None, map(self._admit, proposals)), None)) is None:
                return
            yield entrant

    def _admit(self, candidate: Candidate) -> Entrant | None:
        """None if the candidate has been tried, even under another description."""
        if (description := described(candidate)) in self._described:
            return None
        self._described.add(description)
        sheet = Sheet(len(self._split.searched), self._plan.repeats)
        try:
            method = self._plan.finder.plan(description, self._space.solver(candidate))
        except ConfigError as error:
            return Entrant(next(self._numbers), candidate, sheet, reason=str(error))
        if method.digest in self._digests:
            return None
        self._digests.add(method.digest)
        return Entrant(next(self._numbers), candidate, sheet, method)

    def _race(self, entrants: list[Entrant]) -> None:
        race = Race(self.leader.sheet, self._split.function)
        for rows in race.stages():
            for entrant in entrants:
                entrant.reason = race.why_hopeless(entrant.sheet)
            entrants = [entrant for entrant in entrants if not entrant.reason]
            if entrants:
                self._enter(entrants, rows)

    def _enter(self, entrants: Sequence[Entrant], rows: Sequence[int]) -> None:
        methods = [entrant.method for entrant in entrants if entrant.method]
        found = self._execution.outcomes(methods, [self._split.searched[row] for row in rows])
        for entrant, outcomes in zip(entrants, found, strict=True):
            entrant.sheet.enter(list(rows), outcomes, self._cost)

    def _conclude(self, entrant: Entrant, on_trial: Callable[[Trial, bool], None]) -> None:
        sheet, base = entrant.sheet, self._base.sheet
        trial = Trial(
            entrant.number, described(entrant.candidate), "invalid", reason=entrant.reason
        )
        if entrant.method is None:
            self._sampler.tell(entrant.candidate, None, None)
        else:
            self._sampler.tell(
                entrant.candidate, sheet.score(base), sheet.problems if entrant.reason else None
            )
            trial = trial._replace(
                state="dropped" if entrant.reason else "finished",
                problems=sheet.problems,
                failures=sheet.failures / self._plan.repeats,
                cost_ratio=sheet.ratio(base),
            )
        # A tie goes to the earlier, and so to the base.
        leads = trial.state == "finished" and sheet.score(base) < self.leader.sheet.score(base)
        if leads:
            self.leader = entrant
        self.trials.append(trial)
        on_trial(trial, leads)
