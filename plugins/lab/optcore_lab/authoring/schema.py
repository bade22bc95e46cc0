"""A JSON Schema for configs and studies, from the components that a registry offers.

It knows the standard spelling of each name; optcore itself also forgives case and `_` for `-`.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote

import optcore
from optcore.files import canonical, unknown
from optcore_lab import hookspecs
from optcore_lab.display import catalogue
from optcore_lab.study.parts import PARTS
from optcore_lab.study.planning import ablation, settings
from optcore_lab.user_code.plugin_files import COMPONENT_HOOKS

Schema = dict[str, Any]

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_TEXT: Schema = {"type": "string"}
_QUALIFIED: Schema = {"type": "string", "pattern": "^[^:]+:.+$"}  # plugin:name
_CONFIG_FILE: Schema = {"type": "string", "pattern": r"\.(toml|json)$"}


def build_schema(registry: optcore.Registry, of: str | None = None) -> Schema:
    """The schema of a "config", of a "study", or of either."""
    roots = ["config", "study"]
    if of is not None:
        if canonical(of) not in roots:
            raise optcore.ConfigError(unknown("kind of file", of, roots))
        roots = [canonical(of)]
    definitions = _components(registry) | _config(registry)
    if "study" in roots:
        definitions |= _study(registry)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",  # the draft that most editors read
        "title": f"optcore {' or '.join(roots)}",
        "allOf" if of else "anyOf": [_ref(root) for root in roots],
        "definitions": definitions,
    }


def _components(registry: optcore.Registry) -> dict[str, Schema]:
    """For each kind: a name, or a table whose parameters suit its name if it has one."""
    definitions: dict[str, Schema] = {}
    for kind in COMPONENT_HOOKS:
        classes = {entry.name: entry.value for entry in registry.entries(kind)}
        needed = {n: [p.name for p in c.parameters() if p.required] for n, c in classes.items()}
        for name, cls in classes.items():
            parameters = {p.name: _parameter(p) for p in cls.parameters()}
            definitions[f"{kind}.{name}"] = _table(
                {"name": _TEXT, "label": _TEXT} | parameters,
                patternProperties=_below(p.name for p in cls.parameters() if catalogue.nests(p)),
            )
        table = {
            "type": "object",
            "properties": {"name": {"anyOf": [_names(classes), _QUALIFIED]}},
            "allOf": [
                _when("name", name, _named(name, cls, registry) | {"required": needed[name]})
                for name, cls in classes.items()
            ]
            or [{}],
        }
        alone = _names({name: cls for name, cls in classes.items() if not needed[name]})
        definitions[f"labelled-{kind}"] = {"anyOf": [alone, _QUALIFIED, table]}
        # Only the levels of an ablation have labels.
        definitions[kind] = {"allOf": [_ref(f"labelled-{kind}")], "properties": {"label": False}}
    definitions["stop"] = {"allOf": [_ref("termination")], "required": ["name"]}
    return definitions


def _named(name: str, cls: type[optcore.Component], registry: optcore.Registry) -> Schema:
    """A table with that name: its inner parts are the default ones, unless they are named too."""
    schema: Schema = {"allOf": [_ref(f"{cls.kind}.{name}")]}
    if any(map(catalogue.nests, cls.parameters())):
        with contextlib.suppress(optcore.ConfigError):  # an inner part's plugin is not here
            if (default := catalogue.with_defaults(cls, registry)) is not None:
                schema["properties"] = _changes(catalogue.nested(default), registry)
    return schema


def _changes(parts: Mapping[str, optcore.Component], registry: optcore.Registry) -> Schema:
    """For each key, a table without a name changes the parameters of the part that is there."""
    return {
        key: {
            "if": {"required": ["name"]},
            "else": {
                "allOf": [_ref(f"{part.kind}.{part.name}")],
                "properties": _changes(catalogue.nested(part), registry),
            },
        }
        for key, part in parts.items()
        if any(entry.value is type(part) for entry in registry.entries(part.kind))
    }


def _config(registry: optcore.Registry) -> dict[str, Schema]:
    methods = {entry.name: entry.value for entry in registry.entries("method")}
    whole = {"required": list(PARTS), "properties": {p: {"required": ["name"]} for p in PARTS}}
    rules = [{"if": {"anyOf": [{"required": ["base"]}, {"required": ["name"]}]}, "else": whole}]
    for name in methods:
        with contextlib.suppress(optcore.ConfigError):  # one whose plugins are not all here
            base = optcore.Solver.from_config({"base": name}, registry=registry)
            changes = _changes({part: getattr(base, part) for part in PARTS}, registry)
            rules.append(_when("base", name, {"properties": changes}))
    keys = {"$schema": _TEXT, "base": _ref("method")} | _parts()
    return {
        "method": {"anyOf": [_names(methods), _QUALIFIED]},
        "parts-suit-base": {"allOf": rules},
        "config": _table(keys, allOf=[_ref("parts-suit-base")], patternProperties=_below(PARTS)),
    }


def _study(registry: optcore.Registry) -> dict[str, Schema]:
    peers = {name: peer for name, _, peer in hookspecs.offered(registry, "peer")}
    own = [_ref("method"), _CONFIG_FILE]
    named = {"anyOf": [*own, _names(peers)]}
    keys = {"label": _TEXT, "base": named, "name": named} | _parts()
    changed = _table(keys, allOf=[_ref("parts-suit-base")], patternProperties=_below(PARTS))
    problems = [entry.name for entry in registry.entries("problem")]
    problem = {"anyOf": [_enum(problems), {"type": "string", "pattern": r"[*?\[]|\.py(:|$)"}]}
    sizes, starts = _some({"type": "integer", "minimum": 1}), _some({"type": "number"}, 1)
    # Any other key is an argument of the problem's builder.
    sized = _table(
        {"name": _ref("problem"), "n": sizes, "start": starts}, additionalProperties=True
    )
    swaps = {
        # TOML reads an unquoted direction.order = [4, 5] as a table of lists.
        part: {"anyOf": [_some(_ref(f"labelled-{part}")), _ref("lists")]}
        for part in PARTS
    }
    swaps["termination"] = {"anyOf": [_some(_some(_ref("labelled-termination"))), _ref("lists")]}
    lists = {
        "type": "object",
        "additionalProperties": {"anyOf": [{"type": "array"}, _ref("lists")]},
    }
    dotted, deeper = _dotted(registry)
    design = {"base": {"anyOf": [*own, _ref("changed")]}, "design": _parameter(ablation.DESIGN)}
    sections = {
        "problems": _some({"anyOf": [_ref("problem"), sized | {"required": ["name"]}]}),
        "gtol": _some(_parameter(settings.GTOL), 1),
        "exclude": _some(_TEXT),
        "methods": _some({"anyOf": [named, _ref("changed")]}),
        "ablation": _table(design | swaps | dotted, required=["base"], patternProperties=deeper),
        "files": _some(_TEXT),
        "printed": _some({"type": "object", "required": ["methods", "measure"]}),
    }
    study = _table(
        {"$schema": _TEXT}
        | {name: sections.get(name, {}) for name in settings.SECTIONS}
        | {setting.name: _parameter(setting) for setting in settings.SETTINGS},
        required=["problems"],
        anyOf=[{"required": ["methods"]}, {"required": ["ablation"]}],
    )
    return {"problem": problem, "changed": changed, "lists": lists, "study": study}


def _dotted(registry: optcore.Registry) -> tuple[Schema, Schema]:
    """An ablation's keys such as "direction.inner.memory", and patterns for those further in."""
    offered = {
        kind: [p for entry in registry.entries(kind) for p in entry.value.parameters()]
        for kind in COMPONENT_HOOKS
    }
    places = {kind: [kind] for kind in COMPONENT_HOOKS}
    for kind, parameters in offered.items():
        for parameter in parameters:
            if inner := catalogue.nests(parameter):
                places[inner].append(f"{kind}.{parameter.name}")
    varied: dict[str, list[Schema]] = {}
    deeper: Schema = {}
    for kind, parameters in offered.items():
        for place, parameter in itertools.product(dict.fromkeys(places[kind]), parameters):
            key, inner = f"{place}.{parameter.name}", catalogue.nests(parameter)
            level = _ref(f"labelled-{inner}") if inner else _parameter(parameter)
            options = varied.setdefault(key, [])
            options += [] if level in options else [level]
            if inner and place != kind:
                deeper |= _below([key])
    return {key: _some({"anyOf": options}) for key, options in varied.items()}, deeper


def _below(keys: Iterable[str]) -> Schema:
    """Patterns that admit any quoted dotted key under these; optcore itself checks the rest."""
    return {"^" + f"{key}.".replace(".", r"\."): {} for key in keys}


def _parts() -> Schema:
    return {part: _ref(part) for part in PARTS} | {"termination": _some(_ref("stop"), 1)}


def _parameter(parameter: optcore.Parameter) -> Schema:
    notes: Schema = {"description": "; ".join(filter(None, [parameter.doc, parameter.allowed]))}
    if isinstance(parameter.default, bool | int | float | str):
        notes["default"] = _plain(parameter.default)
    if parameter.kind is optcore.Termination:
        return notes | _some(_ref("stop"), 1)
    if kind := catalogue.nests(parameter):
        unset = [{"type": "null"}] if parameter.default is None and not parameter.required else []
        return notes | {"anyOf": [_ref(kind), *unset]}
    if parameter.kind not in _TYPES:
        return notes
    choices = list(parameter.choices)
    bounds = {key: getattr(parameter, field) for field, key in _BOUNDS.items()}
    options: list[Schema] = []
    # Words stand beside a range of numbers; any other choices are all that is allowed.
    if not choices or (parameter.kind is not str and all(isinstance(c, str) for c in choices)):
        finite = {key: b for key, b in bounds.items() if b is not None and math.isfinite(b)}
        options.append({"type": _TYPES[parameter.kind]} | finite)
        choices += [b for b in (parameter.ge, parameter.le) if b in (math.inf, -math.inf)]
    elif math.inf in choices:  # TOML's own inf, for which JSON has no word
        options.append({"type": "number", "minimum": 1e308})
    if choices:
        options.append({"enum": [_plain(choice) for choice in choices]})
    if parameter.default is None and not parameter.required:
        options.append({"type": "null"})
    return notes | (options[0] if len(options) == 1 else {"anyOf": options})


def _plain(value: object) -> object:
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _names(offered: Mapping[str, Any]) -> Schema:
    options = [{"const": name, "description": catalogue.summary(v)} for name, v in offered.items()]
    return {"anyOf": options or [False]}


def _enum(names: Iterable[str]) -> Schema | bool:
    return {"enum": unique} if (unique := sorted(set(names))) else False


def _table(properties: Schema, **more: Any) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False, **more}


def _some(item: Schema, least: int = 0) -> Schema:
    """One, or a list of them."""
    return {"anyOf": [item, {"type": "array", "items": item, "minItems": least}]}


def _when(key: str, value: str, then: Schema) -> Schema:
    return {"if": {"properties": {key: {"const": value}}, "required": [key]}, "then": then}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{quote(name.replace('~', '~0').replace('/', '~1'))}"}
