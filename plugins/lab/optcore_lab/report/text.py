"""Names and numbers as a reader sees them."""

import math
import unicodedata
from collections.abc import Sequence

SIGNATURE = "Written by optcore report"  # tells our files from the user's
MISSING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"


def one_line(text: str) -> str:
    """`text` without line breaks, terminal escapes or anything else that cannot be printed."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(c)[0] in "CZ" else c for c in text)


def shorten(text: str, limit: int) -> str:
    """At most `limit` characters. The middle goes, since variants differ at their ends."""
    if len(text) <= limit:
        return text
    return f"{text[: limit // 2]}…{text[len(text) - (limit - 1) // 2 :]}"


def count(value: float) -> str:
    """A number of problems, which repeats can make fractional."""
    return MISSING if math.isnan(value) else f"{value:.1f}".removesuffix(".0")


def change(value: float) -> str:
    """A signed number of problems."""
    size = count(abs(value))
    return size if size in ("0", MISSING) else ("+" if value > 0 else MINUS) + size


def ratio(value: float) -> str:
    """A ratio of costs, to two or three figures."""
    if math.isnan(value):
        return MISSING
    if value < 0.1:
        return f"{value:.2g}"
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Sequence[str], last: str = "and") -> str:
    """The items as in a sentence: "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def small(value: float) -> str:
    """An error or a gradient's norm, to two figures."""
    return f"{value:.1e}"


def figure(value: float) -> str:
    """A measured value, to four figures."""
    return MISSING if math.isnan(value) else f"{value:#.4g}".removesuffix(".")


def ascii_signs(text: str) -> str:
    """`text` with hyphens for the typographer's dashes, which some terminals lack."""
    return text.replace(MINUS, "-").replace(MISSING, "-")
