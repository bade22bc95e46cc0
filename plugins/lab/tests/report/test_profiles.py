"""Profiles against a case worked by hand.

cost  p0  p1  p2  p3  p4      ratio  p0  p1  p2  p3  p4
a     10  40  30   -   -      a       1   4   1   -   -
b     20  10  30  50   -      b       2   1   1   1   -
c     80   -  60 100   -      c       8   -   2   2   -
"""

from math import inf

import numpy as np
import pytest

from optcore_lab.report import profiles
from optcore_lab.report.charts import Charts

COSTS = {"a": [10, 40, 30, inf, inf], "b": [20, 10, 30, 50, inf], "c": [80, inf, 60, 100, inf]}
TAUS = [1, 1.9, 2, 3.9, 4, 7.9, 8]
SOLVED_WITHIN = {"a": [2, 2, 2, 2, 3, 3, 3], "b": [3, 3, 4, 4, 4, 4, 4], "c": [0, 0, 2, 2, 2, 2, 3]}


def heights(chart, label, places):
    (curve,) = [series.curve for series in chart.series if series.style.label == label]
    return curve.y[np.searchsorted(curve.x, np.add(places, 1e-9)) - 1].tolist()


def test_every_measure_gives_the_profile_worked_by_hand(analyse):
    charts = Charts(analyse(COSTS))
    assert list(charts.performance) == ["cost", "iterations", "nf", "ng", "time"]
    for chart in charts.performance.values():
        for label, counts in SOLVED_WITHIN.items():
            assert heights(chart, label, np.log2(TAUS)) == pytest.approx(np.divide(counts, 5))


def test_each_measure_counts_its_own_thing(analyse):
    a = {"nit": 2, "nfev": 30, "njev": 10, "seconds": 1.0}
    b = {"nit": 6, "nfev": 15, "njev": 40, "seconds": 7.0}
    scores = analyse({"a": [a], "b": [b]}).scores
    expected = {"iterations": 3, "nf": 0.5, "ng": 4, "cost": 135 / 60, "time": 7}
    assert {key: scores.ratio(1, 0, key) for key in expected} == pytest.approx(expected)
    assert scores.ratio(1, 0) == pytest.approx(135 / 60)
    assert analyse({"a": [a], "b": [b]}, jac="joint").scores.ratio(1, 0) == pytest.approx(0.5)


def test_wins_ties_and_losses_worked_by_hand(analyse):
    assert profiles.wins(np.array(list(COSTS.values()))).tolist() == [
        [0, 1, 3],
        [2, 0, 4],
        [1, 0, 0],
    ]
    records = [(row.label, row.wins_ties_losses) for row in analyse(COSTS).standings]
    assert records == [("b", (2, 2, 1)), ("a", (0, 5, 0)), ("c", (1, 1, 3))]


def test_data_profiles_worked_by_hand(analyse):
    # With n = 4 a budget is (nf + 4 ng) / 5, and f runs from 11 down to 1 at the lowest.
    # The three tolerances thus ask for f <= 1.01, 1.0001 and 1.000001.
    a = {"trace": [[1, 1, 11], [14, 9, 1.009], [60, 10, 1.00011], [100, 100, 1]]}
    b = {"trace": [[1, 1, 11], [5, 5, 1.011], [20, 20, 1.00009]], "status": "no-progress"}
    crashed = {"trace": [], "status": "crashed"}
    coarse, middle, fine = Charts(analyse({"a": [a, a], "b": [b, crashed]}, n=4)).data
    budgets = np.log10([9.9, 10, 19.9, 20, 99, 100])
    assert heights(coarse, "a", budgets) == [0, 1, 1, 1, 1, 1]
    assert heights(middle, "a", budgets) == heights(fine, "a", budgets) == [0, 0, 0, 0, 0, 1]
    assert heights(coarse, "b", budgets) == heights(middle, "b", budgets) == [0, 0, 0] + [0.5] * 3
    assert heights(fine, "b", budgets) == [0] * 6


def test_a_convergence_curve_is_the_relative_gap_and_marks_only_success(analyse):
    a = {"trace": [[1, 3, 102], [10, 30, 3], [100, 300, 2]]}
    b = {"trace": [[1, 3, 102], [10, 30, 12]], "status": "no-progress"}
    (chart,) = Charts(analyse({"a": [a], "b": [b]})).convergence["f", "cost"].sample
    solved, failed = chart.series
    assert solved.curve.x == pytest.approx([1, 2, 3])
    assert solved.curve.y == pytest.approx([0, -2, -16])
    assert failed.curve.y == pytest.approx([0, -1])
    assert (len(solved.marks.x), len(failed.marks.x)) == (1, 0)


def test_thinning_a_long_profile_moves_it_by_less_than_a_pixel(analyse):
    costs = np.arange(1000, 4000, 4)
    chart = Charts(analyse({"a": [1000] * 750, "b": costs.tolist()})).performance["cost"]
    taus = np.array([1.1, 2, 3, 4])
    assert heights(chart, "b", np.log2(taus)) == pytest.approx((taus - 1) / 3, abs=0.004)


def test_methods_differ_by_more_than_colour(analyse):
    styles = Charts(analyse({f"m{i}": [50 - i] for i in range(45)})).styles.values()
    featured = [style for style in styles if style.featured]
    assert {style.label for style in featured} == {"m0", *(f"m{i}" for i in range(38, 45))}
    assert len({style.colour for style in featured}) == 8
    assert len({style.marker.tobytes() for style in featured}) == 8
    assert len({(style.dashes, style.marker.tobytes()) for style in styles}) == 40


def test_methods_named_outside_an_ablation_are_coloured_before_its_variants(analyse):
    table = {f"v{i}": [20 - i] for i in range(12)} | {"named": [99]}
    levels = {f"v{i}": {"x": str(i)} for i in range(12)}
    factors = {"x": [str(i) for i in range(12)]}
    ablation = {"base": "v0", "design": "one-at-a-time", "factors": factors}
    styles = Charts(analyse(table, levels=levels, ablation=ablation)).styles.values()
    featured = [style.label for style in styles if style.featured]
    assert featured == [*(f"x={i}" for i in range(11, 5, -1)), "v0 (base)", "named"]
