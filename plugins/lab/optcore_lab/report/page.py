"""report.html, one file with its own styles, script and data; and the view in a notebook."""

import base64
import json
import math
from typing import Any, NamedTuple

import jinja2

from optcore_lab.report import best, drawing, effects, headline, profiles, rules, svg, text, tuning
from optcore_lab.report.charts import Charts
from optcore_lab.report.findings import Findings
from optcore_lab.report.scores import Scores

_MOST_MINIMA = 200
_MOST_NOTEBOOK_ROWS = 40
_LONGEST_REASON = 300
_RUN_COLUMNS = (
    "problem", "method", "n", "repeat", "gtol", "status", "nit", "nfev", "njev", "nhev",
    "restarts", "seconds", "f", "gmax",
)  # fmt: skip


class Cell(NamedTuple):
    """A cell of a head-to-head table. `lead` runs from -1, the row is worst, to 1."""

    text: str
    hint: str
    lead: float
    clear: bool = False

    @property
    def shade(self) -> str:
        return f"{drawing.MERIT_COLOURS[1 if self.lead > 0 else -1]}{int(abs(self.lead) * 110):02x}"


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("optcore_lab.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"headline": headline, "rules": rules, "svg": svg, "text": text}
    return environment.get_template(name)


def notebook(findings: Findings, verdict: tuning.Verdict | None) -> str:
    """A fragment with no script, and no style that could reach the cells around it."""
    scores = findings.scores
    kept = scores.leaders(_MOST_NOTEBOOK_ROWS)
    rows = [row for row in findings.standings if row.method in kept]
    return _template("notebook.html").render(
        findings=findings, scores=scores, verdict=verdict, rows=rows
    )


def render(
    findings: Findings, charts: Charts | None, verdict: tuning.Verdict | None, against: str
) -> str:
    scores = findings.scores
    drawn = list(charts.styles) if charts else []
    return _template("report.html").render(
        findings=findings,
        scores=scores,
        view=scores.view,
        verdict=verdict,
        charts=charts,
        against=against,
        encoded=lambda content: base64.b64encode(content).decode(),
        drawn=[scores.short_labels[method] for method in drawn],
        records=_records(scores, drawn),
        ratios=_ratios(scores, drawn),
        minima=_minima(scores),
        runs=_runs(findings),
        tuning=tuning,
        as_toml=best.as_toml,
        effect_axes=drawing.effect_axes,
        dumps=lambda config: json.dumps(config, ensure_ascii=False),
    )


def _records(scores: Scores, methods: list[int]) -> list[list[Cell | None]]:
    wins, applies = profiles.wins(scores.cost[methods]).tolist(), scores.applies[methods] * 1
    shared = (applies @ applies.T).tolist()

    def cell(won: int, lost: int, cases: int) -> Cell | None:
        if not cases:
            return None
        tied = cases - won - lost
        hint = f"{won} won, {tied} tied, {lost} lost"
        return Cell(text.MISSING.join(map(str, (won, tied, lost))), hint, (won - lost) / cases)

    places = range(len(methods))
    return [
        [None if i == j else cell(wins[i][j], wins[j][i], shared[i][j]) for j in places]
        for i in places
    ]


def _ratios(scores: Scores, methods: list[int]) -> list[list[Cell | None]]:
    cells = {}
    for pair, effect in effects.pairwise(scores, methods).items():
        ratio, change = effect.ratio, effect.change
        hint = f"cost {ratio.point} {ratio.bounds}, solved {change.point} {change.bounds}"
        lead = 0 if math.isnan(ratio.value) else -math.tanh(effect.log_cost.value)
        cells[pair] = Cell(ratio.point, f"{hint}: {effect.verdict}", lead, bool(ratio.merit))
    return [[cells.get((row, column)) for column in methods] for row in methods]


def _minima(scores: Scores) -> list[dict[str, Any]]:
    """For each problem with different minima, the widest gap and the methods that ended higher."""
    runs = scores.runs.assign(lowest=scores.lowest_f)
    rows = []
    for problem, group in runs[runs["higher_minimum"]].groupby("problem", sort=False):
        worst = group.loc[(group["f"] - group["lowest"]).idxmax()]
        methods = list(group["method"].unique())
        rows.append(
            {"problem": problem, "lowest": worst["lowest"], "f": worst["f"], "methods": methods}
        )
        if len(rows) == _MOST_MINIMA:
            break
    return rows


def _runs(findings: Findings) -> list[dict[str, Any]]:
    """The runs by column. A column of text holds indices into its distinct `names`."""
    runs = findings.runs
    runs = runs.assign(status=runs["status"].mask(runs["higher_minimum"], "higher minimum"))
    columns: list[dict[str, Any]] = []
    idle = [name for name in ("repeat", "nhev", "restarts") if not (runs[name] > 0).any()]
    idle += [] if findings.looser else ["gtol"]
    measures = {quality.column: quality.name for quality in findings.qualities}
    for name in (*_RUN_COLUMNS, *measures, "reason"):
        if name in ("problem", "method", "status", "reason"):
            codes, names = runs[name].factorize(sort=True)
            shown = [text.shorten(text.one_line(item), _LONGEST_REASON) for item in names]
            columns.append({"title": name, "values": codes.tolist(), "names": shown})
        elif name not in idle:
            digits = (
                5 if name in measures else {"gtol": 3, "seconds": 3, "gmax": 3, "f": 8}.get(name)
            )
            values = [_number(value, digits) for value in runs[name].tolist()]
            columns.append({"title": measures.get(name, name), "values": values, "digits": digits})
    return columns


def _number(value: float, digits: int | None) -> float | str | None:
    if math.isnan(value):
        return None
    rounded = float(f"{value:.{digits or 17}g}")
    if math.isinf(rounded):  # JSON has no infinity, but JavaScript's Number reads this
        return "Infinity" if rounded > 0 else "-Infinity"
    return rounded if digits else int(value)
