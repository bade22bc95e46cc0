"""The rules for what a part may do beyond its formula, and for runs with bounds or jumps."""

import contextlib
from typing import Any

import attrs

from optcore._config.registry import Registry
from optcore._contract.components import Memory
from optcore._contract.parameters import nested_kind
from optcore.testing._cases import Case
from optcore.testing._faults import Fault
from optcore.testing._judge import descends
from optcore.testing._partners import INNER
from optcore.testing._runs import LONG, mostly_downhill, survives_checkpoints
from optcore.testing._watch import Watch

_PROBES = ("value_at", "gradient_at", "hessian_times")
# A stop may probe only near the end, which these runs reach.
_TO_THE_END = Case(strict=False, floor=0.0, steps=40)


def _uses(subject: Any, *methods: str, metric: float = 0.0) -> bool:
    watch = Watch(subject, _TO_THE_END._replace(metric=metric))
    with contextlib.suppress(Fault):  # which is another rule's to report
        watch.run()
    return any(call.used.intersection(methods) for call in watch.calls)


def probes(subject: Any, registry: Registry) -> None:
    if _uses(subject, *_PROBES):
        for k in 0, 2:
            Watch(subject, _TO_THE_END._replace(blind_from=k)).run()


def hessian(subject: Any, registry: Registry) -> None:
    if _uses(subject, "hessian_times"):
        mostly_downhill(Watch(subject, Case(n=5, exact_hessian=True)).run())
        for shape in "hill", "ramp":
            Watch(subject, Case(shape, search="short steps", exact_hessian=True)).run()


def preconditioner(subject: Any, registry: Registry) -> None:
    if _uses(subject, "precondition", metric=1.0):
        for size in 1.0, 1e-6, 1e6:
            mostly_downhill(Watch(subject, Case(n=5, metric=size)).run())
        Watch(subject, Case("valley", metric=1.0, restart_at=2)).run()
        Watch(subject, _TO_THE_END._replace(metric=1.0)).run()
        survives_checkpoints(subject, LONG._replace(metric=1.0))


def counts(subject: Any, registry: Registry) -> None:
    watch, names, new = Watch(subject, LONG).run(), set[str](), 0
    for call in watch.calls:
        new += not call.counted <= names
        names |= call.counted
    if new >= max(10, 0.8 * len(watch.answers)):
        listed = ", ".join(map(repr, sorted(names)[:3]))
        raise Fault(f"{new} calls each counted a new name: {listed}, ...", str(LONG))


def climbing(subject: Any, registry: Registry) -> None:
    if not descends(subject):
        case = Case(search="none", trial=0.02, steps=40)
        first, *_, last = Watch(subject, case).run().values
        if not last <= 2 * first:
            problem = f"under short constant steps, a convex f rose from {first:.6g} to {last:.6g}."
            raise Fault(problem, str(case))


def nesting(subject: Any, registry: Registry) -> None:
    for parameter in subject.parameters():
        if (kind := nested_kind(parameter)) is None:
            continue
        inner = INNER[kind]()
        try:
            outer = attrs.evolve(subject, **{parameter.name: inner})
        except ValueError:
            continue  # it may insist on some sort of inner part
        label = f"{parameter.name} = {inner.described}"
        Watch(outer, Case(strict=kind != "line_search", inner=label)).run()
        Watch(outer, Case("valley", strict=False, trial=0.01, restart_at=2, inner=label)).run()
        survives_checkpoints(outer, LONG._replace(inner=label))


def jumps(subject: Any, registry: Registry) -> None:
    memory = type(Watch(subject, Case(strict=False, steps=1)).run().memory)
    if getattr(memory, "after_success", Memory.after_success) is not Memory.after_success:
        Watch(subject, Case(strict=False, floor=1e-2, steps=300)).run()
    if getattr(memory, "before_giving_up", Memory.before_giving_up) is not Memory.before_giving_up:
        Watch(subject, Case("valley", strict=False, fail_at=3)).run()
    # A part that does none of this may have been written for a core without jumps.
    if any(map(nested_kind, subject.parameters())) or _uses(subject, *_PROBES, "count"):
        Watch(subject, Case(n=3, strict=False, jump_at=2)).run()


def bounds(subject: Any, registry: Registry) -> None:
    boxed = Case(n=5, strict=False, box="walls")
    for case in (
        boxed._replace(floor=0.0, steps=20),
        boxed._replace(shape="valley", trial=100.0, gradient="joint"),
        boxed._replace(gradient="differences", steps=4),
        boxed._replace(shape="valley", search="Armijo", metric=1.0),
        Case(strict=False, box="corner"),
    ):
        Watch(subject, case).run()
