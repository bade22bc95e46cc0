"""Measuring the range of f, and the noise of f and of its gradient."""

import math

import numpy as np

from optcore import Vector, estimate
from optcore_classic.stops.minimum.probe import FELT, LocalProbe

# The move along which noise is sampled.
_NOISE_MOVE = 2e-6  # of |x|: f is a cubic over it, and even float32 feels it
_LEAST_X = 1e-6  # of its size; a variable at 0 must move too
_LONGEST = 0.05  # that the move may grow to, while f does not feel it
_FEATURE = 1e-4  # of the scale; a greater change over the move shows features of f that short
_LEAST_SHRINK, _LEAST_SHRINK_IN_SINGLE = 1e-7, 0.2  # ... so it shrinks, but stays above rounding
_DEVIATIONS = 2  # make the noise level

# The lengths over which a typical rise is measured.
_USUAL, _IN_NOISE = 1e-3, 3e-2
_CLOSE, _CLOSE_IN_SINGLE = 1e-6, 3e-5
_EXPLOSIVE = 100  # times |f|; over such a bend, f may be growing exponentially


def typical_rise(probe: LocalProbe, noise: float) -> float | None:
    """The rise of f over a move as large as x, from its bend over a short one.

    None if noise hides the bend, or f is not finite nearby.
    """
    direction = probe.scattered()
    if not probe.largest(direction):
        return None

    def bend(share: float) -> float:
        u = probe.inwards(2 * share * direction) / 2
        return abs(2 * probe.fall(u) - probe.fall(2 * u))

    share, found = _USUAL, bend(_USUAL)
    if found <= FELT * noise:
        share, found = _IN_NOISE, bend(_IN_NOISE)
    elif not found <= _EXPLOSIVE * abs(probe.f):
        shorter = _CLOSE_IN_SINGLE if probe.single else _CLOSE
        if FELT * noise < (closer := bend(shorter)) and not found / share**2 < closer / shorter**2:
            share, found = shorter, closer
    return found / share**2 if FELT * noise < found < math.inf else None


def value_noise(probe: LocalProbe, direction: Vector, scale: float) -> float:
    """How far noise moves the values of f; 0 if that cannot be told."""
    if not probe.largest(direction):
        return 0.0
    shares = _NOISE_MOVE * (np.abs(probe.x) / probe.sizes).clip(_LEAST_X, 1.0)
    u, stretch = shares * probe.inwards(_LONGEST * direction) / _LONGEST, _LONGEST / shares.max()
    if 0 < _FEATURE * scale < (change := abs(probe.fall(u))) < math.inf:
        least = _LEAST_SHRINK_IN_SINGLE if probe.single else _LEAST_SHRINK
        u *= max(math.sqrt(_FEATURE * scale / change), least)
    noise = estimate.noise(probe.fall, np.zeros(len(u)), u, stretch=float(stretch))
    return _DEVIATIONS * noise if math.isfinite(noise) else 0.0


def gradient_noise(probe: LocalProbe) -> float:
    """The largest change in g when x moves by its last bit."""
    u = np.spacing(np.abs(probe.x)) * (probe.state.precision / math.ulp(1.0))
    u = probe.inwards(probe.on_face(np.copysign(u, probe.scattered(), out=u)))
    origin = np.broadcast_to(0.0, len(u))
    noise = math.sqrt(2) * estimate.noise(probe.gradient, origin, u, points=2)
    return noise if math.isfinite(noise) else math.inf
