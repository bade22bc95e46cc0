"""Noting the files that a worker's problems and parts read, through Python's audit events."""

import contextlib
import importlib.util
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

from optcore_lab.study.reuse.fingerprint import file_digest
from optcore_lab.user_code import origins
from optcore_lab.user_code.isolation import Scope

CHANGED = "changed"  # in place of a digest, which no later state of the file matches
_MOST_FILES = 1000
_EVENTS = frozenset({"open", "import", "sqlite3.connect", "os.rename"})
_SYSTEM = ("/proc", "/sys", "/etc", "/run", "/usr/lib", "/usr/lib64", "/usr/share")
_NOT_DATA = ("__pycache__", ".cache", ".dist-info", ".egg-info")
_BESIDE = "<folder>/"


@attrs.define
class _Read:
    digest: str | None
    stamp: object
    relative: bool
    private: bool
    settled: bool = False


class Reads:
    """The files read so far, each with its digest at the time. Those in `keyed` are left out.

    A file that this process writes, or that changes before the next `settle`, such as a
    simulator's output, is no input. What the code of the current problem's scope reads belongs to
    that problem; the rest may linger in any cache, and so counts for every later run.
    """

    def __init__(self, keyed: Iterable[Path]):
        self._scope: Scope | None = None
        self._cwd = os.getcwd()
        self._reads: dict[str, _Read] = {}
        self._ignored = {*map(str, keyed), *sys.path}  # Python tries each entry as a zip file
        self._roots = [*map(Path, _SYSTEM), *_plugin_folders()]
        self._inside = threading.local()

    def notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        """As a hook for `sys.addaudithook`."""
        if event in _EVENTS and not getattr(self._inside, "now", False):
            self._inside.now = True
            try:
                with contextlib.suppress(OSError, ValueError, TypeError):  # as for a descriptor
                    self._notice(event, arguments)
            finally:
                self._inside.now = False

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Take no note of what this thread reads meanwhile."""
        self._inside.now = True
        try:
            yield
        finally:
            self._inside.now = False

    def turn_to(self, scope: Scope | None) -> None:
        self._scope = scope
        self._reads = {path: read for path, read in self._reads.items() if not read.private}

    def settle(self) -> None:
        for path, read in list(self._reads.items()):
            if not read.settled and stamp_of(path) != read.stamp:
                self._drop(path)
            read.settled = True

    def digests(self, folder: Path | None, asked: Iterable[str] = ()) -> dict[str, str | None]:
        """Those of the files read, and of those `asked` for, under names that survive a move."""
        found = {}
        for path, read in self._reads.items():
            name = os.path.relpath(path, self._cwd) if read.relative else path
            if not read.relative and folder and Path(path).is_relative_to(folder):
                name = _BESIDE + Path(path).relative_to(folder).as_posix()
            found[name] = read.digest
        self._inside.now = True
        for name in set(asked) - set(found):
            parent = folder if folder and name.startswith(_BESIDE) else self._cwd
            found[name] = file_digest(Path(parent, name.removeprefix(_BESIDE)))
        self._inside.now = False
        return dict(sorted(found.items()))

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        given = os.fsdecode(arguments[1 if event in ("import", "os.rename") else 0])
        flags = arguments[2] if event == "open" else 0
        if event == "open" and given.endswith(".pyc") and not flags & os.O_WRONLY:
            given = importlib.util.source_from_cache(given)
        if (path := os.path.abspath(given)) in self._ignored:
            return
        if event == "os.rename" or flags & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL):
            self._drop(path)
        elif (read := self._reads.get(path)) is None:
            if not self._is_data(Path(path)):
                self._ignored.add(path)
            elif len(self._reads) < _MOST_FILES:
                stamp, relative = stamp_of(path), not os.path.isabs(given)
                private = self._scope is not None and self._scope.is_running()
                self._reads[path] = _Read(file_digest(path), stamp, relative, private)
        elif (stamp := stamp_of(path)) != read.stamp:
            if not read.settled:
                self._drop(path)
            elif read.digest != CHANGED and file_digest(path) != read.digest:
                read.digest = CHANGED
            read.stamp = stamp

    def _is_data(self, path: Path) -> bool:
        return not (
            origins.is_installed(path)
            or any(path.is_relative_to(root) for root in self._roots)
            or any(part.endswith(_NOT_DATA) for part in path.parts)
            or (path.exists() and not path.is_file())
        )

    def _drop(self, path: str) -> None:
        self._reads.pop(path, None)
        self._ignored.add(path)


def stamp_of(path: str) -> object:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _plugin_folders() -> list[Path]:
    """Where the installed plugins are, whose files are keyed already."""
    folders = []
    for name in origins.plugin_packages():
        with contextlib.suppress(ImportError, ValueError):
            if spec := importlib.util.find_spec(name):
                folders += spec.submodule_search_locations or [str(spec.origin)]
    return [Path(folder) for folder in folders]
