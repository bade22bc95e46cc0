"""A second attempt from x0, for a run that has converged on a plateau and not at a minimum."""

import attrs
import numpy as np

from optcore import Context, Memory, State, Vector
from optcore_classic.directions.pairs import Pairs
from optcore_classic.wrappers.probed_hessian.probe import inward, typical

_FAR = 1e3  # times the largest entry of x0
_LEVEL = 1e-8  # a curvature that counts as none, relative to f and to the sizes of the variables
_NUDGE = 1e-3  # the relative move over which one is measured
_FIRST_STEP = 0.1  # of each variable's size, at most
_LEAST_GRADIENTS = 500


@attrs.define
class Retry(Memory):
    """Must get below the plateau's `f` by the time the run has taken `deadline` gradients."""

    f: float
    deadline: int

    @classmethod
    def after(cls, state: State) -> "Retry":
        """The retry from this plateau, which may cost twice what the first attempt did."""
        return cls(state.f, state.njev + max(_LEAST_GRADIENTS, 2 * state.njev))

    def lost(self, state: State) -> bool:
        """Whether its time is up, with nothing gained."""
        return state.njev >= self.deadline and state.f >= self.f


def cautious_start(state: State, x0: Vector) -> tuple[Vector, Vector]:
    """A diagonal H0 in the units of x0, and a first step that changes no variable by much."""
    usual = typical(x0)
    relative = usual * state.g
    return usual * usual, -_FIRST_STEP * usual * (relative / np.abs(relative).max())


def on_plateau(state: State, context: Context, x0: Vector, f0: float, pairs: Pairs) -> bool:
    """Whether f is level: along a late step, far out where x has run, or in a moved variable."""
    scale = min(abs(state.f), f0 - state.f)
    if not scale > 1e-12 * abs(f0):  # f has vanished, or it never fell
        return False
    usual = typical(x0)
    return (
        _slid(pairs, np.maximum(np.abs(state.x), usual), scale)
        or _ran_away(state, usual, scale)
        or _deaf(state, context, x0, usual, scale)
    )


def _slid(pairs: Pairs, sizes: Vector, scale: float) -> bool:
    lengths = np.abs(pairs.s[: pairs.added] / sizes).max(axis=1)
    return bool((pairs.diagonal[: pairs.added] < _LEVEL * scale * lengths**2).any())


def _ran_away(state: State, usual: Vector, scale: float) -> bool:
    top = state.kernels.max_abs(usual)
    if state.kernels.max_abs(state.x) / top <= _FAR:
        return False
    distance = np.abs(state.x) / top
    return state.value_at(np.where(distance > 30, 2 * state.x, state.x)) - state.f <= scale / 10


def _deaf(state: State, context: Context, x0: Vector, usual: Vector, scale: float) -> bool:
    moved = state.x != x0 if state.held is None else (state.x != x0) & ~state.held
    sizes = np.maximum(np.abs(state.x), np.maximum(usual, np.sort(usual)[len(usual) // 2]))

    def unheard(s: Vector, y: Vector) -> bool:
        response = (np.abs(y) * sizes)[moved].min(initial=np.inf)
        return bool(response < _LEVEL * scale * max(state.kernels.max_abs(s / sizes), _NUDGE))

    # The last step clears nearly every run, without a call.
    if state.last is not None and not unheard(state.last.s, state.last.y):
        return False
    s = _NUDGE * inward(state, context, sizes) * np.random.default_rng(0).uniform(0.25, 1, len(x0))
    return unheard(s, state.gradient_at(state.x + s) - state.g)
