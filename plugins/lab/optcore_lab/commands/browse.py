"""`optcore list` and `optcore show`."""

import contextlib
import textwrap
from pathlib import Path
from typing import Annotated

import typer

import optcore
from optcore.files import canonical, unknown
from optcore_lab.display import catalogue, style
from optcore_lab.user_code.errors import user_errors
from optcore_lab.user_code.loading import registry_with

_TITLES = catalogue.TITLES | catalogue.LAB_TITLES


def list_names(
    only: Annotated[
        str | None,
        typer.Argument(
            metavar="KIND|PLUGIN|TEXT",
            help="A kind such as methods, a plugin, or part of a name such as mgh/.",
        ),
    ] = None,
    plugin: style.PluginFiles = None,
) -> None:
    """List parts, methods, problems, peers, studies and tunings, each with its plugin."""
    registry = registry_with(plugin or [])
    listed = _selected(registry, canonical(only or "").replace(" ", "-"))
    if not any(listed.values()):
        known = [title.lower() for title in _TITLES.values()]
        raise optcore.ConfigError(f"no name contains {only!r}; " + unknown("kind", only, known))
    for kind, rows in listed.items():
        if rows:
            style.heading(f"{_TITLES[kind]} ({len(rows)})")
            print(*style.table(rows, indent="  "), "", sep="\n")
    if registry.failures:
        style.heading("Broken plugins")
        print(*style.table(list(registry.failures.items()), indent="  "), "", sep="\n")
    print("`optcore show NAME` tells more.")


def _selected(registry: optcore.Registry, wanted: str) -> dict[str, list[tuple[str, str, str]]]:
    titles = _TITLES.items()
    kinds = [k for k, title in titles if wanted in (canonical(k), title.lower().replace(" ", "-"))]
    return {
        kind: [
            (
                name,
                plugin,
                catalogue.sizes(value) if kind == "problem" else catalogue.summary(value),
            )
            for name, plugin, value in catalogue.entries(registry, kind)
            if kinds or wanted in canonical(name) or wanted == canonical(plugin)
        ]
        for kind in kinds or _TITLES
    }


def show(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A name from `list`, or a config file.")
    ],
    plugin: style.PluginFiles = None,
) -> None:
    """Show the formula, source and parameters of everything of that name."""
    registry = registry_with(plugin or [])
    if Path(name).suffix.lower() in (".toml", ".json", ".yaml", ".yml"):
        print(catalogue.as_toml(optcore.Solver.from_config(Path(name), registry=registry)))
        return
    entries = [(kind, *entry) for kind in _TITLES for entry in catalogue.entries(registry, kind)]
    found = [entry for entry in entries if canonical(entry[1]) == canonical(name)]
    if not found and ":" in name:  # plugin:name reaches what has yielded its name
        for kind in catalogue.TITLES:
            with contextlib.suppress(optcore.ConfigError):
                found.append((kind, *registry.entry(kind, name)))
    if not found:
        broken = f" These plugins are broken: {', '.join(registry.failures)}."
        message = unknown("name", name, {entry[1] for entry in entries})
        raise optcore.ConfigError(message + (broken if registry.failures else ""))
    for index, (kind, title, owner, value) in enumerate(found):
        with user_errors(title):
            description = catalogue.describe(value, registry)
        gap = "\n" if index else ""
        style.heading(f"{gap}{title}: {kind.replace('_', ' ')}, from {owner}")
        for block in _blocks(description):
            print(f"\n{block}")


def _blocks(description: catalogue.Description) -> list[str]:
    blocks = [_fitted(paragraph) for paragraph in description.text.split("\n\n") if paragraph]
    blocks += [style.wrap(fact, "  ", "  ") for fact in description.facts]
    if description.parameters:
        rows = [
            (name, f"= {default}", f"{meaning}; {allowed}" if meaning else allowed)
            for name, default, allowed, meaning in description.parameters
        ]
        blocks.append("\n".join(["  Parameters:", *style.table(rows, indent="    ")]))
    if description.config:
        blocks.append(textwrap.indent(description.config, "  "))
    return blocks


def _fitted(paragraph: str) -> str:
    """Prose is folded to the terminal; formulas and lists keep their lines."""
    lines = paragraph.splitlines()
    if style.terminal_width() is None or any(line.startswith((" ", "- ")) for line in lines):
        return textwrap.indent(paragraph, "  ")
    return style.wrap(" ".join(lines), "  ", "  ")
