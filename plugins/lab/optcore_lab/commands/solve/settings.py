"""From `--method`, `--set` and the limits to checked solvers."""

import datetime
import math
import os
import re
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

import optcore
from optcore.files import canonical, unknown

_PARTS = ("direction", "stepsize", "line_search", "termination")
_LIMITS = {"gtol": "gradient", "maxiter": "iterations", "maxfev": "evaluations"}
_INTERVAL = optcore.Parameter(name="--checkpoint-interval", kind=float, ge=0, le=math.inf)
_LONGEST_VALUE = 2000
_MOST_KEYS = 16
_GROUPED = r"[1-9]\d{0,2}\.000"


def assemble(
    method: str,
    settings: Sequence[str],
    limits: Mapping[str, float | None],
    registry: optcore.Registry,
) -> optcore.Solver:
    """The method with the settings and limits applied; only the outcome may warn of a mismatch."""
    with warnings.catch_warnings(action="ignore", category=optcore.MismatchWarning):
        solver = optcore.Solver.from_config(method, registry=registry)
        try:
            solver = _with_settings(solver, settings)
        except optcore.ConfigError as error:
            raise optcore.ConfigError(f"--set, on {method}: {error}") from None
    parts = {part: getattr(solver, part) for part in _PARTS}
    optcore.Solver.from_config(parts, registry=registry)  # for its warning
    stops = list(solver.termination)
    for option, value in limits.items():
        if value is not None:
            cls = registry.get("termination", _LIMITS[option])
            stop = cls(attrs.evolve(cls.parameters()[0], name=f"--{option}").check(value))
            if option == "gtol":
                stops = [stop, *(other for other in stops if not other.yields_to_gtol)]
            else:
                stops = [*(other for other in stops if not isinstance(other, cls)), stop]
    return solver.replace(termination=stops)


def checkpointing(path: Path | None, interval: float | None, methods: int) -> dict[str, Any]:
    """The arguments of `minimize` for --checkpoint and --checkpoint-interval."""
    if path is None and interval is not None:
        raise optcore.ConfigError("--checkpoint-interval needs a file: add --checkpoint FILE.")
    if path is not None and methods > 1:
        raise optcore.ConfigError(
            "A checkpoint holds one run. Give one --method, or compare methods in a study, "
            "which resumes by itself."
        )
    return {"checkpoint": path, "checkpoint_interval": _INTERVAL.check(interval)}


def arguments(settings: Sequence[str]) -> dict[str, Any]:
    """The problem's arguments, from each --arg."""
    found: dict[str, Any] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not (key and text):
            raise optcore.ConfigError(f"--arg {setting[:80]!r} needs a value, as in noise=0.3.")
        if key == "n" or key in found:
            advice = "give it as --n" if key == "n" else "it is given twice; keep one"
            raise optcore.ConfigError(f"--arg {key}: {advice}.")
        # TOML has no .5 or 1.000, which are numbers to anyone who types them.
        is_decimal = re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d+)?", text)
        value = float(text) if is_decimal else _value(text)
        is_date = isinstance(value, datetime.date | datetime.time)
        found[key] = os.path.expanduser(text) if is_date or text[0] == "~" else value
    return found


def step_limit(text: str | None) -> float | list[float] | None:
    """--max-step, whose range and length `minimize` checks."""
    if text is None:
        return None
    try:
        limits = [float(word) for word in text.strip("[] ").split(",")]
    except ValueError:
        raise optcore.ConfigError(
            f"--max-step must be a number, or one for each variable as in 0.1,5; not {text[:80]!r}."
        ) from None
    return limits if limits[1:] else limits[0]


def _with_settings(solver: optcore.Solver, settings: Sequence[str]) -> optcore.Solver:
    # Gathered first, as two parameters may be valid only together (c1 < c2), in either order.
    changes: dict[str, Any] = {}
    for setting in settings:
        part, keys, value = _parse(setting)
        if part == "termination" and not keys:
            solver = solver.replace(termination=value)
            continue
        if part == "termination" and len(keys) == 1:
            form = "termination.time.seconds=60"
            raise optcore.ConfigError(f"{setting[:80]!r} must have the form {form}.")
        for key in reversed(keys):
            value = {key: value}
        changes[part] = _gathered(changes.get(part), value)
    stop_changes = changes.pop("termination", {})
    solver = solver.replace(**changes)
    for name, values in stop_changes.items():
        solver = _with_stop(solver, name, values)
    return solver


def _gathered(old: Any, new: Any) -> Any:
    """Two settings of one key as one. Beside a table, a word is the name of the part."""
    if not isinstance(old, dict) and not isinstance(new, dict):
        return new
    old, new = ({"name": side} if isinstance(side, str) else side for side in (old, new))
    if not isinstance(new, dict):
        return new
    table = dict(old) if isinstance(old, dict) else {}
    for key, value in new.items():
        known = _spelling(key, table)
        table[known] = _gathered(table.get(known), value)
    return table


def _spelling(key: str, table: Mapping[str, Any]) -> str:
    return next((known for known in table if canonical(known) == canonical(key)), key)


def _with_stop(solver: optcore.Solver, name: str, values: dict[str, Any]) -> optcore.Solver:
    """Change the stops of that name, or add one."""
    stops: list[Any] = list(solver.termination)
    places = [i for i, stop in enumerate(stops) if canonical(stop.name) == name]
    configs = solver.to_config()["termination"]
    for i in places:
        stops[i] = _changed(configs[i], values)
    return solver.replace(termination=stops if places else [*stops, {"name": name, **values}])


def _changed(old: Any, new: Any) -> Any:
    """As in a config, only a table without a name keeps the parameters that it does not give."""
    if not isinstance(old, dict) or not isinstance(new, dict) or "name" in new:
        return new
    keys = {_spelling(key, old): value for key, value in new.items()}
    return old | {key: _changed(old.get(key), value) for key, value in keys.items()}


def _parse(setting: str) -> tuple[str, list[str], Any]:
    key, equals, text = setting.partition("=")
    if not equals or not text.strip():
        raise optcore.ConfigError(f"{setting[:80]!r} needs a value, as in line_search.c2=0.1.")
    part, *keys = (canonical(word) for word in key.split("."))
    if part.replace("-", "_") not in _PARTS:
        raise optcore.ConfigError(unknown("key", key.split(".")[0], _PARTS))
    if len(keys) > 1:  # a new entry of a table, such as a formula's constant, keeps its spelling
        keys[-1] = key.rpartition(".")[2].strip() if keys[-1] != "name" else "name"
    if len(keys) > _MOST_KEYS:
        raise optcore.ConfigError(f"{setting[:80]!r} is nested more than {_MOST_KEYS} levels deep.")
    return part.replace("-", "_"), keys, _value(text.strip())


def _value(text: str) -> Any:
    """A TOML value; anything else is a word, since the shell has eaten its quotes."""
    if len(text) > _LONGEST_VALUE:
        raise optcore.ConfigError(f"a value may have {_LONGEST_VALUE} characters; use a file.")
    if text.lower() in ("true", "false"):
        text = text.lower()
    if re.fullmatch(_GROUPED, text):  # ten, or ten thousand? Left as text, a count refuses it.
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if text.startswith(("{", "[")):
            raise optcore.ConfigError(
                f"{text[:80]!r} is not valid TOML. Quote the whole, as in "
                """'line_search={ name = "wolfe", c2 = 0.5 }'."""
            ) from None
        return text
