"""The four kinds of component, and what they tell each other."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast

import attrs

from optcore._contract.names import canonical
from optcore._contract.parameters import NumberTable, Parameter, describe

if TYPE_CHECKING:
    from optcore._contract.kernels import Kernels, Vector
    from optcore._contract.line import Line
    from optcore._contract.state import State
    from optcore._contract.stop import Jump, Stop
    from optcore._contract.variables import ChangeOfVariables


@attrs.frozen(kw_only=True)
class Guarantees:
    """What holds of each step that a line search accepts, with phi(a) = f(x + a d).

    `decrease` is c1 in phi(a) - phi(0) <= c1 a phi'(0), to within `line.noise(noise)`.
    `curvature` is c2 in phi'(a) >= c2 phi'(0); if `strong`, in |phi'(a)| <= c2 |phi'(0)|.
    A search that is not `monotone` measures the decrease from some earlier value of f.
    """

    decrease: float | None = None
    curvature: float | None = None
    strong: bool = False
    monotone: bool = True
    noise: float = 0.0


@attrs.frozen(kw_only=True)
class Needs:
    """What a direction's theory asks of the search: a curvature constant below `curvature`."""

    curvature: float | None = None
    strong: bool = False

    def met_by(self, given: Guarantees) -> bool:
        """Whether a search that gives `given` is enough."""
        if self.strong and not given.strong:
            return False
        if self.curvature is None:
            return True
        return given.curvature is not None and given.curvature < self.curvature

    def __str__(self) -> str:
        condition = "the strong Wolfe conditions" if self.strong else "the curvature condition"
        if self.curvature is None:
            return condition if self.strong else "nothing"
        return condition if self.curvature >= 1 else f"{condition} with c2 < {self.curvature:g}"


@attrs.frozen(kw_only=True)
class Context:
    """What a component may adapt to in `start`.

    `lower` and `upper` are the bounds, flat, or None without any. `hessian` tells where
    `state.hessian_times` comes from, and `preconditioned` whether the user gave a preconditioner.
    `max_step` is how far from `state.x` a probe or a jump may move each variable, or None.
    """

    n: int
    gradient: Literal["separate", "joint", "differences"]
    guarantees: Guarantees
    kernels: Kernels
    lower: Vector | None = attrs.field(default=None, eq=False)
    upper: Vector | None = attrs.field(default=None, eq=False)
    hessian: Literal["exact", "differences"] = "differences"
    preconditioned: bool = False
    max_step: Vector | None = attrs.field(default=None, eq=False)

    def rescale(self, scaling: ChangeOfVariables) -> Context:
        """The context for a part that will see `state.rescale(scaling)`.

        The scaling takes the place of a preconditioner. Only a diagonal one keeps the bounds and
        `max_step`, which the core enforces in any case.
        """
        if scaling.is_identity:
            return self
        lower, upper, max_step = (
            None if bound is None or scaling.diagonal is None else scaling.solve(bound)
            for bound in (self.lower, self.upper, self.max_step)
        )
        return attrs.evolve(self, lower=lower, upper=upper, max_step=max_step, preconditioned=False)


class Memory:
    """Base for the callable attrs class that `start` returns to remember things during a run.

    A checkpoint stores its arrays, numbers, text, other memories and lists of them, and leaves
    components, contexts and kernels to `start`. A field that the file lacks keeps its fresh value.
    Raise `version` when a field goes, or changes its meaning, and define `migrate`.

    Stored names outlive a refactoring. The class may move within its package. A renamed class sets
    `stored_as` to its old name, and a renamed field has `metadata={"checkpoint": "old_name"}`.
    """

    __slots__ = ()
    version: ClassVar[int] = 1
    stored_as: ClassVar[str]

    def migrate(self, version: int, fields: dict[str, Any]) -> bool:
        """Take what still serves from the `fields` that an earlier version stored, and say so.

        A memory among them comes as a table of its fields. False refuses the checkpoint, unless
        this version has only gained fields: it then starts afresh.
        """
        return False

    def after_failure(self, state: State) -> Stop | Jump | None:
        """Asked of the stops and then of the direction when a step fails or the run stalls.

        A direction whose own answer failed is asked first. None leaves it to the core, which
        restarts or gives up.
        """
        return None

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        """Asked of the stops and then of the direction before the run ends with a success.

        A Stop that has not converged is a veto, and ends the run.
        """
        return stop

    def before_giving_up(self, state: State) -> Jump | None:
        """Asked of the direction before a run ends for want of progress, for a second attempt."""
        return None

    def after_restart(self, old: Any) -> None:
        """Lets the fresh memory of a direction or stepsize take over from the one it replaces."""


@attrs.frozen
class Component:
    """A frozen attrs class of parameters, whose docstring gives its formula and source."""

    name: ClassVar[str]
    kind: ClassVar[str]

    @classmethod
    def parameters(cls) -> list[Parameter]:
        """The parameters, with their defaults and ranges."""
        return list(_parameters(cast(type, cls)))

    def to_config(self) -> dict[str, Any]:
        """The name and every parameter, as plain data."""
        values = {p.name: _plain(getattr(self, p.name)) for p in self.parameters()}
        return {"name": name_of(self), **values}

    def _abstract(self) -> NotImplementedError:
        return NotImplementedError(f"{type(self).__name__} must define __call__ or start.")


class Direction(Component):
    """Chooses the vector to search along."""

    kind = "direction"

    @property
    def needs(self) -> Needs:
        """What its theory asks of the line search."""
        return Needs()

    @property
    def descends(self) -> bool:
        """If False, going uphill is no fault under a search that promises no decrease."""
        return True

    def start(self, context: Context) -> Callable[[State], Vector]:
        """The callable for one run, made anew at each restart."""
        return self.__call__

    def __call__(self, state: State) -> Vector:
        raise self._abstract()


class Stepsize(Component):
    """Proposes the first trial step along the direction."""

    kind = "stepsize"

    def start(self, context: Context) -> Callable[[State, Line], float]:
        """The callable for one run, made anew at each restart."""
        return self.__call__

    def __call__(self, state: State, line: Line) -> float:
        raise self._abstract()


class LineSearch(Component):
    """Turns the trial into an accepted step, or returns None if it finds none."""

    kind = "line_search"

    @property
    def guarantees(self) -> Guarantees:
        """What holds of each step that it accepts."""
        return Guarantees()

    def start(self, context: Context) -> Callable[[State, Line, float], float | None]:
        """The callable for one run. It outlives a restart, which calls it again at the same k."""
        return self.__call__

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        raise self._abstract()


class Termination(Component):
    """Says when to stop, and why."""

    kind = "termination"

    @property
    def max_evaluations(self) -> float:
        """A limit on calls of `fun`, which the core enforces inside a search too."""
        return math.inf

    @property
    def max_seconds(self) -> float:
        """A limit on time, which the core enforces inside a search too."""
        return math.inf

    @property
    def yields_to_gtol(self) -> bool:
        """Whether a `gtol` that the user gives takes its place."""
        return False

    def start(self, context: Context) -> Callable[[State], Stop | Jump | None]:
        """The callable for one run. With differences or a checkpoint it may see one k twice."""
        return self.__call__

    def __call__(self, state: State) -> Stop | Jump | None:
        raise self._abstract()


BASES: dict[str, type[Component]] = {
    base.kind: base for base in (Direction, Stepsize, LineSearch, Termination)
}


@functools.lru_cache(maxsize=256)
def _parameters(cls: type) -> tuple[Parameter, ...]:
    return tuple(describe(field) for field in attrs.fields(cls) if field.init)


def within(component: Component, label: str) -> Iterator[tuple[str, Component]]:
    """The component and all that are nested in it, each with its dotted key."""
    yield label, component
    for p in component.parameters():
        value = getattr(component, p.name)
        if isinstance(value, Component):
            yield from within(value, f"{label}.{p.name}")
        elif isinstance(value, tuple):
            for i, item in enumerate(value):
                if isinstance(item, Component):
                    yield from within(item, f"{label}.{p.name}.{i}")


def name_of(component: Component) -> str:
    return getattr(component, "name", type(component).__name__)


@functools.lru_cache(maxsize=256)
def class_from_function(kind: str, function: Callable[..., Any]) -> type[Component]:
    """A component class without parameters, named after the function that does its work."""
    title = getattr(function, "__name__", type(function).__name__)
    body = {
        "name": canonical(title),
        "__doc__": function.__doc__,
        "__call__": staticmethod(function),
        "__reduce__": lambda self: (from_function, (kind, function)),
        "__eq__": lambda self, other: getattr(other, "_source", None) == (kind, function),
        "__hash__": lambda self: hash((kind, function)),
        "__module__": getattr(function, "__module__", __name__),
        "_source": (kind, function),
    }
    return type(title, (BASES[kind],), body)


def from_function(kind: str, function: Callable[..., Any]) -> Component:
    return class_from_function(kind, function)()


def _plain(value: object) -> object:
    if isinstance(value, Component):
        return value.to_config()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, NumberTable):
        return {key: _plain(number) for key, number in value.items()}
    return str(value) if isinstance(value, float) and math.isinf(value) else value
