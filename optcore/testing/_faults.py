"""A broken rule, and the words for it."""

import traceback
from pathlib import Path

from optcore._contract.kernels import Vector

_LIBRARIES = ("optcore", "numpy", "attr", "json")


class Fault(BaseException):
    """A broken rule, by default the one under test. `except Exception` lets it pass."""

    def __init__(self, problem: str, input: str, rule: str = "", watch: object = None):
        self.problem, self.input, self.rule, self.watch = problem, input, rule, watch


def brief(vector: Vector) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in vector)}]"


def explain(error: BaseException) -> str:
    """The error, with the last line of the author's own that led to it."""
    place = ""
    for frame, number in traceback.walk_tb(error.__traceback__):
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _LIBRARIES:
            place = f" ({Path(frame.f_code.co_filename).name}, line {number})"
    return f"raised {type(error).__name__}: {error}{place}"


HINTS = {
    "definition": 'Decorate the class with @attrs.frozen, give it a line name = "...", and use '
    "@property for what it declares. Parameters must be hashable: tuples, not lists.",
    "output": "A direction(state) returns a finite float64 array shaped like state.g; a "
    "stepsize(state, line) a positive number; a search(state, line, trial) a positive number, or "
    "None if no step will do; a termination(state) a Stop, a Jump or None. "
    "state.last may be None.",
    "descent": "Check the signs: g.d must be negative. Return -state.g when state.last is None. "
    "A direction that is meant to climb at times declares descends = False.",
    "read-only": "Work on new arrays (d = beta * last.d, not last.d *= beta), do not overwrite "
    "the direction returned last, and keep what you remember in the Memory that start returns.",
    "lent-arrays": "Arrays are lent for one call. Keep array.copy(), or copy into your own.",
    "fresh-memory": "Keep all that changes in a new Memory from start, never in the component, "
    "its class or a global. Use attrs.Factory(list) for lists, and seed any randomness.",
    "checkpoint": "Return an @attrs.define subclass of optcore.Memory from start, with all that "
    "changes in fields that hold arrays, numbers or lists of them.",
    "pickle": "Define it at the top level of a module, with parameters that are plain data.",
    "config": "Declare parameters with optcore.parameter, and keep them to numbers, text and "
    "booleans. A converter must leave its own result unchanged.",
    "restart": "After a restart state.last is None though state.k > 0, and a search is called "
    "again at the same k. Test `state.last is None`, not `state.k == 0`.",
    "negative-curvature": "Without a Wolfe search, s.y may be negative or zero. Test "
    "`last.sy > 0` before dividing by it or taking its root, and fall back on something safe.",
    "non-finite": "Where f is undefined, line.value is inf and line.slope is NaN. Take that as "
    "a step too long, and do not interpolate through it; toolkit.backtrack shows how.",
    "scale": "Compare like with like, never with a fixed epsilon; use line.noise() for changes "
    "in f and line.moves(alpha) for steps. At the limits of floating point, do not raise.",
    "guarantees": "Test each step for all that `guarantees` declares, and return None rather "
    "than the last step tried; or declare less.",
    "ends": "Return None once `not line.moves(alpha)`, or once the bracket stops shrinking. "
    "Give every loop of probes a limit.",
    "partners": "Assume nothing of the other parts: d need not be -g, f may rise, and any of "
    "context.guarantees may be None.",
    "wrapped": "A wrapper may start your direction anew in mid-run, in other variables. Take x, g "
    "and the bounds from the state and the context that you are given, and from nowhere else.",
    "probes": "Give value_at and gradient_at flat vectors shaped like state.x. Where f is "
    "undefined they answer inf and NaN, as may hessian_times: fall back, or give up.",
    "hessian": "Give hessian_times a flat vector. The Hessian may be indefinite or zero, so test "
    "v.Hv > 0 before dividing by it, and fall back on -state.g.",
    "preconditioner": "state.precondition(v) is a positive definite matrix times the flat vector "
    "v. It need not be diagonal or of unit size, so apply it to whole vectors.",
    "counts": 'Count a few fixed names, such as "my-part.fallback". Each is a column in a study.',
    "descends": "descends = False allows some steps uphill, but short steps must not run away. "
    "Check the signs of the gradient and of the momentum.",
    "nesting": "Call inner.start(context) in your start, and keep its result in a field of your "
    "Memory. An inner search may return None. Take `guarantees` from self.inner.",
    "jumps": "Jump to a finite, flat vector, and let a success stand in the end. After another "
    "part's jump, state.last.altered is True and your part has missed that step.",
    "events": "after_failure(state) returns None, a Stop or a Jump; after_success(state, stop) "
    "returns stop unless it knows better; before_giving_up(state) returns None or a Jump; "
    "after_restart(old) gets the memory that was replaced.",
    "bounds": "Under bounds state.g and last.d have zeros, and s.y may be <= 0 after any search. A "
    "probe outside gives inf or NaN: clip it to context.lower and context.upper.",
}
