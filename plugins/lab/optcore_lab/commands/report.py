"""`optcore report`."""

from pathlib import Path
from typing import Annotated

import typer

from optcore_lab.report import write_report


def report(
    directories: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR", help="The folder of a study, or of several under the same rules."
        ),
    ],
    method: Annotated[
        list[str] | None,
        typer.Option(
            "--method", "--methods", metavar="LABEL", help="A label or pattern to keep. Repeatable."
        ),
    ] = None,
    problem: Annotated[
        list[str] | None,
        typer.Option(
            "--problem", "--problems", metavar="NAME", help="A name or pattern to keep. Repeatable."
        ),
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The method to compare the others with.")
    ] = None,
    cost: Annotated[
        str | None,
        typer.Option(metavar="SUM", help='The weights of the cost, as in "nf + 5 ng + 5 nh".'),
    ] = None,
    gtol: Annotated[
        float | None,
        typer.Option(metavar="TOL", help="Report on this one of the study's tolerances alone."),
    ] = None,
    against: Annotated[
        str, typer.Option(metavar="AXIS", help="Draw convergence against cost, iterations or time.")
    ] = "cost",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to write; by default DIR, or joint-report for several."
        ),
    ] = None,
) -> None:
    """Redraw the report, figures and tables of studies without running anything."""
    summary = write_report(
        *directories,
        out=out,
        methods=method,
        problems=problem,
        base=base,
        cost=cost,
        gtol=gtol,
        against=against,
    )
    print(summary)
