"""The Lanczos coefficients of a state, and its Krylov (spread) complexity.

See Balasubramanian, Caputa, Magan and Wu, Phys. Rev. D 106, 046007 (2022).
"""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal

from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.maps import ellpack_map, product_cost
from rydscar.hilbert.starts import as_start, basis_for, shared_sector
from rydscar.hilbert.state import State, coordinates
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.arrays import distinct_levels, matrix_times, squared
from rydscar.linalg.lanczos.coefficients import LanczosCoefficients, tridiagonalised
from rydscar.operators.algebra import Operator, norm_limit
from rydscar.operators.printing import labels
from rydscar.operators.properties import checked_hermitian
from rydscar.operators.reduction import reduced
from rydscar.operators.symmetries import kept_symmetries
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime import memory
from rydscar.runtime.arguments import real_array, whole_number
from rydscar.runtime.cost import Plan
from rydscar.runtime.threads import spans
from rydscar.spectra.whole import plan_whole

_ACCURACY, _LOOSER = 1e-9, 100  # Of the norm of H, and for comparing two different methods.
_JITTER, _MIXING = 2e-15, 1e-14  # A few units of rounding, and a few dozen.
_LONGEST_DENSE = 120.0  # Seconds.
_UNREACHED = 1e-13  # The weight at the end of the chain that changes no complexity.
_TIMES_AT_ONCE, _FEWEST_STEPS = 256, 16


@result
class KrylovChain(Result):
    """H|K_n⟩ = β_n|K_{n−1}⟩ + α_n|K_n⟩ + β_{n+1}|K_{n+1}⟩, where |K_0⟩ is the state.

    Attributes:
        hamiltonian: The model.
        initial: The state.
        alphas: α_n for n = 0 … N, where N is the number of steps.
        betas: β_n for n = 1 … N.
        is_complete: Whether the chain ends here, since H leads to no further vector.
    """

    hamiltonian: Operator
    initial: State | ProductState
    alphas: np.ndarray
    betas: np.ndarray
    is_complete: bool

    _drawing: ClassVar[str] = "krylov:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("alphas", "betas", "is_complete")

    def complexity(self, times: ArrayLike) -> np.ndarray:
        """Σ n |⟨K_n|ψ(t)⟩|², the mean place along the chain at each of the times.

        If the state gets to the last of the steps, more are taken.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(12)
            >>> chain = rs.lanczos(rs.models.pxp(ring), ring.state("Z2"), 30)
            >>> print(chain.complexity([0, 2.35, 4.7]).round(2))
            [ 0.   12.06  2.45]
        """
        times, alphas, betas = real_array(times, "times"), self.alphas, self.betas
        if not len(betas):
            return np.zeros(len(times))
        memory.require(24 * len(alphas) ** 2, "This Krylov complexity", "Shorten the time.")
        energies, vectors = eigh_tridiagonal(alphas - alphas[0], betas)
        if not (self.is_complete or _is_unreached(energies, vectors, np.abs(times).max())):
            steps = max(2 * len(betas), _FEWEST_STEPS)
            return lanczos(self.hamiltonian, self.initial, steps).complexity(times)
        found, places = np.empty(len(times)), np.arange(len(alphas))
        for span in spans(0, len(times), _TIMES_AT_ONCE):
            phases = vectors[0][:, None] * np.exp(-1j * np.outer(energies, times[span]))
            found[span] = places @ squared(matrix_times(vectors, phases))
        return found

    def _labels(self) -> dict[str, str]:
        return labels(self.initial.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        end = ", with which the chain ends" * self.is_complete
        return f"Lanczos coefficients of {self.initial}\n{len(self.betas):,} steps{end}"

    def _table(self) -> Table:
        betas = [None, *self.betas.tolist()]
        return {"step": range(len(self.alphas)), "alpha": self.alphas, "beta": betas}


@keeps_warnings
def lanczos(H: Operator, state: AnyState, steps: int) -> KrylovChain:
    """The tridiagonal form of H in the Krylov space of a state, with full reorthogonalisation.

    Args:
        H: A Hermitian operator.
        state: The first vector of the chain.
        steps: How many further vectors to find. There are fewer if the chain ends sooner.

    Returns:
        The coefficients α and β, which give the Krylov complexity.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> print(rs.lanczos(rs.models.pxp(ring), ring.state("Z2"), 3).betas.round(4))
        [2.4495 3.1623 3.5214]
    """
    lattice = (start := as_start(state, "Lanczos chain")).lattice
    core = reduced(checked_hermitian(H, lattice), lattice).operator
    basis = basis_for(start, shared_sector(start, kept_symmetries([core], lattice)))
    count = min(whole_number(steps, "steps", 1) + 1, len(basis))
    cost = product_cost(
        "Lanczos", core, basis.sector, products=2 * count, bytes_per_state=16 * (count + 4)
    )
    cost = replace(cost, way_out="Take fewer steps, shorten the time, or use fewer sites.")
    return Plan(cost, partial(_chain, H, start, basis, count)).run()


def _chain(H: Operator, state: State | ProductState, basis: Basis, count: int) -> KrylovChain:
    """Rounding can seed levels that the state lacks, as in a hidden symmetry sector. They then grow
    until they decide the coefficients, which a second run with other rounding shows."""
    core, constant = reduced(H, state.lattice)
    matrix, first = ellpack_map(core, basis), coordinates(state, basis)
    random = np.random.default_rng(0)

    def jittered(vector: np.ndarray) -> np.ndarray:
        return matrix.matvec(vector) * (1 + _JITTER * (random.random(len(vector)) - 0.5))

    first, norm = first.astype(np.result_type(first, matrix.dtype)), matrix.norm_limit
    found, method = tridiagonalised(matrix.matvec, first, count, norm), "Lanczos"
    trusted = found.agreeing(tridiagonalised(jittered, first, count, norm), _ACCURACY * norm)
    if trusted < len(found.alphas):
        levels, method = _of_levels(core, state, basis, count), "Lanczos on the state's levels"
        if levels is None or levels.agreeing(found, _LOOSER * _ACCURACY * norm) < trusted:
            raise ConvergenceError(
                f"Beyond {trusted - 1:,} steps, rounding decides the Lanczos coefficients of this "
                "state, as it does where H has a symmetry other than those of the lattice. Take "
                "fewer steps, shorten the time, or use fewer sites."
            )
        found = levels
    return KrylovChain(
        hamiltonian=H,
        initial=state,
        alphas=found.alphas + constant,
        betas=found.betas,
        is_complete=found.is_complete,
        settings={"method": method, "dimension": len(basis)},
    )


def _of_levels(
    core: Operator, state: State | ProductState, basis: Basis, count: int
) -> LanczosCoefficients | None:
    """The chain of the distinct levels that the state has weight on, if they are quick to find."""
    plan = plan_whole(core, basis, vectors="all")
    if not plan.cost.fits or plan.cost.seconds > _LONGEST_DENSE:
        return None
    spectrum = plan.run()
    energies, weights, _ = distinct_levels(spectrum.energies, spectrum.overlaps(state))
    amplitudes, norm = np.sqrt(weights), norm_limit(core)
    # LAPACK mixes two levels by its rounding over their distance.
    distances = np.abs(energies[:, None] - energies) + np.diag(np.full(len(energies), np.inf))
    kept = amplitudes > _MIXING * (1 + norm * (amplitudes / distances).max(axis=1))
    start = amplitudes[kept] / np.linalg.norm(amplitudes[kept])
    return tridiagonalised(
        partial(np.multiply, energies[kept]), start, min(count, len(start)), norm
    )


def _is_unreached(energies: np.ndarray, vectors: np.ndarray, time: float) -> bool:
    """Whether the last site of the chain stays empty up to a time."""
    step, weights = 1 / np.ptp(energies), vectors[0] * vectors[-1]
    for first in np.arange(0, time + step, step * _TIMES_AT_ONCE):
        times = np.minimum(first + step * np.arange(_TIMES_AT_ONCE), time)
        if squared(np.exp(-1j * np.outer(times, energies)) @ weights).max() > _UNREACHED:
            return False
    return True
