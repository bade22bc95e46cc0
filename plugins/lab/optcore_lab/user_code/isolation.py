"""The user's files, each with its own view of the modules that it imports.

Python keeps one module of each name, so two folders that both have a `params.py` would share the
first. A `Scope` puts its own modules in `sys.modules` only while it is entered, and compiles them
from bytes that it keeps, so that what was keyed is what runs.
"""

import builtins
import contextlib
import hashlib
import importlib
import importlib.util
import linecache
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

import attrs

from optcore_lab.user_code import origins

FILE_MODULE = "_optcore_file_"


@attrs.define(eq=False)
class Bundle:
    """Python files by their paths, and each module's file, or its folder if it has no file."""

    sources: dict[Path, bytes] = attrs.Factory(dict)
    locations: dict[str, Path] = attrs.Factory(dict)


class Scope:
    """The modules of the user's own, rather than of libraries, that files in `folder` import.

    Those in `bundle` are never read from the disk, and `place` says where a file seems to be.
    A `lasting` scope leaves its modules and its folder behind, as an ordinary import would.
    """

    def __init__(
        self,
        folder: Path | None,
        bundle: Bundle | None = None,
        place: Callable[[Path], Path] = lambda path: path,
        *,
        lasting: bool = False,
    ):
        self.bundle = Bundle(dict(bundle.sources), dict(bundle.locations)) if bundle else Bundle()
        self.libraries: set[str] = set()  # those that were really imported
        self._folder, self._place, self._lasting = folder and place(folder), place, lasting
        self._modules: dict[str, types.ModuleType] = {}
        self._loaded_by: dict[Path, set[str]] = {}
        self._imports: dict[tuple[object, ...], types.ModuleType] = {}
        # What it adds to sys.path. The folder is last, so that a neighbour cannot hide a library.
        self._first, self._last = list[str](), [str(self._folder)] if self._folder else []
        self._outer_path: list[str] = []
        self._hidden: dict[str, types.ModuleType] = {}
        self._builtins = {**vars(builtins), "__import__": self._import}

    def load(self, path: Path) -> types.ModuleType:
        """Run the file at a resolved path once, as a module of the same name in every process."""
        source = self.source(path)
        name = FILE_MODULE + hashlib.sha256(bytes(path) + source).hexdigest()[:12]
        known = set(self.bundle.locations)
        self.bundle.locations[name] = path
        importlib.invalidate_caches()
        with self.entered():
            module = importlib.import_module(name)
        self._loaded_by.setdefault(path, set(self.bundle.locations) - known)
        return module

    def needs(self, path: Path) -> tuple[dict[str, bytes], set[str]]:
        """The code of the modules that a file may use, by name; and the names of its libraries.

        Modules that it would import only later are added to the bundle.
        """
        sources, locations = self.bundle.sources, self.bundle.locations
        pending = self._loaded_by.get(path, set()) | origins.imported_names(sources[path])
        code, libraries, seen = {"": sources[path]}, set(), set()
        with self.entered():
            while pending:
                if (top := pending.pop().partition(".")[0]) in seen or top.startswith(FILE_MODULE):
                    continue
                seen.add(top)
                if top in sys.builtin_module_names or not self.find_spec(top, None):
                    libraries.add(top)
                    continue
                self._add_package(top)
                for name, file in locations.items():
                    if name.partition(".")[0] == top and file in sources:
                        code[name] = sources[file]
                        pending |= origins.imported_names(sources[file])
        return dict(sorted(code.items())), libraries

    def is_running(self) -> bool:
        """Whether code of this scope is among the callers."""
        return any(frame.f_builtins is self._builtins for frame, _ in traceback.walk_stack(None))

    def is_current(self) -> bool:
        """Whether the disk still holds what was read."""
        try:
            return all(path.read_bytes() == data for path, data in self.bundle.sources.items())
        except OSError:
            return False

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Have every import, however it is written, find this scope's modules."""
        finders: list[Any] = sys.meta_path
        if next((finder for finder in finders if isinstance(finder, Scope)), None) is self:
            yield
            return
        outer = self._outer_path, self._hidden
        self._outer_path, self._hidden = list(sys.path), {}
        sys.path[:] = [*self._first, *sys.path, *(e for e in self._last if e not in sys.path)]
        self._hide({name.partition(".")[0] for name in self.bundle.locations})
        sys.modules.update(self._modules)
        position = next(i for i, f in enumerate(finders) if f is PathFinder or isinstance(f, Scope))
        finders.insert(position, self)
        try:
            yield
        finally:
            finders.remove(self)
            self._leave()
            self._outer_path, self._hidden = outer

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        """As a finder on `sys.meta_path`."""
        locations = self.bundle.locations
        if name not in locations:
            if path is not None and name.partition(".")[0] not in locations:
                return None
            spec = self._search(name) if path is None else PathFinder.find_spec(name, path)
            if spec is None or not (spec.origin is None or type(spec.loader) is SourceFileLoader):
                return spec
            found = _location(spec)
            if spec.origin is not None:
                self.source(found)
            locations[name] = found
            if spec.origin is None:  # a namespace package, which may span several folders
                return spec
        placed = self._place(locations[name])
        if locations[name] not in self.bundle.sources:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(placed)]
            return spec
        loader = _Loader(name, str(placed), self.bundle.sources[locations[name]], self._builtins)
        return importlib.util.spec_from_file_location(name, placed, loader=loader)

    def _search(self, top: str) -> ModuleSpec | None:
        """Where the disk has that module, unless it is a library."""
        spec = PathFinder.find_spec(top)
        if spec is None or not self._is_own(top, spec):
            return None
        beside = PathFinder.find_spec(top, [str(self._folder)]) if self._folder else None
        # A neighbour beats the caller's own paths, but not those that the file itself has added.
        if beside and beside.origin and _root(spec) not in self._added():
            return beside
        return spec

    def _is_own(self, top: str, spec: ModuleSpec) -> bool:
        if top in origins.plugin_packages() or top == "__main__":
            return False
        if not (spec.has_location or spec.submodule_search_locations):
            return False
        root = _root(spec)
        if root == self._folder:
            return not origins.is_site(root)
        if origins.is_installed(root):
            return False
        return root in self._added() or origins.version(top) is None  # else installed as editable

    def _added(self) -> list[Path]:
        added = [*self._first, *(entry for entry in sys.path if entry not in self._outer_path)]
        return [Path(entry).resolve() for entry in added]

    def _import(
        self,
        name: str,
        globals: dict[str, Any] | None = None,
        locals: object = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> types.ModuleType:
        """The `import` statement of this scope's modules, which may run long after their load."""
        key = name, tuple(fromlist or ()), level, level and (globals or {}).get("__name__")
        if key not in self._imports:
            top = name.partition(".")[0]
            with self.entered():
                spec = getattr(sys.modules.get(top), "__spec__", None)
                unmet = not level and top not in self.bundle.locations
                if unmet and spec and self._is_own(top, spec):
                    self._hide({top})  # it is another scope's, or the caller's
                try:
                    module = builtins.__import__(name, globals, None, fromlist, level)
                except BaseException:
                    self._imports.clear()  # they may hold modules that were only half made
                    raise
                spec = getattr(sys.modules.get(top), "__spec__", None)
                if not level and top not in self.bundle.locations and spec and spec.has_location:
                    self.libraries |= set() if _root(spec) in self._added() else {top}
            self._imports[key] = module
        return self._imports[key]

    def source(self, path: Path) -> bytes:
        """The file as it was when first read."""
        if path not in self.bundle.sources:
            self.bundle.sources[path] = path.read_bytes()
        return self.bundle.sources[path]

    def _add_package(self, top: str) -> None:
        location = self.bundle.locations.get(top)
        if location is None or (location.suffix == ".py" and location.name != "__init__.py"):
            return
        folder = location.parent if location.suffix == ".py" else location
        for file in sorted(folder.rglob("*.py")):
            parts = file.relative_to(folder).with_suffix("").parts
            if all(part.isidentifier() for part in parts) and file.is_file():
                self.source(file)
                name = ".".join([top, *parts]).removesuffix(".__init__")
                self.bundle.locations.setdefault(name, file)

    def _hide(self, tops: set[str]) -> None:
        for name in [name for name in list(sys.modules) if name.partition(".")[0] in tops]:
            # A compiled module cannot be loaded twice.
            if not isinstance(getattr(sys.modules[name], "__loader__", None), ExtensionFileLoader):
                module = self._hidden[name] = sys.modules.pop(name)
                # This scope may have been entered before, below another.
                if getattr(module, "__dict__", {}).get("__builtins__") is self._builtins:
                    self._modules[name] = module

    def _leave(self) -> None:
        tops = {name.partition(".")[0] for name in self.bundle.locations}
        for name in [name for name in list(sys.modules) if name.partition(".")[0] in tops]:
            self._modules[name] = sys.modules[name] if self._lasting else sys.modules.pop(name)
        sys.modules.update(self._hidden)
        outer = self._outer_path
        start = next((i for i in range(len(sys.path)) if sys.path[i : i + len(outer)] == outer), 0)
        self._first = list(dict.fromkeys(sys.path[:start]))
        self._last += [e for e in sys.path if e not in (*outer, *self._first, *self._last)]
        added = [entry for entry in (*self._first, *self._last) if entry not in outer]
        kept = (entry for entry in added if self._lasting or origins.is_installed(Path(entry)))
        sys.path[:] = [*outer, *kept]


class _Loader(SourceFileLoader):
    """Runs the given bytes. Python's cached bytecode would miss a quick edit of the same length."""

    def __init__(self, name: str, path: str, source: bytes, scoped_builtins: dict[str, Any]):
        super().__init__(name, path)
        self._source, self._builtins = source, scoped_builtins

    def get_source(self, fullname: str) -> str:
        return importlib.util.decode_source(self._source)

    def get_code(self, fullname: str) -> types.CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: types.ModuleType) -> None:
        code = self.get_code(self.name)
        lines = self.get_source(self.name).splitlines(keepends=True)
        linecache.cache[self.path] = len(self._source), None, lines, self.path  # for `inspect`
        vars(module)["__builtins__"] = self._builtins
        exec(code, vars(module))


def _location(spec: ModuleSpec) -> Path:
    """The file, or the folder of a namespace package. A link to a file is not followed."""
    found = Path(spec.origin or next(iter(spec.submodule_search_locations or ())))
    return found.parent.resolve() / found.name


def _root(spec: ModuleSpec) -> Path:
    """The entry of sys.path under which a top-level module lies."""
    folders = list(spec.submodule_search_locations or ())
    return Path(folders[0] if folders else str(spec.origin)).parent.resolve()
