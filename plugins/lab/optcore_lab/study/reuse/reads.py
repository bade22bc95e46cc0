"""Noting what a worker's problems and parts read: files, listings of folders, and libraries.

Python's audit events tell of most, and the process's own map of memory of linked libraries.
"""

import contextlib
import glob
import importlib.util
import os
import shlex
import sys
import threading
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

from optcore_lab.results import FILE_NAME
from optcore_lab.study.reuse.fingerprint import digest, file_digest
from optcore_lab.user_code import origins

CHANGED = "changed"  # in place of a digest, which no later state of the file matches
_MOST_FILES = 1000
_FILE_EVENTS = {"open": 0, "import": 1, "sqlite3.connect": 0, "os.rename": 1, "ctypes.dlopen": 0}
_LISTING_EVENTS = (
    "os.listdir",
    "os.scandir",
    "glob.glob/2",
    "pathlib.Path.glob",
    "pathlib.Path.rglob",
)
_EVENTS = frozenset({*_FILE_EVENTS, *_LISTING_EVENTS, "subprocess.Popen", "os.system"})
_SYSTEM = (
    "/proc",
    "/sys",
    "/etc",
    "/run",
    "/usr/lib",
    "/usr/lib64",
    "/usr/share",
    "/usr/bin",
    "/bin",
)
_NOT_DATA = ("__pycache__", ".cache", ".dist-info", ".egg-info")
_BESIDE = "<folder>/"
_LISTING = "/<listing>/"  # between a folder and a pattern, it makes the "file" of their matches
_LISTERS = ("os", "glob", "pathlib")
_IMPORTERS = (
    "importlib",
    "_frozen_importlib_external",
    "importlib_metadata",
    "pkgutil",
    "pkg_resources",
    "optcore_lab",
)


@attrs.define
class _Read:
    digest: str | None
    stamp: object
    relative: bool
    settled: bool = False


class Reads:
    """The files read so far, each with its digest at the time. Those in `keyed` are left out.

    A file that this process writes, or that changes before the next `settle`, such as a
    simulator's output, is no input. The rest may linger in any cache, and so counts for every
    later run of the process.
    """

    def __init__(self, keyed: Iterable[Path]):
        self._cwd = os.getcwd()
        self._reads: dict[str, _Read] = {}
        # Python tries each entry of its path as a zip file.
        self._ignored = {*map(str, keyed), *sys.path, *_libraries(), sys.executable}
        python = {Path(prefix, "lib") for prefix in (sys.prefix, sys.base_prefix)} - {
            Path("/usr/local/lib")
        }
        self._roots = [*map(Path, _SYSTEM), *python, *origins.plugin_folders()]
        self._inside = threading.local()

    def notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        """As a hook for `sys.addaudithook`."""
        if event in _EVENTS and not getattr(self._inside, "now", False):
            # The errors are those of a descriptor in place of a path, and the like.
            with self.paused(), contextlib.suppress(OSError, ValueError, TypeError):
                if event in _FILE_EVENTS:
                    self._notice_file(event, arguments)
                elif event in _LISTING_EVENTS:
                    self._notice_listing(event, arguments, sys._getframe(1))
                else:
                    self._notice_command(arguments[event != "os.system"])

    def note_libraries(self) -> None:
        """Note those loaded so far, also by other libraries or without Python's knowledge."""
        with self.paused():
            for path in _libraries() - self._ignored - self._reads.keys():
                self._note(path)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Take no note of what this thread reads meanwhile."""
        self._inside.now = True
        try:
            yield
        finally:
            self._inside.now = False

    def settle(self) -> None:
        with self.paused():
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
        with self.paused():
            for name in set(asked) - set(found):
                parent = folder if folder and name.startswith(_BESIDE) else self._cwd
                found[name] = _digest_of(str(Path(parent, name.removeprefix(_BESIDE))))
        return dict(sorted(found.items()))

    def _notice_file(self, event: str, arguments: tuple[Any, ...]) -> None:
        given = os.fsdecode(arguments[_FILE_EVENTS[event]])
        flags = arguments[2] if event == "open" else 0
        if event == "open" and given.endswith(".pyc") and not flags & os.O_WRONLY:
            given = importlib.util.source_from_cache(given)
        if event == "os.rename" or flags & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL):
            self._drop(os.path.abspath(given))
        elif event != "ctypes.dlopen" or os.path.dirname(given):  # else the system finds it
            self._note(given)

    def _notice_listing(
        self, event: str, arguments: tuple[Any, ...], frame: types.FrameType | None
    ) -> None:
        """A search counts by its matches alone, so that other files may come and go."""
        while frame and _package_of(frame) in _LISTERS:
            if event.startswith("os.") and _is_search(frame):
                return
            frame = frame.f_back
        if frame is None or _package_of(frame) in _IMPORTERS:
            return
        if event.startswith("os."):
            folder, pattern = arguments[0], "*"
        elif event == "glob.glob/2":
            whole = Path(os.fsdecode(arguments[2] or ""), os.fsdecode(arguments[0]))
            folder = next((p for p in whole.parents if not glob.has_magic(str(p))), whole)
            pattern = whole.relative_to(folder).as_posix()
        else:
            folder, pattern = arguments[0], "**/" * event.endswith("rglob") + str(arguments[1])
        self._note(os.fsdecode(folder or ".") + _LISTING + pattern)

    def _notice_command(self, command: Any) -> None:
        """A program of the user's, and the scripts and inputs that it is given."""
        for argument in command if isinstance(command, list | tuple) else [command]:
            for word in {os.fsdecode(argument), *shlex.split(os.fsdecode(argument))}:
                if os.path.isfile(word):
                    self._note(word)

    def _note(self, given: str) -> None:
        if (path := os.path.abspath(given)) in self._ignored:
            return
        if (read := self._reads.get(path)) is None:
            if not self._is_data(Path(path)):
                self._ignored.add(path)
            elif len(self._reads) < _MOST_FILES:
                self._reads[path] = _Read(
                    _digest_of(path), stamp_of(path), not os.path.isabs(given)
                )
        elif (stamp := stamp_of(path)) != read.stamp:
            if not read.settled:
                self._drop(path)
            elif read.digest != CHANGED and _digest_of(path) != read.digest:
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
    """What changes whenever the file does, and is cheaper than its digest."""
    if _LISTING in Path(path).as_posix():
        return _digest_of(path)
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _digest_of(path: str) -> str | None:
    folder, is_listing, pattern = Path(path).as_posix().partition(_LISTING)
    if not is_listing:
        return file_digest(path)
    names = glob.glob(pattern, root_dir=folder or "/", recursive=True, include_hidden=True)
    inputs = sorted(name for name in names if not _is_made(Path(folder), Path(name)))
    return digest(inputs) if inputs else None


def _is_made(folder: Path, name: Path) -> bool:
    """Whether the entry is, or lies in, a cache or a folder of results."""
    inner = [name, *name.parents[:-1]]
    return any(p.name.endswith(_NOT_DATA) or os.path.exists(folder / p / FILE_NAME) for p in inner)


def _package_of(frame: types.FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _is_search(frame: types.FrameType) -> bool:
    return _package_of(frame) == "glob" or frame.f_code.co_name in ("glob", "rglob")


def _libraries() -> set[str]:
    """The files whose code is mapped into this process, where the system tells."""
    with contextlib.suppress(OSError), open("/proc/self/maps", "rb") as lines:
        rows = (line.rstrip(b"\n").split(maxsplit=5) for line in lines if b" r-xp " in line)
        return {os.fsdecode(row[-1]) for row in rows if row[-1].startswith(b"/")}
    return set()
