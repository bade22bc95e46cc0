"""From the `[[printed]]` tables of a study to single figures, which the store compares."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from optcore import ConfigError, Parameter
from optcore.files import canonical, unknown
from optcore_lab.results.printed import TOTALS
from optcore_lab.study.planning.families import label_of
from optcore_lab.study.planning.settings import checked, known_keys, listed
from optcore_lab.study.session import PlannedProblem

_OPTIONS = [
    Parameter(name="source", kind=str, default=""),
    Parameter(name="tolerance", kind=float, default=0.1, ge=0),
    Parameter(name="offset", kind=float, default=0.0),
    Parameter(name="of", kind=int, ge=1),
]
_PER_RUN = Parameter(name="measure", kind=str, choices=("nit", "nfev", "njev", "f"))
_TOTAL = Parameter(name="measure", kind=str, choices=TOTALS)
_NUMBER = Parameter(name="a printed figure", kind=float)


def figures(
    tables: object, problems: Sequence[PlannedProblem], labels: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """One record for each number in the tables."""
    by_size = {(canonical(label_of(p.name, p.parameters)), p.n): p.label for p in problems}
    for entry in listed(tables):
        table = known_keys(entry, ["methods", "rivals", "measure", "rows", "totals", *_names()])
        methods = listed(table.get("methods"))
        among = methods + listed(table.get("rivals"))
        for method in among:
            if method not in labels:
                raise ConfigError(unknown("method label", method, labels))
        if not methods or ("rows" in table) == ("totals" in table):
            raise ConfigError("each table needs methods, measure, and either rows or totals.")
        kind = _PER_RUN if "rows" in table else _TOTAL
        measures = [kind.check(measure) for measure in listed(table.get("measure", ""))]
        rows = [(_label(row, by_size), row[2:]) for row in map(listed, listed(table.get("rows")))]
        common = checked(table, _OPTIONS) | {"among": among}
        for problem, cells in rows or [("", listed(table.get("totals")))]:
            if len(cells) != len(methods):
                raise ConfigError(f"{cells!r} must have one entry for each of {methods!r}.")
            for method, cell in zip(methods, cells, strict=True):
                for measure, value in _values(cell, measures):
                    place = {"problem": problem, "method": method, "measure": measure}
                    yield common | place | {"value": value}


def _names() -> list[str]:
    return [option.name for option in _OPTIONS]


def _label(row: list[Any], by_size: dict[tuple[str, int], str]) -> str:
    for (name, n), label in by_size.items():
        if len(row) > 1 and (canonical(str(row[0])), row[1]) == (name, n):
            return label
    example = json.dumps(next(iter(by_size)))[1:-1]
    raise ConfigError(
        f"the row {repr(row)[:80]} must start with a problem and its n, as in {example}."
    )


def _values(cell: object, measures: list[str]) -> list[tuple[str, float | str]]:
    if isinstance(cell, str):
        return [(measure, cell) for measure in measures]
    if len(listed(cell)) != len(measures):
        raise ConfigError(f"{cell!r} must have one number for each of {measures!r}.")
    return list(zip(measures, map(_NUMBER.check, listed(cell)), strict=True))
