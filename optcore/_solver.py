"""Solvers: four components, immutable, and the ways to run them."""

from __future__ import annotations

import functools
import json
import math
import numbers
import os
import sys
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, TypeAlias

import attrs
from numpy.typing import ArrayLike

from optcore import _driver
from optcore._config import assembly
from optcore._config.registry import Registry
from optcore._config.stops import Evaluations, Gradient, Iterations
from optcore._contract.components import BASES, Direction, LineSearch, Stepsize, Termination
from optcore._contract.errors import ConfigError
from optcore._contract.names import canonical
from optcore._contract.result import Result
from optcore._contract.state import Snapshot
from optcore._scipy_style.hints import with_hints
from optcore._setup import Setup

Function: TypeAlias = Callable[..., Any]
Jacobian: TypeAlias = Function | bool | str | None
Path: TypeAlias = str | os.PathLike[str]
_PLAIN = frozenset((type(None), int, float))


def _as_tuple(stops: Termination | Iterable[Termination]) -> tuple[Termination, ...]:
    return (stops,) if isinstance(stops, Termination) else tuple(stops)


def _part(base: type) -> Any:
    def check(solver: Solver, field: attrs.Attribute[Any], value: object) -> None:
        if not isinstance(value, base):
            raise ConfigError(
                f"{field.name} must be an optcore.{base.__name__} object, not {value!r}. "
                "Solver.from_config also takes names, tables and functions."
            )

    return check


@attrs.frozen
class Solver:
    """A direction, a stepsize model, a line search and the stops. Immutable and shareable."""

    direction: Direction = attrs.field(validator=_part(Direction))
    stepsize: Stepsize = attrs.field(validator=_part(Stepsize))
    line_search: LineSearch = attrs.field(validator=_part(LineSearch))
    termination: tuple[Termination, ...] = attrs.field(
        default=assembly.DEFAULT_STOPS,
        converter=_as_tuple,
        validator=[attrs.validators.min_len(1), attrs.validators.deep_iterable(_part(Termination))],
    )
    _registry: Registry = attrs.field(factory=Registry.default, kw_only=True, eq=False, repr=False)
    # What was asked for and the parts that it gave: a checkpoint outlives a change of its meaning.
    _origin: tuple[Any, ...] = attrs.field(default=(None,), kw_only=True, eq=False, repr=False)
    # The solver and its config under each set of limits, since small solves feel their cost.
    _variants: dict[Any, Any] = attrs.field(factory=dict, init=False, eq=False, repr=False)

    @classmethod
    def from_config(
        cls, config: Solver | Path | Mapping[str, Any], *, registry: Registry | None = None
    ) -> Solver:
        """Assemble a solver from a method's name, a mapping, or a TOML or JSON file."""
        if isinstance(config, Solver):
            return config
        registry = registry or Registry.default()
        named = _named_solvers(registry) if cls is Solver else {}
        if isinstance(config, str) and config in named:
            return named[config]
        found = assembly.locate(config, registry)
        parts = assembly.assemble(found, config, registry)
        assembly.warn_of_mismatch(parts, registry)
        asked = (
            canonical(found) if isinstance(found, str) else json.dumps(dict(found), default=repr)
        )
        origin = asked, parts["direction"], parts["stepsize"], parts["line_search"]
        solver = cls(**parts, registry=registry, origin=origin)
        if isinstance(found, str):
            named[found] = solver
        return solver

    def replace(self, **changes: Any) -> Solver:
        """A solver with other parts: each a name, a mapping, a component or a plain function.

        A mapping without `name` changes only those parameters.
        """
        old = {kind: getattr(self, kind) for kind in BASES}
        new = assembly.change(old, changes, self._registry)
        if any(new[kind] is not old[kind] for kind in ("direction", "stepsize", "line_search")):
            assembly.warn_of_mismatch(new, self._registry)
        return attrs.evolve(self, **new)

    def to_config(self) -> dict[str, Any]:
        """Plain data with every parameter spelled out, from which `from_config` rebuilds it."""
        table = functools.partial(assembly.to_config, registry=self._registry)
        return {
            "direction": table(self.direction),
            "stepsize": table(self.stepsize),
            "line_search": table(self.line_search),
            "termination": [table(termination) for termination in self.termination],
        }

    @with_hints(3)
    def minimize(
        self,
        fun: Function,
        x0: ArrayLike,
        *,
        jac: Jacobian = None,
        args: object = (),
        hessp: Function | None = None,
        precondition: object = None,
        bounds: object = None,
        gtol: float | None = None,
        maxiter: float | None = None,
        maxfev: float | None = None,
        callback: Callable[[Snapshot], object] | None = None,
        trace: bool = False,
        progress: bool = False,
        checkpoint: Path | None = None,
        checkpoint_interval: float | None = None,
        kernels: str | None = None,
        max_step: ArrayLike | None = None,
        workers: int | Function | None = None,
    ) -> Result:
        """Minimise `fun` from x0; the arguments are those of `optcore.minimize`."""
        solver, config = self._variant(gtol, maxiter, maxfev)
        setup = Setup(
            solver, self._registry, fun, x0, jac=jac, args=args, hessp=hessp,
            precondition=precondition, bounds=bounds, kernels=kernels, max_step=max_step,
            workers=workers,
        )  # fmt: skip
        asked, *parts = self._origin
        method = asked if parts == [self.direction, self.stepsize, self.line_search] else None
        return _driver.complete(
            setup, config, method, callback, trace, progress, checkpoint,
            checkpoint_interval,
        )  # fmt: skip

    def iterate(
        self,
        fun: Function,
        x0: ArrayLike,
        *,
        jac: Jacobian = None,
        args: object = (),
        hessp: Function | None = None,
        precondition: object = None,
        bounds: object = None,
        gtol: float | None = None,
        maxiter: float | None = None,
        maxfev: float | None = None,
        kernels: str | None = None,
        max_step: ArrayLike | None = None,
        workers: int | Function | None = None,
    ) -> Generator[Snapshot, None, Result]:
        """Yield the start and then each iterate; the generator returns the result."""
        solver, config = self._variant(gtol, maxiter, maxfev)
        setup = Setup(
            solver, self._registry, fun, x0, jac=jac, args=args, hessp=hessp,
            precondition=precondition, bounds=bounds, kernels=kernels, max_step=max_step,
            workers=workers,
        )  # fmt: skip
        return _driver.iterate(setup, setup.new_run(), config)

    def __call__(self, fun: Function, x0: ArrayLike, args: object = (), **options: Any) -> Result:
        """Serve as `method=` of `scipy.optimize.minimize`."""
        from optcore._scipy_style.method import minimize_for_scipy

        return minimize_for_scipy(self, fun, x0, args, **options)

    def _variant(self, *limits: float | None) -> tuple[Solver, dict[str, Any]]:
        plain = _PLAIN.issuperset(map(type, limits))
        if not plain or (known := self._variants.get(limits)) is None:
            solver = self._with_limits(*limits)
            known = (None if solver is self else solver), solver.to_config()
            if plain and len(self._variants) < 16:
                self._variants[limits] = known
        return known[0] or self, _copied(known[1])

    def _with_limits(
        self, gtol: float | None, maxiter: float | None, maxfev: float | None
    ) -> Solver:
        if gtol is None and maxiter is None and maxfev is None:
            return self
        stops = list(self.termination)
        if gtol is not None:
            # Convergence is tested first, so that it counts on the last step allowed.
            others = [stop for stop in stops if not stop.yields_to_gtol]
            stops = [Gradient(Gradient.parameters()[0].check(gtol, "gtol")), *others]
        for name, cls, value in (("maxiter", Iterations, maxiter), ("maxfev", Evaluations, maxfev)):
            if value is not None:
                stops = [stop for stop in stops if not isinstance(stop, cls)]
                if not (isinstance(value, numbers.Real) and value == math.inf):
                    stops.append(cls(cls.parameters()[0].check(value, name)))
        return attrs.evolve(self, termination=tuple(stops) or (Iterations(sys.maxsize),))


def _copied(data: Any) -> Any:
    if type(data) is list:
        return [_copied(item) for item in data]
    if type(data) is not dict:
        return data
    return {k: _copied(v) if type(v) in (dict, list) else v for k, v in data.items()}


@functools.lru_cache(maxsize=16)
def _named_solvers(registry: Registry) -> dict[str, Solver]:
    """Each method once it is assembled, since small solves feel the cost."""
    return {}


@with_hints(2)
def minimize(
    fun: Function,
    x0: ArrayLike,
    *,
    jac: Jacobian = None,
    method: Solver | Path | Mapping[str, Any] = "auto",
    args: object = (),
    hessp: Function | None = None,
    precondition: object = None,
    bounds: object = None,
    gtol: float | None = None,
    maxiter: float | None = None,
    maxfev: float | None = None,
    callback: Callable[[Snapshot], object] | None = None,
    trace: bool = False,
    progress: bool = False,
    checkpoint: Path | None = None,
    checkpoint_interval: float | None = None,
    kernels: str | None = None,
    max_step: ArrayLike | None = None,
    workers: int | Function | None = None,
) -> Result:
    """Minimise the smooth function `fun(x, *args)` from x0.

    - `jac`: the gradient as a function of (x, *args); True if `fun` returns (value, gradient);
      "jax" or "torch" for autodiff; None for finite differences.
    - `method`: a method's name, a config mapping, a config file or a Solver.
    - `hessp`: the Hessian times v, as a function of (x, v, *args).
    - `precondition`: an approximation of the inverse Hessian: a function of v, anything with `@`,
      or a vector for a diagonal.
    - `bounds`: a (low, high) pair for each variable, with None for no bound; or an object with
      `lb` and `ub`. No call lies outside, and x0 is clipped.
    - `gtol`: succeed when max|g| is at most this, in place of the method's own test.
    - `maxiter`, `maxfev`: replace or add the limits on steps and on calls of `fun`; inf for none.
    - `callback`: gets a Snapshot after each step, and may raise StopIteration.
    - `trace`: record every iterate's f, max|g| and cost in `result.trace`.
    - `progress`: show a live line on the terminal.
    - `checkpoint`: a file that is kept up to date, and resumed from if it exists.
    - `checkpoint_interval`: the seconds between writes; by default what keeps their cost small.
    - `kernels`: "numpy", "fused" or "auto"; the default is OPTCORE_KERNELS, or else "auto".
    - `max_step`: the furthest that any call may be from the current iterate, in each variable: one
      number, or one for each. Finite differences may reach 1% further.
    - `workers`: a number of processes (-1 for one on each core), or a function like `map`, to share
      the calls of finite differences and of a probed Hessian.

    Any exception from the run carries the lowest point so far as its attribute `result`.
    """
    return Solver.from_config(method).minimize(
        fun,
        x0,
        jac=jac,
        args=args,
        hessp=hessp,
        precondition=precondition,
        bounds=bounds,
        gtol=gtol,
        maxiter=maxiter,
        maxfev=maxfev,
        callback=callback,
        trace=trace,
        progress=progress,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
        kernels=kernels,
        max_step=max_step,
        workers=workers,
    )
