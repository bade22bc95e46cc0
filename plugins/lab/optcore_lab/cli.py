"""The `optcore` command. Each subcommand imports what is heavy only when it runs."""

import contextlib
import functools
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import optcore
from optcore_lab.commands import authoring, browse
from optcore_lab.commands.bench import bench
from optcore_lab.commands.report import report
from optcore_lab.commands.solve.command import solve
from optcore_lab.commands.study import study
from optcore_lab.commands.tune import tune
from optcore_lab.commands.verdicts import verdicts

BAD_INPUT = 2
_CLOSED_PIPE = 141  # what a shell reports of a process that SIGPIPE ended


class _Commands(TyperGroup):
    """Gives every subcommand the same short errors and warnings."""

    def invoke(self, ctx: Any) -> Any:
        with _short_messages():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    name="optcore",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# The subcommands, in the order of the help page.
app.command("list", short_help="List the parts, methods, problems and studies.")(browse.list_names)
app.command(short_help="Explain a part, method, problem or study.")(browse.show)
app.command()(solve)
app.command(short_help="Compare methods on many problems, and write a report.")(study)
app.command(short_help="Search for the best variant of a method.")(tune)
app.command(short_help="Draw a study's report again, without running anything.")(report)
app.command(short_help="Measure the solvers' own time and memory against peers.")(bench)
app.command(short_help="Count true and false successes, beside scipy's.")(verdicts)
app.command(short_help="Write a working plugin, with tests and a study.")(authoring.new_plugin)
app.command(short_help="Test that parts keep the rules of their kind.")(authoring.check)
app.command(short_help="Print a JSON Schema of configs and studies, for editors.")(authoring.schema)


def _at_home(value: Any) -> Any:
    if isinstance(value, list):
        return [_at_home(item) for item in value]
    return Path(os.path.expanduser(value)) if isinstance(value, Path) else value


def _expanding_paths(command: Callable[..., Any]) -> Callable[..., Any]:
    """A shell leaves the `~` of --plot=~/a.png as it is, and Windows leaves every one."""

    @functools.wraps(command)
    def expanded(**values: Any) -> Any:
        return command(**{name: _at_home(value) for name, value in values.items()})

    return expanded


for _command in app.registered_commands:
    _command.callback = _command.callback and _expanding_paths(_command.callback)


def _print_version(wanted: bool) -> None:
    if wanted:
        from optcore_lab.study.reuse import host

        with _short_messages():
            kernels = host.kernels_at(host.chosen_kernels(), 1, optcore.Registry.default())
        print(f"optcore {optcore.__version__} (kernels: {kernels.split()[0]})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Print the version, and which kernels run: fused (compiled) or numpy.",
        ),
    ] = False,
) -> None:
    """Minimise smooth functions, and compare the methods that do.

    To begin, try `optcore solve mgh/rosenbrock`. `optcore COMMAND --help` explains a command.
    """


@contextlib.contextmanager
def _short_messages() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                yield
            finally:
                sys.stdout.flush()
    except optcore.ConfigError as error:
        if os.environ.get("OPTCORE_TRACEBACK", "") not in ("", "0"):
            raise
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except BrokenPipeError:
        # Python flushes again on the way out, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(_CLOSED_PIPE) from None


def _show_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any
) -> None:
    ours = category.__module__.partition(".")[0] in ("optcore", "optcore_lab")
    place = "" if ours else f"{filename}, line {lineno}: "
    print(f"warning: {place}{message}", file=sys.stderr)


def main() -> None:
    """Run the command."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # "Moré" must survive an ASCII pipe
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="optcore")
