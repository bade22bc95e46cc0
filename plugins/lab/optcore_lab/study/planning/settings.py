"""The plain keys of a study file, and the checks that all its tables share."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from optcore import ConfigError, Parameter, files

MAX_VARIANTS = 512
MAX_RUNS = 1_000_000
MAX_METHODS = 10_000
MAX_PROBLEMS = 100_000
MAX_SIZES = 1000  # in one entry of `problems`
MAX_TOLERANCES = 100
MAX_N = 100_000_000
MAX_FILES = 10_000
MAX_FILE_BYTES = 512 * 2**20  # of all `files` together, which every worker is sent

GTOL = Parameter(
    name="gtol", kind=float, default=1e-6, ge=0, doc="the gradient norm that is solved"
)
SETTINGS = [
    Parameter(name="title", kind=str, doc="the report's heading"),
    Parameter(name="description", kind=str, default="", doc="a paragraph under the heading"),
    Parameter(name="minutes", kind=float, gt=0, doc="about how long it takes on one core"),
    Parameter(
        name="relative",
        kind=bool,
        default=False,
        doc="whether gtol is a share of the gradient's norm at the start",
    ),
    Parameter(
        name="norm", kind=float, default=math.inf, choices=(2.0, math.inf), doc="inf for max|g|"
    ),
    Parameter(name="maxfev", kind=int, ge=1, doc="the most values a run may ask for"),
    Parameter(name="maxjev", kind=int, ge=1, doc="the most gradients and Hessian products"),
    Parameter(name="maxiter", kind=int, ge=1, doc="the most steps a run may take"),
    Parameter(name="timeout", kind=float, gt=0, doc="the seconds a run may take"),
    Parameter(
        name="jac",
        kind=str,
        default="separate",
        choices=("separate", "joint"),
        doc="whether value and gradient come from two calls or one",
    ),
    Parameter(name="repeats", kind=int, default=1, ge=1, doc="starts for each problem"),
    Parameter(
        name="move", kind=float, default=1e-3, gt=0, doc="how far repeats move x0, relatively"
    ),
    Parameter(
        name="points",
        kind=int,
        default=300_000,
        ge=0,
        doc="the largest n at which a run's returned point is stored",
    ),
]
SECTIONS = ("problems", "gtol", "exclude", "methods", "ablation", "files", "printed")


def checked(table: Mapping[str, Any], parameters: Iterable[Parameter]) -> dict[str, Any]:
    """Each parameter's value in `table`, or its default."""
    return {p.name: p.check(table[p.name]) if p.name in table else p.default for p in parameters}


def tolerances(value: object) -> list[float]:
    """The study's `gtol`, which may be a list, from the loosest to the tightest."""
    given = listed(value, MAX_TOLERANCES, "values of gtol")
    if not given:
        raise ConfigError("gtol needs a number or several, as in gtol = [1e-3, 1e-6].")
    return sorted({GTOL.check(each) for each in given}, reverse=True)


def limit_runs(count: int, what_to_lower: str) -> None:
    if count > MAX_RUNS:
        raise ConfigError(
            f"this makes {count} runs, and the limit is {MAX_RUNS}. Use fewer {what_to_lower}."
        )


def known_keys(table: object, known: Iterable[str]) -> dict[str, Any]:
    """The table under the known spelling of each key."""
    if not isinstance(table, Mapping):
        raise ConfigError(f"expected a table, not {repr(table)[:80]}.")
    spellings = {files.canonical(key): key for key in known}
    result = {}
    for typed, value in table.items():
        key = spellings.get(files.canonical(str(typed)))
        if key is None:
            raise ConfigError(files.unknown("key", typed, spellings.values()) + misplaced(typed))
        if key in result:
            raise ConfigError(f"the key {key!r} is given twice; keep one.")
        result[key] = value
    return result


def misplaced(key: object) -> str:
    """A hint for TOML's trap: a key below a [table] line belongs to that table."""
    if files.canonical(str(key)) == "tune":
        return " A file with [tune] is run by `optcore tune`."
    if files.canonical(str(key)) in (*SECTIONS, *(setting.name for setting in SETTINGS)):
        return f" {key} belongs at the top of the file, above any line in [brackets]."
    return ""


def listed(value: object, most: int = MAX_RUNS, what: str = "entries") -> list[Any]:
    """A list of at most `most` as it is, and anything else as a list of one."""
    if value is None:
        return []
    if isinstance(value, np.ndarray) and value.ndim:
        value = value[: most + 1].tolist()
    if not isinstance(value, list | tuple | range):
        return [value]
    if len(value[: most + 1]) > most:  # a slice, since a range may be too long to have a length
        raise ConfigError(f"there are too many {what}: the limit is {most}. Give fewer.")
    return list(value)


def text(value: object, what: str) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        shown = "null" if value is None else repr(value)[:80]
        raise ConfigError(f"{what} must be text in quotes, not {shown}.")
    return value.strip()


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Prefix errors with where they arose."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{place}: {error}") from error.__cause__
