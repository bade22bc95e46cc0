"""The methods that a tuning may try: its base, under any combination of changes."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import optcore
from optcore import Component, ConfigError, Parameter, Solver
from optcore.files import canonical, unknown
from optcore_lab.study.parts import PARTS
from optcore_lab.study.planning.levels import entry_of, parameters_of
from optcore_lab.study.planning.methods import describe
from optcore_lab.study.planning.settings import MAX_VARIANTS, listed, text, within
from optcore_lab.tune.factors import Change, Choices, Range, accepted, read_range

Candidate: TypeAlias = tuple[Change, ...]
Factor: TypeAlias = Choices | Range
Settings: TypeAlias = dict[str, Any]  # a setting for each factor's key, as a sampler gives them

_ABSENT = object()


class Space:
    """A dotted key applies to whichever part is chosen, if that part has the parameter."""

    def __init__(self, base: Solver, lines: Mapping[str, Any]):
        """`lines` have keys such as "direction" and "line_search.c2"."""
        self.base = base
        self.factors: list[Factor] = []
        for key in sorted(lines, key=lambda key: key.count(".")):  # parts before their parameters
            with within(key), _quietly():
                factor = self._factor(key, lines[key])
            if isinstance(factor, Range) or factor.options:
                self.factors.append(factor)
        if not self.factors:
            raise ConfigError('nothing is varied. Add a line such as line_search = ["wolfe"].')

    def candidate(self, settings: Settings) -> Candidate:
        """The changes that `settings` make; a factor that is left out changes nothing."""
        changes: list[Change] = []
        for factor in self.factors:
            own = self._value(factor.key, changes)
            if own is not _ABSENT and factor.key in settings:
                change = factor.change(settings[factor.key])
                if change is not None and not _same(change.value, own):
                    changes.append(change)
        return tuple(changes)

    def settings(self, candidate: Candidate) -> Settings:
        """The inverse of `candidate`, without the factors that play no part in it."""
        found = {change.key: change.setting for change in candidate}
        for factor in self.factors:
            own = self._value(factor.key, candidate)
            if own is not _ABSENT and (kept := factor.setting_that_keeps(own)) is not None:
                found.setdefault(factor.key, kept)
        return found

    def solver(self, candidate: Candidate) -> Solver:
        """The base with these changes, or a ConfigError if they do not go together."""
        solver = self.base
        # A part's parameters change at once, since each may bound the other.
        for depth in sorted({change.key.count(".") for change in candidate}):
            tables: dict[str, Any] = {}
            for change in candidate:
                *path, name = change.key.split(".")
                if len(path) == depth:
                    table = tables
                    for step in path:
                        table = table.setdefault(step, {})
                    table[name] = change.value
            with _quietly():
                solver = solver.replace(**tables)
        return solver

    def without(self, candidate: Candidate, change: Change) -> tuple[Candidate, Solver]:
        """The changes that go when `change` is undone, and the method that is left.

        If the rest would be invalid, all the tuned parameters of that part go with it.
        """

        def less(undone: Candidate) -> tuple[Candidate, Solver]:
            rest = {c.key: c.setting for c in candidate if not any(c is u for u in undone)}
            return undone, self.solver(self.candidate(rest))

        try:
            return less((change,))
        except ConfigError:
            inside = change.key.partition(".")[0] + "."
            return less(tuple(c for c in candidate if c is change or c.key.startswith(inside)))

    def _value(self, key: str, changes: Sequence[Change]) -> Any:
        """What stands at `key` after `changes`."""
        for change in changes:
            if change.key == key:
                return change.value
        parent, _, name = key.rpartition(".")
        if not parent:
            return getattr(self.base, name)
        part = self._value(parent, changes)
        parameter = _parameter(part, name)
        return entry_of(part, parameter.name) if parameter else _ABSENT

    def _parts(self, key: str) -> list[Any]:
        """Everything that may stand at `key`."""
        parent, _, name = key.rpartition(".")
        parts = [] if parent else [getattr(self.base, name)]
        for outer in self._parts(parent) if parent else []:
            if parameter := _parameter(outer, name):
                parts.append(entry_of(outer, parameter.name))
        for factor in self.factors:
            if factor.key == key and isinstance(factor, Choices):
                parts += factor.options.values()
        return parts

    def _factor(self, key: str, given: Any) -> Factor:
        parent, _, name = key.rpartition(".")
        if not parent:
            return self._swaps(key, key, given)
        owners = self._parts(parent)
        parameters = [p for part in owners if (p := _parameter(part, name))]
        if not parameters:
            known = {p.name for part in owners for p in parameters_of(part)}
            raise ConfigError(f"no {parent} here has it: {unknown('parameter', name, known)}")
        key = f"{parent}.{parameters[0].name}"
        if (kind := getattr(parameters[0].kind, "kind", None)) in PARTS:
            return self._swaps(key, kind, given)
        if isinstance(given, Mapping):
            return read_range(key, given, parameters)
        values = [accepted(value, parameters) for value in _listed(given)]
        options = {describe(value): value for value in values}
        if not all(_same(options[describe(value)], value) for value in values):
            raise ConfigError("two of its choices have the same name. Give each its own.")
        return Choices(key, options)

    def _swaps(self, key: str, kind: str, specs: Any) -> Choices:
        if isinstance(specs, Mapping) and {"low", "high"} & {canonical(str(k)) for k in specs}:
            raise ConfigError(f'a range is for one parameter, as in "{key}.NAME" = {{ low = ...')
        options: dict[str, Component] = {}
        for spec in _listed(specs):
            label = None
            if isinstance(spec, Mapping):
                spec = {canonical(str(name)): value for name, value in spec.items()}
                label = text(spec.pop("label"), "label") if "label" in spec else None
                if key != kind and "name" not in spec:
                    raise ConfigError('each table needs a name, as in { name = "...", ... }.')
            part = getattr(self.base.replace(**{kind: spec}), kind)
            if part in options.values() or (key == kind and part == getattr(self.base, kind)):
                continue
            name = part.to_config()["name"]
            if label is None and isinstance(spec, Mapping):
                label = describe({**spec, "name": name})
            elif label is None:
                label = describe(part) if name in options else name
            if label in options:
                raise ConfigError(f"two choices are called {label!r}. Give each its own label.")
            options[label] = part
        return Choices(key, options)


def described(candidate: Candidate) -> str:
    return ", ".join(map(str, candidate))


def _listed(given: object) -> list[Any]:
    options = listed(given)
    if not 0 < len(options) <= MAX_VARIANTS:
        raise ConfigError(f"give from 1 to {MAX_VARIANTS} choices, not {len(options)}.")
    return options


def _parameter(part: object, name: str) -> Parameter | None:
    return next((p for p in parameters_of(part) if canonical(p.name) == canonical(name)), None)


def _same(value: object, other: object) -> bool:
    """Equality that an array, which answers entry by entry, does not pass."""
    return value is other or (value == other) is True


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Most candidates are never heard of again. The report warns of the winner's mismatch."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optcore.MismatchWarning)
        yield
