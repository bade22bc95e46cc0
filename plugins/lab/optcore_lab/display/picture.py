"""A problem's own picture of a point, kept as an image so that a report runs no user's code."""

import io
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from optcore import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INCHES, _DPI = 2.4, 220  # a 512 by 512 image keeps its pixels
_STYLE = {"font.size": 7.5, "lines.linewidth": 1.0, "lines.markersize": 3.0}


def render(draw: Callable[[Vector, Any], object], x: Vector) -> bytes:
    """What `draw(x, axes)` draws, as a PNG file. If it raises, the picture shows the error."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]):
        try:
            figure = Figure((_INCHES, _INCHES), layout="constrained")
            draw(x.copy(), figure.add_subplot())
            return _png(figure)
        except Exception as error:  # a fault in a picture should not cost the run
            figure = Figure((_INCHES, _INCHES))
            message = textwrap.fill(f"draw raised {error!a}"[:300], 36)
            figure.text(0.5, 0.5, message, ha="center", va="center", parse_math=False)
            return _png(figure)


def _png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return buffer.getvalue()
