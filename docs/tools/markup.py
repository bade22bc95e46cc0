"""Docstrings and tables as Markdown."""

import re
from collections.abc import Sequence

NOTICE = "<!-- Written by `python docs/generate.py` from the code. Do not edit. -->"


def page(blocks: Sequence[str]) -> str:
    return "\n\n".join(filter(None, blocks)) + "\n"


def prose(text: str) -> str:
    """A docstring as Markdown: code stays code, and the signs of a formula are not markup."""
    code_or_sign = r"(`[^`]+`|(?<=\n\n)(?: {4}.*\n?)+)|(\*|\$|(?<=\])\(|\b_|_\b|<(?=[/\w]))"

    def escape(match: re.Match[str]) -> str:
        return match[1] or ("&lt;" if match[2] == "<" else f"\\{match[2]}")

    return re.sub(code_or_sign, escape, text)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(prose(cell).replace("|", "&#124;") for cell in line) + " |"
        for line in lines
    )
