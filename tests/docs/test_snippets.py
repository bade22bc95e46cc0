"""Every snippet of the manual runs. docs/tools/snippets.py says how."""

import importlib.util
import re
import runpy
from pathlib import Path

import pytest

import optcore

ROOT = Path(__file__).parents[2]
run = runpy.run_path(str(ROOT / "docs" / "tools" / "snippets.py"))["run"]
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
    code = "".join(re.findall(r"^```\w.*?^```$", page.read_text("utf-8"), re.DOTALL | re.M))
    for sign, library in OPTIONAL.items():
        if sign in code and not importlib.util.find_spec(library):
            pytest.skip(f"needs {library}")
    for start, end, output in run(page, tmp_path):
        assert output.strip(), f"Nothing prints {page.read_text('utf-8')[start:end]}"


def test_the_version_is_stated_alike():
    assert f'version = "{optcore.__version__}"' in (ROOT / "pyproject.toml").read_text("utf-8")
