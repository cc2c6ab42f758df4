"""Product states: each atom in one of its levels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.coding import DIGITS, TWO_LEVELS, Coding
from rydscar.lattices.ket import Ket
from rydscar.runtime.storable import Storable

if TYPE_CHECKING:
    from rydscar.hilbert.state import State
    from rydscar.lattices.lattice import Lattice

_SPELLINGS = str.maketrans("•●r∘○◦g", "1110000", " _")
_WITHOUT_GAPS = str.maketrans("", "", " _")
_KET = re.compile(r"\|(.*)[>⟩]")


@dataclass(frozen=True, repr=False)
class ProductState(Storable, Ket):
    """One configuration of the atoms. See `Lattice.state`.

    Attributes:
        lattice: The lattice.
        bits: Site 0 first, with 1 for an excited atom, or with a higher spin the digit of its
            level. On an infinite chain, one period.
        name: What the state was asked for as.
    """

    lattice: Lattice
    bits: str
    name: str = field(compare=False)

    def normalized(self) -> State:
        """The same as a `State`, which has entropies and expectation values.

        Examples:
            >>> import rydscar as rs
            >>> rs.Chain(6).state("Z2").normalized().expectation(rs.Q(0))
            1.0
        """
        from rydscar.hilbert.state import as_state

        return as_state(self)

    def inner(self, other: State | ProductState) -> complex:
        """⟨self|other⟩.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> abs(ring.state("Z2").inner(ring.state("101010")))
            1.0
        """
        return self.normalized().inner(other)

    def __rmul__(self, factor: Any) -> State:
        return self.normalized().__rmul__(factor)

    def __repr__(self) -> str:
        return f"{self.name} on {self.lattice}"


def read_bits(text: str, coding: Coding = TWO_LEVELS, names: Sequence[str] = ("Z2",)) -> str:
    """Levels in any accepted spelling, as digits. An error suggests the `names`."""
    digits, written = DIGITS[: coding.width + 1], text if isinstance(text, str) else ""
    if ket := _KET.fullmatch(written):
        written = ket[1]
    bits = written.translate(_SPELLINGS if coding == TWO_LEVELS else _WITHOUT_GAPS)
    if not bits or set(bits) - set(digits):
        written = (
            "one character for each site: '1010', '•∘•∘' or 'rgrg'"
            if coding == TWO_LEVELS
            else f"each site's level, from 0 to {digits[-1]}, as in '{digits[-1]}010'"
        )
        raise InputError(
            f"{text!r} names no product state here. Use a name such as "
            f"{', '.join(map(repr, names))} or 'vacuum', or {written}."
        )
    return bits


def mask_of_state(state: ProductState) -> int:
    return state.lattice._coding.mask(state.bits)


def bits_of_masks(masks: np.ndarray, lattice: Lattice) -> list[str]:
    return [lattice._coding.digits(mask, lattice.n_sites) for mask in masks.tolist()]


def bit_strings(excited: np.ndarray) -> list[str]:
    """One for each row."""
    return [row.tobytes().decode() for row in excited.astype(np.uint8) + ord("0")]
