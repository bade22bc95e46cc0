"""What a state and a context need of a `Scaling`, which is a memory, and so lies above them."""

from typing import Protocol

from optcore._contract.kernels import Vector


class ChangeOfVariables(Protocol):
    diagonal: Vector | None

    @property
    def is_identity(self) -> bool: ...
    def times(self, v: Vector) -> Vector: ...
    def transposed_times(self, v: Vector) -> Vector: ...
    def solve(self, v: Vector) -> Vector: ...
