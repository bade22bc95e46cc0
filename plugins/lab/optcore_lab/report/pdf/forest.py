"""Effects as rows of dots with their intervals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from optcore_lab.report import drawing
from optcore_lab.report.effects import Effect
from optcore_lab.report.findings import FAMILY, Group
from optcore_lab.report.pdf.layout import PAGE, Mathtext, fit, inches, place_axes

_ROW = 0.16
_MOST_EFFECTS = 48


def forest(groups: Sequence[Group], cost_name: str, resampled: str) -> Figure:
    """Each effect as two dots with their intervals, which are over `resampled`."""
    shown: list[Group] = []
    for group in groups:
        if room := _MOST_EFFECTS - sum(len(g.effects) for g in shown):
            cut = f" (first {room} of {len(group.effects)})" * (room < len(group.effects))
            shown.append(group._replace(title=group.title + cut, effects=group.effects[:room]))
    rows: list[str | Effect] = []
    for group in shown:
        rows += [group.title, *group.effects]
    found = [(y, row) for y, row in enumerate(rows) if not isinstance(row, str)]
    labels = [fit(effect.label, 3.2) for _, effect in found]
    left = max(1.2, *map(inches, labels)) + 0.25
    height, width = _ROW * len(rows), (PAGE - left - 0.1) / 2 - 0.4
    total = height + 0.65
    figure = Figure((PAGE, total))
    if any(group.key.startswith(FAMILY) for group in shown):
        resampled += ", or over a family's members"
    key = f"Bars: 95% paired bootstrap intervals over {resampled}. Hollow: no clear effect."
    figure.text(1 - 0.1 / PAGE, 0.05 / total, key, ha="right", color=drawing.MERIT_COLOURS[0])
    solved, cost = drawing.effect_axes([effect for _, effect in found])
    cost = cost._replace(title=f"cost ratio ({cost_name})")
    for index, axis in enumerate((solved, cost)):
        axes = place_axes(figure, left + index * (width + 0.45), 0.05, width, height, axis)
        axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[], xlabel=axis.title)
        axes.spines["left"].set_visible(False)
        places = np.array([y for y, _ in found])
        axes.hlines(places, axis.low, axis.high, "#e8eaee", linewidth=0.5)
        axes.vlines(0 * places, places - 0.5, places + 0.5, "black", linewidth=0.6)
        for y, effect in found:
            interval = effect.ratio if index else effect.change
            value, low, high = np.log2(interval[:3]) if index else interval[:3]
            colour = drawing.MERIT_COLOURS[interval.merit]
            fill = colour if interval.merit else "white"
            axes.add_artist(Line2D([low, high], [y, y], color=colour, linewidth=1.2))
            axes.add_artist(Line2D([value], [y], color=colour, marker="o", ms=4, mfc=fill))
            end = axis.high + (axis.high - axis.low) * 0.33 / width
            axes.text(end, y, interval.point, ha="right", va="center")
    names = iter(labels)
    for y, row in enumerate(rows):
        level = 1 - (0.05 + _ROW * (y + 0.5)) / total
        if isinstance(row, str):
            figure.text(0.03 / PAGE, level, fit(row, 5.8), va="center", weight="bold")
        else:
            name = next(names)
            is_math = isinstance(name, Mathtext)
            figure.text(0.13 / PAGE, level, name, va="center", parse_math=is_math)
    return figure
