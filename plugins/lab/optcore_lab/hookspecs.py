"""The hooks that lab adds to the core's: peers, and named studies and tunings."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Protocol

import attrs
from numpy.typing import ArrayLike

import optcore
from optcore import Vector
from optcore.files import canonical


class PeerTask(Protocol):
    """What a study hands to a peer. Its functions count calls, and raise to enforce the limits.

    The peer should stop when max|g| <= `gtol`, with its other stops switched off. `bounds` is
    None, or has a row (low, high) for each variable.
    """

    x0: Vector
    gtol: float
    bounds: Vector | None

    def fun(self, x: Vector) -> float:
        """The value."""

    def jac(self, x: Vector) -> Vector:
        """The gradient, as a new array."""

    def step(self) -> None:
        """Call this after each iteration."""


@attrs.frozen
class Peer:
    """A solver from elsewhere that a study can name as a method.

    `solve(task)` returns its final point and its own message. `requires` names the modules that it
    imports, and `install` is the command that installs them. Unless it `takes_bounds`, it is not
    applicable to a problem that has any.
    """

    name: str
    solve: Callable[[PeerTask], tuple[ArrayLike, str]]
    description: str = ""
    requires: tuple[str, ...] = ()
    install: str = ""
    takes_bounds: bool = False


@optcore.hookspec
def optcore_peers() -> Iterable[Peer]:
    """Solvers from elsewhere, for studies to compare with."""
    return ()


@optcore.hookspec
def optcore_studies() -> Iterable[Path]:
    """Study files, which `optcore study` then knows by their names without the suffix."""
    return ()


@optcore.hookspec
def optcore_tunings() -> Iterable[Path]:
    """Tuning files, which `optcore tune` then knows in the same way."""
    return ()


_HOOKS: dict[str, tuple[str, type]] = {
    "peer": ("optcore_peers", Peer),
    "study": ("optcore_studies", Path),
    "tuning": ("optcore_tunings", Path),
}


def offered(registry: optcore.Registry, kind: str) -> list[tuple[str, str, Any]]:
    """(name, plugin, value) of each "peer", "study" or "tuning", by name.

    A name that one plugin yields and another offers is the other's. A broken one costs a warning.
    """
    hook, wanted = _HOOKS[kind]
    offers = registry.offers(hook)
    broken = {plugin for plugin, value in offers if not isinstance(value, wanted)}
    for plugin in sorted(broken):
        cause = f"{hook} failed (it must return a list of {wanted.__name__} objects)"
        message = f"The optcore plugin {plugin!r} is broken: {cause}"
        warnings.warn(optcore.PluginWarning(message), stacklevel=1)
    found = [(v.name if kind == "peer" else v.stem, p, v) for p, v in offers if p not in broken]
    firm = [entry for entry in found if not registry.yields(entry[1], entry[0])]
    taken = {canonical(name) for name, _, _ in firm}
    polite = [entry for entry in found if canonical(entry[0]) not in taken]
    return sorted(firm + polite, key=lambda entry: entry[:2])


def find(registry: optcore.Registry, kind: str, name: str) -> Any:
    """The Peer or the file's Path of that name, or None."""
    matches = [entry for entry in offered(registry, kind) if canonical(entry[0]) == canonical(name)]
    if len(matches) > 1:
        plugins = " and ".join(repr(plugin) for _, plugin, _ in matches)
        raise optcore.ConfigError(
            f"the {kind} {name!r} is offered by the plugins {plugins}. Remove or rename one."
        )
    return matches[0][2] if matches else None
