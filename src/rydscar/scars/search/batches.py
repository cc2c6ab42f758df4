"""The Loschmidt amplitudes of many product states, which share each pass over the matrix.

They come from Chebyshev moments: Weiße et al., Rev. Mod. Phys. 78, 275 (2006).
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial

import numpy as np

from rydscar.dynamics.loschmidt import LoschmidtAmplitude
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import ellpack_map, sparse_map
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.exponential import measure_for
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory
from rydscar.runtime.threads import map_threads, thread_count

BLOCK_WIDTH = 16
FEWEST_IN_BLOCKS = 5
"""Fewer states than this are quicker one at a time."""
_BATCH = 16 * BLOCK_WIDTH


def loschmidt_amplitudes(
    hamiltonian: Operator, basis: Basis, states: np.ndarray, t_max: float
) -> Iterator[tuple[np.ndarray, LoschmidtAmplitude]]:
    """Batches of states with their amplitudes. The sector's group must fix every state."""
    for_one = ellpack_map(hamiltonian, basis)
    for_blocks = cache(partial(sparse_map, hamiltonian, basis))

    def measure_of(indices: np.ndarray, bounds: Bounds) -> SpectralMeasure:
        """The spectral measures of the basis states with these indices."""
        if len(indices) >= FEWEST_IN_BLOCKS:
            with suppress(MemoryError):  # One state at a time needs far less.
                return SpectralMeasure(bounds, _in_blocks(for_blocks(), bounds, indices, t_max))
        starts = (for_one.pack(np.eye(1, len(basis), index)[0]) for index in indices)
        weights = [measure_for(for_one, bounds, psi, t_max).weights for psi in starts]
        return SpectralMeasure(bounds, np.array(weights))

    for first in range(0, len(states), _BATCH):
        batch = states[first : first + _BATCH]
        measure = within_bounds(for_one, partial(measure_of, basis.locate(batch)[0]))
        yield batch, LoschmidtAmplitude(measure, t_max)


def _in_blocks(matrix: SparseMap, bounds: Bounds, indices: np.ndarray, t_max: float) -> np.ndarray:
    needed = 16 * BLOCK_WIDTH * len(matrix.rows.pointers) * thread_count()
    memory.require(needed, "Following states in blocks", "Use fewer sites.")
    # Under a chiral H, a block of one parity needs only half of each product.
    parities = matrix.is_chiral & (indices >= matrix.parity_blocks[1].start)
    blocks = [
        members[first : first + BLOCK_WIDTH]
        for members in (np.flatnonzero(parities), np.flatnonzero(~parities))
        for first in range(0, len(members), BLOCK_WIDTH)
    ]

    def weights_of(block: np.ndarray) -> np.ndarray:
        start = matrix.unit_vectors(indices[block], width=BLOCK_WIDTH)
        return measure_for(matrix, bounds, start, t_max).weights[: len(block)]

    found = map_threads(weights_of, blocks, "Quenching")
    return np.concatenate(found)[np.argsort(np.concatenate(blocks))]
