"""From the text of a formula to a function of the state, by recursive descent. No code is run.

formula = sum ["if" sum comparison sum {comparison sum} "else" formula]
sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | inner ["**" signed]
inner   = atom ["." atom]
atom    = number | name | function "(" formula {"," formula} ")" | "(" formula ")"
"""

import contextlib
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from optcore import ConfigError
from optcore.files import unknown
from optcore_formula import terms
from optcore_formula.terms import Number, Sum
from optcore_formula.tokens import Token, Tokens

Term: TypeAlias = Number | Sum

MAX_DEPTH = 24
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min, "max": max, "abs": abs, "sqrt": math.sqrt, "norm": terms.norm,
}  # fmt: skip
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_WORDS = ("if", "else")
_TAKEN = (*terms.VECTORS, *terms.NUMBERS, *_FUNCTIONS, *_WORDS)
_HOW = "Write an inner product as g.y, and a length as norm(g)."


def parse(label: str, texts: Mapping[str, str], constants: Mapping[str, float]) -> Number:
    """The formula `texts[label]`, which may use the constants and the other texts by name."""
    for name in constants:
        if name in _TAKEN:
            raise ConfigError(f"constants: {name!r} has a meaning of its own; choose another name.")
        if not name.isidentifier():
            raise ConfigError(f"constants: {name!r:.80} must be one word, such as t or mu_1.")
    return _Parser(label, texts, constants).whole()


class _Parser:
    def __init__(
        self,
        label: str,
        texts: Mapping[str, str],
        constants: Mapping[str, float],
        waiting: tuple[str, ...] = (),
    ):
        """`waiting` names the formulas that use this one."""
        self.tokens, self.texts, self.constants = Tokens(label, texts[label]), texts, constants
        self.waiting, self.depth = (*waiting, label), 0
        self.names: dict[str, Term] = {
            **{name: terms.vector(name) for name in terms.VECTORS},
            **terms.NUMBERS,
            **{name: terms.constant(value) for name, value in constants.items()},
        }

    def whole(self) -> Number:
        formula = self.number(self.formula)
        if self.tokens.next.kind != "end":
            raise self.unexpected("an operator or the end")
        return formula

    def formula(self) -> Term:
        start, value = self.tokens.next, self.sum()
        if not self.tokens.take("if"):
            return value
        then, holds = self.as_number(value, start), self.condition()
        self.expect("else")
        with self.deeper():
            return terms.choice(holds, then, self.number(self.formula))

    def condition(self) -> Number:
        sides, tests = [self.number(self.sum)], []
        while token := self.tokens.take(*_COMPARISONS):
            tests.append(_COMPARISONS[token.text])
            sides.append(self.number(self.sum))
        if not tests:
            raise self.unexpected("a comparison, such as < or >=")
        if len(tests) == 1:
            return terms.applied(tests[0], sides)
        return terms.applied(lambda *v: all(map(operator.call, tests, v, v[1:])), sides)

    def sum(self) -> Term:
        left = self.product()
        while token := self.tokens.take("+", "-"):
            right = self.product()
            if isinstance(left, Sum) and isinstance(right, Sum):
                left = terms.added(left, right, 1.0 if token.text == "+" else -1.0)
            elif isinstance(left, Sum) or isinstance(right, Sum):
                raise self.tokens.error(token, "a number and a vector cannot be added. " + _HOW)
            else:
                left = terms.ARITHMETIC[token.text](left, right)
        return left

    def product(self) -> Term:
        left = self.signed()
        while token := self.tokens.take("*", "/"):
            right = self.signed()
            if isinstance(right, Sum):
                if isinstance(left, Sum) or token.text == "/":
                    raise self.tokens.error(token, f"{token.text} cannot take this vector. {_HOW}")
                left = terms.scaled(right, left)
            elif isinstance(left, Sum):
                left = terms.scaled(left, terms.ARITHMETIC[token.text](terms.constant(1.0), right))
            else:
                left = terms.ARITHMETIC[token.text](left, right)
        return left

    def signed(self) -> Term:
        if sign := self.tokens.take("+", "-"):
            with self.deeper():
                value = self.signed()
            if sign.text == "+":
                return value
            if isinstance(value, Sum):
                return terms.scaled(value, terms.constant(-1.0))
            return terms.applied(operator.neg, [value])
        start, base = self.tokens.next, self.inner()
        if not self.tokens.take("**"):
            return base
        with self.deeper():
            return terms.ARITHMETIC["**"](self.as_number(base, start), self.number(self.signed))

    def inner(self) -> Term:
        left = self.atom()
        while token := self.tokens.take("."):
            right = self.atom()
            if not (isinstance(left, Sum) and isinstance(right, Sum)):
                raise self.tokens.error(token, "a dot needs two vectors. Multiply a number with *.")
            left = terms.dot(left, right)
        return left

    def atom(self) -> Term:
        token = self.tokens.next
        if self.tokens.take("("):
            with self.deeper():
                value = self.formula()
            self.expect(")")
            return value
        if token.kind not in ("number", "name") or token.text in _WORDS:
            raise self.unexpected("a number, a name or a bracket")
        self.tokens.take(token.text)
        if token.kind == "name":
            return self.call(token) if token.text in _FUNCTIONS else self.named(token)
        if math.isinf(float(token.text)):
            raise self.tokens.error(token, "this number is too large for a float.")
        return terms.constant(float(token.text))

    def named(self, token: Token) -> Term:
        name = token.text
        if name in self.names:
            return self.names[name]
        if name in self.waiting:
            raise self.tokens.error(token, f"{name} cannot depend on itself.")
        if name in self.texts:
            self.names[name] = _Parser(name, self.texts, self.constants, self.waiting).whole()
            return self.names[name]
        if self.tokens.next.text == "(":
            raise self.tokens.error(token, unknown("function", name, _FUNCTIONS))
        raise self.tokens.error(
            token,
            f"unknown name {name[:80]!r}. Use {', '.join(self.names)}, "
            "or give it a value in `constants`.",
        )

    def call(self, token: Token) -> Number:
        name = token.text
        self.expect("(")
        with self.deeper():
            arguments = [(self.tokens.next, self.formula())]
            while self.tokens.take(","):
                arguments.append((self.tokens.next, self.formula()))
        self.expect(")")
        takes_several = name in ("min", "max")
        if takes_several != (len(arguments) > 1):
            count = "two or more arguments" if takes_several else "one argument"
            raise self.tokens.error(token, f"{name} takes {count}.")
        if name != "norm":
            return terms.applied(_FUNCTIONS[name], [self.as_number(v, at) for at, v in arguments])
        start, value = arguments[0]
        if not isinstance(value, Sum):
            raise self.tokens.error(start, "norm takes a vector. For a number, use abs.")
        return terms.norm(value)

    def number(self, rule: Callable[[], Term]) -> Number:
        start = self.tokens.next
        return self.as_number(rule(), start)

    def as_number(self, value: Term, start: Token) -> Number:
        if isinstance(value, Sum):
            raise self.tokens.error(start, f"this is a vector, where a number is needed. {_HOW}")
        return value

    def expect(self, text: str) -> None:
        if not self.tokens.take(text):
            raise self.unexpected(repr(text))

    def unexpected(self, wanted: str) -> ConfigError:
        token = self.tokens.next
        found = "the formula ends" if token.kind == "end" else f"found {token.text[:80]!r}"
        advice = ""
        if token.text in ("and", "or"):
            advice = " Write a < b < c, or put one `if` after the `else` of another."
        elif token.text in _COMPARISONS:
            advice = " A comparison goes, without brackets, in: a if b < c else d."
        elif (token.kind in ("number", "name") or token.text == "(") and token.text not in _WORDS:
            advice = " Is a * missing?" * (wanted != "'('")
        return self.tokens.error(token, f"expected {wanted}, but {found}.{advice}")

    @contextlib.contextmanager
    def deeper(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.tokens.error(self.tokens.next, f"nested over {MAX_DEPTH} deep; flatten it.")
        yield
        self.depth -= 1
