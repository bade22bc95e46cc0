"""`workers`: the calls of one batch, shared out among processes or through the user's own map."""

import math
import multiprocessing
import os
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np

from optcore._contract.kernels import Vector
from optcore._engine.objective import Objective

Request = tuple[Vector, bool]  # a point, and whether its gradient is wanted
Answer = tuple[float, Vector | None]


@attrs.frozen(eq=False)
class Task:
    """Answers one request, in any process. `jac` is called where `fun` just was."""

    fun: Callable[..., Any]
    jac: Any
    args: object
    shape: tuple[int, ...]

    def __call__(self, request: Request) -> Answer:
        return Objective(self.fun, self.jac, self.args, self.shape).answer(*request)


class Workers:
    """A pool starts with the first batch, and lasts until `close`.

    `threads` is for JAX and PyTorch, which may hang in a forked process.
    """

    def __init__(self, given: object, task: Task, *, threads: bool):
        self.task, self.threads = task, threads
        self.map = given if callable(given) else None
        self.count = 1 if self.map else _count(given)
        self.pool: Executor | None = None
        start = multiprocessing.get_start_method(allow_none=True)
        self.context = multiprocessing.get_context(
            start or multiprocessing.get_all_start_methods()[0]
        )
        if self.count > 1 and not threads and self.context.get_start_method() != "fork":
            _check_pickles(task)

    def __call__(self, requests: list[Request]) -> list[Answer]:
        answers = list(self.map(self.task, requests) if self.map else self._share_out(requests))
        if len(answers) != len(requests) or not all(type(a) is tuple for a in answers):
            raise TypeError(
                "workers must be like map: given a function and a list, it returns the function's "
                f"result for each item, in order. For {len(requests)} items it returned "
                f"{repr(answers)[:80]}."
            )
        return answers

    def close(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(cancel_futures=True)
            self.pool = None

    def _share_out(self, requests: list[Request]) -> Any:
        if self.count == 1:
            return map(self.task, requests)
        if self.threads:
            self.pool = self.pool or ThreadPoolExecutor(self.count)
            return self.pool.map(self.task, requests)
        # A forked process inherits the task, so that a lambda or a closure needs no pickling.
        self.pool = self.pool or ProcessPoolExecutor(self.count, self.context, _take, (self.task,))
        return self.pool.map(_work, requests, chunksize=math.ceil(len(requests) / 2 / self.count))


def _count(given: object) -> int:
    count = int(given) if isinstance(given, int | np.integer) and not isinstance(given, bool) else 0
    if count < 1 and count != -1:
        raise ValueError(
            "workers must be a number of processes, -1 for one on each core, or a function like "
            f"map; not {repr(given)[:80]}."
        )
    if count > 0:
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_pickles(task: Task) -> None:
    try:
        pickle.dumps(task)
    except Exception as error:
        raise ValueError(
            f"workers cannot send fun, jac and args to other processes ({error}). Define the "
            "functions at the top level of a module, or pass the map of a thread pool."
        ) from error


_tasks: list[Task] = []  # in a worker's process, the one that it serves


def _take(task: Task) -> None:
    _tasks[:] = [task]


def _work(request: Request) -> Answer:
    try:
        return _tasks[0](request)
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # it would break the pool on its way back, and be lost
            raise RuntimeError(f"A worker raised {type(error).__name__}: {error}") from error
        raise
