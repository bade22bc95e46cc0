"""How far f can fall, from values alone: along the axes, and then along the Hessian's own."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.model import (
    CLEAR_GAIN,
    FEW,
    MOST_DENSE,
    SADDLE_STEP,
    Prediction,
    adrift,
    gentle,
)
from optcore_classic.stops.minimum.pairs import Pairs, stretched
from optcore_classic.stops.minimum.probe import FELT, LocalProbe, Mask, along
from optcore_classic.stops.minimum.scales import Levels

_LEAST_BEND = 100  # times the noise, so that a curvature is good to a few percent
_BALANCED = 0.1  # of noise^(2/3) scale^(1/3), the bend at which truncation meets the noise
_LONGEST = 0.1  # step, as a share of a variable's size
_FELT_SIZE, _GREATEST_FELT_SIZE = 100, 0.1  # the least size, in roots of noise / scale, and its cap
_OFF_THE_LAST = 1.07  # keeps off the points that the last gradient evaluated
_SHORTEST = 1e-13  # of |x|: some hundreds of roundings

# The Hessian is scaled to a unit diagonal, and its eigenvalues are trusted beyond their error.
_LEAST_ERROR = 1e-4  # from truncation
_DEVIATIONS = 3  # of the noise in an eigenvalue
_TURNS = 4  # each resolves eigenvalues smaller by that error, so these reach the precision


class ValueModel:
    """Central differences in the free variables, with steps that suit the noise of f.

    `steps` and `gradient` have an entry for every variable; a step is 0 where none was taken.
    """

    def __init__(self, probe: LocalProbe, levels: Levels, steps: Vector | None):
        self.probe, self.levels = probe, levels
        state, noise = probe.state, levels.noise
        self.bend = max(_LEAST_BEND * noise, _BALANCED * noise ** (2 / 3) * levels.scale ** (1 / 3))
        # A variable that starts near 0 by chance must still get a step that f can feel.
        felt = min(_FELT_SIZE * math.sqrt(noise / max(levels.scale, noise)), _GREATEST_FELT_SIZE)
        self.cap = _LONGEST * np.minimum(np.maximum(probe.sizes, felt), probe.greatest_sizes)
        first = state.precision ** (1 / 3) * probe.sizes
        if steps is not None:
            known = np.maximum(_OFF_THE_LAST * steps, _SHORTEST * np.abs(state.x))
            first = np.where(steps > 0, known, first)
        self.index = np.flatnonzero(probe.on_face(probe.sizes))
        index, self.steps = self.index, np.zeros(len(first))
        self.axes = self._pairs(lambda i: self._along(index[i], first[index[i]]), len(index))
        self.steps[index] = self.axes.multiples * first[index]
        self.steps = probe.exact(self.steps)
        self.finite = bool(np.isfinite(self.axes.bends).all() and self.steps[self.index].all())
        self.gradient = state.g.copy()
        self.gradient[self.index] = self.axes.slopes / self.steps[self.index]

    def errors(self) -> Vector:
        """How far noise may put each entry of the gradient off."""
        # Values that never change only look like those of single precision.
        ignored = (self.axes.up == 0) & (self.axes.down == 0)
        noise = np.where(ignored, math.ulp(self.probe.f), self.levels.noise)
        errors = np.zeros(len(self.steps))
        errors[self.index] = noise / self.steps[self.index]
        return errors

    def flat_axes(self) -> Mask:
        flat = np.zeros(len(self.steps), bool)
        flat[self.index] = self.axes.flat
        return flat

    def greatest_fall(self) -> float:
        return -float(np.minimum(self.axes.up, self.axes.down).min(initial=0.0))

    def predict(self) -> Prediction:
        probe, n = self.probe, len(self.index)
        if not self.finite:
            return Prediction(math.inf, None)
        flat = n > FEW and gentle(probe.on_face(self.gradient), probe.reach, self.levels.scale)
        if not n or n > MOST_DENSE or flat:
            return self._without_cross_terms()
        basis = [self._along(i, self.steps[i]) for i in self.index.tolist()]
        return self._with_cross_terms(np.array(basis))

    def _without_cross_terms(self) -> Prediction:
        slopes, bends, levels = self.axes.slopes, self.axes.bends, self.levels
        alphas = -slopes / np.maximum(np.abs(bends), levels.noise)
        gains, step = -alphas * slopes / 2, self.steps.copy()
        if (least := float(bends.min(initial=0.0))) < -FELT * levels.noise:
            place = int(bends.argmin())
            i = int(self.index[place])
            escape = self._off_saddle(self._along(i, math.copysign(step[i], alphas[place])), least)
            if escape.gain > max(levels.negligible, gains.sum()):
                return escape
        lengths = np.abs(alphas) * (step / self.probe.sizes)[self.index]
        step[self.index] *= np.where(adrift(gains, lengths, levels), 0.0, alphas)
        return Prediction(float(gains.sum()), step)

    def _with_cross_terms(self, basis: Vector) -> Prediction:
        """Turn the axes to the eigenvectors until the least curvature stands out of its error."""
        probe, noise, axes = self.probe, self.levels.noise, self.axes
        error = max(_LEAST_ERROR, _DEVIATIONS * math.sqrt(len(basis)) * noise / self.bend)
        for turn in range(_TURNS):
            if turn:
                axes = self._pairs(basis.__getitem__, len(basis))
                basis = probe.exact(basis * axes.multiples[:, None])
            unit = 1 / np.sqrt(np.maximum(np.abs(axes.bends), FELT * noise))
            hessian = self._scaled_hessian(basis, axes, unit)
            if not np.isfinite(hessian).all():
                return Prediction(math.inf, None)
            curvatures, rotation = np.linalg.eigh(hessian)
            basis = (rotation * unit[:, None]).T @ basis
            slopes, bends = (axes.slopes * unit) @ rotation, np.abs(curvatures).clip(error / FELT)
            alphas = -slopes / bends
            gain = -float(alphas.dot(slopes)) / 2
            lengths = np.abs(alphas) * np.abs(basis / probe.sizes).max(axis=1)
            step = np.where(adrift(-alphas * slopes / 2, lengths, self.levels), 0, alphas) @ basis
            if curvatures[0] > error:
                break
            if curvatures[0] < -FELT * error:
                escape = self._off_saddle(math.copysign(1, alphas[0]) * basis[0], curvatures[0])
                if escape.gain > max(self.levels.negligible, gain):
                    return escape
                if turn:
                    break
            basis *= np.sqrt(self.bend / bends)[:, None]
        return Prediction(gain, step / max(1.0, float(np.abs(step / probe.reach).max())))

    def _scaled_hessian(self, basis: Vector, axes: Pairs, unit: Vector) -> Vector:
        hessian, curved = np.diag(axes.bends), np.flatnonzero(~axes.flat).tolist()
        # Turned away from any wall, a corner costs one call.
        ahead = [self.probe.fits(2 * step) for step in basis]
        signs, rises = np.where(ahead, 1.0, -1.0), np.where(ahead, axes.up, axes.down)
        turned, signs, rises = list(basis * signs[:, None]), signs.tolist(), rises.tolist()
        corners = list(itertools.combinations(curved, 2))
        found = self.probe.rises(turned[i] + turned[j] for i, j in corners)
        for (i, j), corner in zip(corners, found, strict=True):
            hessian[i, j] = hessian[j, i] = signs[i] * signs[j] * (corner - rises[i] - rises[j])
        hessian = hessian * unit * unit[:, None]
        flat = np.flatnonzero(axes.flat)
        hessian[flat, flat] = 1.0
        return hessian

    def _off_saddle(self, axis: Vector, curvature: float) -> Prediction:
        step = axis * math.sqrt(max(CLEAR_GAIN * self.levels.negligible, self.bend) / -curvature)
        step /= max(1.0, self.probe.length(step) / SADDLE_STEP)
        return Prediction(self.probe.fall(step), step)

    def _pairs(self, move: Callable[[int], Vector], count: int) -> Pairs:
        return stretched(self.probe, move, count, self.bend, self.levels.noise, self.cap)

    def _along(self, i: int, length: float) -> Vector:
        return along(i, length, len(self.cap))
