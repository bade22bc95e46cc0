"""The public `Study` and `Results`, which join running a study to drawing its report."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optcore import ConfigError
from optcore_lab import results as stored
from optcore_lab.report import check_folder
from optcore_lab.study.planning.plan import Plan
from optcore_lab.study.planning.source import Source

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]


class Results(stored.Results):
    """A study's runs, as `read_results` and `Study.run` give them.

    In a notebook it shows its findings.
    """

    __slots__ = ()

    def effects(
        self,
        *,
        methods: str | Sequence[str] | None = None,
        problems: str | Sequence[str] | None = None,
        base: str | None = None,
        cost: str | Mapping[str, float] | None = None,
    ) -> "pd.DataFrame":
        """The report's effects against the base, a row each. The arguments are its options.

        - `group`: swaps, main-effects, interactions, variants, methods, or "family:NAME" for a
          family on its own. `effect` is the label, and `gtol` the tolerance that it holds at.
        - `solved_change`, `solved_low`, `solved_high`: in problems solved, with the 95% interval.
        - `cost_ratio`, `cost_low`, `cost_high`: on the `both_solve` problems that both sides
          solve, which belong to `functions` functions, or members where the intervals resample
          those. Each is NaN if there are too few.
        - `clear`: whether either interval shows an effect. `finding` says which.
        """
        from optcore_lab.report import analysis, frames, view

        choice = view.Choice(methods, problems, base, cost)
        tolerances = analysis.analyse({"": self}, choice).findings.each_tolerance
        return frames.effect_frame(
            (group.key, group.effects, each.gtol) for each in tolerances for group in each.groups
        )

    def _repr_html_(self) -> str:
        from optcore_lab.report import analysis, page, view

        return page.notebook(*analysis.analyse({"": self}, view.Choice()))


def read_results(directory: _Path) -> Results:
    """The results in a study's folder."""
    return stored.read_results(directory, Results)


class Study:
    """Methods to run on problems, from a study file, a shipped study's name, or a mapping.

    In a mapping, problems may also be `optcore.Problem` objects, and methods and parts may be
    solvers, components and functions. `plugins` are Python files, as for `--plugin`.
    Everything is checked here, before any run; a fault is an `optcore.ConfigError`.
    """

    def __init__(self, source: _Path | Mapping[str, Any], *, plugins: Sequence[_Path] = ()):
        self._plan = Plan.read(Source.read(source, plugins))

    def run(
        self,
        out: _Path | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
        report: bool = True,
        retry: bool = False,
    ) -> Results:
        """Do the runs that the folder `out` lacks, write the report, and return the results.

        `out` defaults to NAME-results. `jobs` is the number of runs at once, by default one for
        each core, or for each thread of the Dask cluster whose `scheduler` is given.
        `retry` does the runs again that ended in an error, a crash or a timeout.
        """
        from optcore_lab.study.execution import Execution

        directory = self._plan.directory(out)
        if report:
            check_folder(directory)
        with Execution(
            self._plan, directory, jobs=jobs, scheduler=scheduler, retry=retry
        ) as execution:
            execution.complete(self._plan, progress=progress)
            if report:
                write_report(directory)
            return read_results(directory)

    def __repr__(self) -> str:
        plan = self._plan
        return (
            f"<Study {plan.title!r}: {len(plan.methods)} methods on "
            f"{len(plan.problems)} problems, {plan.size} runs>"
        )


def write_report(directory: Path) -> str:
    """Write the report's files, and return its summary."""
    from optcore_lab import report

    try:
        return report.write_report(directory)
    except OSError as error:
        raise ConfigError(
            f"The report cannot be written in {directory} ({error.strerror}). The runs are kept: "
            "make room, and give the same command again."
        ) from None
