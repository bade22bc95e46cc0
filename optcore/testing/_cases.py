"""The kit's small problems, and the circumstances that they are run in."""

from typing import Any, Literal, NamedTuple

import numpy as np

from optcore._contract.components import Direction, name_of
from optcore._contract.kernels import Vector
from optcore.testing._faults import brief


def _bowl(x: Vector, i: Vector) -> tuple[Any, Vector]:
    return i @ (x**2 + x**4 / 4), i * (2 * x + x**3)


def _valley(x: Vector, i: Vector) -> tuple[Any, Vector]:
    gap = x[1:] - x[:-1] ** 2
    g = np.append(2 * (x[:-1] - 1) - 40 * x[:-1] * gap, 0.0) + np.append(0.0, 20 * gap)
    return 10 * gap @ gap + np.sum((x[:-1] - 1) ** 2), g


def _hill(x: Vector, i: Vector) -> tuple[Any, Vector]:
    return i @ np.cos(x), -i * np.sin(x)


def _ramp(x: Vector, i: Vector) -> tuple[Any, Vector]:
    inner = np.clip(x, -1, 1)
    return i @ (inner * (x - inner / 2)), i * inner


def _barrier(x: Vector, i: Vector) -> tuple[Any, Vector]:
    return -i @ np.log(1 - 100 * x**2), 200 * i * x / (1 - 100 * x**2)


def _fog(x: Vector, i: Vector) -> tuple[Any, Vector]:
    return 100 * i @ x**2, np.where(np.abs(x) < 0.1, 200 * i * x, np.nan)


def _plateau(x: Vector, i: Vector) -> tuple[Any, Vector]:
    (f, g), (height, slope) = _bowl(x[:-1], i[:-1]), _ramp(x[-1:] + 50, np.array([1e-4]))
    return 10 + f + height, np.append(g, slope)


# Each with its formula and the size of its start.
_SHAPES = {
    "bowl": (_bowl, "sum i (x_i^2 + x_i^4 / 4)", 1.0),
    "valley": (_valley, "sum 10 (x_{i+1} - x_i^2)^2 + (x_i - 1)^2", -1.2),
    "hill": (_hill, "sum i cos(x_i)", 0.25),
    "ramp": (_ramp, "sum i huber(x_i), linear for |x_i| > 1", 8.0),
    "barrier": (_barrier, "-sum i log(1 - 100 x_i^2), NaN for |x_i| > 0.1", 0.06),
    "fog": (_fog, "100 sum i x_i^2, its gradient NaN for |x_i| >= 0.1", 0.06),
    "plateau": (_plateau, "10 + sum_{i<n} i (x_i^2 + x_i^4 / 4) + huber(x_n + 50) / 10^4", 1.0),
    "solved": (_bowl, "sum i (x_i^2 + x_i^4 / 4)", 0.0),
}
_CURVATURES = {
    "bowl": lambda x: 2 + 3 * x**2,
    "hill": lambda x: -np.cos(x),
    "ramp": lambda x: np.abs(x) < 1,
}


class Case(NamedTuple):
    """A short run on `f_scale` f(x / `x_scale`) + `shift`.

    Where it is not `strict`, a component may give up, and leave the core to restart or stop.
    """

    shape: str = "bowl"
    n: int = 2
    strict: bool = True
    f_scale: float = 1.0
    x_scale: float = 1.0
    shift: float = 0.0
    gradient: Literal["separate", "joint", "differences"] = "separate"
    trial: float = 1.0  # the partner's trial, as a multiple of a fair one
    search: Literal["strong Wolfe", "Armijo", "short steps", "none"] = "strong Wolfe"
    conjugate: bool = True
    steps: int = 10
    floor: float = 1e-5  # it ends when max|g| has shrunk by this factor
    restart_at: int = -1
    fail_at: int = -1  # the search fails there after the restart too
    jump_at: int = -1  # another stop then jumps to x / 2
    blind_from: int = -1  # from this k on, no probe finds anything finite
    exact_hessian: bool = False
    metric: float = 0.0  # the size of the preconditioner, if there is one
    box: Literal["", "walls", "corner"] = ""
    inner: str = ""  # says which nested part the kit has replaced
    outer: Direction | None = None  # a wrapper, in which the subject takes the inner one's place

    @property
    def extras(self) -> bool:
        """Whether the run has `hessp`, `precondition`, `bounds` or an inner part of the kit's."""
        return bool(self.exact_hessian or self.metric or self.box or self.inner)

    @property
    def x0(self) -> Vector:
        size = _SHAPES[self.shape][2] * self.x_scale
        return np.resize(np.array([size, -0.75 * size, 0.5 * size]), self.n)

    def both(self, x: Vector) -> tuple[float, Vector]:
        f, g = _SHAPES[self.shape][0](x / self.x_scale, np.arange(1.0, self.n + 1))
        return float(f) * self.f_scale + self.shift, g * (self.f_scale / self.x_scale)

    def arguments(self) -> dict[str, Any]:
        """The problem, as `minimize` takes it."""
        given: dict[str, Any] = {"fun": self.both, "x0": self.x0, "jac": True}
        if self.gradient != "joint":
            jac = (lambda x: self.both(x)[1]) if self.gradient == "separate" else None
            given |= {"fun": lambda x: self.both(x)[0], "jac": jac}
        i = np.arange(1.0, self.n + 1)
        if self.exact_hessian:
            given["hessp"] = lambda x, v: i * _CURVATURES[self.shape](x) * v
        if self.metric:
            given["precondition"] = self.metric * np.outer(i, i) * (-0.75) ** abs(i - i[:, None])
        return given | ({"bounds": self._bounds()} if self.box else {})

    def _bounds(self) -> list[tuple[float, float]]:
        if self.box == "corner":
            return [(min(x / 2, 2 * x), max(x / 2, 2 * x)) for x in self.x0]
        # One that is reached, one that x0 lies on, a fixed variable, a slit, and a free one.
        a, b, c, d, _ = self.x0
        reached = (min(0.3 * a, 2 * a), max(0.3 * a, 2 * a))
        return [reached, (b, np.inf), (c, c), (d - 1e-9, d + 1e-9), (-np.inf, np.inf)]

    def __str__(self) -> str:
        changes = [
            f"{label} {value:g}"
            for label, value, usual in (
                ("f times", self.f_scale, 1),
                ("x times", self.x_scale, 1),
                ("f plus", self.shift, 0),
                ("a restart at k =", self.restart_at, -1),
                ("a dead end at k =", self.fail_at, -1),
                ("a jump to x / 2 at k =", self.jump_at, -1),
                ("every probe NaN or inf from k =", self.blind_from, -1),
                ("precondition[i, j] = i j (-0.75)^|i - j| times", self.metric, 0),
            )
            if value != usual
        ]
        changes += [f"gradient: {self.gradient}"] * (self.gradient != "separate")
        changes += ["hessp given"] * self.exact_hessian + [self.inner] * bool(self.inner)
        if self.outer is not None:
            changes.append(f"inside the direction {name_of(self.outer)!r}")
        if self.box:
            changes.append(f"bounds = [{', '.join(map(brief, np.array(self._bounds())))}]")
        return "; ".join([f"f = {_SHAPES[self.shape][1]}", *changes, f"x0 = {brief(self.x0)}"])
