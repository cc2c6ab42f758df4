"""Exact diagonalisation of a sector by LAPACK, in memory or through a file, and its cost."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rydscar.hilbert.basis import Basis, require_few_sites
from rydscar.hilbert.maps import sparse_map
from rydscar.lattices.sector import Sector, has_phases, mirror_of, parity_trace
from rydscar.linalg.dense.eigensystem import all_levels
from rydscar.linalg.dense.eigenvectors import Eigenvectors
from rydscar.linalg.dense.tridiagonal import BLOCK_COPIES, block_size
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.properties import are_equal, conjugated, moved
from rydscar.runtime import memory, rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import MAX_ORDER, Cost, Plan

DENSE_METHODS = ("dense", "streamed")
FEWER_LEVELS = (
    "Ask for some of them (lowest=10, or near=E with count=50; --lowest, --near), use more "
    "symmetry or fewer sites, or follow a state with evolve."
)

_STREAMING_SLOWDOWN = 1.2
_DENSE_COPIES = 3.05  # The matrix, its vectors, and the workspace of divide and conquer.
_SMALL_LEVELS = 0.06  # The fraction of a chiral model's levels that are redone without squaring.
_PAGE = 4096


class Diagonalised(NamedTuple):
    energies: np.ndarray
    vectors: Eigenvectors | None
    method: str


def plan_dense(
    hamiltonian: Operator, basis: Basis, vectors: bool, method: str | None, job: Checkpoint
) -> Plan[Diagonalised]:
    """The Hamiltonian must come without its constant."""
    cost_of = partial(_cost, hamiltonian, basis.sector, vectors, method, job)

    def start() -> Diagonalised:
        matrix = sparse_map(hamiltonian, basis, in_real_basis=True)
        cost = cost_of(itemsize=matrix.dtype.itemsize)  # Now it is certain whether H is real.
        cost.require()
        job.require_disk(cost.disk, cost.work)
        found = all_levels(matrix, vectors=vectors, method=cost.method, checkpoint=job)
        return Diagonalised(*found, cost.method + ", chiral halves" * matrix.is_chiral)

    return Plan(cost_of(), start)


def _cost(
    hamiltonian: Operator,
    sector: Sector,
    vectors: bool,
    method: str | None,
    checkpoint: Checkpoint,
    itemsize: int | None = None,
) -> Cost:
    """The cost of "dense" if that fits, and of "streamed" if not or if a long job is saved."""
    require_few_sites(sector.lattice)
    chiral, itemsize = is_chiral(hamiltonian), itemsize or real_basis_itemsize(hamiltonian, sector)
    order = (sector.dimension - abs(parity_trace(sector))) // 2 if chiral else sector.dimension
    larger = sector.dimension - order if chiral else order
    square = itemsize * order**2
    reduction = rates.TRIDIAGONALISATION * order**3 * (itemsize / 8) ** 1.5
    saved = checkpoint.suits(2 * reduction)
    triangle = square / 2 + order * (itemsize * BLOCK_COPIES * block_size(order) + _PAGE)
    redone = itemsize * larger * chiral * _SMALL_LEVELS * order
    values = Cost(
        method=method or "dense",
        memory=triangle + redone,
        seconds=reduction,
        disk=saved * square,  # One triangle stays until the next is whole.
        work=f"Finding all {sector.dimension:,} levels of {sector}",
        way_out=f"{FEWER_LEVELS} Moments need little memory (vectors=False, with measure=[...]).",
    )
    if not vectors:
        return values
    # The null space and the least levels are held in memory, in several copies.
    held = itemsize * larger * (larger - order) + redone
    seconds = reduction + rates.BACK_TRANSFORMATION * order**3 * (itemsize / 8) ** 2
    dense = replace(
        values,
        memory=_DENSE_COPIES * square + 4 * held,
        seconds=seconds,
        disk=0,
        kept=square + held,
        order=order,
        way_out=f"{values.way_out} With method='streamed' the vectors stay on disk.",
    )
    streamed = replace(
        values,
        method="streamed",
        memory=max(triangle, 6 * held),
        seconds=_STREAMING_SLOWDOWN * seconds,
        kept=2 * held,
        disk=(1 + saved / 2) * square,
    )
    if method is None:
        fits = dense.memory <= streamed.memory or memory.fits(dense.memory)
        method = "dense" if fits and order <= MAX_ORDER and not saved else "streamed"
    return dense if method == "dense" else streamed


def real_basis_itemsize(hamiltonian: Operator, sector: Sector) -> int:
    """8 if the matrix is real in the sector's real basis, and otherwise 16."""
    image = conjugated(hamiltonian)
    if has_phases(sector):
        if (mirror := mirror_of(sector)) is None:
            return 16
        image = moved(image, mirror)
    return 8 if are_equal(hamiltonian, image, sector.lattice) else 16
