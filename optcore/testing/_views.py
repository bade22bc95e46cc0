"""The state and the line as a component under test sees them: the same, but overheard."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any, NoReturn

import attrs
import numpy as np

from optcore._contract.components import Context
from optcore._contract.kernels import Vector
from optcore._contract.line import Line
from optcore._contract.state import Rescaled, State

_MAX_QUESTIONS = 20_000  # of the line, or probes, in one call


@attrs.define
class Overheard:
    """What one call asked for. If `blind`, its probes find f and the gradient not finite."""

    fail: Callable[[str, str], NoReturn]
    context: Context
    blind: bool
    used: set[str] = attrs.Factory(set)
    counted: set[str] = attrs.Factory(set)
    strayed: bool = False  # a probe lay outside the bounds
    questions: int = 0

    def question(self, doing: str) -> None:
        self.questions += 1
        if self.questions > _MAX_QUESTIONS:
            self.fail(f"one call was still {doing} after {_MAX_QUESTIONS:,}.", "ends")

    def probe(self, method: str, v: object, rule: str) -> None:
        self.used.add(method)
        self.question("probing")
        if problem := not_a_vector(v, self.context.n):
            self.fail(f"it gave {method} {problem}.", rule)

    def visit(self, method: str, x: Vector, here: Vector) -> bool:
        """Whether the probe is to be answered."""
        self.probe(method, x, "probes")
        lower, upper = self.context.lower, self.context.upper
        if lower is not None and upper is not None:
            self.strayed |= bool((x < lower).any() or (x > upper).any())
        return not self.blind or np.array_equal(x, here)


def not_a_vector(v: object, n: int) -> str | None:
    """What is wrong with v, if the core cannot read it as n numbers."""
    try:
        array = np.asarray(v)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        return f"{repr(v)[:80]}, not a vector of real numbers"
    return None if array.shape == (n,) else f"the shape {array.shape}, not {(n,)}"


class OverheardState(State):
    __slots__ = ("_heard",)
    _heard: Overheard

    def __init__(self, state: State, heard: Overheard):
        vars(self).update(vars(state))
        object.__setattr__(self, "_heard", heard)

    def value_at(self, x: Vector) -> float:
        return super().value_at(x) if self._heard.visit("value_at", x, self.x) else inf

    def gradient_at(self, x: Vector) -> Vector:
        answered = self._heard.visit("gradient_at", x, self.x)
        return super().gradient_at(x) if answered else np.full(len(x), np.nan)

    def whole_gradient_at(self, x: Vector) -> Vector:
        answered = self._heard.visit("gradient_at", x, self.x)
        return super().whole_gradient_at(x) if answered else np.full(len(x), np.nan)

    def values_at(self, points: Iterable[Vector]) -> list[float]:
        return [self.value_at(x) for x in points]

    def gradients_at(self, points: Iterable[Vector]) -> list[Vector]:
        return [self.gradient_at(x) for x in points]

    def hessian_times(self, v: Vector) -> Vector:
        self._heard.probe("hessian_times", v, "hessian")
        return np.full(len(v), np.nan) if self._heard.blind else super().hessian_times(v)

    def precondition(self, v: Vector) -> Vector:
        self._heard.probe("precondition", v, "preconditioner")
        return super().precondition(v)

    def count(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            self._heard.fail(f"it counted {repr(name)[:80]}, which is no name.", "counts")
        self._heard.used.add("count")
        self._heard.counted.add(name)
        super().count(name)

    def without_last(self) -> State:
        return overheard(super().without_last(), self._heard)

    def __setattr__(self, name: str, value: object) -> None:
        self._heard.fail(f"it set State.{name}, which is read-only.", "read-only")


class _OverheardRescaled(OverheardState, Rescaled):
    """A state in the variables that a wrapper has lent."""

    __slots__ = ()


def overheard(state: State, heard: Overheard) -> State:
    return (_OverheardRescaled if isinstance(state, Rescaled) else OverheardState)(state, heard)


class OverheardLine:
    """The line, read-only, with an end to the questions that it answers."""

    def __init__(self, line: Line, heard: Overheard):
        vars(self).update(_line=line, _heard=heard)

    def __getattr__(self, name: str) -> Any:
        if name in ("value", "slope", "moves"):
            self._heard.question("trying steps")
        return getattr(self._line, name)

    def __setattr__(self, name: str, value: object) -> None:
        self._heard.fail(f"it set line.{name}.", "read-only")
