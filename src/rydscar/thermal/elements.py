"""The matrix elements of an observable between eigenstates, a tile at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rydscar.hilbert.matrix import real_basis_matrix
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import averaged, has_one_parity
from rydscar.operators.reduction import reduced
from rydscar.runtime import memory, progress
from rydscar.runtime.threads import blas_threads, map_threads, spans
from rydscar.spectra.spectrum import Spectrum, eigenstates_of
from rydscar.thermal.bins import Tile

TILE = 256
_TILES_IN_MEMORY = 8
_FORMED_AT_ONCE = 32  # Few enough columns to stay in the cache.


def squared_elements(spectrum: Spectrum, operator: Operator, levels: np.ndarray) -> Iterator[Tile]:
    """Tiles that cover each pair of these ascending levels once."""
    basis, half = eigenstates_of(spectrum).basis, len(levels) // 2
    matrix = real_basis_matrix(averaged(operator, basis.sector), basis)
    paired = has_one_parity(operator) and _are_mirror_pairs(spectrum, levels)
    levels = levels[half:] if paired else levels
    # Only differences count, and mirror pairs lie around the constant of H.
    constant = reduced(spectrum.hamiltonian, basis.sector.lattice).constant
    energies = spectrum.energies[levels] - constant
    for rows, bras, columns, vectors in _vector_pairs(spectrum, levels):
        lower, upper, kets = energies[rows], energies[columns], (matrix @ vectors).conj()
        if not paired:
            yield Tile(squared(_product(bras, kets)), lower, upper, 1)
            continue
        # ΠZ takes E to −E and negates the odd half, so two half-sized products give four tiles.
        even, odd = (_product(bras[:, part], kets[part]) for part in basis.parity_blocks)
        yield Tile(squared(even + odd), lower, upper, 2)
        # A row that is also a column meets its mirror image within this tile.
        across, below = squared(even - odd), columns.start - rows.start
        yield Tile(across[:below], -lower[:below], upper, 2)
        yield Tile(across[below:], -lower[below:], upper, 1)


def _product(bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    with blas_threads():
        return bras @ kets


def _are_mirror_pairs(spectrum: Spectrum, levels: np.ndarray) -> bool:
    symmetric = np.array_equal(levels, len(spectrum) - 1 - levels[::-1])
    return symmetric and levels[(len(levels) - 1) // 2] < eigenstates_of(spectrum).vectors.n_pairs


def _vector_pairs(
    spectrum: Spectrum, levels: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, slice, np.ndarray]]:
    """Some levels' vectors as rows and others' as columns, to cover the upper triangle.

    One block, as large as memory allows, is held while the vectors above it pass a tile at a time.
    """
    form = eigenstates_of(spectrum).vectors.columns
    one, count = form(levels[:1]), len(levels)
    needed = _TILES_IN_MEMORY * min(TILE, count) * one.nbytes
    work = f"Taking matrix elements on {spectrum.sector}"
    memory.require(needed, work, "Use fewer sites, or free some memory.")
    size = max(1, int(min(count, memory.available() / 2 / one.nbytes)))
    held = np.empty((size, len(one)), one.dtype)

    def hold(first: int, span: range) -> None:
        held[span.start - first : span.stop - first] = form(levels[span]).T

    for block in spans(0, count, size):
        first, last = block.start, block.stop
        pieces = spans(first, last, _FORMED_AT_ONCE)
        map_threads(partial(hold, first), pieces, "Forming eigenvectors")
        tiles = [*spans(first, last, TILE), *spans(last, count, TILE)]
        for tile in progress.track(tiles, "Matrix elements"):
            end, inside = min(tile.stop, last), tile.start < last
            vectors = held[tile.start - first : end - first].T if inside else form(levels[tile])
            yield slice(first, end), held[: end - first], slice(tile.start, tile.stop), vectors
