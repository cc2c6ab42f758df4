"""The forward-scattering result of the exact engine and of the closed form.

See Turner, Michailidis, Abanin, Serbyn and Papić, Phys. Rev. B 98, 155134 (2018).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.costs import series_cost
from rydscar.dynamics.recorder import Instant
from rydscar.dynamics.steppers.chebyshev import follow
from rydscar.hilbert.maps import ellpack_map
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import split_by_distance
from rydscar.operators.reduction import reduced
from rydscar.results.base import result
from rydscar.runtime.arguments import real_array
from rydscar.runtime.threads import blas_threads
from rydscar.scars.forward.result import ForwardScattering, projection
from rydscar.scars.forward.rungs import Rungs
from rydscar.spectra.levels import Eigenstates, Levels


@dataclass(frozen=True)
class _LadderVectors:
    """The eigenvectors Σ_j c_j v_j, which are formed from the rungs one at a time."""

    rungs: Rungs
    coefficients: Callable[[int], np.ndarray]
    n_levels: int
    n_pairs = 0

    def columns(self, levels: np.ndarray) -> np.ndarray:
        return np.array([self.rungs.combined(self.coefficients(i)) for i in levels.tolist()]).T

    def amplitudes(self, vector: np.ndarray) -> np.ndarray:
        components = self.rungs.components(vector)
        return np.array([np.vdot(self.coefficients(i), components) for i in range(self.n_levels)])


@result
class Ladder(Levels, ForwardScattering):
    """Forward scattering with exact rungs. They are built when needed, and never saved."""

    _noun: ClassVar[str] = "forward-scattering levels"

    def weight(self, times: ArrayLike) -> np.ndarray:
        """Σ_j |⟨v_j|exp(−iHt)|v_0⟩|²: how much of the exact quench lies on the ladder.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(12)
            >>> H, neel = rs.models.pxp(ring), ring.state("Z2")
            >>> ladder = rs.forward_scattering(H, neel, method="exact")
            >>> print(ladder.weight([0, 2, 4]).round(3))
            [1.    0.952 0.899]
        """
        times, rungs = real_array(times, "times"), self._rungs
        core = reduced(self.hamiltonian, self.initial.lattice).operator
        series_cost(core, rungs.basis.sector, times).require()
        matrix, start = ellpack_map(core, rungs.basis), (rungs.distances == 0) * 1.0

        def measure(packed: np.ndarray, _: Instant) -> dict[str, float]:
            return {"weight": squared(rungs.components(matrix.unpack(packed))).sum()}

        with blas_threads(most=1):
            return follow(matrix, matrix.pack(start), times, measure)["weight"]

    @property
    def _eigenstates(self) -> Eigenstates:
        # The sector of the rungs has no phases, so its coordinates are already its real basis.
        vectors = _LadderVectors(self._rungs, self.coefficients, len(self))
        return Eigenstates(self._rungs.basis, vectors)

    @cached_property
    def _rungs(self) -> Rungs:
        return Rungs.of(reduced(self.hamiltonian, self.initial.lattice).operator, self.initial)


def exact_ladder(hamiltonian: Operator, state: ProductState) -> Ladder:
    core, constant = reduced(hamiltonian, state.lattice)
    rungs = Rungs.of(core, state)
    parts = split_by_distance(core, state.bits)
    bands = {d: rungs.band(parts[d], d) for d in range(len(rungs)) if d != 1 and d in parts}
    ladder = Ladder(
        hamiltonian=hamiltonian,
        initial=state,
        **projection(rungs.betas, bands, constant),
        errors=rungs.errors,
        settings={"method": "exact", "dimension": len(rungs.basis)},
    )
    vars(ladder)["_rungs"] = rungs  # Fills the cache.
    return ladder
