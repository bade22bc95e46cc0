"""Opening results.sqlite to read it, wherever it lies and whatever has befallen it."""

import contextlib
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from optcore import ConfigError
from optcore_lab.results import damage, schema

_WAIT_SECONDS = 60  # for a study that is committing


class DamageWarning(UserWarning):
    """Part of results.sqlite cannot be read, and the rest is used."""


@contextlib.contextmanager
def connect(directory: Path) -> Iterator[sqlite3.Connection]:
    """The folder's database as the current version, or a copy of what damage has left of it.

    The file is not changed.
    """
    path = directory / schema.FILE_NAME
    if not path.is_file():
        raise ConfigError(
            f"{directory} holds no {schema.FILE_NAME}. Give the --out folder of a study."
        )
    with contextlib.ExitStack() as stack:
        try:
            yield _sound(path, stack)
        except (*damage.ERRORS, OSError) as error:
            if not isinstance(error, OSError) and damage.is_damage(error):
                raise beyond_saving(path, error) from None
            raise ConfigError(
                f"{path} cannot be read ({getattr(error, 'strerror', None) or error}). Check its "
                "permissions, and that no other program holds it locked."
            ) from None


def read_blob(directory: Path, digest: str) -> bytes:
    """A point or a picture. Its digest vouches for it, which spares a check of the whole file."""
    path, query = directory / schema.FILE_NAME, "SELECT content FROM blobs WHERE digest = ?"
    if path.is_file():
        with contextlib.suppress(*damage.ERRORS), contextlib.closing(open_file(path)) as database:
            for (content,) in database.execute(query, (digest,)).fetchall():
                if damage.is_intact(digest, content):
                    return bytes(content)
    with connect(directory) as database:
        for (content,) in database.execute(query, (digest,)).fetchall():
            return bytes(content)
    raise ConfigError(f"{path} no longer holds this run. Run the study again, and read it anew.")


def open_file(path: Path, wait_seconds: float = _WAIT_SECONDS) -> sqlite3.Connection:
    # A plain path, since SQLite refuses the URI of a UNC path.
    database = sqlite3.connect(path.absolute(), timeout=wait_seconds)
    database.text_factory = damage.as_text
    return database


def beyond_saving(path: Path, cause: object) -> ConfigError:
    return ConfigError(
        f"{path} is damaged ({cause}), and no run can be saved from it. Restore it from a backup, "
        "or move it away and run the study anew."
    )


def _sound(path: Path, stack: contextlib.ExitStack) -> sqlite3.Connection:
    readable = path
    try:
        try:
            database = _current(path, path, stack)
        except sqlite3.OperationalError as error:
            if damage.is_damage(error) or error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise
            # A killed study leaves a log, which SQLite cannot replay in a read-only folder.
            readable = _copy_with_logs(path, stack)
            database = _current(readable, path, stack)
        cause = damage.find(database)
    except damage.ERRORS as error:
        if not damage.is_damage(error):
            raise
        cause = str(error)
    if cause is None:
        return database
    saved = stack.enter_context(contextlib.closing(sqlite3.connect("")))  # a temporary file
    count = damage.salvage(readable.absolute(), saved)
    message = (
        f"{path} is damaged ({cause}). The runs that can still be read, {count}, are used. "
        "`optcore study` with this --out repairs the file, and redoes only those that are lost."
    )
    warnings.warn(DamageWarning(message), stacklevel=1)
    return saved


def _current(file: Path, shown: Path, stack: contextlib.ExitStack) -> sqlite3.Connection:
    database = stack.enter_context(contextlib.closing(open_file(file)))
    if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        database = stack.enter_context(contextlib.closing(sqlite3.connect(":memory:")))
        schema.create(database)  # the study was killed as it began
    if (version := schema.version_of(database, shown)) < schema.FORMAT_VERSION:
        schema.view_as_current(database, version)
    return database


def _copy_with_logs(path: Path, stack: contextlib.ExitStack) -> Path:
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
    shutil.copyfile(path, copy)
    for suffix in ("-wal", "-journal"):
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
    return copy
