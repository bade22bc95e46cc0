"""Effects and runs as tables of plain values, for pandas and for a spreadsheet."""

from collections.abc import Iterable

import pandas as pd

from optcore_lab.report import text
from optcore_lab.report.effects import Effect
from optcore_lab.report.scores import Scores
from optcore_lab.results import COUNT_PREFIX, COUNTS

_EFFECT_COLUMNS = (
    "group", "effect", "solved_change", "solved_low", "solved_high",
    "cost_ratio", "cost_low", "cost_high", "both_solve", "functions", "clear", "finding",
)  # fmt: skip


def effect_frame(groups: Iterable[tuple[str, Iterable[Effect]]]) -> pd.DataFrame:
    """A row for each effect of each named group."""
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
        )
        for key, effects in groups
        for effect in effects
    ]
    return pd.DataFrame(rows, columns=_EFFECT_COLUMNS)


def run_frame(scores: Scores) -> pd.DataFrame:
    """The runs, with their counts as whole numbers."""
    counts = [c for c in scores.runs.columns if c in COUNTS or c.startswith(COUNT_PREFIX)]
    return scores.runs.drop(columns="name").astype(dict.fromkeys(counts, "Int64"))


def csv(frame: pd.DataFrame) -> str:
    frame = frame.rename(columns=text.one_line)
    for column in frame.columns:
        if pd.api.types.is_string_dtype(frame[column]):
            frame[column] = frame[column].map(_cell)
    return str(frame.to_csv(index=False, lineterminator="\n"))


def _cell(value: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    value = text.one_line(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
