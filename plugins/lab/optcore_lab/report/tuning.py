"""The verdict on a tuning: does its winner beat the base on functions that the search never saw?

The folder's runs are those on the held-out functions. `Record` is what the search left beside them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import attrs
import pandas as pd

from optcore import ConfigError
from optcore_lab.report import bootstrap, effects, labels, text
from optcore_lab.report.effects import Effect
from optcore_lab.report.scores import Scores
from optcore_lab.results import MethodInfo

WINNER = "winner"  # its label


class Trial(NamedTuple):
    """A candidate, on the `problems` of the search that it ran. Number 0 is the base.

    `state` is finished, dropped or invalid, and `reason` says why if it did not finish.
    `cost_ratio` is its cost on those that it solves, over what the base spent on them.
    """

    number: int
    changes: str
    state: str
    problems: int = 0
    failures: float | None = None
    cost_ratio: float | None = None
    reason: str = ""


@attrs.frozen(kw_only=True)
class Record:
    """`base` is a label, and `best` the number of the winning trial.

    `undone` maps each of the winner's changes to the label of the winner without it.
    `searched` and `held_out` list problems.
    """

    base: str
    best: int
    undone: dict[str, str]
    trials: list[Trial]
    searched: list[str]
    held_out: list[str]
    seed: int
    cost: dict[str, float]

    def plain(self) -> dict[str, Any]:
        trials = [trial._asdict() for trial in self.trials]
        return attrs.asdict(self, recurse=False) | {"trials": trials}

    @classmethod
    def from_plain(cls, stored: Mapping[str, Any]) -> Self:
        try:
            values = {name: stored[name] for name in attrs.fields_dict(cls)}
            values["trials"] = [Trial(**trial) for trial in values["trials"]]
        except (KeyError, TypeError) as error:
            raise ConfigError(
                f"the record of this tuning is damaged ({type(error).__name__}: {error}). "
                "`optcore tune` with this --out writes it anew, from the finished runs."
            ) from None
        return cls(**values)


class Verdict:
    """`gain` is the winner against the base, and None if the base won or nothing has run.

    Each of `earned` is the winner against itself without one of its changes.
    """

    def __init__(self, record: Record, scores: Scores):
        self.record, self.scores = record, scores
        self.base = labels.label(record.base)
        self._finished = len(scores.runs) == scores.view.planned
        self.gain: Effect | None = None
        self.earned: list[Effect] = []
        if record.best and self._finished:
            index = {method.label: i for i, method in enumerate(scores.methods)}
            label = f"{WINNER} against {self.base}"
            self.gain = effects.between(scores, label, index[WINNER], index[record.base])
            self.earned = [
                effects.between(scores, labels.label(change), index[WINNER], index[without])
                for change, without in record.undone.items()
            ]

    @property
    def holds(self) -> bool:
        """Failures count first: it clearly solves more, or no fewer and clearly costs less."""
        if self.gain is None:
            return False
        change, ratio = self.gain.change, self.gain.ratio
        return change.merit > 0 or (change.value >= 0 and ratio.merit > 0)

    def method(self, label: str) -> MethodInfo:
        return next(m for m in self.scores.view.methods if m.label == label)

    def headline(self) -> list[str]:
        """The verdict first, and then its grounds."""
        record, kept = self.record, f"best.toml is the base, {self.base}."
        if not record.best:
            return [f"No gain: no trial beat the base in the search, so {kept}"]
        winner = f"The winner changes {text.one_line(record.trials[record.best].changes)}."
        if self.gain is None:
            return [f"The held-out runs are unfinished, so {kept} Tune again to finish.", winner]
        change, ratio, scores = self.gain.change, self.gain.ratio, self.scores
        held = text.plural(
            scores.witnesses, f"held-out {'member' if scores.by_member else 'function'}"
        )
        verdict = f"The gain holds on the {held}: best.toml is the winner."
        if not self.holds:
            verdict = f"The gain does not hold on the {held}, so {kept}"
        measured = (
            f"Against {self.base}, the winner's change in problems solved is "
            f"{change.whole}, and its cost ratio is {ratio.whole}."
        )
        sentences = [verdict, measured, winner, *map(text.one_line, self.method(WINNER).warnings)]
        if scores.witnesses < bootstrap.FEWEST_DIFFERING:
            sentences.append(too_few(scores.functions))
        return sentences

    def search(self) -> str:
        """What the search did, in a sentence or two."""
        record = self.record
        base, best = record.trials[0], record.trials[record.best]
        states = [trial.state for trial in record.trials[1:]]
        tally = [
            f"{states.count(s)} {s}" for s in ("finished", "dropped", "invalid") if s in states
        ]
        searched = text.plural(len(record.searched), "other problem")
        sentence = (
            f"The search made {text.plural(len(states), 'trial')} on {searched}: "
            f"{text.listing(tally) or 'none'}."
        )
        if record.best:
            sentence += (
                f" There, where it was chosen, the winner failed {failures(best)} to the base's "
                f"{failures(base)}, with a cost ratio of {cost_ratio(best)}."
            )
        return sentence

    def ranked(self) -> list[Trial]:
        """The trials that finished, best first, and then those that got furthest."""
        best = self.record.best
        return sorted(
            self.record.trials,
            key=lambda t: (t.number != best, -t.problems, t.failures or 0, t.cost_ratio or 1),
        )

    def trials(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.record.trials, columns=Trial._fields)
        return frame.astype({"failures": float, "cost_ratio": float})


def too_few(functions: int) -> str:
    return (
        f"With {text.plural(functions, 'held-out function')} no gain can be confirmed: that "
        f"takes {bootstrap.FEWEST_DIFFERING}. Add problems, or raise holdout."
    )


def failures(trial: Trial) -> str:
    return text.MISSING if trial.failures is None else text.count(trial.failures)


def cost_ratio(trial: Trial) -> str:
    return text.MISSING if trial.cost_ratio is None else text.ratio(trial.cost_ratio)
