"""The Floquet spectrum of a periodic evolution (Shirley, Phys. Rev. 138, B979, 1965)."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.linalg.arrays import DEGENERACY
from rydscar.linalg.dense.eigenvectors import PlainVectors
from rydscar.operators.kicks import Stage, stages_in_words
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.spectra.levels import Eigenstates, Levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result
class FloquetSpectrum(Result, Levels):
    """U|ε⟩ = exp(−iεT)|ε⟩ in one sector, where U is the evolution from t = 0 to the period T.

    The states of the levels are those at t = 0.

    Attributes:
        stages: Each Hamiltonian with its duration, and each `Kick`, in the order in which they act.
        period: T.
        quasienergies: ε, ascending in (−π/T, π/T].
        degenerate: True where a level shares its quasi-energy with another. The states of such a
            level are orthonormal, and otherwise arbitrary.
    """

    stages: list[Stage]
    period: float
    quasienergies: np.ndarray
    degenerate: np.ndarray
    _basis: Basis
    _vectors: PlainVectors

    _drawing: ClassVar[str] = "floquet:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("quasienergies", "degenerate", "period")

    @property
    def sector(self) -> Sector:
        """The sector."""
        return self._basis.sector

    @property
    def energies(self) -> np.ndarray:  # type: ignore[override]
        """The `quasienergies`, under the name that all levels have."""
        return self.quasienergies

    def plot(
        self, ax: "Axes | None" = None, *, state: State | ProductState | None = None
    ) -> "Axes":
        """Draw the entropies against ε and, as the main panel, the overlaps with any `state`.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> kicks = [(rs.models.pxp(ring), 1.0), (ring.sum("Q"), 2.0)]
            >>> levels = rs.floquet(kicks, ring.sector(0, +1))
            >>> levels.plot(state=ring.state("Z2")).figure.savefig("floquet.png")
        """
        return self._drawn(ax, state)

    @property
    def _eigenstates(self) -> Eigenstates:
        return Eigenstates(self._basis, self._vectors)

    def _level_labels(self) -> np.ndarray:
        resolution = max(DEGENERACY * np.pi / self.period, 2 * self.settings["error"])
        return np.cumsum(np.diff(self.quasienergies, prepend=self.quasienergies[0]) > resolution)

    def _labels(self) -> dict[str, str]:
        return {"hamiltonian": stages_in_words(self.stages, self.sector.lattice)}

    def _headline(self) -> str:
        return (
            f"Floquet spectrum on {self.sector}, with the period {self.period:.6g}\n"
            f"{len(self):,} levels, {np.count_nonzero(self.degenerate):,} of them degenerate; "
            f"the quasi-energies are within {self.settings['error']:.0e}"
        )

    def _table(self) -> Table:
        return {
            "level": range(len(self)),
            "quasienergy": self.quasienergies,
            "degenerate": self.degenerate,
        }
