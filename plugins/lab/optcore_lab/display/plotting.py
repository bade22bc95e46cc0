"""Convergence plots, for `result.plot()` and `optcore solve --plot`."""

import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import optcore

# Okabe and Ito's palette without its yellow. Dashes and end markers tell curves apart in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^v"
_SIZE = (10.0, 4.4)
_LARGEST = 1e200  # the ticks of a logarithmic axis overflow not far beyond


class Curve(NamedTuple):
    """One run, with a row (nfev, fun, gmax) for each iterate."""

    label: str
    rows: Sequence[tuple[int, float, float]]


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook even if pyplot was never imported."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_result(result: optcore.Result, path: str | None) -> Figure:
    """The plot of one traced run, saved to `path` if given."""
    label = " + ".join(result.config[k]["name"] for k in ("direction", "stepsize", "line_search"))
    curve = Curve(label, [(row.nfev, row.fun, row.gmax) for row in result.trace or ()])
    # A script goes on to plt.show(); a notebook would show a figure of pyplot's twice.
    if path is None and "ipykernel" not in sys.modules:
        from matplotlib import pyplot

        return draw([curve], figure=pyplot.figure(FigureClass=_Figure, figsize=_SIZE))
    figure = draw([curve])
    if path is not None:
        save(figure, Path(path))
    return figure


def check_target(path: Path) -> None:
    """Refuse a file that cannot be written, before any work is spent on it."""
    formats = FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise optcore.ConfigError(f"{path}: end the plot's name with .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise optcore.ConfigError(f"{path}: the folder {path.parent} does not exist. Create it.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise optcore.ConfigError(f"{path}: cannot be written. Choose another path.")


def save(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the suffix names."""
    check_target(path)
    try:
        figure.savefig(path, dpi=150)
    except (OSError, RuntimeError) as error:
        raise optcore.ConfigError(f"{path}: cannot be written ({error}).") from None


def draw(
    curves: Sequence[Curve],
    title: str = "",
    f_min: float | None = None,
    figure: Figure | None = None,
) -> Figure:
    """The gap in f and the size of the gradient, against calls of the function."""
    figure = figure or _Figure(figsize=_SIZE)
    figure.set_layout_engine("constrained")
    tables = [np.array(curve.rows, dtype=float).reshape(-1, 3) for curve in curves]
    lowest = min((table[:, 1].min() for table in tables if len(table)), default=0.0)
    least = lowest if f_min is None else min(f_min, lowest)
    value_axes, gradient_axes = figure.subplots(1, 2, sharex=True)
    value_axes.set_ylabel("f - lowest f found" if f_min is None else "f - known minimum")
    gradient_axes.set_ylabel("max|g|")
    with np.errstate(over="ignore"):
        gaps = [table[:, 1] - least for table in tables]
    calls = [table[:, 0] for table in tables]
    _panel(value_axes, calls, gaps)
    _panel(gradient_axes, calls, [table[:, 2] for table in tables])
    totals = [column[-1] for column in calls if len(column)]
    if totals and max(totals) > 20 * min(totals):  # or the quick runs would hug the axis
        value_axes.set_xscale("log")
    else:
        value_axes.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    labels = [curve.label for curve in curves]
    columns = max(1, min(len(labels), 100 // (10 + max(map(len, labels)))))
    legend = figure.legend(
        gradient_axes.lines, labels, loc="outside lower center", ncols=columns, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _panel(axes: Any, calls: Sequence[optcore.Vector], values: Sequence[optcore.Vector]) -> None:
    # Zero has no place on a logarithmic axis: it is drawn at the bottom edge.
    positive = np.concatenate([column[column > 0] for column in values])
    floor = float(np.clip(positive.min() / 10, 1 / _LARGEST, _LARGEST)) if positive.size else 1e-16
    for i, (x, y) in enumerate(zip(calls, values, strict=True)):
        axes.plot(
            x,
            np.clip(y, floor, _LARGEST),
            color=_COLOURS[i % len(_COLOURS)],
            linestyle=_DASHES[i % len(_DASHES)],
            linewidth=1.5 if len(x) < 500 else 1.1,
            marker=_MARKERS[i % len(_MARKERS)],
            markevery=[-1] if len(x) else None,
            zorder=2 + 1 / (1 + len(x)),  # a short run lies on top of a long, jagged one
            clip_on=False,
            in_layout=False,
        )
    top = float(min(positive.max(), _LARGEST)) if positive.size else 1.0
    axes.set_ylim(floor, 3 * max(top, floor))
    axes.set_yscale("log")
    axes.set_xlabel("calls of the function")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
