"""Hermitian operators that conserve a sector, as the linear maps that solvers take."""

import math
from typing import Any

import numpy as np

from rydscar.hilbert.basis import BYTES_PER_STATE, Basis, require_few_sites
from rydscar.hilbert.matrix import diagonal_of, orbit_matrix, real_basis_matrix, row_lengths
from rydscar.hilbert.terms import RowBuilder, Terms, fill_row
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, has_phases
from rydscar.linalg.maps.ellpack import FETCHED_AHEAD, SIGN_SHIFT, EllpackBlock, EllpackMap
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.operators.algebra import Operator, is_chiral, norm_limit, terms_of
from rydscar.operators.letters import flipped_sites
from rydscar.operators.properties import are_equal, conjugated
from rydscar.runtime import memory, rates
from rydscar.runtime.cost import Cost
from rydscar.runtime.kernels import kernel
from rydscar.runtime.threads import map_threads, spans

_SLICES_PER_PIECE = 2048
# The fraction of atoms that the blockade lets flip is close to this times the entropy per site.
_FLIPS_PER_ENTROPY = 1.1


def ellpack_map(operator: Operator, basis: Basis) -> EllpackMap:
    """The sliced ELLPACK matrix, for one vector. With orbit sizes as weights, it acts on ψ(r)."""
    terms = Terms.of(operator, basis.sector, basis.group)
    is_real = terms.is_real and basis.group.is_real
    size = terms.common_size() if is_real else None
    kind = np.dtype(float if is_real else complex)
    pointers = [_pointers(basis.states[block], terms) for block in basis.parity_blocks]
    n_entries = sum(int(block[-1]) for block in pointers)
    needed = n_entries * (4 if size else 4 + kind.itemsize)
    memory.require(needed, f"The matrix on {len(basis):,} states", memory.FEWER_SITES)
    even, odd = (
        _parity_block(own, rows, terms, basis, size, kind)
        for own, rows in zip(pointers, basis.parity_blocks, strict=True)
    )
    return EllpackMap(
        (even, odd),
        diagonal=diagonal_of(terms, basis.states).real.copy() if terms.starts[1] else np.empty(0),
        weights=basis.orbits,
        is_chiral=is_chiral(operator),
        norm_limit=norm_limit(operator),
    )


def sparse_map(operator: Operator, basis: Basis, *, in_real_basis: bool = False) -> SparseMap:
    """The CSR matrix, for blocks of coordinates or of vectors in the real basis."""
    return SparseMap(
        real_basis_matrix(operator, basis) if in_real_basis else orbit_matrix(operator, basis),
        parity_blocks=basis.parity_blocks,
        is_chiral=is_chiral(operator),
        norm_limit=norm_limit(operator),
    )


def product_cost(
    method: str, hamiltonian: Operator, sector: Sector, *, products: float, bytes_per_state: float
) -> Cost:
    """The cost of building an `ellpack_map` and multiplying by it, with the method's vectors."""
    require_few_sites(sector.lattice)
    size, lattice = sector.dimension, sector.lattice
    entries = size * entries_per_row(hamiltonian, lattice)
    sizes = {abs(c) for word, c in terms_of(hamiltonian).items() if flipped_sites(word)}
    is_real = not has_phases(sector) and are_equal(hamiltonian, conjugated(hamiltonian), lattice)
    entry_bytes = 20 if not is_real else 4 if len(sizes) <= 1 else 12
    multiplying = products * rates.STORED_ENTRY * (entry_bytes / 4) ** 0.5
    return Cost(
        method=method,
        memory=entry_bytes * entries + size * (BYTES_PER_STATE + bytes_per_state),
        seconds=entries * (rates.BUILD_ENTRY + multiplying),
        work=f"Working with the {size:,} states of {sector}",
        way_out=memory.FEWER_SITES,
    )


def entries_per_row(operator: Operator, lattice: Lattice) -> float:
    """An estimate of a row's entries off the diagonal, without listing any state."""
    flips = set(map(flipped_sites, terms_of(operator))) - {()}
    entropy = math.log(lattice.dimension) / lattice.n_sites
    # A free site moves up or down from every level but the two at the ends.
    free = 2 - 2 / (2 * lattice.spin + 1)
    allowed = _FLIPS_PER_ENTROPY * entropy if lattice.blockaded_pairs else free
    return sum(allowed ** (2 * len(sites) - 1) for sites in flips)


def _pointers(states: np.ndarray, terms: Terms) -> np.ndarray:
    lengths = np.pad(row_lengths(states, terms, first_flip=1), (0, -len(states) % 4))
    longest = np.maximum.reduce([lengths[offset::4] for offset in range(4)])
    return 4 * np.r_[0, np.cumsum(longest, dtype=np.int64)]


def _parity_block(
    pointers: np.ndarray, rows: slice, terms: Terms, basis: Basis, size: float | None, kind: Any
) -> EllpackBlock:
    entries = np.zeros(pointers[-1] + FETCHED_AHEAD, np.uint32)
    elements = np.zeros(0 if size else pointers[-1], kind)
    parts = elements.view(float).reshape(-1, kind.itemsize // 8)
    group, lookup = basis.group, basis.lookup

    def fill(span: range) -> None:
        states = basis.states[rows][4 * span.start : 4 * span.stop]
        starts = pointers[span.start : span.stop]
        _fill(states, RowBuilder.of(terms, group, lookup), starts, entries, parts)

    map_threads(fill, spans(0, len(pointers) - 1, _SLICES_PER_PIECE), "Building the Hamiltonian")
    return EllpackBlock(rows.start, rows.stop, pointers, entries, elements, size or 1.0)


@kernel
def _fill(
    states: np.ndarray,
    builder: RowBuilder,
    starts: np.ndarray,
    entries: np.ndarray,
    parts: np.ndarray,
) -> None:
    terms, group, lookup, phases, row = builder
    for r in range(len(states)):
        for i in range(fill_row(states[r], terms, 1, group, lookup, phases, row)):
            index, element = starts[r >> 2] + 4 * i + (r & 3), row.elements[i]
            if len(parts):
                entries[index] = row.columns[i]
                parts[index, -1] = element.imag
                parts[index, 0] = element.real
            else:
                entries[index] = row.columns[i] | (1 + (element.real < 0)) << SIGN_SHIFT
