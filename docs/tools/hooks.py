"""Hooks for MkDocs: they add the READMEs as pages, mend links and typeset formulas."""

import html
import logging
import posixpath
import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]


def _outside_pages() -> dict[str, str]:
    """The page of the site for each Markdown file outside docs/, by its path in the repository."""
    plugins = sorted(path.parent.name for path in ROOT.glob("plugins/*/README.md"))
    pages = {f"plugins/{name}/README.md": f"plugins/{name}.md" for name in plugins}
    return pages | {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_config(config: Any) -> None:
    sections = {
        name: pages for item in config.nav if isinstance(item, dict) for name, pages in item.items()
    }
    examples = [f"examples/{page.name}" for page in sorted(ROOT.glob("docs/examples/*.md"))]
    for section, pages in ("Examples", examples), ("Develop", _outside_pages().values()):
        sections[section] += [page for page in pages if repr(page) not in repr(config.nav)]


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
        # The sign is raised already, and would be too small to see as a superscript.
        mathml = str(convert(latex.replace("'", "\\text{\N{PRIME}}"), display=display))
        if unknown := re.search(r"<mi>(\\\w+)", mathml):
            logging.getLogger("mkdocs").warning(f"{page.file.src_uri}: cannot render {unknown[1]}")
        if display == "block":
            return f"<p>{mathml}</p>"
        return f'<span style="white-space: nowrap">{mathml}{match[3]}</span>'

    formula = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([.,;:)]*)'
    return re.sub(formula, render, content, flags=re.DOTALL)
