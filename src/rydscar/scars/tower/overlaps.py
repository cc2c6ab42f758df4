"""How a state is spread over energy."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator
from rydscar.operators.printing import labels
from rydscar.operators.reduction import energy_scale, reduced
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import real_array, real_number
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.scars.tower.resolution import (
    checked_start,
    merged_levels,
    plan_resolution,
    settings_of,
)

_WIDTH = 0.1  # By default, in units of the scale of H.


@result
class OverlapSpectrum(Result):
    """|⟨initial|E⟩|² for every level in the sectors that a state touches.

    Attributes:
        hamiltonian: The model.
        initial: The state.
        energies: The levels, ascending. A degenerate one stands once.
        overlaps: The weight on each level. They add up to 1.
    """

    hamiltonian: Operator
    initial: State | ProductState
    energies: np.ndarray
    overlaps: np.ndarray

    _drawing: ClassVar[str] = "overlaps:draw"
    _json_keys: ClassVar[tuple[str, ...]] = ("energies", "overlaps")

    def smoothed(self, energies: ArrayLike, width: float | None = None) -> np.ndarray:
        """Σ_E |⟨initial|E⟩|² g(ε − E) at each energy ε, for a Gaussian g of deviation `width`.

        By default that is a tenth of the amplitude of H's strongest flip.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(6)
            >>> found = rs.overlap_spectrum(rs.models.pxp(ring), ring.state("Z2"))
            >>> print(found.smoothed([0, 0.7, 1.4], width=0.2).round(3))
            [0.57  0.004 0.433]
        """
        if width is None:
            width = _WIDTH * energy_scale(self.hamiltonian, self.initial.lattice)
        width = real_number(width, "width", positive=True)
        sums = [
            np.exp(-0.5 * ((energy - self.energies) / width) ** 2) @ self.overlaps
            for energy in real_array(energies, "energies")
        ]
        return np.array(sums) / (width * np.sqrt(2 * np.pi))

    def _labels(self) -> dict[str, str]:
        return labels(self.initial.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        return f"Overlaps of {self.initial} with {len(self.energies):,} levels"

    def _table(self) -> Table:
        return {"energy": self.energies, "overlap": self.overlaps}


@keeps_warnings
def overlap_spectrum(H: Operator, state: State | ProductState) -> OverlapSpectrum:
    """|⟨state|E⟩|² for every level of H, over all the sectors that a state touches.

    Returns:
        Each level with the weight of the state on it.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> found = rs.overlap_spectrum(rs.models.pxp(ring), ring.state("Z3"))
        >>> print(f"{found.overlaps.sum():.6f}")
        1.000000
    """
    state = checked_start(H, state)
    core, constant = reduced(H, state.lattice)
    sectors = plan_resolution(core, state, Checkpoint(None, "overlaps"), vectors="none").run()
    energies, overlaps, _ = merged_levels(sectors)
    return OverlapSpectrum(
        hamiltonian=H,
        initial=state,
        energies=energies + constant,
        overlaps=overlaps,
        settings=settings_of(sectors) | {"sectors": len(sectors)},
    )
