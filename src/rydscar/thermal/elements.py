"""The matrix elements of an observable between eigenstates, a tile at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rydscar.exact.matrix import frame_matrix
from rydscar.exact.observables import squared
from rydscar.exact.spectrum import Spectrum
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import averaged
from rydscar.runtime import memory, progress
from rydscar.runtime.threads import spans
from rydscar.thermal.symmetries import has_one_parity

TILE = 256
# Two blocks of eigenvectors are held, and forming one takes as much again in scratch space.
_BLOCKS_IN_MEMORY = 6


class Tile(NamedTuple):
    """|O_αβ|² for α in the rows and β in the columns. Only entries with E_α < E_β count.

    Attributes:
        copies: How many pairs of levels each entry stands for.
    """

    squares: np.ndarray
    row_energies: np.ndarray
    column_energies: np.ndarray
    copies: int


def squared_elements(spectrum: Spectrum, operator: Operator, levels: np.ndarray) -> Iterator[Tile]:
    """Tiles that cover each pair of these ascending levels once."""
    basis, half = spectrum._basis, len(levels) // 2
    matrix = frame_matrix(averaged(operator, basis.sector), basis)
    paired = has_one_parity(operator) and _are_mirror_pairs(spectrum, levels)
    levels = levels[half:] if paired else levels
    for rows, left, columns, right in _block_pairs(spectrum, levels):
        for tile in progress.track(spans(0, len(columns), TILE), "Matrix elements"):
            # Within one block, rows above the tile belong to the tiles that follow.
            below, end = (tile.start, tile.stop) if left is right else (len(rows), len(rows))
            bras = left[:, :end].T
            kets = (matrix @ right[:, tile.start : tile.stop]).conj()
            lower, upper = rows[:end], columns[tile.start : tile.stop]
            if not paired:
                yield Tile(squared(bras @ kets), lower, upper, 1)
                continue
            # ΠZ takes E to −E and negates the odd half, so two half-sized products give four tiles.
            even, odd = (bras[:, part] @ kets[part] for part in basis.halves)
            yield Tile(squared(even + odd), lower, upper, 2)
            across = squared(even - odd)
            yield Tile(across[:below], -lower[:below], upper, 2)
            yield Tile(across[below:], -lower[below:], upper, 1)


def _are_mirror_pairs(spectrum: Spectrum, levels: np.ndarray) -> bool:
    symmetric = np.array_equal(levels, len(spectrum) - 1 - levels[::-1])
    return symmetric and levels[(len(levels) - 1) // 2] < spectrum._eigenvectors.n_pairs


def _block_pairs(spectrum: Spectrum, levels: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """The energies and vectors of a block, then those of the same block or of a higher one."""
    form = spectrum._eigenvectors.columns
    per_level = _BLOCKS_IN_MEMORY * 16 * len(spectrum._basis)
    work = f"Taking matrix elements on {spectrum.sector}"
    memory.require(per_level * min(len(levels), 16), work, "Use fewer sites, or free some memory.")
    per_level //= 16 // form(levels[:1]).itemsize
    size = max(1, int(min(len(levels), memory.available() / per_level)))
    blocks = np.array_split(levels, -(-len(levels) // size))
    for index, block in enumerate(blocks):
        held = spectrum.energies[block], form(block)
        yield *held, *held
        for higher in blocks[index + 1 :]:
            yield *held, spectrum.energies[higher], form(higher)
