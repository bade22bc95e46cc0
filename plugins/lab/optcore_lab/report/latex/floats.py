"""A table of any length, as floats that each fit a page and share one number."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from optcore_lab.report import rules, text
from optcore_lab.report.findings import Findings
from optcore_lab.report.latex.escaping import escape, folded

_BEGIN = r"\begin{table}"
_MOST_WAITING = 8  # floats; LaTeX can hold only so many before it has placed them


class Row(NamedTuple):
    cells: Sequence[str]
    lines: int = 1


class Tabular(NamedTuple):
    columns: str
    head: Sequence[str]
    rows: Sequence[Row]


def row(name: str, room: float, cells: Sequence[str]) -> Row:
    """A row whose name folds if it is wider than `room` em."""
    first, lines = folded(name, room)
    return Row([r"\raggedright\hangindent=1em " * (lines > 1) + first, *cells], lines)


def caption(findings: Findings, *sentences: str, problems: int | None = None) -> str:
    """`sentences` after the study's title and its rules."""
    scores = findings.scores
    title = escape(text.shorten(findings.title, 200))
    unfinished = ["The study is unfinished."] * (len(scores.runs) < scores.view.planned)
    whole = [
        f"{title} ({text.plural(problems or scores.problems, 'problem')}).",
        rules.solved_means(scores.view.limits, tex=True),
        *sentences,
        *unfinished,
    ]
    return " ".join(filter(None, whole))


def paged(tabular: Tabular, lines: int) -> Iterator[Tabular]:
    """The same table in pieces of at most `lines` lines."""
    rows: list[Row] = []
    for row in tabular.rows:
        if rows and sum(r.lines for r in rows) + row.lines > lines:
            yield tabular._replace(rows=rows)
            rows = []
        rows.append(row)
    yield tabular._replace(rows=rows)


def file(tables: Iterable[str]) -> str:
    """A file of tables, each from `document`."""
    parts = [f"% {text.SIGNATURE}. Needs no package, and takes booktabs' rules if it can.\n"]
    for number, body in enumerate("".join(tables).split(_BEGIN)[1:]):
        parts += ["\\clearpage\n" * (number > 0 and number % _MOST_WAITING == 0), _BEGIN, body]
    return "".join(parts)


def document(text_of_caption: str, pages: Iterable[Tabular], size: str, gap: int) -> str:
    """One table. `size` is a font's command, and `gap` half the points between two columns."""
    parts = []
    for number, page in enumerate(pages):
        continued = r"\addtocounter{table}{-1}\caption[]{Continued.}"
        parts += [
            _BEGIN,
            r"\providecommand{\toprule}{\hline\noalign{\smallskip}}%",
            r"\providecommand{\midrule}{\noalign{\smallskip}\toprule}%",
            r"\providecommand{\bottomrule}{\midrule}%",
            r"\centering",
            continued if number else rf"\caption{{{text_of_caption}}}",
            rf"\medskip{size}\setlength{{\tabcolsep}}{{{gap}pt}}",
            rf"\begin{{tabular}}{{@{{}}{page.columns}@{{}}}}",
            r"\toprule",
            " & ".join(page.head) + r" \\",
            r"\midrule",
            *(" & ".join(row.cells) + r" \\" for row in page.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(parts) + "\n"
