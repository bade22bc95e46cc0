"""The conclusions of a study, worked out once for the page, the figures and the tables."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from optcore_lab.report import accuracy, bootstrap, effects, labels, quality, rules, text
from optcore_lab.report.effects import Effect
from optcore_lab.report.scores import BROKEN, Scores
from optcore_lab.report.standings import standings
from optcore_lab.results import NOT_APPLICABLE, PARAMETER_PREFIX

FAMILY = "family:"  # begins the key of a family's group
_MOST_FAMILIES, _MOST_IN_A_FAMILY = 12, 40
_SHORTEST_TIMED = 0.01  # seconds: about one time slice of a scheduler
_MOST_SHORT_RUNS = 0.1  # as a share of the solved runs


class Group(NamedTuple):
    """Effects that belong in one table."""

    key: str
    title: str
    note: str
    effects: list[Effect]


class Findings:
    """Those at one tolerance. The tightest of a study holds those at the `looser` ones."""

    def __init__(self, scores: Scores, looser: Sequence["Findings"] = ()):
        self.scores, self.looser = scores, looser
        self.gtol: float = scores.view.limits["gtol"]
        self.title = text.one_line(scores.view.title)
        self.reference = scores.labels[scores.reference] if scores.labels else ""
        versus = effects.against_reference(scores) if scores.problems else {}
        self.groups = _groups(scores, versus, self.reference) if scores.problems else []
        self.standings = standings(scores, versus) if scores.problems else []
        self.accuracies = accuracy.accuracies(scores)
        self.qualities = quality.qualities(scores)
        self.printed = scores.view.printed

    @property
    def each_tolerance(self) -> list["Findings"]:
        """The findings at every tolerance at which methods can be compared, the loosest first."""
        return [findings for findings in (*self.looser, self) if findings.standings]

    @property
    def leading(self) -> list[Effect]:
        """Each method's effect against the reference, best first."""
        return [row.effect for row in self.standings if row.effect]

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Those at every tolerance."""
        if not self.looser:
            return self.scores.runs
        runs = pd.concat([f.scores.runs for f in (*self.looser, self)], ignore_index=True)
        order = {label: i for i, label in enumerate(self.scores.view.problems)}
        return runs.iloc[np.lexsort((runs["repeat"], runs["problem"].map(order)))]

    def scope(self) -> str:
        """What was run, in a line."""
        scores, view = self.scores, self.scores.view
        starts = view.limits["repeats"]
        grouped = scores.functions < scores.problems == len(view.problems)
        return (
            f"{text.plural(len(view.methods), 'method')} on "
            f"{text.plural(len(view.problems), 'problem')}"
            + (f" of {text.plural(scores.functions, 'function')}" if grouped else "")
            + (f" from {starts} starts each" if starts > 1 else "")
            + (f" at {len(self.looser) + 1} tolerances" if self.looser else "")
            + f": {text.plural(len(self.runs), 'run')}, {int(self.runs['solved'].sum()):,} solved."
        )

    def agreement(self) -> dict[str, tuple[int, int]]:
        """For each of the paper's tables, how many figures agree and how many do not."""
        tally = Counter((figure.source, figure.agrees) for figure in self.printed)
        return {source: (tally[source, True], tally[source, False]) for source, _ in tally}

    def cautions(self) -> list[str]:
        """Sentences on whatever should temper the findings."""
        scores, runs = self.scores, self.runs
        sentences = list(scores.view.notes)
        if len(runs) < (planned := scores.view.planned * (len(self.looser) + 1)):
            compared = sum(int(f.scores.compared.sum()) for f in (*self.looser, self))
            sentences.append(
                f"Unfinished: {len(runs):,} of {planned:,} runs are done, and comparisons use the "
                f"{compared:,} that every started method has matched. Run the study again to "
                "finish it."
            )
        if scores.by_member and self.groups:
            sentences.append(rules.members_alone(scores))
        if len(plans := set(scores.view.plan.values())) > 1:
            shared = len(frozenset.intersection(*plans))
            sentences.append(
                f"Comparisons use the {text.plural(shared, 'problem')} that every method has run."
            )
        if unfit := int((runs["status"] == NOT_APPLICABLE).sum()):
            sentences.append(
                f"Not applicable, and left out of every comparison: {text.plural(unfit, 'run')}."
            )
        if self.accuracies:
            sentences.append(
                "The variants stop by their own rules, and count as solved only where the study's "
                "gtol holds too. Compare them by accuracy against cost."
            )
        if broken := int(runs["status"].isin(BROKEN).sum()):
            sentences.append(f"{text.plural(broken, 'run')} raised an error or crashed.")
        if split := scores.runs.loc[scores.runs["higher_minimum"], "problem"].nunique():
            sentences.append(f"Runs ended at different minima on {text.plural(split, 'problem')}.")
        if judged := [figure.agrees for figure in self.printed if figure.agrees is not None]:
            sentences.append(
                f"Of the paper's printed figures, {sum(judged)} agree with the measured ones and "
                f"{len(judged) - sum(judged)} disagree."
            )
        return sentences + [
            f"The label {text.one_line(method.label)} is shown as text: what stands between "
            r"\( and \) is not valid TeX mathematics."
            for method in scores.methods
            if labels.is_broken(method.label)
        ]

    def timing_caution(self) -> str:
        """Why the time profile cannot be trusted, or nothing if it can."""
        scores = self.scores
        seconds = scores.column("seconds")[scores.solved > 0]
        short = float((seconds < _SHORTEST_TIMED).mean()) if len(seconds) else 0.0
        reasons = []
        if short > _MOST_SHORT_RUNS:
            limit = f"{1000 * _SHORTEST_TIMED:g} ms"
            reasons.append(f"{short:.0%} of the solved runs took under {limit}, too short to time")
        if len({info.get("machine", {}).get("processor") for info in scores.view.environments}) > 1:
            reasons.append("the runs were made on different processors")
        return f"Times are unreliable: {text.listing(reasons)}." if reasons else ""


def _groups(scores: Scores, versus: dict[int, Effect], reference: str) -> list[Group]:
    ablation = scores.view.ablation
    inside = {m for m in versus if scores.has_base and scores.methods[m].levels is not None}
    variants = [effect for method, effect in versus.items() if method in inside]
    others = [effect for method, effect in versus.items() if method not in inside]
    if ablation is None or not scores.has_base:
        groups = [Group("methods", f"Each method against {reference}", "", others)]
    elif ablation.design == "grid":
        averaged = "Each swap, averaged over every setting of the other factors."
        beyond = (
            "What two swaps do together, beyond what each does alone. A change of 0 and a ratio "
            "of 1 mean that they act independently."
        )
        groups = [
            Group("main-effects", "Main effects", averaged, effects.main_effects(scores)),
            Group("interactions", "Interactions", beyond, effects.interactions(scores)),
            Group("variants", f"Each variant against {reference}", "", variants),
        ]
    else:
        groups = [Group("swaps", f"Each swap against {reference}", "", variants)]
    if scores.has_base:
        groups.append(Group("methods", f"Other methods against {reference}", "", others))
    return [group for group in (*groups, *_families(scores)) if group.effects]


def _families(scores: Scores) -> list[Group]:
    """Each family with enough members for a finding of its own, unless it is the whole study."""
    problems, view = scores.problem_rows, scores.view
    members = problems[problems.filter(like=PARAMETER_PREFIX).notna().any(axis=1)]
    sizes = members.groupby("function", sort=False)["name"].nunique()
    large = sizes.index[sizes >= bootstrap.FEWEST_DIFFERING] if scores.functions > 1 else []
    base, groups = scores.methods[scores.reference].label, []
    for function in large[:_MOST_FAMILIES]:
        own = Scores(attrs.evolve(view.only(view.runs["function"] == function), base=base))
        found = list(effects.against_reference(own).values())[:_MOST_IN_A_FAMILY]
        name = text.one_line(function)
        groups.append(
            Group(
                FAMILY + name,
                f"On {name} alone, against {own.labels[own.reference]}",
                f"The intervals resample its {own.witnesses} members, and speak of it alone.",
                # The remarks beside a method are of the whole study.
                [attrs.evolve(effect, method=None) for effect in found],
            )
        )
    return groups
