"""The direction and the stepsize whose formulas are parameters."""

import functools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from optcore import (
    Context,
    Direction,
    Line,
    Memory,
    Needs,
    Parameter,
    State,
    Stepsize,
    Vector,
    parameter,
)
from optcore.toolkit import (
    Preconditioned,
    Products,
    fallback_parameter,
    fallback_step,
    first_parameter,
)
from optcore_formula.parser import parse
from optcore_formula.terms import Number

_CONSTANTS = "numbers that the formulas may use by name"


class _FormulaParameter(Parameter):
    """Text, for which a number may stand, as in `theta = 1`."""

    def check(self, value: object, name: str = "") -> Any:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        return super().check(str(value) if is_number else value, name)


def _formula(name: str, default: str, doc: str) -> Any:
    spec = _FormulaParameter(name=name, default=default, doc=doc, kind=str)
    return attrs.field(default=default, converter=spec.check, metadata={Parameter: spec})


def _value(formula: Number, now: State | Products) -> float:
    """NaN where the formula is undefined, as at the root of a negative number."""
    try:
        return formula(now)
    except (ArithmeticError, ValueError):
        return math.nan


@attrs.frozen
class ConjugateFormula(Direction):
    """Conjugate gradient: d = -theta g + beta d_old, with `beta` and `theta` given as formulas.

    A formula may use the vectors `g`, `g_old`, `s`, `y` and `d`, as in `g.y` and `norm(d)`; the
    numbers `f`, `f_old`, `k`, `n` and `alpha_old`; the `constants`; and the other formula's name.
    The first direction is -g. One that is uphill or not finite restarts the method.
    """

    name = "cg-formula"
    beta: str = _formula("beta", "g.y / d.y", "the weight of the last direction")
    theta: str = _formula("theta", "1", "the weight of -g")
    constants: Mapping[str, float] = parameter({}, _CONSTANTS)

    def __attrs_post_init__(self) -> None:
        _ = self.weights  # a mistake is refused here, before any run

    @functools.cached_property
    def weights(self) -> tuple[Number, Number]:
        texts = {"beta": self.beta, "theta": self.theta}
        return parse("beta", texts, self.constants), parse("theta", texts, self.constants)

    @property
    def needs(self) -> Needs:
        return Needs(curvature=1.0)

    def start(self, context: Context) -> Callable[[State], Vector]:
        return _PreconditionedDirection(self) if context.preconditioned else self.__call__

    def __call__(self, state: State) -> Vector:
        if state.last is None:
            return state.kernels.direction(state.g)
        beta, theta = self.weights
        return state.kernels.direction(
            state.g, _value(beta, state), state.last.d, _value(theta, state)
        )


@attrs.define
class _PreconditionedDirection(Memory):
    direction: ConjugateFormula
    metric: Preconditioned = attrs.field(factory=Preconditioned)

    def __call__(self, state: State) -> Vector:
        now = self.metric.products(state)
        if now.last is None:
            return self.metric.direction(state, now)
        beta, theta = self.direction.weights
        return self.metric.direction(state, now, _value(beta, now), _value(theta, now))


@attrs.frozen
class StepFormula(Stepsize):
    """The step `alpha` along -g, given as a formula, and scaled by -g.d / d.d to suit any d.

    The formula may use the vectors `g`, `g_old`, `s`, `y` and `d`, as in `s.y` and `norm(s)`; the
    numbers `f`, `f_old`, `k`, `n` and `alpha_old`; and the `constants`. As in `bb1`, `first` gives
    the first step. `fallback` serves when s.y <= 0, or the value is not positive and finite.
    """

    name = "formula"
    alpha: str = _formula("alpha", "s.s / s.y", "the step along -g")
    constants: Mapping[str, float] = parameter({}, _CONSTANTS)
    first: float | str = first_parameter("scaled", "relative")
    fallback: float | str = fallback_parameter()

    def __attrs_post_init__(self) -> None:
        _ = self.formula  # a mistake is refused here, before any run

    @functools.cached_property
    def formula(self) -> Number:
        return parse("alpha", {"alpha": self.alpha}, self.constants)

    def start(self, context: Context) -> Callable[[State, Line], float]:
        return _PreconditionedStep(self) if context.preconditioned else self.__call__

    def __call__(self, state: State, line: Line) -> float:
        return self.trial(state, line, state, -line.slope0 / line.dd)

    def trial(self, state: State, line: Line, now: State | Products, along: float) -> float:
        """The formula's value at `now`, times `along`; or else the safeguard."""
        last = now.last
        if last is not None and last.sy > 0 and 0 < (alpha := _value(self.formula, now)) < math.inf:
            return alpha * along
        rule = self.first if last is None else self.fallback
        return fallback_step(rule, state, line, state.kernels.max_abs(now.g))


@attrs.define
class _PreconditionedStep(Memory):
    stepsize: StepFormula
    metric: Preconditioned = attrs.field(factory=Preconditioned)

    def __call__(self, state: State, line: Line) -> float:
        now = self.metric.products(state)
        return self.stepsize.trial(state, line, now, now.gg / -line.slope0)
