"""A line on stderr that shows how a run is going."""

import contextlib
import shutil
import sys
from typing import Self

import optcore

_REDRAW_SECONDS = 0.1
_LONGEST_SILENCE = 30.0


class Progress:
    """Call it with each state. A terminal or notebook gets one live line; a log gets a few.

    A `transient` display waits a second before it appears, and leaves no last line behind.
    """

    def __init__(self, label: str = "", *, transient: bool = False):
        self._label, self._transient = label, transient
        self._stream = sys.stderr
        notebook = type(self._stream).__module__.startswith("ipykernel")
        self._live = notebook or (self._stream is not None and self._stream.isatty())
        self._due = 1.0 if transient else 0.0
        self._unshown: optcore.State | None = None
        self._drawn = 0

    def __enter__(self) -> Self:
        return self

    def __call__(self, state: optcore.State) -> None:
        self._unshown = state
        if state.seconds >= self._due:
            pause = min(max(1.0, state.seconds / 2), _LONGEST_SILENCE)
            self._due = state.seconds + (_REDRAW_SECONDS if self._live else pause)
            self._show(state)

    def __exit__(self, *_: object) -> None:
        if self._unshown is not None and not self._transient:
            self._show(self._unshown)
        if self._drawn:
            self._write(f"\r{' ' * self._drawn}\r" if self._transient else "\n")

    def _show(self, state: optcore.State) -> None:
        self._unshown = None
        line = (
            f"{self._label}  nit {state.k}  f {state.f:.8g}  max|g| {state.gmax:.2e}  "
            f"nfev {state.nfev}  {state.seconds:.1f} s"
        ).lstrip()
        if self._live:
            line = line[: shutil.get_terminal_size().columns - 1].ljust(self._drawn)
            self._drawn = len(line)
        self._write(f"\r{line}" if self._live else f"{line}\n")

    def _write(self, text: str) -> None:
        if self._stream is not None:
            with contextlib.suppress(OSError, ValueError):  # a lost display must not cost the run
                self._stream.write(text)
                self._stream.flush()
