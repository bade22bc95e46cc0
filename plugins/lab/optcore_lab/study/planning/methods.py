"""From the `methods` of a study to labelled solvers and peers."""

import contextlib
import functools
import importlib.util
import json
import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import optcore
from optcore import ConfigError
from optcore.files import canonical, unknown
from optcore_lab import hookspecs
from optcore_lab.results import MethodInfo
from optcore_lab.study.parts import PARTS, components_of, origin_of
from optcore_lab.study.planning.problems import local_path
from optcore_lab.study.planning.settings import text
from optcore_lab.study.reuse.fingerprint import Sources, digest, module_of
from optcore_lab.study.session import PlannedMethod
from optcore_lab.user_code.plugin_files import COMPONENT_HOOKS


class StopWarning(UserWarning):
    """A method was given stops of its own, and the study's rule replaces them."""


class MethodFinder:
    """Resolves entries against a registry, with files under `folder`."""

    def __init__(self, registry: optcore.Registry, folder: Path, sources: Sources):
        self.registry, self._folder, self._sources = registry, folder, sources
        self._peers: dict[int, tuple[hookspecs.Peer, str]] = {}  # those found, with their plugins
        self._typed_stops: list[object] = []
        self._replaced_stops: list[object] = []

    def find(self, entry: Any) -> tuple[str, optcore.Solver | hookspecs.Peer]:
        """The label and the method that a name, a path, a table or a Solver stands for."""
        if isinstance(entry, Mapping):
            label, found = self._from_table(entry)
            if isinstance(found, optcore.Solver) and any(
                canonical(str(key)) == "termination" for key in entry
            ):
                self._typed_stops.append(found.termination)
            return label, found
        if isinstance(entry, optcore.Solver):
            return " + ".join(getattr(entry, part).to_config()["name"] for part in PARTS), entry
        if isinstance(entry, hookspecs.Peer):
            return entry.name, entry
        name = text(os.fspath(entry) if isinstance(entry, Path) else entry, "a method")
        own = {canonical(e.name): e for e in self.registry.entries("method")}
        peers = {canonical(offer[0]): offer for offer in hookspecs.offered(self.registry, "peer")}
        method, peer = own.get(canonical(name)), peers.get(canonical(name))
        if method and peer:
            method = None if self.registry.yields(method.plugin, name) else method
            peer = None if method and self.registry.yields(peer[1], name) else peer
        if method and peer:
            raise ConfigError(f"{name!r} is both a method and a peer. Remove or rename one.")
        if peer:
            hookspecs.find(self.registry, "peer", name)  # refuses a name that two plugins offer
            self._peers[id(peer[2])] = peer[2], peer[1]
            return peer[0], peer[2]
        path = local_path(name, self._folder)
        if method or (":" in name and canonical(name.rpartition(":")[2]) in own):
            solver = optcore.Solver.from_config(name, registry=self.registry)
            return method.name if method else name, solver
        if path.suffix.lower() in (".toml", ".json", ".yaml", ".yml") or os.path.isfile(path):
            return name, optcore.Solver.from_config(path, registry=self.registry)
        raise ConfigError(unknown("method", name, [offer[0] for offer in (own | peers).values()]))

    def plan(
        self,
        label: str,
        method: optcore.Solver | hookspecs.Peer,
        levels: dict[str, str] | None = None,
        *,
        own_stops: bool = False,
    ) -> PlannedMethod:
        if isinstance(method, hookspecs.Peer):
            return self._plan_peer(label, method)
        if not own_stops:
            self._warn_of_replaced(label, method)
        kinds = (*PARTS, "termination") if own_stops else PARTS
        parts = {kind: getattr(method, kind) for kind in kinds}
        with warnings.catch_warnings(record=True, action="always") as caught:
            # With this study's registry, which may not be the one that the solver was made with.
            solver = optcore.Solver.from_config(
                parts | {"termination": method.termination}, registry=self.registry
            )
        mismatches = (str(w.message) for w in caught if w.category is optcore.MismatchWarning)
        full = json.loads(json.dumps(solver.to_config(), default=describe))
        info = MethodInfo(label, False, full, levels, tuple(mismatches), own_stops)
        config, components = {kind: full[kind] for kind in kinds}, components_of(solver, own_stops)
        modules = {cls.__module__ for part in components for cls in type(part).__mro__}
        plugins = [self._plugin_module(part) for part in components]
        data, code = None, ""
        if None in plugins or not all(map(_has_plain_parameters, components)):
            data, code = self._sources.of_object(parts)
            modules = {name for name in modules if not self._sources.is_callers(name)}
        offering = {self._sources.of_module(name) for name in plugins if name}
        key = digest(code or config, sorted({*offering, *map(self._sources.of_code_in, modules)}))
        packages = dict(self._sources.packages)
        return PlannedMethod(info, config, key, origin_of(solver, own_stops), packages, data)

    def _warn_of_replaced(self, label: str, solver: optcore.Solver) -> None:
        """Once for each set of stops, unless they merely came with an installed method."""
        stops = solver.termination
        if stops in self._replaced_stops or (
            stops in self._usual_stops and stops not in self._typed_stops
        ):
            return
        self._replaced_stops.append(stops)
        message = (
            f"{label}: the study's gtol and limits replace this method's own stops "
            f"({', '.join(stop.name for stop in stops)}). Set gtol, maxiter or maxfev at the top "
            "of the study, or compare stops with `termination` under [ablation]."
        )
        warnings.warn(StopWarning(message), stacklevel=1)

    @functools.cached_property
    def _usual_stops(self) -> list[object]:
        installed, stops = optcore.Registry.default(), list[object]()
        for entry in installed.entries("method"):
            with contextlib.suppress(ConfigError), warnings.catch_warnings(action="ignore"):
                stops.append(optcore.Solver.from_config({"base": entry.name}).termination)
        return stops

    def _from_table(self, entry: Mapping[str, Any]) -> tuple[str, optcore.Solver | hookspecs.Peer]:
        table = {canonical(str(key)): value for key, value in entry.items()}
        if len(table) < len(entry):
            raise ConfigError(f"a key is given twice in {repr(entry)[:80]}; keep one.")
        label = text(table.pop("label"), "label") if "label" in table else None
        if "name" in table and "base" not in table:  # as problems are written
            table["base"] = table.pop("name")
        if "base" not in table:
            solver = optcore.Solver.from_config(table, registry=self.registry)
            return label or self.find(solver)[0], solver
        base_label, base = self.find(table.pop("base"))
        if not table:
            return label or base_label, base
        if isinstance(base, hookspecs.Peer):
            raise ConfigError(f"{base.name} is a peer, which has no parts or options to change.")
        changes = [f"{key.replace('-', '_')}={describe(value)}" for key, value in table.items()]
        return label or ", ".join([base_label, *changes]), base.replace(**table)

    def _plan_peer(self, label: str, peer: hookspecs.Peer) -> PlannedMethod:
        for module in peer.requires:
            if importlib.util.find_spec(top := module.partition(".")[0]) is None:
                raise ConfigError(f"{peer.name} needs {top}: {peer.install or 'install it'}.")
        config = {"peer": peer.name}
        info = MethodInfo(label, True, config)
        code = [self._sources.of_module(module) for module in peer.requires]
        origin = self._peers.get(id(peer), (None, ""))[1]
        if origin:
            code.append(self._sources.of_code_in(module_of(peer.solve)))
            data, own = (
                None,
                self._sources.of_module(self._sources.module_offering(origin, "optcore_peers")),
            )
        else:
            data, own = self._sources.of_object(peer)
        packages = dict(self._sources.packages)
        return PlannedMethod(info, config, digest(config, code, own), origin, packages, data)

    def _plugin_module(self, part: optcore.Component) -> str | None:
        """The module of the plugin that offers the part under its name, if one does."""
        name = self.registry.full_name(part.kind, type(part)) or getattr(part, "name", "")
        try:
            entry = self.registry.entry(part.kind, name)
        except ConfigError:
            return None
        if entry.value is not type(part):
            return None
        return self._sources.module_offering(entry.plugin, COMPONENT_HOOKS[part.kind])


def describe(value: object) -> str:
    """A part or a parameter's value in a few words, for a label."""
    if isinstance(value, optcore.Component):
        value = value.to_config()
    if isinstance(value, Mapping):
        name = "".join(str(v) for key, v in value.items() if canonical(str(key)) == "name")
        rest = [f"{k}={describe(v)}" for k, v in value.items() if canonical(str(k)) != "name"]
        return f"{name}({', '.join(rest)})" if rest else name
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if callable(value):
        return str(getattr(value, "name", getattr(value, "__name__", "function")))
    return " ".join(str(value).split())[:80] if hasattr(value, "shape") else str(value).strip()


def _has_plain_parameters(part: optcore.Component) -> bool:
    """Whether a config can say what the part holds. A lambda or an array must be pickled."""
    return all(p.kind is not object or _is_plain(getattr(part, p.name)) for p in part.parameters())


def _is_plain(value: object) -> bool:
    if type(value) is list:
        return all(map(_is_plain, value))
    if type(value) is float:
        return math.isfinite(value)  # a config spells infinity as text
    return value is None or type(value) in (bool, int, str)
