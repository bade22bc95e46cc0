"""The optcore command: solve, study, tune, report, benchmark and scaffold."""

# Every use of optcore imports this module, so each hook imports what it needs when called.
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import optcore

if TYPE_CHECKING:
    from optcore_lab.api import Results, Study, read_results
    from optcore_lab.hookspecs import Peer, PeerTask
    from optcore_lab.tune import Tuned, Tuning

__all__ = ["Peer", "PeerTask", "Results", "Study", "Tuned", "Tuning", "read_results"]
_HOMES = {
    "Peer": "hookspecs",
    "PeerTask": "hookspecs",
    "Results": "api",
    "Study": "api",
    "Tuned": "tune",
    "Tuning": "tune",
    "read_results": "api",
}

optcore_api = 1
optcore_yields = ("scipy/tnc", "bounded", "a-cg-paper", "wrapped-methods")


@optcore.hookimpl
def optcore_progress() -> Any:
    from optcore_lab.display.progress import Progress

    return Progress()


@optcore.hookimpl
def optcore_plot(result: optcore.Result, path: str | None) -> Any:
    from optcore_lab.display.plotting import plot_result

    return plot_result(result, path)


@optcore.hookimpl
def optcore_hookspecs() -> list[object]:
    return [importlib.import_module("optcore_lab.hookspecs")]


@optcore.hookimpl
def optcore_peers() -> "list[Peer]":
    from optcore_lab.peers import PEERS

    return PEERS


@optcore.hookimpl
def optcore_studies() -> list[Path]:
    return sorted(Path(__file__).with_name("studies").glob("*.toml"))


@optcore.hookimpl
def optcore_tunings() -> list[Path]:
    return sorted(Path(__file__).with_name("tune").glob("shipped/*.toml"))


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
