"""From the `problems` and `exclude` of a study to a list of named, sized problems."""

import collections
import contextlib
import fnmatch
import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

import optcore
from optcore import ConfigError
from optcore.files import canonical, unknown
from optcore_lab.study.planning.settings import (
    MAX_N,
    MAX_PROBLEMS,
    MAX_SIZES,
    known_keys,
    listed,
    text,
)
from optcore_lab.study.reuse.fingerprint import Sources, digest, module_of
from optcore_lab.study.session import PlannedProblem
from optcore_lab.user_code import loading
from optcore_lab.user_code.isolation import Scope
from optcore_lab.user_code.problems import autodiff_of

_SIZE = optcore.Parameter(name="n", kind=int, required=True, ge=1, le=MAX_N)
_FILE = re.compile(r"(.+\.py)(?::(.*))?", re.IGNORECASE)


class ProblemFinder:
    """Resolves entries against a registry, with files under `folder`."""

    def __init__(self, registry: optcore.Registry, folder: Path, sources: Sources):
        self._registry, self._folder, self._sources = registry, folder, sources
        self._entries = {canonical(entry.name): entry for entry in registry.entries("problem")}
        self._modules = {
            impl.plugin_name: impl.function.__module__
            for impl in registry.hook.optcore_problems.get_hookimpls()
        }
        self._scopes: dict[Path, Scope] = {}
        self._count = 0

    def find(self, entries: object, exclude: object) -> list[PlannedProblem]:
        found: dict[tuple[str, int], PlannedProblem] = {}
        for position, entry in enumerate(listed(entries, MAX_PROBLEMS, "problems"), 1):
            for problem in self._expand(entry, position):
                if found.setdefault((problem.name, problem.n), problem).digest != problem.digest:
                    raise ConfigError(f"two problems are called {problem.name!r}; rename one.")
        problems = list(found.values())
        names = list({problem.name: None for problem in problems})
        for pattern in listed(exclude):
            if not (dropped := _matching(text(pattern, "a pattern in exclude"), names)):
                raise ConfigError(f"exclude has {pattern!r}, which matches none of them.")
            problems = [problem for problem in problems if problem.name not in dropped]
        if not problems:
            raise ConfigError('there are none. Give some, as in problems = ["mgh/*"].')
        self._try_each_family(problems)
        sizes = collections.Counter(problem.name for problem in problems)
        return [
            attrs.evolve(p, label=p.name if sizes[p.name] == 1 else f"{p.name} n={p.n}")
            for p in problems
        ]

    def _expand(self, entry: Any, position: int) -> Iterator[PlannedProblem]:
        if isinstance(entry, optcore.Problem):
            name = entry.name or f"problem-{position}"
            _require_gradient(entry, name)
            data, code = self._sources.of_object(entry)
            yield PlannedProblem(
                name=name, function=name, n=entry.n, digest=code, is_users=True, pickle=data
            )
            return
        table = known_keys(entry, ("name", "n")) if isinstance(entry, Mapping) else {"name": entry}
        name = text(table.get("name"), "a problem's name")
        sizes = [_SIZE.check(n) for n in listed(table.get("n"), MAX_SIZES, "sizes")] or [None]
        file = _FILE.fullmatch(name)
        is_pattern = canonical(name) not in self._entries and set(name) & set("*?[")
        names = self._matches(name) if is_pattern and not file else [name]
        self._count += len(sizes) * len(names)
        if self._count > MAX_PROBLEMS:
            raise ConfigError(
                f"with each size counted, there are over {MAX_PROBLEMS}, which is the limit. "
                "Give fewer sizes or patterns."
            )
        for n, each in itertools.product(sizes, names):
            if file:
                yield self._from_file(name, file[1], file[2] or "", n)
                continue
            found = self._registry.entry("problem", each)
            if not is_pattern and n is not None and found.value.fit(n) != n:
                found.value(n)  # raises, with the sizes that it allows
            yield self._registered(found.value, found.plugin, n)

    def _matches(self, pattern: str) -> list[str]:
        """A family that one plugin yields whole is left out where another offers it too."""
        names = _matching(pattern, list(self._entries))
        if not names:
            families = {f"{key.partition('/')[0]}/*" for key in self._entries}
            raise ConfigError(f"nothing matches the {unknown('pattern', pattern, families)}")
        places = {name: (self._entries[name].plugin, name.partition("/")[0]) for name in names}
        yielded = {(p, f) for p, f in set(places.values()) if self._registry.yields(p, f"{f}/*")}
        taken = {family for _, family in set(places.values()) - yielded}
        return [n for n, place in places.items() if not (place in yielded and place[1] in taken)]

    def _registered(self, spec: optcore.ProblemSpec, plugin: str, n: int | None) -> PlannedProblem:
        size = spec.n if n is None else spec.fit(n)
        modules = self._modules[plugin], module_of(spec.build)
        return PlannedProblem(
            name=spec.name,
            function=getattr(spec, "function", None) or spec.name,
            n=size,
            asked_n=size,
            digest=self._sources.of_module(modules[0]) + self._sources.of_code_in(modules[1]),
            is_users=any(map(self._sources.is_users, modules)),
            plugin=plugin,
        )

    def _from_file(self, name: str, file: str, member: str, n: int | None) -> PlannedProblem:
        path = local_path(file, self._folder)
        full = path.resolve()
        scope = self._scopes.setdefault(full, Scope(full.parent))
        with contextlib.chdir(Path.cwd()):  # a script may move into its own folder
            problem = loading.problem_in_file(path, member, n, self._registry, name, scope)
        _require_gradient(problem, name)
        code = [self._sources.of_file(scope, full)]
        if library := autodiff_of(problem):
            autodiff = self._registry.hook.optcore_autodiff.get_hookimpls()
            code += sorted(self._sources.of_module(module_of(impl.function)) for impl in autodiff)
            code.append(self._sources.of_package(library.replace("pytorch", "torch")))
        bounds = b"" if problem.bounds is None else problem.bounds.tobytes()
        return PlannedProblem(
            name=name,
            function=name,
            n=problem.n,
            asked_n=n,
            digest=digest(code, problem.x0.tobytes(), bounds),
            is_users=True,
            file=full,
            member=member,
            bundle=scope.bundle,
            x0=problem.x0,
            bounds=problem.bounds,
        )

    def _try_each_family(self, problems: list[PlannedProblem]) -> None:
        """Build one of each family, so that a missing extra shows before the first run."""
        largest_first = sorted((p for p in problems if p.plugin), key=lambda problem: -problem.n)
        for problem in {p.name.partition("/")[0]: p for p in largest_first}.values():
            built = loading.load_problem(problem.name, problem.n, self._registry, self._folder)
            _require_gradient(built, problem.name)


def local_path(name: str, folder: Path) -> Path:
    """A path in a study file, which may have been typed on Windows."""
    path = folder / os.path.expanduser(name)
    return path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/"))


def _matching(pattern: str, names: list[str]) -> list[str]:
    return [name for name in names if fnmatch.fnmatchcase(canonical(name), canonical(pattern))]


def _require_gradient(problem: optcore.Problem, name: str) -> None:
    if problem.jac is None and problem.fun_and_jac is None:
        raise ConfigError(
            f"{name} has no gradient, and a study judges every run by it. "
            'Give jac: a function, or "jax" or "torch" in a file.'
        )
