"""The diagonal ETH: an observable in the eigenstates, beside the canonical ensemble.

Rigol, Dunjko and Olshanii, Nature 452, 854 (2008).
"""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import softmax

from rydscar.errors import InputError
from rydscar.operators.algebra import Operator
from rydscar.results.base import keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import real_array, real_number
from rydscar.spectra.spectrum import Spectrum
from rydscar.thermal.base import OfSpectrum
from rydscar.thermal.windows import checked_observable, is_whole

# The default β, in units of one over the spectrum's standard deviation: dense around zero.
_REDUCED_BETAS = np.sinh(np.arange(-100, 101) / 20)


@result
class Canonical(OfSpectrum):
    """⟨O⟩_β = Tr(O e^{−βH}) / Tr e^{−βH} in one sector.

    Attributes:
        sector: The sector that the traces run over.
        betas: The inverse temperatures.
        energies: ⟨H⟩_β at each β.
        values: ⟨O⟩_β at each β.
        level_energies: The energy of each eigenstate.
        level_values: ⟨E|O|E⟩ for each eigenstate.
        degenerate: True where a level is degenerate, so that its own value is arbitrary.
    """

    betas: np.ndarray
    energies: np.ndarray
    values: np.ndarray
    level_energies: np.ndarray
    level_values: np.ndarray
    degenerate: np.ndarray

    _drawing: ClassVar[str] = "thermal:draw_canonical"
    _json_keys: ClassVar[tuple[str, ...]] = ("betas", "energies", "values")

    def beta_at(self, energy: float) -> float:
        """The β at which ⟨H⟩_β is this energy; negative above the middle of the spectrum.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(12)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(f"{rs.thermal.canonical(levels, rs.Z(0)).beta_at(-2):.3f}")
            0.191
        """
        energy, levels = real_number(energy, "energy"), self.level_energies
        if not levels[0] < energy < levels[-1]:
            raise InputError(
                f"energy must lie strictly between the lowest and the highest level, "
                f"{levels[0]:.6g} and {levels[-1]:.6g}, not {energy}."
            )

        def excess(reduced: float) -> float:
            return softmax(-np.sinh(reduced) * scaled) @ scaled

        scaled = (levels - energy) / levels.std()
        return float(np.sinh(brentq(excess, -60, 60, xtol=1e-14)) / levels.std())

    def value_at(self, energy: float) -> float:
        """⟨O⟩_β at the β that gives this energy: what a thermal state of that energy shows.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(12)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> print(f"{rs.thermal.canonical(levels, rs.Z(0)).value_at(-2):.3f}")
            -0.465
        """
        return float(softmax(-self.beta_at(energy) * self.level_energies) @ self.level_values)

    def _headline(self) -> str:
        return f"Canonical ensemble on {self.sector}\n⟨O⟩ = {self.level_values.mean():.6f} at β = 0"

    def _table(self) -> Table:
        return {"beta": self.betas, "energy": self.energies, "value": self.values}


@keeps_warnings
def canonical(
    spectrum: Spectrum, operator: Operator, *, betas: ArrayLike | None = None
) -> Canonical:
    """⟨O⟩_β = Tr(O e^{−βH}) / Tr e^{−βH} against ⟨H⟩_β, for both signs of β.

    Args:
        spectrum: All the levels of a sector, with their vectors or with the operator measured.
        operator: A Hermitian observable. It need not conserve the sector.
        betas: The inverse temperatures; by default 201 that span the spectrum.

    Returns:
        The curve, and the value in each eigenstate.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(18)
        >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
        >>> print(f"{rs.thermal.canonical(levels, rs.Z(0)).value_at(0):.4f}")
        -0.4492
    """
    operator = checked_observable(operator, spectrum)
    if not len(spectrum):
        raise InputError(f"There are no states on {spectrum.sector}. Choose another sector.")
    if not is_whole(spectrum):
        raise InputError(
            f"The canonical ensemble needs all {spectrum.sector.dimension:,} levels, and this "
            f"spectrum has {len(spectrum):,}. Diagonalise without lowest, near and count."
        )
    levels = spectrum.energies
    betas = _REDUCED_BETAS / (levels.std() or 1) if betas is None else real_array(betas, "betas")
    values = spectrum.expectations(operator)
    both = np.array([levels, values])
    # Measured from the likeliest level, no exponent is positive, whatever the size of β.
    with np.errstate(over="ignore"):
        means = [both @ softmax(-beta * (levels - levels[-1 if beta < 0 else 0])) for beta in betas]
    energies, averages = np.transpose(means)
    return Canonical(
        sector=spectrum.sector,
        hamiltonian=spectrum.hamiltonian,
        observable=operator,
        betas=betas,
        energies=energies,
        values=averages,
        level_energies=levels,
        level_values=values,
        degenerate=spectrum.degenerate,
    )
