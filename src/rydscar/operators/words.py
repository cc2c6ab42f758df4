"""Words such as "PXP", and operators, summed over a lattice."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import coding_of, is_infinite, translated
from rydscar.operators.algebra import (
    ON_SITES,
    Home,
    Label,
    Operator,
    OperatorArithmetic,
    Origin,
    Sum,
    finite,
    require_few_terms,
    spelled,
    term,
    terms_of,
)
from rydscar.operators.letters import LETTERS, Word
from rydscar.operators.properties import checked_operator
from rydscar.operators.transitions import spin_letter


def sum_word(lattice: Lattice, word: str | Operator, coefficient: Any) -> Operator:
    if isinstance(word, OperatorArithmetic):
        operator, coefficients = checked_operator(word, lattice), per_site(lattice, coefficient)
        require_few_terms(lattice.n_sites * len(terms_of(operator)))
        return summed_over(lattice, _translations(lattice, operator, coefficients))
    if not isinstance(word, str) or not word or set(word) - set(LETTERS):
        raise InputError(f"The word {word!r} must be made of the letters {LETTERS}, as in 'PXP'.")
    coefficients, coding = per_site(lattice, coefficient), coding_of(lattice)
    sizes = (len(spin_letter(letter, coding.width)) for letter in word)
    require_few_terms(lattice.n_sites * math.prod(sizes))
    if isinstance(lattice, Chain):
        placements = _placements(lattice, word)
    elif len(word) == 1:
        placements = (([(site, word)], site) for site in range(lattice.n_sites))
    else:
        raise InputError(
            f"The word {word!r} needs a chain, not {lattice}. Use one letter, or give an "
            "operator, as in lattice.sum(rs.Q(0) * rs.Q(1))."
        )
    each = (spelled(factors, coefficients[site], coding) for factors, site in placements)
    name = word
    if isinstance(lattice, Chain) and lattice.boundary != "open" and len(set(coefficients)) == 1:
        name = word.strip("I") or word  # Without ends, ΣQI is ΣQ.
    return summed_over(lattice, chain.from_iterable(each), label_of(name, coefficients))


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
    terms = list(terms)
    home = Home(lattice, any(len(word) > 1 for word, _ in terms), by_blockade)
    cells = frozenset([lattice.n_sites if is_infinite(lattice) else ON_SITES])
    return Operator(terms, _origin=Origin(cells, frozenset([home]), label=label))


def _placements(lattice: Chain, word: str) -> Iterator[tuple[list[tuple[int, str]], int]]:
    """The letters on their sites for each placement of a word, and whose coefficient it takes.

    Only P may overhang an open end. On an infinite chain a term stands for itself in every unit
    cell, and may reach into later ones.
    """
    length, anchor = lattice.length, len(word) - len(word.lstrip("P")) if word.strip("P") else 0
    if lattice.boundary == "periodic" and len(word.strip("P")) > length:
        raise InputError(f"The word {word!r} is longer than {lattice}. Use more sites.")
    for start in range(1 - len(word) if lattice.boundary == "open" else 0, length):
        factors = list(enumerate(word, start))
        if lattice.boundary == "periodic":
            yield [(site % length, letter) for site, letter in factors], (start + anchor) % length
        elif lattice.boundary == "infinite":
            yield factors, (start + anchor) % length
        elif all(letter == "P" or 0 <= site < length for site, letter in factors):
            inside = [(site, letter) for site, letter in factors if 0 <= site < length]
            yield inside, max(start + anchor, 0)


def _translations(
    lattice: Lattice, operator: Operator, coefficients: list[complex]
) -> Iterator[tuple[Word, complex]]:
    terms = terms_of(operator)
    factors = sorted({factor for word in terms for factor in word}) or [(0, "I")]
    held = [site for site, letter in factors if letter != "P"] or [site for site, _ in factors]
    sites = [held[0], *(site for site, _ in factors)]
    for images in translated(lattice, sites):
        image = dict(zip(sites, images, strict=True))
        weight = coefficients[images[0] % lattice.n_sites]
        if all(image[site] >= 0 for site in held):
            for word, c in terms.items():
                yield term(((image[j], letter) for j, letter in word if image[j] >= 0), c * weight)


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
