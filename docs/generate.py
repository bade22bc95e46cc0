"""Write the generated pages of the manual.

With no argument it writes the catalogue and the API page from the code. Given a script of
docs/examples, it writes that example's page, with what the script prints and draws. Given any
other page, it runs the snippets there and rewrites the outputs that the page shows.
"""

import argparse
import sys
from pathlib import Path

from tools import api, catalogue, examples, snippets

import optcore

DOCS = Path(__file__).resolve().parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="worked examples or pages to run")
    parser.add_argument("--check", action="store_true", help="only fail if a page is stale")
    arguments = parser.parse_args()
    for file in arguments.files:
        (examples.write_page if file.suffix == ".py" else snippets.refresh)(file.resolve())
    if not arguments.files:
        write_reference(arguments.check)


def write_reference(check: bool) -> None:
    registry = optcore.Registry.default()
    texts = catalogue.pages(registry) | {"api.md": api.api_page()}
    if registry.failures:
        sys.exit(f"Mend these broken plugins first: {', '.join(registry.failures)}.")
    pages = {DOCS / name: text for name, text in texts.items()}
    stale = [p for p, text in pages.items() if not p.exists() or p.read_text("utf-8") != text]
    if check and stale:
        sys.exit(f"Stale: {', '.join(p.name for p in stale)}. Run `python docs/generate.py`.")
    for path in stale:
        path.parent.mkdir(exist_ok=True)
        path.write_text(pages[path], "utf-8", newline="\n")


if __name__ == "__main__":
    main()
