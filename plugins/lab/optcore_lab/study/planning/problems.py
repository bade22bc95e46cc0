"""From the `problems` and `exclude` of a study to a list of named, sized problems."""

import collections
import contextlib
import fnmatch
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

import optcore
from optcore import ConfigError
from optcore.files import canonical, checked_arguments, unknown
from optcore_lab.study.planning.families import Family, Member, label_of
from optcore_lab.study.planning.settings import MAX_PROBLEMS, listed, text
from optcore_lab.study.reuse.fingerprint import Sources, digest, file_digest, module_of
from optcore_lab.study.session import PlannedProblem
from optcore_lab.user_code import loading
from optcore_lab.user_code.isolation import Scope
from optcore_lab.user_code.problems import autodiff_of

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
        found: dict[tuple[str, int, float], PlannedProblem] = {}
        for position, entry in enumerate(listed(entries, MAX_PROBLEMS, "problems"), 1):
            for problem in self._expand(entry, position):
                member = label_of(problem.name, dict(sorted(_typed_arguments(problem).items())))
                first = found.setdefault((member, problem.n, problem.start), problem)
                if first.digest != problem.digest:
                    raise ConfigError(f"two problems are called {member!r}; rename one.")
        problems = _labelled(list(found.values()))
        names = list({name: None for problem in problems for name in (problem.name, problem.label)})
        for pattern in listed(exclude):
            if not (dropped := set(_matching(text(pattern, "a pattern in exclude"), names))):
                raise ConfigError(f"exclude has {pattern!r}, which matches none of them.")
            problems = [p for p in problems if dropped.isdisjoint((p.name, p.label))]
        if not problems:
            raise ConfigError('there are none. Give some, as in problems = ["mgh/*"].')
        self._try_each_collection(problems)
        return _labelled(problems)

    def _expand(self, entry: Any, position: int) -> Iterator[PlannedProblem]:
        if isinstance(entry, optcore.Problem):
            name = entry.name or f"problem-{position}"
            _require_gradient(entry, name)
            data, code = self._sources.of_object(entry)
            yield PlannedProblem(
                name=name, function=name, n=entry.n, digest=code, is_users=True, pickle=data
            )
            return
        family = Family.read(entry)
        name, file = family.name, _FILE.fullmatch(family.name)
        is_pattern = canonical(name) not in self._entries and bool(set(name) & set("*?["))
        names = self._matches(name) if is_pattern and not file else [name]
        self._count += family.count * len(names)
        if self._count > MAX_PROBLEMS:
            raise ConfigError(
                f"with each size and member counted, there are over {MAX_PROBLEMS}, which is the "
                "limit. Give fewer sizes, values or patterns."
            )
        for member, each in itertools.product(family.members(), names):
            if file:
                problem = self._from_file(name, file[1], file[2] or "", member)
            else:
                problem = self._registered(each, member, round_size=is_pattern)
            for start in family.starts:
                parameters = problem.parameters | ({} if start is None else {"start": start})
                yield attrs.evolve(
                    problem, start=1.0 if start is None else start, parameters=parameters
                )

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

    def _registered(self, name: str, member: Member, *, round_size: bool) -> PlannedProblem:
        entry = self._registry.entry("problem", name)
        spec: optcore.ProblemSpec = entry.value
        size = asked = spec.n if member.n is None else spec.fit(member.n)
        if not round_size and member.n not in (None, size):
            spec(member.n)  # raises, with the sizes that it allows
        typed = checked_arguments(spec.build, member.arguments, spec.name, skip=1)
        paths = {
            argument.name: absolute(local_path(typed[argument.name], self._folder))
            for argument in (spec.arguments() if typed else ())
            if argument.is_path and typed.get(argument.name)
        }
        if paths or (typed and spec.sizes is None):  # a file or an argument may set the size
            size = self._built(name, asked, typed | paths).n
        modules = self._modules[entry.plugin], module_of(spec.build)
        code = self._sources.of_module(modules[0]) + self._sources.of_code_in(modules[1])
        return PlannedProblem(
            name=spec.name,
            function=getattr(spec, "function", None) or spec.name,
            n=size,
            asked_n=asked,
            arguments=typed | paths,
            parameters=typed,
            digest=digest(code, *(file_digest(paths[key]) for key in sorted(paths))),
            is_users=any(map(self._sources.is_users, modules)),
            plugin=entry.plugin,
        )

    def _built(self, name: str, n: int | None, arguments: dict[str, Any]) -> optcore.Problem:
        plain = {key: str(v) if isinstance(v, Path) else v for key, v in arguments.items()}
        problem = loading.load_problem(name, n, self._registry, self._folder, plain)
        _require_gradient(problem, name)
        return problem

    def _from_file(self, name: str, file: str, member: str, asked: Member) -> PlannedProblem:
        n, arguments = asked
        path = local_path(file, self._folder)
        full = path.resolve()
        scope = self._scopes.setdefault(full, Scope(full.parent))
        with contextlib.chdir(Path.cwd()):  # a script may move into its own folder
            problem = loading.problem_in_file(
                path, member, n, self._registry, name, scope, arguments
            )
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
            arguments=arguments,
            parameters=arguments,
            digest=digest(code, problem.x0.tobytes(), bounds),
            is_users=True,
            file=full,
            member=member,
            bundle=scope.bundle,
            x0=problem.x0,
            bounds=problem.bounds,
        )

    def _try_each_collection(self, problems: list[PlannedProblem]) -> None:
        """Build one of each collection, so that a missing extra shows before the first run."""
        largest_first = sorted((p for p in problems if p.plugin), key=lambda problem: -problem.n)
        for problem in {p.name.partition("/")[0]: p for p in largest_first}.values():
            self._built(problem.name, problem.asked_n, problem.arguments)


def _typed_arguments(problem: PlannedProblem) -> dict[str, Any]:
    return {key: problem.parameters[key] for key in problem.arguments}


def _labelled(problems: list[PlannedProblem]) -> list[PlannedProblem]:
    """A label has the parameters that were given, and n where nothing else tells two apart."""
    stems = [label_of(problem.name, problem.parameters) for problem in problems]
    counts = collections.Counter(stems)
    return [
        attrs.evolve(problem, label=stem if counts[stem] == 1 else f"{stem} n={problem.n}")
        for problem, stem in zip(problems, stems, strict=True)
    ]


def absolute(path: Path) -> Path:
    """With links to folders followed, but not a link to the file itself."""
    path = Path(os.path.abspath(path))
    return path.parent.resolve() / path.name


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
