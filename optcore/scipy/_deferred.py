"""A stand-in for `hess_inv`, which is costly and which few callers read."""

import copy
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from optcore.scipy._covariance import Covariance
from optcore.scipy._operators import DenseInverse, MatrixFreeInverse, RoughInverse


def _forwarded(name: str) -> Callable[..., Any]:
    return lambda self, *operands: getattr(self.resolve(), name)(*operands)


class Deferred:
    """Computes its value on first use, and then acts as that array or operator.

    Code that copies a result item by item, as lmfit does, thus pays only if it looks.
    """

    def __init__(self, source: Covariance | RoughInverse, as_array: bool):
        self.source: Covariance | RoughInverse | None = source
        self._as_array = as_array
        self._value: Any = None

    def resolve(self) -> Any:
        source = self.source
        if isinstance(source, RoughInverse):
            self._value = source.todense() if self._as_array else source
        elif source is not None and self._as_array:
            self._value = source.matrix().copy()
        elif source is not None:
            small = source.is_small
            self._value = DenseInverse(source.matrix()) if small else MatrixFreeInverse(source)
        self.source = None  # lets go of the caller's function and data
        return self._value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.resolve(), name)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.resolve(), dtype=dtype, copy=copy)

    __getitem__, __matmul__, __rmatmul__ = map(
        _forwarded, ("__getitem__", "__matmul__", "__rmatmul__")
    )
    __mul__, __rmul__, __truediv__ = map(_forwarded, ("__mul__", "__rmul__", "__truediv__"))

    def __repr__(self) -> str:
        return repr(self._value) if self.source is None else "<computed when first read>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        if self.source is None:
            return copy.deepcopy(self._value, memo)
        return Deferred(self.source, self._as_array)

    def stored(self) -> Any:
        """What stands for it in a pickle, since the function behind it may not pickle at all."""
        source = self.source
        try:
            with warnings.catch_warnings(action="ignore"):  # nobody has asked for it yet
                if isinstance(source, Covariance) and not (source.is_small or source.is_measured):
                    source = RoughInverse(*source.pairs())
                if isinstance(source, RoughInverse):
                    return Deferred(source, as_array=True) if self._as_array else source
                return self.resolve()
        except Exception as error:  # the rest of the result must not be lost with it
            warnings.warn(f"hess_inv is stored as None, since fun raised {error!r}.", stacklevel=1)
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(value := self.stored(), Deferred):
            return Deferred, (value.source, True)
        return operator.getitem, ((value,), 0)
