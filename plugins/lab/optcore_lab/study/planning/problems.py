"""From the `problems` and `exclude` of a study to a list of named, sized problems."""

import collections
import fnmatch
import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

import optcore
from optcore import ConfigError
from optcore.files import canonical, checked_arguments, unknown
from optcore_lab.study.planning.families import Family, Member, label_of
from optcore_lab.study.planning.settings import MAX_PROBLEMS, listed, text
from optcore_lab.study.planning.survey import Found, Request, Survey, require_gradient, survey
from optcore_lab.study.reuse import caller
from optcore_lab.study.reuse.evidence import probe
from optcore_lab.study.reuse.fingerprint import Sources, digest, file_digest, module_of, sendable
from optcore_lab.study.session import Caller, PlannedProblem
from optcore_lab.user_code import loading
from optcore_lab.user_code.importing import Bundle
from optcore_lab.user_code.snapshot import Snapshot


class ProblemFinder:
    """Resolves entries against a registry, with files under `folder`.

    `caller` is set once it has found `Problem` objects, which are evaluated jointly if `joint`.
    """

    def __init__(
        self,
        registry: optcore.Registry,
        folder: Path,
        sources: Sources,
        plugins: Mapping[Path, Bundle],
        joint: bool,
    ):
        self.caller: Caller | None = None
        self._plugins, self._joint = plugins, joint
        self._registry, self._folder, self._sources = registry, folder, sources
        self._entries = {canonical(entry.name): entry for entry in registry.entries("problem")}
        self._callers_modules: set[str] = set()
        self._count = 0

    def find(self, entries: object, exclude: object) -> list[PlannedProblem]:
        found: dict[tuple[str, int, float], PlannedProblem] = {}
        given = enumerate(listed(entries, MAX_PROBLEMS, "problems"), 1)
        members = [member for position, entry in given for member in self._expand(entry, position)]
        for (_, starts), problem in zip(
            members, self._completed([m for m, _ in members]), strict=True
        ):
            name = label_of(problem.name, dict(sorted(problem.parameters.items())))
            for start in starts:
                started = problem
                if start is not None:
                    started = attrs.evolve(
                        problem, start=start, parameters=problem.parameters | {"start": start}
                    )
                if (
                    found.setdefault((name, problem.n, started.start), started).digest
                    != problem.digest
                ):
                    raise ConfigError(f"two problems are called {name!r}; rename one.")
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

    def _expand(
        self, entry: Any, position: int
    ) -> Iterator[tuple[PlannedProblem | Request, list[float | None]]]:
        """Each member of the entry, with its starts."""
        if isinstance(entry, optcore.Problem):
            yield self._from_object(entry, entry.name or f"problem-{position}"), [None]
            return
        family = Family.read(entry)
        name, file = family.name, loading.FILE_REFERENCE.fullmatch(family.name)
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
                path = local_path(file[1], self._folder)
                yield Request(path, name, file[2] or "", member), family.starts
            else:
                yield self._registered(each, member, round_size=is_pattern), family.starts

    def _completed(self, members: list[PlannedProblem | Request]) -> Iterator[PlannedProblem]:
        """With what only each file's own process can tell, or what the script's objects share."""
        requests: dict[Path, list[Request]] = {}
        for member in members:
            if isinstance(member, Request):
                requests.setdefault(member.path.resolve(), []).append(member)
        surveys = survey(requests, self._plugins) if requests else {}
        found = {path: iter(each.problems) for path, each in surveys.items()}
        shared = ""
        if any(isinstance(member, PlannedProblem) and member.pickle for member in members):
            self.caller, shared = caller.capture(self._callers_modules, self._sources)
        for member in members:
            if isinstance(member, Request):
                path = member.path.resolve()
                yield self._from_file(member, surveys[path], next(found[path]))
            else:
                yield (
                    attrs.evolve(member, digest=member.digest + shared) if member.pickle else member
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
        modules = (
            self._sources.module_offering(entry.plugin, "optcore_problems"),
            module_of(spec.build),
        )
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
        require_gradient(problem, name)
        return problem

    def _from_object(self, problem: optcore.Problem, name: str) -> PlannedProblem:
        require_gradient(problem, name)
        parcel, before = sendable(problem), Snapshot([], [problem])
        try:
            values = probe(problem, self._joint, lambda: None)
        finally:
            before.restore()  # the script's random numbers go on as if we had not looked
        own = set(filter(self._sources.is_callers, parcel.modules))
        self._callers_modules |= own
        libraries = [self._sources.of_code_in(module) for module in sorted(parcel.modules - own)]
        return PlannedProblem(
            name=name,
            function=name,
            n=problem.n,
            digest=digest(parcel.steady, libraries),
            is_users=True,
            pickle=parcel.data,
            values=values,
        )

    def _from_file(self, request: Request, file: Survey, problem: Found) -> PlannedProblem:
        name, (n, arguments), code = request.label, request.member, [file.digest]
        self._sources.packages |= file.packages
        if library := problem.autodiff:
            autodiff = self._registry.hook.optcore_autodiff.get_hookimpls()
            code += sorted(self._sources.of_module(module_of(impl.function)) for impl in autodiff)
            code.append(self._sources.of_package(library.replace("pytorch", "torch")))
        bounds = b"" if problem.bounds is None else problem.bounds.tobytes()
        return PlannedProblem(
            name=name,
            function=name,
            n=problem.x0.size,
            asked_n=n,
            arguments=arguments,
            parameters=arguments,
            digest=digest(code, problem.x0.tobytes(), bounds),
            is_users=True,
            file=request.path.resolve(),
            member=request.name,
            bundle=file.bundle,
            x0=problem.x0,
            bounds=problem.bounds,
        )

    def _try_each_collection(self, problems: list[PlannedProblem]) -> None:
        """Build one of each collection, so that a missing extra shows before the first run."""
        largest_first = sorted((p for p in problems if p.plugin), key=lambda problem: -problem.n)
        for problem in {p.name.partition("/")[0]: p for p in largest_first}.values():
            self._built(problem.name, problem.asked_n, problem.arguments)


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
