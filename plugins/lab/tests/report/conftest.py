import itertools
import math
import re
import shutil
import subprocess

import numpy as np
import pytest

from optcore_lab.report import analysis, pdf
from optcore_lab.report.view import Choice
from optcore_lab.results import MethodInfo, Outcome, ProblemInfo, read_results
from optcore_lab.results.writer import Writer


@pytest.fixture(scope="session")
def make_study(tmp_path_factory):
    """Stores {method: [a cell for each problem]} and returns the folder.

    A cell is a cost, a dict of an Outcome's fields, None for a run that is still to do, or a
    tuple of those, one for each repeat. An infinite cost is a failure after one evaluation.
    Each of `names` is a problem's name, or the fields of its ProblemInfo. `infos` has further
    fields of each method, and `limits` further rules. `looser` maps a gtol to a table of its own.
    """

    def run(cell):
        fields = {"status": "solved", "reason": "Done.", "f0": 1.0, "f": 0.0, "gmax": 0.0}
        if not isinstance(cell, dict):
            cell = {"cost": cell} if cell < math.inf else {"status": "no-progress", "f": 0.5}
        fields |= cell
        cost = fields.pop("cost", 1)
        fields = {"nit": cost, "nfev": cost, "njev": cost, "seconds": cost / 100} | fields
        trace = [[1, 1, fields["f0"]], [fields["nfev"], fields["njev"], fields["f"]]]
        fields["trace"] = np.array(fields.get("trace", trace), dtype="<f8").tobytes()
        return Outcome(**fields)

    def make(table, *, names=None, peers=(), levels=None, jac="separate", n=2, into=None, **study):
        infos, rules = study.pop("infos", {}), study.pop("limits", {})
        directory = into or tmp_path_factory.mktemp("study")
        tables = study.pop("looser", {}) | {rules.get("gtol", 1e-6): table}
        grids = [
            [[c if isinstance(c, tuple) else (c,) for c in row] for row in each.values()]
            for each in tables.values()
        ]
        cells = grids[0]
        names = names or [f"p{i}" for i in range(len(cells[0]))]
        names = [name if isinstance(name, tuple) else (name, name, n) for name in names]
        repeats = len(cells[0][0])
        methods = [
            MethodInfo(
                label,
                label in peers,
                {"base": "lbfgs"},
                (levels or {}).get(label),
                **infos.get(label, {}),
            )
            for label in table
        ]
        limits = {"gtol": 1e-6, "jac": jac, "repeats": repeats} | rules
        limits |= {"gtol": list(tables)} if len(tables) > 1 else {}
        study = {"title": "Test", "description": "", "ablation": None, "printed": []} | study
        places = itertools.product(*map(range, (len(names), repeats, len(methods), len(tables))))
        plan = [(p, r, m, f"{p} {r} {m} {t}", t) for p, r, m, t in places]
        with Writer(directory) as writer:
            writer.begin(
                study | {"limits": limits}, methods, [ProblemInfo(*p) for p in names], plan
            )
            for p, r, m, key, t in plan:
                if (cell := grids[t][m][p][r]) is not None:
                    writer.add(key, (*names[p][1:3], r), "{}", "{}", run(cell))
        return directory

    return make


@pytest.fixture(scope="session")
def join():
    """The findings of some folders, under the options of `optcore report`."""

    def findings(*directories, **choice):
        folders = {directory.name: read_results(directory) for directory in directories}
        return analysis.analyse(folders, Choice(**choice)).findings

    return findings


@pytest.fixture(scope="session")
def analyse(make_study, join):
    return lambda table, choice=(), **options: join(make_study(table, **options), **dict(choice))


@pytest.fixture(scope="session")
def tool():
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of the other files, since figures take most of a report's time."""
    monkeypatch.setattr(pdf, "figures", lambda *arguments: {})


@pytest.fixture(scope="session")
def page_text():
    def text(directory):
        page = (directory / "report.html").read_text("utf-8").partition("<body>")[2]
        return " ".join(re.sub("<[^>]*>", " ", page).split())

    return text


@pytest.fixture
def typeset(tmp_path, tool):
    """Compiles LaTeX in the bare article class, and returns each page's text."""

    def run(source):
        paper = rf"\documentclass{{article}}\begin{{document}}{source}\end{{document}}"
        (tmp_path / "paper.tex").write_text(paper)
        command = [tool("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout
        assert not re.search("Overfull|too large", done.stdout), done.stdout
        command = [tool("pdftotext"), "-layout", "paper.pdf", "-"]
        return subprocess.check_output(command, cwd=tmp_path, encoding="utf-8").split("\f")

    return run


@pytest.fixture(scope="session")
def awkward_names():
    return [
        '</script><img src=x onerror="document.title=1">',
        r"_a $\frac$ 50% & #1 {x} ~^",
        "=SUM(1,2)",
        "[b] Moré--β 最適",
    ]
