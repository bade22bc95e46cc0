"""Cost against n, or against a parameter of a family."""

import collections
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from optcore_lab.report import drawing, text
from optcore_lab.report.drawing import Axis, Chart, Series, Style
from optcore_lab.report.profiles import Curve, Floats
from optcore_lab.report.scores import Scores
from optcore_lab.results import PARAMETER_PREFIX

_MOST_CURVES = 3000  # against each variable, so that the page stays small
_SEED = re.compile(r"(.*_)?seed|random_state|rng")  # a label of a draw, along which nothing trends
_LARGEST = 1e300  # beyond it an axis overflows
_LOGARITHMIC_FROM = 10  # the ratio of a parameter's largest value to its least


class _Problem(NamedTuple):
    """`settings` tell it from the others of its `family`, seeds aside."""

    family: str
    settings: dict[str, Any]


def charts(scores: Scores, styles: Mapping[int, Style]) -> dict[str, list[Chart]]:
    """For each variable, the mean over functions if there is one to take, then each function."""
    problems = list(_problems(scores))
    logs = np.array([scores.by_problem(scores.log_cost[m]) for m in styles]) / np.log(10)
    families, found = {text.one_line(problem.family) for problem in problems}, {}
    for variable in dict.fromkeys(["n", *(key for p in problems for key in p.settings)]):
        if lines := _lines(problems, variable, logs):
            noun = "functions" if families.issuperset(lines) else "charts"
            shown = [*_mean(list(lines.values()), noun).items(), *lines.items()]
            found[variable] = [
                _chart(title, variable, x, costs, scores.cost_name, styles)
                for title, (x, costs) in shown[: _MOST_CURVES // len(styles)]
            ]
    return found


def _problems(scores: Scores) -> Iterator[_Problem]:
    rows = scores.problem_rows
    # Where an argument sets the size, as an image does, n is no setting of its own.
    sized = rows.groupby("name")["n"].transform("size") > 1
    arguments = rows.filter(like=PARAMETER_PREFIX)
    for i, (name, function, n) in enumerate(rows[["name", "function", "n"]].to_numpy()):
        given = {c.removeprefix(PARAMETER_PREFIX): v for c, v in arguments.iloc[i].dropna().items()}
        settings = {key: value for key, value in given.items() if not _SEED.fullmatch(key)}
        yield _Problem(function if given else name, settings | ({"n": n} if sized[i] else {}))


def _lines(
    problems: list[_Problem], variable: str, logs: Floats
) -> dict[str, tuple[Floats, Floats]]:
    """By title, the variable's values and each method's mean log cost over the seeds at each."""
    taken = collections.defaultdict(set)
    for family, settings in problems:
        for key, value in settings.items():
            taken[family, key].add(_shown(value))
    members: dict[str, dict[float, list[int]]] = collections.defaultdict(dict)
    for i, (family, settings) in enumerate(problems):
        x = settings.get(variable)
        if isinstance(x, Real) and not isinstance(x, bool) and abs(float(x)) < _LARGEST:
            others = [key for key in settings if key != variable and len(taken[family, key]) > 1]
            title = ", ".join([family, *(f"{key}={_shown(settings[key])}" for key in others)])
            members[text.one_line(title)].setdefault(float(x), []).append(i)
    lines = {
        title: (np.array(sorted(at)), np.array([logs[:, at[x]].mean(axis=1) for x in sorted(at)]).T)
        for title, at in members.items()
        if len(at) > 1
    }
    return {title: line for title, line in lines.items() if not np.isnan(line[1]).all()}


def _shown(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _mean(functions: list[tuple[Floats, Floats]], noun: str) -> dict[str, tuple[Floats, Floats]]:
    """Over the largest set of functions that share their values and that every method solves.

    A mean over whatever each method solved would fall as the hard problems drop out. A method
    that solves fewer than half as many as the best is left out, or it would leave few for the rest.
    """
    if not functions:
        return {}
    solves = np.array([~np.isnan(costs).any(axis=1) for _, costs in functions])
    able = solves.sum(axis=0) >= solves.sum(axis=0).max() / 2
    alike = collections.defaultdict(list)
    for (x, costs), solved in zip(functions, solves, strict=True):
        if solved[able].all():
            # A function may round the size that was asked for down to a multiple of its own.
            key = np.log10(x).round(1) if x[0] > 0 else x
            alike[tuple(key)].append((x, np.where(able[:, None], costs, np.nan)))
    largest = max(alike.values(), key=len, default=[])
    if len(largest) < 2:
        return {}
    x, costs = (np.mean(arrays, axis=0) for arrays in zip(*largest, strict=True))
    return {f"mean of {len(largest)} {noun}": (x, costs)}


def _chart(
    title: str, variable: str, x: Floats, costs: Floats, name: str, styles: Mapping[int, Style]
) -> Chart:
    across, x = _axis(text.one_line(variable), x)
    series = [
        Series(style, Curve(x, row), Curve(x[solved], row[solved]))
        for style, row, solved in zip(styles.values(), costs, ~np.isnan(costs), strict=True)
        if solved.any()
    ]
    up = drawing.logarithmic(name, costs[~np.isnan(costs)].tolist())
    return Chart(title, across, up, series, steps=False)


def _axis(variable: str, x: Floats) -> tuple[Axis, Floats]:
    """An axis for the sorted values `x`, and their places on it."""
    if variable == "n" or 0 < _LOGARITHMIC_FROM * x[0] <= x[-1]:
        return drawing.logarithmic(variable, np.log10(x).tolist()), np.log10(x)
    return drawing.linear(variable, x[0], x[-1]), x
