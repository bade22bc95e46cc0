"""Parts for component authors: first steps, interpolation, backtracking and bracketing."""

from collections.abc import Callable
from math import inf, isfinite, nan, sqrt
from typing import Any, Literal

from optcore._contract.line import Line
from optcore._contract.parameters import parameter
from optcore._contract.preconditioned import Preconditioned, Products, StepProducts
from optcore._contract.state import State

__all__ = [
    "Preconditioned",
    "Products",
    "StepProducts",
    "backtrack",
    "bracket",
    "change",
    "cubic_minimum",
    "decreases",
    "fallback_parameter",
    "fallback_step",
    "first_parameter",
    "first_step",
    "parabola_minimum",
    "same_length",
]


def first_parameter(default: float | str = "inverse-gradient", *own_rules: str) -> Any:
    """The field `first` that stepsize models share, for `first_step` or rules of their own."""
    doc = "the trial at the start and after a restart"
    rules = ("inverse-gradient", "scaled", "exact", *own_rules)
    return parameter(default, doc, kind=float, gt=0, choices=rules)


def first_step(first: float | str, state: State, line: Line) -> float:
    """The trial when there is no last step.

    - A number is itself.
    - "inverse-gradient" is 1/max|g|.
    - "scaled" is min(1, X/max|g|), where X = max|x|, and at least 1 if max|g| >= 1e7. At x = 0
      it is 2|f|/g.g, or 1 if f = 0 too.
    - "exact" minimises a quadratic whose curvature is measured over the step 1/max|d|.
    """
    if not isinstance(first, str):
        return first
    if first == "inverse-gradient":
        return 1 / state.gmax
    if first == "exact":
        probe = 1 / line.dmax
        rise = line.slope(probe) - line.slope0
        return -line.slope0 / rise * probe if rise > 0 else probe
    size = state.kernels.max_abs(state.x)
    if size < 1e-30:
        return 1.0 if abs(state.f) < 1e-30 else 2 * abs(state.f) / state.gg
    return min(1.0, (max(size, 1.0) if state.gmax >= 1e7 else size) / state.gmax)


def fallback_parameter() -> Any:
    """The field `fallback` of the Barzilai-Borwein steps and their kin, for `fallback_step`."""
    doc = "the trial when s.y <= 0: a number, the last step's length, or min(1, max|x|) / max|g|"
    return parameter("previous", doc, kind=float, gt=0, choices=("previous", "bounded"))


def fallback_step(rule: float | str, state: State, line: Line, gmax: float | None = None) -> float:
    """The trial when the last step shows no curvature. Under a preconditioner, `gmax` is max|Pg|.

    Beside the rules of `first_step`, "previous" keeps the last step's length, "relative" is
    max|x| / max|g|, and "bounded" is min(1, max|x|) / max|g|.
    """
    if rule == "previous":
        return same_length(state, line)
    if rule not in ("relative", "bounded"):
        return first_step(rule, state, line)
    size = state.kernels.max_abs(state.x) or 1.0
    return (size if rule == "relative" else min(size, 1.0)) / (gmax or state.gmax)


def same_length(state: State, line: Line) -> float:
    """The step along this line that goes as far as the last one did; NaN if there is none."""
    last = state.last
    return nan if last is None else last.alpha * (sqrt(last.dd) / sqrt(line.dd))


def parabola_minimum(a: float, slope: float, b: float, rise: float) -> float:
    """The minimiser of the parabola with `slope` at a that rises by `rise` from a to b.

    NaN if it has none.
    """
    linear = slope * (b - a)
    return a - (b - a) * (linear / (rise - linear)) / 2 if 0 < rise - linear < inf else nan


def cubic_minimum(a: float, slope_a: float, b: float, slope_b: float, rise: float) -> float:
    """The local minimiser of the cubic with these slopes that rises by `rise` from a to b.

    NaN if it has none.
    """
    if a == b:
        return nan
    theta = slope_a + slope_b - 3 * rise / (b - a)
    scale = max(abs(theta), abs(slope_a), abs(slope_b))  # squares of the slopes may overflow
    if not 0 < scale < inf:
        return nan
    theta, p, q = theta / scale, slope_a / scale, slope_b / scale
    if not theta * theta >= p * q:
        return nan
    root = sqrt(theta * theta - p * q) * (1 if b > a else -1)
    denominator = 2 * root + q - p
    return a + (b - a) * ((root + theta - p) / denominator) if denominator else nan


def change(line: Line, alpha: float, noise: float = 0.0) -> float:
    """phi(alpha) - phi(0); by the trapezoid rule on the slopes once `line.noise(noise)` hides it.

    Never NaN: +inf wherever the line is not finite.
    """
    rise = line.value(alpha) - line.f0
    if abs(rise) > line.noise(noise):
        return rise
    rise = alpha * (line.slope0 + line.slope(alpha)) / 2
    return rise if isfinite(rise) else inf


def decreases(line: Line, alpha: float, allowed: float, *, shortened: bool = True) -> bool:
    """Whether phi(alpha) - phi(0) <= `allowed`, judged by the slopes where rounding hides it.

    Slopes then get no benefit of the doubt. A step `shortened` from a rejected one must find
    the slope eased, or a wrong gradient would pass once the step was small enough.
    """
    rise = line.value(alpha) - line.f0
    if abs(rise - allowed) > line.noise() or abs(rise) > line.noise():
        return rise <= allowed
    if shortened and not line.slope(alpha) > 0.999 * line.slope0:
        return False
    return change(line, alpha) <= allowed


def backtrack(
    line: Line,
    trial: float,
    allowed: Callable[[float], float],
    shrink: float | Callable[[float], float] = 0.5,
) -> float | None:
    """The first step, from `trial` down, that changes f by at most `allowed(alpha)`.

    `shrink` is a factor, or maps a rejected step to the next. None once x no longer moves.
    """
    alpha = trial
    while not decreases(line, alpha, allowed(alpha), shortened=alpha < trial):
        shorter = shrink(alpha) if callable(shrink) else shrink * alpha
        if not shorter < alpha or not line.moves(shorter) or shorter * line.slope0 == 0:
            return None
        alpha = shorter
    return alpha


def bracket(
    line: Line,
    trial: float,
    judge: Callable[[float], Literal["short", "long", "good"]],
    *,
    noise: float = 0.0,
    max_trials: int = 60,
) -> float | None:
    """The first step that `judge` calls "good", between those it calls "short" and "long".

    With no long step yet, the next is the zero of the secant through the slopes at 0 and at the
    short one, within 1.1 to 10 times it. Otherwise it minimises the parabola through the short
    step's value and slope and the long one's value, within 10 to 90% of the bracket. Only trials
    between two known ends count towards `max_trials`, so that any scale can be found.
    """
    short, long, alpha = 0.0, inf, trial
    while (verdict := judge(alpha)) != "good":
        short, long = (alpha, long) if verdict == "short" else (short, alpha)
        slope = line.slope(short)
        if long == inf:
            zero = short * (line.slope0 / (line.slope0 - slope)) if slope > line.slope0 else inf
            alpha = min(max(zero, 1.1 * short), 10 * short, line.max_step)
        else:
            rise = change(line, long, noise) - change(line, short, noise)
            guess, width = parabola_minimum(short, slope, long, rise), long - short
            if not isfinite(guess):
                guess = short + (0.1 if rise == inf else 0.5) * width
            alpha = min(max(guess, short + 0.1 * width), short + 0.9 * width)
            max_trials -= short > 0
        if max_trials <= 0 or not short < alpha < long or not (short or line.moves(alpha)):
            return None
    return alpha
