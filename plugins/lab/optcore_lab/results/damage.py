"""Finding damage in results.sqlite, and saving the rows that it has spared."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from optcore_lab.results import history, schema
from optcore_lab.results.records import BLOB_COLUMNS

# What sqlite3 raises on a damaged file. A message that quotes bad bytes may itself not decode.
ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError)
_LEAST_ROW_BYTES = 16
_TABLES = ("study", "methods", "problems", "environments", "configs", "blobs", "runs", "plan")
_WHOLE = ("nit", "nfev", "njev", "nhev", "nprec", "backtracks", "restarts", "converged")
_REAL = ("seconds", "objective_seconds", "f0", "f", "gmax", "f_min", "g0")
_SOUND_RUN = " AND ".join(
    [
        *(f"typeof({name}) = 'text'" for name in ("key", "status", "reason")),
        *(f"typeof({name}) = 'integer'" for name in ("n", "repeat", "environment")),
        *(f"({name} IS NULL OR typeof({name}) = 'integer' AND {name} >= 0)" for name in _WHOLE),
        *(f"typeof({name}) IN ('real', 'null')" for name in _REAL),
        "status NOT GLOB '*[^a-z-]*' AND solved = (status = 'solved')",
        "(trace IS NULL OR typeof(trace) = 'blob' AND length(trace) % 24 = 0)",
        "(trace_nhev IS NULL OR typeof(trace_nhev) = 'blob'"
        " AND length(trace_nhev) * 3 IN (0, length(trace)))",
        "(counts IS NULL OR counts = '{}' OR is_counts(CAST(counts AS BLOB)))",
        "(evidence IS NULL OR evidence IN (SELECT id FROM configs))",
        "(measures IS NULL OR is_measures(CAST(measures AS BLOB)))",
        "(history IS NULL OR typeof(history) = 'blob'"
        f" AND length(history) % {history.ROW.itemsize} = 0)",
        *(f"({name} IS NULL OR {name} IN (SELECT digest FROM blobs))" for name in BLOB_COLUMNS),
    ]
)
_SOUND = {
    "environments": "is_table(CAST(info AS BLOB))",
    "configs": "is_table(CAST(config AS BLOB))",
    "blobs": "is_intact(CAST(digest AS BLOB), CAST(content AS BLOB))",
    "runs": _SOUND_RUN,
}


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, rather than the disk, a lock or a permission."""
    name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
    return name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR", "SQLITE_TOOBIG"))


def find(database: sqlite3.Connection) -> str | None:
    """The damage in words, or None. The database must read as the current version."""
    _add_functions(database)
    verdict = database.execute("PRAGMA main.integrity_check(1)").fetchone()[0]
    if verdict != "ok":
        return str(verdict).splitlines()[-1]
    for table, sound in _SOUND.items():
        query = f"SELECT count(*) FROM {table} WHERE ({sound}) IS NOT 1"
        if count := database.execute(query).fetchone()[0]:
            return f"a cell has an impossible value in {count} of its {table}"
    return None


def salvage(path: Path, saved: sqlite3.Connection) -> int:
    """Copy the sound rows at `path` to the empty database `saved`; return the number of runs."""
    with contextlib.closing(sqlite3.connect(path)) as source:
        source.text_factory = as_text
        source.execute("PRAGMA writable_schema = ON")  # reads on in a file that is cut short
        version = schema.version_of(source, path)
        schema.create(saved, version)
        most = path.stat().st_size // _LEAST_ROW_BYTES
        with saved:
            made = {name for (name,) in saved.execute("SELECT name FROM sqlite_master")}
            for table in filter(made.__contains__, _TABLES):
                width = len(saved.execute(f"SELECT * FROM {table}").description)
                insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * width)})"
                for row in _rows(source, table, most):
                    with contextlib.suppress(sqlite3.IntegrityError, sqlite3.ProgrammingError):
                        saved.execute(insert, row)
    if version < schema.FORMAT_VERSION:
        schema.migrate(saved, version)
    _add_functions(saved)
    with saved:
        for table, sound in _SOUND.items():
            saved.execute(f"DELETE FROM {table} WHERE ({sound}) IS NOT 1")
    count: int = saved.execute("SELECT count(*) FROM runs").fetchone()[0]
    return count


def is_intact(digest: str | bytes, content: object) -> bool:
    """Whether a blob is what was stored under that digest."""
    expected = digest if isinstance(digest, str) else as_text(digest or b"")
    return isinstance(content, bytes) and schema.digest(content) == expected


def as_text(data: bytes) -> str:
    """A damaged letter in a label or a reason should not cost the row."""
    return data.decode(errors="replace")


def _rows(source: sqlite3.Connection, table: str, most: int) -> Iterator[tuple[Any, ...]]:
    """Each row is sought from the root, so that a bad page hides no row beyond it."""
    column = "problem" if table == "plan" else "rowid"
    try:
        source.execute(f"SELECT * FROM {table} LIMIT 0")
    except ERRORS:
        return
    with contextlib.suppress(*ERRORS, TypeError):
        most = min(most, source.execute(f"SELECT max({column}) FROM {table}").fetchone()[0] or 0)
    for value in range(int(most) + 1):
        with contextlib.suppress(*ERRORS, MemoryError):
            yield from source.execute(f"SELECT * FROM {table} WHERE {column} = ?", (value,))


def _add_functions(database: sqlite3.Connection) -> None:
    database.create_function("is_table", 1, lambda data: _table(data) is not None)
    database.create_function("is_counts", 1, lambda data: _holds_only(int, data))
    database.create_function("is_measures", 1, lambda data: _holds_only(float, data))
    database.create_function("is_intact", 2, is_intact)


def _table(data: bytes) -> dict[str, Any] | None:
    try:
        table = json.loads(data.decode())
    except (ValueError, AttributeError, RecursionError):
        return None
    return table if isinstance(table, dict) else None


def _holds_only(kind: type, data: bytes) -> bool:
    table = _table(data)
    return table is not None and all(type(value) is kind for value in table.values())
