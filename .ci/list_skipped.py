"""A pytest plugin that lists what was skipped, so that `pytest @FILE` can run it elsewhere."""

from pathlib import Path


def pytest_addoption(parser):
    parser.addoption("--list-skipped", type=Path, metavar="FILE")


def pytest_terminal_summary(terminalreporter, config):
    skipped = {report.nodeid for report in terminalreporter.stats.get("skipped", ())}
    config.getoption("list_skipped").write_text("".join(f"{test}\n" for test in sorted(skipped)))
