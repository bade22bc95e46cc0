"""A Newton step for a run whose search has failed, judged by the gradient where f is noise."""

import numpy as np

from optcore import Context, State, Vector
from optcore_classic.wrappers.probed_hessian.probe import inward

_STEPS = [4.0**-k for k in range(8)]
_TREMOR = 2.0**-44  # a relative move that changes the rounding of f, and little else


def rescue(state: State, context: Context, d: Vector) -> Vector | None:
    """A point along d that is clearly lower, or else as low and with half the gradient."""
    noise = max(state.noise(1e-10), 4 * _scatter(state, context))
    # Noise can make a curvature all but zero, and f may overflow far from where it has been.
    d = d * min(1.0, (np.abs(state.x).max() or 1.0) / np.abs(d).max())
    for alpha in _STEPS:
        x = state.x + alpha * d
        if context.lower is not None:
            x = np.clip(x, context.lower, context.upper)
        rise = state.value_at(x) - state.f
        if rise < -noise:
            return x
        if rise <= noise:
            # A shorter step could not halve the gradient.
            return x if np.abs(state.gradient_at(x)).max() <= state.gmax / 2 else None
    return None


def _scatter(state: State, context: Context) -> float:
    """How much f varies next to x, beyond what its gradient explains."""
    tremor, scatter = _TREMOR * inward(state, context, np.abs(state.x)), 0.0
    random = np.random.default_rng(0)
    for _ in range(3):
        x = state.x + tremor * random.random(context.n)
        change = abs(state.value_at(x) - state.f - float(state.g.dot(x - state.x)))
        if scatter < change < np.inf:
            scatter = change
    return scatter
