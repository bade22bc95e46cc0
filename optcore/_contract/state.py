"""What components see of the run: the current point and the step that led to it."""

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from optcore._contract.kernels import Kernels, Products, Vector, frozen
from optcore._contract.variables import ChangeOfVariables

T = TypeVar("T")
Mask: TypeAlias = NDArray[np.bool_]
_NO_LAST = {"last": None, "gd": 0.0, "gs": 0.0, "gy": 0.0}
_POINT_KEYS = (
    "k", "nfev", "njev", "nhev", "seconds", "x", "f", "g", "gd", "gs", "gg", "gy", "held",
    "precision", "gradient_error",
)  # fmt: skip
_STEP_KEYS = ("alpha", "d", "slope", "f", "g", "gg", "dd", "dy", "sy", "ss", "yy", "altered")


class lazy(Generic[T]):
    """An attribute computed on first use; `functools.cached_property` locks, which is slower."""

    def __init__(self, compute: Callable[[Any], T]):
        self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.name] = self.compute(instance)
        return value


class _ReadOnly:
    if not TYPE_CHECKING:  # defining it would hide misspelt attributes from mypy

        def __setattr__(self, name, value):
            raise AttributeError(
                f"{type(self).__name__}.{name} is read-only. "
                "Keep what a component remembers in the Memory that its start returns."
            )


def _sealed(cls: type[T], fields: dict[str, Any]) -> T:
    """A State or Step with these attributes, which may include lazy ones that are known."""
    instance = _new(cls)
    _set(instance, "__dict__", fields)
    return instance


_new, _set = object.__new__, object.__setattr__


class Meter(Protocol):
    """The cost of the run so far, and the precision that the values of f have shown."""

    nfev: int
    njev: int
    nhev: int
    started: float
    precision: float


class Prober:
    """Answers a state's probes. The engine's subclass evaluates; this one serves snapshots."""

    def value_at(self, state: "State", x: Vector) -> float:
        raise self._refusal()

    def gradient_at(self, state: "State", x: Vector) -> Vector:
        raise self._refusal()

    def whole_gradient_at(self, state: "State", x: Vector) -> Vector:
        raise self._refusal()

    def values_at(self, state: "State", points: Iterable[Vector]) -> list[float]:
        raise self._refusal()

    def gradients_at(self, state: "State", points: Iterable[Vector]) -> list[Vector]:
        raise self._refusal()

    def hessian_times(self, state: "State", v: Vector) -> Vector:
        raise self._refusal()

    def precondition(self, state: "State", v: Vector) -> Vector:
        return np.array(v, dtype=np.float64)

    def count(self, name: str) -> None:
        pass

    def lend(self, view: "State") -> None:
        pass

    def _refusal(self) -> TypeError:
        return TypeError("Only a solver's parts can probe. With a snapshot, call your function.")


class Step(_ReadOnly):
    """The previous step: `alpha` along `d`, from a point with value `f` and gradient `g`.

    `slope` is the old g.d, `gg` the old g.g, and `dd` is d.d. With s the displacement and y the
    change in the gradient, `dy`, `sy` and `ss` are d.y, s.y and s.s, which cost no pass.
    `altered` says that a bound or a jump came between: `d` is then not the vector that the
    direction returned, or `g` not the gradient that it saw.
    """

    alpha: float
    d: Vector
    slope: float
    f: float
    g: Vector
    gg: float
    dd: float
    dy: float
    sy: float
    ss: float
    altered: bool = False
    _new_g: Vector
    _kernels: Kernels

    @lazy
    def s(self) -> Vector:
        """The displacement, alpha d."""
        return frozen(self._kernels.scale(self.alpha, self.d))

    @lazy
    def y(self) -> Vector:
        """The new gradient less the old."""
        return frozen(self._kernels.subtract(self._new_g, self.g))

    @lazy
    def yy(self) -> float:
        """y.y"""
        return self._kernels.dot(self.y, self.y)


class State(_ReadOnly):
    """The current point `x`, with value `f` and gradient `g`, after `k` steps. Read-only.

    `last` is the previous step: None at the start and after a restart. `gd` and `gs` are the
    products of g with `last.d` and `last.s`; they and `gy` are 0 when there is no last step.
    `nfev`, `njev`, `nhev` and `seconds` are the cost of reaching x, and `kernels` does vector
    arithmetic. `held` marks the variables that a bound holds, where g is zero; it is None without
    bounds. `precision` is the relative precision of the values of f. `gradient_error` bounds the
    error of a gradient by differences, once that is measured.
    """

    k: int
    nfev: int
    njev: int
    nhev: int
    seconds: float
    x: Vector
    f: float
    g: Vector
    gd: float
    gs: float
    last: Step | None
    kernels: Kernels
    held: Mask | None = None
    precision: float
    gradient_error: float = 0.0
    _size: float  # a running mean of |f|
    _prober = Prober()

    def value_at(self, x: Vector) -> float:
        """f at any flat x, counted and held to the budgets; +inf if not finite or out of bounds."""
        return self._prober.value_at(self, x)

    def gradient_at(self, x: Vector) -> Vector:
        """The gradient there, likewise, and zero on the held variables; NaN where there is none."""
        return self._prober.gradient_at(self, x)

    def whole_gradient_at(self, x: Vector) -> Vector:
        """The same with the slopes of the held variables, which press them against their bounds."""
        return self._prober.whole_gradient_at(self, x)

    def values_at(self, points: Iterable[Vector]) -> list[float]:
        """`value_at` for each point, in one batch that `workers` share."""
        return self._prober.values_at(self, points)

    def gradients_at(self, points: Iterable[Vector]) -> list[Vector]:
        """`gradient_at` for each point, likewise."""
        return self._prober.gradients_at(self, points)

    def hessian_times(self, v: Vector) -> Vector:
        """The Hessian here times v: by `hessp`, by autodiff, or by a difference of gradients."""
        return self._prober.hessian_times(self, v)

    def precondition(self, v: Vector) -> Vector:
        """The user's approximation of the inverse Hessian times v; a copy of v if there is none."""
        return self._prober.precondition(self, v)

    def count(self, name: str) -> None:
        """Add one to `result.counts[name]`."""
        self._prober.count(name)

    def without_last(self) -> "State":
        """The same point as a part sees it after a restart, for a wrapper that restarts another."""
        return _sealed(type(self), vars(self) | _NO_LAST)

    def rescale(self, scaling: ChangeOfVariables) -> "State":
        """This state in the variables z, where x = R z, for a direction to show to its inner one.

        The stepsize and the search of this step then see it too. If it has no last step, the
        stepsize starts afresh and the first trial is 1; or the stepsize's own, under `Scaling()`.
        """
        view = self if scaling.is_identity else _rescaled(self, scaling)
        self._prober.lend(view)
        return view

    def noise(self, relative: float = 0.0) -> float:
        """The change in f to distrust: `relative`, or else rounding, times the size of f.

        As f may reach 0 by cancellation, its recent size counts too, at up to 1e-10 of itself.
        """
        rounding = 16 * self.precision
        if relative <= rounding:
            return rounding * self._size
        if relative <= 1e-10:
            return relative * self._size
        return max(relative * abs(self.f), max(rounding, 1e-10) * self._size)

    @lazy
    def gg(self) -> float:
        """g.g"""
        return self.kernels.dot(self.g, self.g)

    @lazy
    def gmax(self) -> float:
        """max|g|"""
        return self.kernels.max_abs(self.g)

    @lazy
    def gy(self) -> float:
        """g.y"""
        return 0.0 if self.last is None else self.kernels.dot(self.g, self.last.y)


class Snapshot(State):
    """A state that stays valid, for `callback` and `iterate`.

    `x` and `jac` are the caller's own copies, in the shape of x0; `fun` is f and `nit` is k.
    """

    fun: float
    jac: Vector
    nit: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.x, dtype, copy=copy)  # for a callback that was written for scipy


class Rescaled(State):
    """A state in lent variables. Few parts read x, so it is changed only on demand."""

    _prober: "_RescaledProber"

    @lazy
    def x(self) -> Vector:
        return frozen(self._prober.scaling.solve(self._prober.outer.x))


class _RescaledProber(Prober):
    """Answers probes in z by asking the `outer` state."""

    def __init__(self, outer: State, scaling: ChangeOfVariables):
        self.outer, self.scaling = outer, scaling

    def value_at(self, state: State, x: Vector) -> float:
        return self.outer.value_at(self._outer_point(state, x))

    def gradient_at(self, state: State, x: Vector) -> Vector:
        return self.scaling.transposed_times(self.outer.gradient_at(self._outer_point(state, x)))

    def whole_gradient_at(self, state: State, x: Vector) -> Vector:
        g = self.outer.whole_gradient_at(self._outer_point(state, x))
        return self.scaling.transposed_times(g)

    def values_at(self, state: State, points: Iterable[Vector]) -> list[float]:
        return self.outer.values_at(self._outer_point(state, z) for z in points)

    def gradients_at(self, state: State, points: Iterable[Vector]) -> list[Vector]:
        found = self.outer.gradients_at(self._outer_point(state, z) for z in points)
        return [self.scaling.transposed_times(g) for g in found]

    def hessian_times(self, state: State, v: Vector) -> Vector:
        return self.scaling.transposed_times(self.outer.hessian_times(self.scaling.times(v)))

    def count(self, name: str) -> None:
        self.outer.count(name)

    def lend(self, view: State) -> None:
        self.outer._prober.lend(view)

    def _outer_point(self, state: State, z: Vector) -> Vector:
        """By way of the step, so that the rounding of R^-1 x does not move the point."""
        return self.outer.x + self.scaling.times(z - state.x)


def _rescaled(state: State, scaling: ChangeOfVariables) -> State:
    """A step times a gradient is the same in any variables, so only the other products change."""
    fields, last, dot = vars(state).copy(), state.last, state.kernels.dot
    for key in ("x", "gg", "gmax", "gy"):
        fields.pop(key, None)
    # The older gradient comes first: a scaling that remembers its latest product then has it.
    before = None if last is None else frozen(scaling.transposed_times(last.g))
    fields["g"] = g = frozen(scaling.transposed_times(state.g))
    fields["_prober"] = _RescaledProber(state, scaling)
    if scaling.diagonal is None:  # a box is no box in z
        fields["held"] = None
    if last is not None and before is not None:
        d, alpha = frozen(scaling.solve(last.d)), last.alpha
        dd = dot(d, d)
        step = {
            "alpha": alpha, "d": d, "slope": last.slope, "f": last.f, "g": before,
            "gg": dot(before, before), "dd": dd, "dy": last.dy, "sy": last.sy,
            "ss": alpha * dd * alpha, "altered": last.altered, "_new_g": g,
            "_kernels": state.kernels,
        }  # fmt: skip
        fields["last"] = _sealed(Step, step)
    return _sealed(Rescaled, fields)


def step_as_seen(view: State, d: Vector) -> Vector:
    """A step in x, in the variables of a state that was rescaled any number of times."""
    if not isinstance(view, Rescaled):
        return d
    return view._prober.scaling.solve(step_as_seen(view._prober.outer, d))


# The engine and the checkpoint make states only through the functions below.


def first_state(
    x: Vector, f: float, g: Vector, kernels: Kernels, prober: Prober, meter: Meter
) -> State:
    fields = {"k": 0, "x": frozen(x), "f": f, "g": frozen(g), "kernels": kernels, "_size": abs(f)}
    return _sealed(State, fields | _NO_LAST | _cost(meter) | {"_prober": prober})


def next_state(
    old: State, alpha: float, d: Vector, slope: float, dd: float,
    x: Vector, f: float, g: Vector, gd: float, products: Products | None, held: Mask | None,
    meter: Meter,
) -> State:  # fmt: skip
    """The state after a step of `alpha` along d, whose slope goes from `slope` to `gd`."""
    dy, kernels, last, new = gd - slope, old.kernels, _new(Step), _new(State)
    step = {
        "alpha": alpha, "d": d, "slope": slope, "f": old.f, "g": old.g, "gg": old.gg, "dd": dd,
        "dy": dy, "sy": alpha * dy, "ss": alpha * dd * alpha, "_new_g": g, "_kernels": kernels,
    }  # fmt: skip
    x.setflags(False)  # type: ignore[call-arg]  # as `frozen` does, without its call
    g.setflags(False)  # type: ignore[call-arg]
    fields = {
        "k": old.k + 1, "nfev": meter.nfev, "njev": meter.njev, "nhev": meter.nhev,
        "seconds": perf_counter() - meter.started, "precision": meter.precision,
        "x": x, "f": f, "g": g, "gd": gd, "gs": alpha * gd, "last": last,
        "kernels": kernels, "_size": 0.7 * old._size + 0.3 * abs(f), "_prober": old._prober,
    }  # fmt: skip
    if held is not None:
        fields["held"] = held
    if products is not None:
        fields["gg"], fields["gy"], step["yy"] = products
    _set(last, "__dict__", step)
    _set(new, "__dict__", fields)
    return new


def with_gradient(state: State, g: Vector, held: Mask | None = None, **step: Any) -> State:
    """The same point with another gradient, and all that followed from the old one redone.

    `step` replaces any of `d`, `g` (as `before`) and `f` in the last step, which is then altered.
    """
    fields = {key: value for key, value in vars(state).items() if key not in ("gg", "gmax", "gy")}
    fields |= {"g": frozen(g), "held": held}
    if (last := state.last) is None:
        return _sealed(State, fields | _NO_LAST)
    d, before, alpha = step.get("d", last.d), frozen(step.get("before", last.g)), last.alpha
    slope, dd = state.kernels.measure(before, d) if step else (last.slope, last.dd)
    if dd == 0:
        return _sealed(State, fields | _NO_LAST)
    gd = state.kernels.dot(g, d)
    known = {
        "alpha": alpha, "d": d, "slope": slope, "f": step.get("f", last.f), "g": before, "dd": dd,
        "gg": state.kernels.dot(before, before) if step else last.gg,
        "dy": gd - slope, "sy": alpha * (gd - slope), "ss": alpha * dd * alpha,
        "altered": last.altered or bool(step), "_new_g": g, "_kernels": state.kernels,
    }  # fmt: skip
    return _sealed(State, fields | {"gd": gd, "gs": alpha * gd, "last": _sealed(Step, known)})


def measured(state: State, error: float, meter: Meter) -> State:
    """The same state, once more calls have shown the error of its gradient."""
    return _sealed(State, vars(state) | _cost(meter) | {"gradient_error": error})


def at_point(state: State, x: Vector, f: float) -> State:
    """An earlier point with this state's costs, which still needs its gradient."""
    return _sealed(State, vars(state) | _NO_LAST | {"x": x, "f": f})


def snapshot(state: State, gradient: Vector, shape: tuple[int, ...]) -> Snapshot:
    fields = vars(state) | {"fun": state.f, "nit": state.k}
    del fields["_prober"]
    fields["x"], fields["jac"] = state.x.reshape(shape).copy(), gradient.reshape(shape).copy()
    if state.last is not None:  # a direction may reuse its buffer
        fields["last"] = _sealed(Step, vars(state.last) | {"d": state.last.d.copy()})
    return _sealed(Snapshot, fields)


def to_record(state: State) -> dict[str, Any]:
    """The state under the keys of a checkpoint. Products are kept, since kernels differ in bits."""
    record = {key: vars(state)[key] for key in _POINT_KEYS if key in vars(state)}
    last = state.last and {k: vars(state.last)[k] for k in _STEP_KEYS if k in vars(state.last)}
    return record | {"size of f": state._size, "last": last}


def from_record(record: dict[str, Any], kernels: Kernels, prober: Prober) -> State:
    fields = {key: record[key] for key in _POINT_KEYS if key in record}
    fields |= {"kernels": kernels, "_prober": prober, "_size": record["size of f"], "last": None}
    if last := record["last"]:
        step = {key: last[key] for key in _STEP_KEYS if key in last}
        fields["last"] = _sealed(Step, step | {"_kernels": kernels, "_new_g": record["g"]})
    return _sealed(State, fields | {"x": frozen(record["x"]), "g": frozen(record["g"])})


def _cost(meter: Meter) -> dict[str, float]:
    counts = {"nfev": meter.nfev, "njev": meter.njev, "nhev": meter.nhev}
    return counts | {"seconds": perf_counter() - meter.started, "precision": meter.precision}
