"""Removing salt-and-pepper noise, by the two-phase method of Chan, Ho and Nikolova (2005)."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from optcore import ConfigError, Parameter, Problem, ProblemSpec, Vector
from optcore_applications import images
from optcore_applications.common import Evaluation, Seed, make_problem

_WHITE = 255.0  # the papers' grey levels, on which the meaning of alpha rests
_WIDEST = 39  # the largest window, which the paper finds enough for 90% of noise
_GATHERED = 2**22  # the most pixels of windows to copy at a time
_NOISE = 0.5


def build(
    n: int,
    image: images.ImageFile = None,
    noise: Annotated[float, Parameter(gt=0, lt=1, doc="the share of pixels hit")] = _NOISE,
    alpha: Annotated[float, Parameter(gt=0, doc="the smoothing; less keeps edges sharper")] = 100.0,
    initial: Annotated[
        str, Parameter(choices=("noisy", "median"), doc="start from the noisy or filtered image")
    ] = "noisy",
    seed: Seed = 0,
) -> Problem:
    truth = images.load(image)
    noisy = corrupt(truth, noise, seed)
    filtered = adaptive_median(noisy)
    free = filtered != noisy
    if not free.any():
        raise ConfigError("No noisy pixel was found. Raise `noise`, or use a larger image.")
    steps, known = _differences(free, _WHITE * noisy)

    def evaluate(x: Vector) -> Evaluation:
        t = steps @ x + known
        phi = np.sqrt(alpha + t * t)
        return phi.sum(), lambda: steps.T @ (t / phi)

    def restored(x: Vector) -> Vector:
        pixels = noisy.copy()
        pixels[free] = np.divide(x, _WHITE)
        return pixels

    return make_problem(
        evaluate,
        _WHITE * (noisy if initial == "noisy" else filtered)[free],
        measures={"psnr": lambda x: images.psnr(restored(x), truth)},
        draw=lambda x, axes: images.show(restored(x), axes),
    )


def corrupt(truth: Vector, share: float, seed: int) -> Vector:
    """That share of the pixels, each turned black or white with equal odds."""
    random, noisy = np.random.default_rng(seed), truth.copy()
    hit = random.permutation(truth.size)[: round(share * truth.size)]
    noisy.flat[hit] = random.integers(2, size=len(hit))
    return noisy


def adaptive_median(noisy: Vector) -> Vector:
    """Each black or white pixel, replaced as by Hwang and Haddad's (1995) filter.

    Its window grows until the median lies strictly between the least and the greatest value.
    """
    from scipy.ndimage import uniform_filter

    filtered, waiting = noisy.copy(), (noisy == 0) | (noisy == 1)
    for width in range(3, _WIDEST + 1, 2):
        unknown = waiting.copy()
        for extreme in 0.0, 1.0:  # a majority is the median, and counting spares the sort
            most = waiting & (uniform_filter(noisy == extreme, width, output=np.float64) > 0.5)
            filtered[most], unknown[most] = extreme, False
        padded = np.pad(noisy, width // 2, mode="symmetric")
        windows = np.lib.stride_tricks.sliding_window_view(padded, (width, width))
        places = np.argwhere(unknown)
        for batch in np.array_split(places, 1 + len(places) * width**2 // _GATHERED):
            at = tuple(batch.T)
            ranked = np.sort(windows[at].reshape(-1, width**2))
            filtered[at] = median = ranked[:, width**2 // 2]
            waiting[at] = (median == ranked[:, 0]) | (median == ranked[:, -1])
        if not waiting.any():
            break
    return filtered


def _differences(free: NDArray[np.bool_], pixels: Vector) -> tuple[Any, Vector]:
    """D and b such that D x + b holds the difference across each edge that meets a free pixel."""
    from scipy.sparse import csc_array

    index = np.arange(free.size).reshape(free.shape)
    ends = np.hstack([[a[:-1].ravel(), a[1:].ravel()] for a in (index, index.T)])
    ends = ends[:, free.ravel()[ends].any(axis=0)]
    count = ends.shape[1]
    entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends.ravel())
    whole = csc_array(entries, shape=(count, free.size))
    return whole[:, index[free]].tocsr(), whole @ np.where(free, 0.0, pixels).ravel()


SPEC = ProblemSpec(
    "apps/impulse-noise",
    build,
    round(_NOISE * images.SIDE**2),
    description=(
        "Removes salt-and-pepper noise from an image. An adaptive median finds the noisy pixels, "
        "whose grey levels, from 0 to 255, are the variables.\n"
        "f = the sum of sqrt(alpha + (u - v)^2) over neighbours u and v, one or both noisy.\n"
        "Measure: psnr, in decibels.\n"
        "Source: Chan, Ho and Nikolova (2005), without the nonsmooth term for the data."
    ),
)
