"""Products of single-site operators. Two letters multiply to a number times one letter."""

from collections.abc import Iterable
from functools import cache
from itertools import product

import numpy as np

from rydscar.operators.transitions import product_of, transition_of

Word = tuple[tuple[int, str], ...]
"""Pairs of a site and its letter, in ascending order of site, without identities."""

# In the order (ground, excited), so Z = +1 on an excited atom and "+" = (X + iY)/2 excites.
MATRICES = {
    "I": np.array([[1, 0], [0, 1]]),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, 1j], [-1j, 0]]),
    "Z": np.array([[-1, 0], [0, 1]]),
    "P": np.array([[1, 0], [0, 0]]),
    "Q": np.array([[0, 0], [0, 1]]),
    "+": np.array([[0, 0], [1, 0]]),
    "-": np.array([[0, 1], [0, 0]]),
}
LETTERS = "".join(MATRICES)
FLIPS = "XY+-"
LADDER_PARTS = {"X": (("+", 1), ("-", 1)), "Y": (("+", -1j), ("-", 1j))}


def _as_letter(matrix: np.ndarray) -> tuple[complex, str]:
    for letter, factor in product(MATRICES, (1, -1, 1j, -1j)):
        if (matrix == factor * MATRICES[letter]).all():
            return factor, letter
    return 0, "I"


_PRODUCTS = {a + b: _as_letter(MATRICES[a] @ MATRICES[b]) for a, b in product(MATRICES, repeat=2)}


def multiply(factors: Iterable[tuple[int, str]]) -> tuple[complex, Word]:
    """The product of letters on sites, left to right, as a number times a word."""
    number: complex = 1
    letters: dict[int, str] = {}
    for site, letter in factors:
        before = letters.get(site, "I")
        factor, letters[site] = _PRODUCTS.get(before + letter) or product_of(before, letter)
        number *= factor
    return number, tuple(sorted(item for item in letters.items() if item[1] != "I"))


@cache
def adjoint_of(letter: str) -> str:
    if step := transition_of(letter):
        return step._replace(to=step.source, source=step.to).letter
    return {"+": "-", "-": "+"}.get(letter, letter)


@cache
def levels_moved(letter: str) -> int:
    step = transition_of(letter)
    return abs(step.to - step.source) if step else int(letter in FLIPS)


def diagonal_element(letter: str, level: int) -> float:
    if step := transition_of(letter):
        return float(step.to == step.source == level)
    return float(MATRICES[letter].diagonal()[min(level, 1)].real)


def flipped_sites(word: Word) -> tuple[int, ...]:
    return tuple(site for site, letter in word if levels_moved(letter))


def parity_of(word: Word) -> int:
    """1 if a word anticommutes with ΠZ, which for any spin means (−1)^(sum of levels)."""
    return sum(levels_moved(letter) for _, letter in word) % 2


def width_of(words: Iterable[Word]) -> int:
    """The 2s that some words are for, or 0 if they hold only P and Q, which suit any spin."""
    letters = (letter for word in words for _, letter in word if letter not in "PQ")
    return next((step.width if (step := transition_of(letter)) else 1 for letter in letters), 0)
