"""What a script's `Problem` objects depend on besides themselves, and taking it to the workers.

That is the script's own modules, with the values that it has given their globals, and its
settings of libraries. What cannot be taken along shows when a worker's f(x0) is compared.
"""

import contextlib
import decimal
import importlib
import os
import pickle
import random
import sys
import types
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from optcore_lab.study.reuse.fingerprint import Sources, digest
from optcore_lab.study.reuse.pickling import pickled
from optcore_lab.study.session import Caller
from optcore_lab.user_code import origins
from optcore_lab.user_code.importing import Importer

_JAX_DEFAULTS = {
    "jax_enable_x64": False,
    "jax_debug_nans": False,
    "jax_default_matmul_precision": None,
    "jax_default_prng_impl": "threefry2x32",
    "jax_threefry_partitionable": None,  # its default differs between versions
}
# A module's name, that of a class or function in it or "", and that of an attribute.
_Place = tuple[str, str, str]


def capture(modules: Iterable[str], sources: Sources) -> tuple[Caller, str]:
    """The state that goes with pickles which refer to `modules`, and its digest."""
    importer, pending = Importer(), set(modules)
    code: dict[str, bytes] = {}
    values: dict[_Place, object] = {}
    digests: dict[_Place, str] = {}
    libraries, seen = set[str](), set[str]()
    for name, module in list(sys.modules.items()):
        if origins.is_users(module) and module.__spec__:  # where this process found them
            importer.bundle.locations[name] = location = origins.location_of(module.__spec__)
            with contextlib.suppress(OSError):  # a namespace package has no file
                importer.source(location)
    while pending := pending - seen:
        seen |= pending
        found, more = importer.reached(pending - {"__main__"})
        libraries |= more
        for place, value in _globals(found.keys() - code.keys()):
            with contextlib.suppress(
                Exception
            ):  # such as a lock: the worker's import makes its own
                parcel = pickled(value)
                values[place], digests[place] = value, digest(parcel.steady)
                pending |= parcel.modules
        code |= found
    bundle, tops = importer.bundle, {name.partition(".")[0] for name in code}
    bundle.locations = {n: p for n, p in bundle.locations.items() if n.partition(".")[0] in tops}
    bundle.sources = {
        p: bundle.sources[p] for p in bundle.locations.values() if p in bundle.sources
    }
    generators = random.getstate(), np.random.get_state()
    caller = Caller(bundle, _settings(), digests, pickled(values).data, pickle.dumps(generators))
    own = sources.of_code(dict(sorted(code.items())), libraries, importer)
    return caller, digest(own, caller.settings, sorted(digests.items()))


def adopt(caller: Caller) -> None:
    """Give this process that state. An importer must be serving the caller's bundle."""
    _apply(caller.settings)
    for (module, cls, name), value in pickle.loads(caller.values).items():
        owner = importlib.import_module(module)
        owner = getattr(owner, cls) if cls else owner
        with contextlib.suppress(Exception):  # an equal value stays, as others may refer to it
            if digest(pickled(getattr(owner, name)).steady) == caller.digests[module, cls, name]:
                continue
        setattr(owner, name, value)
    python, numpy = pickle.loads(caller.generators)
    random.setstate(python)
    np.random.set_state(numpy)


def _globals(modules: Iterable[str]) -> Iterator[tuple[_Place, object]]:
    """The data of those that are loaded, and of the classes and functions that they define."""
    for module in sorted(set(modules) & sys.modules.keys()):
        for name, value in list(vars(sys.modules[module]).items()):
            if name.startswith(("__", "@")) or isinstance(value, types.ModuleType):
                continue
            if not _is_defined(value, module, name):
                yield (module, "", name), value
            else:
                yield from (((module, name, key), item) for key, item in _attributes(value))


def _attributes(owner: object) -> Iterator[tuple[str, object]]:
    """The data of a class or a function. Names like `__doc__` or `_member_map_` are Python's."""
    if isinstance(owner, type):
        for key, item in vars(owner).items():
            is_pythons = key[0] == key[-1] == "_"
            if not (is_pythons or hasattr(item, "__get__") or isinstance(item, owner)):
                yield key, item
    elif isinstance(owner, types.FunctionType):
        yield from ((key, item) for key, item in vars(owner).items() if key[:2] != "__")
        for key in ("__defaults__", "__kwdefaults__"):
            if defaults := getattr(owner, key):
                yield key, defaults


def _is_defined(value: object, module: str, name: str) -> bool:
    is_here = callable(value) and getattr(value, "__module__", None) == module
    return is_here and getattr(value, "__qualname__", None) in (name, "<lambda>")


def _settings() -> dict[str, Any]:
    """Those that change what a function returns."""
    context = decimal.getcontext()
    settings: dict[str, Any] = {"numpy": np.geterr(), "decimal": [context.prec, context.rounding]}
    actions = (f[0] for f in warnings.filters if f[1] is None and issubclass(RuntimeWarning, f[2]))
    settings["warnings are errors"] = next(actions, "") == "error"
    settings["recursion"] = sys.getrecursionlimit()
    if jax := sys.modules.get("jax"):
        found = {key: getattr(jax.config, key, None) for key in _JAX_DEFAULTS}
        settings["jax"] = {
            key: v for key, v in found.items() if v not in (None, _JAX_DEFAULTS[key])
        }
    if (torch := sys.modules.get("torch")) and torch.get_default_dtype() != torch.float32:
        settings["torch"] = str(torch.get_default_dtype()).removeprefix("torch.")
    if (mpmath := sys.modules.get("mpmath")) and mpmath.mp.prec != sys.float_info.mant_dig:
        settings["mpmath"] = mpmath.mp.prec
    return settings


def _apply(settings: dict[str, Any]) -> None:
    np.seterr(**settings["numpy"])
    decimal.getcontext().prec, decimal.getcontext().rounding = settings["decimal"]
    sys.setrecursionlimit(settings["recursion"])
    if settings["warnings are errors"]:
        warnings.simplefilter("error", RuntimeWarning)
    for key, value in settings.get("jax", {}).items():
        os.environ[key.upper()] = str(value)  # which spares an import that may not be needed
        if jax := sys.modules.get("jax"):
            jax.config.update(key, value)
    if "torch" in settings:
        torch = importlib.import_module("torch")
        torch.set_default_dtype(getattr(torch, settings["torch"]))
    if "mpmath" in settings:
        importlib.import_module("mpmath").mp.prec = settings["mpmath"]
