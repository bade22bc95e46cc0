"""The catalogue: a page for each kind of thing that the bundled plugins register."""

import itertools
import math
import re
import sys
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import optcore
from optcore_lab.display import catalogue
from tools import formulas
from tools.markup import NOTICE, page, prose, table

ROOT = Path(__file__).resolve().parents[2]
PARTS = ("direction", "stepsize", "line_search")
PURPOSES = {
    "direction": "A direction chooses the line along which to move.",
    "stepsize": "A stepsize proposes how far to move. The line search starts from this trial step.",
    "line_search": "A line search accepts the trial step, or finds a better one.",
    "termination": "A termination, or stop, decides when a run ends and whether it succeeded.",
    "method": "A method is a ready-made choice of the four parts. Pass its name as `method=`.",
    "problem": "Test problems, for `optcore.problem(NAME)`, `optcore solve` and studies.",
}
_NOTATION = r"""## Notation

| symbol | meaning |
| --- | --- |
| $x$, $f$, $g$ | the current point, and the objective and its gradient there |
| $d$ | a direction; inside a formula for $\beta$, the last one |
| $\alpha$ or $a$ | the step length: the next point is $x + \alpha d$ |
| $s$, $y$ | the last change in $x$, and in $g$ |
| $g_{\mathrm{old}}$ | the previous gradient, and likewise for others |
| $n$ | the number of variables |

A *departure* is a place where optcore differs from the source. What a part *counts* appears in
`result.counts`. A direction *needs* conditions that a line search *guarantees*; if the two do not
fit, you get [a warning](config.md#parts-that-do-not-fit)."""
# Equations of so many characters are displayed: in an entry's first paragraph, and in the others.
_DISPLAY_FIRST, _DISPLAY_LATER = 15, 48
_SOURCE = re.compile(r'^- <span id="([\w-]+)"></span>\*\*(.+?)(?: \((\d{4})\))?\.\*\*', re.M)


def pages(registry: optcore.Registry) -> dict[str, str]:
    bundled = {"core", *(path.parent.name for path in ROOT.glob("plugins/*/pyproject.toml"))}
    texts, rows = {}, []
    for kind, purpose in PURPOSES.items():
        entries = [e for e in registry.entries(kind) if e.plugin.replace("-", "_") in bundled]
        title = catalogue.TITLES[kind]
        body = _problems(entries) if kind == "problem" else _entries(entries, registry)
        text = page([f"# {title}", NOTICE, purpose, *body])
        texts[f"catalogue/{_file(kind)}"] = _with_citations(text)
        rows.append(f"| [{title}](catalogue/{_file(kind)}) | {len(entries)} | {purpose} |")
    introduction = (
        "Everything that comes with optcore, by kind. In a terminal, `optcore list` gives the "
        "names, with those of any other installed plugin, and `optcore show NAME` gives one entry. "
        "The sources are in the [bibliography](bibliography.md)."
    )
    index = "\n".join(["| kind | count | what it is |", "| --- | --- | --- |", *rows])
    return texts | {"catalogue.md": page(["# Catalogue", NOTICE, introduction, index, _NOTATION])}


def _file(kind: str) -> str:
    return catalogue.TITLES[kind].lower().replace(" ", "-") + ".md"


def _link(name: str, file: str = "") -> str:
    return f"[`{name}`]({file}#{name.replace('+', '_1')})"  # "cg-prp+" follows its namesake


def _entries(entries: Sequence[Any], registry: optcore.Registry) -> Iterator[str]:
    yield ", ".join(_link(entry.name) for entry in entries) + "."
    yield "The formulas use [this notation](../catalogue.md#notation)."
    for name, plugin, value in entries:
        about = catalogue.describe(value, registry)
        yield f"## `{name}`"
        yield from _paragraphs(about.text, ["trial", *(row[0] for row in about.parameters)])
        if about.config:
            config = optcore.Solver.from_config(name, registry=registry).to_config()
            links = [
                f"the {kind.replace('_', ' ')} {_link(config[kind]['name'], _file(kind))}"
                for kind in PARTS
            ]
            yield f"It has {links[0]}, {links[1]} and {links[2]}."
        yield _typeset(" ".join([*about.facts, f"Plugin: `{plugin}`."]))
        if about.parameters:
            yield _parameters(about.parameters)
        if about.config:
            yield f"```toml\n{about.config}\n```"


def _parameters(rows: Sequence[Sequence[str]]) -> str:
    cells = [(f"`{key}`", f"`{default}`", *rest) for key, default, *rest in rows]
    return table(catalogue.PARAMETER_COLUMNS, cells)


def _paragraphs(docstring: str, names: Collection[str]) -> Iterator[str]:
    for number, text in enumerate(docstring.split("\n\n")):
        if text.startswith("- "):
            items = re.split(r"^- ", text, flags=re.MULTILINE)[1:]
            yield "\n".join(f"- {_typeset(item, names)}" for item in items)
        elif text.startswith("    "):
            yield from (_equation(line.strip(), names) for line in re.split(r"\n|,   ", text))
        else:
            yield _typeset(text, names, _DISPLAY_LATER if number else _DISPLAY_FIRST)


def _equation(line: str, names: Collection[str]) -> str:
    """A line of an indented block, with any words in it as text."""
    pieces = formulas.split(line, names, 0)
    latex = [p.strip("$") if i % 2 else p and rf"\text{{{p}}}" for i, p in enumerate(pieces)]
    return f"$$\n{''.join(latex)}\n$$"


def _typeset(text: str, names: Collection[str] = (), display_from: float = math.inf) -> str:
    pieces = formulas.split(" ".join(text.split()), names, display_from)
    text = "".join(piece if i % 2 else prose(piece) for i, piece in enumerate(pieces))
    text = re.sub(r"\$\$ \(([^()]*\d{4})\)\.$", r"$$. Source: \1.", text)
    # A displayed formula is a paragraph of its own, and takes the next mark with it.
    return re.sub(r" ?\$\$(.+?)\$\$([.,;]?) ?", r"\n\n$$\n\1\2\n$$\n\n", text).strip()


def _problems(entries: Sequence[Any]) -> Iterator[str]:
    yield (
        "`optcore show NAME` gives a problem's formula, start and source. Each name below has its "
        "default n, with a + if it takes other sizes too. [Test problems]"
        "(../../plugins/problems/README.md) describes the collections, and [Applications]"
        "(../applications.md) those under `apps/`."
    )
    for prefix, group in itertools.groupby(entries, lambda entry: entry.name.partition("/")[0]):
        specs = [entry.value for entry in group]
        yield f"## `{prefix}/` ({len(specs)})"
        yield ",\n".join(
            f"`{spec.name.partition('/')[2]}` ({spec.n}{'+' if spec.sizes else ''})"
            for spec in specs
        )
        for spec in specs:
            if rows := [(p.name, _default(p), p.allowed, p.doc) for p in spec.arguments()]:
                yield from (f"### `{spec.name}`", _parameters(rows))


def _default(parameter: optcore.Parameter) -> str:
    return "unset" if parameter.default is None else repr(parameter.default)


def _with_citations(text: str) -> str:
    """Links each "Author (year)" to the bibliography, which must have it."""
    bibliography = (ROOT / "docs" / "bibliography.md").read_text("utf-8")
    anchors = {
        (names, year or None): anchor for anchor, names, year in _SOURCE.findall(bibliography)
    }
    authors = "|".join(sorted({re.escape(names) for names, _ in anchors}, key=len, reverse=True))

    def link(match: re.Match[str]) -> str:
        anchor = anchors.get((match[1], match[2] or match[3]))
        return f"[{match[0]}](../bibliography.md#{anchor})" if anchor else match[0]

    text = re.sub(rf"\b({authors})(?:(?:'s)? \((\d{{4}})[\d, ]*\)|, (\d{{4}})|\b)", link, text)
    if unknown := re.search(r"[A-Z][^\s\[]*( \(|, )(18|19|20)\d\d(?![\d, ]*\)?\])[);]", text):
        sys.exit(f"The catalogue cites {unknown[0]}. Add it to docs/bibliography.md.")
    return text
