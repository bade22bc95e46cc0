"""Charts side by side, above one legend."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from optcore_lab.report import drawing, text
from optcore_lab.report.drawing import Chart, Style
from optcore_lab.report.pdf.layout import (
    COLUMN,
    FONT,
    PAGE,
    Mathtext,
    fit,
    inches,
    place_axes,
    tick_labels,
)

_LINE = 0.16  # of a legend or a caution


def _title_lines(title: str, room: float) -> list[str]:
    """A title that is too long breaks at its commas, or else before a member's arguments."""
    whole = fit(title, room)
    if whole == title or isinstance(whole, Mathtext):
        return [whole]
    return [fit(part, room) for part in title.split(*((", ", 3) if ", " in title else (" ", 1)))]


def _look(style: Style) -> dict[str, Any]:
    if not style.featured:
        return {"color": drawing.FADED, "linewidth": 0.5, "zorder": 1}
    return {"color": style.colour, "linewidth": 1.0, "linestyle": (0, style.dashes)}


def _marker(style: Style) -> dict[str, Any]:
    size = 4.4 * np.abs(style.marker).max()  # matplotlib scales every shape to one box
    return {"marker": style.marker, "markersize": size, "markeredgewidth": 0}


def one_each(chart: Chart) -> list[Chart]:
    """A chart for each method, with all the others in grey behind it."""
    x = chart.x._replace(title=f"ratio ({chart.title})", ticks=chart.x.ticks[::2])
    y = chart.y._replace(title="share", ticks=[(0, "0"), (0.5, "0.5"), (1, "1")])
    return [
        Chart(
            own.style.label,
            x,
            y,
            [s._replace(style=Style("", 0, s is own)) for s in chart.series],
        )
        for own in chart.series
    ]


def panels(
    charts: Sequence[Chart], styles: Sequence[Style], columns: int, pitch: float, caution: str = ""
) -> Figure:
    """Charts in rows `pitch` inches apart, between a caution and a legend of `styles`."""
    width = COLUMN if columns == 1 else PAGE
    entries = [style for style in styles if style.featured]
    if rest := len(styles) - len(entries):
        entries.append(Style(text.plural(rest, "other"), 0, False))
    labels = [fit(style.label, width - 0.65) for style in entries]
    entry_width = max(map(inches, labels), default=0) + 0.52
    legend_rows = math.ceil(len(labels) / max(1, int((width - 0.1) / entry_width)))
    rows = math.ceil(len(charts) / columns)
    # Panels with their own scales each need the room for one.
    shared = all(chart.y == charts[0].y for chart in charts)
    gap = 0.16 if shared else 0.62
    step = (width - 0.64 + gap) / columns
    size = FONT if columns <= 3 else 7.0
    titles = [_title_lines(chart.title, (step - gap + 0.06) * FONT / size) for chart in charts]
    headroom = 1.1 * size / 72 * (max(map(len, titles)) - 1)
    one_variable = all(chart.x.title == charts[0].x.title for chart in charts)
    headroom += 0 if one_variable else _LINE
    lines = textwrap.wrap(caution, int(18 * width))
    above = 0.2 + _LINE * len(lines)
    figure = Figure((width, above + rows * (pitch + headroom) + 0.02 + _LINE * legend_rows))
    if lines:
        colour = drawing.MERIT_COLOURS[-1]
        figure.text(0.5, 0.99, "\n".join(lines), ha="center", va="top", color=colour)
    for index, chart in enumerate(charts):
        row, column = divmod(index, columns)
        top = above + headroom + row * (pitch + headroom)
        axes = place_axes(figure, 0.56 + column * step, top, step - gap, pitch - 0.42, chart.x)
        _draw(axes, chart, labelled=column == 0 or not shared)
        if chart.has_powers:
            axes.set_title(drawing.power_as_math(chart.title), parse_math=True)
        else:
            axes.set_title(
                "\n".join(titles[index]),
                size=size,
                linespacing=1.1,
                parse_math=isinstance(titles[index][0], Mathtext),
            )
        if index + columns >= len(charts) or not one_variable:
            axes.set_xlabel(fit(chart.x.title, step))
    if entries:
        figure.legend(
            [Line2D([], [], **_look(s), **(_marker(s) if s.featured else {})) for s in entries],
            ["-"] * len(labels),
            loc="lower center",
            ncols=math.ceil(len(labels) / legend_rows),
            frameon=False,
            handlelength=3.2,
            handletextpad=0.5,
            columnspacing=1.2,
            labelspacing=0.35,
            borderpad=0,
            borderaxespad=0.3,
        )
        # Set afterwards, because a legend drops the labels that start with an underscore.
        for item, label in zip(figure.legends[0].get_texts(), labels, strict=True):
            item.set(text=label, parse_math=isinstance(label, Mathtext))
    return figure


def _draw(axes: Axes, chart: Chart, labelled: bool) -> None:
    places = [place for place, _ in chart.y.ticks]
    axes.set_ylim(chart.y.low, chart.y.high)
    axes.hlines(places, chart.x.low, chart.x.high, "#e8eaee", linewidth=0.5, zorder=0)
    if labelled:
        axes.set_yticks(places, tick_labels(chart.y), parse_math=True)
        axes.set_ylabel(chart.y.title)
    else:
        axes.set_yticks([])
    drawstyle: Any = "steps-post" if chart.steps else "default"
    for style, curve, marks in reversed(chart.series):
        axes.add_artist(Line2D(*curve, drawstyle=drawstyle, **_look(style)))
        if style.featured and style.label:
            axes.add_artist(Line2D(*marks, color=style.colour, linestyle="", **_marker(style)))
