"""The rules, each as the runs that test it."""

import contextlib
import inspect
import json
import numbers
import pickle
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Any

import attrs

from optcore._config.assembly import DEFAULT_STOPS, build
from optcore._config.registry import Registry
from optcore._contract.components import Component, Guarantees, Needs
from optcore._contract.errors import ConfigError
from optcore._contract.parameters import Parameter, nested_kind
from optcore.testing import _abilities
from optcore.testing._cases import Case
from optcore.testing._faults import Fault, explain
from optcore.testing._partners import INNER, PlainDirection
from optcore.testing._runs import LONG, mostly_downhill, same_answers, survives_checkpoints
from optcore.testing._watch import Watch, contents, wrapped

Check = Callable[[Any, Registry], None]


def example(cls: type[Component], registry: Registry) -> Component:
    """The component with its defaults, and some allowed value for each parameter without one."""
    values = {p.name: _some_value(p) for p in cls.parameters() if p.required}
    try:
        if any(map(nested_kind, cls.parameters())):  # whose defaults are names in this registry
            return build(cls, values, registry)
        return cls(**values)
    except Exception as error:
        raise ConfigError(
            f"{cls.__name__} cannot be built with {values or 'its defaults'}: it {explain(error)}. "
            "Give it defaults that work, or check an object of it."
        ) from error


def _some_value(parameter: Parameter) -> Any:
    if kind := nested_kind(parameter):
        return INNER[kind]()
    bounds = [b for b in (parameter.gt, parameter.ge, parameter.lt, parameter.le) if b is not None]
    middle, beside = sum(bounds) / 2, [b + way for b in bounds for way in (1, -1)]
    for value in (*parameter.choices, 1, middle, *beside, True, DEFAULT_STOPS):
        with contextlib.suppress(ConfigError):
            return parameter.check(value)
    return None


def _definition(subject: Any, registry: Registry) -> None:
    cls = type(subject)
    given = f"the class {cls.__qualname__}"
    if not isinstance(getattr(cls, "name", None), str):
        raise Fault("its class has no name.", given)
    fields = [key for key, value in vars(cls).items() if type(value) is type(attrs.field())]
    if loose := [*fields, *getattr(subject, "__dict__", ())]:
        raise Fault(f"{loose[0]} is not a field of a frozen attrs class.", given)
    declared = {"needs": Needs, "guarantees": Guarantees}
    try:
        hash(subject)
        for key in ("needs", "guarantees", "max_evaluations", "max_seconds"):
            wanted = declared.get(key, numbers.Real)
            if hasattr(cls, key) and not isinstance(value := getattr(subject, key), wanted):
                raise Fault(f"{key} is a {type(value).__name__}, not a {wanted.__name__}.", given)
        if subject.kind == "direction" and _forgot_property(subject.descends):
            raise Fault("descends is a method, which counts as True.", given)
    except Exception as error:
        raise Fault(f"hashing it, or reading what it declares, {explain(error)}", given) from None


def _forgot_property(declared: object) -> bool:
    """Whether it was meant to be a property; a helper of that name would take arguments."""
    return inspect.ismethod(declared) and not inspect.signature(declared).parameters


def _pickle(subject: Any, registry: Registry) -> None:
    _round_trip(subject, "pickling", lambda: pickle.loads(pickle.dumps(subject)))


def _config(subject: Any, registry: Registry) -> None:
    def rebuilt(part: Component) -> Component:
        table = json.loads(json.dumps(part.to_config(), allow_nan=False))
        del table["name"]
        for p in part.parameters():  # an inner part need not be registered either
            if nested_kind(p) and (inner := getattr(part, p.name)):
                table[p.name] = rebuilt(inner)
        return build(type(part), table, registry)

    _round_trip(subject, "a config file", lambda: rebuilt(subject))


def _round_trip(subject: Component, way: str, make: Callable[[], object]) -> None:
    try:
        twin = make()
    except Exception as error:
        raise Fault(f"the trip through {way} {explain(error)}", repr(subject)) from None
    if twin != subject:
        raise Fault(f"it comes back from {way} unequal, as {twin!r}.", repr(subject))


def _runs(*cases: Case, kinds: tuple[str, ...] = (), lent: bool = False) -> Check:
    def check(subject: Any, registry: Registry) -> None:
        for case in cases if subject.kind in kinds or not kinds else ():
            if subject.kind == "stepsize":
                Watch(subject, case._replace(conjugate=False), lent=lent).run()
            Watch(subject, case, lent=lent).run()

    return check


def _descent(subject: Any, registry: Registry) -> None:
    mostly_downhill(Watch(subject, Case(n=5)).run())


def _fresh_memory(subject: Any, registry: Registry) -> None:
    def held() -> object:
        text, arrays = contents(idle)
        return text, [array.tobytes() for array in arrays.values()]

    first = Watch(subject, LONG).run()
    idle = first.memory
    before = held()
    second, other = Watch(subject, LONG), Watch(subject, LONG._replace(shape="hill"))
    for _ in zip_longest(second.steps(), other.steps()):
        pass
    same_answers(first, second, "when the run is repeated, in turns with another")
    if held() != before:
        raise Fault("one run changed the memory of another.", str(LONG))


def _checkpoint(subject: Any, registry: Registry) -> None:
    survives_checkpoints(subject, LONG)


def _registered(kind: str, registry: Registry) -> Iterator[Any]:
    for entry in registry.entries(kind):
        try:
            _definition(part := example(entry.value, registry), registry)
        except (ConfigError, Fault):
            continue  # its own check says why
        yield part


def _partners(subject: Any, registry: Registry) -> None:
    for kind in ("direction", "stepsize", "line_search"):
        for partner in _registered(kind, registry) if kind != subject.kind else ():
            Watch(subject, Case("valley", 3, strict=False, steps=8), partner).run()


def _wrapped(subject: Any, registry: Registry) -> None:
    for outer in _registered("direction", registry) if subject.kind == "direction" else ():
        for case in _CALLS_FOR_HELP if wrapped(PlainDirection(Case()), outer) else ():
            case = case._replace(outer=outer)
            # A wrapper that fails around the kit's own direction too is left to its own check.
            if (error := _raised(subject, case)) and not _raised(PlainDirection(case), case):
                raise Fault(f"the run {explain(error)}", str(case))


def _raised(direction: Any, case: Case) -> Exception | None:
    try:
        Watch(direction, case).run()
    except Exception as error:
        return error
    return None


# Most wrappers change nothing until a step fails, or the run converges on a plateau.
_CALLS_FOR_HELP = [
    Case("valley", 3, strict=False, restart_at=3),
    Case("plateau", 5, strict=False, floor=1e-3, steps=40),
]
_SUPPLIES = [Case(gradient="joint"), Case(gradient="differences", strict=False)]
_CURVED = [Case(shape, search="short steps") for shape in ("hill", "ramp")]
_WALLED = [Case(shape, trial=trial) for shape in ("barrier", "fog") for trial in (1.0, 100.0)]
_SCALED = [
    *(Case(f_scale=scale) for scale in (1e-12, 1e12)),
    *(Case(x_scale=scale) for scale in (1e-6, 1e6)),
    *(Case(f_scale=scale, strict=False) for scale in (1e-150, 1e-50, 1e50, 1e150)),
    *(Case(x_scale=scale, strict=False) for scale in (1e-50, 1e50)),
    Case(shift=1e12, strict=False, floor=0.0),
    Case(strict=False, floor=0.0, steps=40),
    Case("solved", strict=False),
]
_TRIALS = [
    Case(shape, trial=trial, strict=1e-3 <= trial <= 1e3, steps=5)
    for shape in ("bowl", "valley", "hill")
    for trial in (0.1, 0.3, 3.0, 1e-3, 1e3, 1e-8, 1e8)
]

ESSENTIAL = ("definition", "output")  # whatever breaks these would break all the rest too
CHECKS: dict[str, Check] = {
    "definition": _definition,
    "output": _runs(Case(), Case(n=5), Case(n=1, strict=False), *_SUPPLIES),
    "descent": _descent,
    "descends": _abilities.climbing,
    "pickle": _pickle,
    "config": _config,
    "lent-arrays": _runs(Case("valley"), lent=True),
    "fresh-memory": _fresh_memory,
    "checkpoint": _checkpoint,
    "restart": _runs(
        Case("valley", restart_at=2),
        Case("valley", restart_at=2, gradient="differences", strict=False, steps=4),
    ),
    "hessian": _abilities.hessian,
    "negative-curvature": _runs(*_CURVED),
    "non-finite": _runs(*_WALLED),
    "guarantees": _runs(*_TRIALS, kinds=("line_search",)),
    "scale": _runs(*_SCALED),
    "probes": _abilities.probes,
    "preconditioner": _abilities.preconditioner,
    "counts": _abilities.counts,
    "nesting": _abilities.nesting,
    "jumps": _abilities.jumps,
    "bounds": _abilities.bounds,
    "partners": _partners,
    "wrapped": _wrapped,
}
