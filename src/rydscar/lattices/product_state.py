"""Product states: each atom in one of its levels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.any_state import AnyState, Ket
from rydscar.lattices.coding import DIGITS, TWO_LEVELS, Coding
from rydscar.lattices.structure import Sites, checked_region, require_finite
from rydscar.linalg.entropies import checked_index, renyi_entropy
from rydscar.runtime.storable import Storable

if TYPE_CHECKING:
    from rydscar.hilbert.state import State
    from rydscar.lattices.lattice import Lattice
    from rydscar.operators.algebra import Operator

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

    @property
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩ on each site: 1 if it is excited, and otherwise 0."""
        return np.array([bit != "0" for bit in self.bits], float)

    def expectation(self, operator: Operator) -> float | complex:
        """⟨ψ|O|ψ⟩ on a finite lattice, a float if the operator is Hermitian."""
        from rydscar.hilbert.state import mean_in_product

        require_finite(self.lattice, "An expectation value in a product state")
        return mean_in_product(self, operator)

    def correlations(self) -> np.ndarray:
        """⟨Q_i Q_j⟩ − ⟨Q_i⟩⟨Q_j⟩, which is 0 in a product state."""
        return np.zeros((len(self.bits), len(self.bits)))

    def entropy(self, sites: Sites | None = None, *, renyi: float = 1) -> float:
        """The entanglement entropy, which is 0 in a product state."""
        return renyi_entropy(self.schmidt_values(sites), checked_index(renyi))

    def schmidt_values(self, sites: Sites | None = None) -> np.ndarray:
        """The one Schmidt value of a product state, which is 1."""
        checked_region(self.lattice, sites)
        return np.ones(1)

    def inner(self, other: AnyState) -> complex:
        """⟨self|other⟩, with the norm of the other."""
        if isinstance(other, ProductState) and other.lattice == self.lattice:
            return complex(self.overlap(other) == 1)
        if isinstance(other, Ket) and not isinstance(other, ProductState):
            return other.inner(self).conjugate()
        return super().inner(other)

    def overlap(self, other: AnyState) -> float:
        """|⟨other|ψ⟩|²; on an infinite chain, per site."""
        if isinstance(other, ProductState) and other.lattice == self.lattice:
            # Two strings commute exactly if they repeat the same period.
            return float(self.bits + other.bits == other.bits + self.bits)
        if isinstance(other, Ket) and not isinstance(other, ProductState):
            return other.overlap(self)
        return super().overlap(other)

    def _reduced(self, sites: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        levels = [DIGITS.index(self.bits[site % len(self.bits)]) for site in sites]
        return np.array([levels], int), np.ones((1, 1))

    def _draw(self, shots: int, random: np.random.Generator) -> list[str]:
        return [self.bits] * shots

    def _as_vector(self, needed_for: str) -> State:
        from rydscar.hilbert.state import as_state

        return as_state(self)

    def __repr__(self) -> str:
        return f"{self.name} on {self.lattice}"


def checked_bits(lattice: Lattice, text: str) -> str:
    """A digit for each site, from a name or any spelling. They may break the blockade."""
    named = "0" * lattice.n_sites if text == "vacuum" else lattice._named_bits(text)
    if named:
        return lattice._fitted(named.replace("1", DIGITS[lattice._coding.width]), text)
    return lattice._fitted(read_bits(text, lattice._coding, lattice._ordered_names[:3]), text)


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
    """A string of 0 and 1 for each row."""
    return [row.tobytes().decode() for row in excited.astype(np.uint8) + ord("0")]
