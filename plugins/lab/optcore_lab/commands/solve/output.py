"""The outcomes as a table for people, or as JSON for programs."""

import json
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import optcore
from optcore_lab.commands.solve.running import Outcome
from optcore_lab.display import style

_FORMAT_VERSION = 1
_SHOWN_ENTRIES = 20


def print_table(problem: optcore.Problem, outcomes: Sequence[Outcome]) -> None:
    """A row for each method, the reason for each failure, and the best x."""
    least = "" if problem.f_min is None else f", known minimum {problem.f_min:.10g}"
    differences = "" if problem.jac or problem.fun_and_jac else ", gradient by differences"
    bounded = "" if problem.bounds is None else ", within bounds"
    print(f"{problem.name}, n = {problem.n}{bounded}{least}{differences}\n")
    cells = [_row(problem, outcome) for outcome in outcomes]
    hidden = {"nhev": not any(o.result.nhev for o in outcomes), "active": problem.bounds is None}
    columns = [column for column in cells[0] if not hidden.get(column)]
    lines = [columns, *([row[column] for column in columns] for row in cells)]
    header, *rows = style.table(lines, right=range(1, len(columns) - 1))
    style.heading(header)
    print(*rows, "", sep="\n")
    for outcome in outcomes:
        if len(outcomes) == 1 or not outcome.result.success:
            print(style.wrap(outcome.result.message, f"{outcome.method}: ", "  "))
        if counts := _counts(outcome.result):
            print(style.wrap(counts, f"{outcome.method} counted: ", "  "))
    valued = [outcome for outcome in outcomes if not math.isnan(outcome.result.fun)]
    if valued:
        best = min(valued, key=lambda outcome: outcome.result.fun)
        print(_point(best, "x = " if len(outcomes) == 1 else f"x ({best.method}) = ", outcomes))
        for side, name in (-1, "lower"), (1, "upper"):
            if (places := np.argwhere(best.result.active == side)).size:
                print(style.wrap(_entries(places), f"On the {name} bound: ", "  "))


def _row(problem: optcore.Problem, outcome: Outcome) -> dict[str, str]:
    result = outcome.result
    status = result.status.name.lower().replace("_", " ")
    if outcome.error or outcome.interrupted:
        status = "error" if outcome.error else "interrupted"
    gmax = _free_gmax(problem, result)
    return {
        "method": outcome.method,
        "f": "-" if math.isnan(result.fun) else f"{result.fun:.8e}",
        "max|g|": "-" if math.isnan(gmax) else f"{gmax:.1e}",
        "active": str(np.count_nonzero(result.active)),
        **{key: str(result[key]) for key in ("nit", "nfev", "njev", "nhev")},
        **{
            f"{name}(x)": f"{outcome.measures.get(name, math.nan):.4g}" for name in problem.measures
        },
        "seconds": f"{outcome.seconds:.3f}",
        "status": status,
    }


def _free_gmax(problem: optcore.Problem, result: optcore.Result) -> float:
    """Without the variables that a bound holds, whose slopes need not vanish."""
    x, g = result.x.ravel(), result.jac.ravel()
    if problem.bounds is not None:
        low, high = x == problem.bounds[:, 0], x == problem.bounds[:, 1]
        g = np.where((low & (high | (g > 0))) | (high & (g < 0)), 0.0, g)
    return float(np.abs(g).max())


def _counts(result: optcore.Result) -> str:
    restarts = {"restarts by the core": result.restarts} if result.restarts else {}
    return ", ".join(f"{name} {count}" for name, count in (result.counts | restarts).items())


def _entries(places: NDArray[np.intp]) -> str:
    listed = ", ".join(f"x{place.tolist()}" for place in places[:_SHOWN_ENTRIES])
    more = len(places) - _SHOWN_ENTRIES
    return f"{listed} and {more} more" if more > 0 else listed


def _point(best: Outcome, prefix: str, outcomes: Sequence[Outcome]) -> str:
    x = best.result.x
    # A run that was cut short cannot cheaply be repeated, so its point is given to every digit.
    precious = any(outcome.interrupted or outcome.error for outcome in outcomes)
    limit = 1000 if precious else _SHOWN_ENTRIES
    text = np.array2string(
        x,
        separator=", ",
        prefix=prefix,
        threshold=limit,
        max_line_width=style.terminal_width() or sys.maxsize,
        formatter={"float_kind": lambda v: repr(float(v)) if precious else f"{v:.8g}"},
    )
    return prefix + text + ("\n--json prints all of x." if x.size > limit else "")


def print_json(problem: optcore.Problem, outcomes: Sequence[Outcome]) -> None:
    """A list with one object for each method, one to a line. What is not finite is null."""
    objects = (json.dumps(_plain(_fields(problem, o)), allow_nan=False) for o in outcomes)
    print("[\n" + ",\n".join(objects) + "\n]")


def _fields(problem: optcore.Problem, outcome: Outcome) -> dict[str, Any]:
    result = outcome.result
    return {
        "version": _FORMAT_VERSION,
        "problem": problem.name,
        "n": problem.n,
        "f_min": problem.f_min,
        "method": outcome.method,
        **{key: result[key] for key in ("success", "status", "message", "fun")},
        **{key: result[key] for key in ("nit", "nfev", "njev", "nhev", "restarts", "counts")},
        "seconds": outcome.seconds,
        "measures": outcome.measures,
        "interrupted": outcome.interrupted,
        **{key: result[key] for key in ("config", "x", "jac", "active")},
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else repr(value)
