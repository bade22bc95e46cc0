"""What is sent to a worker: the session once, and then a job for each run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

import optcore
from optcore_lab.results import MethodInfo
from optcore_lab.user_code.importing import Bundle

DEFAULT_MAXFEV = 20_000


class UnlikeError(optcore.ConfigError):
    """A worker would not run what was keyed. This stops the study, and is never a run's result."""


@attrs.frozen
class Host:
    """The `facts` and `packages` of the study's process, whose largest problem has size `n`."""

    kernels: str
    n: int
    facts: dict[str, str]
    packages: dict[str, str]


@attrs.frozen(kw_only=True)
class Limits:
    """The rules that every run of a study is held to.

    If `relative`, `gtol` is a share of the gradient's norm at the start.
    """

    gtol: float
    norm: float
    maxfev: int | None
    maxjev: int | None
    maxiter: int | None
    timeout: float | None
    jac: str
    relative: bool = False

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Limits":
        values = {name: settings[name] for name in attrs.fields_dict(cls)}
        if not (values["maxfev"] or values["maxjev"] or values["maxiter"]):
            values["maxfev"] = DEFAULT_MAXFEV
        return cls(**values)

    def plain(self) -> dict[str, Any]:
        return attrs.asdict(self) | {"norm": 2 if self.norm == 2 else "inf"}


@attrs.frozen(kw_only=True, eq=False)
class PlannedProblem:
    """A problem as a worker finds it again: from `plugin`, as `member` of `file`, or in `pickle`.

    `function` is what it is a size, a start or a member of. Its builder is given `arguments`, and
    x0 is multiplied by `start`; `parameters` has both as typed. A file's `x0` and `bounds`
    are kept from here, so that even random ones are the same for every method. A problem that
    `is_users` is not installed. `values` are what the calling script got from a pickled one.
    """

    name: str
    function: str
    n: int
    digest: str
    is_users: bool
    label: str = ""
    asked_n: int | None = None
    arguments: dict[str, Any] = attrs.Factory(dict)
    start: float = 1.0
    parameters: dict[str, Any] = attrs.Factory(dict)
    plugin: str = ""
    file: Path | None = None
    member: str = ""
    bundle: Bundle | None = None
    x0: optcore.Vector | None = None
    bounds: optcore.Vector | None = None
    pickle: bytes | None = None
    values: list[list[float] | str] | None = None

    @property
    def home(self) -> object:
        """Only problems of one home share a process: a file, the script or what is installed."""
        return self.file or (self.is_users, self.plugin if self.is_users else "")


@attrs.frozen
class Caller:
    """The calling script's modules and settings.

    `values` is a pickle of the modules' globals, each under the same key as in `digests`, and
    `generators` one of the states of the global random generators.
    """

    bundle: Bundle
    settings: dict[str, Any]
    digests: dict[tuple[str, str, str], str]
    values: bytes
    generators: bytes


@attrs.frozen
class PlannedMethod:
    """A method as a worker finds it again: from `config`, or else from `pickle`.

    `config` leaves out the method's own stops, unless it is to run by them. `origin` says where
    its names must lead, and `packages` what the worker must have.
    """

    info: MethodInfo
    config: dict[str, Any]
    digest: str
    origin: str
    packages: dict[str, str]
    pickle: bytes | None = None


class Job(NamedTuple):
    """A run. `problem` is a position in the session.

    A run that is `shown` in the results keeps its point and picture; one in a search does not.
    """

    problem: int
    repeat: int
    method: PlannedMethod
    key: str
    gtol: float
    shown: bool = True


class Examination(NamedTuple):
    """A request for a problem's evidence as it is now, with the digests of these files."""

    problem: int
    files: list[str]


Task = Job | Examination


@attrs.frozen(kw_only=True)
class Session:
    """All that a worker needs for any run of a study.

    `plugins` has each `--plugin` file's code, and `data` the content of the data files.
    Each job has its own `gtol`, in place of that in `limits`. `points` is the largest n at which
    the returned point is kept.
    """

    problems: list[PlannedProblem]
    limits: Limits
    move: float
    points: int
    plugins: dict[Path, Bundle]
    data: dict[Path, bytes]
    caller: Caller | None
    host: Host
    cwd: Path
