"""Finding plugins, one by one, and looking up what they offer."""

import fnmatch
import functools
import inspect
import threading
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, cast

import attrs
import pluggy

from optcore._config import stops
from optcore._contract import hooks
from optcore._contract.components import BASES, class_from_function
from optcore._contract.errors import ConfigError, PluginWarning, warn
from optcore._contract.names import canonical, unknown
from optcore._contract.problem import Problem, ProblemSpec

_HOOKS = {
    "direction": "optcore_directions",
    "stepsize": "optcore_stepsizes",
    "line_search": "optcore_line_searches",
    "termination": "optcore_terminations",
    "method": "optcore_methods",
    "problem": "optcore_problems",
}


class Entry(NamedTuple):
    """A component class, Method or ProblemSpec, and the plugin that offers it."""

    name: str
    plugin: str
    value: Any


class UnknownNameError(ConfigError):
    """No plugin offers the name."""


class Registry:
    """What the installed plugins offer, with any further `plugins` (modules or objects, by name).

    `failures` says what is wrong with each broken plugin; `hook` calls any hook, as in pluggy.
    """

    def __init__(self, plugins: Mapping[str, object] | None = None, *, discover: bool = True):
        self.failures: dict[str, str] = {}
        self._tables: dict[str, dict[str, list[Entry]]] = {}
        self._yielded: dict[str, dict[str, list[Entry]]] = {}  # by plugin:name
        self._lock = threading.RLock()
        self._manager = pluggy.PluginManager("optcore")
        self._manager.add_hookspecs(hooks)
        self.hook = self._manager.hook
        found: dict[str, object] = {"core": stops}
        if discover:
            self._discover(found)
        for name, plugin in (plugins or {}).items():
            if plugin not in found.values():
                found[name if name not in found else f"{name} (given)"] = plugin
        # Specs come first, so that a plugin may implement the hooks of one that sorts after it.
        for name, plugin in [item for item in found.items() if self._add_specs(*item)]:
            self._register(name, plugin)

    @staticmethod
    @functools.cache
    def default() -> "Registry":
        """The registry of the installed plugins, built on first use."""
        return Registry()

    def entries(self, kind: str) -> list[Entry]:
        """All that is offered of a kind, sorted by name.

        The kinds are direction, stepsize, line_search, termination, method and problem.
        """
        return [entry for _, entries in sorted(self._table(kind).items()) for entry in entries]

    def get(self, kind: str, name: str) -> Any:
        """The component class, Method or ProblemSpec of that name, or of `plugin:name`."""
        return self.entry(kind, name).value

    def entry(self, kind: str, name: str, first: str | None = None) -> Entry:
        """The same, with its plugin. What the plugin `first` has yielded comes first."""
        table, key = self._table(kind), canonical(str(name))
        entries = self._yielded[kind].get(canonical(f"{first}:{key}")) or table.get(key)
        if not entries and ":" in key:
            plugin, _, bare = key.rpartition(":")
            entries = [entry for entry in table.get(bare, ()) if canonical(entry.plugin) == plugin]
            entries = self._yielded[kind].get(key, entries)
        if not entries:
            message = unknown(kind.replace("_", " "), name, self._table(kind))
            if self.failures:
                message += f" These plugins are broken: {', '.join(self.failures)}."
            raise UnknownNameError(message)
        if len(entries) > 1:
            plugins = " and ".join(repr(entry.plugin) for entry in entries)
            raise ConfigError(
                f"the {kind} {name!r} is offered by the plugins {plugins}. Remove or rename one."
            )
        return entries[0]

    def yields(self, plugin: str, name: str) -> bool:
        """Whether the plugin's `optcore_yields` leaves that name to any other that offers it."""
        patterns = getattr(self._manager.get_plugin(plugin), "optcore_yields", ())
        patterns = [patterns] if isinstance(patterns, str) else patterns
        return any(fnmatch.fnmatchcase(canonical(name), canonical(each)) for each in patterns)

    def full_name(self, kind: str, value: Any) -> str | None:
        """`plugin:name` for what has yielded its name to another plugin; otherwise None."""
        self._table(kind)
        return next((k for k, (e, *_) in self._yielded[kind].items() if e.value is value), None)

    def offers(self, hook: str) -> list[tuple[str, Any]]:
        """(plugin, value) for all that a listing hook returns, less what broken plugins would."""
        impls, found = getattr(self.hook, hook).get_hookimpls(), dict[str, list[Any]]()
        for impl in impls:  # pluggy keeps the wrappers last, the innermost first
            try:
                if impl.wrapper or impl.hookwrapper:
                    found = _wrapped(impl, found)
                else:
                    found.setdefault(impl.plugin_name, []).extend(_listed(impl.function()))
            except Exception as error:
                self._fail(impl.plugin_name, f"{hook} failed ({type(error).__name__}: {error})")
        return [(plugin, value) for plugin, values in found.items() for value in values]

    def __reduce__(self) -> tuple[Any, ...]:
        # A solver sent to a worker carries its components, and meets that worker's plugins.
        return _default, ()

    def _discover(self, found: dict[str, object]) -> None:
        # pluggy's own loader stops at the first import error and hides clashes of names.
        from importlib_metadata import entry_points

        points = {point.value: point for point in entry_points(group="optcore")}
        for point in sorted(points.values(), key=lambda point: (point.name, point.value)):
            name = point.name if point.name not in found else f"{point.name} ({point.value})"
            try:
                found[name] = point.load()
            except (Exception, SystemExit) as error:
                self._fail(name, f"it failed to load ({type(error).__name__}: {error})")

    def _add_specs(self, name: str, plugin: object) -> bool:
        version = getattr(plugin, "optcore_api", hooks.API_VERSION)
        if version != hooks.API_VERSION:
            self._fail(
                name,
                f"it was written for version {version} of the hooks, and this optcore has "
                f"version {hooks.API_VERSION}; upgrade the older of the two",
            )
            return False
        try:
            for namespace in getattr(plugin, "optcore_hookspecs", tuple)():
                self._manager.add_hookspecs(namespace)
        except Exception as error:
            self._fail(name, f"its hook specs were refused ({error})")
            return False
        return True

    def _register(self, name: str, plugin: object) -> None:
        try:
            self._manager.register(plugin, name)
        except Exception as error:
            if self._manager.has_plugin(name):  # older pluggy leaves it half registered
                self._manager.unregister(name=name)
            self._fail(
                name,
                f"it does not fit version {hooks.API_VERSION} of the hooks, and may have been "
                f"written for another ({' '.join(str(error).split())})",
            )
            return
        specified = [key for key, caller in vars(self.hook).items() if caller.has_spec()]
        for key in dir(plugin):
            options = self._manager.parse_hookimpl_opts(plugin, key)
            if options is None:
                if key in specified and inspect.isroutine(getattr(plugin, key)):
                    self._fail(name, f"{key} lacks the decorator @optcore.hookimpl")
            elif (options["specname"] or key) not in specified and not options["optionalhook"]:
                self._fail(name, unknown("hook", key, specified))

    def _table(self, kind: str) -> dict[str, list[Entry]]:
        if kind not in _HOOKS:
            raise ConfigError(unknown("kind", kind, _HOOKS))
        with self._lock:
            if kind not in self._tables:
                table: dict[str, list[Entry]] = {}
                for plugin, value in self._usable(kind):
                    entries = table.setdefault(canonical(value.name), [])
                    if all(entry.value is not value for entry in entries):
                        entries.append(Entry(value.name, plugin, value))
                yielded = self._yielded[kind] = {}
                for name, entries in table.items():
                    if len(entries) > 1:
                        polite = [entry for entry in entries if self.yields(entry.plugin, name)]
                        yielded |= {canonical(f"{e.plugin}:{name}"): [e] for e in polite}
                        table[name] = [e for e in entries if e not in polite] or entries
                self._tables[kind] = table
            return self._tables[kind]

    def _usable(self, kind: str) -> list[tuple[str, Any]]:
        """One bad value costs a plugin all that it offers of the kind."""
        found, broken = [], set()
        for plugin, value in self.offers(_HOOKS[kind]):
            try:
                found += [] if plugin in broken else [(plugin, _checked(kind, value))]
            except Exception as error:
                broken.add(plugin)
                self._fail(plugin, f"{_HOOKS[kind]} failed ({type(error).__name__}: {error})")
        return [(plugin, value) for plugin, value in found if plugin not in broken]

    def _fail(self, name: str, reason: str) -> None:
        if name in self.failures:
            self.failures[name] += f"; {reason}"
            return
        self.failures[name] = reason
        warn(PluginWarning(f"The optcore plugin {name!r} is broken: {reason}"))


def _default() -> Registry:
    return Registry.default()


def _listed(offered: object) -> list[Any]:
    if not isinstance(offered := offered or (), Iterable):
        raise TypeError(f"it must return a list, not {offered!r}")
    return list(offered)


def _wrapped(impl: pluggy.HookImpl, found: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The offers once a pluggy wrapper has seen them; what it adds counts as its own."""
    lists: Any = [list(values) for values in reversed(found.values())]
    outcome, wrapper = pluggy.Result(lists, None), cast(Any, impl.function())
    next(wrapper)
    try:
        wrapper.send(lists if impl.wrapper else outcome)
    except StopIteration as end:
        lists = end.value if impl.wrapper else outcome.get_result()
    else:
        raise TypeError("a wrapper must yield once")
    if lists is None:
        raise TypeError("a wrapper must return the lists that it was sent")
    owners = {id(value): plugin for plugin, values in found.items() for value in values}
    changed: dict[str, list[Any]] = {}
    for values in reversed(_listed(lists)):
        for value in _listed(values):
            changed.setdefault(owners.get(id(value), impl.plugin_name), []).append(value)
    return changed


def _checked(kind: str, value: Any) -> Any:
    if kind not in BASES:
        wanted = hooks.Method if kind == "method" else ProblemSpec
        if not isinstance(value, wanted):
            raise TypeError(f"{value!r} is not an optcore.{wanted.__name__}")
    elif inspect.isfunction(value):
        return class_from_function(kind, value)
    elif not (isinstance(value, type) and issubclass(value, BASES[kind])):
        raise TypeError(f"{value!r} is not a function or subclass of {BASES[kind].__name__}")
    elif not isinstance(getattr(value, "name", None), str) or "name" in attrs.fields_dict(value):
        raise TypeError(f'{value.__name__} needs a line name = "...", without an annotation')
    return value


def problem(name: str, n: int | None = None, **arguments: Any) -> Problem:
    """A registered test problem, such as "mgh/wood", at size n or its default size.

    `arguments` choose a member of a family, as in `problem("apps/deblur", blur=2.0)`.
    """
    spec: ProblemSpec = Registry.default().get("problem", name)
    return spec(n, **arguments)
