"""What `minimum` tells the user."""

import math

from optcore import Status, Stop
from optcore_classic.stops.minimum.scales import TINY

_TO_BLAME = 0.1  # of gtol; less noise in g does not explain a miss

# The core's own test then names a true kink, as it does after any stop.
ROUGH = Stop(
    "No progress: f is not smooth here, from noise or a kink, so a minimum cannot be confirmed. "
    "x may well be one. Tighten the tolerances inside fun, and smooth any abs, max or min.",
    status=Status.NO_PROGRESS,
)
WRONG_GRADIENT = Stop(
    "The values of fun contradict the gradient. Unless f is noisy, from tolerances inside fun, "
    "the gradient is wrong: find the wrong entries with optcore.check_gradient.",
    status=Status.WRONG_GRADIENT,
)


def vanished(f: float, gmax: float, gtol: float) -> Stop:
    return Stop(
        f"Converged: f has all but reached 0, at {f:.1g}{_flat(gmax, gtol)}", converged=True
    )


def flat_minimum(gain: float, noise: float, gmax: float, gtol: float) -> Stop:
    return Stop(_minimum(gain, noise) + _flat(gmax, gtol), converged=True)


def noisy_minimum(gain: float, noise: float, gmax: float, gtol: float, g_noise: float) -> Stop:
    why = "noise hides any progress"
    if g_noise > _TO_BLAME * gtol:
        why = f"the noise of g is about {g_noise:.1g}"
    short = f"max|g| = {gmax:.3g} cannot be held to {gtol:g}, as {why}."
    return Stop(f"{_minimum(gain, noise)}. {short}", converged=True)


def too_noisy(noise: float, by_differences: bool) -> Stop:
    reason = (
        f"The noise of f, about {noise:.1g}, hides whether this is a minimum. "
        f"{'Supply jac, tighten' if by_differences else 'Tighten'} the tolerances inside fun, "
        "or remove a large constant from f."
    )
    return Stop(reason, status=Status.IMPRECISE if by_differences else Status.NO_PROGRESS)


def stalled(noise: float) -> Stop:
    reason = (
        f"No progress: f has stopped falling by more than its noise, about {noise:.1g}, but no "
        "minimum is confirmed. Tighten the tolerances inside fun, rescale x, or check the gradient."
    )
    return Stop(reason, status=Status.NO_PROGRESS)


def crawl(distance: float) -> Stop:
    reason = (
        f"No progress: x is running off to infinity (max|x| = {distance:.3g}) along a valley in "
        "which f hardly falls. There may be no minimum this way. Start elsewhere, give bounds, or "
        "add a penalty on x."
    )
    return Stop(reason, status=Status.NO_PROGRESS)


def _minimum(gain: float, noise: float) -> str:
    margin = f"about {gain:.1g}" if gain > noise else f"its noise, {noise:.1g}"
    return f"Converged: f is at a minimum to within {margin if gain > 0 or noise > TINY else 0}"


def _flat(gmax: float, gtol: float) -> str:
    return "." if gtol == math.inf else f", and max|g| = {gmax:.3g} <= {gtol:g}."
