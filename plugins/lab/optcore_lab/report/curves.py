"""Convergence curves: the gap in f or the gradient's norm, against cost, iterations or time."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from optcore_lab.report import drawing, rules, text
from optcore_lab.report.drawing import Axis, Chart, Series, Style
from optcore_lab.report.profiles import Curve, Floats
from optcore_lab.report.scores import BROKEN, Scores
from optcore_lab.results.history import Rows

AGAINST = ("cost", "iterations", "time")
SAMPLE = 6  # charts shown at first
# So that the page stays small. The last is for each kind of curve but f against cost.
_MOST_PROBLEMS, _MOST_CURVES, _MOST_FURTHER_CURVES = 200, 3000, 300
_SMALLEST_GAP = -16
GAP = Axis(
    "relative gap in f",
    _SMALLEST_GAP - 0.7,
    0.7,
    [(k, drawing.power(k)) for k in range(_SMALLEST_GAP, 1, 4)],
)


class Kind(NamedTuple):
    """`shows` is "f" or "gradient", and `against` one of AGAINST."""

    shows: str
    against: str


class Sheet(NamedTuple):
    """The charts of one kind. The `sample` is of the same problems in every kind."""

    sample: list[Chart]
    rest: list[Chart]


KINDS = [Kind(*pair) for pair in itertools.product(("f", "gradient"), AGAINST)]


def sheets(scores: Scores, styles: Mapping[int, Style]) -> dict[Kind, Sheet]:
    """Each kind that the runs have data for, from the standard start."""
    starts = np.flatnonzero(~scores.cases["problem"].duplicated()).tolist()
    cases = drawing.spread(starts, min(_MOST_PROBLEMS, _MOST_CURVES // len(styles)))
    sample = drawing.spread(cases, SAMPLE)
    rest = [case for case in cases if case not in sample]
    further = sample + drawing.spread(rest, max(0, _MOST_FURTHER_CURVES // len(styles) - SAMPLE))
    stored = scores.view.histories(scores.rows[list(styles)].T[further].ravel())
    histories = {case: {method: next(stored) for method in styles} for case in further}
    found = {kind: Sheet([], []) for kind in KINDS}
    for case, traces in zip(cases, traces_by_case(scores, cases), strict=True):
        courses = _Courses(scores, styles, case, traces, histories.get(case, {}))
        for kind, sheet in found.items():
            if chart := courses.chart(kind):
                (sheet.sample if case in sample else sheet.rest).append(chart)
    return {
        kind: sheet if sheet.sample else Sheet(sheet.rest[:SAMPLE], sheet.rest[SAMPLE:])
        for kind, sheet in found.items()
        if any(sheet)
    }


def traces_by_case(scores: Scores, cases: Sequence[int]) -> Iterator[list[Floats]]:
    """Every method's trace. That of a run which raised or crashed is empty."""
    broken = scores.runs["status"].isin(BROKEN).to_numpy()
    runs = scores.rows.T[list(cases)]
    traces = scores.view.traces(runs.ravel())
    for rows in runs:
        batch = zip(itertools.islice(traces, len(rows)), broken[rows], strict=True)
        yield [trace[np.isfinite(trace[:, 2]) & ~is_broken] for trace, is_broken in batch]


def lowest_of(traces: Sequence[Floats]) -> float:
    return min((float(trace[:, 2].min()) for trace in traces if len(trace)), default=0.0)


class _Courses:
    """The drawn methods' runs on one case."""

    def __init__(
        self,
        scores: Scores,
        styles: Mapping[int, Style],
        case: int,
        traces: Sequence[Floats],
        histories: Mapping[int, Rows],
    ):
        self._scores, self._styles, self._case = scores, styles, case
        self._traces = {m: traces[m] for m in styles if len(traces[m])}
        self._histories = {m: rows for m, rows in histories.items() if m in self._traces}
        # Halved, so that the difference of two huge values cannot overflow.
        self._lowest = lowest_of(traces) / 2
        firsts = [float(trace[0, 2]) / 2 - self._lowest for trace in traces if len(trace)]
        self._first_gap = max(firsts, default=0.0) or 1.0

    def chart(self, kind: Kind) -> Chart | None:
        scores, curves = self._scores, self._curves(kind)
        if not curves:
            return None
        solved = [m for m in curves if scores.solved[m, self._case] > 0]
        if kind.against == "cost":
            across = drawing.decades(scores.cost_name, max(c.x[-1] for c in curves.values()))
        else:
            # A failure that runs to its limit would squeeze every other curve into a corner.
            high = max(float(curve.x[-1]) for curve in curves.values())
            high = min(high, 1.5 * max((float(curves[m].x[-1]) for m in solved), default=0) or high)
            is_time = kind.against == "time"
            high = (high or 1.0) if is_time else max(high, 4.0)
            across = drawing.linear("seconds" if is_time else "iterations", 0, high)
            curves = {m: _cut(curve, high) for m, curve in curves.items()}
        up = GAP
        if kind.shows == "gradient":
            logs = np.concatenate([curve.y for curve in curves.values()])
            up = drawing.logarithmic(rules.norm_name(scores.view.limits), [logs.min(), logs.max()])
        series = [
            Series(self._styles[m], Curve(x, y), Curve(x[ends], y[ends]))
            for m, (x, y) in curves.items()
            for ends in [slice(-1, None) if m in solved else slice(0)]
        ]
        title = text.one_line(scores.cases["problem"].iloc[self._case])
        return Chart(title, across, up, series, steps=kind.shows == "f")

    def _curves(self, kind: Kind) -> dict[int, Curve]:
        """Of f against cost from the traces, which are finer and in every format."""
        if kind == Kind("f", "cost"):
            return {
                m: Curve(self._log_cost(*trace.T[[0, 1, 3]]), self._log_gap(trace[:, 2]))
                for m, trace in self._traces.items()
            }
        found = {}
        for method, history in self._histories.items():
            rows = history[np.isfinite(history["f" if kind.shows == "f" else "gnorm"])]
            if not len(rows):
                continue
            if kind.against == "cost":
                x = self._log_cost(rows["nfev"], rows["njev"], rows["nhev"])
            else:
                x = rows["seconds" if kind.against == "time" else "nit"].astype(float)
            y = self._log_gap(rows["f"]) if kind.shows == "f" else _log_norm(rows["gnorm"])
            found[method] = Curve(x, y)
        return found

    def _log_cost(self, *counts: Floats) -> Floats:
        cost: Floats = np.array(self._scores.view.cost) @ np.array(counts, float)
        return np.log10(np.maximum(cost, 1))

    def _log_gap(self, f: Floats) -> Floats:
        gap = (f / 2 - self._lowest) / self._first_gap
        logs: Floats = np.log10(gap.clip(10.0**_SMALLEST_GAP, 1))
        return logs


def _log_norm(norms: Floats) -> Floats:
    """A gradient of exactly 0 is drawn where rounding would have left it."""
    floor = max(10.0**_SMALLEST_GAP * (norms[0] or 1.0), 1e-300)
    return np.log10(np.where(norms > 0, norms, min(floor, norms[norms > 0].min(initial=np.inf))))


def _cut(curve: Curve, high: float) -> Curve:
    if curve.x[-1] <= high:
        return curve
    kept = curve.x < high
    return Curve(np.r_[curve.x[kept], high], np.r_[curve.y[kept], np.interp(high, *curve)])
