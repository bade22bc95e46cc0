"""The few lines that the terminal shows."""

from collections.abc import Collection, Sequence
from pathlib import Path

from optcore_lab.display import style
from optcore_lab.report import rules, text
from optcore_lab.report.analysis import Analysis
from optcore_lab.report.effects import Effect
from optcore_lab.report.findings import Findings
from optcore_lab.report.standings import Standing
from optcore_lab.report.tuning import Verdict

_MOST_ROWS = 40
_MOST_PRINTED = 12


def summary(analysis: Analysis, directory: Path, written: Collection[str]) -> str:
    findings, verdict = analysis
    blocks = [[style.wrap(findings.title)]]
    if verdict is not None:
        blocks += [*_tuning(verdict), []]
    blocks[-1].append(style.wrap(findings.scope()))
    kept = findings.scores.leaders(_MOST_ROWS)
    if shown := [row for row in findings.standings if row.method in kept]:
        blocks += [_methods(findings, shown), _counts(findings, shown)]
    blocks += [
        _effects("main effect", g.effects) for g in findings.groups if g.key == "main-effects"
    ]
    blocks += [_accuracy(findings), _printed(findings)]
    sentences = ([] if verdict else findings.winner()) + findings.cautions()
    blocks.append([style.wrap(line) for line in [*sentences, findings.timing_caution()] if line])
    files = [f"Report: {directory / 'report.html'}"]
    if "best.toml" in written:
        files.append(f"Best config: {directory / 'best.toml'}")
    blocks.append(files)
    return text.ascii_signs("\n\n".join("\n".join(block) for block in blocks if block))


def _tuning(verdict: Verdict) -> list[list[str]]:
    earned = _effects("what each change earned", verdict.earned) if verdict.earned else []
    return [
        [style.wrap(sentence) for sentence in verdict.headline()],
        earned,
        [style.wrap(verdict.search())],
    ]


def _methods(findings: Findings, shown: Sequence[Standing]) -> list[str]:
    scores = findings.scores
    peers = [i for i, m in enumerate(scores.methods) if m.peer and scores.applies[i].any()]
    rivals = list(dict.fromkeys([scores.reference, *peers])) if len(scores.methods) > 1 else []
    head = ["method", "solved", *(f"vs {text.shorten(scores.labels[m], 24)}" for m in rivals)]
    columns: dict[str, list[int | None]] = {}
    if findings.printed:  # the papers count it
        columns["never backtrack"] = [row.never_backtracked for row in shown]
    if any(row.restarts for row in shown):
        columns["restarts"] = [row.restarts for row in shown]
    head += list(columns)
    rows = [[*head, "finding" if rivals else ""]]
    for i, row in enumerate(shown):
        solved = f"{text.count(row.solved)}/{row.tried}" if row.tried else "n/a"
        cells = [text.shorten(row.label, 70), solved]
        cells += [text.ratio(scores.ratio(row.method, rival)) for rival in rivals]
        cells += ["-" if values[i] is None else str(values[i]) for values in columns.values()]
        role = "base" if scores.has_base else "reference" if rivals else ""
        rows.append([*cells, row.effect.verdict if row.effect else role])
    lines, *body = [[line] for line in style.table(rows, right=range(1, len(head)))]
    for row, line in zip(shown, body, strict=True):
        lines += line + [style.wrap(warning, "  warning: ", "    ") for warning in row.warnings]
    if hidden := len(findings.standings) - len(shown):
        lines.append(f"... and {hidden} more in the report.")
    if rivals:
        note = f"vs: ratio of {scores.cost_name}, as a geometric mean over the problems both solve."
        lines.append(style.wrap(note))
    if scores.has_products:
        lines.append(style.wrap(rules.cost_means(scores)))
    if "restarts" in columns:
        lines.append(style.wrap("restarts: those by the core after a failed step, over all runs."))
    return lines


def _counts(findings: Findings, shown: Sequence[Standing]) -> list[str]:
    """What the parts counted, with the steps to set it against."""
    rows = [
        [
            text.shorten(findings.scores.short_labels[row.method], 50),
            str(row.steps),
            ", ".join(f"{name} {total}" for name, total in row.counts.items()),
        ]
        for row in shown
        if row.counts
    ]
    return style.table([["method", "steps", "counts"], *rows], right=(1,)) if rows else []


def _accuracy(findings: Findings) -> list[str]:
    rows = [
        [
            text.shorten(row.label, 70),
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
    if len(findings.printed) > _MOST_PRINTED:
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
        [text.shorten(e.label, 70), e.change.whole, e.ratio.whole, e.verdict]
        for e in effects[:_MOST_ROWS]
    ]
    return style.table([[title, "solved", "cost", "finding"], *rows])
