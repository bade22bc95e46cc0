"""Running JAX in float64 inside a program that may use it in float32.

JAX converts a NumPy array to the precision in force, and reuses that copy in either precision for
as long as any trace holds it. So a copy of the user's must not enter our traces, and none of ours
may outlive them. Clearing JAX's caches frees both, but makes the user's functions compile again:
it is done only when a copy is in the way.
"""

import contextlib
import gc
import re
import traceback
import weakref
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import Any, TypeVar

import jax
import numpy as np

from optcore import Vector
from optcore_autodiff import _jax_random, _jaxprs

T = TypeVar("T")

enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
CURE = (
    'Call jax.config.update("jax_enable_x64", True) before any array is made, and keep to float64'
)
NEEDS_VALUES = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)
_SINGLE = re.compile(r"(float|int|[fis])32\b|complex64")


class _SingleCopyError(Exception):
    """A trace holds a NumPy array in single precision, which may be an old copy."""


def traced(function: Callable[..., Any], points: Sequence[Vector], use: Callable[[Any], T]) -> T:
    """Trace `function` in float64 and return `use(trace)`, which must not keep the trace."""
    return _past_old_copies(lambda first: _traced_once(function, points, use, wary=first))


def uncompiled(work: Callable[[], T]) -> T:
    """Do the work step by step. Nothing is traced, so nothing keeps a copy."""
    in_single = not jax.config.jax_enable_x64
    watch = _jax_random.refusing_wide_draws if in_single else contextlib.nullcontext

    def attempt(first: bool) -> T:
        with jax.disable_jit(jax.config.jax_disable_jit or in_single), watch(), _in_double():
            return work()

    return _past_old_copies(attempt)


def forget() -> None:
    """Free every copy that only JAX itself holds."""
    jax.clear_caches()
    # A trace that ended in an exception is kept for ever by the finalizers of its own tracers.
    for finalizer in filter(_watches_a_tracer, gc.get_referrers(weakref.finalize)):
        finalizer.detach()
    gc.collect()


def _watches_a_tracer(thing: object) -> bool:
    watched = thing.peek() if type(thing) is weakref.finalize else None
    return watched is not None and isinstance(watched[0], jax.core.Tracer)


def _past_old_copies(attempt: Callable[[bool], T]) -> T:
    try:
        return attempt(True)
    except Exception as error:
        if not _is_clash(error):
            raise
        _clear_frames(error)
    forget()
    try:
        return attempt(False)
    except Exception as error:
        if not _is_clash(error):
            raise
        cause = str(error).splitlines()[0]
        raise TypeError(
            f'jac="jax" computes in float64, and something in fun is fixed in 32 bits ({cause}). '
            f"{CURE}."
        ) from error


def _is_clash(error: Exception) -> bool:
    """Whether JAX complains of types, one of which has 32 bits."""
    kinds = TypeError, ValueError, jax.errors.JaxRuntimeError
    if isinstance(error, (*NEEDS_VALUES, _jax_random.OtherDrawsError)) or not isinstance(
        error, kinds
    ):
        return isinstance(error, _SingleCopyError)
    return _SINGLE.search(str(error)) is not None


def _is_copy(constant: object) -> bool:
    """JAX's copies are of a subclass. Older versions make none, and keep the array itself."""
    return isinstance(constant, np.ndarray) and type(constant) is not np.ndarray


def _traced_once(
    function: Callable[..., Any], points: Sequence[Vector], use: Callable[[Any], T], wary: bool
) -> T:
    copies: list[weakref.ref[Any]] = []
    in_single = not jax.config.jax_enable_x64

    def work() -> T:
        shapes = [jax.ShapeDtypeStruct(point.shape, np.float64) for point in points]
        trace = jax.jit(lambda *points: function(*points)).trace(*shapes)  # new, so not cached
        if in_single:
            _jax_random.refuse_wide_draws(trace.jaxpr)
        arrays = [c for c in _jaxprs.constants(trace.jaxpr) if _is_copy(c)]
        if wary and any(_jaxprs.is_narrow(array.dtype) for array in arrays):
            raise _SingleCopyError
        copies.extend(weakref.ref(array) for array in arrays if array.itemsize >= 8)
        return use(trace)

    with _in_double():
        result = work()
    if in_single and any(copy() is not None for copy in copies):
        forget()  # they sit in the cache of a function that the user compiled
    return result


@contextlib.contextmanager
def _in_double() -> Iterator[None]:
    try:
        with enable_x64(True):
            yield
    except BaseException as error:
        if not jax.config.jax_enable_x64:
            _clear_frames(error)
            forget()
        raise


def _clear_frames(error: BaseException) -> None:
    """Its frames hold the unfinished trace, and a notebook keeps its last exception."""
    for shown, _ in traceback.walk_tb(error.__traceback__):
        frame: FrameType | None = shown
        with contextlib.suppress(RuntimeError):  # raised at the first that is still running
            while frame is not None:  # JAX hides its own frames from the traceback
                caller = frame.f_back
                frame.clear()
                frame = caller
