"""The revival of one state as a function of couplings, with its exact gradient.

The gradient comes from the backward sum of Clenshaw, Math. Tables Aids Comput. 9, 118 (1955).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from rydscar.dynamics.loschmidt import LoschmidtAmplitude
from rydscar.dynamics.revivals import (
    FAINT,
    Revival,
    first_however_faint,
    least_between,
    prominent_peaks,
)
from rydscar.errors import TooLargeError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.hilbert.starts import shared_sector
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.clenshaw import Clenshaw
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.operators.algebra import Operator
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.threads import spans

MAX_MOMENTS = 20_000
_ORDERS_AT_ONCE = 16
_DRIFT = 0.2  # The fraction by which a peak's time may move in one step.


@dataclass(frozen=True)
class Trial:
    """One quench at some couplings, with every vector v_n = T_n(G) ψ of its recurrence."""

    recurrence: Recurrence
    loschmidt: LoschmidtAmplitude

    @property
    def first_revival(self) -> Revival | None:
        return first_however_faint(self.loschmidt)

    def peak_near(self, time: float) -> Revival | None:
        """The first revival if it comes at about this time or later, or else the nearest peak."""
        if (first := self.first_revival) and first.time > (1 - _DRIFT) * time:
            return first
        times, heights = prominent_peaks(self.loschmidt, FAINT)
        if not len(times) or abs(times[near := np.abs(times - time).argmin()] / time - 1) > _DRIFT:
            return first
        valley = least_between(self.loschmidt, 0, times[near])
        return Revival(float(times[near]), float(heights[near]), valley)


class RevivalLandscape:
    """H(g) = H₀ + Σ g_k V_k, in the smallest sector that holds the state for every g."""

    def __init__(
        self, hamiltonian: Operator, terms: Sequence[Operator], state: State | ProductState
    ) -> None:
        operators = [hamiltonian, *terms]
        self.basis = Basis(shared_sector(state, kept_symmetries(operators, state.lattice)))
        self.start = coordinates(state, self.basis)
        self.fixed, *self.terms = (orbit_matrix(operator, self.basis) for operator in operators)
        self.fixed = self.fixed.astype(np.result_type(self.fixed.dtype, self.start))

    def quench(self, couplings: np.ndarray, t_max: float) -> Trial:
        summed = sum((g * term for g, term in zip(couplings, self.terms, strict=True)), self.fixed)
        bounds = self._bounds(summed)
        if bounds.radius * t_max > MAX_MOMENTS:
            raise TooLargeError(
                f"Each quench to t = {t_max:g} takes {bounds.radius * t_max:.2g} products with H, "
                f"and the limit is {MAX_MOMENTS:,}. Shorten t_max, or check the units of H."
            )
        limit = abs(bounds.centre) + bounds.radius
        matrix = SparseMap(
            summed, parity_blocks=self.basis.parity_blocks, is_chiral=False, norm_limit=limit
        )
        count = n_terms(bounds.radius * t_max)
        recurrence = Recurrence(matrix, bounds, matrix.pack(self.start), depth=count)
        # The gradient needs a vector for each moment that is used.
        moments = recurrence.moments_to(count - 1)[:count]
        measure = SpectralMeasure.of(moments, bounds)
        return Trial(recurrence, LoschmidtAmplitude(measure, t_max))

    def gradient(self, trial: Trial, time: float) -> np.ndarray:
        """∂F/∂g_k = Σ_n (2 − δ_n0) Re⟨b_n+1|V_k|v_n⟩/radius, at a fixed time.

        The b_n are those of Clenshaw's sum of (∂F/∂μ_n) T_n ψ, and serve for all k.
        """
        matrix, bounds = trial.recurrence.matrix, trial.recurrence.bounds
        vectors, series = trial.recurrence.vectors, trial.loschmidt.moment_gradient(time)
        clenshaw = Clenshaw(matrix, bounds, series, vectors[0])
        gradient = np.zeros(len(self.terms))
        for span in reversed(spans(0, len(series) - 1, _ORDERS_AT_ONCE)):
            orders = np.array(span[::-1])
            bras = matrix.unpack(np.array([clenshaw.descend(n + 1).copy() for n in span[::-1]]).T)
            kets = np.ascontiguousarray(matrix.unpack(vectors[orders].T) * np.where(orders, 2, 1))
            gradient += [np.vdot(bras, term @ kets).real for term in self.terms]
        return gradient / bounds.radius

    def _bounds(self, matrix: sp.csr_array) -> Bounds:
        """Gershgorin's discs, for amplitudes: those for coordinates are wider."""
        roots, diagonal = self.basis.root_orbits(), matrix.diagonal().real
        radii = abs(matrix) @ roots / roots - np.abs(diagonal)
        low, high = (diagonal - radii).min(), (diagonal + radii).max()
        return Bounds((low + high) / 2, (high - low) / 2 or 1.0)
