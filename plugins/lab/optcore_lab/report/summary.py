"""What the terminal shows: a table of the methods and then the findings, in one screen."""

from collections.abc import Collection, Sequence
from pathlib import Path

from optcore_lab.display import style
from optcore_lab.report import headline, rules, text
from optcore_lab.report.analysis import Analysis
from optcore_lab.report.effects import Effect
from optcore_lab.report.findings import Findings
from optcore_lab.report.standings import Standing
from optcore_lab.report.tuning import Verdict

_MOST_ROWS = 14
_MOST_PEERS, _MOST_TOLERANCES, _MOST_MEASURES = 2, 4, 2
_LONGEST_LABEL, _LONGEST_HEADING = 48, 16

# Its heading in two lines, and a cell for each method.
_Column = tuple[str, str, list[str]]


def summary(analysis: Analysis, directory: Path, written: Collection[str]) -> str:
    findings, verdict = analysis
    held_out = "Held out: " if verdict else ""
    blocks = [[style.wrap(findings.title), style.wrap(held_out + findings.scope())]]
    kept = findings.scores.leaders(_MOST_ROWS)
    if shown := [row for row in findings.standings if row.method in kept]:
        blocks.append(_methods(findings, shown))
    blocks += [_accuracy(findings), _printed(findings), *(_tuning(verdict) if verdict else [])]
    sentences = verdict.headline() if verdict else headline.sentences(findings)
    sentences += findings.cautions() + _mismatches(findings)
    blocks.append(["Findings", *(style.wrap(line, "- ", "  ") for line in sentences)])
    files = [f"Report: {directory / 'report.html'}"]
    if "best.toml" in written:
        files.append(f"Best config: {directory / 'best.toml'}")
    blocks.append(files)
    return text.ascii_signs("\n\n".join("\n".join(block) for block in blocks if block))


def _tuning(verdict: Verdict) -> list[list[str]]:
    earned = _effects("what each change earned", verdict.earned) if verdict.earned else []
    return [earned, [style.wrap(verdict.search())]]


def _methods(findings: Findings, shown: Sequence[Standing]) -> list[str]:
    scores = findings.scores
    labels = [scores.methods[row.method].label for row in shown]
    columns = [
        column
        for each in findings.each_tolerance[-_MOST_TOLERANCES:]
        for column in _figures(each, labels, several=bool(findings.looser))
    ]
    for quality in findings.qualities[:_MOST_MEASURES]:
        means = [text.figure(quality.mean(row.method)) for row in shown]
        columns.append(("", f"mean {text.shorten(quality.name, _LONGEST_HEADING)}", means))
    compared = len(scores.methods) > 1
    role = "base" if scores.has_base else "reference" if compared else ""
    names = [scores.short_labels[r.method] if r.effect else r.label for r in shown]
    columns = [
        ("", "method", [text.shorten(name, _LONGEST_LABEL) for name in names]),
        *columns,
        ("", "finding" * compared, [row.effect.verdict if row.effect else role for row in shown]),
    ]
    rows = list(zip(*([above, head, *cells] for above, head, cells in columns), strict=True))
    lines = style.table([row for row in rows if any(row)], right=range(1, len(columns) - 1))
    if hidden := len(findings.standings) - len(shown):
        lines.append(f"... and {hidden} more in the report.")
    if compared:
        note = f"cost: {scores.cost_name} over that of {findings.reference}"
        lines.append(style.wrap(f"{note}, as a geometric mean on the problems that both solve."))
    if scores.has_products:
        lines.append(style.wrap(rules.cost_means(scores)))
    return lines


def _figures(findings: Findings, labels: Sequence[str], several: bool) -> list[_Column]:
    """Problems solved and cost at one tolerance; if it is the only one, cost against peers too."""
    scores = findings.scores
    by_label = {scores.methods[row.method].label: row for row in findings.standings}
    rows = [by_label.get(label) for label in labels]
    solved = [f"{text.count(r.solved)}/{r.tried}" if r and r.tried else "n/a" for r in rows]
    columns = [(f"gtol {findings.gtol:g}" * several, "solved", solved)]
    peers = [m for m, info in enumerate(scores.methods) if info.peer and scores.applies[m].any()]
    peers = [] if several else [m for m in peers if m != scores.reference][:_MOST_PEERS]
    for rival in [scores.reference, *peers] if len(scores.methods) > 1 else []:
        name = text.shorten(scores.labels[rival], _LONGEST_HEADING)
        ratios = [text.ratio(scores.ratio(r.method, rival)) if r else text.MISSING for r in rows]
        columns.append(("", f"vs {name}" if rival in peers else "cost", ratios))
    return columns


def _mismatches(findings: Findings) -> list[str]:
    if not (warned := sum(bool(row.warnings) for row in findings.standings)):
        return []
    return [f"The report warns of a mismatch between the parts of {text.plural(warned, 'method')}."]


def _accuracy(findings: Findings) -> list[str]:
    rows = [
        [
            text.shorten(row.label, _LONGEST_LABEL),
            "-" if row.by_rule is None else f"{row.by_rule}/{row.runs}",
            *map(text.small, (row.gap.median, row.gap.worst, row.gmax.median)),
            row.cost.whole,
        ]
        for row in findings.accuracies[:_MOST_ROWS]
    ]
    if not rows:
        return []
    head = [
        "accuracy against cost",
        "converged",
        "median gap",
        "worst gap",
        "median max|g|",
        "cost",
    ]
    note = (
        "gap: the final f above the lowest of any method, as a share of that at the start. "
        f"cost: ratio to {findings.reference} over all runs, solved or not."
    )
    return [*style.table([head, *rows], right=(1, 2, 3, 4)), style.wrap(note)]


def _printed(findings: Findings) -> list[str]:
    """The paper's figures if they are few, or else a count for each of its tables."""
    if len(findings.printed) > _MOST_ROWS:
        counts = findings.agreement().items()
        rows = [[str(yes), str(no), text.one_line(source)] for source, (yes, no) in counts]
        return style.table([["agree", "disagree", "printed in"], *rows], right=(0, 1))
    verdicts = {True: "agrees", False: "disagrees", None: ""}
    rows = [
        [
            text.one_line(f"{f.method} {f.problem}".strip()),
            f.measure.replace("_", " "),
            text.one_line(f.printed),
            f.measured,
            verdicts[f.agrees],
        ]
        for f in findings.printed
    ]
    head = ["the paper's figure for", "measure", "printed", "measured", ""]
    return style.table([head, *rows], right=(2, 3)) if rows else []


def _effects(title: str, effects: Sequence[Effect]) -> list[str]:
    rows = [
        [text.shorten(e.label, _LONGEST_LABEL), e.change.whole, e.ratio.whole, e.verdict]
        for e in effects[:_MOST_ROWS]
    ]
    return style.table([[title, "solved", "cost", "finding"], *rows])
