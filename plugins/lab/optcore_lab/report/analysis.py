"""From stored results and a reader's choice to what a report says."""

from collections.abc import Mapping
from typing import NamedTuple

from optcore import ConfigError
from optcore_lab.report.findings import Findings
from optcore_lab.report.scores import Scores
from optcore_lab.report.tuning import Record, Verdict
from optcore_lab.report.view import Choice, View, choose, merge
from optcore_lab.results import Results


class Analysis(NamedTuple):
    """`verdict` is set for the folder of a tuning, and no choice changes it."""

    findings: Findings
    verdict: Verdict | None


def analyse(folders: Mapping[str, Results], choice: Choice) -> Analysis:
    view, verdict = merge({name: View.of(results) for name, results in folders.items()}), None
    first, *others = folders.values()
    if first.tuning and not others:
        record = Record.from_plain(first.tuning)
        view = choose(view, Choice(base=record.base, cost=record.cost))
        verdict = Verdict(record, Scores(view.at(view.tolerances[-1])))
    view = choose(view, choice)
    if others and not frozenset.intersection(*view.plan.values()):
        raise ConfigError(
            "no problem has been run by all of these methods, so there is nothing to compare. "
            "Run the studies on the same problems at the same n, or choose methods with --method."
        )
    *looser, tightest = (Scores(view.at(gtol)) for gtol in view.tolerances)
    return Analysis(Findings(tightest, [Findings(scores) for scores in looser]), verdict)
