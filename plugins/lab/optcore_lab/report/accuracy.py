"""Methods that stop by their own rules: the accuracy that each reaches, and what it costs."""

import math
from typing import NamedTuple

import numpy as np

from optcore_lab.report import bootstrap, effects
from optcore_lab.report.effects import Interval
from optcore_lab.report.profiles import Floats
from optcore_lab.report.scores import BROKEN, Scores

FLOOR = 1e-16  # no smaller gap or gradient is told apart from 0


class Spread(NamedTuple):
    """Over a method's runs: the lower quartile, the median, the upper quartile and the worst."""

    low: float
    median: float
    high: float
    worst: float


class Accuracy(NamedTuple):
    """`cost` is against the reference, over every run that ended without an error.

    `by_rule` counts the runs that the method ended by claiming success, and is None for a peer.
    `gap` is the final f above the lowest of any method, as a share of that gap at the start.
    """

    method: int
    label: str
    runs: int
    by_rule: int | None
    gap: Spread
    gmax: Spread
    cost: Interval


def accuracies(scores: Scores) -> list[Accuracy]:
    """A row for each method, cheapest first; none unless some method stops by its own rule."""
    if not scores.problems or not any(method.own_stops for method in scores.methods):
        return []
    f, spent = scores.column("f"), scores.spent("cost")
    broken = scores.runs["status"].isin(BROKEN).to_numpy()[scores.rows]
    ended = np.isfinite(f) & ~np.isnan(spent) & ~broken
    # Halved, so that the difference of two huge values cannot overflow.
    f = np.where(ended, f / 2, np.nan)
    lowest = np.fmin.reduce(f, axis=0)
    first = scores.column("f0") / 2 - lowest
    with np.errstate(over="ignore"):
        gaps = (f - lowest) / np.where(first > 0, first, 1.0)
    logs = np.where(ended, np.log(spent), np.nan)
    differences = np.array([scores.by_problem(row - logs[scores.reference]) for row in logs])
    costs = bootstrap.estimates(differences, scores.witness)
    claimed, gmax = scores.column("converged"), scores.column("gmax")
    rows = [
        Accuracy(
            m,
            scores.short_labels[m],
            int(scores.applies[m].sum()),
            None if scores.methods[m].peer else int(np.nansum(claimed[m])),
            _spread(gaps[m, ended[m]]),
            _spread(gmax[m, ended[m]]),
            effects.as_ratio(costs[m]),
        )
        for m in range(len(scores.methods))
        if ended[m].any()
    ]
    return sorted(rows, key=lambda row: np.nan_to_num(row.cost.value, nan=math.inf))


def _spread(values: Floats) -> Spread:
    """Quantiles of the logarithms, as the values span many decades."""
    logs = np.log10(np.nan_to_num(values, nan=1e300).clip(FLOOR, 1e300))
    return Spread(*(10 ** np.quantile(logs, [0.25, 0.5, 0.75, 1])).tolist())
