"""Entanglement entropy from the Schmidt decomposition, over the allowed states of each part.

See Ekert and Knight, Am. J. Phys. 63, 415 (1995).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.enumeration import configurations
from rydscar.hilbert.group import permuted
from rydscar.lattices.coding import Coding
from rydscar.lattices.constraint import Constraint
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Space, as_sector, symmetries_of
from rydscar.lattices.structure import Sites, checked_region, constraint_of
from rydscar.lattices.symmetry import Permutation, compose, mask_of, move_mask
from rydscar.linalg.arrays import real_if_exact
from rydscar.runtime import memory, rates
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import blas_threads, map_threads, spans

_BYTES_PER_PAIR = 60  # Of the map, for each pair of states of the two parts.
_LEAST_SCHMIDT_VALUE = 1e-14  # Smaller ones are rounding.


def entropy_cost(space: Space, count: int, sites: Sites | None = None) -> Cost:
    """The cost of the entropies of so many states, across one cut."""
    rows, columns = (part.dimension for part in parts_of(space, sites))
    for_each = rates.SCHMIDT_GATHER + rates.SCHMIDT_PRODUCT * min(rows, columns)
    return Cost(
        method="Schmidt",
        memory=_BYTES_PER_PAIR * rows * columns,
        seconds=rows * columns * (rates.SCHMIDT_MAP + count * for_each),
        work=f"A Schmidt matrix of {rows:,} × {columns:,}",
        way_out="Use fewer sites, or matrix product states (method=MPS()).",
    )


class Cut:
    """The map from a sector's coordinates to the Schmidt matrix across one cut, built once.

    A symmetry of order two that keeps both parts in place splits that matrix into two blocks.
    """

    def __init__(self, basis: Basis, sites: Sites | None = None) -> None:
        lattice = basis.sector.lattice
        sites = checked_region(lattice, sites)
        entropy_cost(basis.sector, 1, sites).require()
        left, right = map(configurations, parts_of(basis.sector, sites))
        self.blocks = list(_blocks(basis, left, right, _mirror(basis, _inside(lattice, sites))))

    def entropy(self, vector: np.ndarray) -> float:
        """The entropy of a normalised vector of coordinates."""
        entropy = 0.0
        for gather, shape in self.blocks:
            block = (gather @ vector).reshape(shape)
            block = block if shape[0] <= shape[1] else block.T
            weights = np.linalg.eigvalsh(block @ block.conj().T)
            weights = weights[weights > 1e-16]
            entropy -= float(weights @ np.log(weights))
        return max(entropy, 0.0)

    def schmidt_values(self, vector: np.ndarray) -> np.ndarray:
        """The singular values, since the squares of the matrices would lose the small ones."""
        blocks = ((gather @ vector).reshape(shape) for gather, shape in self.blocks)
        values = np.concatenate([np.linalg.svd(block, compute_uv=False) for block in blocks])
        return np.sort(values[values > _LEAST_SCHMIDT_VALUE])[::-1]

    def entropies(self, columns: Callable[[np.ndarray], np.ndarray], which: Any) -> np.ndarray:
        """The entropies of the vectors `columns(which)`, which are formed a few at a time."""

        def measure(span: range) -> list[float]:
            vectors = np.ascontiguousarray(columns(which[span.start : span.stop]).T)
            return [self.entropy(vector) for vector in vectors]

        # One small matrix for each thread is faster than all threads on each matrix.
        with blas_threads(most=1):
            parts = map_threads(measure, spans(0, len(which), 8), "Entropies")
        return np.array([entropy for part in parts for entropy in part])


def reduced_density_matrix(
    basis: Basis, vector: np.ndarray, sites: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The allowed configurations of some sites, as rows of levels, and ρ on them."""
    replace(entropy_cost(basis.sector, 1, sites), way_out="Take fewer sites.").require()
    inside, outside = map(configurations, parts_of(basis.sector, sites))
    work = f"The density matrix of {len(sites)} sites"
    memory.require(16 * len(inside) ** 2, work, "Take fewer sites.")
    matrix = basis.amplitudes(vector, (inside[:, None] | outside).ravel()).reshape(len(inside), -1)
    levels = np.array([basis.coding.levels(inside, site) for site in sites], int)
    return levels.reshape(len(sites), len(inside)).T, real_if_exact(matrix @ matrix.conj().T)


def parts_of(space: Space, sites: Sites | None) -> list[Constraint]:
    """The states of some sites, and of the others. In each, all other sites stay empty."""
    inside = _inside(as_sector(space).lattice, sites)
    return [constraint_of(space).restricted(mask) for mask in (inside, ~inside)]


def _inside(lattice: Lattice, sites: Sites | None) -> int:
    return mask_of(map(int, checked_region(lattice, sites)))


def _mirror(basis: Basis, inside: int) -> tuple[Permutation, int] | None:
    (still, _), *others = symmetries_of(basis.sector)
    for g, phase in others:
        if g != still and compose(g, g) == still and move_mask(g, inside) == inside:
            return g, -1 if phase else 1
    return None


def _blocks(
    basis: Basis, left: np.ndarray, right: np.ndarray, mirror: tuple[Permutation, int] | None
) -> Iterator[tuple[sp.csr_array, tuple[int, int]]]:
    if mirror is None:
        yield _gather(basis, left, [(right, 1)], np.ones(1)), (len(left), len(right))
        return
    g, character = mirror
    for parity in (1, -1):
        rows, _, row_weights = _with_parity(left, g, parity, basis.coding)
        columns, images, column_weights = _with_parity(right, g, parity * character, basis.coding)
        if len(rows) and len(columns):
            weights = np.outer(row_weights, column_weights).ravel()
            gather = _gather(basis, rows, [(columns, 1), (images, parity * character)], weights)
            yield gather, (len(rows), len(columns))


def _with_parity(
    states: np.ndarray, g: Permutation, parity: int, coding: Coding
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One state of each mirror pair, its image, and its normalisation."""
    images = permuted(states, g, coding)
    kept = states <= images if parity > 0 else states < images
    return states[kept], images[kept], np.where(states == images, np.sqrt(0.5), 1)[kept]


def _gather(
    basis: Basis, rows: np.ndarray, summands: list[tuple[np.ndarray, int]], weights: np.ndarray
) -> sp.csr_array:
    """The map to weights · Σ sign · ψ(row | column), over the summands (columns, sign)."""
    located = [basis.locate((rows[:, None] | columns).ravel()) for columns, _ in summands]
    indices = np.column_stack([indices for indices, _ in located])
    factors = np.column_stack([factors for _, factors in located])
    del located
    factors *= [sign for _, sign in summands]
    factors *= weights[:, None]
    kind = np.int32 if indices.size < 2**31 else np.int64
    pointers = np.arange(0, indices.size + 1, len(summands), dtype=kind)
    gather = sp.csr_array((factors.ravel(), indices.ravel(), pointers), (len(indices), len(basis)))
    gather.eliminate_zeros()
    return gather
