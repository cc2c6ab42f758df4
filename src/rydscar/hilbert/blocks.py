"""The whole space in blocks: for each state of the high sites, the low states that it allows.

This is the two-table indexing of Lin, Phys. Rev. B 42, 6561 (1990).
"""

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.entanglement import parts_of
from rydscar.hilbert.enumeration import configurations
from rydscar.hilbert.observables import occupations
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.blockade import Blockade
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState, mask_of_state
from rydscar.lattices.structure import coding_of, neighbour_masks
from rydscar.linalg.arrays import aligned_zeros
from rydscar.linalg.maps.matrix_free import ROWS
from rydscar.runtime.kernels import compiled, kernel, popcount
from rydscar.runtime.threads import map_threads, spans

_LONGEST_BLOCK = 400  # Shorter ones break up the reads, and longer ones need larger tables.
_BLOCKS_PER_PIECE = 1 << 15


def n_low_sites(lattice: Lattice) -> int:
    for count in range(1, lattice.n_sites):
        among = tuple(pair for pair in lattice.blockaded_pairs if pair[1] <= count)
        if Blockade(count + 1, coding_of(lattice), among).dimension > _LONGEST_BLOCK:
            return count
    return lattice.n_sites


class BlockLayout:
    """A `Layout` of the states in ascending order, which needs no list of them all.

    Attributes:
        highs: The state of the high sites in each block.
        kinds: Which of `lows` each block holds.
        lows: Lists of states of the low sites, ascending.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.size, count, coding = lattice.dimension, n_low_sites(lattice), coding_of(lattice)
        self.low_mask = (1 << count * coding.width) - 1
        self._excited = coding.excited_bits(lattice.n_sites)
        low, self.highs = map(configurations, parts_of(lattice, range(count)))
        blocked = np.zeros_like(self.highs)
        for site, mask in enumerate(neighbour_masks(lattice)):
            if site >= count and (below := coding.spread(mask) & self.low_mask):
                blocked |= coding.has_level(self.highs, site) * np.uint64(below)
        masks, self.kinds = np.unique(blocked, return_inverse=True)
        self.lows = [low[low & mask == 0] for mask in masks]
        self._lengths = np.array([len(states) for states in self.lows])
        self.n_slices = -(-self._lengths // ROWS)
        self.starts = np.cumsum(np.r_[1, self.n_slices[self.kinds]])
        self._table = np.zeros((len(masks), ROWS * self.n_slices.max()), np.uint64)
        for row, states in zip(self._table, self.lows, strict=True):
            row[: len(states)] = states

    def zeros(self, dtype: np.dtype | type = float) -> np.ndarray:
        return aligned_zeros((ROWS * (int(self.starts[-1]) + 1),), dtype)

    def packed_state(self, state: State | ProductState, basis: Basis) -> np.ndarray:
        if isinstance(state, State):
            return self.pack(coordinates(state, basis))
        packed, mask = self.zeros(), mask_of_state(state)
        block = np.searchsorted(self.highs, np.uint64(mask & ~self.low_mask))
        within = np.searchsorted(self.lows[self.kinds[block]], np.uint64(mask & self.low_mask))
        packed[ROWS * self.starts[block] + within] = 1
        return packed

    def pack(self, vector: np.ndarray) -> np.ndarray:
        """A packed vector from the coordinates of a `Basis`, which has the even states first."""
        packed = self.zeros(vector.dtype)
        _reorder(*self._arrays, np.ascontiguousarray(vector), packed, True)
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        vector = np.empty(self.size, packed.dtype)
        _reorder(*self._arrays, vector, packed, False)
        return vector

    def densities(self, packed: np.ndarray) -> np.ndarray:
        """⟨Q_j⟩ in a complex vector, from one pass for the weights of the high and low states."""
        of_highs, numbers = np.empty(len(self.highs)), packed.view(float)

        def weigh(span: range) -> np.ndarray:
            own, parts = slice(span.start, span.stop), np.zeros((*self._table.shape, 2))
            by_kind = parts.reshape(len(self.lows), -1)
            _weigh(numbers, self.starts[span.start :], self.kinds[own], of_highs[own], by_kind)
            states = np.r_[self.highs[own], self._table.ravel()]
            weights = np.r_[of_highs[own], parts.sum(axis=2).ravel()]
            return occupations(states, weights, self._excited)

        return np.sum(map_threads(weigh, spans(0, len(self.highs), _BLOCKS_PER_PIECE), None), 0)

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.highs, self.kinds, self.starts, self._table, self._lengths


@compiled(fastmath={"reassoc", "contract"})
def _weigh(
    numbers: np.ndarray,
    starts: np.ndarray,
    kinds: np.ndarray,
    of_highs: np.ndarray,
    of_lows: np.ndarray,
) -> None:
    for block in range(len(kinds)):
        own = numbers[2 * ROWS * starts[block] : 2 * ROWS * starts[block + 1]]
        row, total = of_lows[kinds[block]], 0.0
        for i in range(len(own)):
            row[i] += own[i] * own[i]
            total += own[i] * own[i]
        of_highs[block] = total


@kernel
def _reorder(
    highs: np.ndarray,
    kinds: np.ndarray,
    starts: np.ndarray,
    lows: np.ndarray,
    lengths: np.ndarray,
    vector: np.ndarray,
    packed: np.ndarray,
    packs: bool,
) -> None:
    even = odd = 0
    for block in range(len(highs)):
        for i in range(lengths[kinds[block]]):
            odd += ~popcount(highs[block] | lows[kinds[block], i]) & 1
    for block in range(len(highs)):
        for i in range(lengths[kinds[block]]):
            is_odd = popcount(highs[block] | lows[kinds[block], i]) & 1
            there, here = odd if is_odd else even, ROWS * starts[block] + i
            even, odd = even + 1 - is_odd, odd + is_odd
            if packs:
                packed[here] = vector[there]
            else:
                vector[there] = packed[here]
