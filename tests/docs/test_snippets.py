"""Every snippet of the manual runs, page by page, in an empty folder.

A block with a `title` is a file, a `python` block is a program that goes on from the last one,
and each `$ optcore` line of a `console` block must exit 0. `sh` blocks install things or take
minutes, and are left to CI's own steps.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import optcore

ROOT = Path(__file__).parents[2]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for pattern in ("*.md", "docs/*.md", "plugins/*/README.md")
    for page in sorted(ROOT.glob(pattern))
    if page.name != "api.md" and re.search(r"^```(python|console)", page.read_text("utf-8"), re.M)
]
# What a snippet needs beyond the extra `test`, by a sign in its text.
OPTIONAL = {
    **{f"import {name}": name for name in ("jax", "torch", "lmfit", "statsmodels")},
    "optcore tune": "optuna",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_snippets_run(page, tmp_path):
    program = []
    for language, title, body in FENCE.findall(page.read_text("utf-8")):
        for sign, library in OPTIONAL.items():
            if sign in body:
                pytest.importorskip(library)
        if title:
            program.append(f"_write({title!r}, {body!r})")
        elif language == "python":
            program.append(body)
        elif language == "console":
            for line in re.findall(r"^\$ optcore (.*)", body.replace("\\\n", " "), re.MULTILINE):
                words = shlex.split(line, comments=True)
                output = words[words.index(">") + 1] if ">" in words else None
                program.append(
                    f"_command({words[: words.index('>')] if output else words}, {output!r})"
                )
    (tmp_path / "page.py").write_text(PRELUDE + "\n".join(program), "utf-8")
    done = subprocess.run(
        [sys.executable, "-c", "exec(open('page.py', encoding='utf-8').read())"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


PRELUDE = """
def _write(name, text):
    from pathlib import Path
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")

def _command(words, output):
    import subprocess, sys
    stdout = output and open(output, "w")
    subprocess.run([sys.executable, "-m", "optcore_lab", *words], check=True, stdout=stdout)

"""


def test_the_version_is_stated_alike():
    assert f'version = "{optcore.__version__}"' in (ROOT / "pyproject.toml").read_text("utf-8")
