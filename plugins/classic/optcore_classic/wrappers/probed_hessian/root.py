"""A Hessian H as a change of variables R, with R R' = H^-1."""

import attrs

from optcore import Scaling, Vector


@attrs.define(on_setattr=attrs.setters.NO_OP)
class Root(Scaling):
    """Each step asks again for R'g of the step before, so the latest one is kept."""

    latest: tuple[Vector, Vector] | None = attrs.field(
        default=None, kw_only=True, metadata={"checkpoint": False}
    )

    def transposed_times(self, v: Vector) -> Vector:
        if self.latest is not None and self.latest[0] is v:
            return self.latest[1]
        product = self.gradient_in_z(v)
        if not v.flags.writeable:
            self.latest = v, product
        return product

    def gradient_in_z(self, g: Vector) -> Vector:
        """R'g"""
        raise NotImplementedError
