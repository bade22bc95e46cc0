"""The text of a formula as a row of symbols, and errors that point at one of them."""

import re
from typing import NamedTuple

from optcore import ConfigError

MAX_CHARACTERS = 4000
MAX_SYMBOLS = 400
_SHOWN = 36  # characters on each side of a mistake
_SYMBOL = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/.,()<>])|(?P<other>\S)"
)
_ADVICE = {
    "^": "Write a power as a ** 2.",
    "|": "Write abs(a) for a number, and norm(u) for a vector.",
    "‖": "Write a length as norm(u).",
    "=": "Give the right-hand side alone.",
    "@'·⋅": "Write an inner product as g.y.",
    "[]{}": "Use round brackets.",
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}": "Type the minus sign as a plain -.",
    "\\": "Write it in plain text, as in g.y / d.y, and not in LaTeX.",
}


class Token(NamedTuple):
    """`kind` is number, name, sign, or end; `at` counts characters from 0."""

    kind: str
    text: str
    at: int


class Tokens:
    """Reads the formula called `label` one symbol at a time; `next` is the one to come."""

    def __init__(self, label: str, text: str):
        self._label, self._text = label, text
        if len(text) > MAX_CHARACTERS:
            raise ConfigError(f"{label} is longer than {MAX_CHARACTERS} characters; shorten it.")
        row = [Token(str(m.lastgroup), m[0], m.start()) for m in _SYMBOL.finditer(text)]
        if len(row) > MAX_SYMBOLS:
            raise ConfigError(f"{label} is longer than {MAX_SYMBOLS} symbols; shorten it.")
        for token in row:
            if token.kind == "other":
                advice = "".join(f" {a}" for signs, a in _ADVICE.items() if token.text in signs)
                raise self.error(token, f"{token.text!r} has no meaning in a formula.{advice}")
        self._rest = [Token("end", "", len(text.rstrip())), *reversed(row)]

    @property
    def next(self) -> Token:
        return self._rest[-1]

    def take(self, *texts: str) -> Token | None:
        """Pass the next symbol and return it, if it is one of `texts`."""
        return self._rest.pop() if self.next.text in texts else None

    def error(self, token: Token, message: str) -> ConfigError:
        """The message, above the formula with a mark under `token`."""
        start, end = max(0, token.at - _SHOWN), token.at + _SHOWN
        before = "..." * (start > 0) + self._text[start : token.at]
        line = before + self._text[token.at : end] + "..." * (end < len(self._text))
        shown = "".join(character if character.isprintable() else " " for character in line)
        return ConfigError(
            f"{self._label}, at character {token.at + 1}: {message}\n"
            f"    {shown}\n    {' ' * len(before)}^"
        )
