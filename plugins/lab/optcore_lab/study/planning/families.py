"""One entry of `problems` as a family: its sizes, its starts and its builder's arguments."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from optcore import ConfigError, Parameter
from optcore.files import canonical, unknown
from optcore_lab.study.planning import settings
from optcore_lab.study.planning.settings import listed

_SIZE = Parameter(name="n", kind=int, required=True, ge=1, le=settings.MAX_N)
_START = Parameter(name="start", kind=float, required=True, gt=-math.inf, lt=math.inf)
_OWN_KEYS = ("name", "n", "start")


class Member(NamedTuple):
    """What a builder is asked for."""

    n: int | None
    arguments: dict[str, Any]


@attrs.frozen
class Family:
    """`grid` has the values of each argument. None among `sizes` or `starts` is the default."""

    name: str
    sizes: list[int | None]
    starts: list[float | None]
    grid: dict[str, list[Any]]

    @classmethod
    def read(cls, entry: object) -> Self:
        table = entry if isinstance(entry, Mapping) else {"name": entry}
        given = {key: value for key, value in table.items() if canonical(str(key)) in _OWN_KEYS}
        own = settings.known_keys(given, _OWN_KEYS)
        others = {str(key): value for key, value in table.items() if key not in given}
        if "name" not in own and others:
            raise ConfigError(
                f"the table has no name; {unknown('key', next(iter(others)), _OWN_KEYS)}"
            )
        sizes = listed(own.get("n"), settings.MAX_SIZES, "sizes")
        starts = _values("start", own["start"]) if "start" in own else []
        return cls(
            settings.text(own.get("name"), "a problem's name"),
            [_SIZE.check(n) for n in sizes] or [None],
            [_START.check(start) for start in starts] or [None],
            {key: _values(key, value) for key, value in others.items()},
        )

    @property
    def count(self) -> int:
        return len(self.sizes) * len(self.starts) * math.prod(map(len, self.grid.values()))

    def members(self) -> Iterator[Member]:
        for n, *values in itertools.product(self.sizes, *self.grid.values()):
            yield Member(n, dict(zip(self.grid, values, strict=True)))


def label_of(name: str, parameters: Mapping[str, Any]) -> str:
    """Such as "bowl.py:make kappa=100 seed=2"."""
    return " ".join([name, *(f"{key}={_shown(value)}" for key, value in parameters.items())])


def _shown(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _values(key: str, value: object) -> list[Any]:
    values = [None] if value is None else listed(value, settings.MAX_PROBLEMS, f"values of {key}")
    if not values:
        raise ConfigError(f"{key}: the list is empty. Give a value, or leave the key out.")
    try:
        plain: list[Any] = json.loads(json.dumps(values, default=_plain))
    except (TypeError, ValueError, RecursionError):
        raise ConfigError(
            f"{key} must hold numbers, text, or lists or tables of them, not {repr(value)[:80]}."
        ) from None
    return plain


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else os.fspath(value)
