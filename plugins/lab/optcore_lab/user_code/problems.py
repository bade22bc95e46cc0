"""Making a Problem of whatever `file.py:name` names."""

import functools
import inspect
import sys
import types
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import optcore
from optcore.files import canonical, checked_arguments, unknown

_USUAL_NAMES = ("problem", "fun", "objective", "f", "loss")
_SIZE_NAMES = ("n", "size", "dim", "ndim", "dimension")
_EXTRAS = ("hessp", "precondition", "bounds")
_LIBRARIES = ("autograd", "jax", "numpy", "scipy", "torch")


@attrs.frozen
class _Half:
    """The value or the gradient alone, of a function that returns both."""

    joint: Callable[..., Any]
    index: int
    autodiff: str | None = None

    def __call__(self, x: optcore.Vector) -> Any:
        return self.joint(x)[self.index]


def functions_of(problem: optcore.Problem) -> tuple[Callable[..., Any], Any]:
    """`fun` and `jac` for `minimize`, in the form that the problem's author wrote them."""
    if problem.fun_and_jac and (problem.jac is None or isinstance(problem.jac, _Half)):
        return problem.fun_and_jac, True
    return problem.fun, problem.jac


def autodiff_of(problem: optcore.Problem) -> str | None:
    """The name, such as "jax", that the problem's file gave as its gradient."""
    return problem.jac.autodiff if isinstance(problem.jac, _Half) else None


def extras_of(problem: optcore.Problem) -> dict[str, Any]:
    """The problem's further arguments for `minimize`."""
    return {key: getattr(problem, key) for key in _EXTRAS}


def measured(problem: optcore.Problem, x: optcore.Vector) -> dict[str, float]:
    """Each of its measures at x. One that fails is NaN, and is explained on stderr."""
    values = dict.fromkeys(problem.measures, np.nan)
    for name, measure in problem.measures.items():
        try:
            values[name] = float(np.asarray(measure(x.copy())).item())
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            print(f"The measure {name!r} gave no number ({cause}).", file=sys.stderr)
    return values


def from_module(
    module: types.ModuleType,
    name: str | None,
    n: int | None,
    arguments: Mapping[str, Any],
    registry: optcore.Registry,
    label: str,
) -> optcore.Problem:
    """The problem called `name`: its fields, a function that makes them, or its objective.

    `arguments` are for the function that makes them.
    """
    members = vars(module)
    name = name or next((usual for usual in _USUAL_NAMES if usual in members), None)
    if name not in members:
        known = [k for k, v in members.items() if k[0] != "_" and not inspect.ismodule(v)]
        missing = unknown("name", name, known) if name else f"add a name, as in {label}:fun."
        raise optcore.ConfigError(f"{label}: {missing.partition(' `optcore list`')[0]}")
    found = members[name]
    is_function = callable(found) and (isinstance(found, type) or not _has_fields(found))
    if isinstance(found, optcore.ProblemSpec):
        found = found(n, **arguments)
    elif is_function and _is_maker(found, n is not None or bool(arguments), "x0" in members):
        found = _make(found, n, label, arguments)
    elif arguments:
        key = next(iter(arguments))
        raise optcore.ConfigError(
            f"{label}: unknown argument {key!r}: {name} is one problem, and takes none. For a "
            f"family, name a function that returns the problem, as in def make(n, {key})."
        )
    elif is_function:
        if "x0" in members:
            args = members.get("args")  # a script's parsed command line often has this name
            found = {
                "fun": found,
                "jac": _beside(name, members, "jac", "grad", "gradient"),
                **{key: _beside(name, members, key) for key in (*_EXTRAS, "measures", "draw")},
                "args": args if isinstance(args, tuple) else None,
                **{key: members.get(key) for key in ("x0", "f_min")},
            }
        else:
            raise optcore.ConfigError(
                f"{label}: the function has no start. Add a line such as x0 = [0.0, 0.0]."
            )
    if not _has_fields(found):
        raise optcore.ConfigError(
            f"{label}: expected an optcore.Problem, or an object or dict with fun and x0, or a "
            f"function that returns one, or the objective itself; not {repr(found)[:80]}."
        )
    problem = _from_fields(found, n, registry, label)
    if n is not None and problem.n != n:
        raise optcore.ConfigError(
            f"{label} has {problem.n} variables, not {n}. Leave n out, or write a function of n."
        )
    return problem


def _field(source: object, key: str) -> Any:
    return source.get(key) if isinstance(source, Mapping) else getattr(source, key, None)


def _has_fields(source: object) -> bool:
    return callable(_field(source, "fun")) and _field(source, "x0") is not None


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def _is_maker(function: Callable[..., Any], has_arguments: bool, has_start: bool) -> bool:
    try:
        parameters = _parameters(function)
    except ValueError:  # a compiled function
        return False
    if isinstance(function, type) or not parameters:
        return True
    first = parameters[0]
    if first.name.lower() in _SIZE_NAMES or first.default is not first.empty:
        return True
    return has_arguments and not has_start and first.name != "x"


def _make(
    function: Callable[..., Any], n: int | None, label: str, arguments: Mapping[str, Any]
) -> Any:
    """The size goes to the parameter that is named like one, or else to the first."""
    parameters, typed = _parameters(function), {canonical(key) for key in arguments}
    named = [p for p in parameters if p.name.lower() in _SIZE_NAMES]
    size = next((p for p in named or parameters[:1] if canonical(p.name) not in typed), None)
    if size and n is not None:
        if size.kind is size.POSITIONAL_ONLY:
            return function(n, **checked_arguments(function, arguments, label))
        arguments = {"n" if size.kind is size.VAR_KEYWORD else size.name: n, **arguments}
    elif size and size.default is size.empty and (named or not arguments):
        raise optcore.ConfigError(f"{label} needs a size: give n, as in --n 100.")
    return function(**checked_arguments(function, arguments, label))


def _showing(source: object) -> dict[str, Any]:
    """`measures` and `draw`, unless the source uses those common words for something else."""
    measures, draw = _field(source, "measures"), _field(source, "draw")
    if not (isinstance(measures, Mapping) and all(map(callable, measures.values()))):
        measures = None
    try:
        inspect.signature(draw).bind("x", "axes")
    except (TypeError, ValueError):
        draw = None
    return {"measures": measures, "draw": draw}


def _beside(name: str, members: Mapping[str, Any], *words: str) -> Any:
    """What the file calls by one of `words`, alone or joined to the function's name."""
    specific = [key for word in words for key in (f"{name}_{word}", f"{word}_{name}")]
    # After `from jax import grad` or `from numpy import *`, the name is no gradient of ours.
    libraries = [vars(sys.modules[library]) for library in _LIBRARIES if library in sys.modules]
    for key in (*specific, *words):
        if key in members and all(library.get(key) is not members[key] for library in libraries):
            return members[key]
    return None


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], *vectors: Any) -> Any:
    return function(*vectors, *args)


def _bound(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    bound = functools.partial(_with_args, function, args)
    if doubt := getattr(function, "optcore_doubt", None):
        vars(bound)["optcore_doubt"] = _bound(doubt, args)
    return bound


def _from_fields(
    source: object, n: int | None, registry: optcore.Registry, label: str
) -> optcore.Problem:
    fun, x0, joint = (_field(source, key) for key in ("fun", "x0", "fun_and_jac"))
    given = (_field(source, key) for key in ("jac", "grad", "gradient"))
    jac = next((value for value in given if value is not None), None)
    hessp, precondition, bounds = (_field(source, key) for key in _EXTRAS)
    if callable(x0):
        x0 = _make(x0, n, label, {})
    if callable(bounds):
        bounds = _make(bounds, np.size(x0), label, {})
    if not (hessp is None or callable(hessp)):
        raise TypeError(f"hessp must be a function of (x, v), not {repr(hessp)[:80]}.")
    if np.iscomplexobj(x0):
        raise TypeError("x0 is complex. Use the real and imaginary parts as real numbers.")
    if jac is True:
        joint = fun
    elif isinstance(jac, str):
        joint = registry.hook.optcore_autodiff(name=canonical(jac), fun=fun)
        hessp = hessp or registry.hook.optcore_hessp(name=canonical(jac), fun=fun)
    if not (callable(jac) or jac is None or jac is False or joint):
        raise TypeError(
            'jac must be a function of x, True if fun returns (value, gradient), "jax" or '
            f'"torch"; not {repr(jac)[:80]}.'
        )
    if (args := _field(source, "args")) is not None:
        args = args if isinstance(args, tuple) else (args,)
        fun, jac, joint, hessp = (
            _bound(function, args) if callable(function) else function
            for function in (fun, jac, joint, hessp)
        )
    if jac is True or isinstance(jac, str):
        fun, jac = _Half(joint, 0), _Half(joint, 1, None if jac is True else canonical(jac))
    jac, f_min = jac if callable(jac) else None, _field(source, "f_min")
    extras = {"hessp": hessp, "precondition": precondition, "bounds": bounds} | _showing(source)
    try:
        return optcore.Problem(fun, x0, jac, name=label, f_min=f_min, fun_and_jac=joint, **extras)
    except optcore.ConfigError as error:
        raise optcore.ConfigError(f"{label}: {error}") from None
