"""Running many small searches side by side, so that their calls come in batches."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from optcore._contract.kernels import Vector

T = TypeVar("T")
Value = Callable[[Vector], float]


class _Unanswered(BaseException):
    """Unwinds a search that asks for a value that is not known yet."""


def in_lockstep(
    searches: list[Callable[[Value], T]], values: Callable[[Iterable[Vector]], Iterable[float]]
) -> list[T]:
    """What each search returns, given f as its argument.

    Each round replays every unfinished search on the values that it has had, as far as its next
    question. So a search must depend on those values alone.
    """
    known: list[list[float]] = [[] for _ in searches]
    results: dict[int, T] = {}
    while len(results) < len(searches):
        asked: dict[int, Vector] = {}
        for i, search in enumerate(searches):
            try:
                if i not in results:
                    results[i] = search(partial(_replay, known[i][::-1]))
            except _Unanswered as question:
                asked[i] = question.args[0]
        for i, f in zip(asked, list(values(asked.values())), strict=True):
            known[i].append(f)
    return [results[i] for i in range(len(searches))]


def _replay(left: list[float], x: Vector) -> float:
    if not left:
        raise _Unanswered(x)
    return left.pop()
