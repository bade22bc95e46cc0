"""Bootstrap intervals for the mean of paired differences, one difference a problem.

Whole functions are resampled, each with all its sizes (a cluster bootstrap). The caller may
count each member of a family as a function.
"""

import math
from statistics import NormalDist

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from optcore_lab.report.profiles import Floats

RESAMPLES = 4000
# Five differences that all point one way still arise by chance once in 16.
FEWEST_DIFFERING = 6
_BATCH = 2_000_000  # draws held in memory at once


@attrs.frozen
class Estimate:
    """A mean over `problems` with its 95% interval, each NaN if there are too few for it.

    They belong to `functions` functions, of which `differing` have a difference that is not zero.
    """

    value: float
    low: float
    high: float
    problems: int
    functions: int
    differing: int

    def __neg__(self) -> "Estimate":
        return attrs.evolve(self, value=-self.value, low=-self.high, high=-self.low)

    def sign(self, margin: float = 0.0) -> int:
        """1 or -1 if the mean is clearly above `margin` or below `-margin`, or else 0."""
        if self.differing < FEWEST_DIFFERING:
            return 0
        return int(self.low > margin) - int(self.high < -margin)


def estimates(differences: Floats, function: NDArray[np.intp] | None = None) -> list[Estimate]:
    """An estimate for each row. A column is a problem, and NaN leaves it out of that row.

    `function` numbers each problem's function from 0; by default each is its own.
    Every row sees the same seeded resamples, so its interval does not depend on the others.
    """
    if not len(differences):
        return []
    if function is None:
        function = np.arange(differences.shape[1])
    sums = np.array([np.bincount(function, np.nan_to_num(row)) for row in differences], float)
    counts = np.array([np.bincount(function, ~np.isnan(row)) for row in differences], float)
    means = _resampled_means(sums, counts)
    return [_estimate(*row) for row in zip(sums, counts, means, strict=True)]


def _resampled_means(values: Floats, present: Floats) -> Floats:
    rows, size = values.shape
    means = np.full((rows, RESAMPLES), np.nan)
    if size < 2:
        return means
    generator = np.random.default_rng(0)
    step = max(1, _BATCH // size)
    for start in range(0, RESAMPLES, step):
        batch = min(step, RESAMPLES - start)
        draws = generator.integers(size, size=(batch, size)) + size * np.arange(batch)[:, None]
        weights = np.bincount(draws.ravel(), minlength=draws.size).reshape(batch, size).T * 1.0
        counts = present @ weights
        np.divide(values @ weights, counts, out=means[:, start : start + batch], where=counts > 0)
    return means


def _estimate(sums: Floats, counts: Floats, means: Floats) -> Estimate:
    problems, functions = int(counts.sum()), int(np.count_nonzero(counts))
    low = high = math.nan
    if functions > 1:
        # Functions with unequal numbers of sizes are worth fewer: Kish's effective sample size.
        n = max(2.0, problems**2 / float(counts @ counts))
        # Plain percentiles are too narrow on few functions: these are the expanded ones of
        # Hesterberg (2015), which take their level from Student's t.
        tail = NormalDist().cdf(math.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.025))
        low, high = np.quantile(means[~np.isnan(means)], [tail, 1 - tail]).round(12).tolist()
    value = round(float(sums.sum()) / problems, 12) if problems else math.nan
    return Estimate(value, low, high, problems, functions, int(np.count_nonzero(sums.round(12))))
