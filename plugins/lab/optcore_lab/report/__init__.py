"""Everything that is drawn or tabulated from a study's results.sqlite."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

__all__ = ["write_report"]


def check_folder(directory: Path) -> None:
    """Refuse, before any run, a folder in which the report would replace the user's own files."""
    from optcore_lab.report import ownership

    ownership.spare_the_users(directory, ownership.USUAL)


def write_report(
    directory: str | os.PathLike[str],
    *others: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    methods: str | Sequence[str] | None = None,
    problems: str | Sequence[str] | None = None,
    base: str | None = None,
    cost: str | Mapping[str, float] | None = None,
    gtol: float | None = None,
    against: str = "cost",
) -> str:
    """Write the page, figures and tables of one study or several, and return a short summary.

    The arguments are the options of `optcore report`.
    """
    from optcore_lab.report import outputs
    from optcore_lab.report.view import Choice

    choice = Choice(methods, problems, base, cost, gtol)
    return outputs.write_all([directory, *others], out, choice, against)
