"""What one line of `[tune]` lets the search vary: a list of choices, or a range of numbers."""

import math
import random
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from optcore import ConfigError, Parameter
from optcore_lab.study.planning.methods import describe
from optcore_lab.study.planning.settings import checked, known_keys

KEEP = ""  # the choice that changes nothing
_RANGE = [
    Parameter(name="low", kind=float),
    Parameter(name="high", kind=float),
    Parameter(name="log", kind=bool, default=False),
]
_LARGEST = 1e100
_RANGE_FORM = "A range is written { low = 0.05, high = 0.95 }, with log = true if wanted."


class Change(NamedTuple):
    """`key` is a part, or a dotted path into one. `setting` is what the sampler calls `value`."""

    key: str
    setting: Any
    value: Any

    def __str__(self) -> str:
        return f"{self.key}={describe(self.setting)}"


@attrs.frozen
class Choices:
    """`options` are parts or values, under their labels."""

    key: str
    options: dict[str, Any]

    @property
    def settings(self) -> list[str]:
        return [KEEP, *self.options]

    def draw(self, generator: random.Random) -> str:
        return generator.choice(self.settings)

    def change(self, setting: str) -> Change | None:
        return None if setting == KEEP else Change(self.key, setting, self.options[setting])

    def setting_that_keeps(self, own: object) -> str:
        return KEEP


@attrs.frozen
class Range:
    """Numbers from `low` to `high`, both included."""

    key: str
    low: float
    high: float
    log: bool
    whole: bool

    def draw(self, generator: random.Random) -> float:
        if self.log:
            return math.exp(generator.uniform(math.log(self.low), math.log(self.high)))
        return generator.uniform(self.low - self.whole / 2, self.high + self.whole / 2)

    def change(self, setting: float) -> Change:
        """Rounded to under a hundredth of the range, so that the winner is fit to print."""
        width = min(setting, self.high - self.low) if self.log else self.high - self.low
        digits = 0 if self.whole else 2 - math.floor(math.log10(width))
        value = min(max(round(setting, digits), self.low), self.high)
        value = int(value) if self.whole else value
        return Change(self.key, value, value)

    def setting_that_keeps(self, own: object) -> float | None:
        """None if the range does not hold `own`."""
        return own if isinstance(own, int | float) and self.low <= own <= self.high else None


def read_range(key: str, table: Mapping[str, Any], parameters: Sequence[Parameter]) -> Range:
    """The range for a key that stands for `parameters`, one for each part that has it."""
    try:
        values = checked(known_keys(table, [p.name for p in _RANGE]), _RANGE)
    except ConfigError as error:
        raise ConfigError(f"{error} {_RANGE_FORM}") from None
    low, high = values["low"], values["high"]
    if low is None or high is None:
        raise ConfigError(f"{'low' if low is None else 'high'} is missing. {_RANGE_FORM}")
    if not -_LARGEST <= low < high <= _LARGEST:
        raise ConfigError(
            f"low must be below high, and both within {_LARGEST:g} of 0, not {low:g} and {high:g}."
        )
    if values["log"] and low <= 0:
        raise ConfigError(f"with log = true, low must be above 0, not {low:g}.")
    if not any(p.kind in (int, float, object) for p in parameters):
        raise ConfigError(f"it takes {parameters[0].allowed}, so give a list in place of a range.")
    for end in (low, high):
        accepted(int(end) if end.is_integer() else end, parameters)
    whole = all(p.kind is int or (p.kind is object and type(p.default) is int) for p in parameters)
    return Range(key, low, high, values["log"], whole and low.is_integer() and high.is_integer())


def accepted(value: object, parameters: Sequence[Parameter]) -> Any:
    """`value` as the first of `parameters` that takes it would hold it."""
    refusals = []
    for parameter in parameters:
        try:
            return parameter.check(value)
        except ConfigError as error:
            refusals.append(error)
    raise refusals[0]
