"""Products of single-site operators. Two letters multiply to a number times one letter."""

from collections.abc import Iterable
from itertools import product

import numpy as np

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
ADJOINTS = {"+": "-", "-": "+"}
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
        factor, letters[site] = _PRODUCTS[letters.get(site, "I") + letter]
        number *= factor
    return number, tuple(sorted(item for item in letters.items() if item[1] != "I"))


def flipped_sites(word: Word) -> tuple[int, ...]:
    return tuple(site for site, letter in word if letter in FLIPS)
