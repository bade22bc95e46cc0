"""Where a study is written down: a file, a shipped study's name, or a mapping."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs

import optcore
from optcore import ConfigError, files
from optcore_lab import hookspecs
from optcore_lab.study.planning.settings import listed
from optcore_lab.user_code import loading
from optcore_lab.user_code.importing import Importer

_Path = str | os.PathLike[str]


@attrs.frozen(kw_only=True)
class Source:
    """A study's unchecked `table`, whose paths are relative to `folder`.

    `place` is how errors refer to it, and is empty for a mapping.
    """

    name: str
    place: str
    table: Mapping[str, Any]
    folder: Path
    plugins: dict[Path, Importer]
    registry: optcore.Registry

    @classmethod
    def read(
        cls, source: _Path | Mapping[str, Any], plugins: Sequence[_Path] = (), kind: str = "study"
    ) -> Self:
        paths = [Path(os.path.expanduser(plugin)) for plugin in listed(plugins)]
        full = [path.resolve() for path in paths]
        with contextlib.chdir(Path.cwd()):  # a script may move into its own folder
            registry = loading.registry_with(paths)
        loaded = {path: loading.importers_of(registry)[path.parent] for path in full}
        if isinstance(source, Mapping):
            name, place, table, folder = "study", "", source, Path()
        else:
            path = _locate(source, registry, kind)
            name, place, table, folder = path.stem, os.fspath(source), files.read(path), path.parent
        return cls(
            name=name, place=place, table=table, folder=folder, plugins=loaded, registry=registry
        )


def _locate(source: _Path, registry: optcore.Registry, kind: str) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(f"A {kind} is a path, a name or a mapping, not {repr(source)[:80]}.")
    path = Path(os.path.expanduser(source))
    if (
        os.path.isfile(path)
        or path.suffix.lower() in (".toml", ".json", ".yaml", ".yml")
        or len(path.parts) > 1
    ):
        return path
    name = os.fspath(source)
    named: Path | None = hookspecs.find(registry, kind, name)
    if named is None:
        other, command = ("tuning", "tune") if kind == "study" else ("study", "study")
        if hookspecs.find(registry, other, name):
            raise ConfigError(f"{name} is a {other}: run it with `optcore {command}`.")
        known = [each for each, _, _ in hookspecs.offered(registry, kind)]
        raise ConfigError(f"no such file, and {files.unknown(kind, name, known)}")
    return named
