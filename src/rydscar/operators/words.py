"""Words such as "PXP", summed over a lattice."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import bonds_of, coding_of, is_infinite
from rydscar.operators.algebra import (
    ON_SITES,
    Home,
    Label,
    Operator,
    Origin,
    Sum,
    finite,
    require_few_terms,
    spelled,
)
from rydscar.operators.letters import LETTERS, Word
from rydscar.operators.transitions import spin_letter


def sum_word(lattice: Lattice, word: str, coefficient: Any) -> Operator:
    if not isinstance(word, str) or not word or set(word) - set(LETTERS):
        raise InputError(f"The word {word!r} must be made of the letters {LETTERS}, as in 'PXP'.")
    coefficients, coding = per_site(lattice, coefficient), coding_of(lattice)
    sizes = (len(spin_letter(letter, coding.width)) for letter in word)
    require_few_terms(lattice.n_sites * math.prod(sizes))
    if not isinstance(lattice, Chain):
        if len(word) > 1:
            raise InputError(
                f"The word {word!r} needs a chain, not {lattice}. Use one letter, or multiply "
                "site operators such as Q(0) * Q(1)."
            )
        each = (spelled([(site, word)], c, coding) for site, c in enumerate(coefficients))
        return summed_over(
            lattice, (term for terms in each for term in terms), label_of(word, coefficients)
        )
    if lattice.boundary == "periodic" and len(word.strip("P")) > lattice.length:
        raise InputError(f"The word {word!r} is longer than {lattice}. Use more sites.")
    anchor = len(word) - len(word.lstrip("P")) if word.strip("P") else 0
    overhang = len(word) - 1 if lattice.boundary == "open" else 0
    terms = (
        term
        for start in range(-overhang, lattice.length)
        for term in placed(
            lattice, word, start, coefficients[_anchor_site(lattice, start + anchor)]
        )
    )
    name = word
    if lattice.boundary != "open" and len(set(coefficients)) == 1:
        name = word.strip("I") or word  # Without ends, ΣQI is ΣQ.
    return summed_over(lattice, terms, label_of(name, coefficients))


def label_of(word: str, coefficients: list[complex]) -> Label | None:
    """The label of a sum, unless it leaves out some sites."""
    if not all(coefficients):
        return None
    return {Sum(word, tuple(c / coefficients[0] for c in coefficients)): coefficients[0]}


def summed_over(
    lattice: Lattice,
    terms: Iterable[tuple[Word, complex]],
    label: Label | None = None,
    *,
    by_blockade: bool = False,
) -> Operator:
    """An operator that remembers its lattice. On an infinite chain, give the terms of one cell.

    Terms that are `by_blockade` would be others under a weaker one.
    """
    terms, infinite = list(terms), is_infinite(lattice)
    bonds = bonds_of(lattice) if any(len(word) > 1 for word, _ in terms) else ()
    blockade = lattice.blockaded_pairs if by_blockade and not infinite else ()
    home = Home(str(lattice), lattice.n_sites, infinite, bonds, blockade)
    cells = frozenset([lattice.n_sites if infinite else ON_SITES])
    return Operator(terms, _origin=Origin(cells, frozenset([home]), label=label))


def placed(
    chain: Chain, word: str, start: int, coefficient: complex = 1
) -> Iterator[tuple[Word, complex]]:
    """A word with its first letter on `start`. It is zero if more than P overhangs an open end.

    On an infinite chain a term stands for itself in every unit cell, and may reach into later ones.
    """
    factors, inside = list(enumerate(word, start)), range(chain.length)
    if chain.boundary == "periodic":
        factors = [(site % chain.length, letter) for site, letter in factors]
    elif chain.boundary == "infinite":
        factors = list(enumerate(word, start % chain.length))
    elif all(letter == "P" for site, letter in factors if site not in inside):
        factors = [(site, letter) for site, letter in factors if site in inside]
    else:
        factors, coefficient = [], 0
    return spelled(factors, coefficient, coding_of(chain))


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
