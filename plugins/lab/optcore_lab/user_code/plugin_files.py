"""A registry with what `--plugin` files offer: through hooks, or merely by defining it."""

import functools
import inspect
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import optcore
from optcore.files import canonical
from optcore_lab.user_code import origins
from optcore_lab.user_code.importing import Importer

COMPONENT_HOOKS = {
    "direction": "optcore_directions",
    "stepsize": "optcore_stepsizes",
    "line_search": "optcore_line_searches",
    "termination": "optcore_terminations",
}
KINDS = (*COMPONENT_HOOKS, "method", "problem")


class FileRegistry(optcore.Registry):
    """The installed plugins and these `modules`, which `importers` loaded from their folders.

    A part that a file defines, and no hook lists, serves when a config asks for its name and no
    plugin offers that name. So a plain function is of whichever kind it is asked for.
    """

    def __init__(self, modules: Mapping[str, types.ModuleType], importers: dict[Path, Importer]):
        self.modules, self.importers = dict(modules), importers
        self._unlisted: dict[tuple[str, str], Any] = {}
        super().__init__({name: _with_hooks(name, module) for name, module in modules.items()})

    def entry(self, kind: str, name: str, first: str | None = None) -> Any:
        try:
            return super().entry(kind, name, first)
        except optcore.ConfigError:
            if (found := self._defined(kind, canonical(str(name)))) is None:
                raise
        return found

    def entries(self, kind: str) -> list[Any]:
        """With the classes of each file that has no hook for the kind.

        A file of nothing but functions has them listed under the kinds that they seem to be.
        """
        names = {
            canonical(cls.name)
            for module in self.modules.values()
            for cls in _classes(module, kind)
            if COMPONENT_HOOKS[kind] not in vars(module)
        }
        names |= {
            canonical(function.__name__)
            for module in self.modules.values()
            if not (_has_hooks(module) or any(_classes(module, each) for each in COMPONENT_HOOKS))
            for function in _functions(module)
            if _likely_kind(function) == kind
        }
        more = filter(None, (self._defined(kind, name) for name in names))
        return sorted([*super().entries(kind), *more], key=lambda entry: canonical(entry.name))

    def _defined(self, kind: str, name: str) -> Any:
        """The entry of an unlisted part of that name, or None if there is none or it is taken."""
        if (kind, name) not in self._unlisted:
            offers: dict[str, object] = {}
            if kind in COMPONENT_HOOKS and all(
                canonical(e.name) != name for e in super().entries(kind)
            ):
                for plugin, module in self.modules.items():
                    parts: list[Any] = [
                        c for c in _classes(module, kind) if canonical(c.name) == name
                    ]
                    parts = parts or _bound_to(name, module)
                    offers |= {plugin: _hooks({kind: parts[:1]})} if parts else {}
            found = optcore.Registry(offers, discover=False).entry(kind, name) if offers else None
            self._unlisted[kind, name] = found
        return self._unlisted[kind, name]


def _with_hooks(name: str, module: types.ModuleType) -> object:
    """The module if it has hooks, and else hooks that offer its component classes."""
    members = vars(module)
    if _has_hooks(module):
        return module
    classes = {kind: _classes(module, kind) for kind in COMPONENT_HOOKS}
    if not (any(classes.values()) or any(_is_on_offer(*m, module) for m in members.items())):
        raise optcore.ConfigError(
            f"{name}: offers nothing. Define a function such as my_direction(state), a component "
            'class with a line name = "...", or a hook under @optcore.hookimpl.'
        )
    hooks = _hooks(classes)
    vars(hooks).update({key: value for key, value in members.items() if key.startswith("optcore_")})
    return hooks


def _has_hooks(module: types.ModuleType) -> bool:
    return any(
        inspect.isfunction(value) and (key.startswith("optcore_") or hasattr(value, "optcore_impl"))
        for key, value in vars(module).items()
    )


def _likely_kind(function: types.FunctionType) -> str | None:
    parameters = inspect.signature(function).parameters.values()
    match [parameter.name for parameter in parameters if parameter.default is parameter.empty]:
        case ["state"]:
            return "termination" if "Stop" in function.__code__.co_names else "direction"
        case ["state", _]:
            return "stepsize"
        case ["state", _, _]:
            return "line_search"
    return None


def _hooks(parts: Mapping[str, list[Any]]) -> types.ModuleType:
    hooks = types.ModuleType("hooks")
    for kind, offered in parts.items():
        setattr(hooks, COMPONENT_HOOKS[kind], optcore.hookimpl(lambda offered=offered: offered))
    return hooks


def _classes(module: types.ModuleType, kind: str) -> list[type[optcore.Component]]:
    return [
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, optcore.Component)
        and value.__module__ == module.__name__
        and "name" in vars(value)
        and value.kind == kind
    ]


def _bound_to(name: str, module: types.ModuleType) -> list[Any]:
    """The function that the file calls so, even a lambda, a partial or one from a neighbour."""
    for key, value in vars(module).items():
        if canonical(key) == name and _is_on_offer(key, value, module):
            if getattr(value, "__name__", None) == key and value.__module__ == module.__name__:
                return [value]

            def part(*arguments: Any, function: Any = value) -> Any:
                return function(*arguments)

            part.__name__, part.__module__ = key, module.__name__
            return [part]
    return []


def _is_on_offer(key: str, value: object, module: types.ModuleType) -> bool:
    while isinstance(value, functools.partial):
        value = value.func
    if key.startswith(("_", "optcore_")) or not inspect.isfunction(value):
        return False
    return value.__module__ == module.__name__ or origins.is_users_file(value.__code__.co_filename)


def _functions(module: types.ModuleType) -> list[types.FunctionType]:
    return [
        value
        for key, value in vars(module).items()
        if inspect.isfunction(value)
        and value.__module__ == module.__name__
        and not key.startswith(("_", "optcore_"))
    ]
