"""How far, and which way, a wrapper's probes may move each variable."""

import numpy as np

from optcore import Context, State, Vector

LONGEST = 2.0**-6  # no probe goes further than this share of its reach


def reach(state: State, context: Context, sizes: Vector) -> Vector:
    """`sizes`, signed away from zero, and turned or cut so that a probe stays within the bounds."""
    x = state.x
    if context.max_step is not None:
        sizes = np.minimum(sizes, context.max_step / (2 * LONGEST))
    if context.lower is None or context.upper is None:
        return np.where(x < 0, -sizes, sizes)
    up = np.minimum(sizes, (context.upper - x) / (2 * LONGEST))
    down = np.minimum(sizes, (x - context.lower) / (2 * LONGEST))
    signed: Vector = np.where((down > up) | ((down == up) & (x < 0)), -down, up)
    signed[state.held] = 0.0
    return signed
