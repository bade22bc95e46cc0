"""Reading the results in a study's folder."""

from __future__ import annotations

import io
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore import ConfigError, Vector
from optcore.files import unknown
from optcore_lab.results.attachments import Attachments
from optcore_lab.results.database import connect
from optcore_lab.results.printed import Printed, compare
from optcore_lab.results.records import (
    BLOB_COLUMNS,
    COUNT_PREFIX,
    MEASURE_PREFIX,
    OUTCOME_COLUMNS,
    PARAMETER_PREFIX,
    Ablation,
    MethodInfo,
    ProblemInfo,
)
from optcore_lab.results.schema import FILE_NAME

if TYPE_CHECKING:
    import pandas as pd

_R = TypeVar("_R", bound="Results")
_LISTED, _COLUMN = "`optcore list` shows", "`to_pandas()` shows"
_UNSHOWN = ("counts", "measures", "environment", "key", *BLOB_COLUMNS)
_PRINTED_KEYS = {
    "source", "tolerance", "offset", "of", "among", "problem", "method", "measure", "value"
}  # fmt: skip


@attrs.frozen(eq=False, repr=False)
class Results:
    """The finished runs of the study last started in `directory`, and what they belong to.

    `limits` holds gtol (a list, if there are several), norm ("inf" or 2), maxfev, maxjev, maxiter,
    timeout (each None if unset), jac, repeats and move, and `relative` if gtol is so.
    `problems` and `methods` are in the study's order. `planned` exceeds the number of runs if
    the study was interrupted. Each of the `environments` in which runs were made is
    `{"machine": {name: text}, "versions": {package: version}}`.
    `tuning` describes the search, if the folder is one of `optcore tune`.
    """

    directory: Path
    title: str
    description: str
    limits: dict[str, Any]
    problems: list[str]
    methods: list[MethodInfo]
    ablation: Ablation | None
    planned: int
    environments: list[dict[str, Any]]
    _figures: list[dict[str, Any]]
    _frame: pd.DataFrame
    _keys: list[str]
    tuning: dict[str, Any] | None = None
    _digests: Mapping[str, list[Any]] = attrs.field(factory=dict, kw_only=True)

    def to_pandas(self) -> pd.DataFrame:
        """One row a run, ordered by problem, repeat, gtol and method, with these columns.

        - `problem`, `method`: labels. A problem at several sizes is labelled "name n=100".
        - `n`, `repeat`: the size, and the start; 0 is the standard one.
        - `function`: what the problem is a size, a start or a member of.
        - `solved`: whether the study's own test holds at the returned point, within the limits.
        - `status`: solved, iteration-limit, evaluation-limit, timeout, stopped, no-progress,
          wrong-gradient, unbounded, imprecise, error, crashed or not-applicable. `reason` is a
          sentence.
        - `nit`, `nfev`, `njev`: steps, values and gradients; a joint call counts in both.
        - `backtracks`: steps whose first trial was rejected. `restarts`: see `optcore.Result`.
        - `seconds`: the run's wall time, and `objective_seconds` the part in the problem.
        - `f0`, `f`, `gmax`: f at the start; f and the free variables' max|g| at the end.
        - `f_min`: the problem's least value.
        - `nhev`, `nprec`: calls of the problem's `hessp` and `precondition`. A product by
          differences counts in `njev`.
        - `converged`: 1 if the method itself reported success, and 0 if not.
        - `g0`: the gradient's norm at the start. `gtol`: the tolerance that the run was given.
        - `count.NAME`: each of the parts' own counts; see `optcore.Result.counts`.
        - `measure.NAME`: each of the problem's `measures`, at the returned point.
        - `parameter.NAME`: each argument of a family of problems.

        Whatever is unknown is NaN, such as the counts of a crashed run or a peer's backtracks,
        so all columns from `nit` on are floats, but for parameters.
        """
        return self._frame.copy()

    def x(self, problem: str, method: str, repeat: int = 0, gtol: float | None = None) -> Vector:
        """The point that a run returned, by default at the tightest tolerance.

        `problem` and `method` are labels, as in `to_pandas`.
        """
        frame, tolerances = self._frame, tolerances_of(self.limits)
        gtol = min(tolerances) if gtol is None else gtol
        labels = {"problem": self.problems, "method": [info.label for info in self.methods]}
        for (kind, known), label in zip(labels.items(), (problem, method), strict=True):
            if label not in known:
                raise ConfigError(unknown(kind, label, known).replace(_LISTED, _COLUMN))
        if gtol not in tolerances:
            raise ConfigError(f"The study has no gtol {gtol!r}. Choose from {tolerances}.")
        if repeat not in range(self.limits["repeats"]):
            last = self.limits["repeats"] - 1
            raise ConfigError(f"The study has no repeat {repeat!r}: they run from 0 to {last}.")
        wanted = {"problem": problem, "method": method, "repeat": repeat, "gtol": gtol}
        found = frame.index[np.all([frame[key] == value for key, value in wanted.items()], axis=0)]
        run = f"The run of {method} on {problem}"
        if found.empty:
            raise ConfigError(f"{run} is not done yet. Run the study again to finish it.")
        if np.isnan(frame.at[found[0], "f"]):
            raise ConfigError(f"{run} returned no point: {frame.at[found[0], 'reason']}")
        if not (content := attachments_of(self).blob(found[0], "x")):
            raise ConfigError(
                f"{run} was stored without its point. Set `points` in the study so that it is "
                "kept, and run the study again."
            )
        point: Vector = np.load(io.BytesIO(content), allow_pickle=False)
        return point

    def traces(self, *, nhev: bool = False) -> Iterator[NDArray[np.float64]]:
        """Each run's trace, in the order of `to_pandas`, read from the file a few at a time.

        A trace has at most 64 rows (nfev, njev, lowest f so far) and may have none. It is a step
        function: it starts at the first evaluation, holds the one that reached the lowest f, and
        ends at the final counts. Peers have the same traces as any other method. With `nhev`,
        that count is a fourth column.
        """
        traces = attachments_of(self).traces(range(len(self._keys)))
        return (trace if nhev else trace[:, :3] for trace in traces)

    def printed(self) -> list[Printed]:
        """The figures that the study file quotes from a paper, each beside the measured one."""
        tightest = self._frame[self._frame["gtol"] == min(tolerances_of(self.limits))]
        return [compare(figure, tightest) for figure in self._figures]

    def __repr__(self) -> str:
        return (
            f"<Results of {self.title!r} in {self.directory}: {len(self._frame)} of "
            f"{self.planned} runs, {int(self._frame['solved'].sum())} solved>"
        )


def tolerances_of(limits: Mapping[str, Any]) -> list[float]:
    """A study's gtol as a list, whether it has one or several."""
    return list(limits["gtol"]) if isinstance(limits["gtol"], list) else [limits["gtol"]]


def attachments_of(results: Results) -> Attachments:
    """For the report, and no part of the public `Results`."""
    return Attachments(results.directory, results._keys, results._digests)  # noqa: SLF001


@overload
def read_results(directory: str | os.PathLike[str]) -> Results: ...
@overload
def read_results(directory: str | os.PathLike[str], cls: type[_R]) -> _R: ...
def read_results(directory: str | os.PathLike[str], cls: type[Results] = Results) -> Results:
    """The results in a study's folder."""
    directory = Path(os.path.expanduser(directory))
    with connect(directory) as database:
        database.execute("BEGIN")  # one view, even while a study writes
        query = database.execute
        if not query("SELECT 1 FROM study UNION SELECT 1 FROM plan").fetchone():
            raise ConfigError(f"No study has started in {directory}. Run one with this --out.")
        try:
            study, methods, problems = _description(database)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise ConfigError(
                f"{directory / FILE_NAME} is damaged where it describes the study "
                f"({type(error).__name__}: {error}). `optcore study` with this --out writes that "
                "part anew, and keeps the finished runs."
            ) from None
        rows = query(
            "SELECT plan.problem, plan.method, n, plan.repeat, "
            f"{', '.join(OUTCOME_COLUMNS)}, tolerance, {', '.join(_UNSHOWN)} "
            "FROM plan JOIN runs USING (key) "
            "ORDER BY plan.problem, plan.repeat, tolerance, plan.method"
        ).fetchall()
        environments = dict(query("SELECT id, info FROM environments"))
        (planned,) = query("SELECT count(*) FROM plan").fetchone()
    tolerances = tolerances_of(study["limits"])
    frame, stored = _as_frames(rows, problems, methods, tolerances)
    used = sorted(set(stored.pop("environment")))
    infos = [json.loads(environments.get(index, "{}")) for index in used]
    return cls(
        directory,
        study["title"],
        study["description"],
        study["limits"],
        [problem.label for problem in problems],
        methods,
        study["ablation"],
        max(planned, len(problems) * len(methods) * study["limits"]["repeats"] * len(tolerances)),
        [i for i in infos if all(isinstance(i.get(key), dict) for key in ("machine", "versions"))],
        study["printed"],
        frame,
        stored["key"].tolist(),
        study.get("tuning"),
        digests={column: stored[column].tolist() for column in BLOB_COLUMNS},
    )


def _description(
    database: sqlite3.Connection,
) -> tuple[dict[str, Any], list[MethodInfo], list[ProblemInfo]]:
    """The study's own entries, its methods, and its problems."""
    query = database.execute
    study = {key: json.loads(value) for key, value in query("SELECT key, value FROM study")}
    methods = [
        MethodInfo(
            label,
            bool(peer),
            dict(json.loads(config)),
            json.loads(levels or "null"),
            tuple(json.loads(warned)),
            bool(own_stops),
        )
        for label, peer, config, levels, warned, own_stops in query(
            "SELECT label, peer, config, levels, warnings, own_stops FROM methods ORDER BY id"
        )
    ]
    problems = [
        ProblemInfo(label, name, n, function, dict(json.loads(parameters)))
        for label, name, n, function, parameters in query(
            "SELECT label, name, n, function, parameters FROM problems ORDER BY id"
        )
    ]
    labels, limits = [method.label for method in methods], study["limits"]
    ablation = study["ablation"] = study["ablation"] and Ablation(**study["ablation"])
    texts = [study["title"], study["description"], *labels]
    texts += [text for problem in problems for text in (problem.label, problem.function)]
    tolerances = tolerances_of(limits)
    stray = (
        "SELECT 1 FROM plan WHERE problem NOT IN (SELECT id FROM problems WHERE id < ?) "
        "OR method NOT IN (SELECT id FROM methods WHERE id < ?) OR typeof(repeat) != 'integer' "
        "OR typeof(tolerance) != 'integer' OR tolerance NOT BETWEEN 0 AND ? - 1"
    )
    checks = {
        "a title or a label": all(isinstance(text, str) for text in texts),
        "the limits": limits["jac"] in ("separate", "joint")
        and min(tolerances) >= 0
        and limits["repeats"] >= 1,
        "the ablation": all(
            method.levels.keys() == ablation.factors.keys()
            and all(level in ablation.factors[key] for key, level in method.levels.items())
            for method in methods
            if method.levels is not None
        ),
        "a printed figure": all(figure.keys() >= _PRINTED_KEYS for figure in study["printed"]),
        "the plan": not query(stray, (len(problems), len(methods), len(tolerances))).fetchone(),
    }
    for what, sound in checks.items():
        if not sound:
            raise ValueError(f"{what} cannot be right")
    return study, methods, problems


def _as_frames(
    rows: list[Any], problems: list[ProblemInfo], methods: list[MethodInfo], tolerances: list[float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs as a user sees them, and where the rest of each is stored."""
    import pandas as pd

    shown = ["problem", "method", "n", "repeat", *OUTCOME_COLUMNS, "gtol"]
    whole = pd.DataFrame(rows, columns=[*shown, *_UNSHOWN])
    frame, stored = whole[shown].copy(), whole[list(_UNSHOWN)].copy()
    of_run = [problems[index] for index in frame["problem"]]
    frame.insert(4, "function", [problem.function for problem in of_run])
    frame["problem"] = [problem.label for problem in of_run]
    frame["method"] = [methods[index].label for index in frame["method"]]
    frame["gtol"] = [tolerances[index] for index in frame["gtol"]]
    counts, measures = (
        [json.loads(text) if isinstance(text, str) else None for text in stored.pop(column)]
        for column in ("counts", "measures")
    )
    own = {
        COUNT_PREFIX + name: [np.nan if run is None else run.get(name, 0) for run in counts]
        for name in sorted({name for run in counts for name in run or ()})
    } | _by_name(MEASURE_PREFIX, [run or {} for run in measures])
    parameters = _by_name(PARAMETER_PREFIX, [problem.parameters for problem in of_run])
    floats = dict.fromkeys([*OUTCOME_COLUMNS[3:], "gtol"], float)
    parts = [
        frame.astype({"n": int, "repeat": int, "solved": bool, **floats}),
        pd.DataFrame(own, frame.index, dtype=float),
        pd.DataFrame(parameters, frame.index),
    ]
    return pd.concat(parts, axis=1), stored


def _by_name(prefix: str, tables: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """A column for each name that any of the tables has."""
    names = dict.fromkeys(name for table in tables for name in table)
    return {prefix + name: [table.get(name, np.nan) for table in tables] for name in names}
