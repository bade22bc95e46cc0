"""What a report says of families, tolerances, measures, solutions, curves and grids."""

import csv
import itertools
import re
import subprocess
from math import inf

import numpy as np
import pytest

import optcore
from optcore_lab import read_results
from optcore_lab.display import picture
from optcore_lab.report import headline, latex, write_report
from optcore_lab.report.charts import Charts
from optcore_lab.results.history import History


def family(name, **lists):
    grid = [dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())]
    labels = [" ".join([name, *(f"{k}={v}" for k, v in member.items())]) for member in grid]
    return [(label, name, 2, name, member) for label, member in zip(labels, grid, strict=True)]


def test_with_few_functions_the_intervals_resample_members_and_say_so(analyse):
    table = {"base": [10] * 8, "swap": [5, 6, 7, 8] * 2}
    members = analyse(table, names=family("q", seed=range(8)))
    assert members.leading[0].ratio == analyse(table).leading[0].ratio
    assert members.leading[0].verdict == "costs less"
    assert members.cautions()[0].endswith("speak of this function alone.")
    assert "members of this function alone" in latex.table(members)


def test_among_many_functions_a_family_is_one_witness_and_has_findings_of_its_own(analyse):
    names = [*family("q", seed=range(8)), *"abcdef"]
    findings = analyse({"base": [10] * 14, "swap": [5] * 8 + [10] * 6}, names=names)
    (whole,), (own,) = (group.effects for group in findings.groups)
    assert (whole.log_cost.functions, whole.clear) == (7, False)
    assert (own.ratio.point, own.verdict) == ("0.50", "costs less")
    assert not findings.cautions()
    assert analyse({"a": [1] * 14}, names=names, choice={"problems": "q"}).scores.problems == 8


def test_cost_against_a_parameter_is_a_mean_over_seeds_for_each_other_setting(analyse):
    names = family("q", shape=["flat", "steep"], kappa=[10.0, 1000.0], seed=[1, 2])
    names += family("r", shift=[0, 0.5])
    table = {"a": [1, 4, 10, 40, 3, 3, 30, inf, 7, 9]}
    trends = Charts(analyse(table, names=names, choice={"cost": "nf"})).trends
    assert list(trends) == ["kappa", "shift"]
    flat, steep = trends["kappa"]
    assert (flat.title, flat.x.title) == ("q, shape=flat", "kappa")
    assert 10 ** np.array(flat.series[0].curve) == pytest.approx(np.array([[10, 1000], [2, 20]]))
    assert np.isnan(steep.series[0].curve.y).tolist() == [False, True]
    assert trends["shift"][0].series[0].curve.x.tolist() == [0, 0.5]


@pytest.mark.usefixtures("no_figures")
def test_methods_are_compared_at_each_tolerance(make_study, join, page_text, tmp_path):
    loose, tight = {"a": [10] * 6, "b": [5] * 6}, {"a": [20] * 6, "b": [60] * 5 + [inf]}
    directory = make_study(tight, looser={1e-3: loose}, limits={"relative": True})
    summary = write_report(directory)
    assert re.search(r"\nb +6/6 +0.50 +5/6 +3.00 ", summary)
    assert "At gtol 0.001, b ranks first" in summary
    assert "At gtol 1e-06, a ranks first" in summary
    assert "at 2 tolerances: 24 runs, 23 solved" in page_text(directory)
    effects = read_results(directory).effects()
    assert effects[["gtol", "cost_ratio"]].round(9).to_numpy().tolist() == [[1e-3, 0.5], [1e-6, 3]]
    rules = re.findall(r"\\le (.*?)\$", (directory / "table.tex").read_text())
    assert rules == [r"10^{-3} \|g_0\|_\infty", r"10^{-6} \|g_0\|_\infty"]
    with (directory / "results.csv").open() as file:
        assert [row["nfev"] for row in csv.DictReader(file)][:4] == ["10", "5", "20", "60"]
    ends = [[s.curve.y[-1] for s in chart.series] for chart in Charts(join(directory)).tolerances]
    assert ends == [[1, 1], [1, 5 / 6]]

    assert "- b ranks first" in write_report(directory, gtol=1e-3, out=tmp_path)
    with pytest.raises(optcore.ConfigError, match=r"no gtol 0\.01. They hold 0\.001 and 1e-06"):
        write_report(directory, gtol=1e-2)
    other = make_study({"c": [40] * 6}, looser={1e-3: {"c": [1] * 6}}, limits={"relative": True})
    joined = join(directory, other).each_tolerance
    assert [{e.label: e.ratio.point for e in f.leading}["c"] for f in joined] == ["0.10", "2.00"]


@pytest.mark.usefixtures("no_figures")
def test_a_study_that_has_only_reached_its_loose_tolerance_gets_a_report(make_study):
    directory = make_study({"a": [None], "b": [None]}, looser={1e-3: {"a": [1], "b": [2]}})
    assert "Unfinished: 2 of 4 runs" in write_report(directory)


def test_measures_and_solutions_reach_the_page_the_tables_and_a_figure(
    make_study, page_text, typeset, tool
):
    start, end = (picture.render(lambda x, axes: axes.plot(x), np.arange(k)) for k in (2, 3))

    def run(psnr, **fields):
        return {"measures": {"psnr_db": psnr}, "picture": end, "start_picture": start} | fields

    crash = {"status": "crashed", "nit": None}
    table = {"a": [run(30), run(-20), 1], "b": [run(12.5, status="timeout"), crash, 1]}
    directory = make_study(table, names=[*family("img", noise=[0.3, 0.7]), "plain"])
    assert re.search(r"mean psnr_db .*\na .* 5.000 .*\nb .* - ", write_report(directory))
    assert "img noise=0.3 30.00 12.50* img noise=0.7 -20.00" in page_text(directory)
    assert (directory / "report.html").read_text("utf-8").count("<img src=") == 5
    printed = " ".join(typeset((directory / "problems.tex").read_text()))
    assert re.search(r"img noise=0.3 +2 +30.00 +12.50\*", printed)
    drawn = subprocess.check_output(
        [tool("pdftotext"), directory / "solutions.pdf", "-"], text=True
    )
    assert all(words in drawn for words in ("start", "psnr_db 12.50", "timeout", "crashed"))
    assert "plain" not in drawn


def test_curves_show_the_gradient_and_go_against_iterations_or_time(make_study, join):
    def run(norms, **fields):
        history = History()
        for k, norm in enumerate(norms):
            history.add(k, 10**k, 0, 0, k / 4, 10.0**-k, norm)
        return {"history": history.packed()} | fields

    table = {"a": [run([10, 1, 1e-3, 1e-5, 1e-7])], "b": [run([10] * 20, status="timeout")]}
    sheets = Charts(join(make_study(table))).convergence
    solved, failed = sheets["gradient", "iterations"].sample[0].series
    assert np.array(solved.curve) == pytest.approx(np.array([range(5), [1, 0, -3, -5, -7]]))
    assert (failed.curve.x[-1], len(failed.marks.x)) == (6, 0)
    assert sheets["gradient", "cost"].sample[0].series[0].curve.x == pytest.approx(range(5))
    timed = sheets["f", "time"].sample[0].series[0].curve
    assert (timed.x[-1], timed.y[-1]) == pytest.approx((1, -4))
    with pytest.raises(optcore.ConfigError, match="stored without their course"):
        write_report(make_study({"a": [1]}), against="time")
    with pytest.raises(optcore.ConfigError, match="cost, iterations or time, not 'steps'"):
        write_report(make_study(table), against="steps")


def grid(analyse, costs):
    levels = {f"{x}{y}": {"x": x, "y": y} for x in "01" for y in "01"}
    ablation = {"base": "00", "design": "grid", "factors": {"x": ["0", "1"], "y": ["0", "1"]}}
    table = dict(zip(levels, costs, strict=True))
    return headline.highlights(analyse(table, levels=levels, ablation=ablation))


def test_a_grid_names_its_best_variant_and_interactions_before_main_effects(analyse):
    # x halves the cost on average, but only by rescuing y.
    best, interaction, *averages = grid(
        analyse, [[100] * 7 + [inf], [1040] * 7 + [inf], [130] * 8, [200] * 7 + [inf]]
    )
    assert best == (
        "The best variant is x=1. Against 00 it solves 1 more problem, at 1.30 [1.30, 1.30] times "
        "the cost."
    )
    assert interaction.startswith("An interaction: x=1 with y=1 together cost 0.15 ")
    assert averages[0] == "Averaged over the grid, x=1 costs 0.50 times as much."


def test_a_grid_whose_base_wins_says_so(analyse):
    first, *others = grid(analyse, [[cost] * 8 for cost in (10, 20, 30, 60)])
    assert first.startswith("No variant ranks above 00. The nearest, y=1, solves as many problems")
    assert not [sentence for sentence in others if "interaction" in sentence]


@pytest.mark.usefixtures("no_figures")
def test_the_summary_of_a_large_study_fits_a_screen_and_ends_with_the_findings(make_study):
    table = {f"m{i}": [{"cost": 10 + i, "counts": {"branch": 3}}] * 6 for i in range(30)}
    lines = write_report(make_study(table)).splitlines()
    assert len(lines) <= 30
    assert "m29 costs 3.90 times as much" in lines[-4]
