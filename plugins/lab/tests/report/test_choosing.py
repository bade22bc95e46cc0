"""`optcore report` with a choice of methods, problems, base and cost, and with several folders."""

import csv
import itertools
import math
from math import inf

import numpy as np
import pytest
from typer.testing import CliRunner

from optcore import ConfigError
from optcore_lab import read_results
from optcore_lab.cli import app
from optcore_lab.report import drawing, write_report
from optcore_lab.report.charts import Charts
from optcore_lab.report.cost import Cost

pytestmark = pytest.mark.usefixtures("no_figures")


def ratios(directory, **choice):
    frame = read_results(directory).effects(**choice)
    return dict(zip(frame["effect"], frame["cost_ratio"].round(9), strict=True))


def rows(directory):
    with (directory / "results.csv").open(encoding="utf-8") as file:
        return [(row["problem"], row["method"], row["nfev"]) for row in csv.DictReader(file)]


def test_the_choice_reaches_every_file(make_study, tmp_path):
    table = {"first": [1, 1, 1], "b, x=1": [10, 10, 10], "mine": [20, 80, inf], "last": [1, 1, 1]}
    directory = make_study(table, names=["p/one", "p/two", "q/three"])
    words = ["--method", "MINE", "--base", "b, x=1", "--problem", "p/*", "--cost", "nf + 7 ng"]
    out = tmp_path / "new" / "folder"
    done = CliRunner().invoke(app, ["report", str(directory), *words, "--out", str(out)])
    assert done.exit_code == 0, done.output
    assert ["mine", "2/2", "4.00"] in [line.split()[:3] for line in done.stdout.splitlines()]
    assert "cost: nf + 7 ng over" in done.stdout
    assert "$n_f + 7 n_g$" in (out / "table.tex").read_text()
    assert {row[:2] for row in rows(out)} == set(
        itertools.product(["p/one", "p/two"], ["b, x=1", "mine"])
    )
    for name in ("table.tex", "problems.tex", "best.toml", "results.csv"):
        assert not [word for word in ("first", "last", "three") if word in (out / name).read_text()]
    assert "q/three" not in (out / "report.html").read_text("utf-8")
    assert not (directory / "report.html").exists()


def test_curves_follow_their_methods_into_a_new_order(analyse):
    table = {"a": [10, 1], "b": [100, 2], "c": [1000, 3]}
    findings = analyse(table, choice={"methods": "c,a", "problems": "p0", "cost": "nf"})
    (chart,) = Charts(findings).convergence["f", "cost"].sample
    ends = {series.style.label: 10 ** series.curve.x[-1] for series in chart.series}
    assert ends == pytest.approx({"a": 10, "c": 1000})
    assert findings.reference == "c"


@pytest.mark.parametrize(("count", "choice"), [(9, {}), (12, {}), (20, {"methods": "*"})])
def test_a_ninth_method_and_any_that_is_named_keep_a_look_of_their_own(analyse, count, choice):
    findings = analyse({f"m{i}": [1 + i] for i in range(count)}, choice=choice)
    styles = Charts(findings).styles.values()
    assert all(style.featured for style in styles)
    assert len({(style.colour, style.dashes) for style in styles}) == count
    assert drawing.FADED not in {style.colour for style in styles}


def test_the_weights_decide_which_method_is_cheaper(make_study):
    runs = {"a": {"nfev": 100, "njev": 10}, "b": {"nfev": 20, "njev": 20, "nhev": 40}}
    directory = make_study({label: [run] for label, run in runs.items()})
    assert ratios(directory) == {"b": round(200 / 130, 9)}
    assert ratios(directory, cost="nf") == {"b": 0.2}
    assert ratios(directory, cost="nf + 10 ng") == {"b": 3.1}
    assert ratios(directory, cost={"nf": 1, "ng": 10, "nh": 0.5}) == {"b": 1.2}
    assert "Hessian products, each at a weight of 3." in write_report(directory)


def test_a_product_costs_one_joint_call(make_study):
    table = {"a": [10], "b": [{"cost": 10, "nhev": 15}]}
    assert ratios(make_study(table, jac="joint")) == {"b": 2.5}


@pytest.mark.parametrize("text", ["NF+2.5ng", "2.5*ng + nf", "nf=1, ng=2.5", "nfev + 25e-1 njev"])
def test_spellings_of_a_cost(text):
    assert Cost.parse(text, "separate") == (1, 2.5, 2.5)


@pytest.mark.parametrize(
    "given",
    ["", "3", "nf + nf", "nf - ng", "nf + 2,5 ng", "time", "nh", "1e999 nf", {"nf": math.nan}, 3],
)
def test_a_bad_cost_is_refused(given):
    with pytest.raises(ConfigError, match="the cost"):
        Cost.parse(given, "separate")


def test_a_grid_is_read_around_its_new_base(make_study):
    levels = {f"{x}{y}": {"x": x, "y": y} for x in "01" for y in "01"}
    ablation = {"base": "00", "design": "grid", "factors": {"x": ["0", "1"], "y": ["0", "1"]}}
    table = {"00": [10], "01": [30], "10": [20], "11": [60]}
    found = ratios(make_study(table, levels=levels, ablation=ablation), base="x=1")
    assert found == {"x=0": 0.5, "y=1": 3, "x=0 with y=1": 1, "x=0, y=1": 1.5}


def test_swaps_are_not_named_as_swaps_of_another_base(make_study):
    ablation = {"base": "b", "design": "one-at-a-time", "factors": {"x": ["old", "new"]}}
    levels = {"b": {"x": "old"}, "b, x=new": {"x": "new"}}
    table = {"b": [10], "b, x=new": [20], "other": [40]}
    directory = make_study(table, levels=levels, ablation=ablation)
    assert ratios(directory, base="other") == {"b": 0.25, "b, x=new": 0.5}


@pytest.mark.parametrize(
    ("choice", "says"),
    [
        ({"methods": ["lbfgz"]}, "no method.*'lbfgz'. Did you mean 'lbfgs'"),
        ({"problems": "p0,z*"}, r"no problem.*'z\*'.*They hold: p0"),
        ({"base": "*"}, "matches several"),
    ],
)
def test_a_choice_that_fits_nothing_writes_nothing(make_study, choice, says):
    directory = make_study({"lbfgs": [1], "bfgs": [2]})
    with pytest.raises(ConfigError, match=says):
        write_report(directory, **choice)
    assert not (directory / "results.csv").exists()


def test_folders_are_joined_by_name_and_size(make_study, tmp_path):
    first = make_study({"a": [10, 20, 7], "shared": [1, 2, 3]}, names=["p", "q", "r"])
    names = [("q n=2", "q", 2), ("q n=5", "q", 5), ("p", "p", 2)]
    second = make_study({"b": [80, 9, 10], "shared": [2, 9, 1]}, names=names)
    summary = write_report(first, second, out=tmp_path)
    assert ["b", "2/2", "2.00"] in [line.split()[:3] for line in summary.splitlines()]
    assert "the 2 problems that every method has run" in summary
    assert "Unfinished" not in summary
    assert sorted(row for row in rows(tmp_path) if row[0] == "q n=2") == [
        ("q n=2", "a", "20"),
        ("q n=2", "b", "80"),
        ("q n=2", "shared", "2"),
    ]


def test_curves_follow_their_runs_across_folders(make_study, join):
    first = make_study({"a": [10, 20]}, names=["p", "q"])
    second = make_study({"b": [40, 30]}, names=["q", "p"])
    charts = Charts(join(first, second, cost="nf")).convergence["f", "cost"].sample
    ends = {
        (c.title, s.style.label): np.round(10 ** s.curve.x[-1]) for c in charts for s in c.series
    }
    assert ends == {("p", "a"): 10, ("q", "a"): 20, ("p", "b"): 30, ("q", "b"): 40}


def test_namesakes_whose_runs_differ_are_told_apart(make_study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_study({"mine": [10]}, into=tmp_path / "old")
    make_study({"mine": [5]}, into=tmp_path / "new")
    assert CliRunner().invoke(app, ["report", "old", "new"]).exit_code == 0
    assert rows(tmp_path / "joint-report") == [
        ("p0", "mine (old)", "10"),
        ("p0", "mine (new)", "5"),
    ]


@pytest.mark.parametrize(
    ("table", "options", "says"),
    [
        ({"b": [1]}, {"limits": {"gtol": 1e-3}}, "gtol is 1e-06 in .* and 0.001 in"),
        ({"b": [1]}, {"limits": {"maxfev": 50}}, "maxfev is unset in .* and 50 in"),
        ({"b": [{"f0": 7.0}]}, {}, "p0 is not the same problem"),
        ({"b": [1]}, {"n": 3}, "nothing to compare"),
    ],
)
def test_unlike_studies_are_not_joined(make_study, tmp_path, table, options, says):
    with pytest.raises(ConfigError, match=says):
        write_report(make_study({"a": [1]}), make_study(table, **options), out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_out_spares_other_work_but_replaces_an_earlier_report(make_study, tmp_path):
    directory = make_study({"a": [1]})
    for _ in range(2):
        write_report(directory, out=tmp_path)
    (tmp_path / "table.tex").write_text("my own")
    with pytest.raises(ConfigError, match=r"table\.tex was not written by optcore"):
        write_report(directory, out=tmp_path)
    assert (tmp_path / "table.tex").read_text() == "my own"
    with pytest.raises(ConfigError, match="holds a study"):
        write_report(directory, out=make_study({"b": [1]}))
