"""The tables with a row for each method: table.tex and accuracy.tex."""

from collections.abc import Sequence

from optcore_lab.report import rules, text
from optcore_lab.report.effects import Interval
from optcore_lab.report.findings import Findings
from optcore_lab.report.latex import floats
from optcore_lab.report.latex.escaping import escape
from optcore_lab.report.latex.floats import Tabular
from optcore_lab.report.standings import Standing

_MOST_ROWS, _PAGE_LINES = 100, 42
_NAME_WIDTH = 13  # em; a wider name folds


def table(findings: Findings) -> str:
    """Problems solved and cost, against the reference."""
    scores = findings.scores
    kept = scores.leaders(_MOST_ROWS)
    rows = [
        (scores.short_labels[row.method], _figures(row, scores.problems))
        for row in findings.standings
        if row.method in kept
    ]
    caption = floats.caption(
        findings,
        "The change in problems solved, the cost ratio, and wins, ties and losses are against "
        f"{escape(findings.reference)}. The ratio is a geometric mean of "
        f"{rules.cost_as_tex(scores)} over the problems that both solve.",
        _intervals(findings),
        "Problems that a method does not apply to are left out." * (not scores.applies.all()),
        _shortened(len(rows), len(findings.standings)),
    )
    head = ["Solved", _pair("Change"), _pair("Cost ratio"), "W--T--L"]
    return _document(caption, "rr@{~}lr@{~}lr", head, rows)


def accuracy_table(findings: Findings) -> str:
    """The accuracy that each method's own stop reaches, and its cost."""
    rows = [
        (
            row.label,
            [
                "--" if row.by_rule is None else f"{row.by_rule}/{row.runs}",
                text.small(row.gap.median),
                text.small(row.gmax.median),
                *_interval(row.cost),
            ],
        )
        for row in findings.accuracies[:_MOST_ROWS]
    ]
    caption = floats.caption(
        findings,
        "Each variant stops by its own rule; Converged counts its claims of success. The gap is "
        r"$(f - f_L)/(f_0 - f_L)$ at the end, where $f_L$ is the lowest final $f$ of any method; "
        r"it and $\|g\|_\infty$ are medians. The ratio is a geometric mean of "
        f"{rules.cost_as_tex(findings.scores)} against {escape(findings.reference)}, over runs "
        "solved or not.",
        _intervals(findings),
        _shortened(len(rows), len(findings.accuracies)),
    )
    head = ["Converged", "Gap", r"$\|g\|_\infty$", _pair("Cost ratio")]
    return _document(caption, "rrrr@{~}l", head, rows)


def _document(
    caption: str, columns: str, head: Sequence[str], rows: Sequence[tuple[str, Sequence[str]]]
) -> str:
    lines = [floats.row(text.shorten(label, 120), _NAME_WIDTH, cells) for label, cells in rows]
    first = r"p{0.32\linewidth}" if any(row.lines > 1 for row in lines) else "l"
    pages = floats.paged(Tabular(first + columns, ["Method", *head], lines), _PAGE_LINES)
    return floats.document(caption, pages, r"\footnotesize", 4)


def _intervals(findings: Findings) -> str:
    over = rules.resampled(findings.scores)
    return rf"Brackets hold 95\% paired bootstrap intervals over {over}; clear effects are bold."


def _shortened(shown: int, total: int) -> str:
    return f"Only {shown} of the {total} methods are shown." if shown < total else ""


def _pair(title: str) -> str:
    return rf"\multicolumn{{2}}{{c}}{{{title}}}"


def _figures(row: Standing, problems: int) -> list[str]:
    solved = text.count(row.solved) + (f"/{row.tried}" if row.tried < problems else "")
    if row.effect is None or not row.tried:
        return [solved if row.tried else "n/a", "--", "", "--", "", "--"]
    intervals = [*_interval(row.effect.change), *_interval(row.effect.ratio)]
    return [solved, *intervals, "--".join(map(str, row.wins_ties_losses))]


def _interval(interval: Interval) -> list[str]:
    point, bounds = (
        part.replace(text.MINUS, "$-$").replace(text.MISSING, "--")
        for part in (interval.point, interval.bounds)
    )
    return [rf"\textbf{{\boldmath {point}}}" if interval.merit else point, bounds]
