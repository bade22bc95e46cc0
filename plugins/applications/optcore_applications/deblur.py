"""Deblurring an image, with a smoothed total variation as the penalty."""

from typing import Annotated

import numpy as np

from optcore import Parameter, Problem, ProblemSpec, Vector
from optcore_applications import images
from optcore_applications.common import Evaluation, Seed, make_problem

_WEIGHT_PER_NOISE = 0.15
_LEAST_NOISE = 1 / 255  # one grey level; with no penalty at all, the problem is ill-posed


def build(
    n: int,
    image: images.ImageFile = None,
    blur: Annotated[
        float, Parameter(ge=0, le=100, doc="the Gaussian blur's standard deviation, in pixels")
    ] = 2.0,
    noise: Annotated[
        float, Parameter(ge=0, le=1, doc="the noise's standard deviation, where white is 1")
    ] = 0.01,
    weight: Annotated[
        float | None, Parameter(ge=0, doc="of the penalty; by default 0.15 max(noise, 1 / 255)")
    ] = None,
    smoothing: Annotated[float, Parameter(gt=0, doc="less keeps edges sharper")] = 0.02,
    seed: Seed = 0,
) -> Problem:
    from scipy.ndimage import gaussian_filter

    def blurred(pixels: Vector) -> Vector:
        """Mirrored at the edges, which makes the blur its own transpose."""
        return np.asarray(gaussian_filter(pixels, blur, mode="reflect"))

    truth = images.load(image)
    seen = blurred(truth) + noise * np.random.default_rng(seed).standard_normal(truth.shape)
    penalty = _WEIGHT_PER_NOISE * max(noise, _LEAST_NOISE) if weight is None else weight

    def evaluate(x: Vector) -> Evaluation:
        u = x.reshape(truth.shape)
        miss = blurred(u) - seen
        down, right = np.diff(u, axis=0), np.diff(u, axis=1)
        size = np.full(u.shape, smoothing * smoothing)
        size[:-1] += down * down
        size[:, :-1] += right * right
        np.sqrt(size, out=size)

        def gradient() -> Vector:
            g, share = blurred(miss), penalty / size
            pull = down * share[:-1]
            g[1:] += pull
            g[:-1] -= pull
            pull = right * share[:, :-1]
            g[:, 1:] += pull
            g[:, :-1] -= pull
            return g.ravel()

        return float(np.vdot(miss, miss)) / 2 + penalty * size.sum(), gradient

    return make_problem(
        evaluate,
        seen.ravel(),
        measures={"psnr": lambda x: images.psnr(np.reshape(x, truth.shape), truth)},
        draw=lambda x, axes: images.show(np.reshape(x, truth.shape), axes),
    )


SPEC = ProblemSpec(
    "apps/deblur",
    build,
    images.SIDE**2,
    description=(
        "Restores an image b that a Gaussian blur K and noise have spoilt. The variables are its "
        "pixels, from 0 to 1.\n"
        "f = |Kx - b|^2 / 2 + weight * the sum over pixels of sqrt(|grad x|^2 + smoothing^2).\n"
        "Start: x = b.\nMeasure: psnr, in decibels.\n"
        "Source: the total variation of Rudin, Osher and Fatemi (1992), smoothed."
    ),
)
