"""What only a worker can see of a problem: its values near the start, and the files read.

The key of a stored run ends in a digest of this, and the run is reused only while it still holds.
"""

import json
import math
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

import optcore
from optcore import Vector
from optcore_lab.study.evaluation import box_of, evaluate, inside
from optcore_lab.study.session import UnlikeError

SAME = 1e-13  # relative: another processor may round differently
_ALIKE = 1e-6  # within one study, where a function may be warm from the runs before
_ALIKE_DOUBLE, _ALIKE_SINGLE = 1e-10, 1e-5  # between the calling script and a worker
_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_NOISE_MARGIN = 1000
_NEAR = 1e-3
# For each point, f and two sums of the gradient, or the name of what was raised.
Values = list[list[float] | str]


@attrs.frozen
class Evidence:
    """`values` is None for an installed problem, and empty if the worker died in finding them."""

    values: Values | None = None
    files: dict[str, str | None] = attrs.Factory(dict)

    @classmethod
    def from_text(cls, text: str) -> Self:
        table = json.loads(text or "{}")
        return cls(table.get("values"), table.get("files", {}))

    @property
    def text(self) -> str:
        return "" if self == Evidence() else json.dumps(attrs.asdict(self))

    @property
    def is_steady(self) -> bool:
        """Whether x0 gave the same answer twice, as it does unless the problem is noisy."""
        values = self.values or []
        usable = len(values) == 3 and all(map(_is_numbers, values))
        return usable and _close(values[0], values[2], _ALIKE)

    def agrees(self, other: Self, tolerance: float) -> bool:
        """Whether both saw the same values."""
        mine, theirs = self.values or [], other.values or []
        pairs = zip(mine, theirs, strict=False)
        return len(mine) == len(theirs) and all(_close(a, b, tolerance) for a, b in pairs)

    def confirm(self, earlier: Self, label: str) -> None:
        """Stop the study if its runs of a problem would be of different functions."""
        if self.is_steady and earlier.is_steady and not self.agrees(earlier, _ALIKE):
            raise UnlikeError(
                f"{label} is not the same function in every run. Either its data are random, and "
                "need a seed, or they were changed while the study ran, or they differ between "
                "machines. Finished runs are kept, and are reused only for the same function."
            )

    def confirm_callers(self, callers: Self, label: str) -> None:
        """Stop the study if this is not the function that the calling script evaluated."""
        theirs: Any = callers.values
        if not (self.values and all(map(_is_numbers, theirs)) and np.isfinite(theirs).all()):
            return
        first, _, again = samples = np.array(theirs)
        scale = np.abs(samples).max(axis=0)[[0, 1, 1]]
        # Threads may round a sum differently, and a noisy function differs from itself.
        is_single = abs(first[0]) < _LARGEST_SINGLE and float(np.float32(first[0])) == first[0]
        allowed = (_ALIKE_SINGLE if is_single else _ALIKE_DOUBLE) * scale
        allowed = allowed + _NOISE_MARGIN * np.abs(first - again).max()
        mine = self.values[0]
        if isinstance(mine, str) or not (np.abs(mine - first) <= allowed).all():
            here = f"raises {mine}" if isinstance(mine, str) else f"is {mine[0]!r}"
            here += ", with another gradient" if mine[0] == first[0] else ""
            raise UnlikeError(
                f"{label} is not the same function in a worker: f(x0) is {float(first[0])!r} in "
                f"your script, and there it {here}. It depends on a setting or object that cannot "
                "be sent, or on a module that was edited after its import. Define the problem "
                "and its settings in a .py file, and name that file in `problems`."
            )

    def still_holds(self, now: Self) -> bool:
        same_files = all(now.files.get(name, "") == code for name, code in self.files.items())
        return same_files and self.agrees(now, SAME)


def probe(problem: optcore.Problem, joint: bool, before_each: Callable[[], None]) -> Values:
    """The value and gradient at x0, at a point near it, and at x0 again."""
    x0 = inside(problem.x0.reshape(-1), box_of(problem))
    weights = np.random.RandomState(0).uniform(-1, 1, x0.size)
    shift = _NEAR * np.where(x0 == 0, 1.0, np.abs(x0)) * weights
    near = inside(x0 + shift, box_of(problem))
    near = np.where(near == x0, inside(x0 - shift, box_of(problem)), near)
    values: Values = []
    for x in (x0, near, x0):
        before_each()
        values.append(_sample(problem, x, joint, weights))
    return values


def _sample(problem: optcore.Problem, x: Vector, joint: bool, weights: Vector) -> list[float] | str:
    try:
        f, g = evaluate(problem, x, joint)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # the runs will say what is wrong
        return type(error).__name__
    with np.errstate(all="ignore"):
        return [f, float(np.abs(g).sum()), float((g * weights).sum())]


def _is_numbers(sample: object) -> bool:
    return isinstance(sample, list) and [type(number) for number in sample] == [float] * 3


def _close(first: Any, second: Any, tolerance: float) -> bool:
    if not (_is_numbers(first) and _is_numbers(second)):
        return bool(first == second)
    scales = abs(first[0]), first[1], first[1]
    return all(
        str(a) == str(b) or (math.isfinite(scale) and abs(a - b) <= tolerance * scale)
        for a, b, scale in zip(first, second, scales, strict=True)
    )
