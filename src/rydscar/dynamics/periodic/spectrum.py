"""The quasi-energies of a periodic evolution, with their states."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rydscar.dynamics.periodic.cycle import Stage
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.state import State, state_in
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.lattices.structure import Sites
from rydscar.linalg.arrays import squared
from rydscar.linalg.dense.eigenvectors import PlainVectors
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import in_words
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import position
from rydscar.spectra.eigenstates import Eigenstates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result
class FloquetSpectrum(Result):
    """U|ε⟩ = exp(−iεT)|ε⟩ in one sector, where U is the evolution from t = 0 to the period T.

    Attributes:
        stages: Each Hamiltonian with its duration, in the order in which they act.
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

    def overlaps(self, state: State | ProductState) -> np.ndarray:
        """|⟨state|ε⟩|² for each level. They add up to the state's weight in the sector.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> kicks = [(rs.models.pxp(ring), 1.0), (ring.sum("Q"), 2.0)]
            >>> levels = rs.floquet(kicks, ring.sector(0, +1))
            >>> print(levels.overlaps(ring.state("Z2")).round(3))
            [0.141 0.099 0.003 0.198 0.06 ]
        """
        return squared(self._eigenstates.amplitudes(state))

    def expectations(self, operator: Operator) -> np.ndarray:
        """⟨ε|O|ε⟩ for each level, real if O is Hermitian. O need not conserve the sector.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> kicks = [(rs.models.pxp(ring), 1.0), (ring.sum("Q"), 2.0)]
            >>> levels = rs.floquet(kicks, ring.sector(0, +1))
            >>> print(levels.expectations(rs.Q(0)).round(3))
            [0.368 0.216 0.196 0.356 0.197]
        """
        return self._eigenstates.expectations(operator)

    def entropies(self, sites: Sites | None = None) -> np.ndarray:
        """S = −Tr ρ ln ρ of some sites (by default the first half), for each level.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> kicks = [(rs.models.pxp(ring), 1.0), (ring.sum("Q"), 2.0)]
            >>> levels = rs.floquet(kicks, ring.sector(0, +1))
            >>> print(levels.entropies().round(3))
            [1.189 1.252 0.687 0.673 1.031]
        """
        return self._eigenstates.entropies(sites)

    def state(self, index: int) -> State:
        """The state with the quasi-energy `quasienergies[index]`, at t = 0.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> kicks = [(rs.models.pxp(ring), 1.0), (ring.sum("Q"), 2.0)]
            >>> levels = rs.floquet(kicks, ring.sector(0, +1))
            >>> print(f"{levels.state(0).entropy():.3f}")
            1.189
        """
        levels = np.array([position(index, len(self), "levels")])
        return state_in(self._basis, self._eigenstates.columns(levels)[:, 0].copy())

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

    def __len__(self) -> int:
        return len(self.quasienergies)

    @property
    def _eigenstates(self) -> Eigenstates:
        return Eigenstates(self._basis, self._vectors, len(self))

    def _labels(self) -> dict[str, str]:
        stages = [f"{in_words(H, self.sector.lattice)} for {time:.6g}" for H, time in self.stages]
        return {"hamiltonian": ", then ".join(stages)}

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
