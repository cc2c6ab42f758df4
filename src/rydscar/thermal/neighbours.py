"""The strong ETH: how much an observable differs between eigenstates of neighbouring energy.

Kim, Ikeda and Huse, Phys. Rev. E 90, 052105 (2014).
"""

from typing import ClassVar

import numpy as np

from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.properties import has_one_parity
from rydscar.operators.reduction import reduced
from rydscar.results.base import keeps_warnings, result
from rydscar.results.export import Table
from rydscar.spectra.spectrum import Spectrum
from rydscar.thermal.base import OfSpectrum
from rydscar.thermal.windows import (
    Selection,
    Window,
    checked_observable,
    describe,
    left_out,
    standard_error,
)


@result
class Fluctuations(OfSpectrum):
    """ΔO_i = |O_{i+1,i+1} − O_{ii}| over the levels of a window.

    Attributes:
        sector: The sector.
        window: The lowest and the highest energy in the window.
        energies: The midpoint of each pair of levels.
        differences: ΔO for each pair.
        n_degenerate: How many degenerate levels were left out.
        n_mirrored: How many levels were left out as mirror images of others.
    """

    window: Window
    energies: np.ndarray
    differences: np.ndarray
    n_degenerate: int
    n_mirrored: int

    _drawing: ClassVar[str] = "thermal:draw_fluctuations"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "mean", "error", "window", "n_degenerate", "n_mirrored", "energies", "differences",
    )  # fmt: skip

    @property
    def mean(self) -> float:
        """The mean of ΔO."""
        return float(self.differences.mean())

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return standard_error(self.differences)

    def _headline(self) -> str:
        return (
            f"Neighbouring eigenstates on {self.sector}\n"
            f"Mean |ΔO| = {self.mean:.4g} ± {self.error:.2g} in {describe(self.window)}; "
            f"{left_out(self.n_degenerate, self.n_mirrored)}"
        )

    def _table(self) -> Table:
        return {"energy": self.energies, "difference": self.differences}


@keeps_warnings
def fluctuations(
    spectrum: Spectrum, operator: Operator, *, window: Window | None = None
) -> Fluctuations:
    """ΔO_i = |O_{i+1,i+1} − O_{ii}|, which falls as D^(−1/2) if the eigenstates are thermal.

    Args:
        spectrum: Levels with their vectors or with the operator measured. Degenerate ones are left
            out.
        operator: A Hermitian observable. It need not conserve the sector.
        window: The lowest and highest energy; by default the middle two thirds of the levels.

    Returns:
        The differences, with their mean and its error.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(18)
        >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
        >>> print(f"{rs.thermal.fluctuations(levels, rs.Z(0)).mean:.4f}")
        0.0339
    """
    operator = checked_observable(operator, spectrum)
    chosen = Selection.of(spectrum, window)
    return fluctuations_of(chosen, operator, spectrum.expectations(operator))


def fluctuations_of(chosen: Selection, operator: Operator, values: np.ndarray) -> Fluctuations:
    """The differences of the `values`, less the half that ΠZ makes copies of the others."""
    lattice = chosen.spectrum.sector.lattice
    core, constant = reduced(chosen.spectrum.hamiltonian, lattice)
    if is_chiral(core) and has_one_parity(reduced(operator, lattice).operator):
        chosen = chosen.folded(constant)
    energies = chosen.energies
    return Fluctuations(
        sector=chosen.spectrum.sector,
        hamiltonian=chosen.spectrum.hamiltonian,
        observable=operator,
        window=chosen.window,
        energies=(energies[1:] + energies[:-1]) / 2,
        differences=np.abs(np.diff(values[chosen.levels])),
        n_degenerate=chosen.n_degenerate,
        n_mirrored=chosen.n_mirrored,
    )
