"""The one spelling that an operator has once it is projected on a blockade.

Every operator is a sum of monomials Π_{i∈A} σ⁺_i Π_{j∈B} σ⁻_j. The projection removes those whose
A or B breaks the blockade, and the rest stay linearly independent. So two operators act alike on
blockaded states exactly when their monomials agree: ΣPXP and ΣX are the same on a chain.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

from rydscar.errors import InputError
from rydscar.lattices.symmetry import Permutation, move_mask
from rydscar.operators.letters import Word

Monomial = tuple[int, int]
"""The masks A and B. A site in both carries Q."""

MAX_MONOMIALS = 200_000
ROUNDING = 1e-13
_CANCELLED = 4e-15  # What sums of some dozens of terms leave, relative to their moduli.

# Each letter as (site is in A, site is in B, factor).
_PARTS = {
    "X": ((1, 0, 1), (0, 1, 1)),
    "Y": ((1, 0, -1j), (0, 1, 1j)),
    "Z": ((1, 1, 2), (0, 0, -1)),
    "P": ((0, 0, 1), (1, 1, -1)),
    "Q": ((1, 1, 1),),
    "+": ((1, 0, 1),),
    "-": ((0, 1, 1),),
}


class NormalForm:
    """The monomials of a sum of words; without `neighbours`, in the full space.

    With the `cell` of an infinite chain, monomials that lie whole cells apart count as one.

    Attributes:
        values: The coefficient of each monomial that is more than rounding.
        sizes: The sum of the moduli that went into each, and which sets its rounding.
        annihilated: The words that the projection removes whole.
    """

    def __init__(
        self,
        terms: Mapping[Word, complex],
        neighbours: Sequence[int] | None,
        cancelled: Mapping[Word, float] | None = None,
        cell: int = 0,
    ) -> None:
        sums: dict[Monomial, complex] = defaultdict(complex)
        self.sizes: dict[Monomial, float] = defaultdict(float)
        self.annihilated: set[Word] = set()
        for word, coefficient in terms.items():
            size = abs(coefficient) + (cancelled.get(word, 0) if cancelled else 0)
            if not (monomials := _monomials(word, neighbours)):
                self.annihilated.add(word)
            for raised, lowered, factor in monomials:
                if cell and (sites := raised | lowered):
                    shift = ((sites & -sites).bit_length() - 1) // cell * cell
                    raised, lowered = raised >> shift, lowered >> shift
                sums[raised, lowered] += coefficient * factor
                self.sizes[raised, lowered] += size * abs(factor)
        self.values = {m: c for m, c in sums.items() if abs(c) > _CANCELLED * self.sizes[m]}

    @cached_property
    def scale(self) -> float:
        """The largest coefficient but for the constant."""
        return max((abs(c) for monomial, c in self.values.items() if any(monomial)), default=0.0)

    def maps_onto_itself(self, g: Permutation, *, reverses: bool = False) -> bool:
        """Whether a permutation commutes with the operator, or if times ΠZ it reverses its sign."""
        for (raised, lowered), value in self.values.items():
            image = move_mask(g, raised), move_mask(g, lowered)
            sign = -1 if reverses and (raised ^ lowered).bit_count() % 2 == 0 else 1
            size = max(self.sizes[raised, lowered], self.sizes.get(image, 0))
            tolerance = ROUNDING * self.scale + _CANCELLED * size
            if abs(self.values.get(image, 0) - sign * value) > tolerance:
                return False
        return True


def _monomials(word: Word, neighbours: Sequence[int] | None) -> list[tuple[int, int, complex]]:
    monomials: list[tuple[int, int, complex]] = [(0, 0, 1)]
    # Flips first: they rule out the Q inside every neighbouring P or Z before it multiplies.
    for site, letter in sorted(word, key=lambda factor: factor[1] in "PZ"):
        blocked = neighbours[site] if neighbours else 0
        monomials = [
            (raised | up << site, lowered | down << site, value * factor)
            for raised, lowered, value in monomials
            for up, down, factor in _PARTS[letter]
            if not (up and raised & blocked) and not (down and lowered & blocked)
        ]
        if len(monomials) > MAX_MONOMIALS:
            raise InputError(
                f"A term on {len(word)} sites is too long to check for symmetry: it expands "
                f"into more than {MAX_MONOMIALS:,} products. Use shorter terms."
            )
    return monomials
