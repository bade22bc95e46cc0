"""The rows of the table: one for each form and solver."""

import importlib.util
import math
import statistics
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import optcore
from optcore_lab.bench.verdicts import referee
from optcore_lab.bench.verdicts.forms import FORMS, Minimizer, solve

Row = dict[str, str | int]


def solvers(methods: Sequence[str]) -> dict[str, Minimizer]:
    """The methods, and scipy's two defaults if it is installed."""
    chosen = {name: _ours(optcore.Solver.from_config(name)) for name in methods}
    if importlib.util.find_spec("scipy") is not None:
        chosen |= {f"scipy {name}": _scipy(name) for name in ("L-BFGS-B", "BFGS")}
    return chosen


def rows(
    minimizers: Mapping[str, Minimizer],
    problems: Sequence[optcore.Problem],
    forms: Sequence[str],
    budget: int,
) -> Iterator[Row]:
    for form in forms:
        for name, minimize in minimizers.items():
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                runs = [(p, solve(minimize, p, FORMS[form], budget)) for p in problems]
                verdicts = [
                    (end.success, referee.at_an_answer(p, FORMS[form], end.x)) for p, end in runs
                ]
            yield {
                "form": form,
                "solver": name,
                "true success": verdicts.count((True, True)),
                "false success": verdicts.count((True, False)),
                "failure at answer": verdicts.count((False, True)),
                "true failure": verdicts.count((False, False)),
                "4 digits": sum(referee.certified(p, end.x) for p, end in runs),
                "median calls": math.ceil(statistics.median(end.calls for _, end in runs)),
            }


def _ours(solver: optcore.Solver) -> Minimizer:
    return lambda fun, x0, jac: solver.minimize(fun, x0, jac=jac or None)


def _scipy(method: str) -> Minimizer:
    from scipy import optimize

    minimize: Any = optimize.minimize
    return lambda fun, x0, jac: minimize(fun, x0, jac=jac or None, method=method)
