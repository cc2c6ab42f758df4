"""The forward-scattering result of the exact engine and of the closed form."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.observables import Observable, squared
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.exponential import Propagator
from rydscar.linalg.maps.packed import Product
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import split_by_distance
from rydscar.results.base import result
from rydscar.runtime import progress
from rydscar.runtime.arguments import real_array
from rydscar.scars.forward.result import ForwardScattering, ladder_energies
from rydscar.scars.forward.rungs import Rungs
from rydscar.spectra.spectrum import Spectrum


@result
class Ladder(ForwardScattering):
    """Forward scattering with exact rungs. They are built when needed, and never saved."""

    def state(self, index: int) -> State:
        """The eigenstate with energy `energies[index]`, in the physical basis."""
        coefficients = self.coefficients(index)
        return State(_basis=self._rungs.basis, _vector=self._rungs.combined(coefficients))

    def entropy(self, index: int, sites: Any = None) -> float:
        """The entropy of `sites` (by default the first half) in one eigenstate."""
        return self.state(index).entropy(sites)

    def entropies(self, sites: Any = None) -> np.ndarray:
        """The entropy of `sites` (by default the first half) in each eigenstate."""
        cut, levels = Cut(self._rungs.basis, sites), range(len(self.energies))
        vectors = (self.state(index)._vector for index in progress.track(levels, "Entropies"))
        return np.array([cut.entropy(vector) for vector in vectors])

    def expectations(self, operator: Operator) -> np.ndarray:
        """⟨E|O|E⟩ for each eigenstate, real if O is Hermitian."""
        observable, levels = Observable(operator, self._rungs.basis), range(len(self.energies))
        return np.array([observable.values(self.state(index)._vector) for index in levels])

    def overlaps(self, state: State | ProductState | Spectrum) -> np.ndarray:
        """|⟨state|E⟩|² for each eigenstate. A `Spectrum` gives a column for each of its levels."""
        levels = range(len(self.energies))
        if isinstance(state, Spectrum):
            return np.array([state.overlaps(self.state(index)) for index in levels])
        components = self._rungs.components(coordinates(state, self._rungs.basis))
        return squared(np.array([np.vdot(self.coefficients(i), components) for i in levels]))

    def weight(self, times: Any) -> np.ndarray:
        """Σ_j |⟨v_j|exp(−iHt)|v_0⟩|²: how much of the exact quench lies on the ladder."""
        times, rungs = real_array(times, "times"), self._rungs
        product = Product(self.hamiltonian, rungs.basis, 140 * len(rungs.basis))
        start, roots = (rungs.distances == 0).astype(float), rungs.basis.root_orbits()
        distinct = np.unique(times)

        def follow(bounds: Bounds) -> np.ndarray:
            weights = {}
            for leg in filter(len, (distinct[distinct >= 0], distinct[distinct < 0][::-1])):
                path = Propagator(product, bounds).states(start, leg)
                for psi, time in zip(path, leg, strict=True):
                    weights[time] = squared(rungs.components(psi * roots)).sum()
            return np.array([weights[time] for time in times])

        with threadpool_limits(1, "blas"):
            return within_bounds(product, follow)

    @cached_property
    def _rungs(self) -> Rungs:
        return Rungs.of(self.hamiltonian, self.initial)

    @classmethod
    def _by_climbing(cls, hamiltonian: Operator, state: ProductState) -> Self:
        rungs = Rungs.of(hamiltonian, state)
        parts = split_by_distance(hamiltonian, state.bits)
        alphas = rungs.band(parts[0], 0).real if 0 in parts else np.zeros(len(rungs))
        bands = {str(d): rungs.band(parts[d], d) for d in range(2, len(rungs)) if d in parts}
        jumps = {distance: band for distance, band in bands.items() if band.any()}
        ladder = cls(
            hamiltonian=hamiltonian,
            initial=state,
            betas=rungs.betas,
            alphas=alphas,
            energies=ladder_energies(alphas, rungs.betas, jumps),
            errors=rungs.errors,
            jumps=jumps,
            settings={"method": "exact", "dimension": len(rungs.basis)},
        )
        vars(ladder)["_rungs"] = rungs  # Fills the cache.
        return ladder
