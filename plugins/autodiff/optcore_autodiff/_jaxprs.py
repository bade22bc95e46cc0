"""Where single precision enters a traced function."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun


def is_narrow(dtype: Any) -> bool:
    """Whether this is a type of real or complex numbers with fewer digits than float64."""
    return bool(jnp.issubdtype(dtype, jnp.inexact) and jnp.finfo(dtype).bits < 64)


def constants(jaxpr: Any) -> list[Any]:
    """The arrays that the function closes over."""
    return [constant for part in _parts(jaxpr) for constant in getattr(part, "consts", ())]


def steps(jaxpr: Any) -> Iterator[Any]:
    """Every operation, with those inside calls, loops and branches."""
    for part in _parts(jaxpr):
        yield from getattr(part, "jaxpr", part).eqns


def rounds(jaxpr: Any) -> bool:
    """Whether any step turns doubles into a narrower type. Python's own numbers do not count."""
    return any(
        any(_is_double(v.aval) for v in step.invars)
        and any(is_narrow(getattr(v.aval, "dtype", bool)) for v in step.outvars)
        for step in steps(jaxpr)
        if not any(_inner(step))
    )


def blur(jaxpr: Any, point: Any, moved: Any) -> float:
    """How far rounding may move the last output. `moved` is `point`, rounded the other way."""
    other = _with_other_rounding(jaxpr, np.random.default_rng(0))
    change = jaxpr_as_fun(other)(moved)[-1] - jaxpr_as_fun(jaxpr)(point)[-1]
    # Each entry has moved by a whole last place, and rounding moves it by half of one at most.
    return float(np.nan_to_num(np.abs(change)).max()) / 2


def _with_other_rounding(jaxpr: Any, random: np.random.Generator) -> Any:
    """The same function, with each rounded entry of its data moved to a neighbouring float32."""
    if isinstance(jaxpr, ClosedJaxpr):
        data = [_moved(constant, random) for constant in jaxpr.consts]
        return ClosedJaxpr(_with_other_rounding(jaxpr.jaxpr, random), data)
    if not isinstance(jaxpr, Jaxpr):
        return jaxpr
    steps = [
        step.replace(params={k: _with_other_rounding(v, random) for k, v in step.params.items()})
        for step in jaxpr.eqns
    ]
    return jaxpr.replace(eqns=steps)


def _moved(constant: Any, random: np.random.Generator) -> Any:
    if getattr(constant, "dtype", None) != np.float32:
        return constant
    bits = np.asarray(constant).view(np.int32)
    rounded = bits & 0xFF != 0  # labels, counts and halves end in zeros, and lost nothing
    moves = random.choice(np.array([-1, 1], np.int32), bits.shape) * rounded
    return jnp.asarray(np.asarray(bits + moves).view(np.float32))


def _is_double(aval: Any) -> bool:
    return getattr(aval, "dtype", None) in (np.float64, np.complex128) and not aval.weak_type


def _parts(jaxpr: Any) -> Iterator[Any]:
    yield jaxpr
    for step in getattr(jaxpr, "jaxpr", jaxpr).eqns:
        for inner in _inner(step):
            yield from _parts(inner)


def _inner(step: Any) -> Iterator[Any]:
    """The bodies of a compiled call, a loop or a branch."""
    for value in step.params.values():
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, Jaxpr | ClosedJaxpr):
                yield item
