"""Sums of words as people type them: "0.2*Q - 0.02*(PXPZ + ZPXP)"."""

import cmath
import re
from typing import NamedTuple, NoReturn

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator
from rydscar.operators.letters import LETTERS

MAX_LENGTH = 10_000
MAX_NESTING = 50

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?j?)
      | (?P<bracketed>\[[^\]]*\])
      | (?P<word>[IXYZPQ]+(?:[+-]{2,}[IXYZPQ]+)*)
      | (?P<symbol>[-+*/()])""",
    re.VERBOSE,
)
# Signs that read as arithmetic and as σ± alike: "P+P", or "+-" at the edge of a word.
_AMBIGUOUS = re.compile(r"(?<![IXYZPQ])P+[+-]P+(?![IXYZPQ])|(?<![IXYZPQ+-])[+-]{2,}(?=[IXYZPQ])")

Value = Operator | complex


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str, lattice: Lattice, weights: complex | list[complex] = 1) -> Operator:
    """The operator in which each word stands for `lattice.sum(word, weights)`.

    The letters + and - may stand in a word if two or more of them lie between other letters
    ("P+-P"); any word may be put in square brackets ("[P+P]").
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"An expression may have {MAX_LENGTH:,} characters, not {len(text):,}.")
    return _Parser(text.replace("−", "-"), lattice, weights).whole()


class _Parser:
    def __init__(self, text: str, lattice: Lattice, weights: complex | list[complex]) -> None:
        self.text, self.lattice, self.weights = re.sub(r"\s", " ", text), lattice, weights
        self.tokens = self.scan()[::-1]

    def fail(self, position: int, problem: str) -> NoReturn:
        first = max(0, position - 40)
        excerpt = self.text[first : position + 30]
        raise InputError(f"{problem}\n  {excerpt}\n  {' ' * (position - first)}^")

    def scan(self) -> list[_Token]:
        tokens, position = [], 0
        while position < len(self.text):
            if self.text[position] == " ":
                position += 1
                continue
            if _AMBIGUOUS.match(self.text, position):
                self.fail(
                    position,
                    "These signs could be arithmetic or the letters + and -. Put spaces around "
                    "arithmetic, or square brackets around the word, as in [P+P].",
                )
            if not (match := _TOKEN.match(self.text, position)):
                self.fail(
                    position,
                    f"{self.text[position]!r} has no meaning here. Use numbers with a decimal "
                    f"point, words over {LETTERS}, and + - * / ( ).",
                )
            tokens.append(_Token(str(match.lastgroup), match[0], position))
            position = match.end()
        return [*tokens, _Token("end", "", position)]

    def whole(self) -> Operator:
        value = self.sum(0)
        self.expect("", "Expected +, - or * here.")
        return Operator() + value

    def expect(self, text: str, problem: str) -> None:
        if (token := self.tokens.pop()).text != text:
            self.fail(token.start, problem)

    def sum(self, depth: int) -> Value:
        value = self.product(depth)
        while self.tokens[-1].text in ("+", "-"):
            sign = -1 if self.tokens.pop().text == "-" else 1
            value = value + sign * self.product(depth)
        return value

    def product(self, depth: int) -> Value:
        value = self.factor(depth)
        while self.tokens[-1].text in ("*", "/"):
            symbol, other = self.tokens.pop(), self.factor(depth)
            if symbol.text == "/":
                if isinstance(other, Operator) or other == 0:
                    self.fail(symbol.start, "Divide only by a number other than zero.")
                other = 1 / other
            elif isinstance(value, Operator) and isinstance(other, Operator):
                self.fail(symbol.start, "Words do not multiply. Join their letters, as in QQ.")
            value = value * other
        return value

    def factor(self, depth: int) -> Value:
        token = self.tokens.pop()
        if depth > MAX_NESTING:
            self.fail(token.start, f"An expression may nest {MAX_NESTING} levels deep.")
        if token.text in ("+", "-"):
            return (-1 if token.text == "-" else 1) * self.factor(depth + 1)
        if token.text == "(":
            value = self.sum(depth + 1)
            self.expect(")", "Expected +, -, * or a closing parenthesis here.")
            return value
        if token.kind == "number":
            if not cmath.isfinite(number := complex(token.text)):
                self.fail(token.start, "This number is too large.")
            return number
        if token.kind not in ("word", "bracketed"):
            self.fail(token.start, "Expected a number or a word such as PXP here.")
        try:
            return self.lattice.sum(token.text.strip("[]"), self.weights)
        except InputError as error:
            self.fail(token.start, str(error))
