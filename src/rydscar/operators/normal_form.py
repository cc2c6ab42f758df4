"""Normal ordering: the one spelling that an operator has once it is projected on a blockade.

Every operator is a sum of monomials Π_{i∈A} σ⁺_i Π_{j∈B} σ⁻_j. The projection removes those whose
A or B breaks the blockade, and the rest stay linearly independent. So two operators act alike on
blockaded states exactly when their monomials agree: ΣPXP and ΣX are the same on a chain.

With a higher spin, A and B also give a level to each of their sites, and the monomial is |A⟩⟨B|.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, cached_property

from rydscar.errors import InputError
from rydscar.lattices.coding import Coding
from rydscar.lattices.symmetry import Permutation, move_mask
from rydscar.operators.letters import MATRICES, Word, width_of
from rydscar.operators.transitions import Transition, transition_of

Monomial = tuple[int, int]
"""The masks A and B. A site in both carries Q."""

MAX_MONOMIALS = 200_000
ROUNDING = 1e-13
_CANCELLED = 4e-15  # What sums of some dozens of terms leave, relative to their moduli.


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
        self.coding = Coding(width_of(terms) or 1)
        sums: dict[Monomial, complex] = defaultdict(complex)
        self.sizes: dict[Monomial, float] = defaultdict(float)
        self.annihilated: set[Word] = set()
        for word, coefficient in terms.items():
            size = abs(coefficient) + (cancelled.get(word, 0) if cancelled else 0)
            if not (monomials := _monomials(word, neighbours, self.coding)):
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

    def word(self, monomial: Monomial) -> Word:
        (raised, lowered), coding = monomial, self.coding
        return tuple(
            (j, Transition(coding.level(raised, j), coding.level(lowered, j), coding.width).letter)
            for j in coding.excited_sites(raised | lowered)
        )

    def tolerance(self, *monomials: Monomial) -> float:
        """How far rounding may have parted the coefficients of these monomials."""
        return ROUNDING * self.scale + _CANCELLED * max(self.sizes.get(m, 0) for m in monomials)

    def maps_onto_itself(self, g: Permutation, *, reverses: bool = False) -> bool:
        """Whether a permutation commutes with the operator, or if times ΠZ it reverses its sign."""
        g = self.coding.moved_bits(g)
        for monomial, value in self.values.items():
            raised, lowered = monomial
            image = move_mask(g, raised), move_mask(g, lowered)
            sign = -1 if reverses and (raised ^ lowered).bit_count() % 2 == 0 else 1
            if abs(self.values.get(image, 0) - sign * value) > self.tolerance(monomial, image):
                return False
        return True


@cache
def _parts(letter: str, width: int) -> tuple[tuple[int, int, complex], ...]:
    """A letter's monomials, with each level as the bits that it sets on site 0."""
    bits = Coding(width).bits
    if step := transition_of(letter):
        return ((bits(0, step.to), bits(0, step.source), 1),)
    (if_empty, lowering), (raising, if_excited) = MATRICES[letter].tolist()
    # |0⟩⟨0| is 1 less the projectors on the excited levels.
    excited = [(m, m, if_excited - if_empty) for m in range(1, width + 1)]
    parts = [(1, 0, raising), (0, 1, lowering), (0, 0, if_empty), *excited]
    return tuple((bits(0, up), bits(0, down), factor) for up, down, factor in parts if factor)


def _monomials(
    word: Word, neighbours: Sequence[int] | None, coding: Coding
) -> list[tuple[int, int, complex]]:
    monomials: list[tuple[int, int, complex]] = [(0, 0, 1)]
    # Flips first: they rule out the Q inside every neighbouring P or Z before it multiplies.
    for site, letter in sorted(word, key=lambda factor: factor[1] in "PZ"):
        blocked, shift = coding.spread(neighbours[site]) if neighbours else 0, site * coding.width
        parts = _parts(letter, coding.width)
        monomials = [
            (raised | up << shift, lowered | down << shift, value * factor)
            for raised, lowered, value in monomials
            for up, down, factor in parts
            if not (up and raised & blocked) and not (down and lowered & blocked)
        ]
        if len(monomials) > MAX_MONOMIALS:
            raise InputError(
                f"A term on {len(word)} sites is too long to check for symmetry: it expands "
                f"into more than {MAX_MONOMIALS:,} products. Use shorter terms."
            )
    return monomials
