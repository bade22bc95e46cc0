"""Charts as inline SVG, in which the page's script can pick out a method."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from markupsafe import Markup, escape

from optcore_lab.report import drawing, text
from optcore_lab.report.drawing import Axis, Chart, Series, Style
from optcore_lab.report.effects import Interval
from optcore_lab.report.profiles import Floats

_LEFT, _RIGHT, _TOP, _BOTTOM = 54, 12, 24, 40
_STRIP = 150  # width of an interval's plot
_STEP = "H{:.1f}V{:.1f}"


def chart(chart: Chart, width: int = 360, height: int = 280) -> Markup:
    right, bottom = width - _RIGHT, height - _BOTTOM

    def across(x: float | Floats) -> Floats:
        return _LEFT + chart.x.share(x) * (right - _LEFT)

    def down(y: float | Floats) -> Floats:
        return bottom - chart.y.share(y) * (bottom - _TOP)

    grid = [f"M{across(x):.1f} {_TOP}V{bottom}" for x, _ in chart.x.ticks]
    grid += [f"M{_LEFT} {down(y):.1f}H{right}" for y, _ in chart.y.ticks]
    middle = (_LEFT + right) / 2
    # A member's arguments go on a line of their own, if they would otherwise be cut.
    room = width // 8
    lines = chart.title.split(" ", 1) if len(chart.title) > room else [chart.title]
    parts = [
        f'<svg class="chart" viewBox="0 0 {width} {height}" role="img" ',
        f'aria-label="{escape(chart.title)}: {chart.y.title} against {escape(chart.x.title)}">',
        f'<path class="grid" d="{"".join(grid)}"/>',
        f'<path class="frame" d="M{_LEFT} {_TOP}V{bottom}H{right}"/>',
        *(
            f'<text class="title" x="{middle}" y="{y}">{escape(text.shorten(line, room))}</text>'
            for line, y in zip(lines, (15,) if len(lines) == 1 else (6, 19), strict=True)
        ),
        f'<text x="{middle}" y="{height - 6}">{escape(chart.x.title)}</text>',
        f'<text transform="translate(12 {(_TOP + bottom) / 2}) rotate(-90)">{chart.y.title}</text>',
        *(f'<text x="{across(x):.1f}" y="{bottom + 15}">{s}</text>' for x, s in chart.x.ticks),
        *(
            f'<text class="end" x="{_LEFT - 5}" y="{down(y) + 4:.1f}">{label}</text>'
            for y, label in chart.y.ticks
        ),
        *(_series(series, across, down, chart.steps) for series in reversed(chart.series)),
        "</svg>",
    ]
    return Markup("".join(parts))


def swatch(style: Style, defines: bool = True) -> Markup:
    """A sample of a method's line. One of them `defines` its marker for every chart."""
    corners = " ".join(f"{4 * x:.1f},{-4 * y:.1f}" for x, y in style.marker)
    marker = f'<defs><polygon id="mark{style.number}" points="{corners}"/></defs>'
    return Markup(
        f'<svg class="swatch" viewBox="0 0 44 12" aria-hidden="true">{marker * defines}'
        f'<g {_attributes(style)}><path d="M0 6H44"/>'
        f'<use href="#mark{style.number}" x="22" y="6"/></g></svg>'
    )


def style_rules(styles: Sequence[Style]) -> Markup:
    rules = []
    for style in styles:
        dashes = " ".join(f"{1.8 * length:g}" for length in style.dashes) or "none"
        rules.append(f'.series[data-m="{style.number}"]{{--c:{style.colour};--dash:{dashes}}}')
    return Markup("\n".join(rules))


def interval(found: Interval, axis: Axis, logarithmic: bool) -> Markup:
    """A dot with its interval. It is filled only if the effect is clear."""
    zero = _STRIP * axis.share(0)
    parts = [f'<path class="frame" d="M{zero:.1f} 0V26"/>']
    values = np.log2(found[:3]) if logarithmic else np.array(found[:3])
    value, low, high = (_STRIP * axis.share(values)).tolist()
    colour = drawing.MERIT_COLOURS[found.merit]
    if not math.isnan(low):
        parts.append(f'<path d="M{low:.1f} 13H{high:.1f}" stroke="{colour}" stroke-width="2"/>')
    if not math.isnan(value):
        fill = colour if found.merit else "white"
        parts.append(f'<circle cx="{value:.1f}" cy="13" r="4" stroke="{colour}" fill="{fill}"/>')
    return _strip(parts, 26)


def scale(axis: Axis) -> Markup:
    """The ticks above a column of intervals."""
    labels = [f'<text x="{_STRIP * axis.share(x):.1f}" y="11">{s}</text>' for x, s in axis.ticks]
    return _strip(labels, 14)


def _strip(parts: Sequence[str], height: int) -> Markup:
    size = f'width="{_STRIP}" height="{height}"'
    return Markup(f'<svg class="strip" {size} aria-hidden="true">{"".join(parts)}</svg>')


def _attributes(style: Style) -> str:
    return f'class="series{"" if style.featured else " off"}" data-m="{style.number}"'


def _series(
    series: Series,
    across: Callable[[Floats], Floats],
    down: Callable[[Floats], Floats],
    steps: bool,
) -> str:
    style, curve, marks = series
    path, drawing_on = [], False
    for x, y in zip(across(curve.x).tolist(), down(curve.y).tolist(), strict=True):
        if not math.isnan(y):
            move = "M{:.1f} {:.1f}" if not drawing_on else _STEP if steps else "L{:.1f} {:.1f}"
            path.append(move.format(x, y))
        drawing_on = not math.isnan(y)
    uses = "".join(
        f'<use href="#mark{style.number}" x="{x:.1f}" y="{y:.1f}"/>'
        for x, y in zip(across(marks.x), down(marks.y), strict=True)
    )
    return (
        f"<g {_attributes(style)}><title>{escape(style.label)}</title>"
        f'<path d="{"".join(path)}"/>{uses}</g>'
    )
