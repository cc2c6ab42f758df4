"""Words such as "PXP", summed over a lattice."""

from collections.abc import Iterable, Mapping
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import is_infinite
from rydscar.operators.algebra import ON_SITES, Operator, finite, term
from rydscar.operators.letters import LETTERS, Word


def sum_word(lattice: Lattice, word: str, coefficient: Any) -> Operator:
    if not isinstance(word, str) or not word or set(word) - set(LETTERS):
        raise InputError(f"The word {word!r} must be made of the letters {LETTERS}, as in 'PXP'.")
    coefficients = per_site(lattice, coefficient)
    if not isinstance(lattice, Chain):
        if len(word) > 1:
            raise InputError(
                f"The word {word!r} needs a chain, not {lattice}. Use one letter, or multiply "
                "site operators such as Q(0) * Q(1)."
            )
        return Operator(term([(site, word)], c) for site, c in enumerate(coefficients))
    if lattice.boundary == "periodic" and len(word.strip("P")) > lattice.length:
        raise InputError(f"The word {word!r} is longer than {lattice}. Use more sites.")
    anchor = len(word) - len(word.lstrip("P")) if word.strip("P") else 0
    overhang = len(word) - 1 if lattice.boundary == "open" else 0
    terms = (
        placed(lattice, word, start, coefficients[_anchor_site(lattice, start + anchor)])
        for start in range(-overhang, lattice.length)
    )
    return summed_over(lattice, terms)


def summed_over(lattice: Lattice, terms: Iterable[tuple[Word, complex]]) -> Operator:
    """On an infinite chain the terms are those of one cell, and the operator remembers that."""
    return Operator(terms, _cells=[lattice.n_sites if is_infinite(lattice) else ON_SITES])


def placed(chain: Chain, word: str, start: int, coefficient: complex = 1) -> tuple[Word, complex]:
    """One term, with its first letter on `start`. It is zero if more than P overhangs an open end.

    On an infinite chain a term stands for itself in every unit cell, and may reach into later ones.
    """
    factors = list(enumerate(word, start))
    if chain.boundary == "periodic":
        return term(((site % chain.length, letter) for site, letter in factors), coefficient)
    if chain.boundary == "infinite":
        return term(enumerate(word, start % chain.length), coefficient)
    inside = range(chain.length)
    if any(letter != "P" for site, letter in factors if site not in inside):
        return (), 0
    return term(((site, letter) for site, letter in factors if site in inside), coefficient)


def per_site(lattice: Lattice, coefficient: Any) -> list[complex]:
    if getattr(coefficient, "ndim", None) == 0:
        coefficient = coefficient.item()
    if not isinstance(coefficient, Iterable) or isinstance(coefficient, str | Mapping):
        return [finite(coefficient)] * lattice.n_sites
    values = [finite(value) for value in coefficient]
    if len(values) != lattice.n_sites:
        raise InputError(
            f"There are {len(values)} coefficients for {lattice}. Give one number, or "
            f"{lattice.n_sites}."
        )
    return values


def _anchor_site(chain: Chain, site: int) -> int:
    if chain.boundary == "open":
        return min(max(site, 0), chain.length - 1)
    return site % chain.length
