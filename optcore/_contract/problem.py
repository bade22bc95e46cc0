"""Test problems, as plugins offer them and as users receive them."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from optcore._contract.arguments import arguments_of, checked_arguments
from optcore._contract.bounds import read_bounds
from optcore._contract.errors import ConfigError
from optcore._contract.kernels import Vector
from optcore._contract.parameters import Parameter


def _as_floats(values: ArrayLike) -> Vector:
    return np.array(values, dtype=np.float64)


def _as_measures(measures: Any) -> dict[str, Callable[[Vector], float]]:
    measures = {} if measures is None else measures
    if not isinstance(measures, Mapping) or not all(
        isinstance(name, str) and name.strip() and callable(function)
        for name, function in measures.items()
    ):
        raise ConfigError(
            'measures must give a function of x under each name, as in {"error": error}, '
            f"not {measures!r:.80}."
        )
    return dict(measures)


@attrs.frozen(eq=False)
class Problem:
    """A function with its gradient and start; `f_min` is its least value, where known.

    `fun_and_jac` returns value and gradient from one call, for problems where that is cheaper.
    `hessp`, `precondition` and `bounds` are as in `minimize`; the last is kept as one row
    (low, high) for each variable.

    `measures` name functions of x that rate a solution, such as `{"psnr": psnr}`, and
    `draw(x, axes)` shows one on matplotlib axes. A study applies both to each returned point.
    """

    fun: Callable[[Vector], float] = attrs.field(repr=False)
    x0: Vector = attrs.field(converter=_as_floats)
    jac: Callable[[Vector], Vector] | None = attrs.field(default=None, repr=False)
    name: str = attrs.field(default="", kw_only=True)
    f_min: float | None = attrs.field(default=None, kw_only=True)
    fun_and_jac: Callable[[Vector], tuple[float, Vector]] | None = attrs.field(
        default=None, kw_only=True, repr=False
    )
    hessp: Callable[[Vector, Vector], Vector] | None = attrs.field(
        default=None, kw_only=True, repr=False
    )
    precondition: Any = attrs.field(default=None, kw_only=True, repr=False)
    bounds: Any = attrs.field(default=None, kw_only=True, repr=False)
    measures: Mapping[str, Callable[[Vector], float]] = attrs.field(
        default=None, converter=_as_measures, kw_only=True, repr=False
    )
    draw: Callable[[Vector, Any], object] | None = attrs.field(
        default=None, kw_only=True, repr=False
    )

    def __attrs_post_init__(self) -> None:
        if not (self.draw is None or callable(self.draw)):
            raise ConfigError(f"draw must be a function of (x, axes), not {self.draw!r:.80}.")
        if self.bounds is not None:
            rows = np.column_stack(read_bounds(self.bounds, self.x0.shape))
            object.__setattr__(self, "bounds", rows)

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.x0.size


@attrs.frozen
class ProblemSpec:
    """What `optcore_problems` registers: `build(n)` makes the problem, by default of size `n`.

    It is of fixed size unless `sizes` gives a range, such as `range(2, sys.maxsize, 2)`.

    Further arguments of `build` make it a family, as in `build(n, seed=0)`. An annotation such as
    `Annotated[int, Parameter(ge=0, doc="...")]` gives one a range and a meaning. Where they set
    the size, as an image does, `n` is the size at their defaults.
    """

    name: str
    build: Callable[..., Problem]
    n: int
    sizes: range | None = None
    description: str = ""

    def fit(self, n: int) -> int:
        """The largest allowed size up to `n`, or the smallest allowed if there is none."""
        if self.sizes is None:
            return self.n
        index = (n - self.sizes.start) // self.sizes.step
        return self.sizes[max(0, min(index, len(self.sizes) - 1))]

    def arguments(self) -> list[Parameter]:
        """The arguments of `build` after n, with their defaults and ranges."""
        return arguments_of(self.build, skip=1)

    def __call__(self, n: int | None = None, **arguments: Any) -> Problem:
        if n is None:
            n = self.n
        if isinstance(n, bool) or not isinstance(n, int | float | np.number) or n % 1 != 0:
            raise ConfigError(f"n must be a whole number, not {n!r}.")
        if self.fit(int(n)) != n:
            raise ConfigError(f"{self.name} needs {self._allowed()}; try n = {self.fit(int(n))}.")
        arguments = checked_arguments(self.build, arguments, self.name, skip=1)
        return attrs.evolve(self.build(int(n), **arguments), name=self.name)

    def _allowed(self) -> str:
        sizes = self.sizes
        if sizes is None:
            return f"its fixed size, n = {self.n}"
        end = f", {sizes[-1]}" if sizes[-1] < 2**31 else ""
        return f"n in {sizes.start}, {sizes.start + sizes.step}, ...{end}"
