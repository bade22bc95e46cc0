"""Pickles of the calling script's objects, with digests that are the same in every session."""

import io
import re
import sys
import types
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]

from optcore_lab.user_code import origins
from optcore_lab.user_code.snapshot import names_in

_CLASS_TOKEN = re.compile("[0-9a-f]{32}")


class Pickled(NamedTuple):
    """`steady` is like `data`, but only good for a digest. `modules` are those it refers to."""

    data: bytes
    steady: bytes
    modules: set[str]


def pickled(value: object, whole: set[str] | None = None) -> Pickled:
    """What is defined in the modules `whole` is sent as it is now, rather than by its name."""
    added = (whole or set()) - cloudpickle.list_registry_pickle_by_value()
    for name in added:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        recorder = _Recorder(stream := io.BytesIO())
        recorder.dump(sorted(map(repr, value)) if type(value) in (set, frozenset) else value)  # type: ignore[call-overload]
        return Pickled(cloudpickle.dumps(value), stream.getvalue(), recorder.modules)
    finally:
        for name in added:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


class _Recorder(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules of the code that a pickle refers to, and keeps its bytes repeatable."""

    def __init__(self, file: io.BytesIO):
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, types.FunctionType) and value.__code__.co_filename[:6] == "<attrs":
            return str, (value.__name__,)  # made from the fields, and salted at random
        reduced = super().reducer_override(value)
        if isinstance(value, types.ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type | types.FunctionType) and reduced is NotImplemented:
            self.modules.add(value.__module__)
        elif isinstance(value, types.FunctionType):  # it may import some when it is called
            names = names_in(value.__code__)
            self.modules |= {name for name in names if origins.is_users(sys.modules.get(name))}
        elif isinstance(value, type):  # sent whole, under a token that is random in each process
            arguments = (a for a in reduced[1] if not _CLASS_TOKEN.fullmatch(str(a)))
            return (reduced[0], tuple(arguments), *reduced[2:])
        return reduced
