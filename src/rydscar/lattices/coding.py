"""Configurations as integers.

A site of spin s has 2s bits, and its level m sets the top m of them. A step of one level then flips
one bit, so that parities and Hamming distances count levels, as they count atoms for spin ½.
"""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.symmetry import Permutation, sites_of

Spin = float | Fraction | str
"""Such as 1, 1.5 or "3/2"."""

DIGITS = "0123456789abcdefghijklmnopqrstuvw"
MAX_SPIN = len(DIGITS) // 2  # Two such sites fill a machine word.


@dataclass(frozen=True)
class Coding:
    """`width` is 2s: the bits of a site, and also its highest level."""

    width: int = 1

    @classmethod
    def of(cls, spin: Any) -> "Coding":
        with suppress(ValueError, ArithmeticError):
            is_number = isinstance(spin, Real) and not isinstance(spin, bool)
            top, bar, bottom = spin.partition("/") if isinstance(spin, str) else ("", "", "")
            twice = 2 * (float(spin) if is_number else float(top) / float(bottom if bar else 1))
            if twice.is_integer() and 1 <= twice <= 2 * MAX_SPIN:
                return cls(int(twice))
        raise InputError(f"spin must be one of 1/2, 1, 3/2, … {MAX_SPIN}, not {spin!r:.60}.")

    def __str__(self) -> str:
        return f"spin {Fraction(self.width, 2)}"

    def bits(self, site: int, level: int = 1) -> int:
        """The bits that a level sets. The bit of level 1 is set whenever the site is excited."""
        return (1 << level) - 1 << (site + 1) * self.width - level

    def spread(self, sites: int, level: int = 1) -> int:
        """The bits that a level sets on every site of a mask."""
        return sites if self.width == 1 else sum(self.bits(j, level) for j in sites_of(sites))

    def level(self, mask: int, site: int) -> int:
        return (mask & self.bits(site, self.width)).bit_count()

    def excited_sites(self, mask: int) -> list[int]:
        return sorted({bit // self.width for bit in sites_of(mask)})

    def moved_bits(self, permutation: Permutation) -> Permutation:
        """What a permutation of the sites does to the bits."""
        if self.width == 1:
            return permutation
        return tuple(self.width * site + bit for site in permutation for bit in range(self.width))

    def mask(self, digits: str) -> int:
        fields = (("1" * DIGITS.index(digit)).ljust(self.width, "0") for digit in reversed(digits))
        return int("".join(fields), 2)

    def digits(self, mask: int, n_sites: int) -> str:
        if self.width == 1:
            return format(mask, f"0{n_sites}b")[::-1]
        return "".join(DIGITS[self.level(mask, site)] for site in range(n_sites))

    def has_level(self, masks: np.ndarray, site: int, level: int = 1) -> np.ndarray:
        """Whether the site is at that level or above, in each of some configurations."""
        return masks & np.uint64(self.bits(site, level) ^ self.bits(site, level - 1)) != 0

    def levels(self, masks: np.ndarray, site: int) -> np.ndarray:
        """The level of a site in each of some configurations."""
        reached = [self.has_level(masks, site, level + 1) for level in range(self.width)]
        return np.sum(reached, axis=0)

    def excited_bits(self, n_sites: int) -> np.ndarray:
        """For each site, the bit that says whether it is above its lowest level."""
        return np.array([self.bits(site) for site in range(n_sites)], np.uint64)


TWO_LEVELS = Coding()
