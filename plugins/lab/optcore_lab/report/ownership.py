"""Telling the files that a report wrote, in this release or an earlier one, from the user's own."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from optcore import ConfigError
from optcore_lab.report.text import SIGNATURE

# Every finished study writes these, so they can be checked before its first run.
USUAL = ("results.csv", "report.html", "table.tex", "problems.tex", "performance-cost.pdf")
# Each mark must be in its own place, since a user's file may quote one of ours.
_MARKS = {
    ".tex": rf"\A% {SIGNATURE}",
    ".toml": rf"\A(#.*\n)*# {SIGNATURE}",
    ".pdf": rf"/Creator \({SIGNATURE}\)",
    ".html": r"\A\s*<!doctype html>(?s:.{0,600})<title>.* · optcore (study|tuning)</title>",
    ".csv": r"\A(problem,method,n,repeat,(function,)?solved,status,reason,nit,nfev,njev,backtracks,"
    r"|number,changes,state,problems,failures,cost_ratio,reason)",
}


def is_ours(path: Path) -> bool:
    """Whether a report wrote the file at `path`."""
    try:
        content = path.read_bytes() if path.is_file() else b""
    except OSError:
        return False
    return re.search(_MARKS[path.suffix], content.decode(errors="replace")) is not None


def spare_the_users(directory: Path, names: Iterable[str], advice: str = "") -> None:
    """Refuse to go on if writing `names` would replace a file that is not ours."""
    paths = [directory / name for name in names]
    taken = [p for p in paths if os.path.lexists(p) and not os.path.isdir(p) and not is_ours(p)]
    if taken:
        was, them = ("was", "it") if len(taken) == 1 else ("were", "them")
        raise ConfigError(
            f"{', '.join(map(str, taken))} {was} not written by optcore, and would be replaced. "
            f"Move {them} away, or choose another --out.{advice}"
        )
