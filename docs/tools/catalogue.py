"""The catalogue, from what the bundled plugins register."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import optcore
from optcore_lab.display import catalogue
from tools.markup import NOTICE, page, prose, table

ROOT = Path(__file__).resolve().parents[2]


def catalogue_page(registry: optcore.Registry) -> str:
    blocks = [
        "# Catalogue",
        NOTICE,
        "All that the bundled plugins register. `optcore show NAME` prints the same. In formulas, "
        "`g` is the gradient, `d` a direction, `s` the last step, `y` the last change in `g`, and "
        "a dot an inner product.",
    ]
    bundled = {"core", *(path.parent.name for path in ROOT.glob("plugins/*/pyproject.toml"))}
    for kind, title in catalogue.TITLES.items():
        entries = [e for e in registry.entries(kind) if e.plugin.replace("-", "_") in bundled]
        blocks.append(f"## {title}")
        if kind == "problem":
            blocks += _families(entries)
            continue
        for name, plugin, value in entries:
            about = catalogue.describe(value, registry)
            blocks += [f"### `{name}`", prose(about.text)]
            blocks.append(prose(" ".join([*about.facts, f"Plugin: `{plugin}`."])))
            if about.parameters:
                rows = [(f"`{key}`", f"`{value}`", *rest) for key, value, *rest in about.parameters]
                blocks.append(table(catalogue.PARAMETER_COLUMNS, rows))
            if about.config:
                blocks.append(f"```toml\n{about.config}\n```")
    return page(blocks)


def _families(entries: Sequence[Any]) -> Iterator[str]:
    yield "Each name has its default n. A + marks those that take other sizes too."
    for family, group in itertools.groupby(entries, lambda entry: entry.name.partition("/")[0]):
        specs = [entry.value for entry in group]
        yield f"### `{family}/` ({len(specs)})"
        yield ",\n".join(
            f"`{spec.name.partition('/')[2]}` ({spec.n}{'+' if spec.sizes else ''})"
            for spec in specs
        )
