"""The checkpoint of one run: when it is written, and whether a file belongs to that run."""

import contextlib
import hashlib
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from optcore._contract.errors import ConfigError
from optcore._contract.kernels import Vector
from optcore._contract.result import Result, TraceRow
from optcore._contract.state import State
from optcore._contract.stop import Status, Stop
from optcore._engine.loop import Loop
from optcore._services.checkpoint import archive, record
from optcore._services.checkpoint.journal import Journal

_SHARE = 0.02  # of the run's time that writing may take
_SLOW_STEP = 1.0  # seconds; such a step is always written
_BETWEEN_STEPS = (Status.ITERATION_LIMIT, Status.STOPPED, Status.CALLBACK)


class Keeper:
    """The stops may change between sittings, and so may what the same `method` stands for."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        interval: float | None,
        run: Loop,
        twin: Callable[[], Loop],
        x0: Vector,
        method: str | None,
        trace: list[TraceRow] | None,
    ):
        self.path = Path(os.path.realpath(os.path.expanduser(path)))  # a link stays a link
        self.interval, self.run, self.trace = interval, run, trace
        parts = {kind: getattr(run.parts, kind).to_config() for kind in record.PARTS}
        parts["termination"] = [stop.to_config() for stop in run.parts.termination]
        lower, upper = run.space.lower, run.space.upper
        self.about: dict[str, Any] = {
            "format": record.FORMAT,
            "method": method,
            "config": json.loads(json.dumps(parts, default=repr)),
            "identity": {
                "problem size": list(run.objective.shape),
                "kind of gradient": run.objective.supply,
                "bounds": None if lower is None else _digest(np.array([lower, upper]) + 0.0),
                "x0": _digest(x0),
                "preconditioner": run.context.preconditioned,
            },
        }
        # Refuse now what would otherwise fail after the first costly evaluation.
        record.memories(run, {})
        if not os.access(self.path.parent, os.W_OK) or not self.path.parent.is_dir():
            raise ConfigError(f"Cannot write {self.path}. Create its folder, or choose another.")
        self.journal = Journal(run, twin)
        self.unconfirmed: list[Vector] = []
        self.success: Stop | None = None  # with which the file's run ended, under the same stops
        self.written_k = self.resumed_k = -1
        self.written_at = self.stepped_at = self.look_at = perf_counter()
        self.cost: float | None = None  # of a write, in seconds
        self.alone = False

    def open(self, stack: contextlib.ExitStack) -> bool:
        """Claim the path, and put the run where the file left it, if there is one."""
        self.alone = stack.enter_context(archive.locked(self.path))
        if not self.path.exists() or self.path.stat().st_size == 0:
            return False
        try:
            header, arrays = archive.read(self.path)
            self._load(record.upgraded(header), arrays)
        except ConfigError as error:
            raise self._refusal(str(error)) from None
        except Exception as error:  # damage can surface as nearly anything
            raise self._refusal("it is damaged, or is no optcore checkpoint") from error
        self.written_k = self.resumed_k = self.run.state.k
        self.journal.last = self.run.state
        self.journal.renew()
        return True

    def watch(self, state: State) -> None:
        """Write if enough time has passed."""
        journal, now = self.journal, perf_counter()
        journal.last = state
        if state.nfev + state.njev + state.nhev >= journal.due or now >= self.look_at:
            self._look(state, now)
            now = perf_counter()
        self.stepped_at = now

    def _look(self, state: State, now: float) -> None:
        journal, wait = self.journal, self.interval
        slow = now - self.stepped_at >= _SLOW_STEP
        if slow or state.nfev + state.njev + state.nhev >= journal.due:
            journal.renew()
        if wait is None:
            wait = 0.0 if slow else (self.cost or 0.003 + 4e-9 * journal.bytes) / _SHARE
        if now - self.written_at >= wait:
            self._write(record.capture(self.run))
            self.cost = min(self.written_at - now, 2 * (self.cost or math.inf))  # disks hiccup
        self.look_at = min(self.written_at + wait, now + _SLOW_STEP)

    def close(self, stop: Stop | None) -> None:
        """Write the last whole step of a run that has ended, with `stop` or an exception."""
        journal = self.journal
        if journal.copy is None or journal.last.k == self.resumed_k:
            return
        if stop is not None and stop.converged and self.run.state.k == journal.last.k:
            self._write(record.capture(self.run), stop.reason)
        elif journal.last.k != self.written_k:
            whole = stop is not None and stop.status in _BETWEEN_STEPS
            objective = self.run.objective
            whole = whole and (objective.nfev, objective.njev) == (
                journal.last.nfev,
                journal.last.njev,
            )
            whole = whole and self.run.state is journal.last and not self.run.midway
            if tables := record.capture(self.run) if whole else journal.last_whole_step():
                self._write(tables)

    def confirm(self, result: Result) -> None:
        """Before a point from the file is returned, make sure that it is this function's."""
        objective, x = self.run.objective, result.x.flatten()
        stale = any(np.array_equal(x, loaded) for loaded in self.unconfirmed)
        if stale and objective.nfev < objective.max_evaluations:
            objective.max_seconds, last_call = math.inf, self.run.call != objective.nfev
            f, g = objective.evaluate(x.copy())
            if objective.supply == "separate":
                g = objective.gradient(x, f, objective.nfev)
            same = math.isclose(f, result.fun, rel_tol=1e4 * objective.precision)
            if g is not None:  # a slope into a bound may be infinite
                new, old = np.nan_to_num([g, result.jac.reshape(-1)], posinf=0, neginf=0)
                same = same and np.abs(new - old).max() <= 0.01 * np.abs(new).max()
            if not same:
                raise self._refusal("it belongs to another function")
            result.nfev, result.njev = objective.nfev, objective.njev
            if last_call and result.success and result.trace:  # it leaves the model at the answer
                result.trace[-1] = result.trace[-1]._replace(nfev=result.nfev, njev=result.njev)

    def _write(
        self, tables: tuple[dict[str, Any], archive.Arrays], success: str | None = None
    ) -> None:
        header, arrays = tables
        k = header["point"]["dict"]["k"]
        if k < self.written_k:  # the journal's copy may be older than the file
            return
        rows = np.array([row for row in self.trace or () if row.nit <= k])
        header = self.about | header | {"success": success}
        archive.write(self.path, header, arrays | {"trace": rows}, alone=self.alone)
        self.written_k, self.written_at = k, perf_counter()

    def _load(self, header: dict[str, Any], arrays: archive.Arrays) -> None:
        run, old, new, memories = (
            self.run,
            header["config"],
            self.about["config"],
            header["memories"],
        )
        for what, value in self.about["identity"].items():
            if header["identity"][what] != value:
                raise ConfigError(
                    f"it was written for {'other' if what == 'bounds' else 'another'} {what}"
                )
        for kind in record.PARTS:
            if not _agrees(old[kind], new[kind]):
                if header["method"] is None or header["method"] != self.about["method"]:
                    raise ConfigError("it was written for another config")
                memories[kind] = None
        stops = list(zip(old["termination"], memories["stops"], strict=True))
        memories["stops"] = [
            next((memory for stored, memory in stops if _agrees(stored, stop)), None)
            for stop in new["termination"]
        ]
        record.resume(run, header, arrays)
        if not _agrees(_tests(old), _tests(new)):
            run.withheld = None
        elif header["success"]:
            self.success = Stop(header["success"], converged=True)
        if self.trace is not None:
            self.trace += [
                TraceRow(int(k), f, gmax, alpha, int(nfev), int(njev), seconds)
                for k, f, gmax, alpha, nfev, njev, seconds in arrays["trace"].tolist()
            ]
        points = run.state.x, run.lowest.x, run.lowest.bare_x, run.withheld and run.withheld.x
        self.unconfirmed = [x for x in points if x is not None]

    def _refusal(self, reason: str) -> ConfigError:
        return ConfigError(
            f"Cannot resume from the checkpoint {self.path}: {reason}. "
            "It is left as it was; delete it or choose another path to start afresh."
        )


def _agrees(stored: Any, current: Any) -> bool:
    """Whether two configs are equal, but for parameters that were added since."""
    if isinstance(stored, dict) and isinstance(current, dict):
        return all(key in current and _agrees(stored[key], current[key]) for key in stored)
    if isinstance(stored, list) and isinstance(current, list):
        return len(stored) == len(current) and all(map(_agrees, stored, current))
    return bool(stored == current)


def _tests(config: dict[str, Any]) -> list[Any]:
    """The stops on which the meaning of a success depends."""
    return [s for s in config["termination"] if s["name"] not in ("iterations", "evaluations")]


def _digest(array: Vector) -> str:
    return hashlib.sha256(array.data).hexdigest()
