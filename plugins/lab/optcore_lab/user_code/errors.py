"""Saying in a line or two what went wrong in the user's code, and where."""

import contextlib
import traceback
import types
from collections.abc import Iterator
from pathlib import Path

import optcore
from optcore_lab.user_code import origins


@contextlib.contextmanager
def user_errors(subject: str) -> Iterator[None]:
    """Turn whatever the user's code raises into a ConfigError that gives the file and line."""
    try:
        yield
    except (optcore.ConfigError, BrokenPipeError):
        raise
    except (Exception, SystemExit) as error:
        raise optcore.ConfigError(_explain(error, subject)) from error


def _explain(error: BaseException, subject: str) -> str:
    what = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SyntaxError) and error.filename:
        what = f"{type(error).__name__}: {error.msg}"
        return _located(error.filename, error.lineno, what, error.text)
    if isinstance(error, SystemExit):
        what += '. Put what a script does under `if __name__ == "__main__":`.'
    own = [
        (frame, line)
        for raised in (error.__cause__, error)
        for frame, line in traceback.walk_tb(raised.__traceback__ if raised else None)
        if not _is_library(frame)
    ]
    if not own:  # the core's refusal of a value explains itself
        return f"{subject}: {error if type(error) in (TypeError, ValueError) else what}"
    last = traceback.StackSummary.extract(iter(own[-1:]))[0]
    return _located(last.filename, last.lineno, what, last.line)


def _is_library(frame: types.FrameType) -> bool:
    module, path = str(frame.f_globals.get("__name__")), Path(frame.f_code.co_filename)
    is_ours = module.partition(".")[0] in ("optcore", "optcore_lab", "optcore_autodiff")
    return is_ours or origins.is_installed(path) or not path.is_file()


def _located(file: str, line: int | None, what: str, code: str | None) -> str:
    path = Path(file)
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return f"{path}, line {line}: {what}\n    {(code or '').strip()}".rstrip()
