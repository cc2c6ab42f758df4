"""The letters of higher spins: |a⟩⟨b| between two levels of a site.

Products of spin matrices are no multiples of each other, but these letters are closed under
products, together with P and Q, which mean the same for every spin.
"""

import math
from functools import cache
from typing import NamedTuple


class Transition(NamedTuple):
    """|to⟩⟨source| on a site whose highest level is `width`."""

    to: int
    source: int
    width: int

    @property
    def letter(self) -> str:
        """The transition as words and files spell it."""
        if self.width == 1 or not (self.to or self.source):
            return "P-+Q"[2 * self.to + self.source]
        return f"{self.to}<{self.source}/{self.width}"

    @property
    def ladder_element(self) -> float:
        """The matrix element of the power of S⁺ or S⁻ that joins the two levels."""
        low, high = sorted((self.to, self.source))
        return math.sqrt(math.prod((m + 1) * (self.width - m) for m in range(low, high)))


@cache
def transition_of(letter: str) -> Transition | None:
    """The transition that a letter spells, or None for the letters of spin ½."""
    return Transition(*map(int, letter.replace("<", "/").split("/"))) if len(letter) > 1 else None


def product_of(left: str, right: str) -> tuple[int, str]:
    """The product, as a number and a letter, of a transition and another one, or I, P or Q."""
    first, second = transition_of(left), transition_of(right)
    if first and second:
        joined = Transition(first.to, second.source, first.width)
        return (1, joined.letter) if first.source == second.to else (0, "I")
    if first:
        return (1, left) if right in ("I", "PQ"[first.source > 0]) else (0, "I")
    assert second is not None
    return (1, right) if left in ("I", "PQ"[second.to > 0]) else (0, "I")


@cache
def spin_letter(letter: str, width: int) -> tuple[tuple[str, complex], ...]:
    """X = 2Sˣ, Y = 2Sʸ, Z = 2Sᶻ or S^±, as letters with their factors."""
    if width == 1 or letter in "IPQ":
        return ((letter, 1),)
    if letter == "Z":
        values = ((m, 2 * m - width) for m in range(width + 1))
        return tuple((Transition(m, m, width).letter, value) for m, value in values if value)
    up, down = {"X": (1, 1), "Y": (-1j, 1j), "+": (1, 0), "-": (0, 1)}[letter]
    steps = [(Transition(m + 1, m, width), up) for m in range(width)]
    steps += [(Transition(m, m + 1, width), down) for m in range(width)]
    return tuple((step.letter, factor * step.ladder_element) for step, factor in steps if factor)
