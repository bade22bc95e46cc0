"""problems.tex: counts and measures, with a row for each problem and a column for each method."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optcore_lab.report import rules, text
from optcore_lab.report.findings import Findings
from optcore_lab.report.latex import floats
from optcore_lab.report.latex.escaping import escape, folded, width
from optcore_lab.report.latex.floats import Tabular
from optcore_lab.report.scores import BROKEN, Scores
from optcore_lab.results import NOT_APPLICABLE

_MOST_METHODS = 40
_PAGE_LINES = 48
# Widths in em of \scriptsize. A line of the standard article class holds 43.
_LINE, _DIGIT, _GAP = 43.0, 0.51, 0.76
_NAME_WIDTH, _HEAD_WIDTH = 13.0, 7.0  # wider names fold
_MARKS = {
    "iteration-limit": "limit",
    "evaluation-limit": "limit",
    "timeout": "time",
    NOT_APPLICABLE: "n/a",
    **dict.fromkeys(BROKEN, "error"),
}
_MEANINGS = {
    "limit": "the budget ran out",
    "time": "the time ran out",
    "failed": "the method gave up",
    "error": "it raised an error or crashed",
    "n/a": "the method does not apply",
    "*": "it stopped by its own rule, unsolved",
}


class _Column(NamedTuple):
    head: str
    cells: list[str]
    width: float


def problem_table(findings: Findings) -> str:
    """From the standard start. Methods that do not fit across the page follow on later ones."""
    scores = findings.scores
    cases = np.lexsort((scores.cases["n"], scores.cases["name"].factorize()[0]))
    cases = cases[scores.cases["repeat"].iloc[cases] == 0]
    methods = sorted(scores.leaders(_MOST_METHODS))
    marks: set[str] = set()
    columns = [_column(scores, m, cases.tolist(), marks) for m in methods]
    pages = _pages(scores.cases[["name", "n"]].iloc[cases].to_numpy().tolist(), columns)
    key = "; ".join(f"{mark}: {meaning}" for mark, meaning in _MEANINGS.items() if mark in marks)
    caption = floats.caption(
        findings,
        r"Each cell is nit\,/\,nf\,/\,ng: iterations, function values and gradients"
        + ", then Hessian products where a method takes any" * scores.has_products
        + ", from the standard start. The least cost in "
        + f"{rules.cost_as_tex(scores)} is bold.",
        f"Marks: {key}." if key else "",
        _shortened(scores),
    )
    return floats.document(caption, pages, r"\scriptsize", 3)


def measure_tables(findings: Findings) -> Iterator[str]:
    """A table for each of the problems' own measures."""
    scores = findings.scores
    for quality in findings.qualities:
        problems = scores.problem_rows[["name", "n"]].iloc[quality.problems].to_numpy().tolist()
        places, with_mean = range(len(problems)), len(problems) > 1
        columns, starred = [], False
        for m in sorted(scores.leaders(_MOST_METHODS)):
            cells = [quality.cell(m, place) for place in places]
            cells += [text.figure(quality.mean(m))] * with_mean
            starred |= any(cell.endswith("*") for cell in cells)
            typeset = [escape(re.sub("^-", text.MINUS, cell)) for cell in cells]
            columns.append(_headed(scores, m, typeset, max(map(len, cells))))
        caption = floats.caption(
            findings,
            f"Each cell is the {escape(quality.name)} of the returned point"
            + ", as a mean over the starts" * (scores.view.limits["repeats"] > 1)
            + ".",
            "A star marks a run that is not solved." * starred,
            _shortened(scores),
            problems=len(problems),
        )
        pages = _pages(problems + [["mean", ""]] * with_mean, columns)
        yield floats.document(caption, pages, r"\scriptsize", 3)


def _pages(problems: Sequence[Sequence[object]], columns: Sequence[_Column]) -> list[Tabular]:
    """Each problem is its name and its size."""
    names = [text.shorten(text.one_line(str(name)), 100) for name, _ in problems]
    sizes = [str(n) for _, n in problems]
    name_width = min(max(map(width, ["Problem", *names])), _NAME_WIDTH)
    room = _LINE - name_width - _DIGIT * max([1, *map(len, sizes)]) - _GAP
    pages: list[Tabular] = []
    for block in _blocks(columns, room):
        cells = zip(names, sizes, *(column.cells for column in block), strict=True)
        rows = [floats.row(name, name_width, others) for name, *others in cells]
        head = ["Problem", "$n$", *(column.head for column in block)]
        layout = f"p{{{name_width:.1f}em}}r" + "r" * len(block)
        pages += floats.paged(Tabular(layout, head, rows), _PAGE_LINES)
    return pages


def _shortened(scores: Scores) -> str:
    total = len(scores.methods)
    return f"Only {_MOST_METHODS} of the {total} methods are shown." * (total > _MOST_METHODS)


def _column(scores: Scores, method: int, cases: list[int], marks: set[str]) -> _Column:
    """Adds to `marks` those that it uses."""
    runs = scores.runs.iloc[scores.rows[method, cases]]
    counts = runs[["nit", "nfev", "njev", *["nhev"] * bool((runs["nhev"] > 0).any())]].to_numpy()
    cost, least = scores.cost[method, cases], np.fmin.reduce(scores.cost[:, cases], axis=0)
    by_rule = (runs["converged"] > 0) & scores.methods[method].own_stops
    cells, longest = [], 0.0
    for i, (status, claimed) in enumerate(zip(runs["status"], by_rule, strict=True)):
        mark = "" if status == "solved" else "*" if claimed else _MARKS.get(status, "failed")
        marks.add(mark)
        numbers = "/".join("--" if math.isnan(count) else f"{count:.0f}" for count in counts[i])
        cell = numbers + mark if mark in ("", "*") else mark
        is_best = cost[i] == least[i] < math.inf and len(scores.methods) > 1
        cells.append(rf"\textbf{{{cell}}}" if is_best else cell)
        longest = max(longest, len(cell) * (1.14 if is_best else 1))
    return _headed(scores, method, cells, longest)


def _headed(scores: Scores, method: int, cells: list[str], longest: float) -> _Column:
    """`longest` is the widest cell, in digits."""
    label = text.shorten(scores.short_labels[method], 60)
    room = max(_DIGIT * longest, min(width(label), _HEAD_WIDTH))
    head, lines = folded(label, room)
    if lines > 1:
        head = rf"\parbox[b]{{{room:.1f}em}}{{\raggedleft {head}}}"
    return _Column(head, cells, room + _GAP)


def _blocks(columns: Sequence[_Column], room: float) -> Iterator[list[_Column]]:
    block: list[_Column] = []
    for column in columns:
        if block and sum(c.width for c in block) + column.width > room:
            yield block
            block = []
        block.append(column)
    yield block
