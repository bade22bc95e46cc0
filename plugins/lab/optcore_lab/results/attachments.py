"""The bulky parts of runs, which stay in the file until they are asked for."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore_lab.results import history
from optcore_lab.results.database import DamageWarning, connect, read_blob

_RUNS_AT_ONCE = 500


@attrs.frozen(eq=False)
class Attachments:
    """For each row of `Results.to_pandas`, the run's key and, by column, its blobs' digests."""

    directory: Path
    keys: Sequence[str]
    digests: Mapping[str, Sequence[Any]]

    def traces(self, rows: Iterable[int]) -> Iterator[NDArray[np.float64]]:
        """For each run, rows of (nfev, njev, lowest f, nhev)."""
        for blob, products in self._read(("trace", "trace_nhev"), rows):
            trace = np.frombuffer(blob or b"", dtype="<f8").reshape(-1, 3)
            column = np.frombuffer(products or bytes(8 * len(trace)), dtype="<f8")
            yield np.column_stack([trace, column])

    def histories(self, rows: Iterable[int]) -> Iterator[history.Rows]:
        """Those of runs that were stored in format 1 or 2 are empty."""
        return (history.unpacked(blob) for (blob,) in self._read(("history",), rows))

    def has(self, row: int, column: str) -> bool:
        return column in self.digests and isinstance(self.digests[column][row], str)

    def blob(self, row: int, column: str) -> bytes:
        """One of BLOB_COLUMNS; empty if the run has none."""
        if not self.has(row, column):
            return b""
        return read_blob(self.directory, self.digests[column][row])

    def _read(self, columns: Sequence[str], rows: Iterable[int]) -> Iterator[Sequence[Any]]:
        keys = [self.keys[row] for row in rows]
        query, gone = f"SELECT {', '.join(columns)} FROM runs WHERE key = ?", [None] * len(columns)
        with contextlib.ExitStack() as stack:
            with warnings.catch_warnings(action="ignore", category=DamageWarning):  # said before
                database = stack.enter_context(connect(self.directory))
            for first in range(0, len(keys), _RUNS_AT_ONCE):
                database.execute("BEGIN")
                batch = keys[first : first + _RUNS_AT_ONCE]
                found = [database.execute(query, (key,)).fetchone() or gone for key in batch]
                database.rollback()  # a study cannot commit while anybody reads
                yield from found
