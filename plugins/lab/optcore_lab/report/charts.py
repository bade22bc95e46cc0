"""Every chart of a study, with the profiles made here."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from optcore_lab.report import curves, drawing, profiles, solutions, trends
from optcore_lab.report.accuracy import Accuracy
from optcore_lab.report.drawing import Axis, Chart, Series, Style
from optcore_lab.report.findings import Findings
from optcore_lab.report.profiles import Curve, Floats
from optcore_lab.report.scores import MEASURES, Scores

TOLERANCES = (1e-3, 1e-5, 1e-7)
_RESOLUTION = 600  # steps kept across a profile
_MARKS = 4  # on each profile
_SHARE = Axis("share of problems", -0.02, 1.02, [(k / 5, f"{k / 5:g}") for k in range(6)])


class Charts:
    """`performance` is keyed by measure, with the cost first, and `trends` by variable."""

    def __init__(self, findings: Findings):
        self._scores = scores = findings.scores
        drawn = [m for m in scores.leaders(drawing.MOST_DRAWN) if scores.applies[m].any()]
        crowded = len(drawn) > len(drawing.COLOURS) and not scores.view.chosen
        featured = scores.leaders(drawing.MOST_FEATURED) if crowded else drawn
        # The reference is always solid black, and the featured never share a colour.
        # Named methods take theirs in the order given, so that several reports can agree.
        order = sorted(drawn) if scores.view.chosen else list(drawn)
        order.sort(key=lambda m: (m != scores.reference, m not in featured))
        self.styles = {
            m: Style(scores.short_labels[m], order.index(m), m in featured) for m in drawn
        }

        self.performance = {m: _performance(scores, m, self.styles) for m in MEASURES}
        self.tolerances = [self._at(f) for f in findings.each_tolerance] if findings.looser else []
        self.data = self._data()
        self.trends = trends.charts(scores, self.styles)
        self.convergence = curves.sheets(scores, self.styles)
        self.accuracy = self._accuracy([r for r in findings.accuracies if r.method in self.styles])
        self.solutions = solutions.gallery(findings)

    def _at(self, findings: Findings) -> Chart:
        """The profile of cost at another tolerance, where other methods may have started."""
        by_label = {self._scores.methods[m].label: style for m, style in self.styles.items()}
        index = {method.label: m for m, method in enumerate(findings.scores.methods)}
        styles = {index[label]: style for label, style in by_label.items() if label in index}
        chart = _performance(findings.scores, "cost", styles)
        return chart._replace(title=f"{chart.title}, gtol {findings.gtol:g}")

    def _accuracy(self, rows: Sequence[Accuracy]) -> list[Chart]:
        """Each method as a marker at its median, on a line between its quartiles."""
        rows = [row for row in rows if not math.isnan(row.cost.value)]
        costs = [math.log10(row.cost.value) for row in rows]
        x = drawing.logarithmic(f"cost ratio ({self._scores.cost_name})", costs)
        charts = []
        for title, spreads in (
            (curves.GAP.title, [row.gap for row in rows]),
            ("max|g|", [row.gmax for row in rows]),
        ):
            logs = np.log10([spread[:3] for spread in spreads]).reshape(-1, 3)
            series = [
                Series(
                    self.styles[row.method],
                    Curve(np.full(3, cost), quartiles),
                    Curve(np.array([cost]), quartiles[1:2]),
                )
                for row, cost, quartiles in zip(rows, costs, logs, strict=True)
            ]
            y = drawing.logarithmic(title, logs.ravel().tolist())
            charts.append(Chart(f"{title} at the end", x, y, series, steps=False))
        return charts if rows else []

    def _data(self) -> list[Chart]:
        scores = self._scores
        budgets, n = (
            np.full((len(TOLERANCES), *scores.cost.shape), np.inf),
            scores.cases["n"].tolist(),
        )
        for case, traces in enumerate(curves.traces_by_case(scores, range(len(n)))):
            lowest = curves.lowest_of(traces)
            for method, trace in enumerate(traces):
                spent = simplex_gradients(trace, n[case], scores.joint)
                budgets[:, method, case] = [
                    profiles.budget_to_reach(trace[:, 2], spent, lowest, tolerance)
                    for tolerance in TOLERANCES
                ]
        logs = np.log10(np.maximum(np.where(scores.applies, budgets, np.nan), 1))
        high = logs[np.isfinite(logs)].max(initial=0)
        axis = drawing.decades("calls" if self._scores.joint else "simplex gradients", high)
        titles = [f"tolerance {drawing.power(round(math.log10(t)))}" for t in TOLERANCES]
        return [
            Chart(title, axis, _SHARE, _profiles(values, axis, self.styles), has_powers=True)
            for title, values in zip(titles, logs, strict=True)
        ]


def _performance(scores: Scores, measure: str, styles: Mapping[int, Style]) -> Chart:
    logs = np.log2(profiles.performance_ratios(scores.costs(measure)))
    high = 1.05 * max(1.0, logs[np.isfinite(logs)].max(initial=0))
    axis = drawing.doublings("ratio to the best method", 0, high, 7)
    return Chart(scores.measures[measure].name, axis, _SHARE, _profiles(logs, axis, styles))


def _profiles(values: Floats, axis: Axis, styles: Mapping[int, Style]) -> list[Series]:
    series = []
    for method, style in styles.items():
        x, y = profiles.profile(values[method])
        x, y = np.r_[axis.low, x, axis.high], np.r_[0.0, y, y[-1] if len(y) else 0.0]
        # Staggered, so that the markers of curves that coincide can all be seen.
        turns = max(1, sum(other.featured for other in styles.values()))
        places = (np.arange(_MARKS) + (style.number % turns + 0.5) / turns) / _MARKS
        at = axis.low + places * (axis.high - axis.low)
        marks = Curve(at, y[np.searchsorted(x, at, side="right") - 1])
        column = np.ceil(axis.share(x) * _RESOLUTION)
        kept = np.r_[column[1:] != column[:-1], True]
        series.append(Series(style, Curve(x[kept], y[kept]), marks))
    return series


def simplex_gradients(trace: Floats, n: int, joint: bool) -> Floats:
    """A trace's budget in units of n + 1 values of f, of which a gradient or a product is n."""
    nf, ng, _, nh = trace.T
    budget: Floats = nf + nh if joint else (nf + n * (ng + nh)) / (n + 1)
    return budget
