"""From a name, mapping or file to four checked components."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from optcore._config.reading import read
from optcore._config.registry import Entry, Registry, UnknownNameError
from optcore._config.stops import Gradient, Iterations
from optcore._contract.components import (
    BASES,
    Component,
    Direction,
    Termination,
    from_function,
    name_of,
    within,
)
from optcore._contract.errors import ConfigError, MismatchWarning, warn
from optcore._contract.names import canonical, unknown
from optcore._contract.parameters import MAX_NESTING, TOO_DEEP, Parameter, nested_kind

Parts = dict[str, Any]
DEFAULT_STOPS = (Gradient(), Iterations())
_SUFFIXES = (".toml", ".json", ".yaml", ".yml")
_SCIPY_METHODS = (
    "l-bfgs-b", "cg", "tnc", "nelder-mead", "powell", "slsqp", "cobyla", "trust-constr",
    "trust-ncg", "trust-krylov", "trust-exact", "dogleg",
)  # fmt: skip


class _Scope(NamedTuple):
    """Where names are looked up: a registered method finds its own plugin's parts first."""

    registry: Registry
    plugin: str | None = None
    depth: int = 0

    def deeper(self) -> "_Scope":
        return _Scope(self.registry, self.plugin, self.depth + 1)


class InstalledPlugins:
    """What the contract asks of the default registry."""

    def part(self, kind: str, spec: object) -> Component:
        return _component(kind, spec, None, _Scope(Registry.default(), depth=1))

    def plot(self, result: Any, path: str | None) -> Any:
        return Registry.default().hook.optcore_plot(result=result, path=path)


def locate(source: object, registry: Registry) -> str | Mapping[str, Any]:
    """The name of a registered method, or the table that a mapping or a file holds."""
    if isinstance(source, Mapping):
        return source
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(f"A method is a name, a mapping, a path or a Solver, not {source!r}.")
    if isinstance(source, str) and not source.lower().endswith(_SUFFIXES):
        try:
            registry.entry("method", source)
        except UnknownNameError as error:
            if canonical(source) == "auto":
                raise ConfigError("The default method, auto, needs optcore-classic.") from error
            if canonical(source) in _SCIPY_METHODS and not os.path.isfile(source):
                raise UnknownNameError(
                    f"{source!r} is a method of scipy's. Leave `method` out for the default, "
                    "or call optcore.scipy.minimize, which takes scipy's arguments."
                ) from None
            if not os.path.isfile(os.path.expanduser(source)):
                raise
        else:
            return source
    return read(Path(source))


def assemble(found: str | Mapping[str, Any], source: object, registry: Registry) -> Parts:
    """The components that `locate` found at `source`."""
    if isinstance(found, str):
        return _from_method(registry.entry("method", found), _Scope(registry))
    with contextlib.nullcontext() if found is source else _at(source):
        return _from_table(found, _Scope(registry))


def change(parts: Parts, changes: Mapping[str, Any], registry: Registry) -> Parts:
    """`parts` with some replaced or adjusted."""
    return _changed(parts, _keys(changes, list(BASES), "key"), _Scope(registry))


def build(cls: type[Component], values: Mapping[str, Any], registry: Registry) -> Component:
    """A component of that class, from the parameters as a config gives them."""
    return _build(cls, values, None, _Scope(registry))


def to_config(component: Component, registry: Registry) -> dict[str, Any]:
    """The component's table, with the full name of any part whose own name another has taken."""
    table = component.to_config()
    if full_name := registry.full_name(component.kind, type(component)):
        table["name"] = full_name
    for p in component.parameters():
        if p.kind is Termination and getattr(component, p.name):
            table[p.name] = [to_config(stop, registry) for stop in getattr(component, p.name)]
        elif nested_kind(p) and getattr(component, p.name):
            table[p.name] = to_config(getattr(component, p.name), registry)
    return table


def warn_of_mismatch(parts: Parts, registry: Registry) -> None:
    """Warn if the search fails the direction, unless a registered method pairs them just so."""
    direction, search = parts["direction"], parts["line_search"]
    if direction.needs.met_by(search.guarantees):
        return
    for _, inner in within(direction, ""):  # a wrapper only passes on the needs of another
        if isinstance(inner, Direction) and inner.needs == direction.needs:
            direction = inner
    parts = parts | {"direction": direction}
    for entry in registry.entries("method"):
        with contextlib.suppress(ConfigError):
            if _pairing(_from_method(entry, _Scope(registry))) == _pairing(parts):
                return
    warn(
        MismatchWarning(
            f"The direction {name_of(direction)!r} needs {direction.needs}, which the line search "
            f"{name_of(search)!r} does not give as set. It will run, but may stall or restart."
        )
    )


def _pairing(parts: Parts) -> tuple[object, ...]:
    return type(parts["direction"]), type(parts["stepsize"]), parts["line_search"]


def _from_method(entry: Entry, scope: _Scope) -> Parts:
    method = entry.value
    if scope.depth > MAX_NESTING:
        raise ConfigError(f"the method {method.name!r} is its own base.")
    try:
        with _at(f"method {method.name!r}"):
            return _from_table(method.config, _Scope(scope.registry, entry.plugin, scope.depth + 1))
    except UnknownNameError as error:
        if not method.requires:
            raise
        needed = " and ".join(method.requires)
        raise ConfigError(f"Install {needed}, which {method.name!r} needs. {error}") from None


def _from_table(table: Mapping[str, Any], scope: _Scope) -> Parts:
    changes = _keys(table, ["base", *BASES], "key")
    parts: Parts = {"termination": DEFAULT_STOPS}
    if "base" in changes:
        with _at("base"):
            parts = _from_method(_entry("method", changes.pop("base"), scope), scope)
    parts = _changed(parts, changes, _Scope(scope.registry, scope.plugin))
    if missing := [kind for kind in BASES if kind not in parts]:
        raise ConfigError(f'{", ".join(missing)} missing. Give each, or a base such as "lbfgs".')
    return parts


def _changed(parts: Parts, changes: Mapping[str, Any], scope: _Scope) -> Parts:
    parts = dict(parts)
    for kind, spec in changes.items():
        with _at(kind):
            if kind == "termination":
                parts[kind] = _stops(spec, scope)
            else:
                parts[kind] = _component(kind, spec, parts.get(kind), scope)
    return parts


def _entry(kind: str, name: object, scope: _Scope) -> Entry:
    if not isinstance(name, str):  # or a null would be read as the search `none`
        shown = "null" if name is None else repr(name)[:80]
        raise ConfigError(f"a name must be text in quotes, not {shown}.")
    return scope.registry.entry(kind, name, scope.plugin)


def _stops(spec: object, scope: _Scope) -> tuple[Component, ...]:
    specs = spec if isinstance(spec, list | tuple) else [spec]
    if not specs:
        raise ConfigError('give at least one stop, such as "gradient".')
    if scope.depth > MAX_NESTING:
        raise ConfigError(f"stops are nested more than {MAX_NESTING} deep; flatten them.")
    return tuple(_component("termination", item, None, scope) for item in specs)


def _component(kind: str, spec: Any, base: Component | None, scope: _Scope) -> Component:
    if scope.depth > MAX_NESTING:
        raise ConfigError(TOO_DEEP)
    if isinstance(spec, type) and issubclass(spec, Component):
        spec = _build(spec, {}, None, scope)
    if isinstance(spec, Component):
        if not isinstance(spec, BASES[kind]):
            raise ConfigError(f"{name_of(spec)!r} is a {spec.kind}, not a {kind}.")
        return spec
    if isinstance(spec, str):
        spec = {"name": spec}
    elif callable(spec):
        return from_function(kind, spec)
    elif not isinstance(spec, Mapping):
        raise ConfigError(f"expected a name or a table, not {repr(spec)[:80]}.")
    label = next((key for key in spec if canonical(str(key)) == "name"), None)
    values = {key: value for key, value in spec.items() if key != label}
    if label is not None:
        return _build(_class_named(kind, spec[label], scope), values, None, scope)
    if base is None:
        raise ConfigError('this table needs a name, as in { name = "...", ... }.')
    return _build(type(base), values, base, scope)


def _class_named(kind: str, name: object, scope: _Scope) -> Any:
    try:
        return _entry(kind, name, scope).value
    except UnknownNameError as error:
        for other in BASES:
            if any(
                canonical(e.name) == canonical(str(name)) for e in scope.registry.entries(other)
            ):
                raise UnknownNameError(f"{name!r} is a {other}, not a {kind}: {error}") from None
        raise


def _build(
    cls: type[Component], values: Mapping[str, Any], base: Component | None, scope: _Scope
) -> Component:
    parameters = {parameter.name: parameter for parameter in cls.parameters()}
    with _at(getattr(cls, "name", cls.__name__)):
        given = _keys(values, list(parameters), "parameter")
        if base is None:  # a default part is found in this registry too
            defaults = {k: p.default for k, p in parameters.items() if nested_kind(p) and p.default}
            given = defaults | given
        checked = {key: _value(parameters[key], given[key], base, scope) for key in given}
        missing = [p for p in parameters.values() if p.required and p.name not in checked]
        if missing and base is None:
            raise ConfigError(f"{missing[0].name} is required: give {missing[0].allowed}.")
        try:
            return cls(**checked) if base is None else attrs.evolve(base, **checked)
        except (TypeError, ValueError) as error:  # attrs' validators put the message first
            raise ConfigError(str(error.args[0] if error.args else error)) from None


def _value(parameter: Parameter, value: Any, base: Component | None, scope: _Scope) -> Any:
    if parameter.kind is Termination:
        value = _stops(value, scope.deeper())
    elif (kind := nested_kind(parameter)) and (value is not None or parameter.default):
        with _at(parameter.name):
            old = None
            if isinstance(value, Mapping) and all(canonical(str(k)) != "name" for k in value):
                old = parameter.default if base is None else getattr(base, parameter.name)
                old = old and _component(kind, old, None, scope.deeper())
            value = _component(kind, value, old, scope.deeper())
    elif parameter.kind is Mapping and isinstance(value, Mapping):
        old = (parameter.default if base is None else getattr(base, parameter.name)) or {}
        spellings = {canonical(key): key for key in old}
        changes = parameter.check(value)
        value = {**old, **{spellings.get(canonical(k), k): v for k, v in changes.items()}}
    return parameter.check(value)


def _keys(table: Mapping[str, Any], known: list[str], what: str) -> dict[str, Any]:
    """The table under the known spelling of each key; `a.b` is the key b in the table a."""
    spellings = {canonical(key): key for key in known}
    result: dict[str, Any] = {}
    for typed in sorted(table, key=lambda typed: "." in str(typed)):
        head, dot, rest = str(typed).partition(".")
        key = head if head in known else spellings.get(canonical(head))
        if key is None:
            raise ConfigError(unknown(what, typed, known))
        if not dot and key not in result:
            result[key] = table[typed]
            continue
        inner = result.get(key, {})
        inner = {"name": inner} if isinstance(inner, str) else inner
        if not dot or not isinstance(inner, Mapping) or rest in inner:
            raise ConfigError(f"the {what} {typed if dot else key!r} is given twice; keep one.")
        result[key] = {**inner, rest: table[typed]}
    return result


@contextlib.contextmanager
def _at(place: object) -> Iterator[None]:
    """Prefix errors with where they arose."""
    try:
        yield
    except ConfigError as error:
        raise type(error)(f"{place}: {error}") from None
