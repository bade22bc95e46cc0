"""Why a run can go no further, and what to try."""

import contextlib
import math

import numpy as np

from optcore import estimate
from optcore._config.stops import gradient_tolerances
from optcore._contract.stop import Status, Stop
from optcore._engine.objective import BudgetSpent
from optcore._engine.overflow import diverged, unbounded
from optcore._engine.run import Run
from optcore._engine.trials import Trials
from optcore._services.derivative import derivative
from optcore._services.roughness import gradient_floor, surface, valley_bottom

_DEVIATIONS = 10  # of its noise, within which a slope is not wrong
_KINK = (
    "f has a kink here, so no gradient can confirm a minimum, though x may be near one. "
    "Smooth any abs, max or norm in f, or use a solver for nonsmooth problems."
)
_INNER = "If fun solves an ODE, an integral or an equation, tighten its tolerances"


def diagnose(run: Run, fault: Stop | str | None) -> Stop | None:
    """The verdict on a run that ends with `fault`; without one, None if it is merely slow.

    A fault that is a part's own verdict gives way only to a kink, which any stop may meet.
    """
    if fault is None:
        return _rough(run, ending=False) or _at_floor(run, ending=False)
    if stop := unbounded(run) or diverged(run):
        return stop
    if isinstance(fault, Stop):
        with contextlib.suppress(BudgetSpent):
            return _kink(run) if surface(run, run.lowest.x, run.lowest.f).kink else None
        return None
    trials = run.trials
    with contextlib.suppress(BudgetSpent):
        if stop := _at_floor(run, ending=True) or _rough(run, ending=True):
            return stop
        # Values that contradict the gradient by far more than their noise are no matter of noise.
        if stop := _wrong_gradient(run) or _noisy(run):
            return stop
    advice = (
        "x may not be as good as the arithmetic allows. If the gradient is small for this problem, "
        "loosen gtol. Otherwise check it with optcore.check_gradient, rescale, or try another "
        "method."
    )
    if trials is not None and any(point.f == math.inf for point in trials.points.values()):
        advice = (
            "f is not finite just ahead: it may be unbounded below, or lowest at the edge of its "
            "domain. Give bounds, change variables so that f is defined everywhere, or start "
            "elsewhere."
        )
    return _no_progress(run, f"{fault}. {advice}")


def _kink(run: Run) -> Stop:
    run.probes.count("diagnosis.kink")
    return _no_progress(run, _KINK)


def _no_progress(run: Run, why: str) -> Stop:
    gmax = np.abs(run.space.face(run.lowest.x, run.lowest.g)[0]).max()
    return Stop(f"No progress at max|g| = {gmax:.3g}: {why}", status=Status.NO_PROGRESS)


def _at_floor(run: Run, *, ending: bool) -> Stop | None:
    """Whether the gradient is within its own rounding, at a point as low as any."""
    state, lowest, stall_clock = run.state, run.lowest, run.stall_clock
    if run.objective.supply == "differences" or not (ending or stall_clock.idle):
        return None
    low = state.f <= lowest.f + state.noise(1e-10)
    floor = gradient_floor(run, *((state.x, run.gradient) if low else (lowest.x, lowest.g)))
    if floor is None:
        return None
    tolerances = gradient_tolerances(run.parts.termination)
    if not ending and stall_clock.suspicions < 4 and floor < 100 * max(tolerances, default=0.0):
        return None  # so near, the next point may pass
    return _no_progress(
        run,
        f"x is as good as the arithmetic allows, since rounding alone moves the gradient by "
        f"{floor:.1e}. Loosen gtol, or leave it out.",
    )


def _rough(run: Run, *, ending: bool) -> Stop | None:
    stall_clock, lowest, last = run.stall_clock, run.lowest, run.state.last
    if not ending and not stall_clock.was_rough:
        return None
    kink, noise = surface(run, lowest.x, lowest.f)
    if not kink and not noise and last and stall_clock.was_rough and stall_clock.suspicions > 1:
        # A method that does not search may bounce across a kink, and never come near it.
        kink = surface(run, *valley_bottom(run, 2 * float(np.abs(last.s).max()))).kink
    if kink:
        return _kink(run)
    stall_clock.noise = noise
    return None


def _noisy(run: Run) -> Stop | None:
    if not (noise := run.stall_clock.noise):
        return None
    given = "" if run.objective.supply != "differences" else " Differences magnify it: supply jac."
    return _no_progress(
        run,
        f"f has noise of about {noise:.1e}, which hides any further fall. x may be as good as "
        f"that noise allows. {_INNER}; if it draws random numbers, fix the seed.{given}",
    )


def _wrong_gradient(run: Run) -> Stop | None:
    trials = run.trials
    if trials is None or not trials.points or run.objective.supply == "differences":
        return None
    if not trials.slope0 < 0:
        return None
    state, slope, longest = run.state, trials.slope0, max(trials.points)
    ahead = float(run.space.room(state.x, trials.d).min())
    behind = float(run.space.room(state.x, -trials.d).min())

    def phi(t: float) -> float:
        if t < -behind:  # the parabola through the values ahead stands in beyond a bound
            return 3 * (state.f - phi(-t)) + phi(-2 * t)
        return trials.value(t) if t <= ahead else math.inf

    # A step that should change f well above rounding, and is many ulps of x long.
    step = max(
        1e3 * (state.noise() + run.stall_clock.noise) / -slope,
        1e4 * trials.min_step(),
        1e-8 * longest,
    )
    error, found, _ = derivative(phi, state.f, 0.0, step, -slope / 100)
    gap = found - slope
    suspect = error < -slope / 10 and abs(gap) > -slope / 2
    if suspect and run.stall_clock.noise:  # then the gradient may be noisy too, and not wrong
        near = np.array([min(1e2 * trials.min_step(), ahead)])
        scatter = estimate.noise(lambda t: trials.slope(t.item()), 0 * near, near)
        suspect = not abs(gap) < _DEVIATIONS * scatter
    if suspect and _persists(gap, trials, longest, ahead, behind):
        return Stop(
            f"The values of f contradict its gradient, which gives the slope {slope:.3g} along the "
            f"search direction where they give {found:.3g}. That may be noise or a kink. {_INNER}. "
            "Otherwise the gradient looks wrong: find the entries with optcore.check_gradient.",
            status=Status.WRONG_GRADIENT,
        )
    return None


def _persists(gap: float, trials: Trials, longest: float, ahead: float, behind: float) -> bool:
    """Whether values and slopes differ as much over a long step, where rounding cannot do it."""
    reach = float(np.abs(trials.state.x).max() / np.abs(trials.d).max())
    h = min(1e3 * longest, 1e-4 * max(reach, longest), ahead / 2)
    a = -min(h, behind / 2)
    simpson = (trials.slope(a) + 4 * trials.slope((a + h) / 2) + trials.slope(h)) / 6
    return abs((trials.value(h) - trials.value(a)) / (h - a) - simpson - gap) < abs(gap) / 2
