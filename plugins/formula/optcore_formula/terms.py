"""What a formula is made of: functions of the state that give a number, and sums of its vectors.

No vector is ever formed. A product of two sums is expanded into the products that the state holds.
"""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

Number: TypeAlias = Callable[[Any], float]  # of a State, or of its preconditioned Products

VECTORS = ("g", "g_old", "s", "y", "d")
NUMBERS: dict[str, Number] = {
    "f": attrgetter("f"),
    "f_old": attrgetter("last.f"),
    "alpha_old": attrgetter("last.alpha"),
    "k": lambda now: float(now.k),
    "n": lambda now: float(len(now.g)),
}
_PRODUCTS: dict[tuple[str, str], Number] = {
    ("g", "g"): attrgetter("gg"),
    ("g", "g_old"): lambda now: now.gg - now.gy,
    ("g", "s"): attrgetter("gs"),
    ("g", "y"): attrgetter("gy"),
    ("g", "d"): attrgetter("gd"),
    ("g_old", "g_old"): attrgetter("last.gg"),
    ("g_old", "s"): lambda now: now.last.alpha * now.last.slope,
    ("g_old", "y"): lambda now: now.gy - now.last.yy,
    ("g_old", "d"): attrgetter("last.slope"),
    ("s", "s"): attrgetter("last.ss"),
    ("s", "y"): attrgetter("last.sy"),
    ("s", "d"): lambda now: now.last.alpha * now.last.dd,
    ("y", "y"): attrgetter("last.yy"),
    ("y", "d"): attrgetter("last.dy"),
    ("d", "d"): attrgetter("last.dd"),
}
_PRODUCTS |= {(v, u): product for (u, v), product in _PRODUCTS.items()}

ARITHMETIC: dict[str, Callable[[Number, Number], Number]] = {
    "+": lambda a, b: lambda now: a(now) + b(now),
    "-": lambda a, b: lambda now: a(now) - b(now),
    "*": lambda a, b: lambda now: a(now) * b(now),
    "/": lambda a, b: lambda now: a(now) / b(now),
    "**": lambda a, b: lambda now: math.pow(a(now), b(now)),  # which is never complex
}


class Sum(NamedTuple):
    """A sum of multiples of the named vectors. `weights` gives one factor for each name."""

    names: tuple[str, ...]
    weights: Callable[[Any], Sequence[float]]


def constant(value: float) -> Number:
    return lambda now: value


def applied(function: Callable[..., float], arguments: Sequence[Number]) -> Number:
    if len(arguments) == 1:
        (a,) = arguments
        return lambda now: function(a(now))
    if len(arguments) == 2:
        a, b = arguments
        return lambda now: function(a(now), b(now))
    return lambda now: function(*[argument(now) for argument in arguments])


def choice(holds: Callable[[Any], object], then: Number, otherwise: Number) -> Number:
    return lambda now: then(now) if holds(now) else otherwise(now)


def vector(name: str) -> Sum:
    return Sum((name,), _unit)


def _unit(now: Any) -> Sequence[float]:
    return (1.0,)


def scaled(u: Sum, factor: Number) -> Sum:
    def weights(now: Any) -> Sequence[float]:
        a = factor(now)
        return [a * weight for weight in u.weights(now)]

    return Sum(u.names, weights)


def added(u: Sum, v: Sum, sign: float) -> Sum:
    """u + sign v. Beside g, g_old becomes g - y, so that g - g_old loses no digits."""
    names = [*u.names, *v.names]
    parts = {name: [(name, 1.0)] for name in names}
    if "g" in parts and "g_old" in parts:
        parts["g_old"] = [("g", 1.0), ("y", -1.0)]
    kept = tuple(dict.fromkeys(part for name in names for part, _ in parts[name]))
    moves = [
        (source, kept.index(part), factor if source < len(u.names) else sign * factor)
        for source, name in enumerate(names)
        for part, factor in parts[name]
    ]

    def weights(now: Any) -> Sequence[float]:
        given, total = (*u.weights(now), *v.weights(now)), [0.0] * len(kept)
        for source, target, factor in moves:
            total[target] += factor * given[source]
        return total

    return Sum(kept, weights)


def dot(u: Sum, v: Sum) -> Number:
    if u.weights is _unit and v.weights is _unit:
        return _PRODUCTS[u.names[0], v.names[0]]
    pairs = [(i, j, _PRODUCTS[a, b]) for i, a in enumerate(u.names) for j, b in enumerate(v.names)]

    def product(now: Any) -> float:
        left = u.weights(now)
        right = left if v is u else v.weights(now)  # or nested norms would cost 2^depth
        total = 0.0
        for i, j, held in pairs:
            total += left[i] * right[j] * held(now)
        return total

    return product


def norm(u: Sum) -> Number:
    square = dot(u, u)
    return lambda now: math.sqrt(max(square(now), 0.0))  # a sum may round to just below 0
