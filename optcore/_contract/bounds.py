"""The forms in which users write bounds."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from optcore._contract.arrays import real_array, unmasked
from optcore._contract.errors import ConfigError
from optcore._contract.kernels import Vector

_FORM = (
    "Give one (low, high) pair for each variable, with None for no bound, "
    "or an object with lb and ub, such as scipy's Bounds."
)


def read_bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[Vector, Vector]:
    """The lower and upper bounds on an x of that shape, flat, with infinities for none."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower = _spread(_numbers(bounds.lb, -math.inf), shape, "lb")
        upper = _spread(_numbers(bounds.ub, math.inf), shape, "ub")
    else:
        pairs = _pairs(bounds, shape)
        lower, upper = _numbers(pairs[:, 0], -math.inf), _numbers(pairs[:, 1], math.inf)
    faults = {
        "A bound cannot be NaN or masked; write None for no bound.": np.isnan(lower)
        | np.isnan(upper),
        f"Its low is above its high. {_FORM}": lower > upper,
        "No number lies between them.": (lower == math.inf) | (upper == -math.inf),
    }
    for advice, wrong in faults.items():
        if wrong.any():
            i = int(wrong.argmax())
            index = i if len(shape) < 2 else tuple(map(int, np.unravel_index(i, shape)))
            raise ConfigError(
                f"The bounds of variable {index} are ({lower[i]}, {upper[i]}). {advice}"
            )
    return lower.copy(), upper.copy()


def _pairs(bounds: Any, shape: tuple[int, ...]) -> Any:
    n = math.prod(shape)
    if hasattr(bounds, "__array__"):
        table = np.asarray(unmasked(bounds))
    elif isinstance(bounds, Iterable) and not isinstance(bounds, str | bytes | Mapping | set):
        table = np.array(unmasked(list(bounds)), dtype=object)
    else:
        raise ConfigError(f"bounds cannot be {repr(bounds)[:80]}. {_FORM}")
    if table.shape in ((n, 2), (*shape, 2), (n, 2, 1)):
        return table.reshape(n, 2)
    if table.shape in ((2, n), (2, *shape)):
        raise ConfigError(f"bounds looks like (lows, highs). Write list(zip(lows, highs)). {_FORM}")
    for i, pair in enumerate(table if table.ndim else ()):
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise ConfigError(f"The bounds of variable {i} are {repr(pair)[:80]}. {_FORM}")
    count = len(table) if table.ndim else 0
    lacking = f", so variable {count} has none" if count < n else ""
    pairs = "1 pair" if count == 1 else f"{count} pairs"
    raise ConfigError(f"bounds has {pairs} for {n} variables{lacking}. {_FORM}")


def _numbers(side: object, missing: float) -> Vector:
    values = np.asarray(unmasked(side))
    if values.dtype == object:
        items: list[Any] = [missing if item is None else item for item in values.flat]
        items = [item.item() if getattr(item, "size", 0) == 1 else item for item in items]
        for i, item in enumerate(items):
            if isinstance(item, str | complex) or not hasattr(item, "__float__"):
                raise ConfigError(f"A bound of variable {i} is {repr(item)[:80]}. {_FORM}")
        return real_array(items, "bounds").reshape(values.shape)
    return real_array(values, "bounds")


def _spread(side: Vector, shape: tuple[int, ...], name: str) -> Vector:
    n = math.prod(shape)
    try:
        return np.broadcast_to(side, n if side.shape == (n,) else shape).reshape(n)
    except ValueError:
        raise ConfigError(
            f"bounds.{name} has shape {side.shape}, but x0 has shape {shape}. "
            "Give one bound for each variable, or one for all."
        ) from None
