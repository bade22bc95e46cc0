"""Running the user's own Python files, for the plugins and problems in them."""

import contextlib
import inspect
import os
import re
import sys
import traceback
import types
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import optcore
from optcore_lab.user_code import problems as user_problem
from optcore_lab.user_code.isolation import FILE_MODULE, Scope

COMPONENT_HOOKS = {
    "direction": "optcore_directions",
    "stepsize": "optcore_stepsizes",
    "line_search": "optcore_line_searches",
    "termination": "optcore_terminations",
}
KINDS = (*COMPONENT_HOOKS, "method", "problem")
_scopes: dict[Path, Scope] = {}


def registry_with(
    files: Sequence[Path], scopes: Mapping[Path, Scope] | None = None
) -> optcore.Registry:
    """The installed plugins and those in `files`, each named after its file.

    `scopes` gives each folder's scope; by default it is the one that this process shares.
    """
    if not files:
        return optcore.Registry.default()
    plugins: dict[str, object] = {}
    for full, path in {Path(file).resolve(): Path(file) for file in files}.items():
        scope = scopes[full.parent] if scopes else _shared_scope(full.parent)
        plugins[str(full) if full.name in plugins else full.name] = _plugin(path, scope)
    with warnings.catch_warnings():
        for name in plugins:  # a file that was asked for and is broken is an error instead
            warnings.filterwarnings("ignore", f".*{re.escape(repr(name))}", optcore.PluginWarning)
        registry = optcore.Registry(plugins)
        for kind in KINDS:
            registry.entries(kind)
    for name in plugins:
        if name in registry.failures:
            raise optcore.ConfigError(f"{name}: {registry.failures[name]}")
    return registry


def load_problem(
    reference: str,
    n: int | None,
    registry: optcore.Registry,
    base: Path,
    arguments: Mapping[str, Any] | None = None,
) -> optcore.Problem:
    """A registered problem, or the user's own as `file.py:name`, with the file under `base`."""
    match = re.fullmatch(r"(.+\.py)(?::(.*))?", reference.strip(), re.IGNORECASE)
    if match is None:
        spec: optcore.ProblemSpec = registry.get("problem", reference)
        with user_errors(reference):
            return spec(n, **arguments or {})
    path = base / os.path.expanduser(match[1])
    scope = _shared_scope(path.resolve().parent)
    return problem_in_file(path, match[2] or "", n, registry, reference, scope, arguments)


def problem_in_file(
    path: Path,
    member: str,
    n: int | None,
    registry: optcore.Registry,
    label: str,
    scope: Scope,
    arguments: Mapping[str, Any] | None = None,
) -> optcore.Problem:
    """The problem called `member` in the file, or that of a usual name if it is ""."""
    if n is not None and n < 1:
        raise optcore.ConfigError(f"n must be at least 1, not {n}.")
    module = _load_module(path, scope)
    with scope.entered(), user_errors(label):
        return user_problem.from_module(module, member or None, n, arguments or {}, registry, label)


def _shared_scope(folder: Path) -> Scope:
    """One for each folder, until any of its files is edited."""
    if folder not in _scopes or not _scopes[folder].is_current():
        _scopes[folder] = Scope(folder, lasting=True)
    return _scopes[folder]


def _load_module(path: Path, scope: Scope) -> types.ModuleType:
    full = path if path in scope.bundle.sources else path.resolve()
    try:
        scope.source(full)
    except OSError as error:
        raise optcore.ConfigError(
            f"{path}: cannot be read ({error.strerror}). Check the path."
        ) from None
    arguments, sys.argv = sys.argv, [str(path)]  # a script's own parser must not see ours
    try:
        with user_errors(str(path)):
            return scope.load(full)
    finally:
        sys.argv = arguments


@contextlib.contextmanager
def user_errors(subject: str) -> Iterator[None]:
    """Turn whatever the user's code raises into a ConfigError that gives the file and line."""
    try:
        yield
    except (optcore.ConfigError, BrokenPipeError):
        raise
    except (Exception, SystemExit) as error:
        raise optcore.ConfigError(_explain(error, subject)) from error


def _explain(error: BaseException, subject: str) -> str:
    what = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SyntaxError) and error.filename:
        what = f"{type(error).__name__}: {error.msg}"
        return _located(error.filename, error.lineno, what, error.text)
    if isinstance(error, SystemExit):
        what += '. Put what a script does under `if __name__ == "__main__":`.'
    own = [
        (frame, line)
        for raised in (error.__cause__, error)
        for frame, line in traceback.walk_tb(raised.__traceback__ if raised else None)
        if not _is_library(frame)
    ]
    if not own:  # the core's refusal of a value explains itself
        return f"{subject}: {error if type(error) in (TypeError, ValueError) else what}"
    last = traceback.StackSummary.extract(iter(own[-1:]))[0]
    return _located(last.filename, last.lineno, what, last.line)


def _is_library(frame: types.FrameType) -> bool:
    module, path = str(frame.f_globals.get("__name__")), Path(frame.f_code.co_filename)
    if module.startswith(FILE_MODULE):
        return False
    return (
        module.partition(".")[0] in ("optcore", "optcore_lab", "optcore_autodiff")
        or module.partition(".")[0] in sys.stdlib_module_names
        or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        or not path.is_file()
    )


def _located(file: str, line: int | None, what: str, code: str | None) -> str:
    path = Path(file)
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return f"{path}, line {line}: {what}\n    {(code or '').strip()}".rstrip()


def _plugin(path: Path, scope: Scope) -> object:
    """The file's hooks; if it has none, hooks that offer the component classes it defines."""
    module = _load_module(path, scope)
    members = vars(module)
    if any(
        inspect.isfunction(value) and (key.startswith("optcore_") or hasattr(value, "optcore_impl"))
        for key, value in members.items()
    ):
        return module
    classes = [
        value
        for value in members.values()
        if isinstance(value, type)
        and issubclass(value, optcore.Component)
        and value.__module__ == module.__name__
        and "name" in vars(value)
    ]
    if not classes:
        raise optcore.ConfigError(
            f'{path}: offers nothing. Define a component class with a line name = "...", '
            "or a hook such as optcore_directions under @optcore.hookimpl."
        )
    for kind, hook in COMPONENT_HOOKS.items():
        offered = [cls for cls in classes if cls.kind == kind]
        members[hook] = optcore.hookimpl(lambda offered=offered: offered)
    return module
