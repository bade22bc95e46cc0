"""The problems' own measures of a solution, such as an image's PSNR."""

import math
from typing import NamedTuple

import numpy as np

from optcore_lab.report import text
from optcore_lab.report.profiles import Floats
from optcore_lab.report.scores import Scores
from optcore_lab.results import MEASURE_PREFIX


class Quality(NamedTuple):
    """One measure. Its arrays have a row for each method, and a column for each of `problems`.

    `problems` index `Scores.problem_rows`. `values` are means over the starts, and NaN if any start
    has none. `solved` is whether every start was solved.
    """

    name: str
    column: str
    problems: list[int]
    values: Floats
    solved: Floats

    def mean(self, method: int) -> float:
        """NaN if the method lacks a value, since a mean of the rest would compare unlike things."""
        with np.errstate(all="ignore"):
            return float(self.values[method].mean())

    def cell(self, method: int, place: int) -> str:
        """A value, starred if its run is unsolved."""
        value = float(self.values[method, place])
        return text.figure(value) + "*" * (not self.solved[method, place] and not math.isnan(value))


def qualities(scores: Scores) -> list[Quality]:
    columns = [column for column in scores.runs.columns if column.startswith(MEASURE_PREFIX)]
    if not columns or not scores.problems:
        return []
    solved = np.array([scores.by_problem(row) == 1 for row in scores.solved])
    found = []
    for column in columns:
        rows = scores.column(column)
        values = np.array([scores.by_problem(row) for row in rows])
        values[np.array([scores.by_problem(np.isnan(row) * 1.0) > 0 for row in rows])] = np.nan
        if problems := np.flatnonzero(~np.isnan(values).all(axis=0)).tolist():
            name = text.one_line(column.removeprefix(MEASURE_PREFIX))
            found.append(Quality(name, column, problems, values[:, problems], solved[:, problems]))
    return found
