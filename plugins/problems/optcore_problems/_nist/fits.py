"""From NIST's files, which are shipped as published, to a problem for each of their starts."""

import functools
import importlib.resources
from typing import NamedTuple

import attrs
import numpy as np

from optcore import Problem, ProblemSpec, Vector
from optcore_problems._define import Terms, least_squares, make_problem
from optcore_problems._nist.models import MODELS, Model

_HEADER_LINES = 60
_CERTIFIED_DIGITS = 11


@attrs.frozen(eq=False)
class CertifiedFit(Problem):
    """A fit with NIST's certified parameters `x_min` and their `standard_errors`."""

    x_min: Vector = attrs.field(kw_only=True)
    standard_errors: Vector = attrs.field(kw_only=True)


class _Dataset(NamedTuple):
    x: Vector
    y: Vector
    parameters: Vector  # rows: the two starts, the certified values, their standard deviations
    least_sum: float


@functools.cache
def _read(name: str) -> _Dataset:
    file = importlib.resources.files("optcore_problems._nist").joinpath("data", f"{name}.dat")
    lines = file.read_text("ascii").splitlines()
    header = [line.split() for line in lines[:_HEADER_LINES]]
    parameters = [words[2:] for words in header if words[1:2] == ["="] and words[0][0] == "b"]
    (least_sum,) = (words[-1] for words in header if words[:2] == ["Residual", "Sum"])
    y, *x = np.loadtxt(lines[_HEADER_LINES:], unpack=True)
    return _Dataset(np.squeeze(x), y, np.array(parameters, dtype=float).T, float(least_sum))


def _digits(certified: Vector, x: Vector) -> float:
    """The correct digits of the worst parameter: its log relative error."""
    error = np.abs(x / certified - 1).max()
    return float(np.log10(1 / error.clip(10.0**-_CERTIFIED_DIGITS, 1)))


def _build(model: Model, name: str, start: int, n: int) -> Problem:
    data = _read(name)
    observed = np.log(data.y) if model.text.startswith("log y") else data.y
    *starts, certified, deviations = data.parameters.copy()

    def residuals(*b: float) -> Terms:
        predicted, columns = model.predict(data.x, *b)
        return predicted - observed, columns

    plain = make_problem(least_squares(residuals), starts[start - 1], data.least_sum)
    return CertifiedFit(
        plain.fun,
        plain.x0,
        plain.jac,
        f_min=plain.f_min,
        fun_and_jac=plain.fun_and_jac,
        measures={"digits": functools.partial(_digits, certified)},
        x_min=certified,
        standard_errors=deviations,
    )


SPECS = [
    ProblemSpec(
        f"nist/{name.lower()}-{start}",
        functools.partial(_build, model, name, start),
        model.n,
        description=(
            f"f = the sum of squared residuals of {model.text}.\n"
            f"Start: NIST's start {start}. `x_min` holds the certified parameters.\n"
            "Measure: digits, the correct ones of the worst parameter.\n"
            f"Source: NIST's Statistical Reference Datasets, nonlinear regression, {name}."
        ),
    )
    for model in MODELS
    for name in model.datasets
    for start in (1, 2)
]
