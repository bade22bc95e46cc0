"""Solutions as rows of pictures, over as many pages as they take."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.image import imread

from optcore_lab.report.pdf.layout import PAGE, Mathtext, fit
from optcore_lab.report.solutions import Picture

_TALLEST, _WIDEST_PICTURE, _MOST_COLUMNS = 8.6, 2.3, 6
_TITLE, _LINE = 0.24, 0.135
_MOST_NOTES = 4


def pages(problems: Mapping[str, Sequence[Picture]]) -> Iterator[Figure]:
    """A problem is never split between pages."""
    count = max(map(len, problems.values()))
    rows = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    side = min(PAGE / columns, _WIDEST_PICTURE)
    notes = max(len(picture.notes) for pictures in problems.values() for picture in pictures)
    pitch = side + _LINE * (1 + min(notes, _MOST_NOTES)) + 0.06
    block, items = _TITLE + rows * pitch, list(problems.items())
    each = max(1, int(_TALLEST / block))
    for first in range(0, len(items), each):
        figure = Figure((PAGE, block * len(items[first : first + each])))
        for place, (title, pictures) in enumerate(items[first : first + each]):
            top = figure.get_figheight() - place * block
            _write(figure, PAGE / 2, top - 0.07, fit(title, PAGE - 0.6), "bold")
            for index, picture in enumerate(pictures):
                row, column = divmod(index, columns)
                left = (PAGE - columns * side) / 2 + column * side
                _draw(figure, picture, left, top - _TITLE - row * pitch - side, side)
        yield figure


def _draw(figure: Figure, picture: Picture, left: float, bottom: float, side: float) -> None:
    across, up = figure.get_size_inches()
    if picture.png:
        axes = figure.add_axes((left / across, bottom / up, side / across, side / up))
        axes.imshow(imread(io.BytesIO(picture.png))[..., :3], interpolation="none")
        axes.set_axis_off()
    for line, words in enumerate([picture.label, *picture.notes[-_MOST_NOTES:]]):
        _write(figure, left + side / 2, bottom - 0.01 - line * _LINE, fit(words, side - 0.05))


def _write(figure: Figure, x: float, top: float, words: str, weight: str = "normal") -> None:
    across, up = figure.get_size_inches()
    is_math = isinstance(words, Mathtext)
    figure.text(x / across, (top - 0.1) / up, words, ha="center", weight=weight, parse_math=is_math)
