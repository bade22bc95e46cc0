"""Stepping a run to its end while others watch."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import numpy as np

from optcore._config.registry import Registry
from optcore._contract.errors import ConfigError, UnusedWarning, warn
from optcore._contract.parameters import Parameter
from optcore._contract.result import Result, TraceRow
from optcore._contract.state import Snapshot, State
from optcore._contract.stop import Status, Stop
from optcore._engine.loop import Loop
from optcore._engine.outcome import Trace, attach_result, finish, shown
from optcore._setup import Setup

if TYPE_CHECKING:
    from optcore._services.checkpoint.keeper import Keeper

_CALLBACK = Stop("The callback raised StopIteration. Go on from result.x.", status=Status.CALLBACK)
_INTERVAL = Parameter(name="checkpoint_interval", kind=float, ge=0, le=math.inf)


def complete(
    setup: Setup,
    config: dict[str, Any],
    method: str | None,
    callback: Callable[[Snapshot], object] | None,
    trace: bool,
    progress: bool,
    path: str | os.PathLike[str] | None,
    interval: float | None,
) -> Result:
    """Step until the run ends."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one argument, not {callback!r}.")
    run, keeper = setup.new_run(), None
    rows: Trace = [] if trace else None
    watchers: list[Callable[[State], None]] = []
    show = None if callback is None else _showing(callback, run)
    if rows is not None:
        watchers.append(lambda state: rows.append(_row(state)))
    if path is not None:
        from optcore._services.checkpoint.keeper import Keeper

        interval, x0 = _INTERVAL.check(interval), setup.x0.reshape(-1)
        keeper = Keeper(path, interval, run, setup.new_run, x0, method, rows)
        watchers.append(keeper.watch)
    with contextlib.ExitStack() as stack, np.errstate(all="ignore"):
        stack.callback(setup.close)
        if progress:
            watchers.append(stack.enter_context(_progress(setup.registry)))
        resumed = keeper is not None and keeper.open(stack)
        with _KeepingWork(run, config, rows, keeper):
            stop = keeper.success if keeper and resumed else run.begin(setup.take_start())
            for watch in watchers if stop is None and not resumed else ():
                watch(run.state)
            first = run.state.k
            run.start_clock()
            while stop is None and (stop := run.step()) is None:
                for watch in watchers:
                    watch(run.state)
                if show is not None:
                    stop = show()
        if keeper:
            keeper.close(stop)
        with _KeepingWork(run, config, rows):
            result = finish(run, stop, config, rows, keeper.unconfirmed if keeper else ())
        if keeper:
            keeper.confirm(result)
    if result.nit > first:
        _warn_of_unused(setup.unused(run))
    return result


def iterate(setup: Setup, run: Loop, config: dict[str, Any]) -> Generator[Snapshot, None, Result]:
    """Step on demand."""
    with contextlib.closing(setup):
        with np.errstate(all="ignore"), _KeepingWork(run, config):
            stop = run.begin(setup.take_start())
        run.start_clock()
        while stop is None:
            yield shown(run)
            with np.errstate(all="ignore"), _KeepingWork(run, config):
                stop = run.step()
        with np.errstate(all="ignore"), _KeepingWork(run, config):
            result = finish(run, stop, config, None)
    if result.nit:
        _warn_of_unused(setup.unused(run))
    return result


class _KeepingWork:
    """An exception passes unchanged, but for gaining `.result`; the checkpoint is written."""

    def __init__(
        self, run: Loop, config: dict[str, Any], trace: Trace = None, keeper: Keeper | None = None
    ):
        self.run, self.config, self.trace, self.keeper = run, config, trace, keeper

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            attach_result(error, self.run, self.config, self.trace)
            try:
                if self.keeper:
                    self.keeper.close(None)
            except (OSError, ConfigError) as failure:
                error.add_note(f"The checkpoint could not be brought up to date: {failure}")


def _showing(callback: Callable[[Snapshot], object], run: Loop) -> Callable[[], Stop | None]:
    as_caller = run.objective.as_caller

    def show() -> Stop | None:
        try:
            as_caller(callback, shown(run))
        except StopIteration:
            return _CALLBACK
        except (TypeError, AttributeError) as error:
            if len(error.args) == 1 and "Snapshot" in str(error):
                hint = (
                    "The callback gets the state, not x as in scipy: write state.x for the point."
                )
                error.args = (f"{error}. {hint}",)
            raise
        return None

    return show


def _warn_of_unused(names: list[str]) -> None:
    if names:
        message = f"No part of this solver used {' or '.join(names)}."
        warn(UnusedWarning(f"{message} Leave it out, or choose a method such as newton-cg."))


def _row(state: State) -> TraceRow:
    alpha = 0.0 if state.last is None else state.last.alpha
    return TraceRow(state.k, state.f, state.gmax, alpha, state.nfev, state.njev, state.seconds)


def _progress(registry: Registry) -> Any:
    display = registry.hook.optcore_progress()
    if display is None:
        raise ConfigError("No installed plugin shows progress. Install optcore-lab.")
    return display
