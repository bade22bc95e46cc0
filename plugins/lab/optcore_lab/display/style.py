"""The look that all subcommands share: options, text and tables."""

import shutil
import sys
import textwrap
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated

import typer

PluginFiles = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load a plugin from a file. Repeatable."),
]


def terminal_width() -> int | None:
    """The width to fit, or None when the output is piped and must stay whole."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def heading(text: str) -> None:
    """Print a line in bold, if on a terminal."""
    typer.secho(text, bold=True)


def wrap(text: str, first: str = "", rest: str = "") -> str:
    """`text` after the prefix `first`; on a terminal, folded between words under `rest`."""
    width = terminal_width()
    if width is None or width - len(rest) < 24:
        return (first + text).rstrip()
    lines = textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines) or first.rstrip()


def table(
    rows: Sequence[Sequence[str]], right: Collection[int] = (), indent: str = ""
) -> list[str]:
    """Aligned rows of plain text. Only the last column is ever folded, and nothing is cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.rjust(widths[i]) if i in right else cell.ljust(widths[i])
            for i, cell in enumerate(row)
        ]
        start = indent + "".join(f"{cell}  " for cell in cells[:-1])
        lines.append(wrap(cells[-1].rstrip(), start, " " * len(start)))
    return lines
