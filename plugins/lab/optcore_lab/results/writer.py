"""Writing results.sqlite: one study at a time, and each run soon after it ends.

The file keeps SQLite's rollback journal, since its write-ahead log needs shared memory, which a
network file system does not give. A commit then waits for the disk, so quick runs share one.
"""

import contextlib
import hashlib
import io
import itertools
import json
import shutil
import sqlite3
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple, Self

import filelock
import numpy as np

from optcore import ConfigError, Vector
from optcore_lab.results import damage, schema
from optcore_lab.results.database import DamageWarning, beyond_saving, open_file
from optcore_lab.results.records import (
    BLOB_COLUMNS,
    OUTCOME_COLUMNS,
    MethodInfo,
    Outcome,
    ProblemInfo,
)

_COLUMNS = (
    "key", "problem", "n", "repeat", "config", "limits", "environment", "evidence",
    "counts", "trace", "trace_nhev", "history", "measures", *BLOB_COLUMNS, *OUTCOME_COLUMNS,
)  # fmt: skip
_INSERT = (
    f"INSERT OR REPLACE INTO runs ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"
)
_REST = 5  # times the last commit's duration, before the next
_LONGEST_REST_SECONDS = 1.0
_WAIT_SECONDS = 5.0  # for a reader, before saying so


class StoredRun(NamedTuple):
    """A run in the file. Its key is the planned one, with a digest of any evidence added."""

    key: str
    status: str
    evidence: str


class _Added(NamedTuple):
    key: str
    planned_key: str
    start: tuple[str, int, int]
    config: str
    limits: str
    outcome: Outcome


class Writer:
    """Holds the folder's lock, which the system releases however the process ends."""

    def __init__(self, directory: Path):
        self._path = directory / schema.FILE_NAME
        self._added: list[_Added] = []
        self._places: dict[str, list[Sequence[object]]] = {}
        self._next_commit = 0.0
        with contextlib.ExitStack() as stack, self._explained():
            directory.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(directory / ".lock", timeout=0))
            except filelock.Timeout:
                raise ConfigError(
                    f"Another study is running in {directory}. Wait, or choose another --out."
                ) from None
            self._database = open_file(self._path, _WAIT_SECONDS)
            stack.callback(lambda: self._database.close())
            self._prepare()
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._resources:
            self.commit()

    def begin(
        self,
        study: Mapping[str, Any],
        methods: Sequence[MethodInfo],
        problems: Sequence[ProblemInfo],
        plan: Iterable[tuple[int, int, int, str, int]],
    ) -> None:
        """Make this the current study.

        `study` has title, description, limits, ablation (a dict or None), printed (a list) and
        perhaps tuning. The gtol in its limits is a number or a list.
        A run is (problem's index, repeat, method's index, key, gtol's index).
        """
        tables: dict[str, list[Sequence[object]]] = {
            "study": [(key, json.dumps(value)) for key, value in study.items()],
            "methods": [(i, *_method_row(method)) for i, method in enumerate(methods)],
            "problems": [(i, *_problem_row(problem)) for i, problem in enumerate(problems)],
            "plan": [(p, repeat, tolerance, m, key) for p, repeat, m, key, tolerance in plan],
        }
        self.commit()
        with self._explained(), self._transaction(wait=True) as database:
            for table, rows in tables.items():
                database.execute(f"DELETE FROM {table}")
                marks = ", ".join("?" * len(rows[0]))
                database.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
        self._places = {}
        for *place, key in tables["plan"]:
            self._places.setdefault(str(key), []).append(place)

    def add(
        self, key: str, start: tuple[str, int, int], config: str, limits: str, outcome: Outcome
    ) -> str:
        """Store a run, and return its full key.

        `start` is (problem, n, repeat); `config` and `limits` are JSON.
        """
        full = key
        if outcome.evidence:
            full += f"-{hashlib.blake2b(outcome.evidence.encode(), digest_size=8).hexdigest()}"
        self._added.append(_Added(full, key, start, config, limits, outcome))
        if monotonic() >= self._next_commit:
            self.commit(wait=False)
        return full

    def commit(self, *, wait: bool = True) -> None:
        """Write the runs added. Without `wait`, a reader's lock puts that off."""
        if not self._added:
            return
        began = monotonic()
        with self._explained(), contextlib.suppress(_HeldError):
            with self._transaction(wait):
                ids: dict[tuple[str, str], int] = {}
                for run in self._added:
                    self._insert(run, ids)
            self._added.clear()
        now = monotonic()
        self._next_commit = now + min(_REST * (now - began), _LONGEST_REST_SECONDS)

    def stored(self) -> dict[str, list[StoredRun]]:
        """`stored_runs` of this file."""
        self.commit()
        with self._explained():
            return stored_runs(self._database)

    def outcome(self, key: str) -> Outcome:
        """The run with that full key, without its traces, measures, point and pictures."""
        self.commit()
        columns = [name for name in OUTCOME_COLUMNS if name != "solved"]
        with self._explained():
            query = f"SELECT counts, {', '.join(columns)} FROM runs WHERE key = ?"
            counts, *row = self._database.execute(query, (key,)).fetchone()
        return Outcome(counts=json.loads(counts or "null"), **dict(zip(columns, row, strict=True)))

    def _insert(self, run: _Added, ids: dict[tuple[str, str], int]) -> None:
        database, outcome = self._database, run.outcome

        def identify(table: str, column: str, text: str) -> int:
            if (table, text) not in ids:
                database.execute(f"INSERT OR IGNORE INTO {table} ({column}) VALUES (?)", (text,))
                found = database.execute(f"SELECT id FROM {table} WHERE {column} = ?", (text,))
                ids[table, text] = found.fetchone()[0]
            return ids[table, text]

        def keep(content: bytes) -> str | None:
            if not content:
                return None
            digest = schema.digest(content)
            database.execute("INSERT OR IGNORE INTO blobs VALUES (?, ?)", (digest, content))
            return digest

        measures = {name: float(value) for name, value in (outcome.measures or {}).items()}
        row = (
            run.key,
            *run.start,
            identify("configs", "config", run.config),
            identify("configs", "config", run.limits),
            identify("environments", "info", outcome.environment),
            identify("configs", "config", outcome.evidence) if outcome.evidence else None,
            None if outcome.counts is None else json.dumps(outcome.counts),
            outcome.trace,
            outcome.trace_nhev,
            outcome.history,
            json.dumps(measures) if measures else None,
            *map(keep, (_as_npy(outcome.x), outcome.picture, outcome.start_picture)),
            *(getattr(outcome, column) for column in OUTCOME_COLUMNS),
        )
        database.execute(_INSERT, row)
        if run.key != run.planned_key:
            database.executemany(
                "UPDATE plan SET key = ? "
                "WHERE problem = ? AND repeat = ? AND tolerance = ? AND method = ?",
                [(run.key, *place) for place in self._places.get(run.planned_key, ())],
            )

    @contextlib.contextmanager
    def _transaction(self, wait: bool) -> Iterator[sqlite3.Connection]:
        database = self._database
        database.execute(f"PRAGMA busy_timeout = {int(1000 * _WAIT_SECONDS) if wait else 50}")
        for attempt in itertools.count():
            try:
                database.execute("BEGIN EXCLUSIVE")
                break
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
            if not wait:
                raise _HeldError
            if attempt == 0:
                print(f"Waiting for another program to let go of {self._path}.", file=sys.stderr)
        with database:
            yield database

    def _prepare(self) -> None:
        database = self._database
        try:
            if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                schema.create(database)
            version = schema.version_of(database, self._path)
            database.execute("PRAGMA journal_mode = DELETE")  # version 1 used the write-ahead log
            if version < schema.FORMAT_VERSION:
                schema.migrate(database, version)
            cause = damage.find(database)
        except damage.ERRORS as error:
            if not damage.is_damage(error):
                raise
            cause = str(error)
        if cause is not None:
            database.close()
            _repair(self._path, cause)
            self._database = open_file(self._path, _WAIT_SECONDS)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, NotImplementedError, *damage.ERRORS) as error:
            if isinstance(error, damage.ERRORS) and damage.is_damage(error):
                raise ConfigError(
                    f"{self._path} was damaged while in use ({error}). Check the disk. The same "
                    "command then repairs the file, and redoes only the runs that are lost."
                ) from None
            raise ConfigError(
                f"{self._path} cannot be written ({getattr(error, 'strerror', None) or error}). "
                "Check that the folder is writable and supports locks, that the disk is not full, "
                "and that no other program has the file open. Then give the same command again: "
                "finished runs are kept."
            ) from None


class _HeldError(Exception):
    """Another program is reading the file."""


def stored_runs(database: sqlite3.Connection) -> dict[str, list[StoredRun]]:
    """Every run, under its planned key."""
    runs: dict[str, list[StoredRun]] = {}
    texts = dict(database.execute("SELECT id, config FROM configs"))
    for key, status, evidence in database.execute("SELECT key, status, evidence FROM runs"):
        run = StoredRun(key, status, texts.get(evidence, ""))
        runs.setdefault(key.partition("-")[0], []).append(run)
    return runs


def _as_npy(x: Vector | None) -> bytes:
    buffer = io.BytesIO()
    if x is not None:
        np.save(buffer, x, allow_pickle=False)
    return buffer.getvalue()


def _problem_row(problem: ProblemInfo) -> tuple[object, ...]:
    parameters = json.dumps(problem.parameters, default=repr)
    return problem.label, problem.name, problem.n, problem.function, parameters


def _method_row(method: MethodInfo) -> tuple[object, ...]:
    plain = (method.config, method.levels, method.warnings)
    texts = (json.dumps(value, default=repr) for value in plain)
    return method.label, method.peer, *texts, method.own_stops


def _repair(path: Path, cause: str) -> None:
    """Replace the file by its sound rows, and keep the original beside it."""
    draft = path.with_name(f".{path.name}.repaired")
    names = (f"{path.name}.damaged-{number}" for number in itertools.count(1))
    kept = next(path.with_name(name) for name in names if not path.with_name(name).exists())
    try:
        draft.unlink(missing_ok=True)
        with contextlib.closing(open_file(draft)) as saved:
            count = damage.salvage(path.absolute(), saved)
        shutil.copyfile(path, kept)
        draft.replace(path)
    except damage.ERRORS as error:
        if damage.is_damage(error):
            raise beyond_saving(path, cause) from None
        raise
    finally:
        draft.unlink(missing_ok=True)
    message = (
        f"{path} was damaged ({cause}). The runs that could be read, {count}, are saved, and any "
        f"others will be done again. The damaged file is kept as {kept.name}."
    )
    warnings.warn(DamageWarning(message), stacklevel=1)
