"""A study's tolerance, budget and cost in words, for a page and for a caption."""

from collections.abc import Mapping
from typing import Any

from optcore_lab.report import text
from optcore_lab.report.scores import Scores


def solved_means(limits: Mapping[str, Any], tex: bool = False) -> str:
    """The sentence that says when a run is solved."""
    euclidean, gtol, relative = limits.get("norm") == 2, limits["gtol"], limits.get("relative")
    if tex:
        index = "2" if euclidean else r"\infty"
        start = rf" \|g_0\|_{index}" if relative else ""
        test = rf"$\|g\|_{index} \le {_scientific(gtol)}{start}$"
    else:
        test = f"{norm_name(limits)} <= {gtol:g}{' of its value at the start' if relative else ''}"
    nouns = {
        "maxfev": "call" if limits["jac"] == "joint" else "function value",
        "maxjev": "gradient",
        "maxiter": "iteration",
    }
    budget = [text.plural(limits[key], noun) for key, noun in nouns.items() if limits.get(key)]
    budget += [f"{limits['timeout']:g} s"] if limits.get("timeout") else []
    return f"A run is solved if {test}{f' within {text.listing(budget)}' if budget else ''}."


def norm_name(limits: Mapping[str, Any]) -> str:
    return "|g|" if limits.get("norm") == 2 else "max|g|"


def resampled(scores: Scores) -> str:
    """What the intervals are over."""
    if not scores.by_member:
        return "functions"
    return f"the members of {'this function' if scores.functions == 1 else 'these functions'} alone"


def members_alone(scores: Scores) -> str:
    """The sentence that limits a study of few families to those."""
    these = "this function" if scores.functions == 1 else f"these {scores.functions} functions"
    return (
        "With so few functions, the intervals resample the members of each family, and speak of "
        f"{these} alone."
    )


def cost_means(scores: Scores) -> str:
    """The sentence that says how cost is counted."""
    sentence = f"Cost is counted in {scores.cost_name}"
    if scores.has_products:
        sentence += f"; nh counts Hessian products, each at a weight of {scores.view.cost.nh:g}"
    return f"{sentence}."


def cost_as_tex(scores: Scores) -> str:
    if scores.in_calls:
        return "calls and Hessian products" if scores.has_products else "calls"
    terms = scores.view.cost.terms(scores.has_products)
    return "$" + " + ".join(f"{weight}n_{symbol[1]}" for weight, symbol in terms) + "$"


def _scientific(value: float) -> str:
    digits, _, exponent = f"{value:.5e}".partition("e")
    digits = digits.rstrip("0").rstrip(".")
    if -3 < int(exponent) < 3:
        return f"{value:g}"
    return (rf"{digits} \cdot " if digits != "1" else "") + f"10^{{{int(exponent)}}}"
