"""What mattered: paired contrasts between methods, in problems solved and in cost."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from optcore_lab.report import bootstrap, labels, text
from optcore_lab.report.bootstrap import Estimate
from optcore_lab.report.scores import Scores

NO_EFFECT = "no clear effect"
_VISIBLE = math.log(1.005)  # a ratio nearer 1 than this prints as 1.00

# For each setting that is averaged over, the methods that meet in it, in the order of the signs.
Groups: TypeAlias = list[tuple[int, ...]]
_DIFFERENCE = (1, -1)
_DIFFERENCE_OF_DIFFERENCES = (1, -1, -1, 1)


class Interval(NamedTuple):
    """An estimate in the reader's units. `merit` is 1 if clearly good and -1 if clearly bad."""

    value: float
    low: float
    high: float
    merit: int
    show: Callable[[float], str]

    @property
    def point(self) -> str:
        return self.show(self.value)

    @property
    def bounds(self) -> str:
        return "" if math.isnan(self.low) else f"[{self.show(self.low)}, {self.show(self.high)}]"

    @property
    def whole(self) -> str:
        return f"{self.point} {self.bounds}".strip()


def as_ratio(log_cost: Estimate) -> Interval:
    value, low, high = map(math.exp, (log_cost.value, log_cost.low, log_cost.high))
    return Interval(value, low, high, -log_cost.sign(_VISIBLE), text.ratio)


@attrs.frozen
class Effect:
    """`solved` is a change in the share of problems solved, and `log_cost` one in log cost.

    `method` is set if the effect is that of one method against the reference.
    """

    label: str
    solved: Estimate
    log_cost: Estimate
    method: int | None = None

    @property
    def change(self) -> Interval:
        """In problems solved."""
        e = self.solved
        value, low, high = (share * e.problems for share in (e.value, e.low, e.high))
        return Interval(value, low, high, e.sign(), text.change)

    @property
    def ratio(self) -> Interval:
        """Of cost, on the problems that both sides solve."""
        return as_ratio(self.log_cost)

    @property
    def clear(self) -> bool:
        return bool(self.change.merit or self.ratio.merit)

    @property
    def verdict(self) -> str:
        solves = {1: ["solves more"], 0: [], -1: ["solves fewer"]}[self.change.merit]
        costs = {1: ["costs less"], 0: [], -1: ["costs more"]}[self.ratio.merit]
        if self.clear:
            return ", ".join(solves + costs)
        if not self.solved.problems:
            return "not applicable"
        few = self.solved.functions < bootstrap.FEWEST_DIFFERING or any(
            e.differing < bootstrap.FEWEST_DIFFERING and (e.low > 0 or e.high < 0)
            for e in (self.solved, self.log_cost)
        )
        noun = "functions" if self.solved.functions < self.solved.problems else "problems"
        return f"{NO_EFFECT} (too few {noun})" if few else NO_EFFECT


def against_reference(scores: Scores) -> dict[int, Effect]:
    """Every other method against the base or the first method, best first."""
    others = [method for method in scores.ranking if method != scores.reference]
    contrasts = [(scores.short_labels[m], [(m, scores.reference)]) for m in others]
    found = zip(others, _estimate(scores, contrasts, _DIFFERENCE), strict=True)
    return {method: attrs.evolve(effect, method=method) for method, effect in found}


def between(scores: Scores, label: str, method: int, other: int) -> Effect:
    """One method against another."""
    return _estimate(scores, [(label, [(method, other)])], _DIFFERENCE)[0]


def pairwise(scores: Scores, methods: Sequence[int]) -> dict[tuple[int, int], Effect]:
    """Each of `methods` against each other one."""
    pairs = list(itertools.combinations(methods, 2))
    contrasts = [(scores.labels[pair[0]], [pair]) for pair in pairs]
    found = dict(zip(pairs, _estimate(scores, contrasts, _DIFFERENCE), strict=True))
    return found | {
        (second, first): Effect(scores.labels[second], -effect.solved, -effect.log_cost)
        for (first, second), effect in found.items()
    }


def main_effects(scores: Scores) -> list[Effect]:
    """Each level against the base's, averaged over all settings of the other factors."""
    return _estimate(scores, _grid_contrasts(scores, 1), _DIFFERENCE)


def interactions(scores: Scores) -> list[Effect]:
    """What two swaps do together beyond the sum of what each does alone; the largest first."""
    effects = _estimate(scores, _grid_contrasts(scores, 2), _DIFFERENCE_OF_DIFFERENCES)
    return sorted(effects, key=lambda e: (not e.clear, -abs(np.nan_to_num(e.log_cost.value))))


def _grid_contrasts(scores: Scores, order: int) -> list[tuple[str, Groups]]:
    ablation = scores.view.ablation
    if ablation is None or ablation.design != "grid":
        return []
    names = list(ablation.factors)
    cells = {
        tuple(method.levels[name] for name in names): index
        for index, method in enumerate(scores.methods)
        if method.levels is not None
    }
    base = [levels[0] for levels in ablation.factors.values()]
    contrasts: dict[tuple[tuple[int, str], ...], Groups] = {}
    for cell in cells:
        swapped = [(i, level) for i, level in enumerate(cell) if level != base[i]]
        for swaps in itertools.combinations(swapped, order):
            # The corners: this cell, and those with some of the swaps undone.
            options = [(v, base[i]) if (i, v) in swaps else (v,) for i, v in enumerate(cell)]
            corners = list(itertools.product(*options))
            if all(corner in cells for corner in corners):
                contrasts.setdefault(swaps, []).append(tuple(cells[c] for c in corners))
    return [
        (labels.label(" with ".join(f"{names[i]}={level}" for i, level in swaps)), groups)
        for swaps, groups in sorted(contrasts.items(), key=lambda item: [i for i, _ in item[0]])
    ]


def _estimate(
    scores: Scores, contrasts: Sequence[tuple[str, Sequence[Sequence[int]]]], signs: Sequence[int]
) -> list[Effect]:
    rows = [
        scores.by_problem((values[np.array(groups)] * np.array(signs)[:, None]).sum(axis=1))
        for _, groups in contrasts
        for values in (scores.solved, scores.log_cost)
    ]
    found = bootstrap.estimates(np.array(rows).reshape(len(rows), scores.problems), scores.witness)
    return [Effect(label, found[2 * i], found[2 * i + 1]) for i, (label, _) in enumerate(contrasts)]
