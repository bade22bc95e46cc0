"""Telling the user's own modules from libraries, and finding what a file imports."""

import ast
import contextlib
import functools
import importlib.metadata
import importlib.util
import sys
import sysconfig
import types
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from pathlib import Path

_BY_NAME = ("import_module", "find_spec", "__import__")


@functools.cache
def plugin_packages() -> frozenset[str]:
    """The core, and the top-level package of each installed plugin."""
    points = importlib.metadata.entry_points(group="optcore")
    return frozenset({"optcore", *(point.module.partition(".")[0] for point in points)})


@functools.cache
def version(distribution: str) -> str | None:
    try:
        return importlib.metadata.version(distribution)
    except (importlib.metadata.PackageNotFoundError, ValueError):
        return None


def is_site(folder: Path) -> bool:
    """Whether installers put packages directly in this folder."""
    return folder.name in ("site-packages", "dist-packages")


def is_installed(path: Path) -> bool:
    """Whether the path lies among the installed packages or in the standard library."""
    return any(map(is_site, [path, *path.parents])) or path.is_relative_to(_standard_library())


def is_own(top: str, spec: ModuleSpec, folders: Sequence[Path] = ()) -> bool:
    """Whether a top-level module is the user's. One in `folders` is, even if editable."""
    if top in plugin_packages() or top == "__main__":
        return False
    if not (spec.has_location or spec.submodule_search_locations):
        return False
    root = root_of(spec)
    return not is_installed(root) and (root in folders or version(top) is None)


def is_users(module: object) -> bool:
    """Whether this is a loaded module of the user's own, in Python, other than the script."""
    if type(module) is not types.ModuleType:
        return False
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__") or ()), "")
    top = module.__name__.partition(".")[0]
    is_python = "__path__" in vars(module) or str(file).endswith(".py")
    if not (file and is_python and top not in ("__main__", "__mp_main__") and is_users_file(file)):
        return False
    return hasattr(vars(module).get("__loader__"), "importer") or version(top) is None


@functools.cache
def is_users_file(file: str) -> bool:
    """Whether code under this file name is neither a library's nor an installed plugin's."""
    if file.startswith("<frozen"):
        return False
    path = Path(file).resolve()
    return not (is_installed(path) or any(map(path.is_relative_to, plugin_folders())))


@functools.cache
def plugin_folders() -> list[Path]:
    """Where the core and the installed plugins are."""
    folders = []
    for name in plugin_packages():
        with contextlib.suppress(ImportError, ValueError):
            if spec := importlib.util.find_spec(name):
                folders += spec.submodule_search_locations or [str(spec.origin)]
    return [Path(folder).resolve() for folder in folders]


def library_root(top: str) -> Path | None:
    """The folder that holds the library of that name, if there is one."""
    if top in sys.stdlib_module_names:
        return _standard_library()
    is_plugin = top in plugin_packages()
    spec = importlib.util.find_spec(top) if is_plugin else PathFinder.find_spec(top)
    if spec and spec.has_location and (is_plugin or is_installed(root_of(spec))):
        return root_of(spec)
    return None


def location_of(spec: ModuleSpec) -> Path:
    """The file, or the folder of a namespace package. A link to a file is not followed."""
    found = Path(spec.origin or next(iter(spec.submodule_search_locations or ())))
    return found.parent.resolve() / found.name


def root_of(spec: ModuleSpec) -> Path:
    """The entry of sys.path under which a top-level module lies."""
    folders = list(spec.submodule_search_locations or ())
    return Path(folders[0] if folders else str(spec.origin)).parent.resolve()


def relative_depth(source: bytes) -> int:
    """How many packages deep a file must lie for its relative imports to work."""
    return max((len(name) - len(name.lstrip(".")) for name in _imports(source)), default=0)


def imported_names(source: bytes) -> set[str]:
    """The top-level modules that `source` imports, even inside a function or by a quoted name."""
    tops = (name.partition(".")[0] for name in _imports(source))
    return {top for top in tops if top.isidentifier()}


def libraries_of(module: str) -> set[str]:
    """What a module of a loaded package imports from outside it, itself or through others in it."""
    top, pending, seen = module.partition(".")[0], [module], set()
    libraries: set[str] = set()
    while pending:
        if (name := pending.pop()).partition(".")[0] != top:
            libraries.add(name.partition(".")[0])
        elif (found := _file_of(name)) and found not in seen:
            seen.add(found)
            file, package = found
            with contextlib.suppress(ImportError):  # a relative name that leads nowhere
                pending += [resolve_name(each, package) for each in _imports(file.read_bytes())]
    return {name for name in libraries if name.isidentifier()}


def _file_of(name: str) -> tuple[Path, str] | None:
    """The file that defines a dotted name, and the package that it is in. Nothing is imported."""
    top, *parts = name.split(".")
    module = sys.modules.get(top)
    for depth in range(len(parts), 0, -1):
        for folder in getattr(module, "__path__", ()):
            path = Path(folder, *parts[:depth])
            for file, inside in ((path / "__init__.py", depth), (Path(f"{path}.py"), depth - 1)):
                if file.is_file():
                    return file, ".".join([top, *parts[:inside]])
    own = getattr(module, "__file__", None) or ""
    return (Path(own), top) if own.endswith(".py") else None


@functools.lru_cache(maxsize=256)
def _imports(source: bytes) -> tuple[str, ...]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):
        return ()
    names = []
    for node in nodes:
        match node:
            case ast.Import(names=aliases):
                names += [alias.name for alias in aliases]
            case ast.ImportFrom(module=parent, names=aliases, level=level):
                prefix = "." * level + (f"{parent}." if parent else "")
                names += [prefix + alias.name for alias in aliases]
            case ast.Call(
                func=ast.Attribute(attr=called) | ast.Name(id=called),
                args=[ast.Constant(value=str(name)), *_],
            ) if called in _BY_NAME:
                names.append(name)
    return tuple(names)


def beyond_standard(names: set[str]) -> list[str]:
    return sorted(names - sys.stdlib_module_names - {"__main__"})


@functools.cache
def _standard_library() -> Path:
    return Path(sysconfig.get_path("stdlib")).resolve()
