"""The problems' own pictures: the start beside the point that each method returned."""

import itertools
from typing import NamedTuple

import numpy as np

from optcore_lab.report import drawing, text
from optcore_lab.report.findings import Findings

_MOST_PROBLEMS, _MOST_METHODS = 12, 11
_MOST_BYTES = 16_000_000  # no further problem is begun, so that the page stays small


class Picture(NamedTuple):
    """`png` is empty if the run returned no point."""

    label: str
    notes: list[str]
    png: bytes


class Gallery(NamedTuple):
    """The pictures of each problem that is shown, and a sentence on what is left out."""

    problems: dict[str, list[Picture]]
    omitted: str


def gallery(findings: Findings) -> Gallery:
    """From the standard start. If there are too many problems, the functions take turns."""
    scores, view = findings.scores, findings.scores.view
    methods = sorted(scores.leaders(_MOST_METHODS))
    starts = np.flatnonzero(scores.cases["repeat"] == 0).tolist()
    families: dict[str, list[int]] = {}
    for case in starts:
        if any(map(view.has_picture, scores.rows[methods, case])):
            families.setdefault(scores.cases["function"].iloc[case], []).append(case)
    in_turn = itertools.zip_longest(*(drawing.spread(f, _MOST_PROBLEMS) for f in families.values()))
    chosen = [case for turn in in_turn for case in turn if case is not None][:_MOST_PROBLEMS]
    shown, size = {}, 0
    for case in chosen:
        if size < _MOST_BYTES:
            shown[case] = _pictures(findings, methods, case)
            size += sum(len(picture.png) for picture in shown[case])
    counts = {
        "problems": (len(shown), sum(map(len, families.values()))),
        "methods": (len(methods), len(scores.methods)),
    }
    parts = [f"{some} of the {of} {noun}" for noun, (some, of) in counts.items() if some < of]
    return Gallery(
        {text.one_line(scores.cases["problem"].iloc[case]): shown[case] for case in sorted(shown)},
        f"Only {text.listing(parts)} are shown." if parts else "",
    )


def _pictures(findings: Findings, methods: list[int], case: int) -> list[Picture]:
    scores, view = findings.scores, findings.scores.view
    rows = scores.rows[methods, case].tolist()
    start = next(filter(None, (view.picture(row, start=True) for row in rows)), b"")
    pictures = [Picture("start", [], start)] if start else []
    for method, row in zip(methods, rows, strict=True):
        run = scores.runs.iloc[row]
        notes = [
            f"{quality.name} {text.figure(run[quality.column])}"
            for quality in findings.qualities
            if not np.isnan(run[quality.column])
        ]
        notes.append(text.plural(int(run["nit"]), "iteration") if run["solved"] else run["status"])
        pictures.append(Picture(scores.short_labels[method], notes, view.picture(row)))
    return pictures
