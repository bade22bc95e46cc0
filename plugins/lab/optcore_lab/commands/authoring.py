"""The three subcommands."""

import json
from pathlib import Path
from typing import Annotated

import typer

from optcore_lab.display import style
from optcore_lab.user_code.loading import registry_with


def new_plugin(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The name of the folder, the part and its method.")
    ],
    kind: Annotated[
        str,
        typer.Option(
            metavar="direction|stepsize|line-search|termination", help="The kind of part."
        ),
    ] = "direction",
    wrapper: Annotated[
        bool, typer.Option("--wrapper", help="Make it hold another part of its kind.")
    ] = False,
) -> None:
    """Write a working plugin, with tests and a study, into the new folder NAME."""
    from optcore_lab.authoring.scaffold import write_plugin

    source = write_plugin(name, kind, Path(), registry_with([]), wrapper)
    print(f"Wrote {name}/. Put your formula in {source}, then:\n")
    print(f"  pip install -e ./{name}")
    print(f"  optcore check {name}")
    print(f"  optcore study {name}/study.toml")


def check(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME",
            help="A part, method or plugin. By default, the files given with --plugin.",
        ),
    ] = None,
    plugin: style.PluginFiles = None,
) -> None:
    """Run parts on small, awkward functions, and name any rule that they break.

    Exits with 0 if all passed, 1 if not, 2 for bad input.
    """
    from optcore_lab.authoring.checking import run_checks

    if not run_checks(names or [], plugin or []):
        raise typer.Exit(1)


def schema(
    of: Annotated[
        str | None,
        typer.Argument(metavar="config|study", help="One kind of file. By default, either."),
    ] = None,
    plugin: style.PluginFiles = None,
) -> None:
    """Print a JSON Schema for configs and studies, for completion in editors."""
    from optcore_lab.authoring.schema import build_schema

    print(json.dumps(build_schema(registry_with(plugin or []), of), indent=2, allow_nan=False))
