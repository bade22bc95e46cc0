"""Write the generated pages of the manual.

With no argument it writes the catalogue and the API page from the code. Given scripts of
docs/examples, it runs them, and writes their pages with what they print and draw.
"""

import argparse
import sys
from pathlib import Path

from tools import api, catalogue, examples

import optcore

DOCS = Path(__file__).resolve().parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", type=Path, help="worked examples to run")
    parser.add_argument("--check", action="store_true", help="only fail if a page is stale")
    arguments = parser.parse_args()
    for script in arguments.scripts:
        examples.write_page(script.resolve())
    if not arguments.scripts:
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
