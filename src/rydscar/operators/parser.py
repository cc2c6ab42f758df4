"""Sums of words as people type them: "0.2*Q - 0.02*(PXPZ + ZPXP)"."""

import cmath
import re
from typing import NoReturn

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator
from rydscar.operators.letters import LETTERS

MAX_LENGTH = 10_000
MAX_NESTING = 50

_TOKEN = re.compile(
    r"""
        # Signs that read as arithmetic and as σ± alike: "P+P", or "+-" at the edge of a word.
        (?P<ambiguous>(?<![IXYZPQ])P+[+-]P+(?![IXYZPQ])|(?<![IXYZPQ+-])[+-]{2,}(?=[IXYZPQ]))
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?j?)
      | (?P<word>\[[^\]]*\]|[IXYZPQ]+(?:[+-]{2,}[IXYZPQ]+)*)
      | (?P<symbol>[-+*/()]|$)
      | (?P<unknown>\S)""",
    re.VERBOSE,
)

Value = Operator | complex


def parse(text: str, lattice: Lattice, weights: complex | list[complex] = 1) -> Operator:
    """The operator in which each word stands for `lattice.sum(word, weights)`.

    The letters + and - may stand in a word if two or more of them lie between other letters
    ("P+-P"); any word may be put in square brackets ("[P+P]").
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"An expression may have {MAX_LENGTH:,} characters, not {len(text):,}.")
    parser = _Parser(text.replace("−", "-"), lattice, weights)
    value = parser.sum(0)
    parser.expect("", "Expected +, - or * here.")
    return Operator() + value


class _Parser:
    def __init__(self, text: str, lattice: Lattice, weights: complex | list[complex]) -> None:
        self.lattice, self.weights = lattice, weights
        tokens = list(_TOKEN.finditer(re.sub(r"\s", " ", text)))
        for token in tokens:
            if token["ambiguous"]:
                _fail(
                    token,
                    "These signs could be arithmetic or the letters + and -. Put spaces around "
                    "arithmetic, or square brackets around the word, as in [P+P].",
                )
            if token["unknown"]:
                _fail(
                    token,
                    f"{token[0]!r} has no meaning here. Use numbers with a decimal point, "
                    f"words over {LETTERS}, and + - * / ( ).",
                )
        self.tokens = tokens[::-1]

    def expect(self, text: str, problem: str) -> None:
        if (token := self.tokens.pop())[0] != text:
            _fail(token, problem)

    def sum(self, depth: int) -> Value:
        value = self.product(depth)
        while self.tokens[-1][0] in ("+", "-"):
            sign = -1 if self.tokens.pop()[0] == "-" else 1
            value = value + sign * self.product(depth)
        return value

    def product(self, depth: int) -> Value:
        value = self.factor(depth)
        while self.tokens[-1][0] in ("*", "/"):
            symbol, other = self.tokens.pop(), self.factor(depth)
            if symbol[0] == "/":
                if isinstance(other, Operator) or other == 0:
                    _fail(symbol, "Divide only by a number other than zero.")
                other = 1 / other
            elif isinstance(value, Operator) and isinstance(other, Operator):
                _fail(symbol, "Words do not multiply. Join their letters, as in QQ.")
            value = value * other
        return value

    def factor(self, depth: int) -> Value:
        token = self.tokens.pop()
        if depth > MAX_NESTING:
            _fail(token, f"An expression may nest {MAX_NESTING} levels deep.")
        if token[0] in ("+", "-"):
            return (-1 if token[0] == "-" else 1) * self.factor(depth + 1)
        if token[0] == "(":
            value = self.sum(depth + 1)
            self.expect(")", "Expected +, -, * or a closing parenthesis here.")
            return value
        if token["number"]:
            if not cmath.isfinite(number := complex(token[0])):
                _fail(token, "This number is too large.")
            return number
        if not token["word"]:
            _fail(token, "Expected a number or a word such as PXP here.")
        try:
            return self.lattice.sum(token[0].strip("[]"), self.weights)
        except InputError as error:
            _fail(token, str(error))


def _fail(token: re.Match[str], problem: str) -> NoReturn:
    first = max(0, token.start() - 40)
    excerpt = token.string[first : token.start() + 30]
    raise InputError(f"{problem}\n  {excerpt}\n  {' ' * (token.start() - first)}^")
