"""Effects and runs as tables of plain values, for pandas and for a spreadsheet."""

from collections.abc import Iterable

import pandas as pd

from optcore_lab.report import text
from optcore_lab.report.effects import Effect
from optcore_lab.report.findings import Findings
from optcore_lab.report.view.runs import OWN_COLUMNS
from optcore_lab.results import COUNT_PREFIX, COUNTS, PARAMETER_PREFIX

_EFFECT_COLUMNS = (
    "group", "effect", "solved_change", "solved_low", "solved_high",
    "cost_ratio", "cost_low", "cost_high", "both_solve", "functions", "clear", "finding", "gtol",
)  # fmt: skip


def effect_frame(groups: Iterable[tuple[str, Iterable[Effect], float]]) -> pd.DataFrame:
    """A row for each effect of each group, which is given with its name and its gtol."""
    rows = [
        (
            key,
            str(effect.label),
            *effect.change[:3],
            *effect.ratio[:3],
            effect.log_cost.problems,
            effect.log_cost.functions,
            effect.clear,
            effect.verdict,
            gtol,
        )
        for key, effects, gtol in groups
        for effect in effects
    ]
    return pd.DataFrame(rows, columns=_EFFECT_COLUMNS)


def run_frame(findings: Findings) -> pd.DataFrame:
    """The runs at every tolerance, with counts and whole parameters as whole numbers."""
    runs = findings.runs.drop(columns=OWN_COLUMNS)
    counts = [c for c in runs.columns if c in COUNTS or c.startswith(COUNT_PREFIX)]
    runs = runs.astype(dict.fromkeys(counts, "Int64"))
    return runs.assign(**runs.filter(like=PARAMETER_PREFIX).convert_dtypes())


def csv(frame: pd.DataFrame) -> str:
    frame = frame.rename(columns=text.one_line)
    for column in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[column]):
            frame[column] = frame[column].map(lambda v: _cell(v) if isinstance(v, str) else v)
    return str(frame.to_csv(index=False, lineterminator="\n"))


def _cell(value: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    value = text.one_line(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
