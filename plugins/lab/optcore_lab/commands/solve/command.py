"""The options of `optcore solve`, and the order of its work."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import optcore
from optcore_lab.commands.solve import output, running, settings
from optcore_lab.display import style
from optcore_lab.user_code.errors import user_errors
from optcore_lab.user_code.loading import load_problem, registry_with

_NOT_CONVERGED = 1


def solve(
    reference: Annotated[
        str,
        typer.Argument(metavar="PROBLEM", help="A name such as mgh/wood, or file.py:name."),
    ],
    n: Annotated[
        int | None, typer.Option("--n", "-n", metavar="N", help="The number of variables.")
    ] = None,
    arguments: Annotated[
        list[str] | None,
        typer.Option(
            "--arg",
            "-a",
            metavar="KEY=VALUE",
            help="An argument of the problem, as in noise=0.3. Repeatable.",
        ),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            "-m",
            metavar="NAME|FILE",
            help="A method or config file; auto by default. Repeat it to compare.",
        ),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change every method, as in stepsize=bb1 or direction.inner.memory=5. Repeatable.",
        ),
    ] = None,
    gtol: Annotated[
        float | None, typer.Option(help="Succeed only when no entry of the gradient exceeds this.")
    ] = None,
    maxiter: Annotated[int | None, typer.Option(help="Give up after so many steps.")] = None,
    maxfev: Annotated[int | None, typer.Option(help="Give up after so many calls of f.")] = None,
    max_step: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help="The most a step may change a variable: one number, or one each, as in 0.1,5.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Processes that share the calls for finite differences; -1 is one for each core.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a convergence plot: png, svg or pdf.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the run in this file, and resume from it."),
    ] = None,
    checkpoint_interval: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="The time between writes; by default what keeps them cheap."
        ),
    ] = None,
    plugin: style.PluginFiles = None,
) -> None:
    """Minimise a problem with one method or several.

    Ctrl-C prints the best point so far. Exits with 0 if all converged, 1 if not, 2 for bad input.
    """
    limits = {"gtol": gtol, "maxiter": maxiter, "maxfev": maxfev}
    with _stdout_to_stderr() if as_json else contextlib.nullcontext():
        registry = registry_with(plugin or [])
        with user_errors("--method"):
            solvers = {
                method: settings.assemble(method, changes or [], limits, registry)
                for method in methods or ["auto"]
            }
        keywords = settings.checkpointing(checkpoint, checkpoint_interval, len(solvers))
        keywords |= {"max_step": settings.step_limit(max_step), "workers": workers}
        given = settings.arguments(arguments or [])
        if plot is not None:
            from optcore_lab.display import plotting

            plotting.check_target(plot)
        problem = load_problem(reference, n, registry, Path(), given)
        outcomes = _run_all(solvers, problem, keywords | {"trace": plot is not None})
    shown = [outcome for outcome in outcomes if outcome.error is None or outcome.result.nit]
    try:
        if shown:
            (output.print_json if as_json else output.print_table)(problem, shown)
    finally:  # a reader that closes the pipe early still wants the plot
        if shown and plot is not None:
            curves = [plotting.Curve(outcome.method, _history(outcome)) for outcome in shown]
            title = f"{problem.name}, n = {problem.n}"
            plotting.save(plotting.draw(curves, title, problem.f_min), plot)
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        raise optcore.ConfigError("\nerror: ".join(dict.fromkeys(map(str, errors)))) from errors[0]
    if len(outcomes) < len(solvers) or not all(outcome.result.success for outcome in outcomes):
        raise typer.Exit(_NOT_CONVERGED)


def _run_all(
    solvers: dict[str, optcore.Solver], problem: optcore.Problem, keywords: dict[str, Any]
) -> list[running.Outcome]:
    outcomes = []
    for method, solver in solvers.items():
        outcomes.append(running.run(method, solver, problem, keywords))
        if outcomes[-1].interrupted:
            if skipped := list(solvers)[len(outcomes) :]:
                print(f"Not run: {', '.join(skipped)}.", file=sys.stderr)
            break
    return outcomes


def _history(outcome: running.Outcome) -> list[tuple[int, float, float]]:
    return [(row.nfev, row.fun, row.gmax) for row in outcome.result.trace or ()]


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep what the user's code and its child processes print out of the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
