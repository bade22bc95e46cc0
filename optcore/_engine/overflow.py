"""The verdict on a run that is about to leave the range of floats."""

import numpy as np

from optcore._contract.stop import Status, Stop
from optcore._engine.run import Run

_HUGE = 1e150  # squares overflow from here on
_BEYOND_START = 1e20  # so many times the first f is no matter of its units


def unbounded(run: Run) -> Stop | None:
    """Whether f has fallen without end."""
    lowest, first_f = run.lowest, run.stall_clock.first_f
    f, x = min((lowest.f, lowest.x), (lowest.bare_f, lowest.bare_x), key=lambda pair: pair[0])
    assert x is not None
    if -f > max(_HUGE, _BEYOND_START * abs(first_f)) or (f < first_f and np.abs(x).max() > _HUGE):
        reason = f"The problem looks unbounded below: f fell to {f:.3g}. Check the sign of f"
        return Stop(f"{reason}, or add a term that bounds it.", status=Status.UNBOUNDED)
    return None


def diverged(run: Run) -> Stop | None:
    """Whether f has risen without end."""
    state, first_f = run.state, run.stall_clock.first_f
    risen = state.f > _BEYOND_START * abs(first_f)
    if risen and max(state.f, state.gmax, np.abs(state.x).max()) > _HUGE:
        reason = f"The iterates look unbounded: f rose to {state.f:.3g}."
        return Stop(f"{reason} Use a line search, or shorter steps.", status=Status.UNBOUNDED)
    return None
