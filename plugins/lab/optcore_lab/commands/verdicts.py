"""The `verdicts` command."""

import fnmatch
import json
import sys
from typing import Annotated

import typer

import optcore
from optcore.files import canonical, unknown
from optcore_lab.bench.verdicts import table
from optcore_lab.bench.verdicts.forms import FORMS
from optcore_lab.display import style

_MOST_VARIABLES = 100  # the referee factors a Hessian at every step


def verdicts(
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="PROBLEM", help="Names or patterns. [default: nist/*]"),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME|FILE",
            help="A method or a config file. Repeatable. [default: auto]",
        ),
    ] = None,
    forms: Annotated[
        list[str] | None,
        typer.Option(
            "--form", metavar="FORM", help=f"Only this one of {', '.join(FORMS)}. Repeatable."
        ),
    ] = None,
    maxfev: Annotated[
        int, typer.Option(min=1, metavar="N", help="The calls after which a run fails.")
    ] = 10_000,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
) -> None:
    """Count true and false successes at default settings, beside scipy's.

    Each problem is solved in six forms: with and without its gradient, rounded to float32, scaled
    down, scaled up, and with a constant added.
    """
    forms = [canonical(form) for form in forms or FORMS]
    for form in forms:
        if form not in FORMS:
            raise optcore.ConfigError(unknown("form", form, FORMS))
    solvers, problems = table.solvers(methods or ["auto"]), _problems(patterns or ["nist/*"])
    rows = []
    for row in table.rows(solvers, problems, forms, maxfev):
        rows.append(row)
        print(".", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    cells = [list(rows[0]), *([*map(str, row.values())] for row in rows)]
    style.heading(f"Verdicts on {len(problems)} problem{'s' * (len(problems) > 1)}")
    print("", *style.table(cells, right=range(2, len(cells[0]))), sep="\n")


def _problems(patterns: list[str]) -> list[optcore.Problem]:
    offered = [entry.name for entry in optcore.Registry.default().entries("problem")]
    names: list[str] = []
    for pattern in patterns:
        if not (matches := fnmatch.filter(offered, canonical(pattern))):
            raise optcore.ConfigError(unknown("problem", pattern, offered))
        names += matches
    problems = []
    for name in dict.fromkeys(names):
        problem = optcore.problem(name)
        if problem.bounds is not None or problem.jac is None or len(problem.x0) > _MOST_VARIABLES:
            raise optcore.ConfigError(
                f"{name} has bounds, no gradient or over {_MOST_VARIABLES} variables, so cannot be "
                "judged here. Name small unconstrained problems, such as nist/*."
            )
        problems.append(problem)
    return problems
