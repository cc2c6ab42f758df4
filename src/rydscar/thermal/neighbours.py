"""The strong ETH: how much an observable differs between eigenstates of neighbouring energy.

Kim, Ikeda and Huse, Phys. Rev. E 90, 052105 (2014). For the finite-size scaling, see Beugeling,
Moessner and Haque, Phys. Rev. E 89, 042112 (2014).
"""

from collections.abc import Iterable
from dataclasses import field
from typing import ClassVar

import numpy as np

from rydscar.errors import InputError
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.operators.properties import has_one_parity
from rydscar.operators.reduction import reduced
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import instance, whole_number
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

_ROUNDING = 1e-14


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


@result
class FluctuationScaling(Result):
    """mean ΔO ≈ prefactor · D^exponent.

    Attributes:
        dimensions: The dimension D of each sector, ascending.
        means: The mean of ΔO in each sector.
        errors: The standard error of each mean.
        n_fitted: How many of the largest sizes the fit uses.
        exponent: The slope of ln(mean) against ln D: −1/2 for thermal eigenstates.
        exponent_error: The exponent's standard error, from those of the means.
        prefactor: The fit's value at D = 1.
    """

    dimensions: np.ndarray
    means: np.ndarray
    errors: np.ndarray
    n_fitted: int
    exponent: float
    exponent_error: float
    prefactor: float
    _described: dict[str, str] = field(default_factory=dict)
    """The labels of the largest size."""

    _drawing: ClassVar[str] = "thermal:draw_scaling"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "exponent", "exponent_error", "prefactor", "n_fitted", "dimensions", "means", "errors",
    )  # fmt: skip

    def _labels(self) -> dict[str, str]:
        return self._described

    def _headline(self) -> str:
        return (
            f"Mean |ΔO| scales as D^({self.exponent:.3f} ± {self.exponent_error:.3f}) over the "
            f"{self.n_fitted} largest sizes; thermal eigenstates give −1/2"
        )

    def _table(self) -> Table:
        return {"dimension": self.dimensions, "mean": self.means, "error": self.errors}


@keeps_warnings
def scaling(results: Iterable[Fluctuations], *, largest: int | None = None) -> FluctuationScaling:
    """Fit mean ΔO = prefactor · D^exponent, by least squares in the logarithms.

    Args:
        results: What `fluctuations` returned for each of several sizes, in any order.
        largest: Fit only this many of the largest sizes.

    Returns:
        The exponent with its error, and the means that were fitted.

    Examples:
        >>> import rydscar as rs
        >>> sizes = []
        >>> for ring in map(rs.Chain, (16, 18, 20)):
        ...     H = rs.models.pxp(ring, correlated_flips=0.25)
        ...     levels = rs.diagonalize(H, ring.sector(0, +1))
        ...     sizes.append(rs.thermal.fluctuations(levels, rs.Z(0)))
        >>> print(f"{rs.thermal.scaling(sizes).exponent:.2f}")
        -0.52
    """
    example = "[rs.thermal.fluctuations(spectrum, operator), ...]"
    listed = list(results) if isinstance(results, Iterable) else [results]
    sizes = [instance(each, Fluctuations, "results", example) for each in listed]
    sizes.sort(key=lambda each: each.sector.dimension)
    fitted = sizes if largest is None else sizes[-whole_number(largest, "largest", 2) :]
    if len({each.sector.dimension for each in fitted}) < 2:
        raise InputError("A fit needs results of at least two different dimensions. Add a size.")
    if constant := [each.sector for each in sizes if each.mean < _ROUNDING]:
        raise InputError(
            f"The observable has one value in all eigenstates on {constant[0]}, so there is no "
            "power law to fit. Choose another observable."
        )
    logs = np.log([[each.sector.dimension, each.mean] for each in fitted])
    weights = np.linalg.pinv(np.vander(logs[:, 0], 2))
    slope, intercept = weights @ logs[:, 1]
    return FluctuationScaling(
        dimensions=np.array([each.sector.dimension for each in sizes]),
        means=np.array([each.mean for each in sizes]),
        errors=np.array([each.error for each in sizes]),
        n_fitted=len(fitted),
        exponent=float(slope),
        exponent_error=float(np.linalg.norm(weights[0] * [f.error / f.mean for f in fitted])),
        prefactor=float(np.exp(intercept)),
        _described=sizes[-1]._labels(),
    )
