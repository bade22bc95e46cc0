"""Each method's row of the main table."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optcore_lab.report import text
from optcore_lab.report.effects import Effect
from optcore_lab.report.scores import Scores
from optcore_lab.results import COUNT_PREFIX, NOT_APPLICABLE


class Standing(NamedTuple):
    """`solved` and `tried` count problems. The other figures count runs, or are sums over them."""

    method: int
    label: str
    rank: int | None  # None if it applies to fewer problems than another method
    solved: float
    tried: int
    effect: Effect | None  # None for the reference
    wins_ties_losses: tuple[int, int, int]
    never_backtracked: int | None  # None if the method does not tell
    higher_minima: int
    failures: dict[str, int]
    not_applicable: int
    steps: int
    restarts: int | None  # by the core; None if the method does not tell
    restarted: int
    counts: dict[str, int]
    warnings: tuple[str, ...]


def standings(scores: Scores, versus: Mapping[int, Effect]) -> list[Standing]:
    """A row for each method, best first."""
    backtracks, higher = scores.column("backtracks"), scores.column("higher_minimum")
    steps, restarts = np.nansum(scores.column("nit"), axis=1), scores.column("restarts")
    counted = {
        text.one_line(column.removeprefix(COUNT_PREFIX)): np.nansum(scores.column(column), axis=1)
        for column in sorted(scores.runs.columns)
        if column.startswith(COUNT_PREFIX)
    }
    runs = scores.runs[scores.compared]
    failed = runs[~runs["solved"] & (runs["status"] != NOT_APPLICABLE)]
    failures = {label: Counter(group) for label, group in failed.groupby("method")["status"]}
    rows = []
    for rank, m in enumerate(scores.ranking, 1):
        cost, reference, info = scores.cost[m], scores.cost[scores.reference], scores.methods[m]
        record = [
            int(case.sum()) for case in (cost < reference, cost == reference, cost > reference)
        ]
        smooth = int(((backtracks[m] == 0) & (cost < math.inf)).sum())
        rows.append(
            Standing(
                method=m,
                label=scores.labels[m],
                rank=rank if rank <= scores.ranked else None,
                solved=scores.problems_solved(m),
                tried=scores.problems_tried(m),
                effect=versus.get(m),
                wins_ties_losses=(record[0], record[1], record[2]),
                never_backtracked=None if np.isnan(backtracks[m]).all() else smooth,
                higher_minima=int(higher[m].sum()),
                failures=dict(failures.get(info.label, Counter()).most_common()),
                not_applicable=int((~scores.applies[m]).sum()),
                steps=int(steps[m]),
                restarts=None if np.isnan(restarts[m]).all() else int(np.nansum(restarts[m])),
                restarted=int((restarts[m] > 0).sum()),
                counts={name: int(sums[m]) for name, sums in counted.items() if sums[m]},
                warnings=tuple(map(text.one_line, info.warnings)),
            )
        )
    return rows
