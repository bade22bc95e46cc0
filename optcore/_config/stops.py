"""The three stops that `minimize` has arguments for, registered like any other component."""

import math
from collections.abc import Iterable

import attrs

from optcore._contract.components import Termination
from optcore._contract.hooks import hookimpl
from optcore._contract.parameters import parameter
from optcore._contract.state import State
from optcore._contract.stop import Status, Stop
from optcore._engine.objective import out_of_evaluations


@attrs.frozen
class Gradient(Termination):
    """Converged when the norm of the gradient is at most `tolerance`.

    A gradient by differences must pass with its estimated error added.
    """

    name = "gradient"
    tolerance: float = parameter(1e-6, "the largest norm that counts as zero", ge=0)
    norm: float = parameter(math.inf, "inf for max|g|, 2 for Euclidean", choices=(2.0, math.inf))

    @property
    def yields_to_gtol(self) -> bool:
        return True

    def __call__(self, state: State) -> Stop | None:
        # g.g is usually at hand, and rules out most iterates without a pass for max|g|.
        n = len(state.g)
        if state.gg > 2 * n * self.tolerance * self.tolerance + 1e-300:
            return None
        size, error, label = state.gmax, state.gradient_error, "max|g|"
        if self.norm == 2:
            unit = state.g / (size or 1.0)  # squares of g itself may underflow
            size, error, label = size * math.sqrt(unit.dot(unit)), error * math.sqrt(n), "|g|"
        if size + error <= self.tolerance:
            return Stop(f"Converged: {label} = {size:.3g} <= {self.tolerance:g}.", converged=True)
        return None


def gradient_tolerances(stops: Iterable[Termination]) -> list[float]:
    return [stop.tolerance for stop in stops if isinstance(stop, Gradient)]


@attrs.frozen
class Iterations(Termination):
    """Gives up after `limit` accepted steps."""

    name = "iterations"
    limit: int = parameter(100_000, "the most steps to take", ge=0)

    def __call__(self, state: State) -> Stop | None:
        if state.k < self.limit:
            return None
        reason = f"Reached the limit of {self.limit} iterations. Raise maxiter to go on."
        return Stop(reason, status=Status.ITERATION_LIMIT)


@attrs.frozen
class Evaluations(Termination):
    """Gives up after `limit` calls of the function, those for finite differences included."""

    name = "evaluations"
    limit: int = parameter(100_000, "the most calls of fun", ge=1)

    @property
    def max_evaluations(self) -> float:
        return self.limit

    def __call__(self, state: State) -> Stop | None:
        return out_of_evaluations(self.limit) if state.nfev >= self.limit else None


@hookimpl
def optcore_terminations() -> list[type[Termination]]:
    return [Gradient, Iterations, Evaluations]
