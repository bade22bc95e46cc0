"""The tables of results.sqlite, in each version of its format.

`runs` keeps every run ever finished in the folder under a key of its content, so that a later
study can reuse it. `plan`, `methods`, `problems` and `study` describe the current study alone.
`blobs` holds the runs' points and pictures, each once, under its digest.
"""

import hashlib
import sqlite3
from pathlib import Path

from optcore import ConfigError

FILE_NAME = "results.sqlite"
FORMAT_VERSION = 3  # PRAGMA user_version
APPLICATION_ID = 0x4F505443  # "OPTC"

_VERSION_1 = """
CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);  -- JSON values
CREATE TABLE methods (
    id INTEGER PRIMARY KEY, label TEXT NOT NULL, peer INTEGER NOT NULL,
    config TEXT NOT NULL /* JSON */, levels TEXT /* JSON */
);
CREATE TABLE problems (
    id INTEGER PRIMARY KEY, label TEXT NOT NULL, name TEXT NOT NULL, n INTEGER NOT NULL
);
CREATE TABLE plan (
    problem INTEGER, repeat INTEGER, method INTEGER, key TEXT NOT NULL,
    PRIMARY KEY (problem, repeat, method)
) WITHOUT ROWID;
CREATE TABLE environments (id INTEGER PRIMARY KEY, info TEXT NOT NULL UNIQUE);  -- JSON
CREATE TABLE configs (id INTEGER PRIMARY KEY, config TEXT NOT NULL UNIQUE);  -- JSON
CREATE TABLE runs (
    key TEXT PRIMARY KEY, problem TEXT NOT NULL, n INTEGER NOT NULL, repeat INTEGER NOT NULL,
    config INTEGER NOT NULL REFERENCES configs, limits INTEGER NOT NULL REFERENCES configs,
    environment INTEGER NOT NULL REFERENCES environments,
    solved INTEGER NOT NULL, status TEXT NOT NULL, reason TEXT NOT NULL,
    nit INTEGER, nfev INTEGER, njev INTEGER, backtracks INTEGER, restarts INTEGER,
    seconds REAL, objective_seconds REAL, f0 REAL, f REAL, gmax REAL, f_min REAL,
    trace BLOB /* little-endian float64 rows of (nfev, njev, lowest f) */
);
"""
# Each table's new columns: the declaration, and the value in an older row.
_VERSION_2 = {
    "methods": {"warnings": ("TEXT /* JSON */", "'[]'"), "own_stops": ("INTEGER", "0")},
    "problems": {"function": ("TEXT", "name")},
    "runs": {
        "nhev": ("INTEGER", "0 * nfev"),
        "nprec": ("INTEGER", "0 * nfev"),
        "converged": ("INTEGER", "NULL"),
        "counts": ("TEXT /* JSON */", "NULL"),
        "trace_nhev": ("BLOB /* nhev in each row of the trace */", "NULL"),
        "evidence": ("INTEGER REFERENCES configs", "NULL"),
    },
}
_VERSION_3 = {
    "problems": {"parameters": ("TEXT /* JSON */", "'{}'")},
    "plan": {"tolerance": ("INTEGER", "0")},
    "runs": {
        "g0": ("REAL", "NULL"),
        "measures": ("TEXT /* JSON */", "NULL"),
        "history": ("BLOB /* rows of history.ROW */", "NULL"),
        "x": ("TEXT /* the digest of a .npy file */", "NULL"),
        "picture": ("TEXT /* the digest of a PNG file */", "NULL"),
        "start_picture": ("TEXT", "NULL"),
    },
}
_NEW_COLUMNS = {2: _VERSION_2, 3: _VERSION_3}
_BLOBS = "blobs (digest TEXT PRIMARY KEY, content BLOB NOT NULL)"
# SQLite cannot alter a primary key, so the plan is made anew.
_NEW_TABLES = {
    3: f"""
CREATE TABLE {_BLOBS};
ALTER TABLE plan RENAME TO old_plan;
CREATE TABLE plan (
    problem INTEGER, repeat INTEGER, tolerance INTEGER /* a position in the list of gtol */,
    method INTEGER, key TEXT NOT NULL,
    PRIMARY KEY (problem, repeat, tolerance, method)
) WITHOUT ROWID;
INSERT INTO plan SELECT problem, repeat, tolerance, method, key FROM old_plan;
DROP TABLE old_plan;
"""
}


def version_of(database: sqlite3.Connection, path: Path) -> int:
    """The format's version. A database that is not ours, or is too new, is refused."""
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise ConfigError(f"{path} does not hold a study's results. Choose another folder.")
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if not 1 <= version <= FORMAT_VERSION:
        raise ConfigError(
            f"{path} has format version {version}, and this optcore knows up to version "
            f"{FORMAT_VERSION}. Upgrade optcore, or choose another folder."
        )
    return version


def create(database: sqlite3.Connection, version: int = FORMAT_VERSION) -> None:
    """Make the tables in an empty database."""
    database.executescript(
        f"BEGIN; {_VERSION_1} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1;"
        f"{_migration(1, version)} COMMIT;"
    )


def migrate(database: sqlite3.Connection, version: int) -> None:
    """Bring a database of an earlier `version` up to date, wholly or not at all."""
    database.executescript(f"BEGIN; {_migration(version, FORMAT_VERSION)} COMMIT;")


def view_as_current(database: sqlite3.Connection, version: int) -> None:
    """Let this connection read an earlier `version` as the current one, without writing."""
    database.execute("PRAGMA temp_store = MEMORY")
    added: dict[str, list[str]] = {}
    for later in range(version + 1, FORMAT_VERSION + 1):
        for table, columns in _NEW_COLUMNS[later].items():
            added.setdefault(table, []).extend(f"{v} AS {name}" for name, (_, v) in columns.items())
    for table, values in added.items():
        query = f"SELECT *, {', '.join(values)} FROM main.{table}"
        database.execute(f"CREATE TEMP VIEW {table} AS {query}")
    database.execute(f"CREATE TEMP TABLE {_BLOBS}")


def digest(content: bytes) -> str:
    """What a blob is stored under, which also shows whether it is intact."""
    return hashlib.sha256(content).hexdigest()[:32]


def _migration(old: int, new: int) -> str:
    script = ""
    for version in range(old + 1, new + 1):
        for table, columns in _NEW_COLUMNS[version].items():
            for name, (declaration, _) in columns.items():
                script += f"ALTER TABLE {table} ADD COLUMN {name} {declaration};"
            values = ", ".join(f"{name} = {value}" for name, (_, value) in columns.items())
            script += f"UPDATE {table} SET {values};"
        script += f"{_NEW_TABLES.get(version, '')} PRAGMA user_version = {version};"
    return script
