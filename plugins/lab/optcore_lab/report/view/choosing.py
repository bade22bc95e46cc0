"""Narrowing a view to the reader's methods, problems, base, cost and tolerance."""

import difflib
import fnmatch
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs

from optcore import ConfigError
from optcore.files import canonical
from optcore_lab.report import labels, text
from optcore_lab.report.cost import Cost
from optcore_lab.report.view.runs import View
from optcore_lab.results import PARAMETER_PREFIX

_MOST_LISTED = 20

# For each label, every spelling that stands for it.
_Spellings = Mapping[str, Sequence[str]]


class Choice(NamedTuple):
    """What the reader asked for. Each of `methods` and `problems` is a label or a pattern."""

    methods: str | Sequence[str] | None = None
    problems: str | Sequence[str] | None = None
    base: str | None = None
    cost: str | Mapping[str, float] | None = None
    gtol: float | None = None


def choose(view: View, choice: Choice) -> View:
    if choice.gtol is not None:
        if choice.gtol not in view.tolerances:
            held = text.listing([f"{gtol:g}" for gtol in view.tolerances])
            raise ConfigError(f"these results have no gtol {choice.gtol!r}. They hold {held}.")
        view = view.at(choice.gtol)
    if choice.cost is not None:
        view = attrs.evolve(view, cost=Cost.parse(choice.cost, view.limits["jac"]))
    spellings = {
        m.label: [m.label, labels.label(m.label), view.swaps(m) or m.label] for m in view.methods
    }
    methods = _matches("method", choice.methods, spellings)
    if choice.base is not None:
        base, *others = _matches("method", [choice.base], spellings)
        if others:
            raise ConfigError(f"the base {choice.base!r} matches several methods. Name one.")
        view = _rebased(view, base)
        methods = list(dict.fromkeys([base, *methods])) if methods else []
    if methods:
        view = _with_methods(view, methods)
    if problems := _matches("problem", choice.problems, _problem_spellings(view)):
        view = _with_problems(view, set(problems))
    return view


def _problem_spellings(view: View) -> _Spellings:
    spellings = {label: [label] for label in view.problems}
    first = view.runs.drop_duplicates("problem")
    for label, name, n in zip(first["problem"], first["name"], first["n"], strict=True):
        spellings[label] += [name, f"{name} n={n}"]
    members = first[first.filter(like=PARAMETER_PREFIX).notna().any(axis=1)]
    for label, family in zip(members["problem"], members["function"], strict=True):
        spellings[label].append(family)
    return spellings


def _matches(what: str, entries: str | Sequence[str] | None, spellings: _Spellings) -> list[str]:
    """The labels that the entries stand for, in the order of the entries."""
    known = {label: [canonical(s) for s in options] for label, options in spellings.items()}

    def where(holds: Callable[[str], bool]) -> list[str]:
        return [label for label, options in known.items() if any(map(holds, options))]

    def find(entry: str) -> list[str]:
        typed = canonical(entry)
        if entry in known:
            return [entry]
        return where(typed.__eq__) or where(lambda s: fnmatch.fnmatchcase(s, typed))

    found = []
    for entry in [entries] if isinstance(entries, str) else map(str, entries or ()):
        # Labels hold commas too, so an entry is a list only if it matches nothing as a whole.
        for part in [entry] if find(entry) else entry.split(","):
            if not (matched := find(part)):
                raise ConfigError(_unmatched(what, part.strip(), list(spellings)))
            found += matched
    return list(dict.fromkeys(found))


def _unmatched(what: str, entry: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(entry, known, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    more = f"; and {len(known) - _MOST_LISTED} more" * (len(known) > _MOST_LISTED)
    listed = text.one_line("; ".join(known[:_MOST_LISTED]))
    return f"no {what} of these results matches {entry[:80]!r}.{hint} They hold: {listed}{more}."


def _rebased(view: View, base: str) -> View:
    """A grid is as good a grid around any of its variants. Other swaps lose their meaning."""
    ablation, levels = view.ablation, next(m.levels for m in view.methods if m.label == base)
    if ablation is None or base == ablation.base:
        return attrs.evolve(view, base=base)
    if ablation.design != "grid" or levels is None:
        return attrs.evolve(view, base=base, ablation=None)
    factors = {
        key: sorted(options, key=levels[key].__ne__) for key, options in ablation.factors.items()
    }
    ablation = attrs.evolve(ablation, base=base, factors=factors)
    return attrs.evolve(view, base=base, ablation=ablation)


def _with_methods(view: View, kept: list[str]) -> View:
    by_label = {method.label: method for method in view.methods}
    note = f"Only {len(kept)} of the {len(by_label)} methods are compared."
    return attrs.evolve(
        view.only(view.runs["method"].isin(kept)),
        methods=[by_label[label] for label in kept],
        plan={label: view.plan[label] for label in kept},
        printed=[figure for figure in view.printed if figure.method in kept],
        chosen=True,
        notes=view.notes + (note,) * (len(kept) < len(by_label)),
    )


def _with_problems(view: View, kept: set[str]) -> View:
    if len(kept) == len(view.problems):
        return view
    return attrs.evolve(
        view.only(view.runs["problem"].isin(kept)),
        problems=[label for label in view.problems if label in kept],
        plan={label: problems & kept for label, problems in view.plan.items()},
        printed=[figure for figure in view.printed if figure.problem in kept],
        notes=(*view.notes, f"Only {len(kept)} of the {len(view.problems)} problems are used."),
    )
