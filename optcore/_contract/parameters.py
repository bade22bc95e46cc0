"""A component's parameters: declared once, then checked, shown and put in schemas."""

import contextlib
import math
import numbers
import operator
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from optcore._contract import installed
from optcore._contract.errors import ConfigError
from optcore._contract.names import canonical

MAX_NESTING = 8
TOO_DEEP = f"parts are nested more than {MAX_NESTING} deep; flatten them."
_NESTABLE = ("direction", "stepsize", "line_search")
_THOUSANDS = r"\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*"
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_BOUNDS = {
    "gt": (">", operator.gt),
    "ge": (">=", operator.ge),
    "lt": ("<", operator.lt),
    "le": ("<=", operator.le),
}


@attrs.frozen(repr=False, eq=False)
class NumberTable(Mapping[str, float]):
    """The value of a table of numbers: read-only and hashable, as its component is."""

    _numbers: dict[str, float]

    def __getitem__(self, key: str) -> float:
        return self._numbers[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __hash__(self) -> int:
        return hash(frozenset(self._numbers.items()))

    def __repr__(self) -> str:
        return repr(self._numbers)


@attrs.frozen(kw_only=True)
class Parameter:
    """One parameter, as `Component.parameters` describes it.

    `kind` is bool, int, float, str, `Mapping` for a table of named numbers, `Termination` for a
    list of stops, `Direction`, `Stepsize` or `LineSearch` for one nested part, or object for
    anything. `is_path` marks text that names a file, which a study looks for beside itself.
    `choices` are the only values allowed, except that words stand beside a numeric range.
    A float may be infinite only if a bound or a choice says so.
    """

    name: str = ""
    default: Any = None
    required: bool = False
    doc: str = ""
    kind: type = object
    gt: float | None = None
    ge: float | None = None
    lt: float | None = None
    le: float | None = None
    choices: tuple[Any, ...] = ()
    is_path: bool = False

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        listed = ", ".join(map(repr, self.choices))
        if self._only_choices():
            return f"one of {listed}"
        if kind := nested_kind(self):
            return f"a {kind.replace('_', ' ')}"
        if self.kind is Mapping:
            return f"a table such as {{ t = 0.1 }}, each entry {self.entry('').allowed}"
        if self.is_path:
            return "the path of a file"
        if self.kind not in _KINDS:
            return "anything" if self.kind is object else f"a list of {self.kind.__name__.lower()}s"
        limits = [f"{sign} {bound:g}" for sign, _, bound in self._bounds() if bound < math.inf]
        text = f"{_KINDS[self.kind]} {' and '.join(limits)}".strip()
        if self.le == math.inf:
            text += ", or inf"
        return f"{text}, or one of {listed}" if listed else text

    def entry(self, key: str) -> "Parameter":
        """One number of a table, as a parameter of its own with the table's range."""
        return attrs.evolve(self, name=key, kind=float, default=None, required=True)

    def check(self, value: object, name: str = "") -> Any:
        """`value` in its standard form; if out of range, a ConfigError that gives `name`."""
        if self.kind is object or (value is None and self.default is None and not self.required):
            return value
        if kind := nested_kind(self):
            return self._part(kind, value, name or self.name)
        if self.kind is Mapping and isinstance(value, Mapping):
            return self._table(value, name or self.name)
        if self.is_path and isinstance(value, os.PathLike):
            value = os.fspath(value)
        typed = isinstance(value, str | float) and type(value) is not float  # as a person wrote it
        if self.kind is int and typed and re.fullmatch(_THOUSANDS, str(value)):
            raise ConfigError(
                f"{name or self.name} is {str(value)!r}, whose dot may mark thousands. "
                "Write the whole number in digits alone."
            )
        if isinstance(value, str):
            for choice in self.choices:
                if isinstance(choice, str) and canonical(choice) == canonical(value):
                    return choice
        with contextlib.suppress(ValueError, OverflowError):
            converted = self._convert(value)
            if converted in self.choices if self._only_choices() else self._in_range(converted):
                return converted
        allowed = "text in quotes" if self.allowed == "text" else self.allowed
        raise ConfigError(f"{name or self.name} must be {allowed}, not {repr(value)[:80]}.")

    def _table(self, table: Mapping[Any, Any], name: str) -> NumberTable:
        seen: dict[str, str] = {}
        for key in table:
            if not isinstance(key, str) or not key or "." in key:
                raise ConfigError(f"{name}: a key must be a name without dots, not {key!r:.80}.")
            if seen.setdefault(canonical(key), key) != key:  # a dotted key forgives case
                raise ConfigError(
                    f"{name}: {seen[canonical(key)]!r} and {key!r} count as one name; rename one."
                )
        return NumberTable({k: self.entry(k).check(v, f"{name}.{k}") for k, v in table.items()})

    def _part(self, kind: str, value: object, name: str) -> Any:
        try:
            part = value if isinstance(value, self.kind) else installed.plugins.part(kind, value)
        except ConfigError as error:
            raise type(error)(f"{name}: {error}") from None
        if _depth(part) > MAX_NESTING:
            raise ConfigError(f"{name}: {TOO_DEEP}")
        return part

    def _convert(self, value: Any) -> Any:
        if self.kind in (int, float):
            if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
                raise ValueError
            number = float(value)  # text too, as JSON has no other way to say "inf"
            if self.kind is int and not number.is_integer():
                raise ValueError
            return self.kind(value if isinstance(value, int) else number)
        if self.kind in (bool, str):
            if not isinstance(value, self.kind):
                raise ValueError
            return value
        if self.kind is Mapping or not isinstance(value, list | tuple):
            raise ValueError
        if not all(isinstance(item, self.kind) for item in value):
            raise ValueError
        return tuple(value)

    def _in_range(self, value: Any) -> bool:
        if self.kind is float and not math.isfinite(value) and value not in (self.le, self.ge):
            return False
        return all(holds(value, bound) for _, holds, bound in self._bounds())

    def _bounds(self) -> list[tuple[str, Any, float]]:
        return [(*_BOUNDS[key], b) for key in _BOUNDS if (b := getattr(self, key)) is not None]

    def _only_choices(self) -> bool:
        words = all(isinstance(choice, str) for choice in self.choices)
        return bool(self.choices) and (self.kind is str or not words)


def nested_kind(spec: Parameter) -> str | None:
    """The kind of the one part that this parameter holds, if it holds one."""
    kind = getattr(spec.kind, "kind", None)
    return kind if kind in _NESTABLE else None


def _depth(part: Any) -> int:
    inner = [getattr(part, p.name) for p in part.parameters() if nested_kind(p)]
    return 1 + max((_depth(each) for each in inner if each is not None), default=0)


def parameter(
    default: Any = attrs.NOTHING,
    doc: str = "",
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    choices: Iterable[Any] = (),
    kind: type | None = None,
) -> Any:
    """An attrs field with a range and a line of documentation.

    Its kind is that of the default unless given: write `1.0` for a float and `1` for an int.
    `le=math.inf` admits infinity. Words among `choices` may stand in for a number.
    Text without `choices` is free. A default such as `{"t": 0.1}` makes a table of numbers, each
    within the range; a dotted key changes one entry and keeps the rest.
    With `kind=Direction`, `Stepsize` or `LineSearch` the field holds a component, and the default
    may be its name or table.
    """
    required = default is attrs.NOTHING
    if isinstance(default, Mapping) and kind in (None, dict):
        kind = Mapping
    elif kind is None:
        kind = type(default) if type(default) in _KINDS else float
    spec = Parameter(
        default=None if required else default,
        required=required,
        doc=doc,
        kind=kind,
        choices=tuple(choices),
        gt=gt,
        ge=ge,
        lt=lt,
        le=le,
    )

    def convert(value: object, field: "attrs.Attribute[Any]") -> Any:
        return spec.check(value, field.name)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, converter=converter, metadata={Parameter: spec})


def describe(field: "attrs.Attribute[Any]") -> Parameter:
    """The description of any attrs field, whether or not `parameter` made it."""
    if Parameter in field.metadata:
        spec: Parameter = field.metadata[Parameter]
        return attrs.evolve(spec, name=field.name)
    required = field.default is attrs.NOTHING
    kind = next((kind for kind in _KINDS if field.type in (kind, kind.__name__)), object)
    computed = type(field.default) is attrs.Factory
    return Parameter(
        name=field.name,
        default=None if required or computed else field.default,
        required=required,
        kind=kind,
        le=math.inf if kind is float else None,
    )
