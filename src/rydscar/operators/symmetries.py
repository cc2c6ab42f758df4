"""The symmetries that operators share with a lattice, found from its graph where need be."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from rydscar.errors import InputError, TooLargeError
from rydscar.lattices.automorphisms import Coupling
from rydscar.lattices.coding import TWO_LEVELS
from rydscar.lattices.conserved import finest_sectors, symmetric_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector
from rydscar.lattices.shared import Symmetries, symmetries_for
from rydscar.lattices.structure import coding_of, n_steps, require_finite, space_group
from rydscar.operators.algebra import Operator, term
from rydscar.operators.drives import parts
from rydscar.operators.letters import Word
from rydscar.operators.normal_form import ROUNDING
from rydscar.operators.properties import (
    are_equal,
    checked_operator,
    require_conserved,
    symmetry_test,
)
from rydscar.operators.reduction import expanded

Flip = TypeVar("Flip")

MAX_SITES = 256  # The sectors of a ring take time as the cube of this.


def kept_symmetries(
    operators: Iterable[Operator], lattice: Lattice, *, thorough: bool = False
) -> Symmetries:
    """The permutations of the sites that commute with all the operators. See `symmetries_for`."""
    operators = list(operators)
    test = symmetry_test(operators, lattice)
    return symmetries_for(lattice, test, lambda: _couplings(operators, lattice), thorough=thorough)


def commuting_flips(
    lattice: Lattice, flip: Callable[[str], Flip], is_kept: Callable[[Flip], bool]
) -> list[Flip]:
    """The flips ΠZ, ΠX and ΠY, built from their letters, that H keeps and that commute."""
    kept = list(filter(is_kept, map(flip, "Z" if lattice.blockaded_pairs else "ZXY")))
    # The third is the product of two, and two anticommute if the total spin is half an odd number.
    return kept[: 2 - n_steps(lattice) % 2]


def spin_flips(hamiltonian: Operator, lattice: Lattice) -> list[Operator]:
    """`commuting_flips` as operators; none for a higher spin, where they have too many terms."""
    if coding_of(lattice) != TWO_LEVELS:
        return []
    return commuting_flips(
        lattice,
        lambda letter: Operator([term((j, letter) for j in range(lattice.n_sites))]),
        lambda flip: are_equal(flip * hamiltonian * flip, hamiltonian, lattice),
    )


def sectors_of(hamiltonian: Any, lattice: Lattice) -> list[Sector]:
    return finest_sectors(_all_symmetries(hamiltonian, lattice))


def symmetric_sector_of(hamiltonian: Any, lattice: Lattice) -> Sector:
    return symmetric_sector(_all_symmetries(hamiltonian, lattice))


def _all_symmetries(hamiltonian: Any, lattice: Lattice) -> Symmetries:
    require_finite(lattice, "A sector")
    if lattice.n_sites > MAX_SITES:
        raise TooLargeError(
            f"The symmetries of H are sought on at most {MAX_SITES} sites, not "
            f"{lattice.n_sites:,}. Use fewer sites, or name a momentum and an inversion parity."
        )
    operators = [checked_operator(part, lattice, "H") for part in parts(hamiltonian)]
    return kept_symmetries(operators, lattice, thorough=True)


def _couplings(operators: list[Operator], lattice: Lattice) -> Iterator[Coupling]:
    """A coupling for each monomial, so that none depends on how an operator is spelled."""
    for number, operator in enumerate(operators):
        form, too_long = expanded(operator, lattice)
        terms = {form.word(monomial): c for monomial, c in form.values.items() if any(monomial)}
        slack = max([ROUNDING * form.scale, *map(form.tolerance, filter(any, form.values))])
        for is_long, some in enumerate((terms, too_long)):
            for word, kind in _kinds(some, slack).items():
                yield Coupling((number, is_long, kind), word)


def _kinds(terms: Mapping[Word, complex], slack: float) -> dict[Word, tuple[int, ...]]:
    """A kind for each non-zero term, shared by coefficients that differ only by rounding."""
    parts = np.array([0, *terms.values()], complex).view(float)
    values, indices = np.unique(parts, return_inverse=True)
    runs = np.cumsum(np.diff(values, prepend=values[0]) > slack)
    zero, *kinds = map(tuple, runs[indices].reshape(-1, 2).tolist())
    return {word: kind for word, kind in zip(terms, kinds, strict=True) if kind != zero}


def most_symmetric_sector(hamiltonian: Operator, lattice: Lattice) -> Sector:
    """The sector that is meant if none is named: momentum 0 and inversion +1, if H has them."""
    zero = (0,) * len(space_group(lattice).periods) or None
    for momentum, inversion in ((zero, 1), (zero, None), (None, 1)):
        with suppress(InputError):
            sector = lattice.sector(momentum, inversion)
            require_conserved(hamiltonian, sector)
            return sector
    return lattice.sector()
