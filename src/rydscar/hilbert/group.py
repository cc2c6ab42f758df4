"""A symmetry group acting on states that are 64-bit words.

A wave function in a sector obeys ψ(s) = χ(g) ψ(g·s). Each orbit is represented by its least word.
Permutations act through lookup tables: Wietek and Läuchli, Phys. Rev. E 98, 033309 (2018).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rydscar.lattices.coding import Coding
from rydscar.lattices.symmetry import Permutation, Symmetry, eigenvalue
from rydscar.runtime.kernels import kernel

_SIMD_WIDTH = 16


class GroupTables(NamedTuple):
    """The elements of a group, padded with the identity to fill whole SIMD vectors."""

    tables: np.ndarray
    """The image of each value of each byte of a word, as bytes × 256 × elements."""
    characters: np.ndarray
    order: int

    @classmethod
    def of(cls, elements: Sequence[Symmetry], coding: Coding) -> "GroupTables":
        padding = -len(elements) % _SIMD_WIDTH if len(elements) > 4 else 0
        permutations, phases = zip(*elements, *[elements[0]] * padding, strict=True)
        characters = np.array([eigenvalue(phase) for phase in phases], complex)
        return cls(byte_tables(permutations, coding), characters, len(elements))

    @property
    def is_real(self) -> bool:
        return not self.characters.imag.any()

    @property
    def has_phases(self) -> bool:
        return bool((self.characters != 1).any())

    def scratch(self) -> np.ndarray:
        """Room for the images of one state."""
        return np.empty(len(self.characters), np.uint64)


def byte_tables(permutations: Sequence[Permutation], coding: Coding) -> np.ndarray:
    moved = np.array([coding.moved_bits(g) for g in permutations], np.uint64).T
    bits = np.zeros((-(-len(moved) // 8) * 8, len(permutations)), np.uint64)
    bits[: len(moved)] = np.uint64(1) << moved
    tables = np.zeros((len(bits) // 8, 256, len(permutations)), np.uint64)
    for bit in range(8):
        tables[:, 1 << bit : 2 << bit] = tables[:, : 1 << bit] | bits[bit::8, None]
    return tables


def images_of(states: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """g·s, as states × elements."""
    images = np.zeros((len(states), tables.shape[2]), np.uint64)
    for byte, table in enumerate(tables):
        images |= table[(states >> np.uint64(8 * byte)).astype(np.uint8)]
    return images


def permuted(states: np.ndarray, permutation: Permutation, coding: Coding) -> np.ndarray:
    return images_of(states, byte_tables([permutation], coding))[:, 0]


@kernel
def fill_images(state: np.uint64, tables: np.ndarray, images: np.ndarray) -> None:
    for g in range(len(images)):
        images[g] = 0
    for byte in range(len(tables)):
        table = tables[byte, (state >> np.uint64(8 * byte)) & np.uint64(255)]
        for g in range(len(images)):
            images[g] |= table[g]


@kernel
def least_image(images: np.ndarray, flipped: np.ndarray) -> np.uint64:
    """The representative of s ^ f, from the images of s and f: permutations are linear."""
    least = images[0] ^ flipped[0]
    for g in range(len(images)):
        least = min(least, images[g] ^ flipped[g])
    return least


@kernel
def element_to(least: np.uint64, images: np.ndarray, flipped: np.ndarray) -> int:
    """An element that takes s ^ f to its representative."""
    element = 0
    for g in range(len(images)):
        element = max(element, g if images[g] ^ flipped[g] == least else 0)
    return element
