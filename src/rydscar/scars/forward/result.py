"""The result of forward scattering, whichever method built the ladder."""

from abc import abstractmethod
from dataclasses import field
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import eigh, eigh_tridiagonal, eigvalsh, eigvalsh_tridiagonal

from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime import memory
from rydscar.runtime.arguments import position

# QR iteration gathers rounding as it goes: 1e-10 at 10,000 levels, and 1e-12 up to this many.
_POLISHED_ABOVE = 500


@result
class ForwardScattering(Result):
    """H projected on the ladder β_j v_j = H₊ v_{j−1}, which starts at a product state v_0.

    Attributes:
        hamiltonian: The model.
        initial: The product state v_0.
        betas: β_j = ⟨v_j|H|v_{j−1}⟩ for j = 1 … n, where v_n is the last rung.
        alphas: α_j = ⟨v_j|H|v_j⟩ for j = 0 … n.
        energies: The n + 1 eigenvalues of the projected H, ascending.
        errors: ‖δv_j‖ = ‖H₋ v_{j−1} − β_{j−1} v_{j−2}‖ / β_j for j = 2 … n.
        jumps: ⟨v_{j+d}|H|v_j⟩ by d ≥ 2, written as text, for terms that jump d layers.
    """

    hamiltonian: Operator
    initial: ProductState
    betas: np.ndarray
    alphas: np.ndarray
    energies: np.ndarray
    errors: np.ndarray
    jumps: dict[str, np.ndarray] = field(default_factory=dict)

    _drawing: ClassVar[str] = "forward:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("betas", "alphas", "energies", "errors")

    @abstractmethod
    def state(self, index: int) -> WaveFunction:
        """The eigenstate with energy `energies[index]`, in the physical basis.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> ladder = rs.forward_scattering(rs.models.pxp(ring), ring.state("Z2"))
            >>> print(f"{ladder.state(0).overlap(ring.state('Z2')):.3f}")
            0.026
        """

    def entropy(self, index: int, sites: Sites | None = None) -> float:
        """The entropy of `sites` (by default the first half) in one eigenstate.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> ladder = rs.forward_scattering(rs.models.pxp(ring), ring.state("Z2"))
            >>> print(f"{ladder.entropy(0):.3f}")
            0.347
        """
        return self.state(index).entropy(sites)

    def coefficients(self, index: int) -> np.ndarray:
        """⟨v_j|E⟩ for j = 0 … n: one eigenstate on the ladder.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> ladder = rs.forward_scattering(rs.models.pxp(ring), ring.state("Z2"))
            >>> print(abs(ladder.coefficients(0)).round(3))
            [0.161 0.338 0.473 0.522 0.473 0.338 0.161]
        """
        index = position(index, len(self.energies), "forward-scattering levels")
        if self.jumps or not len(self.betas):
            vector = eigh(_matrix(self.alphas, self.betas, self.jumps))[1][:, index]
        else:
            only = {"select": "i", "select_range": (index, index)}
            vector = eigh_tridiagonal(self.alphas, self.betas, **only)[1][:, 0]
        first = vector[np.argmax(np.abs(vector) > 1e-8)]
        return vector * (abs(first) / first)

    def __len__(self) -> int:
        return len(self.energies)

    def _labels(self) -> dict[str, str]:
        return labels(self.initial.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        facts = [f"{len(self.energies)} level{'s' * (len(self.energies) > 1)}"]
        if len(self.betas):
            middle = len(self.betas) // 2
            facts.append(f"central gap {self.energies[middle + 1] - self.energies[middle]:.6f}")
        if len(self.errors):
            facts.append(f"largest step error {self.errors.max():.3g}")
        return f"Forward scattering from {self.initial}\n{', '.join(facts)}"

    def _table(self) -> Table:
        rungs = len(self.alphas)
        return {
            "j": range(rungs),
            "alpha": self.alphas,
            "beta": [None, *self.betas],
            "error": [None, None, *self.errors][:rungs],
            "energy": self.energies,
        }


def projection(
    betas: np.ndarray, bands: dict[int, np.ndarray], constant: float, noise: float = 0
) -> dict[str, Any]:
    """The fields of H + constant on a ladder, from the `bands` ⟨v_{j+d}|H|v_j⟩ by d ≠ 1."""
    alphas = bands[0].real if 0 in bands else np.zeros(len(betas) + 1)
    jumps = {str(d): band for d, band in bands.items() if d and np.abs(band).max() > noise}
    energies = _energies(alphas, betas, jumps) + constant
    return {"betas": betas, "alphas": alphas + constant, "energies": energies, "jumps": jumps}


def _matrix(alphas: np.ndarray, betas: np.ndarray, jumps: dict[str, np.ndarray]) -> np.ndarray:
    """⟨v_i|H|v_j⟩ as a dense matrix."""
    memory.require(48 * len(alphas) ** 2, "The projected Hamiltonian", "Use fewer sites.")
    below = np.diag(betas, -1)
    for distance, values in jumps.items():
        below = below + np.diag(values, -int(distance))
    return np.diag(alphas) + below + below.conj().T


def _energies(alphas: np.ndarray, betas: np.ndarray, jumps: dict[str, np.ndarray]) -> np.ndarray:
    """The eigenvalues of the projected Hamiltonian, ascending."""
    if jumps or not len(betas):
        return eigvalsh(_matrix(alphas, betas, jumps))
    energies = eigvalsh_tridiagonal(alphas, betas, lapack_driver="sterf")
    if len(energies) > _POLISHED_ABOVE:
        energies = _polished(energies, alphas, betas)
    # Without a diagonal the levels come in exact pairs ±E, and a middle one is exactly 0.
    return energies if alphas.any() else (energies - energies[::-1]) / 2


def _polished(energies: np.ndarray, alphas: np.ndarray, betas: np.ndarray) -> np.ndarray:
    """One Newton step on det(E − H), which is the product of the pivots of E − H."""
    pivots, (log_derivatives, total) = np.ones_like(energies), np.zeros((2, len(energies)))
    with np.errstate(all="ignore"):  # A pivot may vanish. That level then stays as it is.
        for alpha, square in zip(alphas, np.append(0, betas**2), strict=True):
            fill = square / pivots
            pivots = energies - alpha - fill
            log_derivatives = (1 + fill * log_derivatives) / pivots
            total += log_derivatives
        steps = 1 / total
    return np.where(np.abs(steps) < 1e-12 * np.abs(energies).max(), energies - steps, energies)
