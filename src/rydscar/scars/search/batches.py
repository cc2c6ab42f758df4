"""Chebyshev moments of many product states, which share each pass over the matrix."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from rydscar.dynamics.revivals import Returns
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.linalg.chebyshev.bounds import GROWTH, Bounds, OutOfBounds, within_bounds
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.lanes import aligned_zeros, load, multiply_add, store
from rydscar.linalg.maps.packed import Product
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory
from rydscar.runtime.kernels import kernel
from rydscar.runtime.threads import map_threads, thread_count

LANES = 16
FEWEST_IN_BLOCKS = 5
"""Fewer states than this are quicker one at a time."""
_BATCH = 16 * LANES


def returns_of(
    hamiltonian: Operator, basis: Basis, states: np.ndarray, t_max: float
) -> Iterator[tuple[np.ndarray, Returns]]:
    """Batches of states with their return amplitudes. The sector's group must fix every state."""
    expansion = _Expansion(hamiltonian, basis, t_max)
    places = basis.locate(states)[0]
    for first in range(0, len(states), _BATCH):
        batch = slice(first, first + _BATCH)
        yield states[batch], within_bounds(expansion.product, partial(expansion.of, places[batch]))


class _Expansion:
    def __init__(self, hamiltonian: Operator, basis: Basis, t_max: float) -> None:
        self.hamiltonian, self.basis, self.t_max = hamiltonian, basis, t_max
        self.product = Product(hamiltonian, basis, 24 * len(basis))

    @cached_property
    def matrix(self) -> sp.csr_array:
        """H as a real matrix. If it is complex, real and imaginary parts take alternate rows."""
        matrix = orbit_matrix(self.hamiltonian, self.basis)
        if not np.iscomplexobj(matrix):
            return matrix
        memory.require(120 * matrix.nnz, "The complex matrix", "Use fewer sites.")
        matrix = sp.csr_array(
            sp.kron(matrix.real, np.eye(2), "csr") + sp.kron(matrix.imag, [[0, -1], [1, 0]], "csr")
        )
        matrix.eliminate_zeros()
        return matrix

    def of(self, places: np.ndarray, bounds: Bounds) -> Returns:
        count = n_terms(bounds.radius * self.t_max)
        if len(places) >= FEWEST_IN_BLOCKS:
            with suppress(MemoryError):  # One state at a time needs far less.
                return Returns.of(self._in_blocks(places, bounds, count), bounds)
        starts = (np.eye(1, len(self.basis), place)[0] for place in places)
        moments = [
            Recurrence(self.product, bounds, psi).moments_to(count // 2 + 1) for psi in starts
        ]
        return Returns.of(np.array(moments), bounds)

    def _in_blocks(self, places: np.ndarray, bounds: Bounds, count: int) -> np.ndarray:
        needed = 16 * LANES * self.matrix.shape[0] * thread_count()
        memory.require(needed, "Following states in blocks", "Use fewer sites.")
        odd = places >= self.basis.halves[1].start
        parities = [odd == 0, odd == 1] if self.product.is_chiral else [np.ones_like(odd)]
        blocks = [
            members[first : first + LANES]
            for members in map(np.flatnonzero, parities)
            for first in range(0, len(members), LANES)
        ]
        found = map_threads(lambda b: self._block(places[b], bounds, count), blocks, "Quenching")
        return np.concatenate(found)[np.argsort(np.concatenate(blocks))]

    def _block(self, places: np.ndarray, bounds: Bounds, count: int) -> np.ndarray:
        """μ_n as states × orders, from T_2n = 2T_n² − 1 and T_2n+1 = 2T_n+1 T_n − T_1."""
        matrix, chiral = self.matrix, self.product.is_chiral
        size, steps = matrix.shape[0], count // 2 + 1
        stride = size // len(self.basis)
        # Under a chiral H successive vectors lie in opposite halves, so one array holds both.
        current = aligned_zeros(size, LANES)
        previous = current if chiral else aligned_zeros(size, LANES)
        current[stride * places, np.arange(len(places))] = 1
        middle = stride * self.basis.halves[1].start
        rows = [(0, middle), (middle, size)] if chiral else [(0, size)] * 2
        parity = int(stride * places[0] >= middle)
        sums = np.empty((steps, 2, LANES))
        for n in range(steps):
            _advance(
                *rows[(parity + n + 1) % 2], matrix.indptr, matrix.indices, matrix.data,
                (2 if n else 1) / bounds.radius, bounds.centre, current, previous, sums[n],
            )  # fmt: skip
            if not sums[n, 1].max() <= GROWTH:
                raise OutOfBounds
            current, previous = previous, current
        odd = 0 * sums[:, 0] if chiral else 2 * sums[:, 0] - sums[0, 0]
        moments = np.ones((2 * steps + 1, LANES))
        moments[1::2], moments[2::2] = odd, 2 * sums[:, 1] - 1
        return moments.T[: len(places)]


@kernel
def _advance(
    first: int,
    stop: int,
    pointers: np.ndarray,
    columns: np.ndarray,
    elements: np.ndarray,
    scale: float,
    shift: float,
    x: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """out = scale · (H − shift) x − out on some rows. `sums` gets ⟨x|out⟩ and ⟨out|out⟩."""
    dot = norm = multiply_add(0.0, load(x, 0, LANES), 0.0)
    for row in range(np.uint64(first), np.uint64(stop)):
        own = load(x, row, LANES)
        total = multiply_add(-shift, own, 0.0)
        for entry in range(np.uint64(pointers[row]), np.uint64(pointers[row + np.uint64(1)])):
            total = multiply_add(elements[entry], load(x, columns[entry], LANES), total)
        total = multiply_add(scale, total, multiply_add(-1.0, load(out, row, LANES), 0.0))
        store(out, row, total)
        dot, norm = multiply_add(own, total, dot), multiply_add(total, total, norm)
    store(sums, 0, dot)
    store(sums, 1, norm)
