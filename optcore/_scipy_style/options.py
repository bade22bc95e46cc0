"""From scipy's `options` to a solver's stops and arguments."""

import math
import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from optcore._config.stops import Gradient
from optcore._contract.components import Termination
from optcore._contract.errors import ConfigError
from optcore._contract.kernels import Vector
from optcore._contract.names import unknown
from optcore._scipy_style.dialects import PASSED_ON, SCIPY_GTOL, UNBOUNDED, Dialect
from optcore._scipy_style.tolerances import USUAL_FALL, GradientNorm, RelativeFall, SmallChange

_MOST_PAIRS = 1000


def sift(options: Mapping[str, Any], dialect: Dialect) -> tuple[dict[str, Any], list[str]]:
    """The options that are set, and the names of those that the method does not have."""
    given = {key: value for key, value in options.items() if value is not None}
    strangers = [key for key in given if key not in dialect.options]
    return {key: value for key, value in given.items() if key not in strangers}, strangers


def advice(stranger: str) -> str:
    """What follows the name in a warning. Nothing for another method's option, as in scipy."""
    if stranger in UNBOUNDED.options:
        return ""
    guess = re.search(r"\. Did you mean '\w+'\?", unknown("option", stranger, UNBOUNDED.options))
    return guess[0] if guess else ""


def number(options: Mapping[str, Any], key: str) -> float | None:
    if key not in options:
        return None
    try:
        value = float(np.asarray(options[key]).item())
    except (TypeError, ValueError):
        value = math.nan
    if math.isnan(value):
        raise ConfigError(f"The option {key} must be a number, not {repr(options[key])[:80]}.")
    return value


@attrs.frozen
class Adjustment:
    """What the options change in a solver: the tolerances that were given, and `maxcor`.

    scipy's default tolerances are left out: they depend on the units of f, and would call a run
    converged wherever f or its gradient happens to be small.
    """

    dialect: Dialect
    gtol: float | None
    norm: float
    changes: tuple[tuple[type[SmallChange], float], ...]
    memory: int | None
    single: bool  # x0 came in single precision

    @classmethod
    def read(cls, options: Mapping[str, Any], dialect: Dialect, x0: object) -> "Adjustment":
        gtol, norm, pairs = (number(options, key) for key in ("gtol", "norm", "maxcor"))
        if pairs is not None and pairs < 1:
            raise ConfigError(f"The option maxcor must be at least 1, not {pairs:g}.")
        changes = ((test, number(options, test.option)) for test in dialect.changes)
        # A negative tolerance never holds, and is how TNC's callers leave one unset.
        return cls(
            dialect,
            None if gtol is None or gtol < 0 else min(gtol, 1e300),
            math.inf if norm is None else norm,
            tuple((test, value) for test, value in changes if value is not None and value >= 0),
            None if pairs is None else int(min(pairs, _MOST_PAIRS)),
            getattr(x0, "dtype", None) == np.float32,
        )

    def of(self, solver: Any, *, beside: bool) -> Any:
        """The changed solver. `gtol` goes `beside` the stop `minimum`, or else replaces it."""
        stops: list[Termination] = []
        for stop in solver.termination:
            if beside and _is_minimum(stop):
                goal = self._goal()
                stops.append(stop if goal is None else attrs.evolve(stop, gtol=goal))
            elif self.gtol is None or not stop.yields_to_gtol:
                stops.append(stop)
        # A tolerance tighter than that of `minimum` asks for more accuracy. Yet one poor step, or
        # two values that round alike, would meet it anywhere.
        least = max((getattr(s, "tolerance", 0) for s in stops if _is_minimum(s)), default=0)
        stops[:0] = (test(tolerance, tolerance < least) for test, tolerance in self.changes)
        if beside and least and RelativeFall in self.dialect.changes and "ftol" in self.dialect.tol:
            stops[:0] = [] if RelativeFall in dict(self.changes) else [USUAL_FALL]
        if self.gtol is not None:
            test = Gradient if self.norm in (2, math.inf) else GradientNorm
            stops.insert(0, test(self.gtol, self.norm))
        direction = solver.direction
        if self.memory and any(p.name == "memory" for p in direction.parameters()):
            direction = attrs.evolve(direction, memory=self.memory)
        return attrs.evolve(solver, direction=direction, termination=stops)

    def _goal(self) -> float | None:
        """The max|g| that `minimum` goes on to, where noise allows, once f can fall no further."""
        gtol, usual = self.gtol, self.dialect.goal
        # Callers of a method that also stops on f allow no steps for the gradient, unless they
        # ask for a smaller one than usual, and compute precisely enough to get it.
        if gtol is None or (usual == math.inf and (gtol >= SCIPY_GTOL or self.single)):
            return usual
        return gtol


def _is_minimum(stop: Termination) -> bool:
    return getattr(stop, "name", "") == "minimum" and hasattr(stop, "gtol")  # not a third party's


def arguments(options: Mapping[str, Any], dialect: Dialect, per_gradient: int) -> dict[str, Any]:
    """Keywords of `Solver.minimize`. A gradient takes `per_gradient` calls of fun."""
    keywords = {key: options[key] for key in PASSED_ON if key in options}
    if "hess_inv0" in options:
        keywords.setdefault("precondition", options["hess_inv0"])
    if (steps := number(options, "maxiter")) is not None:
        keywords["maxiter"] = max(float(np.ceil(steps)), 0)
    if (calls := number(options, "maxfev" if "maxfev" in options else "maxfun")) is not None:
        keywords["maxfev"] = max(float(np.floor(dialect.calls(calls, per_gradient))), 1)
    return keywords


def steps(options: Mapping[str, Any], key: str, x0: Vector) -> Vector | None:
    """The flat difference steps that `eps` or `finite_diff_rel_step` gives."""
    if key not in options:
        return None
    try:
        given = np.broadcast_to(np.abs(np.asarray(options[key], dtype=float)), x0.shape).flatten()
    except (TypeError, ValueError):
        given = np.full(1, math.nan)
    if not np.isfinite(given).all():
        raise ConfigError(
            f"The option {key} must be a finite step, or one for each of the {x0.size} variables, "
            f"not {repr(options[key])[:80]}."
        )
    return given if given.all() else None  # scipy, too, chooses for itself in place of 0
