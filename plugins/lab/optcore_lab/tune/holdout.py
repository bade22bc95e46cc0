"""Setting functions aside, each with all its sizes and starts, for the search never to see."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from optcore import ConfigError
from optcore_lab.report import text
from optcore_lab.study.planning.families import label_of
from optcore_lab.study.session import PlannedProblem


class Split(NamedTuple):
    """`function` gives each searched problem its function's place in a seeded order."""

    searched: list[PlannedProblem]
    function: list[int]
    held_out: list[PlannedProblem]
    held_functions: int


def split(problems: Sequence[PlannedProblem], share: float, seed: int) -> Split:
    """The order of `problems` plays no part in it.

    If there are too few functions to set one aside, the members of their families count instead.
    """
    functions = [problem.function for problem in problems]
    if round(share * len(set(functions)), 1) < 1:
        functions = [label_of(p.function, _arguments(p)) for p in problems]
    order = sorted(set(functions), key=lambda f: hashlib.sha256(ascii((seed, f)).encode()).digest())
    held = round(share * len(order))
    if round(share * len(order), 1) < 1 or held == len(order):
        lack = "none to search on" if held == len(order) else "none held out"
        raise ConfigError(
            f"too few functions: holdout = {share:g} of {text.plural(len(order), 'function')} "
            f"leaves {lack}. The sizes and starts of one function count once. Add problems "
            "(20 functions suit holdout = 0.33), or compare methods with `optcore study`."
        )
    place = {function: i - held for i, function in enumerate(order)}
    places = [place[function] for function in functions]
    return Split(
        searched=[problem for problem, p in zip(problems, places, strict=True) if p >= 0],
        function=[p for p in places if p >= 0],
        held_out=[problem for problem, p in zip(problems, places, strict=True) if p < 0],
        held_functions=held,
    )


def _arguments(problem: PlannedProblem) -> dict[str, object]:
    """As typed, so that a moved folder keeps its split."""
    return {key: problem.parameters[key] for key in sorted(problem.arguments)}
