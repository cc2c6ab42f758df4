"""Product states: each atom either excited or not."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.ket import Ket
from rydscar.runtime.storable import Storable

if TYPE_CHECKING:
    from rydscar.hilbert.state import State
    from rydscar.lattices.lattice import Lattice

_SPELLINGS = str.maketrans("•●r∘○◦g", "1110000", " _")


@dataclass(frozen=True, repr=False)
class ProductState(Storable, Ket):
    """One configuration of the atoms. See `Lattice.state`.

    Attributes:
        lattice: The lattice.
        bits: Site 0 first, with 1 for an excited atom. On an infinite chain, one period.
        name: What the state was asked for as.
    """

    lattice: Lattice
    bits: str
    name: str = field(compare=False)

    def normalized(self) -> State:
        """The same as a `State`, which has entropies and expectation values."""
        from rydscar.hilbert.state import as_state

        return as_state(self)

    def inner(self, other: State | ProductState) -> complex:
        """⟨self|other⟩."""
        return self.normalized().inner(other)

    def __rmul__(self, factor: Any) -> State:
        return self.normalized().__rmul__(factor)

    def __repr__(self) -> str:
        return f"{self.name} on {self.lattice}"


def read_bits(text: str) -> str:
    """Bits in any accepted spelling, as 0 and 1."""
    bits = text.translate(_SPELLINGS) if isinstance(text, str) else ""
    if not bits or set(bits) - {"0", "1"}:
        raise InputError(
            f"{text!r} names no product state here. Use a name such as 'Z2', \"Z2'\", 'Z3' or "
            "'vacuum', or one character for each site: '1010', '•∘•∘' or 'rgrg'."
        )
    return bits


def bits_to_mask(bits: str) -> int:
    return int(bits[::-1], 2)


def mask_to_bits(mask: int, n_sites: int) -> str:
    return format(mask, f"0{n_sites}b")[::-1]


def bit_strings(excited: np.ndarray) -> list[str]:
    """One for each row."""
    return [row.tobytes().decode() for row in excited.astype(np.uint8) + ord("0")]
