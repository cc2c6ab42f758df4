"""Sparse matrices of operators in a symmetry sector, for exact diagonalisation.

The elements are those of Sandvik, AIP Conf. Proc. 1297, 135 (2010), section 4.1.
"""

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.terms import RowBuilder, Terms, count_rows, fill_diagonal, fill_row
from rydscar.lattices.sector import Space, as_sector
from rydscar.linalg.arrays import real_if_exact
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.operators.properties import checked_operator, require_conserved
from rydscar.runtime import memory
from rydscar.runtime.kernels import kernel
from rydscar.runtime.threads import map_threads, spans

ROWS_PER_PIECE = 8192


def checked_matrix(operator: Operator, space: Space) -> sp.csr_array:
    sector = as_sector(space)
    require_conserved(checked_operator(operator, sector.lattice), sector, "The operator")
    return real_basis_matrix(operator, Basis(sector))


def real_basis_matrix(operator: Operator, basis: Basis) -> sp.csr_array:
    """The matrix in the real basis, if the sector has one, and otherwise between coordinates."""
    matrix = orbit_matrix(operator, basis)
    if basis.real_basis is not None:
        memory.require(120 * matrix.nnz, "The matrix at this momentum", "Use fewer sites.")
        matrix = sp.csr_array(basis.real_basis.conj().T) @ matrix @ basis.real_basis
        matrix.data = real_if_exact(matrix.data)
        matrix.data[np.abs(matrix.data) < 1e-15 * largest_coefficient(operator)] = 0
        matrix.eliminate_zeros()
        matrix.sort_indices()
    return matrix


def orbit_matrix(
    operator: Operator, basis: Basis, rows: range | None = None, *, source: Basis | None = None
) -> sp.csr_array:
    """Some or all rows of the matrix between coordinates.

    The operator must conserve the sector, or take that of `source` into it.
    """
    rows, source = range(len(basis)) if rows is None else rows, basis if source is None else source
    states, orbits = basis.states[rows.start : rows.stop], basis.orbits[rows.start : rows.stop]
    group, lookup = source.group, source.lookup
    terms = Terms.of(operator, basis.sector, group)
    kind = np.dtype(float if terms.is_real and group.is_real else complex)
    pieces = spans(0, len(rows), ROWS_PER_PIECE)
    pointers = np.r_[0, np.cumsum(row_lengths(states, terms, 0), dtype=np.int64)]
    work = f"The matrix on {len(basis):,} states"
    memory.require(int(pointers[-1]) * (4 + kind.itemsize), work, "Use fewer sites.")
    columns, elements = np.empty(pointers[-1], np.int32), np.empty(pointers[-1], kind)
    lengths = np.empty(len(rows), np.int64)
    roots = np.sqrt(np.arange(max(group.order, basis.group.order) + 1.0))

    def fill(span: range) -> slice:
        start, own = pointers[span.start], slice(span.start, span.stop)
        builder, sizes = RowBuilder.of(terms, group, lookup), (orbits[own], source.orbits)
        parts = elements[start:].view(float).reshape(-1, kind.itemsize // 8)
        used = _fill_rows(states[own], builder, sizes, roots, lengths[own], columns[start:], parts)
        return slice(start, start + used)

    end = 0
    for used in map_threads(fill, pieces, "Building the matrix"):
        # Merged entries leave gaps between the pieces.
        start, end = end, end + used.stop - used.start
        columns[start:end], elements[start:end] = columns[used], elements[used]
    pointers = np.r_[0, np.cumsum(lengths)].astype(np.int32 if end < 2**31 else np.int64)
    entries = real_if_exact(elements[:end]), columns[:end], pointers
    return sp.csr_array(entries, shape=(len(rows), len(source)))


def row_lengths(states: np.ndarray, terms: Terms, first_flip: int) -> np.ndarray:
    lengths = np.zeros(len(states), np.int32)
    for span in spans(0, len(states), ROWS_PER_PIECE):
        part = slice(span.start, span.stop)
        count_rows(states[part], terms, first_flip, lengths[part])
    return lengths


def diagonal_of(terms: Terms, states: np.ndarray) -> np.ndarray:
    """The terms that flip nothing, on each of the states."""
    diagonal = np.empty(len(states), complex)

    def fill(span: range) -> None:
        part = slice(span.start, span.stop)
        fill_diagonal(states[part], terms, diagonal[part])

    map_threads(fill, spans(0, len(states), 8 * ROWS_PER_PIECE), "Building the diagonal")
    return real_if_exact(diagonal)


@kernel
def _fill_rows(
    states: np.ndarray,
    builder: RowBuilder,
    orbits: tuple[np.ndarray, np.ndarray],
    roots: np.ndarray,
    lengths: np.ndarray,
    columns: np.ndarray,
    elements: np.ndarray,
) -> int:
    """Rows with sorted, distinct columns. `elements` has a real and perhaps an imaginary column."""
    terms, group, lookup, phases, row = builder
    (row_orbits, column_orbits), end = orbits, 0
    for r in range(len(states)):
        count = fill_row(states[r], terms, 0, group, lookup, phases, row)
        _rank(row.columns, count, row.flips)
        start, total = end, 0j
        for i in range(count):
            column = row.columns[row.flips[i]]
            total += row.elements[row.flips[i]]
            if i + 1 < count and row.columns[row.flips[i + 1]] == column:
                continue
            if total != 0:
                scale = roots[row_orbits[r]] / roots[column_orbits[column]]
                columns[end] = column
                elements[end, -1] = scale * total.imag
                elements[end, 0] = scale * total.real
                end += 1
            total = 0j
        lengths[r] = end - start
    return end


@kernel
def _rank(columns: np.ndarray, count: int, order: np.ndarray) -> None:
    """Sort by counting smaller entries: rows are short, and this has no branch to mispredict."""
    for i in range(count):
        key, smaller = columns[i] * count + i, 0
        for j in range(count):
            smaller += columns[j] * count + j < key
        order[smaller] = i
