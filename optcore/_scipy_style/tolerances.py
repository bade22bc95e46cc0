"""scipy's tests of convergence, as terminations, each by the formula in scipy's source."""

import math
from typing import ClassVar

import attrs
import numpy as np

from optcore._contract.components import Context, Memory, Termination
from optcore._contract.parameters import parameter
from optcore._contract.result import Result
from optcore._contract.state import State, Step
from optcore._contract.stop import Status, Stop

_HELD, _ENDED = "scipy.held-", "scipy.ended-by-"


@attrs.frozen
class GradientNorm(Termination):
    """`gtol` under a `norm` that the stop `gradient` lacks."""

    name = "scipy-gtol"
    tolerance: float = parameter(0.0, ge=0)
    norm: float = parameter(1.0, ge=-math.inf, le=math.inf)

    def __call__(self, state: State) -> Stop | None:
        size = float(np.linalg.norm(np.abs(state.g) + state.gradient_error, self.norm))
        if not size <= self.tolerance:
            return None
        return Stop(f"Converged: |g| = {size:.3g} <= {self.tolerance:g}.", converged=True)


@attrs.frozen
class SmallChange(Termination):
    """Converged when the last step changed f or x by at most `tolerance`, in some measure.

    In `reserve` it ends no run, but counts the steps on which it held, for `accept_in_reserve`.
    """

    option: ClassVar[str]
    tolerance: float = parameter(0.0, ge=0, le=math.inf)
    reserve: bool = parameter(False)

    def start(self, context: Context) -> "_LastStep":
        return _LastStep(self, context)

    def measure(self, state: State, last: Step, context: Context) -> float:
        raise NotImplementedError


@attrs.define
class _LastStep(Memory):
    test: SmallChange
    context: Context

    def __call__(self, state: State) -> Stop | None:
        last, test = state.last, self.test
        # A step that a bound cut short says nothing of how far the minimum is.
        if last is None or last.altered:
            return None
        change = test.measure(state, last, self.context)
        if not change <= test.tolerance:
            return None
        if test.reserve:
            state.count(f"{_HELD}{test.option}")
            return None
        state.count(f"{_ENDED}{test.option}")
        reason = f"Converged by {test.option}: {change:.3g} <= {test.tolerance:g} on the last step."
        return Stop(reason, converged=True)


def ended_by(option: str, result: Result) -> bool:
    """Whether that tolerance made the run a success."""
    return f"{_ENDED}{option}" in result.counts


def accept_in_reserve(result: Result) -> None:
    """Make a success of a run that could go no further, if a tolerance in reserve has held."""
    usual = result.counts.pop(f"{_HELD}{UsualFall.option}", 0)
    held = [name.removeprefix(_HELD) for name in result.counts if name.startswith(_HELD)]
    if usual and result.counts.get("diagnosis.kink"):
        held.append("ftol")
    if held and result.status in (Status.NO_PROGRESS, Status.IMPRECISE):
        result.success, result.status = True, Status.CONVERGED
        result.counts[f"{_ENDED}{held[0]}"] = 1
        result.message = (
            f"Converged by {held[0]}: it alone held, which confirms no minimum. {result.message}"
        )


class RelativeFall(SmallChange):
    """L-BFGS-B's. A rise counts by its size, since not every search is monotone."""

    name, option = "scipy-ftol", "ftol"

    def measure(self, state: State, last: Step, context: Context) -> float:
        floor = 1e-300 if self.reserve else 1.0  # with 1, a small f passes wherever a run fails
        return abs(last.f - state.f) / max(abs(last.f), abs(state.f), floor)


class UsualFall(RelativeFall):
    """That at its default. Its callers count on success at a kink, where nothing else can hold."""

    name, option = "scipy-usual-ftol", "usual-ftol"


USUAL_FALL = UsualFall(1e7 * 2.0**-52, reserve=True)


class AbsoluteFall(SmallChange):
    """TNC's."""

    name, option = "scipy-absolute-ftol", "ftol"

    def measure(self, state: State, last: Step, context: Context) -> float:
        return abs(last.f - state.f)


class MeanStep(SmallChange):
    """Newton-CG's."""

    name, option = "scipy-xtol", "xtol"

    def measure(self, state: State, last: Step, context: Context) -> float:
        return float(np.abs(last.s).mean())


class RelativeStep(SmallChange):
    """BFGS's."""

    name, option = "scipy-xrtol", "xrtol"

    def measure(self, state: State, last: Step, context: Context) -> float:
        size = self.tolerance + math.sqrt(state.x.dot(state.x))
        return math.sqrt(last.ss) / size if size else math.inf


class ScaledStep(SmallChange):
    """TNC's: each variable counts against 1 + |x|, or against its box if that is narrower."""

    name, option = "scipy-scaled-xtol", "xtol"

    def measure(self, state: State, last: Step, context: Context) -> float:
        scale = 1 + np.abs(state.x)
        if context.lower is not None and context.upper is not None:
            width = context.upper - context.lower
            scale = np.where(width > 0, np.minimum(scale, width), scale)
        return float(np.linalg.norm(last.s / scale))
