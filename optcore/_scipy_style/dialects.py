"""What each of scipy's methods means by its options, and what stands in for it."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from optcore._scipy_style import tolerances
from optcore._scipy_style.tolerances import SmallChange

# Arguments of `Solver.minimize` that scipy has no place for.
PASSED_ON = (
    "trace", "progress", "checkpoint", "checkpoint_interval", "kernels", "precondition",
    "max_step", "workers",
)  # fmt: skip
SCIPY_GTOL = 1e-5
_SHARED = ("disp", "return_all", "eps", *PASSED_ON)


@attrs.frozen(kw_only=True, eq=False)
class Dialect:
    """One of scipy's methods, and the config that is its `stand_in`.

    `changes` are its tests on the last step, `others` the rest of its options, and `tol` those
    that the argument of that name sets. `goal` is the max|g| that its default success implies;
    None leaves that to our method.
    """

    name: str
    stand_in: str | Mapping[str, Any] = "auto"
    changes: tuple[type[SmallChange], ...] = ()
    others: tuple[str, ...]
    tol: tuple[str, ...] = ("gtol",)
    goal: float | None = math.inf
    hess_inv: Literal["array", "operator"] | None = None
    not_finite: int = 3
    options: frozenset[str] = attrs.field(init=False)

    @options.default
    def _options(self) -> frozenset[str]:
        return frozenset((*_SHARED, *self.others, *(test.option for test in self.changes)))

    def calls(self, maxfun: float, per_gradient: int) -> float:
        """`maxfun` as a number of calls of fun."""
        return maxfun


class _TruncatedNewton(Dialect):
    def calls(self, maxfun: float, per_gradient: int) -> float:
        return maxfun * (1 + per_gradient)  # TNC leaves out the calls for differences


_SEARCHING = ("gtol", "maxiter", "norm", "finite_diff_rel_step", "c1", "c2")
_TNC_INTERNALS = ("scale", "offset", "mesg_num", "maxCGit", "eta", "stepmx", "accuracy", "minfev")

_ALL = (
    Dialect(
        name="l-bfgs-b",
        changes=(tolerances.RelativeFall,),
        others=("gtol", "maxiter", "maxfun", "maxcor", "finite_diff_rel_step", "maxls", "iprint"),
        tol=("gtol", "ftol"),
        hess_inv="operator",
        not_finite=2,
    ),
    Dialect(
        name="bfgs",
        changes=(tolerances.RelativeStep,),
        others=(*_SEARCHING, "hess_inv0"),
        goal=SCIPY_GTOL,
        hess_inv="array",
    ),
    Dialect(name="cg", others=_SEARCHING, goal=SCIPY_GTOL),
    _TruncatedNewton(
        name="tnc",
        changes=(tolerances.AbsoluteFall, tolerances.ScaledStep),
        others=("gtol", "maxfun", "finite_diff_rel_step", "rescale", *_TNC_INTERNALS),
        tol=("gtol", "ftol", "xtol"),
        not_finite=4,
    ),
    Dialect(
        name="newton-cg",
        # Its callers count maxiter in Newton steps. The plugin is named, since these names yield.
        stand_in={"base": "classic:newton-cg", "termination": ["classic:minimum", "iterations"]},
        changes=(tolerances.MeanStep,),
        others=("maxiter", "c1", "c2"),
        tol=("xtol",),
    ),
)
DIALECTS: Mapping[str, Dialect] = {dialect.name: dialect for dialect in _ALL}

# Where the caller named none of scipy's methods, the options of all of them apply.
_EVERY_CHANGE = (tolerances.RelativeFall, tolerances.RelativeStep, tolerances.MeanStep)
_EVERY_OTHER = ("maxfev", *(option for dialect in DIALECTS.values() for option in dialect.others))
UNBOUNDED = attrs.evolve(DIALECTS["bfgs"], changes=_EVERY_CHANGE, others=_EVERY_OTHER)
BOUNDED = attrs.evolve(DIALECTS["l-bfgs-b"], changes=_EVERY_CHANGE, others=_EVERY_OTHER)
