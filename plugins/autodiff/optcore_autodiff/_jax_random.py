"""Refusing a function whose random numbers would change with the precision.

For one key, jax.random draws other numbers in float64 than in float32. A solve in float64 would
then minimise another function than the one that its caller evaluates.
"""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from jax.extend.core.primitives import random_bits_p

from optcore_autodiff import _jaxprs

_watching = threading.RLock()


class OtherDrawsError(TypeError):
    def __str__(self) -> str:
        return (
            'fun draws from jax.random, which gives other numbers in the float64 of jac="jax" than '
            'in your float32. Call jax.config.update("jax_enable_x64", True) before any array is '
            "made; or draw the numbers outside fun, or with a dtype of 32 bits."
        )


def refuse_wide_draws(jaxpr: Any) -> None:
    for step in _jaxprs.steps(jaxpr):
        if step.primitive is random_bits_p and step.params["bit_width"] == 64:
            raise OtherDrawsError


@contextlib.contextmanager
def refusing_wide_draws() -> Iterator[None]:
    """The same for code that runs step by step, and leaves no trace to read."""
    thread = threading.get_ident()

    def bind(*keys: Any, **params: Any) -> Any:
        if params["bit_width"] == 64 and threading.get_ident() == thread:
            raise OtherDrawsError
        return original(*keys, **params)

    with _watching:
        original, random_bits_p.bind = random_bits_p.bind, bind
        try:
            yield
        finally:
            random_bits_p.bind = original
