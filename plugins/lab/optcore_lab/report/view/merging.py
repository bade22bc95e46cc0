"""Joining the runs of several folders, which must have been judged by the same rules."""

import collections
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from optcore import ConfigError
from optcore_lab.report import text
from optcore_lab.report.view.runs import View
from optcore_lab.results import MethodInfo

_CASE = ["name", "n", "repeat", "gtol"]
_COURSE = ["status", "nit", "nfev", "njev"]


def merge(views: Mapping[str, View]) -> View:
    """One view of all, each under its folder's name. The first ablation among them is kept."""
    if len(views) == 1:
        return next(iter(views.values()))
    _check_rules(views)
    names = _method_names(views)
    frames = [
        view.runs.assign(method=view.runs["method"].map(names[folder]), folder=folder, source=i)
        for i, (folder, view) in enumerate(views.items())
    ]
    runs = pd.concat(frames, ignore_index=True)
    _check_problems(runs)
    sizes = runs.groupby("name")["n"].transform("nunique")
    runs["problem"] = runs["name"].where(sizes == 1, runs["name"] + " n=" + runs["n"].astype(str))
    plan = _plan(runs, names)
    runs = runs.drop_duplicates([*_CASE, "method"]).drop(columns="folder")
    runs = runs.iloc[np.lexsort((-runs["gtol"], runs["repeat"], runs["problem"].factorize()[0]))]

    leader = next((folder for folder, view in views.items() if view.ablation), next(iter(views)))
    ablation = views[leader].ablation
    ablation = ablation and attrs.evolve(ablation, base=names[leader][ablation.base])
    environments = [info for view in views.values() for info in view.environments]
    return attrs.evolve(
        views[leader],
        title=" and ".join(dict.fromkeys(view.title for view in views.values())),
        description="",
        problems=runs["problem"].unique().tolist(),
        methods=_methods(views, names, leader),
        ablation=ablation,
        base=ablation.base if ablation else None,
        environments=[e for i, e in enumerate(environments) if e not in environments[:i]],
        printed=[],
        runs=runs.reset_index(drop=True),
        sources=[view.sources[0] for view in views.values()],
        plan=plan,
        notes=(f"The runs come from {text.one_line(text.listing(list(views)))}.",),
    )


def _check_rules(views: Mapping[str, View]) -> None:
    (first, view), *others = views.items()
    for folder, other in others:
        keys = [k for k in view.limits | other.limits if k != "move" or view.limits["repeats"] > 1]
        if differing := [k for k in keys if _shown(view, k) != _shown(other, k)]:
            rules = [
                f"{key} is {_shown(view, key)} in {first} and {_shown(other, key)} in {folder}"
                for key in differing
            ]
            raise ConfigError(
                f"these studies ran under different rules: {'; '.join(rules)}. "
                "Run one of them again under the other's."
            )


def _shown(view: View, rule: str) -> object:
    if rule == "gtol":
        return text.listing([repr(float(gtol)) for gtol in view.tolerances])
    value = view.limits.get(rule)
    return "unset" if value is None or value is False else value


def _check_problems(runs: pd.DataFrame) -> None:
    """A name is no proof that two folders mean the same problem, but f at the start is a sign."""
    starts = runs.dropna(subset="f0").drop_duplicates([*_CASE, "folder"])
    first = starts.groupby(_CASE)[["f0", "folder"]].transform("first")
    differs = ~np.isclose(starts["f0"], first["f0"], rtol=1e-6, atol=1e-14)
    if differs.any():
        run, other = starts[differs].iloc[0], first[differs].iloc[0]
        raise ConfigError(
            f"{run['name']} is not the same problem in both: f at its start is "
            f"{other['f0']:.10g} in {other['folder']} and {run['f0']:.10g} in {run['folder']}. "
            "Run the older study again, or rename one of the problems."
        )


def _method_names(views: Mapping[str, View]) -> dict[str, dict[str, str]]:
    """For each folder, its methods' new labels. Namesakes that differ gain their folder's name."""
    holders = collections.defaultdict(list)
    for view in views.values():
        for method in view.methods:
            holders[method.label].append((method, view.runs[view.runs["method"] == method.label]))
    clashing = {label for label, found in holders.items() if not _is_one_method(found)}
    return {
        folder: {m.label: m.label + f" ({folder})" * (m.label in clashing) for m in view.methods}
        for folder, view in views.items()
    }


def _is_one_method(found: list[tuple[MethodInfo, pd.DataFrame]]) -> bool:
    """The same config may hide edited code, so the runs that both hold must agree too."""
    first = found[0][0]
    if any((m.config, m.own_stops) != (first.config, first.own_stops) for m, _ in found):
        return False
    runs = pd.concat([frame for _, frame in found])
    distinct = runs[runs["status"] != "timeout"].drop_duplicates(_CASE + _COURSE)
    return not distinct.duplicated(_CASE).any()


def _plan(runs: pd.DataFrame, names: dict[str, dict[str, str]]) -> dict[str, frozenset[str]]:
    plan: dict[str, frozenset[str]] = {}
    for folder, renamed in names.items():
        problems = frozenset(runs.loc[runs["folder"] == folder, "problem"])
        for label in renamed.values():
            plan[label] = plan.get(label, frozenset()) | problems
    return plan


def _methods(
    views: Mapping[str, View], names: dict[str, dict[str, str]], leader: str
) -> list[MethodInfo]:
    """Each method once. Only the `leader`'s variants keep their place in an ablation."""
    levels = {names[leader][method.label]: method.levels for method in views[leader].methods}
    methods = {
        label: attrs.evolve(method, label=label, levels=levels.get(label))
        for folder, view in views.items()
        for method in view.methods
        for label in [names[folder][method.label]]
    }
    return list(methods.values())
