"""scipy's default tolerances and limits, for the callers who rely on them without knowing.

These tolerances end no run: they depend on the units of f, and would call a run converged wherever
f or its gradient happens to be small. But in scipy they cut short many large fits that have no
sharp minimum, and they regularise ill-posed ones. So the run notes where scipy would have stopped,
and the note stands for as long as f gains next to nothing beyond it.
"""

import contextvars
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from scipy.optimize import OptimizeWarning

from optcore import Context, Memory, Result, State, Status, Stop, Termination, Vector, parameter
from optcore._contract.errors import warn
from optcore._scipy_style.dialects import DIALECTS, SCIPY_GTOL, Dialect
from optcore._scipy_style.options import number
from optcore._scipy_style.tolerances import USUAL_FALL, SmallChange

LIMITS = (Status.ITERATION_LIMIT, Status.EVALUATION_LIMIT, Status.TIME_LIMIT)
_SMALL = 20  # up to so many variables a run to the minimum is short, and no note is taken
_LAPSE = 1e-4  # a further fall by this share of the fall so far shows that scipy stops too early
_TRIAL = 10  # the steps that a note must last before it ends a run, or stands for a lapsed one
_FAR = 10.0  # how many times the way from x0 to the noted point counts as far beyond it
_TNC_ACCURACY = 2.0**-26
_TOLERANCES = ("gtol", "ftol", "xtol")

# The notes of the call in progress. They cannot live in the solver, which many calls share.
_NOTES: contextvars.ContextVar[list["_Note"]] = contextvars.ContextVar("notes")


def _defaults(method: str, n: int) -> Mapping[str, float]:
    if method == "l-bfgs-b":
        return {"gtol": SCIPY_GTOL, "ftol": USUAL_FALL.tolerance, "maxiter": 15e3, "maxfun": 15e3}
    if method == "tnc":
        changes = dict.fromkeys(("ftol", "xtol"), _TNC_ACCURACY)
        return {"gtol": 1e-2 * _TNC_ACCURACY**0.5, **changes, "maxfun": max(100, 10 * n)}
    return {"maxiter": 200 * n} | (
        {"xtol": 1e-5} if method == "newton-cg" else {"gtol": SCIPY_GTOL}
    )


@attrs.frozen
class DefaultStops(Termination):
    """Notes where a tolerance of scipy's `method` holds, and applies its limits while that stands.

    A tolerance of -1 and a limit of inf are those that the caller has replaced.
    """

    name = "scipy-defaults"
    method: str = parameter("bfgs", choices=tuple(DIALECTS))
    gtol: float = parameter(-1.0)
    ftol: float = parameter(-1.0)
    xtol: float = parameter(-1.0)
    maxiter: float = parameter(math.inf, le=math.inf)
    maxfun: float = parameter(math.inf, le=math.inf)

    def start(self, context: Context) -> "_Note":
        dialect = DIALECTS[self.method]
        tests = (test(t) for test in dialect.changes if (t := getattr(self, test.option, -1)) >= 0)
        calls = dialect.calls(self.maxfun, context.n * (context.gradient == "differences"))
        return _Note(self, context, list(tests), calls)


def default_stops(dialect: Dialect, options: Mapping[str, Any], n: int) -> DefaultStops | None:
    """The stop for the defaults that `options` leave in place, if there is a use for it."""
    if n <= _SMALL:
        return None
    given = dict(options, maxfun=options["maxfev"]) if "maxfev" in options else options
    left = {
        key: default
        for key, default in _defaults(dialect.name, n).items()
        if (value := number(given, key)) is None or (value < 0 and dialect.name == "tnc")
    }
    return None if left.keys().isdisjoint(_TOLERANCES) else DefaultStops(dialect.name, **left)


@attrs.define(on_setattr=attrs.setters.NO_OP)
class _Note(Memory):
    """`x` is the iterate at which a tolerance held, after `k` steps; None if no note stands."""

    stop: DefaultStops
    context: Context
    tests: list[SmallChange]
    max_calls: float
    x0: Vector | None = None
    f0: float = math.nan
    lowest: float = math.inf
    x: Vector | None = None
    f: float = math.nan
    k: int = 0
    renewed: bool = False

    def __call__(self, state: State) -> Stop | None:
        _NOTES.get([])[:] = [self]
        if self.x0 is None:
            self.x0, self.f0 = state.x, state.f
        if self.x is not None and self.has_lapsed(state.f):
            self.x, self.renewed = None, True
        if state.f <= self.lowest:  # a retry from x0 passes through points that are no answer
            self.lowest = state.f
            if self.x is None and self._holds(state):
                self.x, self.f, self.k = state.x, state.f, state.k
        if self.x is None or state.k < self.k + _TRIAL:
            return None
        if state.k >= self.stop.maxiter:
            return _limit(f"{self.stop.maxiter:.0f} iterations", "maxiter", Status.ITERATION_LIMIT)
        if state.nfev >= self.max_calls:
            return _limit(f"{self.stop.maxfun:.0f} evaluations", "maxfun", Status.EVALUATION_LIMIT)
        return None

    def has_lapsed(self, f: float) -> bool:
        return self.f - f > _LAPSE * (self.f0 - self.f)

    def _holds(self, state: State) -> bool:
        gtol, last = self.stop.gtol, state.last
        # g.g is at hand, and rules out most iterates without a pass for max|g|.
        if state.gg <= 2 * self.context.n * gtol * gtol and state.gmax <= gtol:
            return True
        if last is None or last.altered:
            return False
        return any(t.measure(state, last, self.context) <= t.tolerance for t in self.tests)


def _limit(amount: str, option: str, status: Status) -> Stop:
    return Stop(f"Reached scipy's limit of {amount}. Give {option} to go on.", status=status)


def heeding_the_note(run: Callable[[], Result]) -> Result:
    """The result of `run`, with the success or the warning that a standing note calls for."""
    notes: list[_Note] = []
    token = _NOTES.set(notes)
    try:
        result = run()
    finally:
        _NOTES.reset(token)
    for note in notes:
        if note.x is None or note.x0 is None or note.has_lapsed(result.fun):
            continue
        gave_up = result.status not in (Status.CONVERGED, Status.CALLBACK)
        cut_short = result.status in LIMITS or (gave_up and "diagnosis.crawl" in result.counts)
        # On one and the same step, scipy too puts a limit before a tolerance.
        if cut_short and result.nit >= note.k + (_TRIAL if note.renewed else 1):
            result.success, result.status = True, Status.CONVERGED
            result.message = (
                "Converged by scipy's default tolerances, and f has hardly fallen since they held. "
                f"No minimum is confirmed. {result.message}"
            )
        if np.linalg.norm(result.x - note.x) > _FAR * np.linalg.norm(note.x - note.x0) > 0:
            warn(OptimizeWarning(_ill_posed(note.stop)))
    return result


def _ill_posed(stop: DefaultStops) -> str:
    options = " and ".join(
        f"{key}={np.format_float_scientific(value, 1, trim='-', exp_digits=1)}"
        for key in _TOLERANCES
        if (value := getattr(stop, key)) >= 0
    )
    return (
        "The problem looks ill-posed: x went far beyond the point at which scipy's default "
        "tolerances held, while f hardly fell, so it may be fitting noise. Add a penalty to f, or "
        f"give {options} in options, which stops where scipy would."
    )
