"""Comparing times on a machine whose speed wanders: solvers take turns, and each turn is a pair."""

import statistics
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

Clock = Callable[[], float]

wall_time: Clock = time.perf_counter
# Windows counts CPU time in ticks of 16 ms, longer than most runs.
cpu_time: Clock = time.perf_counter if sys.platform == "win32" else time.process_time


class Times(NamedTuple):
    """The seconds of one contender in each turn."""

    turns: Sequence[float]

    @property
    def seconds(self) -> float:
        return statistics.median(self.turns)

    def over(self, other: "Times") -> float:
        """The median ratio to another's time in the same turn."""
        return statistics.median(a / b for a, b in zip(self.turns, other.turns, strict=False))


def take_turns(timings: Sequence[Callable[[], float]], turns: int) -> list[Times]:
    """Call each in rotation; each returns the seconds that it took."""
    table = [[timing() for timing in timings] for _ in range(turns)]
    return [Times(column) for column in zip(*table, strict=True)]


def timed(run: Callable[[], object], clock: Clock = cpu_time) -> Callable[[], float]:
    def timing() -> float:
        start = clock()
        run()
        return clock() - start

    return timing


def reading_time(clock: Clock) -> float:
    """What one reading of the clock takes, which for CPU time is a system call."""
    return statistics.median(-clock() + clock() for _ in range(101))
