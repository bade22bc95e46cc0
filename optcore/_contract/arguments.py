"""The arguments of a function that builds a family of problems, read from its signature."""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_args, get_origin

import attrs

from optcore._contract.errors import ConfigError
from optcore._contract.names import canonical, unknown
from optcore._contract.parameters import Parameter

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def arguments_of(builder: Callable[..., Any], skip: int = 0) -> list[Parameter]:
    """Those that can be given by name, after the first `skip`."""
    return [_described(each) for each in _signature(builder)[skip:] if each.kind in _BY_NAME]


def checked_arguments(
    builder: Callable[..., Any], given: Mapping[str, Any], label: str, skip: int = 0
) -> dict[str, Any]:
    """`given` as `builder` spells and takes them, leaving its first `skip` arguments aside.

    One that is unknown, missing or out of range is a ConfigError that starts with `label`.
    """
    known = {argument.name: argument for argument in arguments_of(builder, skip)}
    spellings = {canonical(name): name for name in known}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in _signature(builder))
    checked: dict[str, Any] = {}
    for typed, value in given.items():
        name = typed if typed in known else spellings.get(canonical(str(typed)), typed)
        if name in checked:
            raise ConfigError(f"{label}: the argument {name!r} is given twice; keep one.")
        if name not in known and not takes_any:
            raise ConfigError(f"{label}: {unknown('argument', typed, known)}")
        checked[name] = known[name].check(value, f"{label}: {name}") if name in known else value
    for name, argument in known.items():
        if argument.required and name not in checked:
            raise ConfigError(f"{label} needs the argument {name!r}. Give it a value.")
    return checked


def _signature(builder: Callable[..., Any]) -> list[inspect.Parameter]:
    for eval_str in (True, False):  # a postponed annotation may name what is not imported
        with contextlib.suppress(Exception):
            return list(inspect.signature(builder, eval_str=eval_str).parameters.values())
    return []  # a compiled function


def _described(argument: inspect.Parameter) -> Parameter:
    """It takes anything, unless it is `Annotated` with a Parameter."""
    described = Parameter()
    if get_origin(argument.annotation) is Annotated:
        kind, *notes = get_args(argument.annotation)
        for note in notes:
            if isinstance(note, Parameter):
                kinds = [k for k in get_args(kind) or [kind] if k in (bool, int, float, str)]
                described = attrs.evolve(note, kind=kinds[0]) if kinds else note
    required = argument.default is argument.empty
    default = None if required else argument.default
    return attrs.evolve(described, name=argument.name, default=default, required=required)
