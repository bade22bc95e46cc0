"""A run's course from iterate to iterate, from which convergence curves are drawn."""

import array
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# `f` is the lowest value so far, and `gnorm` the iterate's gradient in the study's norm.
ROW = np.dtype(
    [(name, "<f4") for name in ("nit", "nfev", "njev", "nhev", "seconds")]
    + [("f", "<f8"), ("gnorm", "<f8")]
)
Rows: TypeAlias = NDArray[np.void]
_MOST_ROWS = 96


class History:
    """Collects a row for each iterate."""

    def __init__(self) -> None:
        self._values = array.array("d")

    def add(self, *row: float) -> None:
        """Note an iterate, by the fields of ROW in their order."""
        self._values.extend(row)

    def packed(self) -> bytes:
        """The rows as they are stored. A long run is thinned, to suit a plain and a log axis."""
        values = np.frombuffer(self._values).reshape(-1, len(ROW.descr))
        if (count := len(values)) > _MOST_ROWS:
            spaced = [space(1, count, _MOST_ROWS // 2) for space in (np.linspace, np.geomspace)]
            values = values[np.unique(np.round(spaced).astype(int)) - 1]
        return np.array(list(map(tuple, values)), ROW).tobytes()


def unpacked(blob: bytes | None) -> Rows:
    return np.frombuffer(blob or b"", ROW)
