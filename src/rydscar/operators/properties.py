"""What an operator is like on a lattice's blockaded states. Fast paths are chosen from this."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, partial
from itertools import product
from math import prod
from typing import Any

from rydscar.errors import InputError, warn
from rydscar.lattices.coding import DIGITS, Coding
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, generators_of, symmetries_of
from rydscar.lattices.shared import Conserves
from rydscar.lattices.structure import (
    bonds_of,
    coding_of,
    is_infinite,
    neighbour_masks,
    space_group,
)
from rydscar.lattices.symmetry import Permutation
from rydscar.operators.algebra import (
    Home,
    Operator,
    is_negligible,
    largest_coefficient,
    spin_advice,
)
from rydscar.operators.drives import DrivenOperator
from rydscar.operators.letters import LADDER_PARTS, Word, flipped_sites, parity_of
from rydscar.operators.normal_form import ROUNDING, NormalForm
from rydscar.operators.reduction import reduced
from rydscar.operators.transitions import transition_of
from rydscar.runtime.arguments import instance

MAX_FLIPS = 16
# Solvers form up to the fourth power of H, which must stay within floating point.
LEAST_SCALE, MOST_SCALE = 1e-60, 1e60


def checked_operator(operator: Any, lattice: Lattice, name: str = "The operator") -> Operator:
    """A static operator whose sites all lie on the lattice."""
    if isinstance(operator, DrivenOperator):
        raise InputError(
            f"{name} depends on time, which only the Hamiltonian of `evolve` or `floquet` may. Use "
            "its value at one time, as in H.at(t)."
        )
    operator = instance(operator, Operator, name, "rs.Q(0) or chain.sum('PXP')")
    own, coding = Coding(operator._origin.width), coding_of(lattice)
    if own.width and own != coding:
        raise InputError(
            f"{name} is an operator of {own}, and the lattice has {coding}. {spin_advice(coding)}"
        )
    last = max((word[-1][0] for word in operator._terms if word), default=0)
    if last >= lattice.n_sites and not is_infinite(lattice):
        raise InputError(
            f"{name} acts on site {last}, which is out of range: {lattice} has sites 0 to "
            f"{lattice.n_sites - 1}. Build it for this lattice."
        )
    if stale := other_homes(operator, lattice):
        warn(
            f"An operator that was built for {stale[0]} is used on {lattice}. Build it for this "
            "lattice or, if you mean it, from operators on single sites, such as rs.X(j)."
        )
    return operator


def other_homes(operator: Operator, lattice: Lattice) -> list[str]:
    """The names of the lattices over which an operator was summed, if they are unlike this one."""
    return sorted(str(h.lattice) for h in operator._origin.homes if not _is_alike(h, lattice))


def _is_alike(home: Home, lattice: Lattice) -> bool:
    """Whether a sum over `home` suits the lattice. A stronger blockade only projects it further."""
    if is_infinite(home.lattice) or is_infinite(lattice):
        return is_infinite(home.lattice) == is_infinite(lattice)
    ours = set(home.lattice.blockaded_pairs if home.by_blockade else ())
    theirs = set(lattice.blockaded_pairs)
    if home.lattice.n_sites != lattice.n_sites or not ours <= theirs:
        return False
    if not home.by_bonds or (ours and ours == theirs):
        return True
    built, given = (set(map(frozenset, bonds_of(each))) for each in (home.lattice, lattice))
    return not built or not given or built == given


def checked_hermitian(operator: Any, lattice: Lattice, name: str = "The Hamiltonian") -> Operator:
    operator = checked_operator(operator, lattice, name)
    if (scale := largest_coefficient(operator)) and not LEAST_SCALE <= scale <= MOST_SCALE:
        raise InputError(
            f"{name} has {scale:g} as its largest coefficient, which must lie between "
            f"{LEAST_SCALE:g} and {MOST_SCALE:g}. Use other units."
        )
    if not is_hermitian(operator, lattice):
        raise InputError(
            f"{name} is not Hermitian: it differs from its adjoint by "
            f"{operator - operator.adjoint()}. Add the conjugate terms, as in A + A.adjoint()."
        )
    return operator


def require_conserved(operator: Operator, sector: Sector, name: str = "The Hamiltonian") -> None:
    conserves = symmetry_test([operator], sector.lattice)
    for permutation, _ in generators_of(sector):
        if not conserves(permutation):
            group = space_group(sector.lattice)
            broken, way_out = "a", "Take one of lattice.sectors(H) for this operator"
            if permutation == group.inversion:
                broken, way_out = "inversion", "Leave inversion out"
            elif group.is_translation(permutation):
                broken, way_out = "translation", "Leave momentum out, or give a larger unit_cell"
            raise InputError(
                f"{name} breaks {broken} symmetry, so it does not conserve the sector ({sector}). "
                f"{way_out}."
            )


def is_hermitian(operator: Operator, lattice: Lattice) -> bool:
    return are_equal(operator, operator.adjoint(), lattice)


def are_equal(first: Operator, second: Operator, lattice: Lattice) -> bool:
    """Whether two operators act alike on the lattice's blockaded states."""
    if not (difference := first - second)._terms:
        return True
    scale = max(largest_coefficient(reduced(each, lattice).operator) for each in (first, second))
    neighbours = None if is_infinite(lattice) else neighbour_masks(lattice)
    return is_negligible(difference, neighbours, scale)


def has_one_parity(operator: Operator) -> bool:
    """Whether the operator commutes or anticommutes with ΠZ."""
    return len(set(map(parity_of, operator._terms))) < 2


def is_diagonal(operator: Operator) -> bool:
    return not any(map(flipped_sites, operator._terms))


def conjugated(operator: Operator) -> Operator:
    """The complex conjugate, in the basis of product states."""
    return Operator(
        (word, c.conjugate() * (-1) ** sum(letter == "Y" for _, letter in word))
        for word, c in operator._terms.items()
    )


def moved(operator: Operator, permutation: Permutation) -> Operator:
    return Operator((_moved_word(word, permutation), c) for word, c in operator._terms.items())


def symmetry_test(operators: Iterable[Operator], lattice: Lattice) -> Conserves:
    """A function that tells whether a permutation of the sites commutes with all the operators."""
    tests = [_commutes_with(operator, lattice) for operator in operators]
    return cache(lambda permutation: all(test(permutation) for test in tests))


def reversal_test(hamiltonian: Operator, lattice: Lattice) -> Conserves:
    """A function that tells whether a permutation of the sites, times ΠZ, anticommutes with H."""
    return partial(_form_on(lattice, hamiltonian).maps_onto_itself, reverses=True)


def averaged(operator: Operator, sector: Sector) -> Operator:
    """The mean over the sector's group: it conserves the sector, with the same values in it."""
    if all(_spelled_alike(operator, permutation) for permutation, _ in generators_of(sector)):
        return operator
    fraction = 1 / len(symmetries_of(sector))
    return Operator(
        (_moved_word(word, permutation), c * fraction)
        for permutation, _ in symmetries_of(sector)
        for word, c in operator._terms.items()
    )


def in_ladder_letters(operator: Operator) -> Operator:
    """The same operator with X and Y written as σ⁺ and σ⁻."""
    terms = []
    for word, coefficient in operator._terms.items():
        if (flips := sum(letter in LADDER_PARTS for _, letter in word)) > MAX_FLIPS:
            raise InputError(
                f"A term may hold at most {MAX_FLIPS} letters X and Y, not {flips}. "
                "Write it with Plus and Minus."
            )
        choices = [LADDER_PARTS.get(letter, ((letter, 1),)) for _, letter in word]
        for chosen in product(*choices):
            letters = tuple((site, part[0]) for (site, _), part in zip(word, chosen, strict=True))
            terms.append((letters, coefficient * prod(factor for _, factor in chosen)))
    return Operator(terms)


def split_by_distance(operator: Operator, bits: str) -> dict[int, Operator]:
    """The parts of an operator, by how much they raise the Hamming distance from `bits`."""
    parts: dict[int, list[tuple[Word, complex]]] = defaultdict(list)
    for word, coefficient in in_ladder_letters(operator)._terms.items():
        change = sum(_moves_away(letter, DIGITS.index(bits[site])) for site, letter in word)
        parts[change].append((word, coefficient))
    return {change: Operator(terms) for change, terms in parts.items()}


def _moves_away(letter: str, level: int) -> int:
    to, source, *_ = transition_of(letter) or {"+": (1, 0), "-": (0, 1)}.get(letter, (0, 0))
    return abs(to - level) - abs(source - level)


def _moved_word(word: Word, permutation: Permutation) -> Word:
    return tuple(sorted([(permutation[site], letter) for site, letter in word]))


def _spelled_alike(operator: Operator, permutation: Permutation) -> bool:
    terms = operator._terms
    return all(
        abs(terms.get(_moved_word(word, permutation), 0) - c) <= ROUNDING * abs(c)
        for word, c in terms.items()
    )


def _form_on(lattice: Lattice, operator: Operator) -> NormalForm:
    return NormalForm(operator._terms, neighbour_masks(lattice), operator._cancelled)


def _commutes_with(operator: Operator, lattice: Lattice) -> Conserves:
    form = cache(lambda: _form_on(lattice, operator))
    return lambda g: _spelled_alike(operator, g) or form().maps_onto_itself(g)
