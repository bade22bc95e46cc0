"""Calling the user's function: checked, counted, and held to the budgets."""

import contextvars
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter
from typing import Any, Literal, TypeVar

import numpy as np

from optcore._contract.arrays import FLOAT, flat_vector, real_array
from optcore._contract.kernels import Vector
from optcore._contract.stop import Status, Stop

T = TypeVar("T")

_ARRAY = np.ndarray
_BATCH_ENTRIES, _LEAST_BATCH = 2**22, 16
EPSILON = 2.0**-52
SINGLE_EPSILON = 2.0**-23


class BudgetSpent(BaseException):
    """Unwinds a search that may call the function no more; `except Exception` lets it pass."""

    def __init__(self, stop: Stop):
        self.stop = stop


def out_of_evaluations(limit: float) -> Stop:
    reason = f"Reached the limit of {limit:.0f} evaluations. Raise maxfev to go on."
    return Stop(reason, status=Status.EVALUATION_LIMIT)


class BadStart(ValueError):
    """f or its gradient is not finite at x0."""


def batches(items: Iterable[T], n: int) -> Iterator[list[T]]:
    """As many items at a time as leave room for a vector of n numbers each."""
    rest = iter(items)
    while batch := list(itertools.islice(rest, max(_LEAST_BATCH, _BATCH_ENTRIES // n))):
        yield batch


class Objective:
    """The function and its gradient, on flat vectors that they may keep or spoil."""

    supply: Literal["separate", "joint", "differences"]
    workers: Callable[[list[tuple[Vector, bool]]], list[Any]] | None = None
    gradient_cost = 1  # the calls of fun that a value and a gradient take

    def __init__(self, fun: Callable[..., Any], jac: Any, args: object, shape: tuple[int, ...]):
        self.supply = "joint" if jac is True else "separate"
        self._fun, self._jac, self._args = fun, jac, args if isinstance(args, tuple) else (args,)
        self.shape, self._joint = shape, jac is True
        self._plain = len(shape) == 1 and not self._args
        # Every call of the user's code passes here. The run silences NumPy's warnings for its own
        # arithmetic, but not for the user's.
        self.as_caller: Callable[..., Any] = contextvars.copy_context().run
        self.raised: BaseException | None = None
        self.nfev = self.njev = self.nhev = 0
        self.max_evaluations = self.max_seconds = math.inf
        self.started = perf_counter()
        self.precision = EPSILON
        # While the least value lacks its gradient, `owed` is the number of its call, and one call
        # is kept back: a result needs that gradient, and `jac` needs `fun` first.
        self.least, self.owed = math.inf, 0
        self.single_values = 0  # how many values in a row fitted a float32; -1 once one did not

    def evaluate(self, x: Vector) -> tuple[float, Vector | None]:
        """The value, and the user's own gradient array if it comes with it."""
        if self.nfev + 1 >= self.max_evaluations or self.max_seconds < math.inf:
            self.afford(1)
        self.nfev += 1
        try:
            if self._plain:  # unpacking arguments costs as much as the call
                f = self.as_caller(self._fun, x)
            else:
                f = self.as_caller(self._fun, self._shaped(x), *self._args)
        except Exception as error:
            self.raised = error
            raise
        g = None
        if self._joint:
            self.njev += 1
            if (type(f) is not tuple and not isinstance(f, (tuple, list))) or len(f) != 2:
                raise TypeError("With jac=True, fun must return the pair (value, gradient).")
            f, g = f
        if type(f) is not float:
            f = float(f) if isinstance(f, float) else self._number(f)
        if self.single_values >= 0:
            self._learn_precision(f)
        if type(g) is _ARRAY and g.dtype is FLOAT and g.ndim == 1 and len(g) == len(x):
            return f, g
        if self.supply == "separate" and -math.inf < f < self.least:
            self.least, self.owed = f, self.nfev
        if not self._joint or not math.isfinite(f):
            return f, None
        return f, flat_vector(g, self.shape, "The gradient")

    def gradient(self, x: Vector, f: float, call: int = -1) -> Vector:
        """The gradient at a point whose value is f; the array may be the user's own.

        `call` is the number of the call that gave f. Unless that was the latest, `fun` is called
        again, since `jac` may read what it left behind.
        """
        if self._joint:
            g = self.evaluate(x)[1]
            return np.full(x.size, math.nan) if g is None else g
        if f <= self.least:
            self.owed = 0
        if call != self.nfev:
            self.evaluate(x.copy())
        if self.max_seconds < math.inf:
            self.afford(0)
        self.njev += 1
        try:
            g = self.as_caller(self._jac, self._shaped(x), *self._args)
        except Exception as error:
            self.raised = error
            raise
        if type(g) is _ARRAY and g.dtype is FLOAT and g.ndim == 1 and len(g) == len(x):
            return g
        return flat_vector(g, self.shape, "The gradient")

    def value(self, x: Vector) -> float:
        return self.evaluate(x)[0]

    def answer(self, x: Vector, gradient: bool) -> tuple[float, Vector | None]:
        """The value; and a copy of the gradient, if it is asked for or comes with it."""
        f, g = self.evaluate(x.copy())
        if not math.isfinite(f):
            return f, None
        if gradient and g is None:
            g = self.gradient(x.copy(), f, self.nfev)
        return f, None if g is None else g.copy()

    def answers(
        self, points: Iterable[Vector], gradient: bool
    ) -> Iterator[tuple[Vector, float, Vector | None]]:
        """Each point with its `answer`; from the workers, if there are any."""
        if self.workers is None or (gradient and self.supply == "differences"):
            yield from ((x, *self.answer(x, gradient)) for x in points)
            return
        for batch in batches(points, math.prod(self.shape)):
            self.afford(1)
            paid = batch[: int(min(len(batch), self.max_evaluations - self.nfev))]
            self.nfev += len(paid)
            found = self.call(self.workers, [(x, gradient) for x in paid])
            for x, (f, g) in zip(paid, found, strict=True):
                self.njev += self._joint or g is not None
                if self.single_values >= 0:
                    self._learn_precision(f)
                yield x, f, g
            if len(paid) < len(batch):
                self.afford(1)

    def product(self, hessp: Callable[..., Any], x: Vector, v: Vector) -> Vector | None:
        """The Hessian at x times v, perhaps in the user's own array; None if hessp declines."""
        self.afford(0)
        self.nhev += 1
        answer = self.call(hessp, x.reshape(self.shape), v.reshape(self.shape), *self._args)
        if answer is NotImplemented:
            self.nhev -= 1
            return None
        return flat_vector(answer, self.shape, "The result of hessp")

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Call the user's code, and remember an error that the loop might take for a part's."""
        try:
            return self.as_caller(function, *arguments)
        except Exception as error:
            self.raised = error
            raise

    def afford(self, calls: int) -> None:
        """Raise BudgetSpent unless there is room for so many more calls of `fun`."""
        if self.nfev + calls + bool(calls and self.owed) > self.max_evaluations:
            raise BudgetSpent(out_of_evaluations(self.max_evaluations))
        if perf_counter() - self.started >= self.max_seconds:
            reason = f"Reached the time limit of {self.max_seconds:g} s. Allow more to go on."
            raise BudgetSpent(Stop(reason, status=Status.TIME_LIMIT))

    def _shaped(self, x: Vector) -> Vector:
        return x if len(self.shape) == 1 else x.reshape(self.shape)

    def _learn_precision(self, f: float) -> None:
        # Judged by the values, since float(f) hides that f was computed in single precision.
        if not math.isfinite(f):
            return
        self.single_values = self.single_values + 1 if float(np.float32(f)) == f else -1
        self.precision = SINGLE_EPSILON if self.single_values >= 4 else EPSILON

    def _number(self, f: object) -> float:
        if isinstance(f, tuple) and len(f) == 2:
            raise TypeError("fun returned a pair. If it is (value, gradient), pass jac=True.")
        array = real_array(f, "The value of fun")
        if array.size != 1:
            raise ValueError(
                f"fun must return one number, not an array of shape {array.shape}. "
                "For residuals, return the sum of their squares."
            )
        return float(array.item())
