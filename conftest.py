"""Settings that keep the whole suite quick, whatever the shell has set."""

import os

# Or each of the tests' many subprocesses would compile optcore again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core


def pytest_configure(config):
    """Under `-n`, let an idle worker take tests from a busy one: the slow ones come in runs."""
    if getattr(config.option, "dist", None) == "load":
        config.option.dist = "worksteal"
