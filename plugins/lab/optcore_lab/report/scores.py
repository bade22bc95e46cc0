"""A study's runs as arrays that compare like with like."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optcore_lab.report import bootstrap, labels, profiles
from optcore_lab.report.cost import COLUMNS, Cost
from optcore_lab.report.profiles import Floats
from optcore_lab.report.view import View
from optcore_lab.results import NOT_APPLICABLE, PARAMETER_PREFIX, MethodInfo

BROKEN = ("error", "crashed")


class Measure(NamedTuple):
    """A way to count cost. A run costs at least `least`, so that every ratio exists."""

    name: str
    weights: Mapping[str, float]
    least: float = 1.0


_COUNTED = {
    "iterations": Measure("iterations", {"nit": 1}),
    "nf": Measure("function values", {"nfev": 1}),
    "ng": Measure("gradients", {"njev": 1}),
    "time": Measure("time", {"seconds": 1}, 1e-6),
}
MEASURES = ("cost", *_COUNTED)


class Scores:
    """The runs on those cases (a problem from one start) that every method has tried.

    That is all of them, unless the study is unfinished or several are joined. A method is known
    by its index in `methods`, which leaves out any that has not run at all. Where a method does
    not apply, `solved` and `cost` are NaN, which no comparison counts. The view has one gtol.

    `witness` numbers, for each problem, what the intervals resample: its function or, if
    `by_member`, its member of a family.
    """

    def __init__(self, view: View):
        self.view = view
        self.runs = runs = view.runs.copy()
        started = set(runs["method"].unique())
        self.methods = [method for method in view.methods if method.label in started]
        self.labels = [labels.label(method.label) for method in self.methods]
        index = {method.label: i for i, method in enumerate(self.methods)}
        self.has_base = view.ablation is not None and view.ablation.base in index
        self.short_labels = [self._short_label(method) for method in self.methods]

        self.joint = view.limits["jac"] == "joint"
        self.has_products = bool((runs["nhev"] > 0).any())
        self.in_calls = self.joint and view.cost == Cost.usual("joint")
        self.cost_name = self._cost_name()
        weights = dict(zip(COLUMNS, view.cost, strict=True))
        self.measures = {"cost": Measure(self.cost_name, weights, view.cost.least)} | _COUNTED

        applies = runs["status"] != NOT_APPLICABLE
        cases = applies.groupby([runs["problem"], runs["repeat"]], sort=False)
        complete = cases.transform("size") == len(self.methods)
        self.compared = (complete & cases.transform("any")).to_numpy(bool)
        # The runs of a case are adjacent, so complete cases reshape into a grid.
        rows = np.flatnonzero(self.compared).reshape(-1, max(len(self.methods), 1))
        order = runs["method"].map(index).to_numpy()[rows].argsort(axis=1)
        self.rows = np.take_along_axis(rows, order, axis=1).T[: len(self.methods)]
        self.cases = runs.iloc[rows[:, 0]]
        self._problem, names = self.cases["problem"].factorize()
        self.problems = len(names)
        self.problem_rows = self.cases.drop_duplicates("problem").reset_index(drop=True)
        arguments = self.problem_rows.filter(like=PARAMETER_PREFIX).astype(str).to_numpy().tolist()
        functions = self.problem_rows["function"]
        members = functions + np.array(list(map(str, arguments)), object)
        self.functions = int(functions.nunique())
        self.by_member = self.functions < min(bootstrap.FEWEST_DIFFERING, members.nunique())
        self.witness, witnesses = (members if self.by_member else functions).factorize()
        self.witnesses = len(witnesses)

        self.applies = applies.to_numpy(bool)[self.rows]
        self.solved = np.where(self.applies, self.column("solved"), np.nan)
        self.cost = self.costs("cost")
        self.log_cost = _finite_logs(self.cost)
        self.ranked, self.ranking = self._ranking()
        widest = int(self.applies.sum(axis=1).argmax()) if self.methods else 0
        self.reference = index.get(view.base, widest) if view.base else widest

        solved_f = runs["f"].where(runs["solved"])
        self.lowest_f = solved_f.groupby([runs["problem"], runs["repeat"]]).transform("min")
        # On a flat problem, each variable can leave about gtol of f behind.
        gtol = view.limits["gtol"] * (runs["g0"] if view.limits.get("relative") else 1)
        slack = runs["n"].clip(10, 1000) * gtol + 1e-4 * self.lowest_f.abs()
        runs["higher_minimum"] = solved_f - self.lowest_f > slack

    def column(self, name: str) -> Floats:
        """A numeric column of the runs, with a row for each method and a column for each case."""
        values: Floats = self.runs[name].to_numpy(float)[self.rows]
        return values

    def spent(self, measure: str) -> Floats:
        """Like `column`, for one of MEASURES, whether or not a run was solved."""
        _, weights, least = self.measures[measure]
        terms = [
            # Files of the first format do not count products.
            weight * (np.nan_to_num(self.column(name)) if name == "nhev" else self.column(name))
            for name, weight in weights.items()
        ]
        total: Floats = np.maximum(np.sum(terms, axis=0), least)
        return total

    def costs(self, measure: str) -> Floats:
        """Like `spent`, but a failure costs infinity."""
        spent = self.spent(measure)
        costs = np.where((self.solved > 0) & ~np.isnan(spent), spent, np.inf)
        return np.where(self.applies, costs, np.nan)

    def by_problem(self, values: Floats) -> Floats:
        """Each problem's mean over its cases, and over the rows if there are several; skips NaN."""
        values = np.atleast_2d(values)
        sums = np.bincount(self._problem, np.nansum(values, axis=0), self.problems)
        counts = np.bincount(self._problem, (~np.isnan(values)).sum(axis=0), self.problems)
        means = np.full(self.problems, np.nan)
        np.divide(sums, counts, out=means, where=counts > 0)
        return means

    def problems_solved(self, method: int) -> float:
        """A problem solved from some of its starts counts as that fraction."""
        return float(np.nansum(self.by_problem(self.solved[method])))

    def problems_tried(self, method: int) -> int:
        """The number of problems that the method applies to."""
        return int((~np.isnan(self.by_problem(self.solved[method]))).sum())

    def ratio(self, method: int, other: int, measure: str = "cost") -> float:
        """The geometric mean of `method`'s cost over `other`'s, on the problems both solve."""
        logs = self._log_costs[measure]
        differences = self.by_problem(logs[method] - logs[other])
        differences = differences[~np.isnan(differences)]
        return math.exp(differences.mean()) if len(differences) else math.nan

    def leaders(self, most: int) -> list[int]:
        """`most` methods to show, best first.

        The reference and the winner have first claim, then the methods named outside the ablation.
        """
        first = (self.reference, *self.ranking[:1])
        claims = sorted(self.ranking, key=lambda m: (m not in first, bool(self.methods[m].levels)))
        return [method for method in self.ranking if method in claims[:most]]

    @property
    def best_config(self) -> int | None:
        """The best method that is not a peer."""
        ours = [method for method in self.ranking if not self.methods[method].peer]
        return ours[0] if ours and self.problems else None

    def _ranking(self) -> tuple[int, list[int]]:
        """How many methods have a rank, and all of them, best first.

        Those that apply to fewer problems than others have none, and come last.
        """
        tried = self.applies.sum(axis=1)
        widest = tried == tried.max(initial=0)
        order: list[int] = []
        for group in (np.flatnonzero(widest), np.flatnonzero(~widest)):
            order += group[profiles.ranking(self.cost[group], self.column("f")[group])].tolist()
        return int(widest.sum()), order

    def _cost_name(self) -> str:
        if self.in_calls:
            return "calls + nh" if self.has_products else "calls"
        return " + ".join(map("".join, self.view.cost.terms(self.has_products)))

    def _short_label(self, method: MethodInfo) -> str:
        """A variant by its swaps alone, for where the base is in sight."""
        swaps = self.view.swaps(method) if self.has_base else None
        return labels.label(method.label if swaps is None else swaps or f"{method.label} (base)")

    @cached_property
    def _log_costs(self) -> dict[str, Floats]:
        return {measure: _finite_logs(self.costs(measure)) for measure in MEASURES}


def _finite_logs(costs: Floats) -> Floats:
    return np.where(np.isfinite(costs), np.log(costs), np.nan)
