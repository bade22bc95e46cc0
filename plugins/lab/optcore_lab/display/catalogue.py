"""What is known of each registered name: the one source of `list`, `show` and the docs."""

import inspect
import json
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

import optcore
from optcore_lab import hookspecs

TITLES = {
    "direction": "Directions",
    "stepsize": "Stepsizes",
    "line_search": "Line searches",
    "termination": "Terminations",
    "method": "Methods",
    "problem": "Problems",
}
LAB_TITLES = {"peer": "Peers", "study": "Studies", "tuning": "Tunings"}
PARAMETER_COLUMNS = ("parameter", "default", "allowed", "meaning")
_NESTABLE = (optcore.Direction, optcore.Stepsize, optcore.LineSearch)


@attrs.frozen(kw_only=True)
class Description:
    """`text` has the formula and source, `facts` are sentences, and `config` is TOML."""

    text: str = ""
    facts: tuple[str, ...] = ()
    parameters: tuple[tuple[str, str, str, str], ...] = ()
    config: str = ""


def entries(registry: optcore.Registry, kind: str) -> list[tuple[str, str, Any]]:
    """(name, plugin, value) of all that is offered of a kind in TITLES or LAB_TITLES."""
    return hookspecs.offered(registry, kind) if kind in LAB_TITLES else [*registry.entries(kind)]


def summary(value: Any) -> str:
    """The first sentence about a component class, Method or ProblemSpec."""
    paragraph = _text(value).partition("\n\n")[0]
    return " ".join(re.split(r"(?<=\.)\n|(?<=[^.]{3}\.) (?=[A-Z])", paragraph)[0].split())


def describe(value: Any, registry: optcore.Registry) -> Description:
    """All that there is to say of a component class, Method or ProblemSpec."""
    if isinstance(value, hookspecs.Peer):
        return Description(text=_text(value), facts=("A study can name it among its methods.",))
    if isinstance(value, Path):
        table = optcore.files.read(value)
        about, minutes = table.get("description", ""), table.get("minutes")
        takes = f", in {_duration(minutes)} on one core" if type(minutes) in (int, float) else ""
        command = "tune" if "tune" in table else "study"
        facts = (f"`optcore {command} {value.stem}` runs it{takes}. Its file is {value}",)
        return Description(text=f"{_text(value)}\n\n{about}", facts=facts)
    if isinstance(value, optcore.ProblemSpec):
        size, arguments = f"Size: {sizes(value)}.", _rows(value.arguments())
        return Description(text=_text(value), facts=(size,), parameters=arguments)
    if isinstance(value, optcore.Method):
        name = registry.full_name("method", value) or value.name
        try:
            with warnings.catch_warnings(action="ignore", category=optcore.MismatchWarning):
                solver = optcore.Solver.from_config({"base": name}, registry=registry)
        except optcore.ConfigError as error:
            reason = str(error).removeprefix("base: ")
            return Description(text=_text(value), facts=(f"Cannot be assembled: {reason}",))
        return Description(text=_text(value), config=as_toml(solver) + _spelt_out(solver))
    parameters = _rows(value.parameters())
    return Description(text=_text(value), facts=_contract(value, registry), parameters=parameters)


def _rows(parameters: Iterable[optcore.Parameter]) -> tuple[tuple[str, str, str, str], ...]:
    return tuple(
        (p.name, "required" if p.required else _default(p.default), p.allowed, p.doc)
        for p in parameters
    )


def _spelt_out(solver: optcore.Solver) -> str:
    """Comments with the wrappers that the direction's flags stand for, if they stand for any."""
    direction = getattr(solver.direction, "spelt_out", lambda: solver.direction)()
    if direction == solver.direction:
        return ""
    chain = [direction]
    while inside := nested(chain[-1]):
        chain.append(next(iter(inside.values())))
    return (
        f"\n\n# The direction is short for {' around '.join(part.name for part in chain)}:"
        f"\n# direction = {_toml(direction)}"
    )


def nests(parameter: optcore.Parameter) -> str | None:
    """The kind of the one part that the parameter holds, if it holds one."""
    return next((base.kind for base in _NESTABLE if parameter.kind is base), None)


def nested(component: optcore.Component) -> dict[str, optcore.Component]:
    """The parts directly inside a component, by the names of their parameters."""
    values = {p.name: getattr(component, p.name) for p in component.parameters() if nests(p)}
    return {name: part for name, part in values.items() if part is not None}


def with_defaults(
    cls: type[optcore.Component], registry: optcore.Registry
) -> optcore.Component | None:
    """The component as its name alone gives it, or None if that needs more.

    It is assembled, not called, since a default inner part may be known to this registry only.
    """
    if any(parameter.required for parameter in cls.parameters()):
        return None
    if not any(map(nests, cls.parameters())):
        return cls()
    config = {base.kind: _absent for base in _NESTABLE} | {cls.kind: cls}
    with warnings.catch_warnings(action="ignore", category=optcore.MismatchWarning):
        part = getattr(optcore.Solver.from_config(config, registry=registry), cls.kind)
    return part if isinstance(part, optcore.Component) else part[0]


def _absent(*_: object) -> None:
    """Fills the other places of a solver that never runs."""


def sizes(spec: optcore.ProblemSpec) -> str:
    """The default and the allowed n, in words."""
    if spec.sizes is None or len(spec.sizes) == 1:
        return f"n = {spec.n}, fixed"
    step = f" in steps of {spec.sizes.step}" if spec.sizes.step > 1 else ""
    end = f" to {spec.sizes[-1]}" if spec.sizes[-1] < 2**31 else " up"
    return f"n = {spec.n}, or from {spec.sizes.start}{end}{step}"


def as_toml(solver: optcore.Solver) -> str:
    """A config file that rebuilds the solver."""
    config = solver.to_config()
    stops = "".join(f"    {_toml(stop)},\n" for stop in config.pop("termination"))
    parts = "".join(f"{kind} = {_toml(part)}\n" for kind, part in config.items())
    return f"{parts}termination = [\n{stops}]"


def _toml(value: Any) -> str:
    if isinstance(value, optcore.Component):
        value = value.to_config()
    if isinstance(value, dict):  # TOML has no null, and such a parameter is None when left out
        pairs = (f"{key} = {_toml(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False, default=repr)


def _duration(minutes: Any) -> str:
    return "under a minute" if minutes < 1 else f"about {minutes:g} minute{'s' * (minutes != 1)}"


def _default(value: Any) -> str:
    return "unset" if value is None else _toml(value)


def _text(value: Any) -> str:
    if isinstance(value, Path):  # a study
        return str(optcore.files.read(value).get("title", ""))
    # Not inspect.getdoc, which would pass off the base class's docstring as the component's.
    return inspect.cleandoc((value.__doc__ if isinstance(value, type) else value.description) or "")


def _contract(cls: type[optcore.Component], registry: optcore.Registry) -> tuple[str, ...]:
    try:
        component = with_defaults(cls, registry)
    except optcore.ConfigError as error:
        return (f"Its defaults cannot be assembled: {error}",)
    facts: list[str] = []
    if isinstance(component, optcore.Direction):
        if component.needs != optcore.Needs():
            facts.append(f"With its defaults it needs {component.needs}.")
        if not component.descends:
            facts.append(
                "With its defaults it may point uphill (`descends` is false), which is no fault "
                "under a search that promises no decrease."
            )
    if isinstance(component, optcore.LineSearch):
        facts += _guarantees(component.guarantees)
    if isinstance(component, optcore.Termination) and component.yields_to_gtol:
        facts.append("A `gtol` argument or flag replaces it.")
    facts += [
        f"`{p.name}` holds another {kind.replace('_', ' ')}, whose parameters are set by dotted "
        f"keys: `{cls.kind}.{p.name}.PARAMETER`."
        for p in cls.parameters()
        if (kind := nests(p)) and cls.kind != "termination"
    ]
    return tuple(facts)


def _guarantees(given: optcore.Guarantees) -> tuple[str, ...]:
    conditions = []
    if given.decrease is not None:
        decrease = "sufficient decrease" if given.monotone else "nonmonotone decrease"
        conditions.append(f"{decrease} (c1 = {given.decrease:g})")
    if given.curvature is not None:
        curvature = "the strong curvature" if given.strong else "the curvature"
        conditions.append(f"{curvature} condition (c2 = {given.curvature:g})")
    return (f"With its defaults it guarantees {' and '.join(conditions)}.",) if conditions else ()
