"""A study, checked whole: its problems, its methods and the key of each run."""

import contextlib
import itertools
import os
import stat
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs

import optcore
from optcore import ConfigError
from optcore_lab.results import Ablation
from optcore_lab.study.planning import ablation, printed, settings
from optcore_lab.study.planning.methods import MethodFinder
from optcore_lab.study.planning.problems import ProblemFinder, absolute, local_path
from optcore_lab.study.planning.settings import listed, within
from optcore_lab.study.planning.source import Source
from optcore_lab.study.reuse import host
from optcore_lab.study.reuse.fingerprint import Sources, digest
from optcore_lab.study.session import Job, Limits, PlannedMethod, PlannedProblem, Session


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """Every method on every problem from every start, at each tolerance.

    `finder` resolves further methods.
    """

    name: str
    title: str
    description: str
    problems: list[PlannedProblem]
    methods: list[PlannedMethod]
    ablation: Ablation | None
    repeats: int
    tolerances: list[float]
    printed: list[dict[str, Any]]
    finder: MethodFinder
    session: Session
    _common: str
    _kernels: dict[int, str]
    tuning: dict[str, Any] | None = None

    @classmethod
    def read(cls, source: Source, *, methods_optional: bool = False) -> Self:
        with within(source.place) if source.place else contextlib.nullcontext():
            return cls._checked(source, methods_optional)

    @classmethod
    def _checked(cls, source: Source, methods_optional: bool) -> Self:
        registry, folder = source.registry, source.folder
        table = settings.known_keys(
            source.table, [*settings.SECTIONS, *(setting.name for setting in settings.SETTINGS)]
        )
        values, sources = settings.checked(table, settings.SETTINGS), Sources(registry)
        tolerances = settings.tolerances(table.get("gtol", settings.GTOL.default))
        limits = Limits.from_settings(values | {"gtol": tolerances[-1]})
        finder = MethodFinder(registry, folder, sources)
        methods, structure = _methods(table, finder)
        if not (methods or methods_optional):
            raise ConfigError(
                'there is nothing to run. Give methods = ["lbfgs"], or an [ablation].'
            )
        for path, importer in source.plugins.items():
            sources.of_file(importer, path)  # which adds to its bundle what it may import later
        plugins = {path: importer.bundle for path, importer in source.plugins.items()}
        problem_finder = ProblemFinder(registry, folder, sources, plugins, limits.jac == "joint")
        with within("problems"):
            problems = problem_finder.find(table.get("problems"), table.get("exclude"))
        with within("files"):
            data, data_digest = _data(table.get("files"), folder)
        with within("printed"):
            labels = [method.info.label for method in methods]
            figures = list(printed.figures(table.get("printed"), problems, labels))
        settings.limit_runs(
            len(problems) * values["repeats"] * len(methods) * len(tolerances),
            "problems, methods, repeats or values of gtol",
        )
        common = digest(
            limits.plain() | {"gtol": None},
            data_digest,
            host.python(),
            _shared_code(registry, sources),
        )
        sizes = {problem.n for problem in problems}
        session = Session(
            problems=problems,
            limits=limits,
            move=values["move"],
            points=values["points"],
            plugins=plugins,
            caller=problem_finder.caller,
            data=data
            | _arguments_files(
                problems, room=settings.MAX_FILE_BYTES - sum(map(len, data.values()))
            ),
            host=host.here(max(sizes), sources.packages),
            cwd=Path.cwd(),
        )
        return cls(
            name=source.name,
            title=values["title"] or source.name,
            description=values["description"].strip(),
            problems=problems,
            methods=methods,
            ablation=structure,
            repeats=values["repeats"],
            tolerances=tolerances,
            printed=figures,
            finder=finder,
            session=session,
            common=common,
            kernels={n: host.kernels_at(session.host.kernels, n, registry) for n in sizes},
        )

    def derive(
        self, table: Mapping[str, Any], problems: Sequence[PlannedProblem] | None = None
    ) -> Self:
        """The same rules for the `methods` and `ablation` of `table`, on some of the problems."""
        methods, structure = _methods(table, self.finder)
        chosen = self.problems if problems is None else list(problems)
        return attrs.evolve(self, methods=methods, ablation=structure, problems=chosen, printed=[])

    @property
    def size(self) -> int:
        """The number of runs."""
        return len(self.problems) * self.repeats * len(self.tolerances) * len(self.methods)

    def directory(self, out: str | os.PathLike[str] | None) -> Path:
        return Path(f"{self.name}-results" if out is None else os.path.expanduser(out))

    def jobs(
        self,
        methods: Sequence[PlannedMethod],
        problems: Sequence[PlannedProblem],
        *,
        shown: bool = True,
    ) -> Iterator[Job]:
        """The runs of those methods on those problems: by problem, repeat, tolerance and method."""
        positions = {id(problem): p for p, problem in enumerate(self.session.problems)}
        for problem, repeat, gtol in itertools.product(
            problems, range(self.repeats), self.tolerances
        ):
            move = self.session.move if repeat else 0
            common = self._common, self._kernels[problem.n], gtol
            member = (
                problem.name,
                problem.n,
                sorted((problem.parameters | {"start": problem.start}).items()),
            )
            kept = shown, shown and problem.n <= self.session.points
            start = digest(common, member, problem.digest, repeat, move, kept)
            for method in methods:
                key = digest((start + method.digest).encode())
                yield Job(positions[id(problem)], repeat, method, key, gtol, shown)


def _methods(
    table: Mapping[str, Any], finder: MethodFinder
) -> tuple[list[PlannedMethod], Ablation | None]:
    structure, variants = None, list[PlannedMethod]()
    with warnings.catch_warnings(action="ignore", category=optcore.MismatchWarning):
        if table.get("ablation") is not None:
            with within("ablation"):
                structure, variants = ablation.expand(table["ablation"], finder)
        with within("methods"):
            entries = listed(table.get("methods"), settings.MAX_METHODS, "methods")
            others = [finder.plan(*finder.find(entry)) for entry in entries]
    for text in dict.fromkeys(text for m in (*variants, *others) for text in m.info.warnings):
        warnings.warn(optcore.MismatchWarning(text), stacklevel=5)
    methods: dict[str, PlannedMethod] = {}
    for method in (*variants, *others):
        first = methods.setdefault(method.info.label, method)
        is_base_again = first.info.own_stops and first.info.config == method.info.config
        if first.digest != method.digest and not is_base_again:
            raise ConfigError(
                f"methods: two are called {method.info.label!r}. Give each its own label, "
                'as in { label = "mine", base = "lbfgs" }.'
            )
    return list(methods.values()), structure


def _data(entries: object, folder: Path) -> tuple[dict[Path, bytes], str]:
    """The content of the study's `files`, and its digest."""
    given = listed(entries, settings.MAX_FILES, "files")
    names = sorted(
        settings.text(os.fspath(e) if isinstance(e, Path) else e, "a file") for e in given
    )
    paths = [absolute(local_path(name, folder)) for name in names]
    try:
        if odd := [path for path in paths if not stat.S_ISREG(path.stat().st_mode)]:
            raise ConfigError(f"{odd[0]} is not an ordinary file. Name the files one by one.")
        if (size := sum(path.stat().st_size for path in set(paths))) > settings.MAX_FILE_BYTES:
            raise ConfigError(
                f"they hold {size / 2**20:.0f} MiB, and the limit is "
                f"{settings.MAX_FILE_BYTES // 2**20} MiB, since every worker is sent a copy. "
                "Leave large files out of the list, and keep them where the workers can read them."
            )
        data = {path: path.read_bytes() for path in paths}
    except OSError as error:
        raise ConfigError(
            f"{error.filename}: cannot be read ({error.strerror}). Check the path."
        ) from None
    return data, digest(names, *data.values())


def _arguments_files(problems: Sequence[PlannedProblem], room: int) -> dict[Path, bytes]:
    """The files that problems take as arguments, as far as there is room to send them along."""
    data = {}
    for path in sorted({v for p in problems for v in p.arguments.values() if isinstance(v, Path)}):
        if path.is_file() and path.stat().st_size <= room:
            data[path] = path.read_bytes()
            room -= len(data[path])
    return data


def _shared_code(registry: optcore.Registry, sources: Sources) -> list[str]:
    """What every run goes through: the core, the judge, NumPy, scipy and the kernels."""
    code = [sources.of_package(name) for name in ("optcore", "optcore_lab", "numpy", "scipy")]
    if (kernels := host.chosen_kernels()) == "numpy":
        return code
    impls = registry.hook.optcore_kernels.get_hookimpls()
    modules = sorted(impl.function.__module__ for impl in impls)
    return [*code, kernels, *map(sources.of_code_in, modules)]
