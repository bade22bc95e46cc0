"""Importing the user's files as Python would: under their real names, and within their packages.

The modules are compiled from bytes that are kept, so that what was keyed is what runs, even after
an edit or on another machine. A study gives each problem file a process of its own. Only `--plugin`
files must share one, and an `Importer` keeps their modules apart where two have the same name.
"""

import builtins
import contextlib
import hashlib
import importlib
import importlib.util
import linecache
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

import attrs

from optcore_lab.user_code import origins

_all_folders: set[str] = set()  # the entries that importers have put on sys.path


@attrs.define(eq=False)
class Bundle:
    """Python files by their paths, and each module's file, or its folder if it has no file."""

    sources: dict[Path, bytes] = attrs.Factory(dict)
    locations: dict[str, Path] = attrs.Factory(dict)


class Importer:
    """Finds the modules that are the user's own, rather than libraries, for files in one folder.

    Those in a `Bundle` are never read from the disk, and `place` says where a file of it seems to
    be. A `guest` leaves in place the modules that the calling script has imported.
    """

    def __init__(self, place: Callable[[Path], Path] = lambda path: path, *, guest: bool = False):
        self.bundle, self.guest = Bundle(), guest
        self.modules: dict[str, types.ModuleType] = {}
        self._place, self._outer_path = place, list(sys.path)
        self._folders: list[Path] = []
        self._sent: set[Path] = set()
        self._loaded_by: dict[Path, set[str]] = {}
        self._late_imports: dict[tuple[object, ...], types.ModuleType] = {}

    def receive(self, bundle: Bundle) -> None:
        self.bundle.sources = bundle.sources | self.bundle.sources
        self.bundle.locations = bundle.locations | self.bundle.locations
        self._sent.update(bundle.locations.values())

    def source(self, path: Path) -> bytes:
        """The file as it was when first read."""
        if path not in self.bundle.sources:
            self.bundle.sources[path] = path.read_bytes()
        return self.bundle.sources[path]

    def load(self, path: Path) -> types.ModuleType:
        """Import the file at a resolved path."""
        known, name = set(self.modules), self._name(path)
        importlib.invalidate_caches()
        with self.entered(to_stay=True):
            module = importlib.import_module(name)
        self._loaded_by.setdefault(path, {name, *self.modules} - known)
        return module

    def needs(self, path: Path) -> tuple[dict[str, bytes], set[str]]:
        """`reached` from a file that was loaded."""
        names = self._loaded_by.get(path, set()) | origins.imported_names(self.source(path))
        code, libraries = self.reached(names)
        return {"": self.source(path)} | code, libraries

    def reached(self, names: Iterable[str]) -> tuple[dict[str, bytes], set[str]]:
        """The code of the user's modules that these may use, and the names of their libraries.

        Modules that would be imported only later are added to the bundle.
        """
        sources, locations = self.bundle.sources, self.bundle.locations
        pending, code, libraries, seen = set(names), {}, set(), set()
        while pending:
            if (top := _top(pending.pop())) in seen:
                continue
            seen.add(top)
            if top in sys.builtin_module_names or not self.find_spec(top, None):
                libraries.add(top)
                continue
            self._add_package(top)
            for name, file in locations.items():
                if _top(name) == top and file in sources:
                    code[name] = sources[file]
                    pending |= origins.imported_names(sources[file])
        return dict(sorted(code.items())), libraries

    def has_imported(self, library: str) -> bool:
        """Whether the library is loaded, from a place where a new process would find it too."""
        spec = getattr(sys.modules.get(library), "__spec__", None)
        return bool(spec and spec.has_location and origins.root_of(spec) not in self._added())

    @contextlib.contextmanager
    def entered(self, *, to_stay: bool = False) -> Iterator[None]:
        """Have imports find this importer's modules, and none of those of other folders.

        Those come back afterwards, unless this importer's are `to_stay` under their names.
        """
        names = self._own_names()
        hidden = {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if module is not self.modules.get(name)
            and (_is_from_bundle(module) or (_top(name) in names and origins.is_users(module)))
        }
        sys.modules.update(self.modules)
        self.install()
        try:
            yield
        finally:
            self.uninstall()
            taken = set(map(_top, self.bundle.locations)) if self.guest else self._own_names()
            for name, module in hidden.items():
                is_spared = self.guest and not _is_from_bundle(module)
                if is_spared or not (to_stay and _top(name) in taken):
                    sys.modules[name] = module

    def install(self) -> None:
        """Answer imports from now on, ahead of other importers and of `sys.path`."""
        finders: list[Any] = sys.meta_path
        first = next(i for i, f in enumerate(finders) if f is PathFinder or isinstance(f, Importer))
        finders.insert(first, self)

    def uninstall(self) -> None:
        finders: list[Any] = sys.meta_path
        finders.remove(self)

    def forget(self, keep: Iterable[str] = ()) -> None:
        """Have all but these modules run anew at their next import."""
        for name in self.modules.keys() - set(keep):
            self._late_imports.clear()
            if self.modules.pop(name) is sys.modules.get(name):
                del sys.modules[name]

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        """As a finder on `sys.meta_path`."""
        locations = self.bundle.locations
        if name not in locations:
            if path is not None and _top(name) not in locations:
                return None
            spec = self._search(name) if path is None else PathFinder.find_spec(name, path)
            if spec is None or not (spec.origin is None or type(spec.loader) is SourceFileLoader):
                return spec
            found = origins.location_of(spec)
            if spec.origin is not None:
                self.source(found)
            locations[name] = found
            if spec.origin is None:  # a namespace package, which may span several folders
                return spec
        location = locations[name]
        placed = self._place(location) if location in self._sent else location
        if location not in self.bundle.sources:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(placed)]
            return spec
        loader = _Loader(name, str(placed), self.bundle.sources[location], self)
        return importlib.util.spec_from_file_location(name, placed, loader=loader)

    def late_import(
        self,
        name: str,
        globals: dict[str, Any] | None = None,
        locals: object = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> types.ModuleType:
        """The `import` of a guest's functions, which may run when others have taken its names."""
        key = name, tuple(fromlist or ()), level, level and (globals or {}).get("__name__")
        if key not in self._late_imports:
            with self.entered():
                self._late_imports[key] = builtins.__import__(name, globals, None, fromlist, level)
            others = list(_all_folders - set(map(str, self._folders))) if self.guest else []
            for each, module in self.modules.items():  # leave free the names that others may want
                if sys.modules.get(each) is module and PathFinder.find_spec(_top(each), others):
                    del sys.modules[each]
        return self._late_imports[key]

    def _name(self, path: Path) -> str:
        """The file's own name, unless that is a library's. Its folders are searched from now on."""
        depth = origins.relative_depth(self.source(path))
        root, parts = path.parent, [] if path.stem == "__init__" else [path.stem]
        while root != root.parent and (depth > 0 or self._is_package(root)):
            root, parts, depth = root.parent, [root.name, *parts], depth - 1
        for folder in map(self._place, (path.parent, root)):
            self._folders += [] if folder in self._folders else [folder]
            _put_on_path(str(folder))
        library = origins.library_root(parts[0])
        if library == root:
            return ".".join(parts)
        if library or any("." in part for part in parts) or parts[0] == "__main__":
            parts = [f"_file_{hashlib.sha256(path.name.encode()).hexdigest()[:8]}"]
        for count in range(1, len(parts)):
            package = root.joinpath(*parts[:count])
            if self._is_package(package):
                self.source(package := package / "__init__.py")
            self.bundle.locations.setdefault(".".join(parts[:count]), package)
        self.bundle.locations[".".join(parts)] = path
        return ".".join(parts)

    def _is_package(self, folder: Path) -> bool:
        marker = folder / "__init__.py"
        return folder.name.isidentifier() and (marker in self.bundle.sources or marker.is_file())

    def _own_names(self) -> set[str]:
        beside = (path.stem for folder in self._folders for path in folder.glob("*"))
        return {*map(_top, self.bundle.locations), *beside}

    def _search(self, top: str) -> ModuleSpec | None:
        """Where the disk has that module, unless it is a library."""
        spec = PathFinder.find_spec(top)
        if spec is None or not origins.is_own(top, spec, [*self._folders, *self._added()]):
            return None
        beside = PathFinder.find_spec(top, list(map(str, self._folders)))
        # A neighbour beats the caller's own paths, but not those that the file itself has added.
        if beside and beside.origin and origins.root_of(spec) not in self._added():
            return beside
        return spec

    def _added(self) -> list[Path]:
        """What the user's code has put on sys.path."""
        known = {*self._outer_path, *_all_folders}
        return [Path(entry).resolve() for entry in sys.path if entry not in known]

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


class _Loader(SourceFileLoader):
    """Runs the given bytes. Python's cached bytecode would miss a quick edit of the same length."""

    def __init__(self, name: str, path: str, source: bytes, importer: Importer):
        super().__init__(name, path)
        self._source, self.importer = source, importer

    def get_source(self, fullname: str) -> str:
        return importlib.util.decode_source(self._source)

    def get_code(self, fullname: str) -> types.CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: types.ModuleType) -> None:
        code, importer = self.get_code(self.name), self.importer
        lines = self.get_source(self.name).splitlines(keepends=True)
        linecache.cache[self.path] = len(self._source), None, lines, self.path  # for `inspect`
        own_builtins = vars(builtins).copy()
        if importer.guest:
            vars(module)["__builtins__"] = own_builtins
        importer.modules[self.name] = module
        try:
            exec(code, vars(module))
        except BaseException:
            importer.modules.pop(self.name, None)
            raise
        own_builtins["__import__"] = importer.late_import

    def __reduce__(self) -> tuple[Any, ...]:
        return SourceFileLoader, (self.name, self.path)


def _put_on_path(folder: str) -> None:
    """Behind the libraries, which a neighbour must not hide, and ahead of earlier folders."""
    if folder not in sys.path:
        places = (i for i, entry in enumerate(sys.path) if entry in _all_folders)
        sys.path.insert(next(places, len(sys.path)), folder)
        _all_folders.add(folder)


def _is_from_bundle(module: object) -> bool:
    # Not getattr, which would wake a lazy module.
    return type(module) is types.ModuleType and isinstance(vars(module).get("__loader__"), _Loader)


def _top(name: str) -> str:
    return name.partition(".")[0]
