"""Measuring the range of f, and the noise of f and of its gradient."""

import functools
import math

import numpy as np

from optcore import Vector
from optcore_classic.stops.minimum.vicinity import Vicinity

_NODES = (0.0, 0.15, 0.33, 0.47, 0.58, 0.71, 0.85, 1.0)  # uneven, so as not to beat with rounding
_LONGEST = 0.05


def bowl(near: Vicinity, noise: float) -> float | None:
    """The rise of f over a move as large as x, from its bend over a short one.

    None if noise hides the bend, or f is not finite nearby.
    """
    direction = near.scattered()
    if not near.largest(direction):
        return None

    def bend(share: float) -> float:
        u = near.inwards(2 * share * direction) / 2
        return abs(2 * near.fall(u) - near.fall(2 * u))

    share, found = 1e-3, bend(1e-3)
    if found <= 10 * noise:
        share, found = 3e-2, bend(3e-2)
    elif not found <= 100 * abs(near.f):  # f may be growing exponentially, or undefined
        shorter = 3e-5 if near.single else 1e-6
        if 10 * noise < (closer := bend(shorter)) and not found / share**2 < closer / shorter**2:
            share, found = shorter, closer
    return found / share**2 if 10 * noise < found < math.inf else None


def value_noise(near: Vicinity, direction: Vector, scale: float) -> float:
    """Twice the residual of a cubic through eight close values (after Moré and Wild, 2011)."""
    if not near.largest(direction):
        return 0.0
    state, shares = near.state, 2e-6 * (np.abs(near.x) / near.size).clip(1e-6, 1.0)
    u = near.inwards(shares * direction)
    end = near.fall(u)
    if 0 < 1e-4 * scale < abs(end) < math.inf:
        # f has features on this length, or is far larger and so noisier at its end.
        u *= max(math.sqrt(1e-4 * scale / abs(end)), 0.2 if near.single else 1e-7)
        end = near.fall(u)
    while True:
        longest = float(shares.min()) >= _LONGEST
        falls = [0.0, end]
        if math.isfinite(end) and (longest or abs(end) > 2 * state.precision * abs(state.f)):
            falls[1:1] = [near.fall(node * u) for node in _NODES[1:-1]] if end else []
        if longest or len(set(falls)) > 4 or not math.isfinite(sum(falls)):
            break
        shares = np.minimum(30 * shares, _LONGEST)  # f hardly felt so short a move
        end = near.fall(u := near.inwards(shares * direction))
    if not (top := max(map(abs, falls))) > 0 or not math.isfinite(sum(falls)):
        return 0.0
    residual = top * float(np.linalg.norm(_beyond_cubic() @ (np.array(falls) / top)))
    if near.length(u) < 1e-3:
        return residual
    return min(residual, float(np.diff(np.unique(falls)).min()))  # the grain of the values


def gradient_noise(near: Vicinity) -> float:
    """The largest change in g when x moves by its last bit."""
    state = near.state
    bits = np.spacing(np.abs(state.x)) * (state.precision / 2.0**-52)
    change = near.gradient(near.inwards(bits * np.sign(near.scattered()))) - state.g
    noise = near.largest(change)
    return noise if noise < math.inf else math.inf


@functools.cache
def _beyond_cubic() -> Vector:
    """Orthonormal rows that give 0 on the values of any cubic at the nodes."""
    return np.linalg.svd(np.vander(_NODES, 4))[0][:, 4:].T
