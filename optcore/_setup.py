"""From the arguments of `minimize` to a run that has evaluated nothing yet."""

import functools
import inspect
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optcore._config.registry import Registry
from optcore._contract.arrays import starting_point
from optcore._contract.errors import ConfigError
from optcore._contract.kernels import Kernels, Vector
from optcore._contract.names import canonical
from optcore._contract.stop import Stop
from optcore._engine.box import space_for
from optcore._engine.loop import Loop
from optcore._engine.objective import Objective
from optcore._engine.preconditioner import Preconditioner
from optcore._engine.probes import Probes
from optcore._engine.run import Parts, Run
from optcore._engine.source import GradientSource
from optcore._engine.space import Space
from optcore._engine.tether import Tether, read_max_step

if TYPE_CHECKING:
    from optcore._services.differences import ForwardSteps
    from optcore._services.workers import Workers


class Setup:
    """The checked arguments. `x0` is flat, inside the bounds, and given away by `take_start`."""

    def __init__(
        self,
        parts: Parts,
        registry: Registry,
        fun: Callable[..., Any],
        x0: ArrayLike,
        *,
        jac: object,
        args: object,
        hessp: Callable[..., Any] | None,
        precondition: object,
        bounds: object,
        kernels: str | None,
        max_step: object = None,
        workers: object = None,
    ):
        if not callable(fun):
            raise TypeError(f"fun must be a function of x, not {repr(fun)[:80]}.")
        if hessp is not None and not callable(hessp):
            raise TypeError(f"hessp must be a function of (x, v), not {repr(hessp)[:80]}.")
        self.x0 = x = starting_point(x0)
        self.parts, self.registry, self.args, self.shape = parts, registry, args, x.shape
        self.space = Space() if bounds is None else space_for(bounds, x.shape)
        self.space.clip(x.reshape(-1))
        self.kernels = canonical(kernels or os.environ.get("OPTCORE_KERNELS") or "auto")
        self.preconditioner = (
            None if precondition is None else Preconditioner(precondition, x.shape)
        )
        self.max_step = None if max_step is None else read_max_step(max_step, x.shape)
        self.users_hessp, users_fun = hessp is not None, fun
        if isinstance(jac, str):
            fun, jac, product = _named_gradient(canonical(jac), fun, registry)
            hessp = hessp or product
        self.forward_steps: ForwardSteps | None = None
        if jac is True or jac is np.True_:
            jac = True
        elif not callable(jac) and jac is not None and jac is not False:
            self.forward_steps, jac = _forward_steps(jac), None
        self.fun, self.jac, self.hessp = fun, None if jac is False else jac, hessp
        self.workers = None if workers is None else self._workers(workers, fun is not users_fun)

    def take_start(self) -> Vector:
        """The flat x0, which is not kept here: a large run should be able to let go of it."""
        x = self.x0.reshape(-1)
        if self.jac is not None:  # differences take their scales from it
            del self.x0
        return x

    def new_run(self) -> Loop:
        n = math.prod(self.shape)
        space = self.space if self.max_step is None else Tether(self.space, self.max_step)
        objective, source = self._gradients(space)
        objective.workers = self.workers
        probes = Probes(objective, space, self.hessp, self.preconditioner)
        run = Loop(self.parts, probes, n, _kernels(self.kernels, n, self.registry), _diagnose)
        run.source = source
        if isinstance(space, Tether):
            space.centre = lambda: run.state.x
        return run

    def close(self) -> None:
        if self.workers is not None:
            self.workers.close()

    def _workers(self, given: object, autodiff: bool) -> "Workers":
        from optcore._services.workers import Task, Workers

        return Workers(given, Task(self.fun, self.jac, self.args, self.shape), threads=autodiff)

    def _gradients(self, space: Space) -> tuple[Objective, GradientSource]:
        if self.jac is None:
            from optcore._services.differences_run import DifferencedObjective, DifferencedSource

            values = DifferencedObjective(self.fun, self.args, self.x0, space, self.forward_steps)
            return values, DifferencedSource(values)
        objective = Objective(self.fun, self.jac, self.args, self.shape)
        if self.jac is True and inspect.ismethod(ask := getattr(self.fun, "optcore_doubt", None)):
            from optcore._services.doubt import DoubtedSource

            return objective, DoubtedSource(ask, self.args)
        return objective, GradientSource()

    def unused(self, run: Run) -> list[str]:
        """The arguments that no part has asked for."""
        names = ["hessp"] if self.users_hessp and not run.objective.nhev else []
        return names + ["precondition"] * bool(self.preconditioner and not self.preconditioner.used)


def _forward_steps(jac: object) -> "ForwardSteps":
    from optcore._services.differences import ForwardSteps

    if not isinstance(jac, ForwardSteps):
        raise TypeError(
            "jac must be a function of x, True if fun returns (value, gradient), "
            f'"jax", "torch" or None; not {repr(jac)[:80]}.'
        )
    return jac


def _diagnose(run: Run, fault: Stop | str | None) -> Stop | None:
    from optcore._services.diagnosis import diagnose

    return diagnose(run, fault)


def _named_gradient(
    name: str, fun: Callable[..., Any], registry: Registry
) -> tuple[Callable[..., Any], bool, Callable[..., Any] | None]:
    """fun, jac and hessp for `jac=name`."""
    if name in ("2-point", "3-point"):  # scipy's words for differences
        return fun, False, None
    joint = registry.hook.optcore_autodiff(name=name, fun=fun)
    if joint is None:
        raise ConfigError(
            f'No plugin offers jac={name!r}. optcore-autodiff offers "jax" and "torch", '
            "and jac=None takes differences."
        )
    find = functools.cache(lambda: registry.hook.optcore_hessp(name=name, fun=fun))
    return joint, True, lambda *call: product(*call) if (product := find()) else NotImplemented


def _kernels(name: str, n: int, registry: Registry) -> Kernels:
    offered: Kernels | None = None
    if name != Kernels.name:
        offered = registry.hook.optcore_kernels(name=name, n=n)
    if offered is None and name not in (Kernels.name, "auto"):
        raise ConfigError(f'No plugin offers the kernels {name!r}. Use "auto" or "numpy".')
    return offered or Kernels()
