"""Recovering a sparse signal from few random measurements, with a smoothed 1-norm."""

from typing import Annotated, Any

import numpy as np

from optcore import ConfigError, Parameter, Problem, ProblemSpec, Vector
from optcore_applications.common import Evaluation, Seed, make_problem

_LARGEST_N = 2**14
_MAX_ENTRIES = _LARGEST_N**2 // 4  # of the dense matrix: 540 MB


def build(
    n: int,
    measurements: Annotated[int | None, Parameter(ge=1, doc="rows of A; by default n / 4")] = None,
    spikes: Annotated[int | None, Parameter(ge=1, doc="nonzeros; by default n / 32")] = None,
    noise: Annotated[float, Parameter(ge=0, doc="the noise's standard deviation in b")] = 0.005,
    weight: Annotated[float, Parameter(ge=0, doc="of the penalty")] = 0.01,
    smoothing: Annotated[float, Parameter(gt=0, doc="less is nearer the 1-norm")] = 1e-3,
    seed: Seed = 0,
) -> Problem:
    rows, spikes = measurements or max(n // 4, 1), spikes or max(n // 32, 1)
    if spikes > n:
        raise ConfigError(f"spikes must be at most n = {n}, not {spikes}.")
    if rows * n > _MAX_ENTRIES:
        raise ConfigError(f"At n = {n}, measurements must be at most {_MAX_ENTRIES // n}.")
    random, truth = np.random.default_rng(seed), np.zeros(n)
    truth[random.permutation(n)[:spikes]] = random.choice([-1.0, 1.0], spikes)
    matrix = random.standard_normal((rows, n))
    matrix /= np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    seen = matrix @ truth + noise * random.standard_normal(rows)

    def evaluate(x: Vector) -> Evaluation:
        miss, size = matrix @ x - seen, np.sqrt(x * x + smoothing * smoothing)
        return miss @ miss / 2 + weight * size.sum(), lambda: miss @ matrix + weight * x / size

    def error(x: Vector) -> float:
        return float(np.linalg.norm(x - truth) / np.linalg.norm(truth))

    def draw(x: Vector, axes: Any) -> None:
        at = np.flatnonzero(truth)
        axes.plot(at, truth[at], "o", color="0.5", fillstyle="none", markersize=4)
        axes.plot(x, linewidth=0.7)

    return make_problem(evaluate, np.zeros(n), measures={"error": error}, draw=draw)


SPEC = ProblemSpec(
    "apps/sparse-recovery",
    build,
    1024,
    range(2, _LARGEST_N + 1),
    "Recovers a signal with a few spikes of +1 or -1 from noisy measurements b. The matrix A is "
    "Gaussian, with columns of unit length.\n"
    "f = |Ax - b|^2 / 2 + weight * the sum of sqrt(x_i^2 + smoothing^2).\n"
    "Start: x = 0.\nMeasure: error, relative to the signal, in the 2-norm.\n"
    "Source: basis pursuit denoising (Chen, Donoho and Saunders, 1998), smoothed.",
)
