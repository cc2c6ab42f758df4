"""A Hamiltonian, with or without drives, in the form that Taylor series take."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import sparse_map
from rydscar.linalg.chebyshev.bounds import estimate
from rydscar.linalg.taylor.steps import Steps
from rydscar.operators.drives import Drive, Hamiltonian, drives_of, parts
from rydscar.operators.reduction import reduced


class Centred(NamedTuple):
    """The matrix of the static part, and then that of each drive, in the real basis.

    Each part is its matrix plus its centre, which shortens the series and only turns the phase.
    """

    drives: tuple[Drive, ...]
    matrices: list[sp.csr_array]
    centres: np.ndarray
    radii: np.ndarray

    @classmethod
    def of(cls, hamiltonian: Hamiltonian, basis: Basis) -> Self:
        matrices, centres, radii = [], [], []
        for part in parts(hamiltonian):
            core, constant = reduced(part, basis.sector.lattice)
            centre, radius = estimate(matrix := sparse_map(core, basis, in_real_basis=True))
            matrices.append(matrix.matrix - centre * sp.eye_array(len(basis), format="csr"))
            centres.append(centre + constant)
            radii.append(min(radius, 2 * matrix.norm_limit))
        drives = drives_of(hamiltonian)
        return cls(drives, matrices, np.array(centres), np.array(radii))

    def steps(self, edges: Sequence[float], tolerance: float) -> Steps:
        def strengths(time: float) -> list[float]:
            return [1.0, *(drive.strength(time) for drive in self.drives)]

        return Steps.through(
            edges, strengths, norms=self.radii, constants=self.centres, tolerance=tolerance
        )
