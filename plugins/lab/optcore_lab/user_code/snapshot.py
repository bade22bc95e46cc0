"""The state of the user's code at one moment, so that every run can start from it.

Going back to it in place costs no second import, and keeps what libraries have compiled. The state
is whatever the user's functions can reach by name: globals, closures, containers, arrays, instances
of their classes, and random generators, also those inside a library's objects.
"""

import collections
import decimal
import functools
import gc
import inspect
import io
import operator
import os
import random
import sys
import types
import zlib
from array import ArrayType
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from optcore_lab.user_code import origins

_LARGEST_COPY = 2**24  # bytes; of a larger array, only a checksum is kept
_DEEPEST_IN_LIBRARY = 5  # steps into a library's object, in search of generators and user's code
_ATOMS = frozenset({int, float, complex, bool, str, bytes, type(None), types.CodeType})
_CACHE = type(functools.cache(len))
_CODE = (type, types.ModuleType, types.FunctionType)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random, types.GeneratorType)
_UNSET = object()


class Snapshot:
    """The state of `modules`, of what `objects` lead to, and of the process's own settings."""

    def __init__(self, modules: Iterable[types.ModuleType], objects: Iterable[object] = ()):
        self._undo: list[Callable[[], bool]] = []  # each says whether it found a change
        self._caches: list[tuple[Any, int]] = []
        self._lost = False
        self._seen: dict[int, tuple[object, int]] = {}
        self._pending = [(each, 0) for each in objects]
        for module in modules:
            self._keep_dict(vars(module))
            self._reach(filter(callable, vars(module).values()))
        self._keep_settings()
        while self._pending:
            self._visit(*self._pending.pop())
        self._seen.clear()

    def restore(self) -> bool:
        """Go back, and say whether that was possible. If not, only a new import will do."""
        changed = any([undo() for undo in self._undo])  # noqa: C419 (all must run)
        for cache, size in self._caches:
            # What was cached since may depend on what has just been undone, or be a used generator.
            if cache.cache_info().currsize != size and (changed or _holds_generator(cache)):
                cache.cache_clear()
                self._lost |= size > 0
        return not self._lost

    def _reach(self, values: Iterable[object], depth: int = 0) -> None:
        self._pending += [(value, depth) for value in list(values) if type(value) not in _ATOMS]

    def _visit(self, value: Any, depth: int) -> None:
        """`depth` counts the steps within a library's object, whose own state is left alone."""
        if self._seen.get(id(value), (None, _DEEPEST_IN_LIBRARY + 1))[1] <= depth:
            return
        self._seen[id(value)] = value, depth
        kind = type(value)  # not isinstance, which would wake a lazy proxy
        if issubclass(kind, types.ModuleType) or self._keep_generator(value):
            return
        if kind is types.FunctionType:
            self._visit_function(value, depth)
        elif issubclass(kind, type):
            if _is_users_class(value):
                self._keep_attributes(value, lambda: list(vars(value)))
                self._reach(value.__bases__)
        elif _is_users_class(kind) or (kind is types.SimpleNamespace and not depth):
            self._keep_contents(value)
            slots = [
                k for c in kind.__mro__ for k, v in vars(c).items() if inspect.ismemberdescriptor(v)
            ]
            self._keep_attributes(value, lambda: [*getattr(value, "__dict__", ()), *slots])
            self._reach([kind])
        elif kind in (functools.partial, types.MethodType, staticmethod, classmethod, property):
            self._reach(gc.get_referents(value), depth)
        elif depth or not self._keep_contents(value):
            if kind is _CACHE and not depth:
                self._caches.append((value, value.cache_info().currsize))
            self._reach(gc.get_referents(value), depth + 1)

    def _visit_function(self, function: types.FunctionType, depth: int) -> None:
        cells = function.__closure__ or ()
        if not origins.is_users_file(function.__code__.co_filename):
            self._reach([*cells, vars(function)], depth + 1)
            return
        for cell in cells:
            self._keep_attributes(cell, lambda: ["cell_contents"])
        self._reach([function.__defaults__, function.__kwdefaults__, vars(function)])
        names, spaces = names_in(function.__code__), [function.__globals__]
        spaces += [vars(m) for m in map(sys.modules.get, names) if origins.is_users(m)]
        for space in spaces:  # which grows, as `params.rng` leads into another module
            self._keep_dict(space)
            found = [space[name] for name in names if name in space]
            self._reach(found)
            inner = (vars(value) for value in found if origins.is_users(value))
            spaces += [each for each in inner if all(each is not known for known in spaces)]

    def _keep_contents(self, value: Any) -> bool:
        """Keep a container or an array, and say whether it was one."""
        kind = type(value)
        if issubclass(kind, dict):
            self._keep_dict(value)
            self._reach(dict.values(value))
        elif issubclass(kind, list | set | collections.deque):
            refill = value.update if issubclass(kind, set) else value.extend
            self._keep(lambda: list(value), lambda was: (value.clear(), refill(was)), _identical)
            self._reach(value)
        elif issubclass(kind, ArrayType | bytearray):
            self._keep(lambda: value[:], lambda was: value.__setitem__(slice(None), was))
        elif issubclass(kind, tuple | frozenset):
            self._reach(value)
        elif issubclass(kind, np.ndarray):
            self._keep_array(value)
        else:
            # Python's own iterators cannot be wound back.
            is_iterator = issubclass(kind, Iterator) and not issubclass(kind, io.IOBase)
            self._lost |= is_iterator and not _is_users_class(kind)
            return False
        return True

    def _keep(
        self,
        read: Callable[[], Any],
        write: Callable[[Any], object],
        same: Callable[[Any, Any], bool] = operator.eq,
    ) -> None:
        was = read()

        def undo() -> bool:
            if changed := not same(read(), was):
                write(was)
            return changed

        self._undo.append(undo)

    def _keep_dict(self, table: dict[Any, Any]) -> None:
        def write(was: dict[Any, Any]) -> None:
            for key in table.keys() - was.keys():
                del table[key]
            for key, value in was.items():  # not `update`, which adds in a Counter
                table[key] = value

        if -id(table) not in self._seen:
            self._seen[-id(table)] = table, 0
            self._keep(lambda: dict(table), write, _same_entries)

    def _keep_attributes(self, owner: Any, names: Callable[[], list[str]]) -> None:
        base: Any = type if isinstance(owner, type) else object  # which gets past a frozen class

        def read() -> dict[str, Any]:
            own = getattr(owner, "__dict__", {})
            return {
                name: own[name] if name in own else _slot(owner, name)
                for name in names()
                if name[:2] != "__" or name == "__call__"
            }

        def write(was: dict[str, Any]) -> None:
            now = read()
            for name in now.keys() | was.keys():
                if (value := was.get(name, _UNSET)) is now.get(name, _UNSET):
                    continue
                try:
                    if value is _UNSET:
                        base.__delattr__(owner, name)
                    else:
                        base.__setattr__(owner, name, value)
                except (AttributeError, TypeError):  # as for a compiled base class
                    self._lost = True

        self._keep(read, write, _same_entries)
        self._reach(read().values())

    def _keep_array(self, array: np.ndarray[Any, Any]) -> None:
        def checksum() -> int:
            return zlib.crc32(np.asarray(array).ravel("K").view(np.uint8).data)

        def lose(_: object) -> None:
            self._lost = True

        if array.flags.writeable and not array.dtype.hasobject and type(array) is not np.memmap:
            copy = array.copy() if array.nbytes <= _LARGEST_COPY else None
            self._keep(checksum, lose if copy is None else lambda _: np.copyto(array, copy))

    def _keep_generator(self, value: Any) -> bool:
        """Keep a source of random numbers, and say whether it was one."""
        kind, torch = type(value), sys.modules.get("torch")
        if issubclass(kind, np.random.Generator):
            self._reach([value.bit_generator])
        elif issubclass(kind, np.random.BitGenerator):
            self._keep(lambda: value.state, lambda was: setattr(value, "state", was), _same_state)
            self._reach([getattr(value, "seed_seq", None)])
        elif kind is np.random.SeedSequence:  # which counts the generators that it has spawned
            self._keep(lambda: value.state, lambda was: value.__init__(**was), _same_state)
        elif issubclass(kind, np.random.RandomState):
            self._keep(lambda: value.get_state(legacy=False), value.set_state, _same_state)
        elif issubclass(kind, random.Random) and not issubclass(kind, random.SystemRandom):
            self._keep(value.getstate, value.setstate)
        elif torch and kind is torch.Generator:
            self._keep(value.get_state, value.set_state, torch.equal)
        elif kind is types.BuiltinMethodType:  # as after `normal = rng.normal`
            self._reach([value.__self__], 1)
        else:
            return False
        return True

    def _keep_settings(self) -> None:
        self._reach([random.random, np.random.random])  # methods of the global generators
        if torch := sys.modules.get("torch"):
            self._reach([torch.default_generator])
        self._keep(np.geterr, lambda was: np.seterr(**was))
        self._keep(os.getcwd, os.chdir)
        self._keep(
            lambda: decimal.getcontext().prec,
            lambda was: setattr(decimal.getcontext(), "prec", was),
        )


def names_in(code: types.CodeType) -> set[str]:
    """The globals, attributes and modules that the code mentions."""
    inner = (names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _holds_generator(cache: object) -> bool:
    """Whether a result in the cache is a source of random numbers, or has one close at hand."""
    found = [cache]
    for _ in range(_DEEPEST_IN_LIBRARY):
        found = [v for v in gc.get_referents(*found) if not issubclass(type(v), _CODE)]
        if any(issubclass(kind, _GENERATORS) for kind in set(map(type, found))):
            return True
    return False


def _is_users_class(cls: type) -> bool:
    name = str(vars(cls).get("__module__", "builtins"))
    return name == "__main__" or name not in sys.modules or origins.is_users(sys.modules[name])


def _slot(owner: object, name: str) -> object:
    try:
        return object.__getattribute__(owner, name)
    except (AttributeError, ValueError):  # the second is from an empty cell
        return _UNSET


def _identical(first: Any, second: Any) -> bool:
    return len(first) == len(second) and all(map(operator.is_, first, second))


def _same_entries(first: dict[Any, Any], second: dict[Any, Any]) -> bool:
    return len(first) == len(second) and all(second.get(k, _UNSET) is v for k, v in first.items())


def _same_state(first: Any, second: Any) -> bool:
    if isinstance(first, dict):
        return all(_same_state(value, second[key]) for key, value in first.items())
    return bool(np.array_equal(first, second) if isinstance(first, np.ndarray) else first == second)
