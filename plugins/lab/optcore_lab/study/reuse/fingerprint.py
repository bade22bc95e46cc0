"""Digests of the code and data that a run depends on, so that no stale result is reused."""

import contextlib
import functools
import hashlib
import importlib.util
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import optcore
from optcore import ConfigError
from optcore_lab.results import FILE_NAME
from optcore_lab.study.reuse.pickling import Pickled, pickled
from optcore_lab.user_code import origins
from optcore_lab.user_code.importing import Importer
from optcore_lab.user_code.loading import importers_of
from optcore_lab.user_code.plugin_files import FileRegistry

# The rest of lab only shows results, so a change there leaves them valid.
_JUDGE = ("study/**/*.py", "user_code/*.py", "peers/*.py", "results/records.py", "hookspecs.py")
_NO_ARITHMETIC = {"attr", "attrs", "pluggy", "optcore_lab"}
_COMPILED_HALVES = {"jax": "jaxlib", "numba": "llvmlite"}


def digest(*parts: object) -> str:
    """128 bits that stand for `parts`, which are bytes or plain data."""
    state = hashlib.blake2b(digest_size=16)
    for part in parts:
        data = part if isinstance(part, bytes) else json.dumps(part, default=repr).encode()
        state.update(b"%d:" % len(data) + data)
    return state.hexdigest()


def file_digest(path: str | Path) -> str | None:
    """None if the file cannot be read."""
    if os.path.isfile(path):  # reading a pipe would take its data
        with contextlib.suppress(OSError), open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    return None


class Sources:
    """Reads code once for a study, whose `--plugin` files are in `registry`.

    `packages` has the digests of what a worker must have itself, as it is not sent.
    """

    def __init__(self, registry: optcore.Registry):
        self.packages: dict[str, str] = {}
        self._registry = registry
        self._package = functools.cache(package_digest)
        self._modules: dict[str, str] = {}
        self._code: dict[str, str] = {}

    def of_file(self, importer: Importer, path: Path) -> str:
        """A file of the user's, with all of their modules and the libraries that it imports."""
        return self.of_code(*importer.needs(path), importer)

    def of_code(self, code: Mapping[str, bytes], libraries: set[str], importer: Importer) -> str:
        for name in filter(importer.has_imported, origins.beyond_standard(libraries)):
            self.of_package(name)
        versions = {name: self._package(name) for name in origins.beyond_standard(libraries)}
        return digest(list(code), *map(_with_unix_lines, code.values()), versions)

    def of_package(self, name: str) -> str:
        """A top-level package, which the workers must have too."""
        if name not in self.packages:
            self.packages[name] = self._package(name)
        return self.packages[name]

    def of_module(self, name: str) -> str:
        """The user's file, or else the package, that holds a module."""
        if name not in self._modules:
            top = name.partition(".")[0]
            files = [
                self.of_file(importer, path)
                for importer in importers_of(self._registry).values()
                if (path := importer.bundle.locations.get(name)) in importer.bundle.sources and path
            ]
            if files:  # several folders may each have a module of that name
                self._modules[name] = "".join(files)
            elif origins.beyond_standard({top}):
                self._modules[name] = self.of_package(top)
        return self._modules.get(name, "")

    def of_code_in(self, name: str) -> str:
        """The same, with the libraries that a plugin's module uses, where they are installed."""
        if name not in self._code:
            top = name.partition(".")[0]
            is_plugin = top in origins.plugin_packages() - {"optcore", "optcore_lab"}
            used = origins.libraries_of(name) - _NO_ARITHMETIC if is_plugin else set()
            present = filter(self._package, origins.beyond_standard(used))
            self._code[name] = digest(self.of_module(name), *map(self.of_package, present))
        return self._code[name]

    def of_object(self, value: object) -> tuple[bytes, str]:
        """A part from the caller's own session as a pickle, and its digest.

        What it has from the caller's modules goes along as it is now, if that can be pickled.
        """
        parcel, whole = sendable(value), set[str]()
        try:
            while more := set(filter(self.is_callers, parcel.modules)) - whole:
                whole |= more
                parcel = pickled(value, whole)
        except Exception:
            parcel, whole = sendable(value), set()
        return parcel.data, digest(
            parcel.steady, list(map(self.of_code_in, sorted(parcel.modules - whole)))
        )

    def module_offering(self, plugin: str, hook: str) -> str:
        """The name of the module in which a plugin makes its offers to that hook."""
        if isinstance(self._registry, FileRegistry) and plugin in self._registry.modules:
            return self._registry.modules[plugin].__name__
        impls = getattr(self._registry.hook, hook).get_hookimpls()
        return str(next(impl.function.__module__ for impl in impls if impl.plugin_name == plugin))

    def is_users(self, module: str) -> bool:
        """Whether the module came with a `--plugin` file."""
        return self._importer_of(module) is not None

    def is_callers(self, name: str) -> bool:
        """Whether the module is one of the user's own that the calling script has imported."""
        module, importer = sys.modules.get(name), self._importer_of(name)
        return origins.is_users(module) and not (importer and importer.modules.get(name) is module)

    def _importer_of(self, module: str) -> Importer | None:
        importers = importers_of(self._registry).values()
        return next((each for each in importers if module in each.bundle.locations), None)


def sendable(value: object) -> Pickled:
    try:
        return pickled(value)
    except Exception as error:
        raise ConfigError(
            f"it cannot be sent to a worker ({error}). Define it in a .py file, and name that."
        ) from None


def module_of(function: object) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return getattr(function, "__module__", None) or type(function).__module__


def package_digest(name: str) -> str:
    """The digest of an importable package; "" if there is none.

    An installed library is known by its version. Anything else is read, as it may be edited.
    """
    try:
        spec = importlib.util.find_spec(name)
    except (ValueError, ImportError):  # a module made in memory
        return ""
    if spec is None:
        return ""
    folders = [Path(folder) for folder in spec.submodule_search_locations or ()]
    paths = [Path(str(spec.origin))] if spec.has_location and not folders else []
    versions = [origins.version(name), origins.version(_COMPILED_HALVES.get(name, name))]
    if name == "optcore_lab":
        paths = [path for pattern in _JUDGE for path in sorted(folders[0].glob(pattern))]
    elif name in origins.plugin_packages():
        paths, versions = paths + list(_files(folders)), []
    elif versions[0] and all(map(origins.is_installed, folders + paths)):
        paths = []
    else:
        paths += [path for path in _files(folders) if path.suffix == ".py"]
    files = (_with_unix_lines(path.read_bytes()) for path in paths if path.is_file())
    return digest(versions, *files)


def _files(folders: Iterable[Path]) -> Iterator[Path]:
    """Code and data, without caches, editors' litter, study files and their results."""
    for folder in folders:
        for parent, inner, names in os.walk(folder):
            inner[:] = sorted(n for n in inner if n[0] != "." and n != "__pycache__")
            for name in sorted(names):
                is_data = Path(parent).name != "studies" and FILE_NAME not in names
                if name[0] not in ".#" and name[-1] != "~" and (is_data or name.endswith(".py")):
                    yield Path(parent, name)


def _with_unix_lines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n")
