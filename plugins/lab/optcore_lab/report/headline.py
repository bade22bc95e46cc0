"""The sentences that open a report and end the terminal's summary."""

import math
from collections.abc import Sequence

from optcore_lab.report import text
from optcore_lab.report.effects import Effect
from optcore_lab.report.findings import Findings

# An interaction is large from this factor in cost, or from the second if it may be chance.
_LARGE, _LARGE_IF_UNCLEAR = 1.15, 1.5
_MOST_INTERACTIONS = 2
_MOST_LOOSER = 3


def sentences(findings: Findings) -> list[str]:
    return winner(findings) + highlights(findings)


def winner(findings: Findings) -> list[str]:
    """On the best method at each tolerance, and on the best of ours if that is a peer."""
    if not findings.standings:
        return []
    if findings.looser:
        shown = findings.each_tolerance[::-1][: _MOST_LOOSER + 1]
        found = [f"At gtol {each.gtol:g}, {_first(each, 'no')}" for each in shown]
    else:
        found = [_first(findings, "No")]
    best, first = findings.scores.best_config, findings.standings[0]
    if first.solved and best not in (None, first.method):
        ours = next(row for row in findings.standings if row.method == best)
        found.insert(1, f"The best optcore method is {ours.label}, with {text.count(ours.solved)}.")
    return found


def highlights(findings: Findings) -> list[str]:
    """On the largest clear effects.

    A grid's main effects come last: as averages, they can praise a swap that helps only poor
    variants.
    """
    groups = {group.key: group.effects for group in findings.groups}
    at = f" at gtol {findings.gtol:g}" if findings.looser else ""
    if "variants" in groups:
        return [
            _best_variant(findings, groups["variants"][0], at),
            *_interactions(groups.get("interactions", [])),
            *(f"Averaged over the grid, {s}" for s in _largest(groups.get("main-effects", []))),
        ]
    if not groups:
        return []
    key, found = next(iter(groups.items()))
    among = text.plural(len(found), "swap" if key == "swaps" else "other method")
    clear = sum(effect.clear for effect in found)
    tally = f"Clear effects against {findings.reference}{at}: {clear} of {among}."
    return [tally, *_largest(found)]


def _first(findings: Findings, no: str) -> str:
    first = findings.standings[0]
    if not first.solved:
        return f"{no} method solved any problem."
    tally = f"{text.count(first.solved)} of {text.plural(first.tried, 'problem')}"
    if len(findings.standings) == 1:
        return f"{first.label} solved {tally}."
    return f"{first.label} ranks first, with {tally} solved."


def _best_variant(findings: Findings, best: Effect, at: str) -> str:
    scores, base = findings.scores, findings.reference
    figures = f"solves {_more(best) if best.change.value else 'as many problems'}"
    if not math.isnan(best.ratio.value):
        figures += f", at {best.ratio.whole} times the cost"
    figures += "" if best.clear else f": {best.verdict}"
    assert best.method is not None
    if scores.ranking.index(best.method) < scores.ranking.index(scores.reference):
        return f"The best variant{at} is {best.label}. Against {base} it {figures}."
    return f"No variant ranks above {base}{at}. The nearest, {best.label}, {figures}."


def _interactions(effects: Sequence[Effect]) -> list[str]:
    found = []
    for effect in effects:
        ratio, parts = effect.ratio, []
        if effect.change.merit:
            parts.append(f"solve {_more(effect)} than")
        if abs(effect.log_cost.value) >= math.log(_LARGE if ratio.merit else _LARGE_IF_UNCLEAR):
            parts.append(f"cost {ratio.whole} times what")
        if parts:
            kind = "An interaction" if effect.clear else "A possible interaction"
            predicted = " and ".join(f"{part} their separate effects predict" for part in parts)
            found.append(f"{kind}: {effect.label} together {predicted}.")
    return found[:_MOST_INTERACTIONS]


def _largest(effects: Sequence[Effect]) -> list[str]:
    """The greatest clear gain and loss, in problems solved and in cost."""
    largest = []
    for merit, pick in ((1, max), (-1, min)):
        solving = [effect for effect in effects if effect.change.merit == merit]
        costing = [effect for effect in effects if effect.ratio.merit == merit]
        largest += [pick(solving, key=lambda e: e.change.value)] if solving else []
        largest += [pick(costing, key=lambda e: -e.ratio.value)] if costing else []
    return list(dict.fromkeys(map(_describe, largest)))


def _describe(effect: Effect) -> str:
    parts = [f"solves {_more(effect)}"] if effect.change.merit else []
    parts += [f"costs {effect.ratio.point} times as much"] if effect.ratio.merit else []
    return f"{effect.label} {' and '.join(parts)}."


def _more(effect: Effect) -> str:
    count = text.count(abs(effect.change.value))
    return f"{count} {'more' if effect.change.value > 0 else 'fewer'} problem{'s' * (count != '1')}"
