"""The generated parts of the manual.

`python docs/generate.py` writes catalogue.md and api.md, and `--check` fails if either is stale.
MkDocs loads the same file for its hooks, which add the READMEs as pages and render formulas.
"""

import argparse
import ast
import copy
import html
import importlib
import inspect
import itertools
import logging
import posixpath
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import optcore
from optcore_lab.display import catalogue

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
PUBLIC_MODULES = (
    "optcore",
    "optcore.scipy",
    "optcore.estimate",
    "optcore.toolkit",
    "optcore.files",
    "optcore.testing",
    "optcore_lab",
)
NOTICE = "<!-- Written by `python docs/generate.py` from the code. Do not edit. -->"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write catalogue.md and api.md from the code.")
    parser.add_argument("--check", action="store_true", help="only fail if a page is stale")
    check = parser.parse_args().check
    registry = optcore.Registry.default()
    pages = {DOCS / "catalogue.md": catalogue_page(registry), DOCS / "api.md": api_page()}
    if registry.failures:
        sys.exit(f"Mend these broken plugins first: {', '.join(registry.failures)}.")
    stale = [p for p, text in pages.items() if not p.exists() or p.read_text("utf-8") != text]
    if check and stale:
        sys.exit(f"Stale: {', '.join(p.name for p in stale)}. Run `python docs/generate.py`.")
    for path in stale:
        path.write_text(pages[path], "utf-8", newline="\n")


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
            blocks += [f"### `{name}`", _prose(about.text)]
            blocks.append(_prose(" ".join([*about.facts, f"Plugin: `{plugin}`."])))
            if about.parameters:
                rows = [(f"`{key}`", f"`{value}`", *rest) for key, value, *rest in about.parameters]
                blocks.append(_table(catalogue.PARAMETER_COLUMNS, rows))
            if about.config:
                blocks.append(f"```toml\n{about.config}\n```")
    return "\n\n".join(filter(None, blocks)) + "\n"


def _families(entries: Sequence[Any]) -> Iterator[str]:
    yield "Each name has its default n. A + marks those that take other sizes too."
    for family, group in itertools.groupby(entries, lambda entry: entry.name.partition("/")[0]):
        specs = [entry.value for entry in group]
        yield f"### `{family}/` ({len(specs)})"
        yield ",\n".join(
            f"`{spec.name.partition('/')[2]}` ({spec.n}{'+' if spec.sizes else ''})"
            for spec in specs
        )


def api_page() -> str:
    blocks = ["# API", NOTICE, "These names are public. All others may change without notice."]
    for module in map(importlib.import_module, PUBLIC_MODULES):
        blocks += [f"## `{module.__name__}`", _prose(inspect.getdoc(module) or "")]
        for name in sorted(getattr(module, "__all__", ()), key=str.lower):
            node, doc = _definition(module, name)
            blocks += [f"### `{name}`", f"```text\n{_signature(node)}\n```", _prose(doc)]
            if isinstance(node, ast.ClassDef):
                nodes = [*_hidden_bases(getattr(module, name)), node]
                blocks.append("\n".join(line for each in nodes for line in _members(each)))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _hidden_bases(cls: type) -> Iterator[Any]:
    """The definitions of the bases that a public class stands in for, under the same name."""
    for base in cls.__mro__[1:]:
        if base.__name__ == cls.__name__:
            yield _definition(sys.modules[base.__module__], base.__name__)[0]


def _definition(module: ModuleType, name: str) -> tuple[ast.stmt, str]:
    """The statement that defines a name, and its docstring.

    Read from the source, since the text of an evaluated annotation varies with NumPy's version.
    """
    value = getattr(module, name)
    if inspect.isclass(value) or inspect.isfunction(value):
        module, name = sys.modules[value.__module__], value.__name__
    body = ast.parse(inspect.getsource(module)).body
    for node, following in itertools.zip_longest(body[::-1], [None, *body[:0:-1]]):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
            return node, ast.get_docstring(node) or ""
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
            return _definition(importlib.import_module(node.module or ""), name)
        if isinstance(node, ast.Assign | ast.AnnAssign) and _target(node) == name:
            text = getattr(following.value, "value", "") if isinstance(following, ast.Expr) else ""
            return node, inspect.cleandoc(text) if isinstance(text, str) else ""
    raise LookupError(f"{module.__name__} does not define {name}.")


def _target(node: ast.Assign | ast.AnnAssign) -> str:
    return ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)


def _signature(node: ast.stmt, fold: bool = True) -> str:
    if isinstance(node, ast.ClassDef):
        bases = [text for base in node.bases if not (text := ast.unparse(base)).startswith("_")]
        fields = [
            f"\n    {_field(child)}"
            for child in node.body
            if isinstance(child, ast.Assign | ast.AnnAssign) and _target(child)[0] != "_"
        ]
        return f"class {node.name}" + (f"({', '.join(bases)})" if bases else "") + "".join(fields)
    if not isinstance(node, ast.FunctionDef):
        return ast.unparse(node)
    if any(ast.unparse(decorator) in ("property", "lazy") for decorator in node.decorator_list):
        return f"{node.name}: {ast.unparse(node.returns) if node.returns else 'Any'}"
    arguments = re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(node.args).replace("=", " = "))
    returns = f" -> {ast.unparse(node.returns)}" if node.returns else ""
    if fold and len(node.name + arguments + returns) > 80:
        arguments = "\n    " + re.sub(r", (?=\*|\w+: )", ",\n    ", arguments) + ",\n"
    return f"{node.name}({arguments}){returns}"


def _field(node: ast.Assign | ast.AnnAssign) -> str:
    """A field with its default, and without the attrs call around it."""
    if isinstance(node, ast.AnnAssign) and isinstance(call := node.value, ast.Call):
        node = copy.copy(node)
        node.value = next((k.value for k in call.keywords if k.arg == "default"), None)
    return ast.unparse(node)


def _members(node: ast.ClassDef) -> Iterator[str]:
    for child in node.body:
        if isinstance(child, ast.FunctionDef) and re.match(r"[a-z]|__(call|init)__", child.name):
            if child.name == "__init__" and len(child.args.args) > len(child.args.defaults) + 1:
                continue  # the core makes these, from parts that are not public
            doc = " ".join((ast.get_docstring(child) or "").split())
            yield f"- `{_signature(child, fold=False)}`" + (f": {_prose(doc)}" if doc else "")


def _prose(text: str) -> str:
    """A docstring as Markdown: code stays code, and the signs of a formula are not markup."""
    code_or_sign = r"(`[^`]+`|(?<=\n\n)(?: {4}.*\n?)+)|(\*|\$|(?<=\])\(|\b_|_\b|<(?=[/\w]))"

    def escape(match: re.Match[str]) -> str:
        return match[1] or ("&lt;" if match[2] == "<" else f"\\{match[2]}")

    return re.sub(code_or_sign, escape, text)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(_prose(cell).replace("|", "&#124;") for cell in line) + " |"
        for line in lines
    )


# The hooks for MkDocs.


def _outside_pages() -> dict[str, str]:
    """The page of the site for each Markdown file outside docs/, by its path in the repository."""
    plugins = sorted(path.parent.name for path in ROOT.glob("plugins/*/README.md"))
    pages = {f"plugins/{name}/README.md": f"plugins/{name}.md" for name in plugins}
    home = "overview.md" if (DOCS / "index.md").exists() else "index.md"
    return pages | {"README.md": home, "CONTRIBUTING.md": "contributing.md"}


def on_config(config: Any) -> None:
    pages = _outside_pages().values()
    config.nav.append({"Plugins": [page for page in pages if page.startswith("plugins/")]})
    if "overview.md" in pages:
        config.nav.append({"README": "overview.md"})
    config.nav.append({"Contributing": "contributing.md"})


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    for source, page in _outside_pages().items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / source)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository; point them at the same thing on the site."""
    pages, here = _outside_pages(), page.file.src_uri
    source = next((path for path, uri in pages.items() if uri == here), f"docs/{here}")

    def relink(match: re.Match[str]) -> str:
        if match["code"] or re.match(r"\w+:|/", match["path"]):
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), match["path"]))
        uri = pages.get(target) or pages.get(f"{target}/README.md")
        if uri is None and target.startswith("docs/") and not (ROOT / target).is_dir():
            uri = target.removeprefix("docs/")
        if uri is None:  # the site has no source files; a dead link is left for the strict build
            return match["text"] if (ROOT / target).exists() and not match["image"] else match[0]
        relative = posixpath.relpath(uri, posixpath.dirname(here) or ".")
        return f"{match['image']}[{match['text']}]({relative}{match['rest']})"

    code = r"(?P<code>(?P<ticks>`+)(?s:.+?)(?P=ticks)|\$\$(?s:.+?)\$\$)"
    link = r"(?P<image>!?)\[(?P<text>[^\[\]]*)\]\((?P<path>[^)#\s]+)(?P<rest>[^)\n]*)\)"
    return re.sub(f"{code}|{link}", relink, markdown)


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Browsers draw MathML themselves, so the site loads no script from elsewhere."""
    from latex2mathml.converter import convert

    def render(match: re.Match[str]) -> str:
        display = "block" if match[1] == "div" else "inline"
        latex = html.unescape(match[2]).replace("{aligned}", "{align*}")  # the name it knows
        mathml = str(convert(latex, display=display))
        if unknown := re.search(r"<mi>(\\\w+)", mathml):
            logging.getLogger("mkdocs").warning(f"{page.file.src_uri}: cannot render {unknown[1]}")
        return f'<p style="overflow-x: auto">{mathml}</p>' if display == "block" else mathml

    formula = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(formula, render, content, flags=re.DOTALL)


if __name__ == "__main__":
    main()
