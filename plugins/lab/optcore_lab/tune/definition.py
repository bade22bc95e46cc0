"""A tuning file, checked whole: a study's keys, and `[tune]` in place of `[ablation]`."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import attrs

from optcore import ConfigError, Parameter, Solver
from optcore.files import canonical, unknown
from optcore_lab.report.cost import Cost
from optcore_lab.report.text import plural
from optcore_lab.report.tuning import WINNER
from optcore_lab.study.parts import PARTS
from optcore_lab.study.planning.plan import Plan
from optcore_lab.study.planning.settings import checked, limit_runs, listed, misplaced, within
from optcore_lab.study.planning.source import Source
from optcore_lab.tune.holdout import Split, split
from optcore_lab.tune.space import Space

_OPTIONS = [
    Parameter(name="trials", kind=int, default=60, ge=1, le=5000),
    Parameter(name="holdout", kind=float, default=0.33, gt=0, lt=1),
    Parameter(name="seed", kind=int, default=0, ge=0, le=2**32 - 1),
]
_OWN_KEYS = ("base", "cost", *(option.name for option in _OPTIONS))

_Path = str | os.PathLike[str]


@attrs.frozen(kw_only=True, eq=False)
class Definition:
    """`base` is the base's label. `rivals` are the entries of `methods`."""

    plan: Plan
    base: str
    rivals: list[Any]
    space: Space
    split: Split
    trials: int
    seed: int
    cost: Cost

    @property
    def scope(self) -> str:
        return (
            f"{plural(self.trials, 'trial')} on {plural(len(self.split.searched), 'problem')}, "
            f"with {len(self.split.held_out)} held out"
        )

    @classmethod
    def read(cls, given: _Path | Mapping[str, Any], plugins: Sequence[_Path]) -> Self:
        source = Source.read(given, plugins, "tuning")
        with _in(source):
            study, lines = _divided(source.table)
        name = source.name if source.place else "tuning"
        plan = Plan.read(attrs.evolve(source, name=name, table=study), methods_optional=True)
        with _in(source), within("tune"):
            options = checked(lines, _OPTIONS)
            if len(plan.tolerances) > 1:
                raise ConfigError("a search ranks its trials at one tolerance. Give one gtol.")
            # At most: the base and every trial on each problem, and the other methods.
            entrants = 1 + options["trials"] + len(plan.methods)
            limit_runs(len(plan.problems) * plan.repeats * entrants, "problems, repeats or trials")
            label, base = _base(lines.get("base"), plan)
            return cls(
                plan=plan,
                base=label,
                rivals=next((listed(v) for k, v in study.items() if _key(k) == "methods"), []),
                space=Space(base, {k: v for k, v in lines.items() if k not in _OWN_KEYS}),
                split=split(plan.problems, options["holdout"], options["seed"]),
                trials=options["trials"],
                seed=options["seed"],
                cost=Cost.parse(lines.get("cost"), plan.session.limits.jac),
            )


def _in(source: Source) -> contextlib.AbstractContextManager[None]:
    return within(source.place) if source.place else contextlib.nullcontext()


def _key(typed: object) -> str:
    return canonical(str(typed)).replace("-", "_")


def _divided(table: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The study's keys, and the lines of `[tune]`."""
    study = {key: value for key, value in table.items() if _key(key) != "tune"}
    tables = [value for key, value in table.items() if _key(key) == "tune"]
    if len(tables) != 1 or not isinstance(tables[0], Mapping):
        raise ConfigError(
            'it needs one [tune] table, with base = "lbfgs" and what to vary below it. '
            "A study without one runs with `optcore study`."
        )
    for key in study:
        if _key(key) in ("ablation", "printed"):
            raise ConfigError(f"{key} is for `optcore study`, and has no place beside [tune].")
        if _key(key) in _OWN_KEYS:
            raise ConfigError(f"{key} belongs below the line [tune].")
    with within("tune"):
        return study, _lines(tables[0])


def _lines(table: Mapping[str, Any]) -> dict[str, Any]:
    lines: dict[str, Any] = {}
    for typed, value in _flattened(table):
        key = ".".join(map(_key, typed.split(".")))
        if key.partition(".")[0] == "termination":
            raise ConfigError(
                "the study's gtol ends every run, so terminations cannot be tuned. "
                "Compare them in an [ablation], with `optcore study`."
            )
        if key not in _OWN_KEYS and key.partition(".")[0] not in PARTS:
            raise ConfigError(unknown("key", typed, [*_OWN_KEYS, *PARTS]) + misplaced(typed))
        if key in lines:
            raise ConfigError(f"the key {key!r} is given twice; keep one.")
        lines[key] = value
    return lines


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads line_search.c2 = [0.1, 0.9] as a table, unless the key is in quotes."""
    for key, value in table.items():
        inner = value if isinstance(value, Mapping) and _key(key) != "base" else {}
        varies = any(isinstance(item, list | Mapping) for item in inner.values())
        if varies and not {"name", "low", "high"} & set(map(_key, inner)):
            yield from _flattened(inner, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _base(entry: object, plan: Plan) -> tuple[str, Solver]:
    if entry is None:
        raise ConfigError('base is missing. Name the method to improve, as in base = "lbfgs".')
    with within("base"):
        label, base = plan.finder.find(entry)
        if not isinstance(base, Solver):
            raise ConfigError(f"{label} is a peer, which has no parts to tune. List it in methods.")
        digest = plan.finder.plan(label, base).digest
    # Found now, a clash of labels does not cost the whole search.
    for method in plan.methods:
        if method.info.label == label and method.digest != digest:
            raise ConfigError(f"the base and another method are both called {label!r}. Label one.")
    for taken in (label, *(method.info.label for method in plan.methods)):
        if taken == WINNER or taken.startswith(f"{WINNER} without "):
            raise ConfigError(f"the label {taken!r} is kept for the search's own. Choose another.")
    return label, base
