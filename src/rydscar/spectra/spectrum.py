"""The result of exact diagonalisation."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.state import State, state_in
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.linalg.dense.eigenvectors import Eigenvectors
from rydscar.linalg.moments.levels import FilteredLevels
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.operators.properties import checked_operator
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import position
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.spectra.later import LaterVectors
from rydscar.spectra.levels import Eigenstates, Levels
from rydscar.spectra.measured import Measure, Measured


@result
class Spectrum(Result, Levels):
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

    def overlaps(self, state: State | ProductState | Levels) -> np.ndarray:
        """|⟨state|E⟩|² for each level. A state in `measure` needs no eigenvectors."""
        known = None
        if self._measured and not isinstance(state, Levels):
            known = self._measured.overlaps_of(state, self._basis)
        return super().overlaps(state) if known is None else known

    def expectations(self, operator: Operator) -> np.ndarray:
        """⟨E|O|E⟩ for each level. A sum of operators in `measure` needs no eigenvectors."""
        checked_operator(operator, self.sector.lattice)
        measured = self._measured
        if measured and (known := measured.expectations_of(operator, self._basis)) is not None:
            return known
        return super().expectations(operator)

    def state(self, index: int) -> State:
        """The eigenstate with energy `energies[index]`. It may be formed without the others."""
        levels = np.array([position(index, len(self), self._noun)])
        # LAPACK and a second pass would choose differently among degenerate states.
        columns = self._eigenvectors.columns if self.degenerate[levels] else self._few_columns
        return state_in(self._basis, self._basis.from_real_basis(columns(levels))[:, 0].copy())

    @property
    def _eigenstates(self) -> Eigenstates:
        return Eigenstates(self._basis, self._eigenvectors)

    @property
    def _eigenvectors(self) -> Eigenvectors:
        if self._vectors is None:
            raise InputError(
                "This spectrum holds no eigenvectors. Diagonalise again with vectors=True or, for "
                "overlaps and expectation values, with the state or operator in measure=[...]."
            )
        return self._vectors.formed if isinstance(self._vectors, LaterVectors) else self._vectors

    def _few_columns(self, levels: np.ndarray, location: Location = None) -> np.ndarray:
        """Some eigenvectors in the real basis, without forming all if that can be helped."""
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
    """The eigenstates, or an error if the spectrum holds none."""
    return spectrum._eigenstates


def basis_of(spectrum: Spectrum) -> Basis:
    return spectrum._basis


def has_vectors(spectrum: Spectrum) -> bool:
    """Whether the spectrum has eigenvectors, at least on demand."""
    return spectrum._vectors is not None


def second_pass_of(spectrum: Spectrum) -> FilteredLevels | None:
    """What forms chosen vectors, straight after block filter diagonalisation."""
    return spectrum._vectors.levels if isinstance(spectrum._vectors, LaterVectors) else None


def listed_errors(spectrum: Spectrum) -> str:
    errors = spectrum.settings["errors"]
    return ", ".join(f"{error:.0e} in {name}" for name, error in errors.items() if error)


def with_measured(spectrum: Spectrum, measure: Measure, *, keep_vectors: bool) -> Spectrum:
    """A copy of the spectrum, with the values that its eigenvectors give for `measure`."""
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
