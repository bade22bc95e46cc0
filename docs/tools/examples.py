"""The worked examples: scripts in docs/examples, and the pages that show them running.

A script's docstring is its page's title and introduction. A line `# %% Heading` opens a section,
and the comments right below it are that section's text, in Markdown. The page shows each
section's code, then what it printed, then each picture that it saved with a line such as
`figure.savefig("fit.png")  # The caption.`
"""

import ast
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_SECTION = re.compile(r"^# %% ?(?P<heading>.*)\n(?P<text>(?:#(?! %%).*\n)*)", re.MULTILINE)
_PICTURE = re.compile(r'savefig\("(?P<file>[\w-]+\.png)".*?(?:  # (?P<caption>.*))?$', re.MULTILINE)
_PRINTED = "printed.json"


class Section(NamedTuple):
    heading: str
    text: str
    code: str
    lines: range


def scripts(folder: Path) -> list[Path]:
    """The worked examples: those scripts of the folder that have sections."""
    return [p for p in sorted(folder.glob("*.py")) if _SECTION.search(p.read_text("utf-8"))]


def sections(source: str) -> Iterator[Section]:
    marks = list(_SECTION.finditer(source))
    for mark, end in zip(marks, [*(m.start() for m in marks[1:]), len(source)], strict=True):
        text = re.sub(r"^# ?", "", mark["text"], flags=re.MULTILINE).strip()
        lines = range(source.count("\n", 0, mark.start()) + 1, source.count("\n", 0, end) + 1)
        yield Section(mark["heading"], text, source[mark.end() : end].strip(), lines)


def run(script: Path, folder: Path) -> list[tuple[int, str]]:
    """Run the script in the folder. Returns what it printed, by its top-level line at the time."""
    command = [sys.executable, "-P", __file__, str(script)]
    subprocess.run(command, cwd=folder, env=os.environ | {"MPLBACKEND": "agg"}, check=True)
    return [(line, text) for line, text in json.loads((folder / _PRINTED).read_text("utf-8"))]


def page(script: Path, printed: list[tuple[int, str]]) -> str:
    source = script.read_text("utf-8")
    title, _, introduction = (ast.get_docstring(ast.parse(source)) or "").partition("\n")
    blocks = [
        f"# {title.rstrip('.')}",
        f"<!-- Written by `python docs/generate.py docs/examples/{script.name}`. Do not edit. -->",
        introduction.strip(),
        f"The whole script is [{script.name}]({script.name}).",
    ]
    for heading, text, code, lines in sections(source):
        output = "".join(words for line, words in printed if line in lines).strip("\n")
        blocks += [heading and f"## {heading}", text, code and f"```python\n{code}\n```"]
        blocks.append(output and f"```text\n{output}\n```")
        for picture in _PICTURE.finditer(code):
            caption = picture["caption"] or ""
            blocks += [f"![{caption}]({picture['file']})", caption and f"*{caption}*"]
    return "\n\n".join(filter(None, blocks)) + "\n"


def pictures(script: Path) -> list[str]:
    return [picture["file"] for picture in _PICTURE.finditer(script.read_text("utf-8"))]


def write_page(script: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        text = page(script, run(script, Path(folder)))
        for name in pictures(script):
            shutil.copy(Path(folder, name), script.parent)
    script.with_suffix(".md").write_text(text, "utf-8", newline="\n")


def _record(script: str) -> None:
    """Run the script as the main program, and note which of its lines each output came from."""
    printed, home = [], Path.cwd()

    def write(text: str) -> int:
        frame, line = sys._getframe(), 0
        while frame := frame.f_back:
            line = frame.f_lineno if frame.f_code.co_filename == script else line
        printed.append((line, text))
        return len(text)

    sys.stdout.write = write
    sys.argv, sys.path[:0] = [script], [os.path.dirname(script)]
    runpy.run_path(script, run_name="__main__")
    (home / _PRINTED).write_text(json.dumps(printed), "utf-8")


if __name__ == "__main__":
    _record(sys.argv[1])
