"""The bulky parts of runs, which stay in the file until they are asked for."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore_lab.results import history
from optcore_lab.results.database import DamageWarning, connect, read_blob

if TYPE_CHECKING:
    import pandas as pd

_RUNS_AT_ONCE = 500


@attrs.frozen(eq=False)
class Attachments:
    """`index` has a row for each of `Results.to_pandas`: the run's key, and its blobs' digests."""

    directory: Path
    index: pd.DataFrame

    def traces(self) -> Iterator[NDArray[np.float64]]:
        """For every run, rows of (nfev, njev, lowest f, nhev)."""
        for blob, products in self._read(("trace", "trace_nhev"), range(len(self.index))):
            trace = np.frombuffer(blob or b"", dtype="<f8").reshape(-1, 3)
            column = np.frombuffer(products or bytes(8 * len(trace)), dtype="<f8")
            yield np.column_stack([trace, column])

    def histories(self, rows: Sequence[int]) -> list[history.Rows]:
        """Those of runs that were stored in format 1 or 2 are empty."""
        return [history.unpacked(blob) for (blob,) in self._read(("history",), rows)]

    def blob(self, row: int, column: str) -> bytes:
        """One of BLOB_COLUMNS; empty if the run has none."""
        digest = self.index.at[row, column]
        return read_blob(self.directory, digest) if isinstance(digest, str) else b""

    def _read(self, columns: Sequence[str], rows: Sequence[int]) -> Iterator[Sequence[Any]]:
        keys = self.index["key"].iloc[list(rows)].tolist()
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
