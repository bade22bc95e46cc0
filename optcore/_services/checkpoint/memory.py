"""A component's memory as JSON data and arrays, so that loading it runs no code."""

import collections
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

import attrs
import numpy as np

from optcore._contract.components import Component, Context, Memory, within
from optcore._contract.errors import ConfigError
from optcore._contract.kernels import Kernels

_SEQUENCES = {"list": list, "tuple": tuple, "deque": collections.deque}
Known = Mapping[str, object]


def references(parts: Iterable[Component], context: Context) -> dict[str, object]:
    """What a memory may hold and a checkpoint only names."""
    known: dict[str, object] = {"context": context, "kernels": context.kernels}
    for part in parts:
        for label, component in within(part, part.kind):
            known |= {label: component, f"{label}()": cast(Any, component).__call__}
    return known


def dump(value: Any, arrays: dict[str, Any], known: Known | None = None) -> Any:
    """JSON data that describes `value`, whose arrays are added to `arrays`."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiub":
        key = f"a{len(arrays)}"
        arrays[key] = value
        return {"array" if isinstance(value, np.ndarray) else "scalar": key}
    if value is None or isinstance(value, int | float | str):
        return value
    if type(value) in _SEQUENCES.values():
        items = [dump(item, arrays, known) for item in value]
        return {type(value).__name__: items, "maxlen": getattr(value, "maxlen", None)}
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {"dict": {key: dump(item, arrays, known) for key, item in value.items()}}
    if isinstance(value, Context) and known and value is not known["context"]:
        return {"rescaled": dump(_changes(value, known["context"]), arrays)}
    if _comes_from_start(value):
        same = (k for k, v in (known or {}).items() if v is value or (callable(v) and v == value))
        return {"fresh": next(same, True)}
    if not attrs.has(type(value)):
        raise ConfigError(
            f"{repr(value)[:80]} cannot be put in a checkpoint. A component's start must return "
            "an attrs class of arrays, numbers and lists of them."
        )
    cls = type(value)
    fields = {key: dump(getattr(value, name), arrays, known) for key, name in _stored(cls).items()}
    about = {"version": getattr(value, "version", 1), "class": _name(cls), "module": cls.__module__}
    return about | {"fields": fields}


def restore(data: Any, fresh: Any, arrays: Any, known: Known | None = None) -> Any:
    """What `dump` described, built on the `fresh` value that a new `start` gave."""
    if not isinstance(data, dict):
        return data
    if "array" in data:
        return arrays[data["array"]]
    if "scalar" in data:
        return arrays[data["scalar"]][()]
    if "rescaled" in data and known:
        return attrs.evolve(cast(Context, known["context"]), **_plain(data["rescaled"], arrays))
    if "fresh" in data:
        named = (known or {}).get(data["fresh"], fresh)
        part = getattr(named, "__self__", None)
        if isinstance(fresh, Memory) and isinstance(part, Component) and known:
            return cast(Any, part).start(known["context"])  # it may have gained a memory since
        return named
    if "dict" in data:
        starts = fresh if isinstance(fresh, dict) else {}
        return {k: restore(item, starts.get(k), arrays, known) for k, item in data["dict"].items()}
    if "fields" in data:
        return _filled(data, _instance(data, fresh), arrays, known)
    kind = next(kind for kind in _SEQUENCES if kind in data)
    olds = iter(fresh if type(fresh) in _SEQUENCES.values() else ())
    items = [restore(item, next(olds, None), arrays, known) for item in data[kind]]
    return collections.deque(items, data["maxlen"]) if kind == "deque" else _SEQUENCES[kind](items)


def restore_part(data: Any, fresh: Any, arrays: Any, known: Known) -> Any:
    """The same for what a part's own `start` gave, whose class may have changed since."""
    if isinstance(data, dict) and "fields" in data:
        return _filled(data, fresh, arrays, known)
    return fresh


def _changes(context: Context, original: object) -> dict[str, Any]:
    """The fields in which `Context.rescale` has made it differ."""
    fields = attrs.asdict(context, recurse=False)
    return {name: value for name, value in fields.items() if value is not getattr(original, name)}


def _filled(data: dict[str, Any], memory: Any, arrays: Any, known: Known | None) -> Any:
    if _comes_from_start(memory):  # the part no longer remembers anything
        return memory
    names = _stored(type(memory)) if attrs.has(type(memory)) else {}
    if data["version"] < getattr(memory, "version", 1):
        if isinstance(memory, Memory) and memory.migrate(data["version"], _plain(data, arrays)):
            return memory
        if data["fields"].keys() < names.keys():
            return memory  # it has only gained fields, but the old ones may mean something else now
    if data["version"] != getattr(memory, "version", 1) or data["fields"].keys() - names.keys():
        raise ConfigError(f"it holds another version of the memory {type(memory).__name__}")
    for key, item in data["fields"].items():
        value = restore(item, getattr(memory, names[key]), arrays, known)
        object.__setattr__(memory, names[key], value)
    return memory


def _plain(data: Any, arrays: Any) -> Any:
    """What `dump` described, with a table for each memory, so that it needs none of the classes."""
    if not isinstance(data, dict):
        return data
    if (table := data.get("fields", data.get("dict"))) is not None:
        return {key: _plain(item, arrays) for key, item in table.items()}
    if kind := next((kind for kind in _SEQUENCES if kind in data), None):
        return [_plain(item, arrays) for item in data[kind]]
    return restore(data, None, arrays)


def _instance(data: dict[str, Any], fresh: Any) -> Any:
    """`fresh`, unless the memory was made in mid-run, from a class that is already loaded."""
    name = data.get("class")
    namesakes = [cls for cls in _subclasses(Memory) if _name(cls) == name and attrs.has(cls)]
    # The module only tells namesakes apart, so that a class may move.
    classes = [cls for cls in namesakes if cls.__module__ == data["module"]] or namesakes
    if not classes or isinstance(fresh, tuple(classes)):
        return fresh
    memory = object.__new__(classes[-1])
    for field in attrs.fields(classes[-1]):
        value: Any = None if field.default is attrs.NOTHING else field.default
        if type(value) is attrs.Factory:
            value = None if value.takes_self else value.factory()
        object.__setattr__(memory, field.name, value)
    return memory


def _stored(cls: type) -> dict[str, str]:
    """The key of each field that is stored, and its attribute."""
    marks = {field.name: field.metadata.get("checkpoint", True) for field in attrs.fields(cls)}
    return {mark if isinstance(mark, str) else name: name for name, mark in marks.items() if mark}


def _name(cls: type) -> str:
    package = cls.__module__.partition(".")[0]
    return f"{package}:{vars(cls).get('stored_as', cls.__qualname__)}"


def _subclasses(cls: type) -> Iterator[type]:
    for child in list[type](cls.__subclasses__()):
        yield child
        yield from _subclasses(child)


def _comes_from_start(value: object) -> bool:
    """Whether it holds nothing that changes in a run. A closure might, so it does not count."""
    if hasattr(value, "__code__") and not hasattr(value, "__self__"):
        return not getattr(value, "__closure__", None)
    return isinstance(getattr(value, "__self__", value), Component | Context | Kernels)
