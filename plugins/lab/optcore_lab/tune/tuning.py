"""The public `Tuning`, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from optcore import Solver
from optcore_lab import api
from optcore_lab.report import check_folder, frames
from optcore_lab.report.analysis import analyse
from optcore_lab.report.tuning import Verdict
from optcore_lab.report.view import Choice
from optcore_lab.tune.definition import Definition
from optcore_lab.tune.job import open_execution, tune

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Tuned:
    """What a tuning found. In a notebook it shows its verdict.

    `winner` is the best solver on the searched functions. If its gain `holds` on the others,
    `best` is the winner, and otherwise the base. `held_out` lists those problems, and `results`
    has the runs on them.
    """

    best: Solver
    winner: Solver
    holds: bool
    held_out: list[str]
    results: api.Results
    _verdict: Verdict

    def effects(self) -> "pd.DataFrame":
        """On the held-out functions, the winner against the base and what each change earned.

        The columns are those of `Results.effects`, and the groups are winner and changes.
        There are no rows if the base won the search.
        """
        gain = [self._verdict.gain] if self._verdict.gain else []
        gtol = self._verdict.scores.view.limits["gtol"]
        return frames.effect_frame(
            [("winner", gain, gtol), ("changes", self._verdict.earned, gtol)]
        )

    def trials(self) -> "pd.DataFrame":
        """The rows of trials.csv: the base, and then each candidate."""
        return self._verdict.trials()

    def __repr__(self) -> str:
        return f"<Tuned in {self.results.directory}: {self._verdict.headline()[0]}>"

    def _repr_html_(self) -> str:
        return self.results._repr_html_()


class Tuning:
    """A search for the best variant of a method, from a file, a shipped name or a mapping.

    It takes what `Study` takes, with the table `tune` in place of `ablation`. Everything is
    checked here, before any run; a fault is an `optcore.ConfigError`.
    """

    def __init__(self, source: _Path | Mapping[str, Any], *, plugins: Sequence[_Path] = ()):
        self._definition = Definition.read(source, plugins)

    def run(
        self,
        out: _Path | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
        report: bool = True,
        retry: bool = False,
    ) -> Tuned:
        """Search, test the winner, and write best.toml and the report into the folder `out`.

        The arguments are those of `Study.run`. Runs that `out` holds are not done again.
        """
        definition = self._definition
        directory = definition.plan.directory(out)
        if report:
            check_folder(directory)
        with open_execution(definition, directory, jobs, scheduler, retry) as execution:
            winner = tune(definition, execution, progress)
            if report:
                api.write_report(directory)
            results = api.read_results(directory)
        verdict = analyse({"": results}, Choice()).verdict
        assert verdict is not None
        return Tuned(
            best=winner if verdict.holds else definition.space.base,
            winner=winner,
            holds=verdict.holds,
            held_out=verdict.record.held_out,
            results=results,
            verdict=verdict,
        )

    def __repr__(self) -> str:
        definition = self._definition
        return f"<Tuning {definition.plan.title!r}: {definition.scope}>"
