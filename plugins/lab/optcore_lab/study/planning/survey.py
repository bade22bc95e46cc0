"""Finding out what the user's problem files hold, each in a process of its own."""

import concurrent.futures
import contextlib
import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import loky

import optcore
from optcore import ConfigError
from optcore_lab.study.planning.families import Member
from optcore_lab.study.reuse import host
from optcore_lab.study.reuse.fingerprint import Sources
from optcore_lab.study.running.process import DiedError, Process
from optcore_lab.user_code import loading
from optcore_lab.user_code.importing import Bundle
from optcore_lab.user_code.problems import autodiff_of
from optcore_lab.user_code.snapshot import Snapshot

_MOST_AT_ONCE = 4  # each may load much data, and `--jobs` is not known yet


class Request(NamedTuple):
    """The problem `label`, which is `name` in the file at `path`."""

    path: Path
    label: str
    name: str
    member: Member


class Found(NamedTuple):
    """What a plan must know of a problem. `autodiff` is the library that gives its gradient."""

    x0: optcore.Vector
    bounds: optcore.Vector | None
    autodiff: str | None


class Survey(NamedTuple):
    """A file's problems in the order asked for, its code and digest, and the packages it needs."""

    problems: list[Found]
    bundle: Bundle
    digest: str
    packages: dict[str, str]


def survey(
    requests: Mapping[Path, Sequence[Request]], plugins: Mapping[Path, Bundle]
) -> dict[Path, Survey]:
    stop = threading.Event()

    def in_new_process(asked: Sequence[Request]) -> Survey:
        with contextlib.closing(Process(host.chosen_kernels())) as process:
            try:
                return process.call(_survey, asked, plugins, Path.cwd(), abandoned=stop.is_set)
            except DiedError as cause:
                last = "".join(f"\n    {line}" for line in process.output().splitlines()[-5:])
                raise ConfigError(
                    f"{asked[0].path}: Python died{cause} in loading it.{last}"
                ) from None

    with concurrent.futures.ThreadPoolExecutor(min(_MOST_AT_ONCE, loky.cpu_count())) as threads:
        try:
            return dict(zip(requests, threads.map(in_new_process, requests.values()), strict=True))
        finally:
            stop.set()


def require_gradient(problem: optcore.Problem, name: str) -> None:
    if problem.jac is None and problem.fun_and_jac is None:
        raise ConfigError(
            f"{name} has no gradient, and a study judges every run by it. "
            'Give jac: a function, or "jax" or "torch" in a file.'
        )


def _survey(requests: Sequence[Request], plugins: Mapping[Path, Bundle], cwd: Path) -> Survey:
    warnings.simplefilter("ignore")
    os.chdir(cwd)
    path = requests[0].path.resolve()
    with contextlib.chdir(cwd):  # a script may move into its own folder
        registry = loading.registry_with(plugins)
    importer = loading.importer_for(path, registry)
    importer.install()
    module = loading.load_module(requests[0].path, importer)
    imported, found = Snapshot(importer.modules.values()), []
    for _, label, name, member in requests:
        imported.restore()
        problem = loading.problem_in(module, name, *member, registry, label)
        require_gradient(problem, label)
        found.append(Found(problem.x0, problem.bounds, autodiff_of(problem)))
    sources = Sources(registry)
    code = sources.of_file(importer, path)
    return Survey(found, importer.bundle, code, sources.packages)
