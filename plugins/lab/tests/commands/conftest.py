import sys
import textwrap

import pytest
from typer.testing import CliRunner

from optcore_lab.cli import app


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files into an empty working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda name, text: (tmp_path / name).write_text(textwrap.dedent(text), "utf-8")


@pytest.fixture
def command(write):
    """Runs `optcore` in this process; an exception that escapes fails the test."""
    return lambda *words: CliRunner().invoke(app, list(words), catch_exceptions=False)
