"""The tables for a paper, through a real LaTeX."""

import re
import subprocess
from math import inf

import pytest

from optcore_lab.report import labels, latex, write_report

BETA = r"\(\beta_k^{\mathrm{HZ}}\) at 5% & $1"


def test_every_run_is_printed_once_over_several_pages(analyse, typeset):
    names = [f"family/a-long-name-of-some-problem-{p}" if p % 7 else f"p{p}" for p in range(130)]
    cells = {
        f"base, direction=variant-number-{m}": [(1000 + p, 10_000 + m, 20_000) for p in range(130)]
        for m in range(7)
    }
    table = {
        label: [{"nit": nit, "nfev": nf, "njev": ng} for nit, nf, ng in runs]
        for label, runs in cells.items()
    }
    pages = typeset(latex.tables(analyse(table, names=names))["problems.tex"])
    printed = re.findall(r"(\d+)/(\d+)/(\d+)", " ".join(pages))
    expected = [cell for runs in cells.values() for cell in runs]
    assert sorted(tuple(map(int, cell)) for cell in printed) == sorted(expected)
    assert len(pages) > 10
    assert all("Table 1:" in page and "Problem" in page for page in pages if page.strip())


def test_cells_mark_failures_the_least_cost_and_products(analyse):
    limit = {"status": "evaluation-limit"}
    table = {"a": [10, limit, inf], "b": [{"cost": 4, "nhev": 30}, 5, {"status": "error"}]}
    source = latex.tables(analyse(table))["problems.tex"]
    assert r"p0 & 2 & \textbf{10/10/10} & 4/4/4/30 \\" in source
    assert r"p1 & 2 & limit & \textbf{5/5/5/0} \\" in source
    assert r"p2 & 2 & failed & error \\" in source


def test_captions_state_the_tolerance_and_the_budget(analyse):
    limits = {"gtol": 2.5e-7, "norm": 2, "maxfev": 1500, "maxiter": 90, "timeout": 2.0}
    findings = analyse({"a": [1], "b": [2]}, limits=limits, infos={"a": {"own_stops": True}})
    rule = r"$\|g\|_2 \le 2.5 \cdot 10^{-7}$ within 1,500 function values, 90 iterations and 2 s."
    sources = latex.tables(findings)
    assert [name for name, source in sources.items() if rule in source] == list(latex.NAMES)


def test_only_a_label_may_hold_mathematics(make_study, awkward_names, typeset, tool):
    table = {label: [5] * 5 for label in (BETA, r"\(\input{secret}\)", *awkward_names)}
    infos = {BETA: {"own_stops": True}}
    names = [r"\(\alpha\)", *awkward_names]
    directory = make_study(table, names=names, title=r"\(\gamma\)", infos=infos)
    summary = write_report(directory)
    assert "β_k^HZ at 5% & $1" in summary
    assert r"The label \(\input{secret}\) is shown as text" in summary
    source = "".join((directory / name).read_text() for name in latex.NAMES)
    assert r"$\beta_k^{\mathrm{HZ}}$ at 5\% \& \$1" in source
    for figure in ("performance-cost.pdf", "convergence.pdf"):
        drawn = subprocess.check_output([tool("pdftotext"), directory / figure, "-"], text=True)
        assert "beta" not in drawn
        assert "^HZ" not in drawn
        assert "HZ" in drawn
    assert r"\(\alpha\)" in drawn
    printed = " ".join(typeset(source))
    assert all(word in printed for word in ("β", "alpha", "gamma", "input"))


@pytest.mark.parametrize(
    "tex", [r"\input{x}", r"\text{\input{x}}", "a$b", "a%", "x^^5c", r"\frac{1}", "{", "最", " "]
)
def test_what_is_not_mathematics_stays_text(tex):
    source = rf"\({tex}\)"
    assert labels.is_broken(source)
    assert "$" not in latex.escape(labels.label(source)).replace(r"\$", "")
