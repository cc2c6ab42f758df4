"""The result of a diagonalisation."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.state import State, state_in
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.lattices.structure import Sites
from rydscar.linalg.arrays import squared
from rydscar.linalg.dense.eigenvectors import Eigenvectors
from rydscar.linalg.moments.levels import Levels
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.operators.properties import checked_operator
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import position
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.spectra.eigenstates import Eigenstates
from rydscar.spectra.later import LaterVectors
from rydscar.spectra.measured import Measure, Measured


@result
class Spectrum(Result):
    """H|E⟩ = E|E⟩ in one sector.

    Attributes:
        hamiltonian: The model.
        energies: The levels, ascending.
        degenerate: True where a level shares its energy with another in the sector. Values for
            single eigenvectors of such a level are arbitrary; only their sum has meaning.
    """

    hamiltonian: Operator
    energies: np.ndarray
    degenerate: np.ndarray
    _basis: Basis
    _vectors: Eigenvectors | LaterVectors | None
    _measured: Measured | None = None

    _drawing: ClassVar[str] = "spectrum:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("energies", "degenerate")

    @property
    def sector(self) -> Sector:
        """The sector."""
        return self._basis.sector

    def overlaps(self, state: State | ProductState) -> np.ndarray:
        """|⟨state|E⟩|² for each level. They add up to the state's weight in the sector.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(levels.overlaps(ring.state("Z2")).round(3))
            [0.026 0.224 0.    0.224 0.026]
        """
        measured = self._measured
        if measured and (known := measured.overlaps_of(state, self._basis)) is not None:
            return known
        return squared(eigenstates_of(self).amplitudes(state))

    def expectations(self, operator: Operator) -> np.ndarray:
        """⟨E|O|E⟩ for each level, real if O is Hermitian. O need not conserve the sector.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(levels.expectations(rs.Q(0)).round(3))
            [0.199 0.342 0.25  0.342 0.199]
        """
        checked_operator(operator, self.sector.lattice)
        measured = self._measured
        if measured and (known := measured.expectations_of(operator, self._basis)) is not None:
            return known
        return eigenstates_of(self).expectations(operator)

    def entropies(self, sites: Sites | None = None) -> np.ndarray:
        """S = −Tr ρ ln ρ of some sites (by default the first half), for each level.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(levels.entropies().round(3))
            [0.347 1.093 1.386 1.093 0.347]
        """
        return eigenstates_of(self).entropies(sites)

    def state(self, index: int) -> State:
        """The eigenstate with energy `energies[index]`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(f"{levels.state(0).expectation(rs.models.pxp(ring)):.4f}")
            -3.6303
        """
        levels = np.array([position(index, len(self.energies), "levels")])
        # LAPACK and a second pass would choose differently among degenerate states.
        columns = self._eigenvectors.columns if self.degenerate[levels] else self._few_columns
        return state_in(self._basis, self._basis.from_frame(columns(levels))[:, 0].copy())

    def __len__(self) -> int:
        return len(self.energies)

    @property
    def _eigenvectors(self) -> Eigenvectors:
        if self._vectors is None:
            raise InputError(
                "This spectrum holds no eigenvectors. Diagonalise again with vectors=True or, for "
                "overlaps and expectation values, with the state or operator in measure=[...]."
            )
        return self._vectors.formed if isinstance(self._vectors, LaterVectors) else self._vectors

    def _few_columns(self, levels: np.ndarray, location: Location = None) -> np.ndarray:
        """In the frame, without forming all the vectors if that can be helped."""
        later = self._vectors
        if isinstance(later, LaterVectors) and (found := later.able_to_sum(levels)):
            with Checkpoint(location, "vectors", later.hamiltonian, self.sector) as job:
                return found.columns(levels, job)
        return self._eigenvectors.columns(levels)

    def _labels(self) -> dict[str, str]:
        return labels(self.sector.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        accuracy = f"\nEstimated errors: {listed_errors(self)}" if "errors" in self.settings else ""
        return (
            f"Spectrum on {self.sector}\n{len(self.energies):,} of {self.sector.dimension:,} "
            f"levels, {np.count_nonzero(self.degenerate):,} of them degenerate{accuracy}"
        )

    def _table(self) -> Table:
        return {"level": range(len(self)), "energy": self.energies, "degenerate": self.degenerate}


def eigenstates_of(spectrum: Spectrum) -> Eigenstates:
    """It raises if there are none."""
    return Eigenstates(spectrum._basis, spectrum._eigenvectors, len(spectrum))


def basis_of(spectrum: Spectrum) -> Basis:
    return spectrum._basis


def has_vectors(spectrum: Spectrum) -> bool:
    """At least on demand."""
    return spectrum._vectors is not None


def second_pass_of(spectrum: Spectrum) -> Levels | None:
    """What forms chosen vectors, straight after a run on moments."""
    return spectrum._vectors.levels if isinstance(spectrum._vectors, LaterVectors) else None


def listed_errors(spectrum: Spectrum) -> str:
    errors = spectrum.settings["errors"]
    return ", ".join(f"{error:.0e} in {name}" for name, error in errors.items() if error)


def with_measured(spectrum: Spectrum, measure: Measure, *, keep_vectors: bool) -> Spectrum:
    """Measured in its vectors."""
    if not measure:
        return spectrum
    (states, operators), count = measure, len(spectrum)
    overlaps = np.reshape([spectrum.overlaps(each) for each in states], (len(states), count))
    values = np.reshape(
        [spectrum.expectations(each) for each in operators], (len(operators), count)
    )
    measured = Measured(states, overlaps, operators, values)
    return replace(
        spectrum, _measured=measured, _vectors=spectrum._vectors if keep_vectors else None
    )
