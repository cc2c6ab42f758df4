"""The Floquet operator U, the evolution over one period, as a dense matrix in the real basis.

See Shirley, Phys. Rev. 138, B979 (1965).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rydscar.dynamics.centred import Centred
from rydscar.dynamics.costs import typical_norm, typical_terms
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import entries_per_row, sparse_map
from rydscar.lattices.sector import Sector
from rydscar.linalg.arrays import adjoint_times, matrix_times
from rydscar.linalg.dense.eigensystem import all_levels
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.taylor.series import Block, GeneratorMap
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import DrivenOperator, parts
from rydscar.operators.kicks import Stage, exponent_of
from rydscar.operators.reduction import reduced
from rydscar.runtime import progress, rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import map_threads, spans

_ROUNDING = 1e-15  # Of a phase.
_COPIES = 5.5  # Of a complex matrix, while U is diagonalised.


class Propagated(NamedTuple):
    """The Floquet operator, and a bound on the error of its columns."""

    unitary: np.ndarray
    error: float


def floquet_cost(stages: list[Stage], sector: Sector) -> Cost:
    size, (hamiltonian, period) = float(sector.dimension), exponent_of(stages[0])
    if isinstance(hamiltonian, DrivenOperator):
        entries = sum(1 + entries_per_row(part, sector.lattice) for part in parts(hamiltonian))
        terms = typical_terms(typical_norm(hamiltonian, period), period)
        method, seconds = "Taylor series", rates.BLOCK_ENTRY * size**2 * entries * terms
    else:
        method, seconds = "kicks", rates.DENSE_KICK * size**3 * len(stages)
    return Cost(
        method=method,
        memory=_COPIES * 16 * size**2,
        seconds=seconds + rates.UNITARY_EIGENSYSTEM * size**3,
        order=sector.dimension,
        work=f"Finding all {sector.dimension:,} quasi-energies of {sector}",
        way_out="Use more symmetry or fewer sites, or follow a state with evolve.",
    )


def through_kicks(stages: list[Stage], basis: Basis) -> Propagated:
    @lru_cache(2)  # Long sequences mostly alternate.
    def levels(hamiltonian: Operator) -> tuple[np.ndarray, np.ndarray | None]:
        core, constant = reduced(hamiltonian, basis.sector.lattice)
        matrix = sparse_map(core, basis, in_real_basis=True)
        if np.count_nonzero(diagonal := matrix.matrix.diagonal().real) == matrix.matrix.nnz:
            return diagonal + constant, None
        job = Checkpoint(None, "kick")
        energies, vectors = all_levels(matrix, vectors=True, method="dense", checkpoint=job)
        assert vectors is not None
        return energies + constant, vectors.columns(np.arange(len(basis)))

    unitary, error = np.eye(len(basis), dtype=complex), 0.0
    for hamiltonian, duration in map(exponent_of, progress.track(stages, "Kicks")):
        energies, vectors = levels(hamiltonian)
        unitary = unitary if vectors is None else adjoint_times(vectors, unitary)
        unitary *= np.exp(-1j * duration * energies)[:, None]
        unitary = unitary if vectors is None else matrix_times(vectors, unitary)
        error += _ROUNDING * (1 + abs(duration) * np.abs(energies).max())
    return Propagated(unitary, error)


def through_drive(
    hamiltonian: DrivenOperator, basis: Basis, edges: list[float], tolerance: float
) -> Propagated:
    """U from the first of the edges to the last, by Taylor series."""
    centred = Centred.of(hamiltonian, basis)
    steps, generator = centred.steps(edges, tolerance), GeneratorMap.of(centred.matrices)
    angle, unitary = steps.integrals @ centred.centres, np.eye(len(basis), dtype=complex, order="F")

    def advance(span: range) -> None:
        block = Block(generator, steps, columns := unitary[:, span.start : span.stop])
        for step in range(len(steps.polynomials)):
            block.cross(step)
        columns[:] = np.exp(-1j * angle) * block.columns[:, : len(span)]

    map_threads(advance, spans(0, len(basis), WIDTH), "Evolving over one period")
    return Propagated(unitary, steps.error + _ROUNDING * abs(angle))
