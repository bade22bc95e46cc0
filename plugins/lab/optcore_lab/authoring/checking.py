"""What `optcore check` selects, and how it reports."""

import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import optcore
import optcore.testing
from optcore.files import canonical, unknown
from optcore_lab.authoring.names import means, plugins_of
from optcore_lab.display import catalogue
from optcore_lab.user_code.loading import registry_with
from optcore_lab.user_code.plugin_files import COMPONENT_HOOKS, KINDS

Subject = type[optcore.Component] | optcore.Component


def run_checks(names: Sequence[str], files: Sequence[Path]) -> bool:
    """Check all that the names stand for, printing as it goes, and say whether all passed."""
    if not names and not files:
        raise optcore.ConfigError("Name a component, method or plugin, or give --plugin FILE.py.")
    # What these would say of the plugins under test is reported below, as failures.
    with warnings.catch_warnings(action="ignore", category=optcore.PluginWarning):
        registry = registry_with(files)
        for kind in KINDS:
            registry.entries(kind)
    plugins = _plugins(names, files, registry)
    verdicts = [
        _report(
            f"plugin {p}",
            [f"It is broken: {registry.failures[p]}"] if p in registry.failures else [],
        )
        for p in plugins
    ]
    wanted = {canonical(name) for name in names}
    chosen = [
        (kind, entry)
        for kind in (*COMPONENT_HOOKS, "method")
        for entry in registry.entries(kind)
        if entry.plugin in plugins or canonical(entry.name) in wanted
    ]
    classes = {entry.value for kind, entry in chosen if kind != "method"}
    found: dict[object, list[str]] = {}
    for kind, entry in chosen:
        try:
            registry.get(kind, entry.name)  # refuses a name that two plugins offer
            if kind == "method":
                solver = optcore.Solver.from_config({"base": entry.name}, registry=registry)
                parts = [solver.direction, solver.stepsize, solver.line_search, *solver.termination]
                parts = [inner for part in parts for inner in _with_nested(part)]
                # Of a plugin's methods, only the parts that are its own are on trial.
                own = [p for p in parts if type(p) in classes or entry.plugin not in plugins]
                problems = [text for part in own for text in _failures(part, registry, found)]
            else:
                wraps = any(map(catalogue.nests, entry.value.parameters()))
                default = catalogue.with_defaults(entry.value, registry) if wraps else None
                problems = _failures(default or entry.value, registry, found)
        except optcore.ConfigError as error:
            problems = [str(error).removeprefix("base: ")]
        verdicts.append(_report(f"{kind.replace('_', ' ')} {entry.name}", problems))
    print(f"\n{verdicts.count(True)} passed, {verdicts.count(False)} failed.")
    return all(verdicts)


def _with_nested(part: optcore.Component) -> list[optcore.Component]:
    inside = catalogue.nested(part).values()
    return [part, *(deeper for inner in inside for deeper in _with_nested(inner))]


def _plugins(names: Sequence[str], files: Sequence[Path], registry: optcore.Registry) -> list[str]:
    """The plugins among `names`, once each name is known to stand for something."""
    plugins = plugins_of(registry)
    if not names:
        return sorted(plugins & {name for f in files for name in (f.name, str(f.resolve()))})
    offered = {e.name for kind in (*COMPONENT_HOOKS, "method") for e in registry.entries(kind)}
    for name in names:
        if canonical(name) in map(canonical, offered) or any(means(name, p) for p in plugins):
            continue
        if name.lower().endswith(".py"):
            raise optcore.ConfigError(f"A file is checked with --plugin {name}.")
        message = unknown("component, method or plugin", name, offered | plugins)
        if registry.failures:
            message += f" These plugins are broken: {', '.join(registry.failures)}."
        raise optcore.ConfigError(message)
    return sorted(p for p in plugins if any(means(name, p) for name in names))


def _failures(
    subject: Subject, registry: optcore.Registry, found: dict[object, list[str]]
) -> list[str]:
    """The kit's findings. Methods share parts, so `found` keeps those already made."""
    key: object = subject
    if not isinstance(subject, type):  # by repr, as one that is at fault may not hash
        key = type(subject) if _has_defaults(subject, registry) else (type(subject), repr(subject))
    if key not in found:
        found[key] = [str(failure) for failure in optcore.testing.check(subject, registry=registry)]
        return found[key]
    return [f"{subject.name!r} fails, as above."] if found[key] else []


def _has_defaults(component: optcore.Component, registry: optcore.Registry) -> bool:
    try:
        default = catalogue.with_defaults(type(component), registry)
    except optcore.ConfigError:
        return False
    return default is not None and default.to_config() == component.to_config()


def _report(label: str, problems: Sequence[str]) -> bool:
    print(f"{'FAILED' if problems else 'ok':<7}{label}", flush=True)
    for problem in problems:
        print(f"\n{textwrap.indent(problem, '  ')}\n", flush=True)
    return not problems
