"""Trial steps that need no model of the curvature."""

import math

import attrs

from optcore import Line, State, Stepsize, parameter
from optcore.toolkit import first_parameter, first_step, parabola_minimum, same_length

_REACHABLE = 5  # a search lengthens its trial so many times in one call
_LINEAR = 0.05  # a bend under this share of the fall leaves nine tenths of the slope


@attrs.frozen
class Constant(Stepsize):
    """Always tries `value`; 1 suits directions that carry their own length, as quasi-Newton do.

    The first trial is `value` too, unless `first` says otherwise. Along -g, "inverse-gradient"
    makes a step of length 1 in the norm `first_norm`. In the 2-norm, that moves each of many
    variables by little, which keeps a cluster of atoms in its basin. Where f proves all but linear
    over that step, the trial is the minimum of its parabola, but no longer than in the max-norm.
    """

    name = "constant"
    value: float = parameter(1.0, "the trial step", gt=0)
    first: float | str = first_parameter("value", "value")
    first_norm: str = parameter("max", "the norm in inverse-gradient", choices=("max", "euclidean"))

    def __call__(self, state: State, line: Line) -> float:
        if state.last is not None or self.first == "value":
            return self.value
        trial = first_step(self.first, state, line)
        if self.first == "inverse-gradient" and self.first_norm == "euclidean":
            relative = state.kernels.scale(trial, state.g)  # g.g itself may overflow
            short = trial / math.sqrt(state.kernels.dot(relative, relative))
            return short if state.k else _lengthened(line, short, trial)
        return trial


def _lengthened(line: Line, short: float, longest: float) -> float:
    """Spares a search the calls of extrapolating from `short`, which it would try in any case."""
    if longest <= _REACHABLE * short:
        return short
    fall = -short * line.slope0
    bend = line.value(short) - line.f0 + fall
    if not line.noise() < bend < _LINEAR * fall:
        return short
    return min(short * fall / (2 * bend), longest)


@attrs.frozen
class Previous(Stepsize):
    """Repeats the last step's length: alpha = alpha_old |d_old| / |d| (Shanno and Phua, 1980)."""

    name = "previous"
    first: float | str = first_parameter()

    def __call__(self, state: State, line: Line) -> float:
        if state.last is None:
            return first_step(self.first, state, line)
        return same_length(state, line)


@attrs.frozen
class QuadraticFit(Stepsize):
    """The minimiser of a parabola with the value and slope of f at x.

    `fit = "decrease"` assumes that f falls as much as it last did: alpha = 2 (f - f_old) / g.d
    (Fletcher, 1987). `fit = "probe"` spends one value of f, at `probe` times the last alpha, and
    doubles that alpha if the parabola has no minimum (Hager and Zhang, 2006). The probe's slope
    serves instead where rounding hides the change in f.
    """

    name = "quadratic-fit"
    fit: str = parameter("probe", "what fixes the parabola", choices=("probe", "decrease"))
    probe: float = parameter(1.0, "where to probe, as a multiple of the last alpha", gt=0)
    first: float | str = first_parameter()

    def __call__(self, state: State, line: Line) -> float:
        last = state.last
        if last is None:
            return first_step(self.first, state, line)
        if self.fit == "decrease":
            if last.f - state.f > line.noise():
                return 2 * (state.f - last.f) / line.slope0
            return last.alpha * (last.slope / line.slope0)
        probe = self.probe * last.alpha
        if -probe * line.slope0 < line.noise(1e-10):
            rise = line.slope(probe) - line.slope0
            alpha = probe * (-line.slope0 / rise) if rise > 0 else 0.0
        else:
            alpha = parabola_minimum(0.0, line.slope0, probe, line.value(probe) - line.f0)
        if alpha > 0:
            return alpha
        return 2 * last.alpha if line.value(probe) <= line.f0 else probe / 10
