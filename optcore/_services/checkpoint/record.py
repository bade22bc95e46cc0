"""A run between two steps as the tables of the stated format, and back."""

import math
from typing import Any

from optcore._contract.errors import ConfigError
from optcore._contract.state import from_record, to_record
from optcore._engine.loop import Loop
from optcore._engine.run import Ending, Run
from optcore._services.checkpoint.archive import Arrays
from optcore._services.checkpoint.memory import dump, references, restore, restore_part

FORMAT = 3
PARTS = ("direction", "stepsize", "line_search")
# The keys of the format, and the attribute that each stands for.
_COST = {
    "nfev": "nfev", "njev": "njev", "nhev": "nhev", "precision": "precision",
    "single values": "single_values",
}  # fmt: skip
_LOWEST = {"x": "x", "f": "f", "g": "g", "bare x": "bare_x", "bare f": "bare_f"}
_PROGRESS = {
    "first f": "first_f", "first gmax": "first_gmax", "noise": "noise", "bar": "bar",
    "least gg": "least_gg", "calls": "calls", "idle": "idle", "renewals": "renewals",
    "stalled": "stalled", "suspect": "suspect", "stretch ends": "due", "stretch began": "began",
    "stretch gg": "stretch_gg", "rough steps": "rough", "was rough": "was_rough",
    "suspicions": "suspicions", "creeping": "creeping",
}  # fmt: skip
_RUN = {
    "gradient": "gradient", "restarts": "restarts", "restarted at": "restarted_at", "call": "call",
}  # fmt: skip
_PROBES = {"counts": "counts", "length": "length"}


def capture(run: Loop) -> tuple[dict[str, Any], Arrays]:
    """The tables, and the arrays that they name. The arrays are the run's own."""
    tables = {
        "point": to_record(run.state),
        "run": _table(run, _RUN) | _table(run.probes, _PROBES),
        "cost": _table(run.objective, _COST),
        "lowest": _table(run.lowest, _LOWEST),
        "progress": _table(run.stall_clock, _PROGRESS),
        "withheld": run.withheld and run.withheld._asdict(),
        "differences": run.source.to_record(),
    }
    arrays: Arrays = {}
    header = {name: dump(table, arrays) for name, table in tables.items()}
    return header | {"memories": memories(run, arrays)}, arrays


def memories(run: Run, arrays: Arrays) -> dict[str, Any]:
    known = references([getattr(run.parts, kind) for kind in PARTS], run.context)
    stops = [
        dump(memory, arrays, references([part], run.context))
        for part, memory in zip(run.parts.termination, run.terminations, strict=True)
    ]
    return {kind: dump(getattr(run, kind), arrays, known) for kind in PARTS} | {"stops": stops}


def resume(run: Loop, header: dict[str, Any], arrays: Arrays) -> None:
    """Put a fresh run where the tables say. A memory that is None there stays fresh."""
    point, own, cost, lowest, progress, withheld, differences = (
        restore(header[name], None, arrays)
        for name in ("point", "run", "cost", "lowest", "progress", "withheld", "differences")
    )
    run.state = state = from_record(point, run.context.kernels, run.probes)
    run.stall_clock = run.new_stall_clock(state.f, state.gmax)
    run.withheld = withheld and Ending(**withheld)
    for owner, table, keys in (
        (run, own, _RUN), (run.probes, own, _PROBES), (run.objective, cost, _COST),
        (run.lowest, lowest, _LOWEST), (run.stall_clock, progress, _PROGRESS),
    ):  # fmt: skip
        for key in keys.keys() & table.keys():
            setattr(owner, keys[key], table[key])
    if any(v.shape != (run.context.n,) for v in (state.x, state.g, run.gradient, run.lowest.x)):
        raise ValueError("a vector has the wrong size")
    run.objective.started -= state.seconds
    run.probes.notes.reach = state.kernels.max_abs(state.x)
    run.source.from_record(differences)
    known, stored = (
        references([getattr(run.parts, k) for k in PARTS], run.context),
        header["memories"],
    )
    for kind in PARTS:
        setattr(run, kind, restore_part(stored[kind], getattr(run, kind), arrays, known))
    run.terminations = [
        restore_part(data, memory, arrays, references([part], run.context))
        for data, memory, part in zip(
            stored["stops"], run.terminations, run.parts.termination, strict=True
        )
    ]


def upgraded(header: dict[str, Any]) -> dict[str, Any]:
    """The header in today's format."""
    if header["format"] == 1:
        header = _from_format_1(header)
    if header["format"] == 2:
        header = header | {"format": 3, "memories": _with_package_names(header["memories"])}
    if header["format"] != FORMAT:
        raise ConfigError(f"it has format {header['format']}, so needs a newer optcore")
    return header


def _table(owner: object, keys: dict[str, str]) -> dict[str, Any]:
    return {key: getattr(owner, name) for key, name in keys.items()}


def _with_package_names(data: Any) -> Any:
    """Format 2 named a memory's class by its module, which a refactoring changes."""
    if isinstance(data, list):
        return [_with_package_names(item) for item in data]
    if not isinstance(data, dict):
        return data
    new = {key: _with_package_names(item) for key, item in data.items()}
    if data.keys() == {"fields", "version", "class"}:
        module, _, name = data["class"].partition(":")
        new |= {"class": f"{module.partition('.')[0]}:{name}", "module": module}
    return new


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    run, state, cost = old["run"], old["state"], old["objective"]
    lowest, differences = run["ledger"]["fields"], cost["differences"]
    point = state | {
        "nhev": 0, "precision": state["_precision"], "gradient_error": state.get("_error", 0.0),
        "size of f": state["_size"], "last": old["last"] and {"dict": old["last"]},
    }  # fmt: skip
    tables = {
        "point": point,
        "run": {
            "gradient": state["g"], "restarts": run["restarts"],
            "restarted at": run["restarted_at"],
        },
        "cost": {key: cost[name] for key, name in _COST.items() if name in cost},
        "lowest": {key: lowest[name] for key, name in _LOWEST.items()},
        "progress": {
            "first f": lowest["first_f"], "first gmax": math.inf, "bar": lowest["f"],
            "calls": cost["nfev"],
        },
        "withheld": None,
        "differences": differences and differences["fields"] | {"measured at": run["measured_at"]},
    }  # fmt: skip
    identity = old["identity"] | {"bounds": None, "preconditioner": False}
    return {name: table and {"dict": table} for name, table in tables.items()} | {
        "format": 2,
        "config": identity.pop("config") | {"termination": old["stops"]},
        "identity": identity,
        "method": None,
        "success": None,
        "memories": {kind: run[kind] for kind in PARTS} | {"stops": run["terminations"]["list"]},
    }
