"""A matrix-free operator on the whole space: a sum of products of its high and low sites' parts.

The sites are divided as in Lin, Phys. Rev. B 42, 6561 (1990).
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.blocks import BlockLayout, n_low_sites
from rydscar.hilbert.maps import entries_per_row
from rydscar.hilbert.matrix import diagonal_of
from rydscar.hilbert.terms import Condition, Terms, masks_by_flip
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, symmetries_of
from rydscar.lattices.structure import coding_of, constraint_of, neighbour_masks
from rydscar.linalg.maps.matrix_free import ROWS, Links, MatrixFreeMap, Tables
from rydscar.operators.algebra import Operator, norm_limit
from rydscar.operators.properties import is_hermitian
from rydscar.runtime import memory, rates
from rydscar.runtime.cost import Cost

# With more high sites beside the low ones, or more products, a stored matrix is quicker.
_WIDEST_CUT, _MOST_ACROSS = 4, 48
# With fewer states, storing the matrix takes no longer than the set-up.
_MATRIX_FREE_ABOVE = 50_000
_BYTES_PER_ENTRY = 0.3  # Of the links, for each element of the matrix.

Factor = dict[int, dict[Condition, complex]]
"""The terms on one side of the cut, by what they flip."""
_IDENTITY: Factor = {0: {(0, 0, 0): 1}}


class _Product(NamedTuple):
    high: Factor
    low: Factor | None
    """None for the identity."""


def can_be_matrix_free(operator: Operator, lattice: Lattice) -> bool:
    """Whether the operator is real and symmetric, and the cut as narrow as a chain's or ring's."""
    count = n_low_sites(lattice)
    low_mask = (1 << count * coding_of(lattice).width) - 1
    beside = sum(bool(mask % (1 << count)) for mask in neighbour_masks(lattice)[count:])
    terms = masks_by_flip(operator, lattice).values()
    is_real = not any(c.imag for each in terms for c in each.values())
    is_narrow = count < lattice.n_sites and beside <= _WIDEST_CUT
    is_short = len(_products(operator, lattice, low_mask)) <= _MOST_ACROSS
    return is_real and is_narrow and is_short and is_hermitian(operator, lattice)


def suits_matrix_free(hamiltonian: Operator, sector: Sector) -> bool:
    is_large = len(symmetries_of(sector)) == 1 and sector.dimension > _MATRIX_FREE_ABOVE
    is_whole = constraint_of(sector) == constraint_of(sector.lattice)
    return is_large and is_whole and can_be_matrix_free(hamiltonian, sector.lattice)


def matrix_free_cost(
    method: str, hamiltonian: Operator, sector: Sector, *, products: float, bytes_per_state: float
) -> Cost:
    """The cost of multiplying by a `matrix_free_map`, with the method's own vectors."""
    size = sector.dimension
    entries = size * entries_per_row(hamiltonian, sector.lattice)
    return Cost(
        method=method,
        memory=_BYTES_PER_ENTRY * entries + size * bytes_per_state,
        seconds=rates.MATRIX_FREE_ENTRY * entries * products,
        work=f"Working with the {size:,} states of {sector}",
        way_out=memory.FEWER_SITES,
    )


def matrix_free_map(operator: Operator, lattice: Lattice, blocks: BlockLayout) -> MatrixFreeMap:
    plain, tabled = [], []
    tables, height = [_table({}, blocks, 0, 0)], blocks.n_slices[0]  # Never none to stack.
    for high, low in _products(operator, lattice, blocks.low_mask):
        for rows, columns, factors in _elements(high, blocks.highs, blocks.highs):
            pairs = blocks.kinds[rows] * len(blocks.lows) + blocks.kinds[columns]
            for pair in np.flatnonzero(np.bincount(pairs)).tolist():
                (kind, source), own = divmod(pair, len(blocks.lows)), pairs == pair
                links = rows[own], blocks.starts[columns[own]], factors[own]
                if low is None and kind == source:
                    plain.append((*links, 0))
                    continue
                tabled.append((*links, height))
                tables.append(_table(low or _IDENTITY, blocks, kind, source))
                height += blocks.n_slices[kind]
    plain_links, tabled_links = (_links(each, len(blocks.highs)) for each in (plain, tabled))
    stacked = Tables.of(sp.vstack(tables, "coo"))
    return MatrixFreeMap(blocks, plain_links, tabled_links, stacked, norm_limit(operator))


def _products(operator: Operator, lattice: Lattice, low_mask: int) -> list[_Product]:
    """All the terms on the low sites alone, and the others by what they do to the low sites."""
    on_low: Factor = {}
    by_low: dict[tuple[int, ...], Factor] = defaultdict(dict)
    for flip, terms in masks_by_flip(operator, lattice).items():
        for condition, coefficient in terms.items():
            low = tuple(bits & low_mask for bits in (flip, *condition))
            high = tuple(bits & ~low_mask for bits in (flip, *condition))
            factor, own = (by_low[low], high) if any(high) else (on_low, low)
            factor.setdefault(own[0], defaultdict(complex))[own[1:]] += coefficient
    others = [
        _Product(high, {low[0]: {low[1:]: 1}} if any(low) else None) for low, high in by_low.items()
    ]
    return [_Product(_IDENTITY, on_low), *others] if on_low else others


def _elements(
    factor: Factor, bras: np.ndarray, kets: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The rows, columns and values between two ascending lists of states, for each flip."""
    for flip, terms in factor.items():
        values = diagonal_of(Terms.diagonal(terms), bras)
        rows = np.flatnonzero(values)
        targets = bras[rows] ^ np.uint64(flip)
        columns = np.searchsorted(kets, targets).clip(max=len(kets) - 1)
        exists = kets[columns] == targets
        yield rows[exists], columns[exists], values[rows[exists]]


def _table(factor: Factor, blocks: BlockLayout, kind: int, source: int) -> sp.coo_array:
    nothing = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    found = [nothing, *_elements(factor, blocks.lows[kind], blocks.lows[source])]
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    shape = ROWS * blocks.n_slices[kind], ROWS * blocks.n_slices.max()
    return sp.coo_array((values, (rows, columns)), shape)


def _links(groups: list[tuple[np.ndarray, np.ndarray, np.ndarray, int]], count: int) -> Links:
    """The links of all blocks, from groups in each of which a block stands at most once."""
    lengths = np.zeros(count + 1, np.uint64)
    for rows, *_ in groups:
        lengths[rows + 1] += 1
    pointers = np.cumsum(lengths)
    kinds, free = (np.int32, float, np.int32), pointers[:-1].copy()
    links = Links(pointers, *(np.empty(int(pointers[-1]), kind) for kind in kinds))
    for rows, *columns in groups:
        for array, values in zip(links[1:], columns, strict=True):
            array[free[rows]] = values
        free[rows] += 1
    return links
