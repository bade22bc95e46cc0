"""Running the user's own Python files, for the plugins and problems in them."""

import os
import re
import sys
import types
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import optcore
from optcore_lab.user_code import problems
from optcore_lab.user_code.errors import user_errors
from optcore_lab.user_code.importing import Bundle, Importer
from optcore_lab.user_code.plugin_files import KINDS, FileRegistry

FILE_REFERENCE = re.compile(r"(.+\.py)(?::(.*))?", re.IGNORECASE)


def registry_with(
    files: Sequence[Path] | Mapping[Path, Bundle], place: Callable[[Path], Path] = lambda path: path
) -> optcore.Registry:
    """The installed plugins and those in `files`, each named after its file.

    A file that comes with a bundle is not read from the disk, and seems to be at its `place`.
    """
    if not files:
        return optcore.Registry.default()
    importers: dict[Path, Importer] = {}
    modules: dict[str, types.ModuleType] = {}
    for full, path in {Path(file).resolve(): Path(file) for file in files}.items():
        importer = importers.setdefault(full.parent, Importer(place, guest=True))
        if isinstance(files, Mapping):
            importer.receive(files[path])
        modules[str(full) if full.name in modules else full.name] = load_module(path, importer)
    with warnings.catch_warnings():
        for name in modules:  # a file that was asked for and is broken is an error instead
            warnings.filterwarnings("ignore", f".*{re.escape(repr(name))}", optcore.PluginWarning)
        registry = FileRegistry(modules, importers)
        for kind in KINDS:
            registry.entries(kind)
    for name in modules:
        if name in registry.failures:
            raise optcore.ConfigError(f"{name}: {registry.failures[name]}")
    return registry


def importers_of(registry: optcore.Registry) -> dict[Path, Importer]:
    """Those of its `--plugin` files, by folder."""
    return registry.importers if isinstance(registry, FileRegistry) else {}


def importer_for(
    file: Path, registry: optcore.Registry, place: Callable[[Path], Path] = lambda path: path
) -> Importer:
    """That of a problem's file, which shares its modules with the plugins in the same folder."""
    importer = importers_of(registry).get(file.parent) or Importer(place)
    importer.guest = False
    return importer


def load_problem(
    reference: str,
    n: int | None,
    registry: optcore.Registry,
    base: Path,
    arguments: Mapping[str, Any] | None = None,
) -> optcore.Problem:
    """A registered problem, or the user's own as `file.py:name`, with the file under `base`."""
    match = FILE_REFERENCE.fullmatch(reference.strip())
    if match is None:
        spec: optcore.ProblemSpec = registry.get("problem", reference)
        with user_errors(reference):
            return spec(n, **arguments or {})
    if n is not None and n < 1:
        raise optcore.ConfigError(f"n must be at least 1, not {n}.")
    path = base / os.path.expanduser(match[1])
    module = load_module(path, importer_for(path.resolve(), registry))
    return problem_in(module, match[2] or "", n, arguments or {}, registry, reference)


def problem_in(
    module: types.ModuleType,
    member: str,
    n: int | None,
    arguments: Mapping[str, Any],
    registry: optcore.Registry,
    label: str,
) -> optcore.Problem:
    """The problem called `member`, or that of a usual name if it is ""."""
    with user_errors(label):
        return problems.from_module(module, member or None, n, arguments, registry, label)


def load_module(path: Path, importer: Importer) -> types.ModuleType:
    full = path if path in importer.bundle.sources else path.resolve()
    try:
        importer.source(full)
    except OSError as error:
        raise optcore.ConfigError(
            f"{path}: cannot be read ({error.strerror}). Check the path."
        ) from None
    arguments, sys.argv = sys.argv, [str(path)]  # a script's own parser must not see ours
    try:
        with user_errors(str(path)):
            return importer.load(full)
    finally:
        sys.argv = arguments
