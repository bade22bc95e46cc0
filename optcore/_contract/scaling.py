"""A linear change of variables, which a direction lends to the parts that follow it."""

import attrs
import numpy as np

from optcore._contract.arrays import real_array
from optcore._contract.components import Memory
from optcore._contract.kernels import Vector


def _positive(diagonal: object) -> Vector | None:
    if diagonal is None:
        return None
    entries = real_array(diagonal, "The diagonal of a Scaling")
    if entries.ndim != 1 or not ((entries > 0) & (entries < np.inf)).all():
        raise ValueError(
            "The diagonal of a Scaling must be a flat vector of positive, finite numbers. "
            "Give a variable that needs no scaling the entry 1."
        )
    return entries


@attrs.define
class Scaling(Memory):
    """The change of variables x = R z. Choose R so that the step -g is about right in z.

    R is `diagonal`, unless a subclass leaves that None and defines the three products, each of
    which returns a new array. `Scaling()` itself changes nothing.
    """

    diagonal: Vector | None = attrs.field(default=None, converter=_positive, kw_only=True)

    @property
    def is_identity(self) -> bool:
        """Whether this is `Scaling()`."""
        return type(self) is Scaling and self.diagonal is None

    def times(self, v: Vector) -> Vector:
        """R v: a step, from z to x."""
        return v * self._entries(v)

    def transposed_times(self, v: Vector) -> Vector:
        """R'v: a gradient, from x to z."""
        return v * self._entries(v)

    def solve(self, v: Vector) -> Vector:
        """R^-1 v: a step or a point, from x to z."""
        return v / self._entries(v)

    def _entries(self, v: Vector) -> Vector | float:
        if self.diagonal is None:
            if type(self) is Scaling:
                return 1.0
            raise NotImplementedError(
                f"{type(self).__name__} must define times, transposed_times and solve."
            )
        if len(self.diagonal) != len(v):
            raise ValueError(
                f"The diagonal of a Scaling has {len(self.diagonal)} entries; "
                f"it needs one for each of the {len(v)} variables."
            )
        return self.diagonal
