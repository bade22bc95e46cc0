"""Deciding which stored runs still stand for the runs of a study."""

import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence

from optcore_lab.results import Outcome
from optcore_lab.results.writer import StoredRun
from optcore_lab.study.reuse.evidence import Evidence
from optcore_lab.study.reuse.reads import CHANGED
from optcore_lab.study.session import Examination, Job, Session

RETRIED = ("error", "crashed", "timeout")
Examine = Callable[[list[Examination], Callable[[Examination, Outcome], None]], None]
_evidence = functools.lru_cache(maxsize=1024)(Evidence.from_text)


class ChangeWarning(UserWarning):
    """A file that a problem or a part reads was changed while the study ran."""


class Reuse:
    """`done` maps the planned key of each run that stands to its full key."""

    def __init__(
        self, session: Session, stored: Mapping[str, list[StoredRun]], retry: bool, examine: Examine
    ):
        self.done: dict[str, str] = {}
        self._session, self._stored, self._retry, self._examine = session, stored, retry, examine
        self._examined: dict[int, Evidence] = {}
        self._first_seen: dict[int, Evidence] = {}
        self._changed: set[str] = set()

    def pending(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs that no stored run stands for. Two labels for one config share theirs."""
        undecided = {job.key: job for job in jobs if job.key not in self.done}
        claims = [
            (job, run, _evidence(run.evidence))
            for job in undecided.values()
            for run in self._stored.get(job.key, ())
            if not (self._retry and run.status in RETRIED)
        ]
        self._bring_up_to_date((job.problem, was) for job, run, was in claims if run.evidence)
        for job, run, was in sorted(claims, key=lambda claim: claim[1].status in RETRIED):
            if not run.evidence or was.still_holds(self._examined[job.problem]):
                self.done.setdefault(job.key, run.key)
        return [job for key, job in undecided.items() if key not in self.done]

    def check(self, problem: int, outcome: Outcome) -> None:
        """Stop the study if this run met another function than those before it."""
        if not outcome.evidence:
            return
        evidence = _evidence(outcome.evidence)
        label = self._session.problems[problem].label
        if evidence.is_steady:
            evidence.confirm(self._first_seen.setdefault(problem, evidence), label)
        for name, code in evidence.files.items():
            if code == CHANGED and name not in self._changed:
                self._changed.add(name)
                message = (
                    f"{name} was changed while the study ran. Give the same command again, which "
                    "redoes the runs that may have read it."
                )
                warnings.warn(ChangeWarning(message), stacklevel=1)

    def _bring_up_to_date(self, claims: Iterable[tuple[int, Evidence]]) -> None:
        """Have a worker look at each problem, and at every file that these claims name."""
        asked: dict[int, set[str]] = {}
        for problem, evidence in claims:
            known = self._examined.get(problem)
            if known is None or not evidence.files.keys() <= known.files.keys():
                asked.setdefault(problem, set(known.files if known else ())).update(evidence.files)
        examinations = [Examination(problem, sorted(names)) for problem, names in asked.items()]
        self._examine(examinations, self._examined_as)

    def _examined_as(self, examination: Examination, outcome: Outcome) -> None:
        self.check(examination.problem, outcome)
        self._examined[examination.problem] = _evidence(outcome.evidence)
