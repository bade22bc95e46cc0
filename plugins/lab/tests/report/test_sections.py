"""What a report says of sizes, times, terminations, restarts, counts and runs that do not apply."""

import re
from math import inf, isnan

import numpy as np
import pytest

from optcore_lab import read_results
from optcore_lab.report import write_report
from optcore_lab.report.charts import Charts

pytestmark = pytest.mark.usefixtures("no_figures")
UNFIT = {"status": "not-applicable", "trace": [], "f": None, "gmax": None}
UNFIT |= dict.fromkeys(["nit", "nfev", "njev", "seconds"])


def test_cost_against_n_has_gaps_and_a_mean_over_what_all_solve(analyse):
    names = [(f"{f} n={n}", f, n) for f in "fgh" for n in (1000, 10, 100)] + [("k", "k", 5)]
    table = {
        "a": [100, 1, 10, 400, 4, 40, 1, 1, 1, 1],
        "b": [2, 2, 2, 8, 8, 8, 5, 5, inf, 1],
        "weak": [1] * 3 + [inf] * 7,
    }
    charts = Charts(analyse(table, names=names, choice={"cost": "nf"})).trends["n"]
    assert [chart.title for chart in charts] == ["mean of 2 functions", "f", "g", "h"]
    a, b = charts[0].series
    assert 10**a.curve.x == pytest.approx([10, 100, 1000])
    assert 10**a.curve.y == pytest.approx([2, 20, 200])
    assert 10**b.curve.y == pytest.approx([4, 4, 4])
    assert np.isnan(charts[3].series[1].curve.y).tolist() == [False, True, False]
    assert not Charts(analyse({"a": [1, 2]})).trends


@pytest.mark.parametrize(("seconds", "warns"), [(0.002, True), (0.5, False)])
def test_the_time_profile_warns_of_short_runs(make_study, page_text, seconds, warns):
    directory = make_study({"a": [{"seconds": seconds}, {"seconds": 1.0}]})
    warning = "50% of the solved runs took under 10 ms, too short to time"
    write_report(directory)
    assert (warning in page_text(directory)) == warns


def test_a_loose_stop_is_priced_on_runs_that_it_does_not_solve(make_study, join, page_text):
    def loose(gap):
        fields = {"status": "stopped", "converged": 1, "cost": 5}
        return fields | {"f0": 102.0, "f": 2 + 100 * gap, "gmax": 10 * gap}

    tight = {"cost": 20, "converged": 1, "f0": 102.0, "f": 2.0, "gmax": 1e-7}
    table = {"tight": [tight] * 7, "loose": [loose(10.0**-k) for k in range(1, 8)]}
    directory = make_study(table, infos={label: {"own_stops": True} for label in table})
    findings = join(directory)
    row, _ = findings.accuracies
    assert (row.label, row.by_rule, row.cost.point, row.cost.merit) == ("loose", 7, "0.25", 1)
    assert (row.gap.median, row.gap.worst, row.gmax.median) == pytest.approx((1e-4, 0.1, 1e-3))
    marks = Charts(findings).accuracy[0].series[0].marks
    assert (10 ** marks.x[0], 10 ** marks.y[0]) == pytest.approx((0.25, 1e-4))
    assert re.search(r"loose +7/7 +1.0e-04 +1.0e-01 +1.0e-03 +0.25", write_report(directory))
    assert "loose 7 of 7 1.0e-04 1.0e-01 1.0e-03" in page_text(directory)
    assert "5/5/5*" in (directory / "problems.tex").read_text()
    assert not join(make_study(table)).accuracies


def test_restarts_counts_and_warnings_stand_beside_their_method(make_study, page_text):
    busy = {"cost": 50, "restarts": 4, "counts": {"case-1": 30, "case-2": 1}}
    table = {"base": [{"restarts": 0, "counts": {}}] * 2, "swap": [busy] * 2, "peer": [inf, 9]}
    directory = make_study(table, infos={"swap": {"warnings": ("It needs Wolfe.",)}})
    summary = write_report(directory)
    assert "warns of a mismatch between the parts of 1 method." in summary
    assert not re.search("case-1|restart", summary)
    assert "swap 8 restarts by the core It needs Wolfe." in page_text(directory)
    assert "swap 100 case-1 60 (60) , case-2 2 (2)" in page_text(directory)


def test_a_run_that_does_not_apply_is_no_failure(make_study, join, page_text):
    table = {"none": [UNFIT] * 10, "some": [UNFIT] * 8 + [5, inf], "all": [10] * 10}
    directory = make_study(table, peers=("none", "some"))
    findings = join(directory)
    everywhere, some, none = findings.standings
    assert (findings.reference, everywhere.rank, some.rank, none.rank) == ("all", 1, None, None)
    assert (some.solved, some.tried, some.failures) == (1, 2, {"no-progress": 1})
    assert some.wins_ties_losses == (1, 0, 1)
    assert (some.effect.change.value, some.effect.ratio.point) == (-1, "0.50")
    assert not some.effect.clear
    assert none.effect.verdict == "not applicable"
    charts = Charts(findings)
    for chart in (charts.performance["cost"], charts.data[0]):
        assert {s.style.label: s.curve.y[-1] for s in chart.series} == {"all": 1, "some": 0.5}
    summary = write_report(directory)
    assert re.search(r"\nsome +1/2 .*\nnone +n/a .*not applicable\n", summary)
    assert "left out of every comparison: 18 runs" in summary
    assert "8 not applicable" in page_text(directory)
    assert "& n/a & n/a & " in (directory / "problems.tex").read_text()


def test_results_give_their_effects_as_a_frame(make_study):
    table = {"base": [10] * 8, "half": [5] * 8, "failing": [inf] * 8}
    half, failing = read_results(make_study(table)).effects().itertuples()
    assert (half.effect, half.clear, half.finding) == ("half", True, "costs less")
    assert (half.cost_low, half.cost_ratio, half.cost_high) == pytest.approx([0.5] * 3)
    assert (failing.solved_change, failing.solved_high, failing.both_solve) == (-8, -8, 0)
    assert isnan(failing.cost_ratio)
    assert read_results(make_study({"a": [None]})).effects().empty


def test_results_show_themselves_in_a_notebook(make_study, awkward_names):
    html = read_results(make_study({"base": [10] * 8, awkward_names[0]: [5] * 8}))._repr_html_()
    assert "<b>0.50</b>" in html
    assert "&lt;img src=x" in html
    assert not re.search("<(script|style|img)", html)
    assert "Unfinished" in read_results(make_study({"a": [None]}))._repr_html_()
