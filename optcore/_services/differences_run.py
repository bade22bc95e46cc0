"""Differences as a source of gradients, which prove nothing until their error is known."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from optcore._config.stops import gradient_tolerances
from optcore._contract.components import Memory
from optcore._contract.kernels import Vector
from optcore._contract.state import State, measured, with_gradient
from optcore._contract.stop import Jump, Status, Stop
from optcore._engine.objective import Objective, batches
from optcore._engine.probes import as_vector
from optcore._engine.run import Run
from optcore._engine.source import GradientSource
from optcore._engine.space import Space
from optcore._services.differences import Differences, ForwardSteps, Value
from optcore._services.lockstep import in_lockstep

_BEYOND_MAX_STEP = 0.0099  # how far a difference may reach from its point, as a share of max_step
_STEEP = 1e100  # a slope that passes no test of the gradient


class DifferencedObjective(Objective):
    def __init__(
        self, fun: Callable[..., Any], args: object, x0: Vector, space: Space,
        forward: ForwardSteps | None = None,
    ):  # fmt: skip
        super().__init__(fun, None, args, x0.shape)
        self.differences = Differences.around(x0.reshape(-1), space.lower, space.upper)
        self.differences.forward = forward and forward.checked(x0.size)
        self.supply, self.gradient_cost = "differences", self.differences.cost() + 1
        self._box, self._max_step = (self.differences.lower, self.differences.upper), space.max_step

    def gradient(self, x: Vector, f: float, call: int = -1) -> Vector:
        differences = self._around(x)
        self.afford(differences.cost())
        self.njev += 1
        g = differences.gradient(self._each, x, f, self.precision)
        if self.njev == 1 and differences.forward is None:
            differences.widen(self.value, x, f, self.precision, g)
        return g

    def measure(self, x: Vector, f: float, goals: Vector) -> tuple[Vector, Vector]:
        """The gradient, and the error of each entry."""
        self.njev += 1
        return self._around(x).measure(self._each, x, f, goals, self.precision)

    def _around(self, x: Vector) -> Differences:
        """The differences, with their box narrowed to what `max_step` allows around x."""
        if self._max_step is not None:
            reach = _BEYOND_MAX_STEP * self._max_step
            self.differences.lower = np.maximum(self._box[0], x - reach)
            self.differences.upper = np.minimum(self._box[1], x + reach)
        return self.differences

    def _each(self, searches: Iterable[Callable[[Value], Any]]) -> list[Any]:
        if self.workers is None:
            return [search(self.value) for search in searches]

        def values(points: Iterable[Vector]) -> Iterable[float]:
            return (f for _, f, _ in self.answers(points, gradient=False))

        groups = batches(searches, len(self.differences.floor))
        return [result for group in groups for result in in_lockstep(group, values)]


class DifferencedSource(GradientSource):
    """Measures the error before a success, after a fault, and when forward steps get too coarse.

    A part that hands over measured steps with a Jump takes that work on itself, but for the
    success of a `gradient` stop.
    """

    def __init__(self, objective: DifferencedObjective):
        self.objective, self.differences = objective, objective.differences
        self.measured_at = self.adopted_at = -1

    def is_coarse(self, state: State) -> bool:
        if state.last is None or self.measured_at == state.k:
            return False
        precision = self.objective.precision
        return self.differences.too_coarse(state.x, state.f, state.g, state.last.s, precision)

    def is_unmeasured(self, state: State) -> bool:
        return state.k not in (self.measured_at, self.adopted_at)

    def has_adopted(self, state: State) -> bool:
        return self.adopted_at == state.k

    def must_refine(self, run: Run) -> bool:
        if self.measured_at == run.state.k:
            return False
        vouched = self.adopted_at >= 0 and not gradient_tolerances(run.parts.termination)
        return not vouched and not _succeeds_however_steep(run)

    def may_repeat_a_point(self, run: Run) -> bool:
        return not gradient_tolerances(run.parts.termination)

    def refine(self, run: Run) -> Stop | None:
        state = run.state
        tolerance = min(gradient_tolerances(run.parts.termination), default=state.gmax / 100)
        g, errors = self.objective.measure(state.x, state.f, np.full(len(state.x), tolerance / 20))
        self.measured_at = state.k
        run.replace_gradient(g)
        if run.state.held is not None:  # only a doubt of the sign matters there
            errors = np.where(run.state.held, np.maximum(errors - np.abs(g), 0.0), errors)
        run.state = measured(run.state, error := float(errors.max()), self.objective)
        if (np.abs(run.state.g) > errors).any():
            return None
        return Stop(
            f"Finite differences are good only to about {error:.1e} here, too coarse to "
            "confirm convergence. Supply jac, loosen gtol, or remove a large constant from f.",
            status=Status.IMPRECISE,
        )

    def adopt(self, run: Run, jump: Jump) -> bool:
        if jump.steps is None:
            return False
        state, steps = run.state, as_vector(jump.steps, run.state, "The steps of a Jump")
        if not ((steps >= 0) & (steps < np.inf)).all():
            raise ValueError("The steps of a Jump must be finite and positive, or 0 to keep one.")
        self.differences.adopt(steps, state.x, self.objective.precision)
        news, self.adopted_at = self.adopted_at != state.k, state.k
        if jump.gradient is not None:
            gradient = as_vector(jump.gradient, state, "The gradient of a Jump")
            notes = run.probes.notes
            valued = notes.probed if notes.probed is not None and notes.probe.g is None else None
            run.replace_gradient(np.where(steps > 0, gradient, run.gradient))
            notes.probed = valued  # a value outlasts a change of steps
            run.state, self.measured_at = measured(run.state, 0.0, self.objective), -1
        return news and np.array_equal(jump.x, state.x)

    def to_record(self) -> dict[str, Any]:
        steps = {"floor": self.differences.floor, "steps": self.differences.steps}
        return steps | {"measured at": self.measured_at, "adopted at": self.adopted_at}

    def from_record(self, record: dict[str, Any]) -> None:
        differences = self.differences
        differences.floor = np.full(len(differences.floor), record["floor"])  # format 1 has one
        differences.steps = record["steps"]
        self.measured_at, self.adopted_at = record["measured at"], record.get("adopted at", -1)


def _succeeds_however_steep(run: Run) -> bool:
    """Whether a stop, such as a target for f, has no use for the gradient.

    A stop with a memory is not asked, lest it remember the made-up slope.
    """
    steep = with_gradient(run.state, np.full(run.context.n, _STEEP), run.state.held)
    verdicts = (stop(steep) for stop in run.terminations if not isinstance(stop, Memory))
    return any(isinstance(verdict, Stop) and verdict.converged for verdict in verdicts)
