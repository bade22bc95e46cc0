"""Measuring the range of f, and the noise of f and of its gradient."""

import functools
import math

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.probe import FELT, LocalProbe

_NODES = (0.0, 0.15, 0.33, 0.47, 0.58, 0.71, 0.85, 1.0)  # uneven, so as not to beat with rounding
_LONGEST = 0.05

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
    """Twice the residual of a cubic through eight close values (after Moré and Wild, 2011)."""
    if not probe.largest(direction):
        return 0.0
    state, shares = probe.state, 2e-6 * (np.abs(probe.x) / probe.sizes).clip(1e-6, 1.0)
    u = probe.inwards(shares * direction)
    end = probe.fall(u)
    if 0 < 1e-4 * scale < abs(end) < math.inf:
        # f has features on this length, or is far larger and so noisier at its end.
        u *= max(math.sqrt(1e-4 * scale / abs(end)), 0.2 if probe.single else 1e-7)
        end = probe.fall(u)
    while True:
        longest = float(shares.min()) >= _LONGEST
        falls = [0.0, end]
        if math.isfinite(end) and (longest or abs(end) > 2 * state.precision * abs(state.f)):
            falls[1:1] = [probe.fall(node * u) for node in _NODES[1:-1]] if end else []
        if longest or len(set(falls)) > 4 or not math.isfinite(sum(falls)):
            break
        shares = np.minimum(30 * shares, _LONGEST)  # f hardly felt so short a move
        end = probe.fall(u := probe.inwards(shares * direction))
    if not (top := max(map(abs, falls))) > 0 or not math.isfinite(sum(falls)):
        return 0.0
    residual = top * float(np.linalg.norm(_beyond_cubic() @ (np.array(falls) / top)))
    if probe.length(u) < 1e-3:
        return residual
    return min(residual, float(np.diff(np.unique(falls)).min()))  # the grain of the values


def gradient_noise(probe: LocalProbe) -> float:
    """The largest change in g when x moves by its last bit."""
    state = probe.state
    bits = np.spacing(np.abs(state.x)) * (state.precision / 2.0**-52)
    change = probe.gradient(probe.inwards(bits * np.sign(probe.scattered()))) - state.g
    noise = probe.largest(change)
    return noise if noise < math.inf else math.inf


@functools.cache
def _beyond_cubic() -> Vector:
    """Orthonormal rows that give 0 on the values of any cubic at the nodes."""
    return np.linalg.svd(np.vander(_NODES, 4))[0][:, 4:].T
