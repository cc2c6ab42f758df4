"""The Hilbert space as a graph, in columns by Hamming distance from a product state."""

from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from rydscar.errors import TooLargeError
from rydscar.hilbert.basis import Basis, max_sites
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.hilbert.starts import checked_product_state
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.product_state import ProductState, bits_of_masks
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.operators.normal_form import ROUNDING
from rydscar.operators.printing import labels
from rydscar.operators.properties import checked_hermitian
from rydscar.operators.reduction import reduced
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table, configurations
from rydscar.scars.forward.rungs import distances_from

MAX_VERTICES = 20_000
_SWEEPS = 4


@result
class HilbertGraph(Result):
    """A vertex for each blockaded configuration, and an edge for each off-diagonal element of H.

    Attributes:
        initial: The product state from which distances count.
        states: The configurations as bit strings, by rising distance.
        distances: The Hamming distance of each configuration.
        edges: Pairs of indices into `states`, as edges × 2.
        positions: Where each vertex is drawn, as vertices × 2: the distance, then a height.
        weights: |⟨configuration|ψ⟩|² in the state given as `color`, or None.
        hamiltonian: The model; None in files that predate it.
    """

    initial: ProductState
    states: list[str]
    distances: np.ndarray
    edges: np.ndarray
    positions: np.ndarray
    weights: np.ndarray | None
    hamiltonian: Operator | None = None

    _drawing: ClassVar[str] = "graph:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("states", "distances", "edges", "positions", "weights")

    def _labels(self) -> dict[str, str]:
        return labels(self.initial.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        return (
            f"Hilbert-space graph from {self.initial}\n"
            f"{len(self.states):,} configurations, {len(self.edges):,} edges"
        )

    def _table(self) -> Table:
        weights = {} if self.weights is None else {"weight": self.weights}
        states = configurations(self.states, self.initial.lattice.spin)
        return {"state": states, "distance": self.distances, **weights}


@keeps_warnings
def hilbert_graph(
    H: Operator, state: State | ProductState, *, color: State | ProductState | None = None
) -> HilbertGraph:
    """The graph whose adjacency matrix is H, laid out by Hamming distance from a product state.

    Args:
        H: Any static Hamiltonian.
        state: The configuration in the first column.
        color: A `State` or a product state, whose weights colour the vertices.

    Returns:
        The vertices and edges, with a position for each vertex.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(6)
        >>> graph = rs.hilbert_graph(rs.models.pxp(ring), ring.state("Z2"))
        >>> len(graph.states), len(graph.edges)
        (18, 30)
    """
    state = checked_product_state(state, "The graph")
    lattice, sector = state.lattice, state.lattice.sector()
    if lattice.n_sites > (most := max_sites(lattice)) or sector.dimension > MAX_VERTICES:
        raise TooLargeError(
            f"A graph takes at most {MAX_VERTICES:,} configurations of at most {most} sites, "
            f"which {lattice} exceeds. Use fewer sites."
        )
    hamiltonian, basis = reduced(checked_hermitian(H, lattice), lattice).operator, Basis(sector)
    weights = None if color is None else squared(coordinates(color, basis))
    distances = distances_from(state, basis.states).astype(int)
    order = np.argsort(distances, kind="stable")
    matrix = orbit_matrix(hamiltonian, basis)[order][:, order]
    linked = abs(matrix) > ROUNDING * largest_coefficient(hamiltonian)
    return HilbertGraph(
        hamiltonian=H,
        initial=state,
        states=bits_of_masks(basis.states[order], lattice),
        distances=distances[order],
        edges=np.column_stack(sp.triu(linked, 1).nonzero()),
        positions=np.column_stack([distances[order], _heights(linked, distances[order])]),
        weights=None if weights is None else weights[order],
    )


def _heights(linked: sp.csr_array, distances: np.ndarray) -> np.ndarray:
    """The barycentre heuristic: sort each column by its neighbours' mean height, in sweeps."""
    heights = np.zeros(len(distances))
    columns = [np.flatnonzero(distances == distance) for distance in np.unique(distances)]
    for sweep in range(_SWEEPS):
        for column in columns[:: (-1) ** sweep]:
            links = linked[column].astype(float)
            pull = links @ heights / np.maximum(links.sum(axis=1), 1)
            ranks = np.arange(len(column)) - (len(column) - 1) / 2
            heights[column[np.argsort(pull, kind="stable")]] = ranks / np.sqrt(len(column))
    return heights
