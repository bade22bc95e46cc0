"""Smooth minimisation, unconstrained or within bounds, from four swappable parts."""

import importlib as _importlib
import typing as _typing

from optcore._config.assembly import InstalledPlugins as _InstalledPlugins
from optcore._config.registry import Registry, problem
from optcore._contract import installed as _installed
from optcore._contract.components import (
    Component,
    Context,
    Direction,
    Guarantees,
    LineSearch,
    Memory,
    Needs,
    Stepsize,
    Termination,
)
from optcore._contract.errors import ConfigError, MismatchWarning, PluginWarning
from optcore._contract.hooks import API_VERSION, Method, hookimpl, hookspec
from optcore._contract.kernels import Kernels, Vector
from optcore._contract.line import Line
from optcore._contract.parameters import Parameter, parameter
from optcore._contract.problem import Problem, ProblemSpec
from optcore._contract.result import Result
from optcore._contract.scaling import Scaling
from optcore._contract.state import Snapshot, State, Step
from optcore._contract.stop import Jump, Status, Stop
from optcore._solver import Solver, minimize

if _typing.TYPE_CHECKING:
    from optcore._services.check_gradient import GradientCheck, check_gradient

__version__ = "0.1.0"

__all__ = [
    "API_VERSION",
    "Component",
    "ConfigError",
    "Context",
    "Direction",
    "GradientCheck",
    "Guarantees",
    "Jump",
    "Kernels",
    "Line",
    "LineSearch",
    "Memory",
    "Method",
    "MismatchWarning",
    "Needs",
    "Parameter",
    "PluginWarning",
    "Problem",
    "ProblemSpec",
    "Registry",
    "Result",
    "Scaling",
    "Snapshot",
    "Solver",
    "State",
    "Status",
    "Step",
    "Stepsize",
    "Stop",
    "Termination",
    "Vector",
    "check_gradient",
    "hookimpl",
    "hookspec",
    "minimize",
    "parameter",
    "problem",
]

_installed.plugins = _InstalledPlugins()

if not _typing.TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name):
        if name in ("GradientCheck", "check_gradient"):  # a service loads when it is used
            return getattr(_importlib.import_module("optcore._services.check_gradient"), name)
        if name not in ("estimate", "files", "scipy", "testing", "toolkit"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _importlib.import_module(f"{__name__}.{name}")

    def __dir__():
        return sorted({*globals(), *__all__})
