"""Some levels of H, with every copy of a degenerate one.

A Krylov run is sure to see only one vector of each level. So the vectors found are projected out,
and the search goes on from a new random start until nothing nearer turns up.
"""

from contextlib import closing
from typing import Any

import numpy as np

from rydscar.distributed.eigensolver import Eigensolver
from rydscar.distributed.libraries import WORLD, PETSc, collective
from rydscar.distributed.rows import SymmetricMatrix, gathered, own_rows, summed
from rydscar.errors import ConvergenceError, InputError
from rydscar.hilbert.basis import Basis, real_if_exact
from rydscar.hilbert.observables import squared
from rydscar.linalg.dense.eigenvectors import PlainVectors, adjoint_times
from rydscar.operators.algebra import Operator
from rydscar.runtime import memory, progress
from rydscar.runtime.arguments import real_number, whole_number
from rydscar.spectra import some_levels as levels
from rydscar.spectra.spectrum import Spectrum, degenerate_mask

_SHARED_ABOVE = 24  # A smaller sector has no room for a Krylov space.
# These are in units of ‖H‖.
_RESIDUAL = 1e-11
_TIE = 1e-12
# H − near is singular where `near` is a level, as E = 0 is in PXP. The shift keeps this far off.
_OFFSET = 1e-6 * np.pi / 4


def checked_levels(
    hamiltonian: Operator, basis: Basis, lowest: Any, near: Any, count: Any, vectors: bool
) -> Spectrum:
    """`diagonalize` on this engine. Every rank gets the whole result."""
    if lowest is None and near is None:
        raise InputError(
            "The engine 'slepc' finds some levels, not all. Give near (--near E) or lowest "
            "(--lowest N), or leave the engine out."
        )
    too_small = len(basis) <= max(_SHARED_ABOVE, WORLD.size)
    if near is None:
        count = whole_number(lowest, "lowest", 1)
        if too_small:
            return levels.lowest_spectrum(hamiltonian, basis, count, vectors)
    else:
        near, count = real_number(near, "near"), whole_number(count, "count", 1)
        if too_small:
            return levels.nearest_spectrum(hamiltonian, basis, near, count, vectors)
    return _some_levels(hamiltonian, basis, near, count, vectors)


def _some_levels(
    hamiltonian: Operator, basis: Basis, near: float | None, count: int, vectors: bool
) -> Spectrum:
    """The `count` levels nearest to `near`, or without it the lowest."""
    count = min(count, len(basis))
    needed = 16 * len(basis) * (vectors * count + (8 * count + 30) / WORLD.size)
    memory.require(needed, f"Holding {count:,} vectors", "Ask for fewer, or use more machines.")
    with collective():
        matrix = SymmetricMatrix.of(hamiltonian, basis)
        search = _Search(matrix, len(basis), near)
        chosen = search.run(count)
        found: np.ndarray = np.empty((len(basis), count * vectors), matrix.kind)
        for column, level in zip(found.T, chosen, strict=False):
            column[:] = gathered(search.vectors[:, level])
    method = "Krylov-Schur" if near is None else "shift-invert"
    return Spectrum(
        hamiltonian=hamiltonian,
        energies=search.energies[chosen],
        degenerate=search.degenerate()[chosen],
        _basis=basis,
        _vectors=PlainVectors(found if matrix.in_frame else real_if_exact(basis.to_frame(found)))
        if vectors
        else None,
        settings={"method": method, "engine": "slepc", "ranks": WORLD.size},
    )


class _Search:
    """The levels found so far, ascending, with this rank's rows of their vectors."""

    def __init__(self, matrix: SymmetricMatrix, dimension: int, near: float | None) -> None:
        self.matrix, self.dimension = matrix, dimension
        self.norm = float(matrix.matrix.norm(PETSc.NormType.INFINITY)) or 1.0
        # Beyond the spectrum the nearest levels stay the same, and a far shift would blur them.
        self.target = -self.norm if near is None else float(np.clip(near, -self.norm, self.norm))
        self.shift = None if near is None else self.target + _OFFSET * self.norm
        self.energies = np.empty(0)
        self.vectors: np.ndarray = np.empty((len(own_rows(dimension)), 0), matrix.kind)

    def run(self, count: int) -> np.ndarray:
        """The places of the `count` nearest levels."""
        wanted = count + 1
        with (
            closing(Eigensolver(self.matrix, self.shift)) as solver,
            progress.task("Finding levels", count) as work,
        ):
            while True:
                before = len(self.energies)
                reach = self._absorb(solver.more(wanted, self.vectors))
                if len(self.energies) <= before and not solver.refine():
                    raise ConvergenceError(
                        f"SLEPc's vectors do not reach a residual of {_RESIDUAL:g} ‖H‖. Move the "
                        "energy a little, or leave the engine out."
                    )
                distances = np.abs(self.energies - self.target)
                chosen = np.sort(np.argsort(distances, kind="stable")[:count])
                # At the reach itself lie perhaps more copies, which matter only to a lone level.
                margins = np.where(self.degenerate(), -_TIE, _TIE) * self.norm
                settled = int((distances + margins <= reach)[chosen].sum())
                if settled == count or len(self.energies) == self.dimension:
                    return chosen
                work.advance(len(chosen) - work.done)
                wanted = max(count + 1 - len(chosen), (count - settled) // 2 if before else 1, 1)

    def degenerate(self) -> np.ndarray:
        return degenerate_mask(self.energies, self.norm)

    def _absorb(self, new: np.ndarray) -> float:
        """Keep a run's accurate vectors. Returns the reach: no missing level is any nearer."""
        new = new - self.vectors @ summed(adjoint_times(self.vectors, new))
        # In a complex H, v and iv come as two vectors.
        weights, mixes = WORLD.bcast(np.linalg.eigh(summed(adjoint_times(new, new))))
        new = new @ (mixes[:, weights > 0.1] / np.sqrt(weights[weights > 0.1]))
        images = self.matrix.times(new)
        energies, rotation = WORLD.bcast(np.linalg.eigh(summed(adjoint_times(new, images))))
        new, images = new @ rotation, images @ rotation
        accurate = summed(squared(images - new * energies).sum(0)) <= (_RESIDUAL * self.norm) ** 2
        known = np.r_[self.energies, energies[accurate]]
        order = np.argsort(known, kind="stable")
        self.energies, self.vectors = known[order], np.c_[self.vectors, new[:, accurate]][:, order]
        centre = self.target if self.shift is None else self.shift
        return float(np.abs(energies - centre).min() - (centre - self.target))
