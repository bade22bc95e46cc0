"""The problem as every method meets it: counted, timed, traced and held to the limits."""

import array
import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

import optcore
from optcore import Vector
from optcore_lab.results.history import History
from optcore_lab.study.evaluation import (
    as_gradient,
    as_value,
    box_of,
    free_gradient,
    inside,
    norm_of,
    own_copy,
)
from optcore_lab.study.session import Limits

TRACE_ROWS = 64


class Halt(BaseException):
    """Unwinds a solver that may not go on; `except Exception` lets it pass."""

    result: optcore.Result | None = None  # which the core attaches

    def __init__(self, status: str, reason: str, x: Vector | None = None):
        self.status, self.reason, self.x = status, reason, x


def _as_function(given: Any, shape: tuple[int, ...]) -> Callable[[Vector], Any] | None:
    """A preconditioner in any form of `optcore.minimize`, on flat vectors; None if it has none."""
    n = math.prod(shape)
    if callable(given) and not hasattr(given, "__matmul__"):
        return lambda v: given(v.reshape(shape))
    if isinstance(given, np.ndarray | list | tuple):
        given = np.asarray(given)
    given_shape = tuple(getattr(given, "shape", (n, n)))
    if given_shape in (shape, (n,)) and hasattr(given, "__array__"):
        diagonal = np.ravel(given)
        return diagonal.__mul__ if (diagonal > 0).all() else None
    return (lambda v: given @ v) if given_shape == (n, n) and hasattr(given, "__matmul__") else None


class Meter:
    """One run's view of a problem, and a `PeerTask`.

    `own_seconds` is the time of its own copies and records, which belongs to no method.
    A peer, `for_peer`, is kept inside the bounds, and is ended by the study's test, since its own
    may be of another norm. A solver is never ended so: a part may want to go on from a plateau.
    """

    def __init__(
        self,
        problem: optcore.Problem,
        x0: Vector,
        limits: Limits,
        for_peer: bool,
        compile_product: Callable[[], None],
    ):
        self.x0, self.lowest_x, self.lowest_f = x0.copy(), x0.copy(), math.inf
        self.nit = self.nfev = self.njev = self.nhev = self.nprec = 0
        self.objective_seconds = self.own_seconds = 0.0
        # Peers test max|g|. This bound implies the 2-norm's, and `step` ends the run sooner.
        self.gtol = limits.gtol / math.sqrt(x0.size) if limits.norm == 2 else limits.gtol
        self._box, self._for_peer = box_of(problem), for_peer
        self.bounds = None if self._box is None else self._box.copy()
        self._problem, self._limits, self._joint = problem, limits, limits.jac == "joint"
        self._maxfev, self._maxjev = limits.maxfev or math.inf, limits.maxjev or math.inf
        self._maxiter = limits.maxiter or math.inf
        self._compile_product = compile_product
        self._records = array.array("d")
        self.history, self._gnorm = History(), math.nan
        self._last: tuple[Vector, float, Vector] | None = None
        self._passing: Vector | None = None
        self._finished: Vector | None = None
        self.started = perf_counter()
        self._deadline = self.started + (limits.timeout or math.inf)

    def fun(self, x: Vector) -> float:
        return self._remembered(x)[1] if self._joint else self._call(x, True, False)[0]

    def jac(self, x: Vector) -> Vector:
        return self._remembered(x)[2].copy() if self._joint else self._call(x, False, True)[1]

    def fun_and_jac(self, x: Vector) -> tuple[float, Vector]:
        return self._call(x, True, True)

    def hessp(self, x: Vector, v: Vector) -> Any:
        problem = self._problem
        assert problem.hessp is not None
        self._enforce(False, True, before := perf_counter())
        if not self.nhev:
            self._compile_product()
            spent, before = perf_counter() - before, perf_counter()
            self.own_seconds, self._deadline = self.own_seconds + spent, self._deadline + spent
        self.nhev += 1
        product = problem.hessp(x.reshape(problem.x0.shape), v.reshape(problem.x0.shape))
        self.objective_seconds += perf_counter() - before
        if product is NotImplemented:  # differences take over
            self.nhev -= 1
            return product
        return np.ravel(product) if np.shape(product) == problem.x0.shape else product

    def preconditioner(self) -> Any:
        """The problem's own as a counted function; as it is, if only the core can say why not."""
        given, shape = self._problem.precondition, self._problem.x0.shape
        if (apply := _as_function(given, shape)) is None:
            return given

        def precondition(v: Vector) -> Any:
            self._enforce(False, False, before := perf_counter())
            self.nprec += 1
            answer = apply(v)
            self.objective_seconds += perf_counter() - before
            return np.ravel(answer) if np.shape(answer) == shape else answer

        return precondition

    def step(self) -> None:
        # A halt waits for the next evaluation, so that a solver may still return by itself.
        self.nit += 1
        self._finished = self._passing
        self.note_iterate(self._gnorm)

    def note_iterate(self, gnorm: float) -> None:
        seconds = perf_counter() - self.started - self.own_seconds
        self.history.add(self.nit, self.nfev, self.njev, self.nhev, seconds, self.lowest_f, gnorm)

    def note_state(self, state: optcore.State) -> None:
        self.note_iterate(math.sqrt(state.gg) if self._limits.norm == 2 else state.gmax)

    def trace(self) -> tuple[bytes, bytes]:
        """The records of f, thinned so as to keep the first to gain each half digit.

        The column of Hessian products comes apart, and is empty if there were none.
        """
        rows = np.frombuffer(self._records, dtype=np.float64).reshape(-1, 4)
        if len(rows) >= TRACE_ROWS:
            gap, nfev = rows[:, 2] / 2 - rows[-1, 2] / 2, rows[:, 0]
            gains = np.searchsorted(-gap, -gap[0] * 10 ** (-np.arange(1, 25) / 2))
            marks = np.append(np.geomspace(1, nfev[-1], 22), np.linspace(1, nfev[-1], 15))
            spread = np.searchsorted(nfev, marks).clip(max=len(rows) - 1)
            rows = rows[np.unique(np.concatenate([[0, len(rows) - 1], gains, spread]))]
        final = [self.nfev, self.njev, self.lowest_f, self.nhev]
        if len(rows) and rows[-1].tolist() != final:
            rows = np.vstack([rows, final])
        rows = rows.astype("<f8")
        return rows[:, :3].tobytes(), rows[:, 3].tobytes() if self.nhev else b""

    def _remembered(self, x: Vector) -> tuple[Vector, float, Vector]:
        """A peer that asks for value and gradient in turn pays for one joint call."""
        if self._last is None or not np.array_equal(x, self._last[0]):
            self._last = (np.array(x), *self._call(x, True, True))
        return self._last

    def _call(self, x: Vector, value: bool, gradient: bool) -> tuple[float, Any]:
        entered, problem = perf_counter(), self._problem
        self._enforce(value, gradient, entered)
        self.nfev += value
        self.njev += gradient
        if self._for_peer:
            x = inside(x, self._box)
        f, g, point = math.nan, None, own_copy(problem, x)
        before = perf_counter()
        if gradient and problem.fun_and_jac and (value or problem.jac is None):
            f, g = problem.fun_and_jac(point)
        else:
            if value:
                f = problem.fun(point.copy() if gradient else point)
            if gradient and problem.jac:
                g = problem.jac(point)
        spent = perf_counter() - before
        if value and -math.inf < (f := as_value(f)) < self.lowest_f:
            self.lowest_f, self.lowest_x[:] = f, x
            self._records.extend((self.nfev, self.njev, f, self.nhev))
        if gradient:
            g = as_gradient(g, self.x0.size)
            if self._for_peer:
                size = norm_of(free_gradient(g, x, self._box), self._limits.norm)
                self._passing = np.array(x) if size <= self._limits.gtol else None
                self._gnorm = size
        self.objective_seconds += spent
        self.own_seconds += perf_counter() - entered - spent
        if gradient and self._for_peer and self.njev == 1:
            self.note_iterate(self._gnorm)
        return f, g

    def _enforce(self, value: bool, gradient: bool, now: float) -> None:
        if self._finished is not None:
            raise Halt("stopped", "Stopped by the study's test.", self._finished)
        if self.nit >= self._maxiter:
            raise Halt("iteration-limit", f"Reached maxiter, {self._maxiter} iterations.")
        if self.nfev + value > self._maxfev:
            raise Halt("evaluation-limit", f"Reached maxfev, {self._maxfev} values.")
        if self.njev + self.nhev + gradient > self._maxjev:
            what = "gradients and Hessian products" if self.nhev else "gradients"
            raise Halt("evaluation-limit", f"Reached maxjev, {self._maxjev} {what}.")
        if now > self._deadline:
            raise Halt("timeout", f"Reached the timeout of {self._limits.timeout:g} s.")
