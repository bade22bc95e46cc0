"""The convex quadratics on which Liu tests approximately optimal stepsizes."""

import functools
from typing import Annotated

import numpy as np

from optcore import Parameter, Problem, ProblemSpec, Vector
from optcore_problems._define import Evaluation, make_problem, sizes_from

_START_AND_SOURCE = (
    "Start: x_i = 1.\nSource: Liu, A unified framework for inexact adaptive stepsizes in the "
    "gradient methods, the conjugate gradient methods and the quasi-Newton methods for strictly "
    "convex quadratic optimization."
)
_DENSE_SIZES = range(1, 2001)
_Seed = Annotated[int, Parameter(ge=0, lt=2**32, doc="the seed of the random data")]
_Kappa = Annotated[float, Parameter(ge=1, doc="the condition number")]


def _diagonal(entries: Vector) -> Problem:
    def formula(x: Vector) -> Evaluation:
        g = entries * x
        return x @ g / 2, lambda: g

    return make_problem(formula, np.ones(entries.size), 0.0)


def _problem_1(n: int) -> Problem:
    entries = np.arange(n, dtype=np.float64)
    entries[0] = 0.001
    return _diagonal(entries)


def _problem_2(n: int, seed: _Seed = 1) -> Problem:
    # MATLAB's generator and column order, which the paper's iteration counts depend on.
    random = np.random.RandomState(seed)
    factor = 100 * (random.rand(n, n).T - 0.5)
    b = 100 * (random.rand(n) - 0.5)
    matrix = factor.T @ factor

    def formula(x: Vector) -> Evaluation:
        product = matrix @ x
        return x @ (product / 2 - b), lambda: product - b

    root = np.linalg.solve(factor.T, b)
    return make_problem(formula, np.ones(n), -float(root @ root) / 2)


def _problem_3(n: int, kappa: _Kappa = 1e5, seed: _Seed = 2) -> Problem:
    inner = 1 + (kappa - 1) * np.random.RandomState(seed).rand(n - 2)
    return _diagonal(np.concatenate([[kappa], inner, [1.0]]))


def _with_seed(seed: int, n: int) -> Problem:
    return _problem_2(n, seed)


def _member_of_problem_2(seed: int) -> ProblemSpec:
    about = f"liu/problem-2 with the seed {seed}, one of the paper's three.\n{_START_AND_SOURCE}"
    name = f"liu/problem-2-seed-{seed}"
    return ProblemSpec(name, functools.partial(_with_seed, seed), 100, _DENSE_SIZES, about)


SPECS = [
    ProblemSpec(
        "liu/problem-1",
        _problem_1,
        100,
        sizes_from(2),
        f"f = x.Ax/2, A = diag(0.001, 1, 2, ..., n - 1).\n{_START_AND_SOURCE}",
    ),
    *map(_member_of_problem_2, (2, 5, 8)),
    ProblemSpec(
        "liu/problem-2",
        _problem_2,
        100,
        _DENSE_SIZES,
        "f = x.Ax/2 - b.x, A = D'D, D = 100 (rand(n, n) - 0.5) by columns, then "
        f"b = 100 (rand(n) - 0.5), from MT19937.\n{_START_AND_SOURCE}",
    ),
    ProblemSpec(
        "liu/problem-3",
        _problem_3,
        100,
        sizes_from(2),
        "f = x.Ax/2, A = diag(kappa, 1 + (kappa - 1) rand(n - 2), 1), from MT19937.\n"
        + _START_AND_SOURCE,
    ),
]
