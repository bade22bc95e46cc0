"""The parts of a solver that a study runs."""

from collections.abc import Iterator

import optcore

PARTS = ("direction", "stepsize", "line_search")


def origin_of(solver: optcore.Solver, own_stops: bool) -> str:
    return " ".join(type(part).__module__ for part in components_of(solver, own_stops))


def components_of(solver: optcore.Solver, own_stops: bool) -> list[optcore.Component]:
    """The parts that will run, with all that are nested in them."""
    outer = [*(getattr(solver, kind) for kind in PARTS), *(solver.termination * own_stops)]
    return list(_within(outer))


def _within(value: object) -> Iterator[optcore.Component]:
    if isinstance(value, optcore.Component):
        yield value
        value = [getattr(value, parameter.name) for parameter in value.parameters()]
    if isinstance(value, list | tuple):
        for item in value:
            yield from _within(item)
