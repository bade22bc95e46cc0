"""Reading and setting what a dotted key, such as `direction.inner.memory`, names in a solver."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs

import optcore
from optcore import ConfigError, Solver
from optcore.files import canonical, unknown

Key = tuple[str, ...]  # the part, and then parameters as their components spell them


def resolve(solver: Solver, part: str, typed: list[str]) -> Key:
    """The key that those words stand for."""
    if part == "termination" and typed:
        *named, word = typed
        _, parameter = _stop_with(solver, named, word)
        return part, *named, parameter.name
    key, holder = [part], getattr(solver, part)
    for word in typed:
        if not isinstance(holder, optcore.Component | Mapping):
            raise ConfigError(f"{'.'.join(key)} holds no part, and so has no {word!r}.")
        if word == "name":
            raise ConfigError(f"to swap the whole part, write {'.'.join(key)} = [...].")
        names = {canonical(p.name): p.name for p in parameters_of(holder)}
        if word not in names:
            owner = key[-1] if isinstance(holder, Mapping) else name_of(holder)
            raise ConfigError(f"{owner}: {unknown('parameter', word, names.values())}")
        key.append(names[word])
        holder = entry_of(holder, names[word])
    return tuple(key)


def value_at(solver: Solver, key: Key) -> Any:
    if key[0] == "termination" and len(key) > 1:
        index, _ = _stop_with(solver, list(key[1:-1]), key[-1])
        return getattr(solver.termination[index], key[-1])
    return functools.reduce(entry_of, key, solver)


def parameters_of(holder: object) -> list[optcore.Parameter]:
    """What the next word of a key may name: a part's parameters, or a table's numbers."""
    if isinstance(holder, Mapping):
        return [optcore.Parameter(name=name, kind=float) for name in holder]
    return holder.parameters() if isinstance(holder, optcore.Component) else []


def entry_of(holder: Any, name: str) -> Any:
    return holder[name] if isinstance(holder, Mapping) else getattr(holder, name)


def with_values(solver: Solver, values: Mapping[Key, Any]) -> Solver:
    """Outer parts are swapped first. Parameters at one depth are set, and so checked, together."""
    for depth in sorted(set(map(len, values))):
        changes: dict[str, Any] = {}
        stops: dict[int, dict[str, Any]] = {}
        for key in [key for key in values if len(key) == depth]:
            if key[0] == "termination" and depth > 1:
                index, parameter = _stop_with(solver, list(key[1:-1]), key[-1])
                stops.setdefault(index, {})[parameter.name] = parameter.check(values[key])
                continue
            table = changes
            for name in key[:-1]:
                table = table.setdefault(name, {})
            table[key[-1]] = values[key]
        if stops:
            changed = enumerate(solver.termination)
            changes["termination"] = [_evolved(stop, stops.get(i, {})) for i, stop in changed]
        solver = solver.replace(**changes)
    return solver


def name_of(component: optcore.Component) -> str:
    return getattr(component, "name", type(component).__name__)


def _evolved(stop: optcore.Termination, values: dict[str, Any]) -> optcore.Termination:
    try:
        return attrs.evolve(stop, **values) if values else stop
    except (TypeError, ValueError) as error:
        raise ConfigError(str(error.args[0] if error.args else error)) from None


def _stop_with(solver: Solver, named: list[str], word: str) -> tuple[int, optcore.Parameter]:
    """The one stop that has the parameter, and has the name if one is given."""
    every = {
        f"{name_of(stop)}.{parameter.name}": (index, parameter)
        for index, stop in enumerate(solver.termination)
        for parameter in stop.parameters()
    }
    wanted = canonical(".".join([*named, word]))
    found = [name for name in every if wanted in (canonical(name), canonical(name).split(".")[-1])]
    if len(found) > 1:
        raise ConfigError(f'several stops have it. Name one, as in "termination.{found[0]}".')
    if not found:
        raise ConfigError(unknown("parameter of a stop", wanted, every))
    return every[found[0]]
