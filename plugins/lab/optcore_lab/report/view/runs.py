"""Runs, with all that a report must know about them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar

import attrs
import numpy as np
import pandas as pd

from optcore_lab.report.cost import Cost
from optcore_lab.report.profiles import Floats
from optcore_lab.results import Ablation, MethodInfo, Printed, Results, history
from optcore_lab.results.attachments import Attachments
from optcore_lab.results.reader import attachments_of, tolerances_of

OWN_COLUMNS = ["name", "source", "row"]
_T = TypeVar("_T")


@attrs.frozen(kw_only=True, eq=False)
class View:
    """Like `Results`, whose fields these are, but not tied to one folder.

    `runs` has the further OWN_COLUMNS: `name` is a problem's label without its size, and `source`
    and `row` say where among `sources` the run is stored. The runs of a case (a problem from one
    start, at one tolerance) are adjacent. `plan` gives the problems that each method was to run.
    `base` is the label that the others are compared with, if one is set. `chosen` is True if the
    reader named the methods. `notes` say how these runs differ from a whole study.
    """

    title: str
    description: str
    limits: dict[str, Any]
    problems: list[str]
    methods: list[MethodInfo]
    ablation: Ablation | None
    environments: list[dict[str, Any]]
    printed: list[Printed]
    runs: pd.DataFrame
    sources: Sequence[Attachments]
    plan: dict[str, frozenset[str]]
    cost: Cost
    base: str | None
    chosen: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, results: Results) -> Self:
        runs = results.to_pandas()
        sized = zip(runs["problem"], runs["n"], strict=True)
        names = [label.removesuffix(f" n={n}") for label, n in sized]
        return cls(
            title=results.title,
            description=results.description,
            limits=results.limits,
            problems=results.problems,
            methods=results.methods,
            ablation=results.ablation,
            environments=results.environments,
            printed=results.printed(),
            runs=runs.assign(name=names, source=0, row=range(len(runs))),
            sources=[attachments_of(results)],
            plan=dict.fromkeys([m.label for m in results.methods], frozenset(results.problems)),
            cost=Cost.usual(results.limits["jac"]),
            base=results.ablation.base if results.ablation else None,
        )

    @property
    def tolerances(self) -> list[float]:
        """Each gtol, the loosest first."""
        return sorted(tolerances_of(self.limits), reverse=True)

    @property
    def planned(self) -> int:
        """The number of runs once the study is finished."""
        return (
            sum(map(len, self.plan.values())) * int(self.limits["repeats"]) * len(self.tolerances)
        )

    def only(self, kept: "pd.Series[bool]") -> Self:
        """With those of the runs alone."""
        return attrs.evolve(self, runs=self.runs[kept].reset_index(drop=True))

    def at(self, gtol: float) -> Self:
        """As if the study had this tolerance alone. A paper's figures belong to the tightest."""
        return attrs.evolve(
            self.only(self.runs["gtol"] == gtol),
            limits=self.limits | {"gtol": gtol},
            printed=self.printed if gtol == self.tolerances[-1] else [],
        )

    def traces(self, runs: Iterable[int]) -> Iterator[Floats]:
        return self._stored(Attachments.traces, runs)

    def histories(self, runs: Iterable[int]) -> Iterator[history.Rows]:
        return self._stored(Attachments.histories, runs)

    def has_picture(self, run: int) -> bool:
        source, row = self._place(run)
        return source.has(row, "picture")

    def picture(self, run: int, start: bool = False) -> bytes:
        """A PNG file of the point that a run returned, or of its `start`; empty if it has none."""
        source, row = self._place(run)
        return source.blob(row, "start_picture" if start else "picture")

    def swaps(self, method: MethodInfo) -> str | None:
        """What a variant changes in the ablation's base, or None for any other method."""
        if self.ablation is None or method.levels is None:
            return None
        factors = self.ablation.factors
        return ", ".join(f"{k}={v}" for k, v in method.levels.items() if v != factors[k][0])

    def _place(self, run: int) -> tuple[Attachments, int]:
        return self.sources[self.runs.at[run, "source"]], self.runs.at[run, "row"]

    def _stored(
        self, read: Callable[[Attachments, Iterable[int]], Iterator[_T]], runs: Iterable[int]
    ) -> Iterator[_T]:
        sources, rows = self.runs[["source", "row"]].to_numpy(int)[np.fromiter(runs, int)].T
        readers = [read(source, rows[sources == i]) for i, source in enumerate(self.sources)]
        return (next(readers[source]) for source in sources)
