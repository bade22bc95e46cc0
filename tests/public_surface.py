"""All that programs may rely on. `python tests/public_surface.py` prints it, for a release."""

import importlib
import inspect
import json

import typer.main

import optcore
from optcore_lab.cli import app

MODULES = (
    "optcore",
    "optcore.scipy",
    "optcore.estimate",
    "optcore.toolkit",
    "optcore.files",
    "optcore.testing",
    "optcore_lab",
)
KINDS = ("direction", "stepsize", "line_search", "termination")


def arguments(function):
    """The arguments by position, those by keyword, and those that have no default."""
    try:
        found = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except (TypeError, ValueError):
        return None
    plain = [p for p in found if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        "positions": [p.name for p in plain if p.kind is p.POSITIONAL_OR_KEYWORD],
        "keywords": [p.name for p in plain],
        "required": [p.name for p in plain if p.default is p.empty],
    }


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            ours = getattr(value, "__module__", "").startswith("optcore")
            found[path] = arguments(value) if ours else None
            for base in value.__mro__ if ours and inspect.isclass(value) else ():
                members = [*vars(base), *vars(base).get("__annotations__", ())]
                for member in members if base.__module__.startswith("optcore") else ():
                    if not member.startswith("_") or member == "__call__":
                        item = getattr(value, member, None)
                        found[f"{path}.{member}"] = (
                            arguments(item) if inspect.isroutine(item) else None
                        )
    return found


def surface():
    registry = optcore.Registry.default()
    commands = typer.main.get_command(app)
    return {
        "names": names(),
        "hooks": {name: list(hook.spec.argnames) for name, hook in vars(registry.hook).items()},
        "flags": {
            name: sorted(
                flag
                for p in command.params
                for flag in (*p.opts, *p.secondary_opts)
                if flag[0] == "-"
            )
            for name, command in {"optcore": commands, **commands.commands}.items()
        },
        "components": {
            f"{kind} {entry.name}": {p.name: repr(p.default) for p in entry.value.parameters()}
            for kind in KINDS
            for entry in registry.entries(kind)
        },
        "offered": {
            "method": [entry.name for entry in registry.entries("method")],
            "problem": [entry.name for entry in registry.entries("problem")],
            "study": sorted(
                path.stem for paths in registry.hook.optcore_studies() for path in paths
            ),
            "peer": sorted(peer.name for peers in registry.hook.optcore_peers() for peer in peers),
        },
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1, sort_keys=True))
