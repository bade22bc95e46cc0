"""The file that gets what runs print, so that it neither buries the progress nor is lost."""

import contextlib
import itertools
import os
from pathlib import Path

_FIRST_LINE = b"# What the runs of an optcore study printed.\n"


class Log:
    """`path` is None until something has been printed."""

    def __init__(self, directory: Path):
        self._directory = directory
        self.path: Path | None = None

    def add(self, heading: str, output: str) -> None:
        if not output:
            return
        names = (f"runs{f'-{count}' * (count > 1)}.log" for count in itertools.count(1))
        self.path = self.path or next(filter(_is_free, map(self._directory.joinpath, names)))
        text = f"\n== {heading}\n{output.removesuffix(os.linesep)}\n"
        with contextlib.suppress(OSError), self.path.open("ab") as file:  # the run matters more
            file.write(_FIRST_LINE * (not file.tell()) + text.encode(errors="backslashreplace"))


def _is_free(path: Path) -> bool:
    """Whether there is no such file, or it is a study's own."""
    if os.path.isfile(path):
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(len(_FIRST_LINE)) == _FIRST_LINE
    return not os.path.lexists(path)
