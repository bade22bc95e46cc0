"""The `bench` command."""

import importlib
import inspect
import json
import platform
import sys
from typing import Annotated

import typer

import optcore
from optcore.files import canonical, unknown
from optcore_lab.bench.plan import Plan, Row
from optcore_lab.display import style

_MODULES = {
    "peers": "overhead",
    "default": "overhead",
    "bounded": "overhead",
    "methods": "overhead",
    "bandwidth": "overhead",
    "solution": "solution",
    "fits": "whole",
    "checkpoints": "whole",
    "memory": "resources",
    "growth": "resources",
    "startup": "resources",
    "studies": "resources",
}


def bench(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME", help=f"Any of {', '.join(_MODULES)}, or all. [default: peers]"
        ),
    ] = None,
    sizes: Annotated[
        list[int] | None,
        typer.Option("--n", metavar="N", min=2, help="A problem size. Repeatable."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method", metavar="NAME", help="Only this method, where each is measured. Repeatable."
        ),
    ] = None,
    rounds: Annotated[
        int,
        typer.Option(
            min=1, metavar="N", help="How often the solvers take turns. The median counts."
        ),
    ] = 3,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    problems: Annotated[
        list[str] | None,
        typer.Option(
            "--problem",
            metavar="NAME",
            help="For peers, default and bounded: quadratic, hyperbolic or valley. Repeatable.",
        ),
    ] = None,
) -> None:
    """Measure the solvers' own CPU time and memory beside their peers, on one thread."""
    chosen = [canonical(name) for name in names or ["peers"]]
    for name in chosen:
        if name not in (*_MODULES, "all"):
            raise optcore.ConfigError(unknown("benchmark", name, [*_MODULES, "all"]))
    for method in methods or ():
        optcore.Solver.from_config(method)
    from optcore_lab.bench import timing

    for problem in problems or ():
        if problem not in timing.PROBLEMS:
            raise optcore.ConfigError(unknown("problem", problem, timing.PROBLEMS))
    plan = Plan(tuple(sizes or ()), tuple(methods or ()), rounds, tuple(problems or ()))
    results: dict[str, list[Row]] = {}
    machine = f"Python {platform.python_version()} on {platform.machine()}"
    print(f"{machine}, with the {timing.default_kernels()} kernels.", file=sys.stderr)
    if not timing.installed("pycgdescent"):
        print('Running without CG_DESCENT; pip install ".[peers]" adds it.', file=sys.stderr)
    for name in _MODULES if "all" in chosen else chosen:
        measure = getattr(importlib.import_module(f"optcore_lab.bench.{_MODULES[name]}"), name)
        rows = results[name] = []
        with timing.threads(1):
            for row in measure(plan):
                rows.append(row)
                print(".", end="", file=sys.stderr, flush=True)
        print(file=sys.stderr)
        if not as_json:
            style.heading(f"{name}: {inspect.getdoc(measure)}")
            print("", *_table(rows), "", sep="\n")
    if as_json:
        print(json.dumps(results, indent=2))


def _table(rows: list[Row]) -> list[str]:
    if not rows:
        return ["Nothing to measure for these sizes, methods and problems."]
    numeric = [i for i, value in enumerate(rows[0].values()) if not isinstance(value, str)]
    return style.table([list(rows[0]), *([*map(_cell, row.values())] for row in rows)], numeric)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"
    return "" if value is None else str(value)
