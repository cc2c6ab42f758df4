"""The off-diagonal ETH: the spectral function, or an observable's elements against frequency.

D'Alessio, Kafri, Polkovnikov and Rigol, Adv. Phys. 65, 239 (2016).
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.operators.algebra import Operator
from rydscar.results.base import keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import whole_number
from rydscar.spectra.spectrum import Spectrum, has_vectors
from rydscar.thermal.base import OfSpectrum
from rydscar.thermal.bins import Bins, Curve, add_to_bins, decade_edges, linear_edges
from rydscar.thermal.elements import squared_elements
from rydscar.thermal.filtered import (
    MOST_BINS,
    SAMPLES,
    FilteredElements,
    are_resolved,
    filter_spacing,
)
from rydscar.thermal.jackknife import checked_samples
from rydscar.thermal.windows import Selection, Window, checked_observable, describe, left_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BINS = 100


@result
class SpectralFunction(OfSpectrum):
    """f²(ω) = L · D · (the mean of |O_αβ|² over pairs α ≠ β with |E_α − E_β| in a bin at ω).

    L is the number of sites and D the sector's dimension. Bins that hold no pair are left out,
    and so are those that random vectors cannot resolve.

    Attributes:
        sector: The sector.
        window: The lowest and the highest energy in the window.
        frequencies: The centre ω of each linear bin.
        values: f² in each linear bin.
        pairs: The number of pairs of levels in each linear bin.
        level_spacing: Δ, the mean spacing of the levels used.
        scaled_frequencies: The geometric centre ω/Δ of each logarithmic bin.
        scaled_values: f² in each logarithmic bin.
        scaled_pairs: The number of pairs of levels in each logarithmic bin.
        n_degenerate: How many degenerate levels were left out.
    """

    window: Window
    frequencies: np.ndarray
    values: np.ndarray
    pairs: np.ndarray
    level_spacing: float
    scaled_frequencies: np.ndarray
    scaled_values: np.ndarray
    scaled_pairs: np.ndarray
    n_degenerate: int
    _errors: tuple[np.ndarray, np.ndarray] | None = None

    _drawing: ClassVar[str] = "thermal_spectral:draw"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "frequencies", "values", "pairs", "level_spacing", "scaled_frequencies", "scaled_values",
        "scaled_pairs", "window", "n_degenerate", "errors", "scaled_errors",
    )  # fmt: skip

    @property
    def errors(self) -> np.ndarray:
        """The errors of `values`: the noise and resolution of typicality; 0 if they are exact."""
        return self._errors[0] if self._errors else np.zeros(len(self.values))

    @property
    def scaled_errors(self) -> np.ndarray:
        """The errors of `scaled_values`."""
        return self._errors[1] if self._errors else np.zeros(len(self.scaled_values))

    def plot_scaled(self, ax: "Axes | None" = None) -> "Axes":
        """Draw f² against ω/Δ on logarithmic axes, where a thermal system shows a plateau.

        Examples:
            >>> import rydscar as rs
            >>> ring = rs.Chain(18)
            >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
            >>> f2 = rs.thermal.spectral_function(levels, rs.Z(0))
            >>> f2.plot_scaled().figure.savefig("f2.png")
        """
        return resolve_name("rydscar.plots.thermal_spectral:draw_scaled")(self, ax)

    def _headline(self) -> str:
        return (
            f"Spectral function on {self.sector}\nLevel spacing Δ = {self.level_spacing:.4g} in "
            f"{describe(self.window)}; {left_out(self.n_degenerate)}"
        ) + (f"\nFrom {self.settings['samples']} random vectors" if self._errors else "")

    def _table(self) -> Table:
        table = {"frequency": self.frequencies, "value": self.values, "pairs": self.pairs}
        return table | ({"error": self.errors} if self._errors else {})


@keeps_warnings
def spectral_function(
    spectrum: Spectrum,
    operator: Operator,
    *,
    window: Window | None = None,
    bins: int | ArrayLike = BINS,
    bins_per_decade: int = 5,
    samples: int | None = None,
    seed: int = 0,
) -> SpectralFunction:
    """f²(ω) = L · D · mean |⟨α|O|β⟩|², over pairs of levels α ≠ β that are ω apart.

    With the factor L, curves of a mean over sites, such as ΣZ/L, agree between sizes. Without
    eigenvectors it comes from dynamical typicality, with errors, and lacks the lowest frequencies.

    Args:
        spectrum: Levels, with or without their vectors. Degenerate ones are left out.
        operator: A Hermitian observable. Only its elements within the sector count.
        window: The lowest and highest energy; by default the middle two thirds of the levels.
        bins: The number of equal bins from 0 to the width of the window, or their edges.
        bins_per_decade: The number of logarithmic bins for each factor 10 in ω/Δ.
        samples: Use this many random vectors, in blocks of 8, even if there are eigenvectors.
            Without eigenvectors the default is 16.
        seed: The same seed gives the same vectors.

    Returns:
        f² in linear bins of ω, and in logarithmic ones of ω over the level spacing.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(18)
        >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
        >>> f2 = rs.thermal.spectral_function(levels, rs.Z(0), bins=[1, 2, 3, 4])
        >>> print(f2.values.round(2))
        [0.29 1.01 0.67]
    """
    operator = checked_observable(operator, spectrum)
    chosen = Selection.of(spectrum, window)
    energies, sector = chosen.energies, spectrum.sector
    spacing = float(np.diff(energies).mean())
    linear = Bins(linear_edges(bins, np.ptp(energies)), energies)
    decades = decade_edges(bins_per_decade, np.diff(energies) / spacing)
    logarithmic = Bins(spacing * decades, energies)
    if not linear.pairs.any():
        raise InputError(
            f"No two levels have a gap within bins, whose edges run from {linear.edges[0]:g} to "
            f"{linear.edges[-1]:g}. Give edges between 0 and {np.ptp(energies):.4g}."
        )
    every, settings = [linear, logarithmic], dict[str, Any]()
    if is_exact := samples is None and has_vectors(spectrum):
        found, scaled = _from_eigenvectors(chosen, operator, every)
    else:
        (found, scaled), settings = _by_typicality(chosen, operator, every, samples, seed)
    factor = sector.lattice.n_sites * sector.dimension
    return SpectralFunction(
        sector=sector,
        hamiltonian=spectrum.hamiltonian,
        observable=operator,
        window=chosen.window,
        frequencies=(found.starts + found.ends) / 2,
        values=factor * found.values,
        pairs=found.pairs,
        level_spacing=spacing,
        scaled_frequencies=np.sqrt(scaled.starts * scaled.ends) / spacing,
        scaled_values=factor * scaled.values,
        scaled_pairs=scaled.pairs,
        n_degenerate=chosen.n_degenerate,
        _errors=None if is_exact else (factor * found.errors, factor * scaled.errors),
        settings=settings,
    )


def _from_eigenvectors(chosen: Selection, operator: Operator, every: list[Bins]) -> list[Curve]:
    totals = [(np.zeros(len(bins.pairs)), np.zeros_like(bins.pairs)) for bins in every]
    for tile in squared_elements(chosen.spectrum, operator, chosen.levels):
        for bins, total in zip(every, totals, strict=True):
            add_to_bins(tile, bins.edges, *total)
    return [
        bins.filled(sums / np.maximum(pairs, 1), 0 * sums, pairs > 0)
        for bins, (sums, pairs) in zip(every, totals, strict=True)
    ]


def _by_typicality(
    chosen: Selection, operator: Operator, every: list[Bins], samples: int | None, seed: int
) -> tuple[list[Curve], dict[str, Any]]:
    samples = SAMPLES if samples is None else checked_samples(samples)
    seed, linear = whole_number(seed, "seed", 0), every[0]
    width = float(np.diff(linear.edges)[linear.pairs > 0].min())
    spacing = filter_spacing(chosen.window, width)
    if not (are_resolved(linear.edges, chosen.window, spacing) & (linear.pairs > 0)).any():
        raise InputError(
            "Random vectors resolve none of these bins. Without eigenvectors, give from 2 to "
            f"{MOST_BINS} bins across the window, since the lowest is left out."
        )
    elements = FilteredElements(chosen, operator, spacing, samples, seed)
    settings = {"method": "dynamical typicality", "samples": elements.samples, "seed": seed}
    return [elements.means(bins) for bins in every], settings
