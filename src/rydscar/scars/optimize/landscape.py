"""The revival of one state as a function of couplings, with its exact gradient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from rydscar.dynamics.revivals import Returns
from rydscar.errors import TooLargeError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.hilbert.state import State, coordinates, shared_sector
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import symmetry_test
from rydscar.runtime import memory

MAX_MOMENTS = 20_000


@dataclass(frozen=True)
class Quench:
    """The Chebyshev vectors v_n = T_n(G) ψ, where G = (H − centre)/radius."""

    doubled: sp.csr_array
    """2G."""
    radius: float
    vectors: np.ndarray
    returns: Returns


class Landscape:
    """H(g) = H₀ + Σ g_k V_k, in the smallest sector that holds the state for every g."""

    def __init__(
        self, hamiltonian: Operator, terms: Sequence[Operator], state: State | ProductState
    ) -> None:
        operators = [hamiltonian, *terms]
        self.basis = Basis(shared_sector(state, symmetry_test(operators, state.lattice)))
        self.fixed, *self.terms = (orbit_matrix(operator, self.basis) for operator in operators)
        self.start = coordinates(state, self.basis)

    def quench(self, couplings: np.ndarray, t_max: float) -> Quench:
        matrix = sum((g * term for g, term in zip(couplings, self.terms, strict=True)), self.fixed)
        bounds, size = self._bounds(matrix), len(self.basis)
        if bounds.radius * t_max > MAX_MOMENTS:
            raise TooLargeError(
                f"Each quench to t = {t_max:g} takes {bounds.radius * t_max:.2g} products with H, "
                f"and the limit is {MAX_MOMENTS:,}. Shorten t_max, or check the units of H."
            )
        count, kind = n_terms(bounds.radius * t_max), np.result_type(matrix.dtype, self.start)
        needed = (count + 8) * size * kind.itemsize + 40 * matrix.nnz
        memory.require(needed, f"The gradient on {size:,} states", "Use fewer sites.")
        doubled = (matrix - bounds.centre * sp.eye_array(size, format="csr")) * (2 / bounds.radius)
        vectors = np.empty((count, size), kind)
        vectors[:2] = self.start, doubled @ self.start / 2
        for n in range(2, count):
            vectors[n] = doubled @ vectors[n - 1] - vectors[n - 2]
        moments = (vectors @ self.start.conj()).real
        return Quench(doubled, bounds.radius, vectors, Returns.of(moments[None], bounds))

    def curve(self, couplings: np.ndarray, t_max: float) -> np.ndarray:
        return self.quench(couplings, t_max).returns.curves([0], t_max)[0]

    def gradient(self, quench: Quench, time: float) -> np.ndarray:
        """∂F/∂g_k = Σ_n (2 − δ_n0) Re⟨b_n+1|V_k|v_n⟩/radius, at a fixed time.

        The b_n = (∂F/∂μ_n) ψ + 2G b_n+1 − b_n+2 run the recurrence backwards, once for all k.
        """
        series = quench.returns.moment_gradient(time)
        later = latest = np.zeros_like(quench.vectors[0])
        gradient = np.zeros(len(self.terms))
        for n in reversed(range(len(series) - 1)):
            later, latest = series[n + 1] * self.start + quench.doubled @ later - latest, later
            overlaps = [np.vdot(later, term @ quench.vectors[n]) for term in self.terms]
            gradient += (2 if n else 1) * np.real(overlaps)
        return gradient / quench.radius

    def _bounds(self, matrix: sp.csr_array) -> Bounds:
        """Gershgorin's discs, for amplitudes: those for coordinates are wider."""
        roots, diagonal = self.basis.root_orbits(), matrix.diagonal().real
        radii = abs(matrix) @ roots / roots - np.abs(diagonal)
        low, high = (diagonal - radii).min(), (diagonal + radii).max()
        return Bounds((low + high) / 2, (high - low) / 2 or 1.0)
