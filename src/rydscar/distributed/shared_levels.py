"""The lowest levels, or those nearest an energy, with their vectors shared among the ranks."""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from rydscar.distributed.collective import SharedPlan
from rydscar.distributed.eigensolver import Eigensolver
from rydscar.distributed.libraries import WORLD
from rydscar.distributed.rows import SymmetricMatrix, gathered, summed
from rydscar.linalg.arrays import real_if_exact
from rydscar.linalg.lanczos.deflation import Locked, Round, lock_until_complete
from rydscar.runtime import progress
from rydscar.runtime.cost import Cost, Plan
from rydscar.spectra.some_levels import LevelRequest, plan_some
from rydscar.spectra.spectrum import Spectrum

_SHARED_ABOVE = 24  # A smaller sector has no room for a Krylov space.
# These are in units of ‖H‖.
_RESIDUAL = 1e-11
# H − near is singular where `near` is a level, as E = 0 is in PXP. The shift keeps this far off.
_OFFSET = 1e-6 * np.pi / 4


def plan_shared(request: LevelRequest) -> Plan[Spectrum]:
    """Every rank gets the whole result. The cost is that of one rank, without the factors."""
    size = request.basis.sector.dimension
    if size <= max(_SHARED_ABOVE, WORLD.size):
        return plan_some(request)
    count = min(request.count, size)
    cost = Cost(
        method="Krylov-Schur" if request.near is None else "shift-invert",
        memory=16 * size * (request.needs_vectors * count + (8 * count + 30) / WORLD.size),
        seconds=math.nan,  # It depends on the machines.
        work=f"Holding {count:,} vectors",
        way_out="Ask for fewer, or use more machines.",
    )
    return SharedPlan(cost, partial(_find, replace(request, count=count), cost.method))


def _find(request: LevelRequest, method: str) -> Spectrum:
    with progress.task("Finding levels", request.count) as work:
        matrix = SymmetricMatrix.of(request.core.operator, request.basis)
        search = _KrylovSchur(matrix, request, work)
        with closing(search.solver):
            found = lock_until_complete(search, Locked.none(matrix, _RESIDUAL * matrix.norm_limit))

        def whole(indices: np.ndarray) -> np.ndarray:
            vectors = np.empty((matrix.size, len(indices)), matrix.dtype)
            for column, index in zip(vectors.T, indices, strict=True):
                column[:] = gathered(found.vectors[:, index])
            return (
                vectors
                if matrix.in_real_basis
                else real_if_exact(request.basis.to_real_basis(vectors))
            )

        settings = {"method": method, "engine": "slepc", "ranks": WORLD.size}
        return request.among_locked(found, settings, whole)


class _KrylovSchur:
    patience = 1  # One more round, with refined solves.
    failure = (
        f"SLEPc's vectors do not reach a residual of {_RESIDUAL:g} ‖H‖. Move the energy a little, "
        "or leave the engine out."
    )

    def __init__(self, matrix: SymmetricMatrix, request: LevelRequest, work: progress.Task) -> None:
        self.matrix, self.count, self.work = matrix, request.count, work
        norm, near = matrix.norm_limit, request.core_near
        # Beyond the spectrum the nearest levels stay the same, and a far shift would blur them.
        self.target = -norm if near is None else float(np.clip(near, -norm, norm))
        self.offset = 0.0 if near is None else _OFFSET * norm
        self.solver = Eigensolver(matrix, None if near is None else self.target + self.offset)
        self.rounds_done = 0

    def round(self, locked: Locked, unsettled: int) -> Round:
        self.work.advance(min(len(locked), self.count) - self.work.done)
        # The first round settles nothing, and most often the second has only to confirm it.
        doubted = unsettled // 2 if self.rounds_done > 1 else 1
        missing = self.count + 1 - min(len(locked), self.count)
        new = self.solver.more(max(missing, doubted), locked.vectors)
        self.rounds_done += 1
        if len(joined := locked.joined(new)) <= len(locked):
            self.solver.refine()
        energies = summed(np.einsum("ij,ij->j", new.conj(), self.matrix.matvec(new)).real)
        reach = np.abs(energies - self.target - self.offset).min() - self.offset
        return Round(joined, float(reach))
