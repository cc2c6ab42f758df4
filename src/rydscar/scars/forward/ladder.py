"""The forward-scattering result of the exact engine and of the closed form."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.costs import series_cost
from rydscar.dynamics.steppers.chebyshev import follow
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.maps import ellpack_map
from rydscar.hilbert.observables import Observable
from rydscar.hilbert.state import State, coordinates, state_in
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import split_by_distance
from rydscar.operators.reduction import reduced
from rydscar.results.base import result
from rydscar.runtime import progress
from rydscar.runtime.arguments import real_array
from rydscar.runtime.threads import blas_threads
from rydscar.scars.forward.result import ForwardScattering, ladder_energies
from rydscar.scars.forward.rungs import Rungs
from rydscar.spectra.spectrum import Spectrum


@result
class Ladder(ForwardScattering):
    """Forward scattering with exact rungs. They are built when needed, and never saved."""

    def state(self, index: int) -> State:
        """The eigenstate with energy `energies[index]`, in the physical basis."""
        return state_in(self._rungs.basis, self._vector(index))

    def entropy(self, index: int, sites: Sites | None = None) -> float:
        """The entropy of `sites` (by default the first half) in one eigenstate."""
        return self.state(index).entropy(sites)

    def entropies(self, sites: Sites | None = None) -> np.ndarray:
        """The entropy of `sites` (by default the first half) in each eigenstate.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> H, neel = rs.models.pxp(ring), ring.state("Z2")
            >>> ladder = rs.forward_scattering(H, neel, method="exact")
            >>> print(ladder.entropies().round(3))
            [0.347 0.702 1.093 1.201 1.093 0.702 0.347]
        """
        cut, levels = Cut(self._rungs.basis, sites), range(len(self.energies))
        vectors = (self._vector(index) for index in progress.track(levels, "Entropies"))
        return np.array([cut.entropy(vector) for vector in vectors])

    def expectations(self, operator: Operator) -> np.ndarray:
        """⟨E|O|E⟩ for each eigenstate, real if O is Hermitian.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> H, neel = rs.models.pxp(ring), ring.state("Z2")
            >>> ladder = rs.forward_scattering(H, neel, method="exact")
            >>> print(ladder.expectations(rs.Q(0)).round(3))
            [0.199 0.321 0.342 0.357 0.342 0.321 0.199]
        """
        observable, levels = Observable(operator, self._rungs.basis), range(len(self.energies))
        return np.array([observable.values(self._vector(index)) for index in levels])

    def overlaps(self, state: State | ProductState | Spectrum) -> np.ndarray:
        """|⟨state|E⟩|² for each eigenstate. A `Spectrum` gives a column for each of its levels.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> H, neel = rs.models.pxp(ring), ring.state("Z2")
            >>> ladder = rs.forward_scattering(H, neel, method="exact")
            >>> print(ladder.overlaps(neel).round(3))
            [0.026 0.107 0.224 0.286 0.224 0.107 0.026]
        """
        levels = range(len(self.energies))
        if isinstance(state, Spectrum):
            return np.array([state.overlaps(self.state(index)) for index in levels])
        components = self._rungs.components(coordinates(state, self._rungs.basis))
        return squared(np.array([np.vdot(self.coefficients(i), components) for i in levels]))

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

        def measure(packed: np.ndarray) -> dict[str, float]:
            return {"weight": squared(rungs.components(matrix.unpack(packed))).sum()}

        with blas_threads(most=1):
            return follow(matrix, matrix.pack(start), times, measure)["weight"]

    def _vector(self, index: int) -> np.ndarray:
        return self._rungs.combined(self.coefficients(index))

    @cached_property
    def _rungs(self) -> Rungs:
        return Rungs.of(reduced(self.hamiltonian, self.initial.lattice).operator, self.initial)

    @classmethod
    def _by_climbing(cls, hamiltonian: Operator, state: ProductState) -> Self:
        core, constant = reduced(hamiltonian, state.lattice)
        rungs = Rungs.of(core, state)
        parts = split_by_distance(core, state.bits)
        alphas = rungs.band(parts[0], 0).real if 0 in parts else np.zeros(len(rungs))
        bands = {str(d): rungs.band(parts[d], d) for d in range(2, len(rungs)) if d in parts}
        jumps = {distance: band for distance, band in bands.items() if band.any()}
        ladder = cls(
            hamiltonian=hamiltonian,
            initial=state,
            betas=rungs.betas,
            alphas=alphas + constant,
            energies=ladder_energies(alphas, rungs.betas, jumps) + constant,
            errors=rungs.errors,
            jumps=jumps,
            settings={"method": "exact", "dimension": len(rungs.basis)},
        )
        vars(ladder)["_rungs"] = rungs  # Fills the cache.
        return ladder
