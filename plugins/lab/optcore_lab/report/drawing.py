"""Charts as plain data, which svg.py and pdf.py both draw. A log axis holds logarithms."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from optcore_lab.report import text
from optcore_lab.report.effects import Effect
from optcore_lab.report.profiles import Curve, Floats

# After Okabe and Ito's palette for colour-blind readers, with a darker yellow for thin lines.
# The last four are from Paul Tol's.
COLOURS = (
    "#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a6a00",
    "#332288", "#882255", "#44aa99", "#ee3377",
)  # fmt: skip
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 1.5), (1, 1.3), (6, 1.5, 1, 1.5), (2.5, 2.5))
MERIT_COLOURS = {1: "#0072b2", 0: "#6b7280", -1: "#d55e00"}
FADED = "#c9ced6"
MOST_FEATURED = 8  # among more methods than there are colours
MOST_DRAWN = 40
# Corners, first corner's angle in degrees, and the radius of a star's inner corners.
_SHAPES = (
    (16, 0, 0), (4, 45, 0), (3, 90, 0), (4, 0, 0), (3, 270, 0),
    (5, 90, 0.45), (3, 0, 0), (4, 45, 0.35), (3, 180, 0),
)  # fmt: skip
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_T = TypeVar("_T")


def spread(items: Sequence[_T], most: int) -> list[_T]:
    """At most `most` of `items`, evenly spaced."""
    count = min(most, len(items))
    return [items[i * len(items) // count] for i in range(count)]


class Style(NamedTuple):
    """How a method looks in every chart. Methods that are not `featured` start out grey."""

    label: str
    number: int
    featured: bool

    @property
    def colour(self) -> str:
        return COLOURS[self.number % len(COLOURS)]

    @property
    def dashes(self) -> tuple[float, ...]:
        """Lengths on and off, in line widths."""
        return DASHES[self.number % len(DASHES)]

    @property
    def marker(self) -> Floats:
        """The corners of a closed polygon. Pointed shapes are larger, to look as heavy."""
        corners, angle, inner = _SHAPES[self.number % len(_SHAPES)]
        radii = np.array([1.0, inner] * corners + [1.0]) if inner else np.ones(corners + 1)
        radii *= 1.35 if inner else {3: 1.25, 4: 1.1}.get(corners, 0.85)
        angles = math.radians(angle) + np.linspace(0, 2 * math.pi, len(radii))
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    ticks: list[tuple[float, str]]

    def share(self, value: float | Floats) -> Floats:
        """How far along the axis `value` lies, from 0 to 1."""
        return np.asarray((value - self.low) / (self.high - self.low))


class Series(NamedTuple):
    """A method's curve, and the points on it that bear its marker."""

    style: Style
    curve: Curve
    marks: Curve


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    series: list[Series]
    has_powers: bool = False  # in the title, which then holds no name of the user's
    steps: bool = True  # or else straight lines, broken at NaN


def decades(title: str, high: float) -> Axis:
    """An axis of log10 from 1 to a little past 10^high."""
    high = max(high, 1)
    exponents = range(0, math.floor(high) + 1, math.ceil(high / 6))
    return Axis(title, 0, 1.06 * high, [(k, power(k)) for k in exponents])


def logarithmic(title: str, logs: Sequence[float]) -> Axis:
    """An axis of log10 that holds `logs`, with ticks at 2 and 5 too if it is short."""
    low, high = min(logs, default=0.0), max(logs, default=1.0)
    pad = max(0.06 * (high - low), (0.7 - (high - low)) / 2)
    low, high = low - pad, high + pad
    exponents = range(math.floor(low), math.ceil(high) + 1)
    if high - low < 2 and low > -4 and high < 5:
        values = [float(f"{m}e{k}") for k in exponents for m in (1, 2, 5)]
        ticks = [(math.log10(value), f"{value:g}") for value in values]
    else:
        ticks = [(k, power(k)) for k in exponents if k % math.ceil((high - low) / 6) == 0]
    return Axis(title, low, high, [tick for tick in ticks if low <= tick[0] <= high])


def linear(title: str, low: float, high: float) -> Axis:
    """A plain axis that holds `low` and the greater `high`, with up to five round ticks."""
    least = (high - low) / 4.5
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(m * unit for m in (1, 2, 5, 10) if m * unit >= least)
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    ticks = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(title, low, high, [(tick, f"{tick:g}") for tick in ticks])


def doublings(title: str, low: float, high: float, most: int) -> Axis:
    """An axis of log2 with at most about `most` ticks, one of them at 1."""
    step = math.ceil((high - low) / most)
    powers = [k for k in range(math.ceil(low), math.floor(high) + 1) if k % step == 0]
    return Axis(title, low, high, [(k, f"1/{2**-k}" if k < 0 else str(2**k)) for k in powers])


def effect_axes(effects: Sequence[Effect]) -> tuple[Axis, Axis]:
    """Axes that hold every interval: for the change in problems solved, and log2 of the ratio."""
    changes = [v for e in effects for v in e.change[:3] if not math.isnan(v)]
    low, high = min([-1, *changes]), max([1, *changes])
    steps = (m * 10**k for k in range(9) for m in (1, 2, 5))
    step = next(step for step in steps if high - low <= 5 * step)
    ticks = range(math.ceil(low / step) * step, math.floor(high) + 1, step)
    pad = 0.06 * (high - low)
    solved = Axis(
        "change in problems solved", low - pad, high + pad, [(k, text.change(k)) for k in ticks]
    )
    logs = [math.log2(v) for e in effects for v in e.ratio[:3] if not math.isnan(v)]
    low, high = min([-1, *logs]), max([1, *logs])
    pad = 0.06 * (high - low)
    return solved, doublings("cost ratio", low - pad, high + pad, 6)


def power(exponent: int) -> str:
    """10 to the `exponent`, in full up to 1000."""
    return str(10**exponent) if 0 <= exponent <= 3 else "10" + str(exponent).translate(_RAISED)


def power_as_math(label: str) -> str:
    """`label` with every `power` in it written for matplotlib's mathtext."""
    lowered = {raised: plain for plain, raised in _RAISED.items()}
    return re.sub("10([⁻⁰¹²³⁴-⁹]+)", lambda m: f"$10^{{{m[1].translate(lowered)}}}$", label)
