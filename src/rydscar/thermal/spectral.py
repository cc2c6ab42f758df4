"""The spectral function of an observable: its off-diagonal elements against frequency."""

from numbers import Integral
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import real_array, whole_number
from rydscar.runtime.kernels import kernel
from rydscar.spectra.spectrum import Spectrum
from rydscar.thermal.elements import Tile, squared_elements
from rydscar.thermal.windows import Selection, Window, checked_observable, describe, left_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BINS = 100_000
MAX_BINS_PER_DECADE = 1_000


@result
class SpectralFunction(Result):
    """f²(ω) = L · D · (the mean of |O_αβ|² over pairs α ≠ β with |E_α − E_β| in a bin at ω).

    L is the number of sites and D the sector's dimension. Bins that hold no pair are left out.

    Attributes:
        sector: The sector.
        window: The lowest and the highest energy in the window.
        frequencies: The centre ω of each linear bin.
        values: f² in each.
        pairs: The number of pairs of levels in each.
        level_spacing: Δ, the mean spacing of the levels used.
        scaled_frequencies: The geometric centre ω/Δ of each logarithmic bin.
        scaled_values: f² in each.
        scaled_pairs: The number of pairs of levels in each.
        n_degenerate: How many degenerate levels were left out.
    """

    sector: Sector
    window: Window
    frequencies: np.ndarray
    values: np.ndarray
    pairs: np.ndarray
    level_spacing: float
    scaled_frequencies: np.ndarray
    scaled_values: np.ndarray
    scaled_pairs: np.ndarray
    n_degenerate: int

    _drawing: ClassVar[str] = "thermal_spectral:draw"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "frequencies", "values", "pairs", "level_spacing", "scaled_frequencies", "scaled_values",
        "scaled_pairs", "window", "n_degenerate",
    )  # fmt: skip

    def plot_scaled(self, ax: "Axes | None" = None) -> "Axes":
        """Draw f² against ω/Δ on logarithmic axes, where a thermal system shows a plateau."""
        return resolve_name("rydscar.plots.thermal_spectral:draw_scaled")(self, ax)

    def _headline(self) -> str:
        return (
            f"Spectral function on {self.sector}\nLevel spacing Δ = {self.level_spacing:.4g} in "
            f"{describe(self.window)}; {left_out(self.n_degenerate)}"
        )

    def _table(self) -> Table:
        return {"frequency": self.frequencies, "value": self.values, "pairs": self.pairs}


def spectral_function(
    spectrum: Spectrum,
    operator: Operator,
    *,
    window: Window | None = None,
    bins: int | ArrayLike = 100,
    bins_per_decade: int = 5,
) -> SpectralFunction:
    """f²(ω) = L · D · mean |⟨α|O|β⟩|², over pairs of levels α ≠ β that are ω apart.

    With the factor L, curves of a mean over sites, such as ΣZ/L, agree between sizes.

    Args:
        spectrum: Levels with their vectors. Degenerate ones are left out.
        operator: A Hermitian observable. Only its elements within the sector count.
        window: The lowest and highest energy; by default the middle two thirds of the levels.
        bins: The number of equal bins from 0 to the width of the window, or their edges.
        bins_per_decade: The number of logarithmic bins for each factor 10 in ω/Δ.
    """
    operator = checked_observable(operator, spectrum)
    chosen = Selection.of(spectrum, window)
    energies, sector = chosen.energies, spectrum.sector
    spacing = float(np.diff(energies).mean())
    linear = _Bins(_linear_edges(bins, np.ptp(energies)))
    logarithmic = _Bins(spacing * _decade_edges(bins_per_decade, np.diff(energies) / spacing))
    for tile in squared_elements(spectrum, operator, chosen.levels):
        linear.add(tile)
        logarithmic.add(tile)
    if not linear.pairs.any():
        raise InputError(
            f"No two levels have a gap within bins, whose edges run from {linear.edges[0]:g} to "
            f"{linear.edges[-1]:g}. Give edges between 0 and {np.ptp(energies):.4g}."
        )
    factor = sector.lattice.n_sites * sector.dimension
    starts, ends, means, pairs = linear.filled()
    log_starts, log_ends, log_means, log_pairs = logarithmic.filled()
    return SpectralFunction(
        sector=sector,
        window=chosen.window,
        frequencies=(starts + ends) / 2,
        values=factor * means,
        pairs=pairs,
        level_spacing=spacing,
        scaled_frequencies=np.sqrt(log_starts * log_ends) / spacing,
        scaled_values=factor * log_means,
        scaled_pairs=log_pairs,
        n_degenerate=chosen.n_degenerate,
    )


class _Bins:
    def __init__(self, edges: np.ndarray) -> None:
        self.edges = edges
        self.sums, self.pairs = np.zeros(len(edges) - 1), np.zeros(len(edges) - 1, np.int64)

    def add(self, tile: Tile) -> None:
        _add_to_bins(*tile, self.edges, self.sums, self.pairs)

    def filled(self) -> tuple[np.ndarray, ...]:
        """The start, end, mean and number of pairs of each bin that is not empty."""
        used = np.flatnonzero(self.pairs)
        pairs = self.pairs[used]
        return self.edges[used], self.edges[used + 1], self.sums[used] / pairs, pairs


def _linear_edges(bins: Any, width: float) -> np.ndarray:
    if isinstance(bins, Integral):
        if whole_number(bins, "bins", 1) > MAX_BINS:
            raise InputError(f"bins may be at most {MAX_BINS:,}, not {bins:,}.")
        return np.linspace(0, np.nextafter(width, np.inf), int(bins) + 1)
    edges = real_array(bins, "bins")
    if len(edges) < 2 or edges[0] < 0 or np.any(np.diff(edges) <= 0):
        raise InputError(
            "bins must be a whole number, or rising edges from 0 or above, as in "
            f"np.linspace(0, 8, 81), not {np.array2string(edges, threshold=6)}."
        )
    return edges


def _decade_edges(per_decade: Any, spacings: np.ndarray) -> np.ndarray:
    """Powers of 10^(1/per_decade) that enclose every gap, so that all sizes share their bins."""
    if whole_number(per_decade, "bins_per_decade", 1) > MAX_BINS_PER_DECADE:
        raise InputError(
            f"bins_per_decade may be at most {MAX_BINS_PER_DECADE:,}, not {per_decade}."
        )
    first, last = np.floor(per_decade * np.log10([spacings.min(), spacings.sum()]))
    return 10 ** (np.arange(first - 1, last + 3) / per_decade)


@kernel
def _add_to_bins(
    squares: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    copies: int,
    edges: np.ndarray,
    sums: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """Frequencies rise along a row, so each bin takes one run of its entries."""
    for i in range(len(rows)):
        j = 0
        while j < len(columns) and (columns[j] <= rows[i] or columns[j] - rows[i] < edges[0]):
            j += 1
        while j < len(columns) and columns[j] - rows[i] < edges[-1]:
            place = np.searchsorted(edges, columns[j] - rows[i], side="right") - 1
            start, total = j, 0.0
            while j < len(columns) and columns[j] - rows[i] < edges[place + 1]:
                total += squares[i, j]
                j += 1
            sums[place] += copies * total
            pairs[place] += copies * (j - start)
