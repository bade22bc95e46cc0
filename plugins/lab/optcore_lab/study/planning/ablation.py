"""From the `[ablation]` of a study to the variants of its base."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import optcore
from optcore import ConfigError, Solver
from optcore.files import canonical, unknown
from optcore_lab.results import Ablation
from optcore_lab.study.parts import PARTS
from optcore_lab.study.planning.levels import Key, name_of, resolve, value_at, with_values
from optcore_lab.study.planning.methods import MethodFinder, describe
from optcore_lab.study.planning.settings import MAX_VARIANTS, listed, misplaced, text, within
from optcore_lab.study.session import PlannedMethod

DESIGN = optcore.Parameter(
    name="design", kind=str, default="one-at-a-time", choices=("one-at-a-time", "grid")
)
_KINDS = (*PARTS, "termination")

# A level's label, and its component, its stops or its parameter's value.
_Levels = dict[str, Any]


def expand(table: object, finder: MethodFinder) -> tuple[Ablation, list[PlannedMethod]]:
    """The ablation's structure and its methods, the base first."""
    if not isinstance(table, Mapping):
        raise ConfigError('expected one table, as in [ablation] with base = "lbfgs" below it.')
    entries = _by_key(table)
    if "base" not in entries:
        raise ConfigError('base is missing. Name the method to vary, as in base = "lbfgs".')
    with within("base"):
        label, base = finder.find(entries.pop("base"))
        if not isinstance(base, Solver):
            raise ConfigError(f"{label} is a peer, which has no parts to swap. List it in methods.")
    design = DESIGN.check(entries.pop("design", DESIGN.default))
    if not entries:
        raise ConfigError('nothing is varied. Add a line such as line_search = ["wolfe"].')
    factors: dict[Key, _Levels] = {}
    for typed, given in entries.items():
        with within(typed):
            if not (values := listed(given, MAX_VARIANTS, "levels")):
                raise ConfigError("the list is empty. Give something to try.")
            part, *words = typed.split(".")
            key = resolve(base, part, words)
            holds_parts = len(key) == 1 or isinstance(value_at(base, key), optcore.Component)
            factors[key] = (_swaps if holds_parts else _settings)(base, key, values)
    own = {key: next(iter(levels)) for key, levels in factors.items()}
    own_stops = any(key[0] == "termination" for key in factors)
    methods = []
    for choice in _choices(factors, design):
        changes = [f"{'.'.join(key)}={level}" for key, level in choice.items() if level != own[key]]
        name = ", ".join([label, *changes])
        with within(name):
            variant = with_values(base, {key: factors[key][level] for key, level in choice.items()})
            levels = {".".join(key): level for key, level in (own | choice).items()}
            methods.append(finder.plan(name, variant, levels, own_stops=own_stops))
    labels = {".".join(key): list(levels) for key, levels in factors.items()}
    return Ablation(label, design, labels), methods


def _by_key(table: Mapping[str, Any]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for typed, value in _flattened(table):
        head, *words = map(canonical, typed.split("."))
        head = head.replace("-", "_")
        if head not in (*_KINDS, *(() if words else ("base", "design"))):
            raise ConfigError(unknown("key", typed, ["base", "design", *_KINDS]) + misplaced(typed))
        if (key := ".".join([head, *words])) in entries:
            raise ConfigError(f"the key {key!r} is given twice; keep one.")
        entries[key] = value
    return entries


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads direction.order = [4, 5] as a table, unless the key is in quotes."""
    for key, value in table.items():
        if canonical(str(key)) != "base" and _holds_levels(value):
            yield from ((f"{key}.{name}", values) for name, values in _flattened(value))
        else:
            yield str(key), value


def _holds_levels(value: object) -> bool:
    if not isinstance(value, Mapping) or isinstance(_entry(value, "name"), str):
        return False
    return any(isinstance(inner, list | range) or _holds_levels(inner) for inner in value.values())


def _entry(table: Mapping[str, Any], wanted: str) -> Any:
    return next((value for key, value in table.items() if canonical(str(key)) == wanted), None)


def _swaps(base: Solver, key: Key, specs: list[Any]) -> _Levels:
    """Parts, or for `termination` stops and lists of stops."""
    own = value_at(base, key)
    levels = {_joined(map(name_of, listed(own))): own}
    for spec in specs:
        label = None
        if isinstance(spec, Mapping) and any(canonical(str(k)) == "label" for k in spec):
            label = text(_entry(spec, "label"), "label")
            spec = {k: value for k, value in spec.items() if canonical(str(k)) != "label"}
        value = value_at(with_values(base, {key: spec}), key)
        if any(_same(value, level) for level in levels.values()):
            continue
        if label is None:
            parts = listed(value)
            label = _joined(map(_as_typed, parts, listed(spec) or [spec]))
            label = _joined(map(describe, parts)) if label in levels else label
            label = _numbered(label, levels) if not isinstance(spec, str | Mapping) else label
        if label in levels:
            raise ConfigError(f"two levels are called {label!r}. Give each its own label.")
        levels[label] = value
    return levels


def _as_typed(part: optcore.Component, spec: object) -> str:
    """Its name, with those parameters that the study spells out."""
    typed = spec if isinstance(spec, Mapping) else {}
    given = {key: value for key, value in typed.items() if canonical(str(key)) != "name"}
    return describe({"name": name_of(part)} | given)


def _joined(labels: Iterator[str]) -> str:
    return " + ".join(labels)


def _settings(base: Solver, key: Key, values: list[Any]) -> _Levels:
    levels: _Levels = {}
    for solver in [base, *(with_values(base, {key: value}) for value in values)]:
        value = value_at(solver, key)
        if not any(_same(value, level) for level in levels.values()):
            levels[_numbered(describe(value), levels)] = value
    return levels


def _numbered(label: str, taken: _Levels) -> str:
    """Two lambdas, or two long arrays, look alike."""
    numbered = (f"{label} #{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([label], numbered) if name not in taken)


def _same(first: Any, second: Any) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # arrays, which compare entry by entry
        return isinstance(first, np.ndarray) and np.array_equal(first, second)


def _choices(factors: dict[Key, _Levels], design: str) -> list[dict[Key, str]]:
    sizes = [len(levels) for levels in factors.values()]
    count = math.prod(sizes) if design == "grid" else 1 + sum(sizes) - len(sizes)
    if count > MAX_VARIANTS:
        raise ConfigError(
            f"this makes {count} variants, counting the base's own levels, and the limit is "
            f'{MAX_VARIANTS}. Drop some levels, or use design = "one-at-a-time".'
        )
    if design == "grid":
        return [dict(zip(factors, c, strict=True)) for c in itertools.product(*factors.values())]
    return [{}, *({key: level} for key, levels in factors.items() for level in list(levels)[1:])]
