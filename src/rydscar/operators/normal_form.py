"""The one spelling that an operator has once it is projected on a blockade.

Every operator is a sum of monomials Π_{i∈A} σ⁺_i Π_{j∈B} σ⁻_j. The projection removes those whose
A or B breaks the blockade, and the rest stay linearly independent. So two operators act alike on
blockaded states exactly when their monomials agree: ΣPXP and ΣX are the same on a chain.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from rydscar.errors import InputError
from rydscar.operators.letters import Word

Monomial = tuple[int, int]
"""The masks A and B. A site in both carries Q."""

MAX_MONOMIALS = 200_000
ROUNDING = 1e-13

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


def normal_form(
    terms: Mapping[Word, complex], neighbours: Sequence[int] | None
) -> dict[Monomial, complex]:
    """The monomials of a sum of words; without `neighbours`, in the full space."""
    form: dict[Monomial, complex] = defaultdict(complex)
    for word, coefficient in terms.items():
        monomials = [(0, 0, coefficient)]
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
        for raised, lowered, value in monomials:
            form[raised, lowered] += value
    return {monomial: value for monomial, value in form.items() if value != 0}


def vanishes(terms: Mapping[Word, complex], neighbours: Sequence[int] | None, scale: float) -> bool:
    """Whether the terms add up to nothing but the rounding of numbers of size `scale`."""
    significant = {word: c for word, c in terms.items() if abs(c) > ROUNDING * scale}
    return all(
        abs(c) <= 10 * ROUNDING * scale for c in normal_form(significant, neighbours).values()
    )
