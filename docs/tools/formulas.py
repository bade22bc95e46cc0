"""The formulas in docstrings, which are written for a terminal, as LaTeX.

A formula is the longest stretch of a sentence that parses as one, such as `beta = g.y / d.y`.
Whatever does not parse stays as it was written.
"""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

_GREEK = "alpha|beta|gamma|delta|eta|theta|mu|xi|rho|sigma|tau|phi|kappa"
_TOKEN = re.compile(
    rf"""(?P<space>\s*)(?:
        (?P<number>\d+(?:\.\d+|,\d{{3}})?(?:e[-+]?\d+)?)
      | (?P<function>max|min|sqrt|root|exp|log|sum)(?![a-z])
      | (?P<symbol>(?:{_GREEK}|[BHMP](?=[dgpqsvy](?:\b|_))|a(?=b\b)|[A-Za-z](?![A-Za-z]))
            (?:\d|_[a-z0-9]+)?(?:\+(?![-\w]))?'?(?![a-z]{{2}}))
      | (?P<sign><=|>=|\+=|\+-|\.(?=[\w(])|[-+/^=<>()\[\]|,])
      | (?P<word>\w+|`\w+`)
    )""",
    re.VERBOSE,
)
_RELATIONS = {"=": "=", "<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "+=": r"\mathrel{+}="}
_SIGNS = {"+": "+", "-": "-", "+-": r"\pm "}
_VECTORS = "dgpqsxy"  # whose |.| is a norm
_ARTICLE = re.compile(r"(?<!step a)\s+[\w`]")  # what follows "a" where it is a word
# Code, a word, or an abbreviation: no formula starts inside one.
_PROSE = re.compile(r'`[^`]*`|"[^"]*"|[\w\'-]+|.', re.DOTALL)


class _Term(NamedTuple):
    latex: str
    bare: str  # without its outer brackets


class _NoFormulaError(Exception):
    pass


class _Parser:
    """Reads a formula from `at`. `names` are words that may stand for numbers."""

    def __init__(self, text: str, at: int, names: Collection[str], display: bool):
        self.text, self.at, self.names, self.display = text, at, names, display
        self.start = at
        self.symbols = self.relations = 0
        self.in_bars = False
        self.transposes = "primes" not in text  # which mark another step where they are named

    def peek(self) -> tuple[str, str, bool]:
        """The next token's kind and text, and whether space precedes it."""
        if not (token := _TOKEN.match(self.text, self.at)) or "\n\n" in token["space"]:
            return "", "", False
        return token.lastgroup or "", token[token.lastgroup or 0], bool(token["space"])

    def take(self, *texts: str) -> str:
        if (text := self.peek()[1]) and (text in texts or not texts):
            self.at = self.text.index(text, self.at) + len(text)
            return text
        return ""

    def attempt(self, read):
        """What `read` gives; or None, with nothing consumed."""
        before = vars(self).copy()
        try:
            return read()
        except _NoFormulaError:
            vars(self).update(before)
            return None

    def after(self, signs: Collection[str], read):
        def both():
            if not (sign := self.take(*signs)):
                raise _NoFormulaError
            return sign, read()

        return self.attempt(both)

    def formula(self) -> str:
        latex = self.sum()
        while more := self.after(_RELATIONS, self.sum):
            latex += f" {_RELATIONS[more[0]]} {more[1]}"
            self.relations += 1
        return latex

    def sum(self) -> str:
        latex = _SIGNS.get(self.take(*_SIGNS), "") + self.product()
        while more := self.after(_SIGNS, self.product):
            latex += f" {_SIGNS[more[0]]} {more[1]}"
        return latex

    def product(self) -> str:
        term = self.factor(first=True)
        while True:
            gap = r" \, " if self.peek()[2] else " "
            if below := self.after("/", self.denominator):
                over = rf"\frac{{{term.bare}}}{{{below[1].bare}}}"
                latex = over if self.display else f"{term.latex} / {below[1].latex}"
            elif self.continues() and (factor := self.attempt(self.factor)):
                latex = term.latex + gap + factor.latex
            else:
                return term.latex
            term = _Term(latex, latex)

    def continues(self) -> bool:
        """Whether what follows multiplies: "x a" and "x (Name" are prose, "x a g" is not."""
        kind, text, _ = self.peek()
        following = _TOKEN.match(self.text, self.text.find(text, self.at) + len(text))
        if text == "a" and following and following.lastgroup in ("word", "number"):
            return False
        return kind != "number" and not (text == "|" and self.in_bars)

    def denominator(self) -> _Term:
        sign, term = self.take("-"), self.factor(first=True)
        return _Term(sign + term.latex, sign + (term.latex if sign else term.bare))

    def factor(self, first: bool = False) -> _Term:
        """A power, or an inner product such as `v.Hv`."""
        left = self.power(first)
        if self.peek() != ("sign", ".", False) or not (right := self.after(".", self.power)):
            return left
        latex = f"{{{left.latex}}}" if re.search(r"['^][^()]*$", left.latex) else left.latex
        latex += rf"^\top {right[1].latex}"
        if re.match("[BHMP]", right[1].latex):
            latex += f" {self.power().latex}"
        return _Term(latex, latex)

    def power(self, first: bool = False) -> _Term:
        term = self.atom(first)
        if exponent := self.after("^", lambda: (self.take("-"), self.atom(True).bare)):
            latex = f"{term.latex}^{{{''.join(exponent[1])}}}"
            return _Term(latex, latex)
        return term

    def atom(self, first: bool) -> _Term:
        (kind, text, _), begins = self.peek(), self.at == self.start
        self.take()
        if text in ("(", "["):
            return self.bracket(text)
        if text == "|":
            latex = self.bars()
        elif kind == "function":
            latex = self.call(text)
        elif kind == "symbol":
            latex = _symbol(text)
            if self.transposes and text[0] in "sSYR":
                latex = latex.replace("'", r"^\top ")
            self.symbols += text not in ("a", "A") or not _ARTICLE.match(self.text, self.at)
        elif kind == "number":
            latex = re.sub(r"(?:^1|(?<=\d))e\+?(-?\d+)", _exponent, text).replace(",", r"\,")
        elif first and text.strip("`") in self.names and self.is_operand(text, begins):
            latex = rf"\mathrm{{{text.strip('`')}}}"
        else:
            raise _NoFormulaError
        return _Term(latex, latex)

    def is_operand(self, name: str, begins: bool) -> bool:
        """A formula may begin with `momentum =`, but not with the words `trial t`."""
        return not begins or (name[0] != "`" and self.peek()[1] in ("=", "|"))

    def bracket(self, opening: str) -> _Term:
        outside, self.in_bars, items = self.in_bars, False, [self.sum()]
        while self.take(","):
            items.append(self.sum())
        if not (closing := self.take(")" if opening == "(" else "]")):
            raise _NoFormulaError
        self.in_bars, bare = outside, ", ".join(items)
        tall = r"\frac" in bare
        latex = rf"\left{opening}{bare}\right{closing}" if tall else f"{opening}{bare}{closing}"
        if self.text.startswith("'", self.at):
            self.at += 1
            latex = bare = latex + r"^\top "
        return _Term(latex, bare)

    def bars(self) -> str:
        start, self.in_bars = self.at, True
        inside, self.in_bars = self.sum(), False
        written = self.text[start : self.at]
        if not self.take("|"):
            raise _NoFormulaError
        norm = "." not in written and re.search(rf"\b[{_VECTORS}](\b|_)", written)
        of_max = self.text.endswith("max|", 0, start)
        return rf"\Vert {inside} \Vert" if norm and not of_max else rf"\vert {inside} \vert"

    def call(self, name: str) -> str:
        if name == "sum":
            return rf"\sum {self.product()}"
        if self.peek()[1:] not in (("(", False), ("|", False)):
            raise _NoFormulaError
        argument = self.atom(False)
        if name == "sqrt":
            return rf"\sqrt{{{argument.bare}}}"
        return (r"\mathrm{root}" if name == "root" else f"\\{name} ") + argument.latex


def _exponent(match: re.Match[str]) -> str:
    return ("" if match[0][0] == "1" else r" \times ") + f"10^{{{int(match[1])}}}"


def _symbol(text: str) -> str:
    name, index, plus, prime = re.fullmatch(r"([A-Za-z]+)_?(\w*)(\+?)('?)", text).groups()
    latex = f"\\{name}" if len(name) > 1 else name
    if index:
        latex += f"_{index}" if len(index) == 1 else rf"_{{\mathrm{{{index}}}}}"
    return latex + "^+" * bool(plus) + prime


def split(text: str, names: Collection[str] = (), display_from: float = math.inf) -> list[str]:
    """Prose and formulas in turn. Equations of `display_from` characters or more are displayed."""
    pieces, at = [""], 0
    while at < len(text):
        parser = _Parser(text, at, names, False)
        latex = None if text[at].isspace() else parser.attempt(parser.formula)
        alone = re.match(r"-\w|'s|\w", text[parser.at : parser.at + 2])  # as in "L-BFGS"
        if latex is None or not parser.symbols or alone:
            word = _PROSE.match(text, at)[0]
            pieces[-1] += word
            at += len(word)
            continue
        if parser.relations and parser.at - at >= display_from:
            pieces += [f"$${_Parser(text, at, names, True).formula().strip()}$$", ""]
        else:
            pieces += [f"${latex.strip()}$", ""]
        at = parser.at
    return pieces
