import csv
import re
import shutil
import subprocess
from math import inf

import pytest
from typer.testing import CliRunner

import optcore
from optcore_lab.cli import app
from optcore_lab.report import benchmark, latex, write_report
from optcore_lab.results import read_results

PROFILES = {f"performance-{name}.pdf" for name in ("cost", "iterations", "nf", "ng", "time")}


def line(summary, label):
    return next(row.split() for row in summary.splitlines() if row.startswith(f"{label} "))


@pytest.fixture(scope="module")
def awkward(make_study, awkward_names):
    error = {"status": "error", "reason": '@cmd|"x"\r\n\x1b[31m<b>', "nit": None}
    table = {name: [10 + i, 20, 30, error] for i, name in enumerate(awkward_names)}
    directory = make_study(table, names=awkward_names, title="\x1b[2J\n" + awkward_names[1])
    return directory, write_report(directory)


def test_a_real_study_is_redrawn_and_its_best_config_repeats_the_winning_run(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'problems = ["mgh/rosenbrock"]\nmethods = ["steepest", "cg-hz", "scipy/l-bfgs-b"]\n'
        "maxfev = 400\n"
    )
    out = tmp_path / "out"
    ran = CliRunner().invoke(app, ["study", str(study), "--out", str(out), "--jobs", "1"])
    assert ran.exit_code == 0, ran.output
    drawn = {path: path.read_bytes() for path in out.iterdir() if path.suffix != ".sqlite"}
    others = {"findings.pdf", "data-profiles.pdf", "convergence.pdf", "table.tex", "report.html"}
    others |= {"problems.tex", "convergence-gradient.pdf"}
    assert {path.name for path in drawn} >= PROFILES | others | {"results.csv", "best.toml"}
    (out / "report.html").unlink()
    redrawn = CliRunner().invoke(app, ["report", str(out)])
    assert redrawn.exit_code == 0
    assert redrawn.stdout in ran.stdout
    assert {path: path.read_bytes() for path in drawn} == drawn

    problem = optcore.problem("mgh/rosenbrock")
    result = optcore.minimize(problem.fun, problem.x0, jac=problem.jac, method=out / "best.toml")
    with (out / "results.csv").open() as file:
        rows = {row["method"]: row for row in csv.DictReader(file)}
    assert result.config == optcore.Solver.from_config("cg-hz").to_config()
    assert (rows["cg-hz"]["nit"], rows["steepest"]["solved"]) == (str(result.nit), "False")


@pytest.mark.usefixtures("no_figures")
def test_the_summary_gives_ratios_to_the_first_method_and_to_each_peer(make_study):
    table = {"a": [10, 10, 10], "b": [20, 80, inf], "p": [5, 5, 5], "q": [inf, 40, 40]}
    directory = make_study(table, peers=("p", "q"))
    summary = write_report(directory)
    assert " ".join(line(summary, "method")) == "method solved cost vs p vs q finding"
    assert line(summary, "a")[1:5] == ["3/3", "1.00", "2.00", "0.25"]
    assert line(summary, "b")[1:5] == ["2/3", "4.00", "8.00", "2.00"]
    assert "p ranks first" in summary
    assert (directory / "best.toml").read_text().startswith("# a\n")


@pytest.mark.usefixtures("no_figures")
def test_printed_figures_stand_beside_measured_ones_even_where_they_disagree(make_study):
    figure = {"source": "Table 1", "method": "a", "tolerance": 0.1, "offset": 0, "of": None}
    figure |= {"among": ["a"], "problem": "p0", "measure": "nit"}
    printed = [figure | {"value": 100}, figure | {"value": 17, "problem": "p1"}]
    table = {"a": [{"cost": 104, "backtracks": 0}, {"cost": 215, "backtracks": 3}]}
    directory = make_study(table, printed=printed)
    summary = write_report(directory)
    assert line(summary, "a p0")[-3:] == ["100", "104", "agrees"]
    assert line(summary, "a p1")[-3:] == ["17", "215", "disagrees"]
    page = " ".join(re.sub("<[^>]*>", " ", (directory / "report.html").read_text("utf-8")).split())
    assert "Table 1 p1 a nit 17 215 disagrees" in page


CRASH = {"status": "crashed", "trace": [], "f0": None, "f": None, "gmax": None}
CRASH |= dict.fromkeys(["nit", "nfev", "njev", "seconds"])
AT_MINIMUM = {"nit": 0, "seconds": 0.0, "f0": 0.0}
HUGE = {"status": "unbounded", "f0": 1.7e308, "f": -1.7e308, "gmax": inf}


@pytest.mark.parametrize(
    ("table", "says"),
    [
        ({"a": [5]}, "a solved 1 of 1 problem."),
        ({"a": [inf, HUGE], "b": [inf, CRASH]}, "No method solved any problem."),
        ({"a": [CRASH], "b": [CRASH]}, "2 runs raised an error or crashed."),
        ({"a": [AT_MINIMUM], "b": [AT_MINIMUM]}, "a ranks first, with 1 of 1 problem solved."),
        ({"a": [5, None], "b": [None, 5]}, "Unfinished: 2 of 4 runs"),
        ({"a": [None], "b": [None]}, "Unfinished: 0 of 2 runs"),
    ],
)
def test_degenerate_studies_get_a_report(make_study, table, says):
    directory = make_study(table)
    summary = write_report(directory)
    page = (directory / "report.html").read_text("utf-8")
    assert says in summary
    assert says in page
    assert "nan" not in summary.replace(str(directory), "")
    assert not re.search(r'>nan|\b(d|x|y|cx)="[^"]*(nan|inf)', page)
    assert (directory / "results.csv").read_text().startswith("problem,method,")


def test_zero_iterations_count_as_one(analyse):
    assert analyse({"a": [{"nit": 0}], "b": [{"nit": 3}]}).scores.ratio(1, 0, "iterations") == (
        pytest.approx(3)
    )


def test_an_earlier_studys_files_go_but_the_users_stay(make_study, awkward, tmp_path):
    for name in ("best.toml", "table.tex", "findings.pdf"):
        shutil.copy(awkward[0] / name, tmp_path)
    (tmp_path / "variants.pdf").write_text("my own")
    write_report(make_study({"a": [None]}, into=tmp_path))
    left = {path.name for path in tmp_path.glob("[!.]*")}
    assert left == {"results.sqlite", "results.csv", "report.html", "variants.pdf"}


def test_a_folder_without_results_is_refused(tmp_path):
    result = CliRunner().invoke(app, ["report", str(tmp_path)])
    assert result.exit_code == 2
    assert "holds no results.sqlite" in result.output
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("no_figures")
def test_a_file_that_cannot_be_written_is_named_and_nothing_is_lost(make_study):
    directory = make_study({"a": [5]})
    (directory / "results.csv").mkdir()
    with pytest.raises(
        optcore.ConfigError, match=r"results\.csv cannot be written.*optcore report"
    ):
        write_report(directory)
    assert not list(directory.glob(".*.tmp"))
    assert len(read_results(directory).to_pandas()) == 1


def test_names_stay_text_in_a_spreadsheet_the_terminal_and_best_toml(awkward, awkward_names):
    directory, summary = awkward
    with (directory / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["method"].removeprefix("'") for row in rows[:4]] == awkward_names
    assert not [cell for row in rows for cell in row.values() if cell.startswith(tuple("=+-@\t"))]
    assert (rows[-1]["reason"], rows[-1]["nit"]) == ('\'@cmd|"x"   [31m<b>', "")
    assert "\x1b" not in summary
    assert optcore.Solver.from_config(directory / "best.toml") == optcore.Solver.from_config(
        "lbfgs"
    )


@pytest.mark.parametrize("figure", ["performance-cost.pdf", "findings.pdf", "convergence.pdf"])
def test_names_stay_text_in_the_figures(awkward, awkward_names, figure, tool):
    command = [tool("pdftotext"), awkward[0] / figure, "-"]
    printed = subprocess.check_output(command, encoding="utf-8")
    assert awkward_names[1] in printed
    assert "β [U+6700][U+9069]" in printed


def test_latex_escapes():
    assert latex.escape(r"a_b 5% & \x{$#}") == r"a\_b 5\% \& \textbackslash{}x\{\$\#\}"
    assert latex.escape("[cg-hz--é β 最") == r"{[}cg-hz-{}-\'{e} $\beta$ {[}U+6700{]}"


def test_the_table_compiles_without_packages_and_fits_the_page(awkward, analyse, typeset):
    names = [f"direction=number-{i}, line_search=strong-wolfe" for i in range(30)]
    long = latex.table(analyse({name: [1, 2 + i, inf] for i, name in enumerate(names)}))
    assert all(f"number-{i}," in long for i in range(30))
    typeset((awkward[0] / "table.tex").read_text() + long)


def test_the_benchmark_reports_on_the_runs_it_claims(tmp_path):
    cost = benchmark.measure(runs=20, methods=2, keep_in=tmp_path)
    assert cost.runs == len((tmp_path / "results.csv").read_text().splitlines()) - 1 == 20
    assert cost.peak_bytes > 10**7  # NumPy alone takes more, so the unit is right
    assert not cost._replace(seconds=61).within_limits
