"""Level statistics: the gap ratio, the unfolded spacings and the number variance.

The ratio is that of Oganesyan and Huse, Phys. Rev. B 75, 155111 (2007).
"""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.polynomial import Chebyshev

from rydscar.dynamics.periodic.spectrum import FloquetSpectrum
from rydscar.errors import InputError, warn
from rydscar.lattices.conserved import reversal_trace
from rydscar.lattices.lattice import Lattice
from rydscar.linalg.arrays import level_tolerance
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import reversal_test
from rydscar.operators.reduction import reduced
from rydscar.operators.symmetries import spin_flips
from rydscar.results.base import keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import whole_number
from rydscar.solve import diagonalize
from rydscar.spectra.spectrum import Spectrum
from rydscar.thermal.base import OfSpectrum
from rydscar.thermal.circle import Arc, arc_of
from rydscar.thermal.unresolved import unresolved_symmetry
from rydscar.thermal.windows import (
    Selection,
    Window,
    checked_spectrum,
    describe,
    is_whole,
    left_out,
    standard_error,
)

POISSON = 2 * math.log(2) - 1
KNOWN_RATIOS = (
    f"Poisson {POISSON:.3f}, semi-Poisson 0.500, Wigner–Dyson 0.531 (0.600 without time reversal)"
)
MAX_DEGREE, _DEGREE = 100, 9
_LEVELS_PER_DEGREE = 20
_MAX_LENGTH = 20
_WELL_BELOW = 0.03  # Beside three standard errors.
_POISSON_SPREAD = 0.28  # The standard deviation of one ratio.


@result
class LevelStatistics(OfSpectrum):
    """r_i = min(s_i, s_{i+1}) / max(s_i, s_{i+1}), with s_i = E_{i+1} − E_i.

    Attributes:
        sector: The sector.
        window: The lowest and the highest energy in the window.
        ratios: Each r_i.
        spacings: The spacings after unfolding, with mean 1.
        lengths: Lengths ℓ of an interval, in mean spacings.
        number_variance: Σ²(ℓ), the variance of the number of levels in such an interval.
        n_degenerate: How many degenerate levels were left out.
        n_mirrored: How many levels were left out as mirror images of others.
    """

    window: Window
    ratios: np.ndarray
    spacings: np.ndarray
    lengths: np.ndarray
    number_variance: np.ndarray
    n_degenerate: int
    n_mirrored: int

    _drawing: ClassVar[str] = "thermal_levels:draw"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "mean", "error", "window", "n_levels", "n_degenerate", "n_mirrored", "spacings", "lengths",
        "number_variance",
    )  # fmt: skip
    _summary_rows: ClassVar[int] = 6

    @property
    def mean(self) -> float:
        """⟨r⟩: 0.386 for Poisson, 0.5 for semi-Poisson and 0.531 for Wigner–Dyson statistics."""
        return float(self.ratios.mean())

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return standard_error(self.ratios)

    @property
    def n_levels(self) -> int:
        """How many levels were used."""
        return len(self.spacings) + 1

    def _headline(self) -> str:
        return (
            f"Level statistics on {self.sector}\n"
            f"Gap ratio {self.mean:.4f} ± {self.error:.4f}; {KNOWN_RATIOS}\n"
            f"{self.n_levels:,} levels in {describe(self.window)}; "
            f"{left_out(self.n_degenerate, self.n_mirrored)}"
        )

    def _table(self) -> Table:
        return {"length": self.lengths, "number_variance": self.number_variance}


@keeps_warnings
def gap_ratio(
    spectrum: Spectrum | FloquetSpectrum, *, window: Window | None = None, degree: int = _DEGREE
) -> LevelStatistics:
    """⟨r⟩ = ⟨min(s_i, s_{i+1}) / max(s_i, s_{i+1})⟩, with the other statistics of the levels.

    Degenerate levels are left out, and so is one half of a spectrum that is its own mirror image.
    A symmetry that the sector leaves unresolved gives a warning, as it fakes Poisson statistics.
    So does a ratio well below Poisson's, which neither chaos nor integrability explains.

    Args:
        spectrum: Levels, with or without their vectors, or the quasi-energies from `floquet`.
        window: The lowest and highest energy; by default the middle two thirds of the levels, or
            the whole circle of quasi-energies.
        degree: The highest degree of the polynomial that unfolds the levels. ⟨r⟩ does not need it.

    Returns:
        ⟨r⟩ with its error, the unfolded spacings and the number variance.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(18)
        >>> H = rs.models.pxp(ring, correlated_flips=0.25)
        >>> levels = rs.diagonalize(H, ring.sector(momentum=1))
        >>> ratio = rs.thermal.gap_ratio(levels)
        >>> print(f"{ratio.mean:.2f} ± {ratio.error:.2f}")
        0.50 ± 0.02
    """
    if whole_number(degree, "degree", 1) > MAX_DEGREE:
        raise InputError(f"degree may be at most {MAX_DEGREE}, not {degree}. Narrow the window.")
    if not isinstance(spectrum, FloquetSpectrum):
        checked_spectrum(spectrum)
    if cause := unresolved_symmetry(spectrum):
        warn(f"{cause} Levels of independent blocks do not repel, which fakes Poisson statistics.")
        return _statistics(spectrum, window, degree)
    return _checked_for_clusters(_statistics(spectrum, window, degree))


def resolved_statistics(hamiltonian: Operator, lattice: Lattice) -> LevelStatistics:
    """The statistics of the levels that are even under all spatial symmetries and spin flips."""
    flips, sector = spin_flips(hamiltonian, lattice), lattice.symmetric_sector(hamiltonian)
    spectrum = diagonalize(hamiltonian, sector, vectors=False, measure=flips)
    if cause := unresolved_symmetry(spectrum, flips):
        raise InputError(f"{cause} To mix the blocks all the same, name a sector.")
    window = None
    if flips:
        even = np.min([spectrum.expectations(flip) for flip in flips], axis=0) > 0
        energies, degenerate = spectrum.energies[even], spectrum.degenerate[even]
        spectrum = replace(spectrum, energies=energies, degenerate=degenerate, _measured=None)
        window = tuple(np.quantile(energies, [1 / 6, 5 / 6]))
    return _checked_for_clusters(_statistics(spectrum, window, _DEGREE))


def _checked_for_clusters(found: LevelStatistics) -> LevelStatistics:
    noise = _POISSON_SPREAD / math.sqrt(len(found.ratios))
    if found.mean < POISSON - _WELL_BELOW - 3 * noise:
        warn(
            f"The gap ratio {found.mean:.3f} is well below Poisson's {POISSON:.3f}: the levels "
            "come in clusters, so it says nothing about chaos. H may break a symmetry only "
            "weakly. Break it more strongly, or restore it and take one of its sectors."
        )
    return found


def _statistics(
    spectrum: Spectrum | FloquetSpectrum, window: Window | None, degree: int
) -> LevelStatistics:
    arc = _arc(spectrum, window)
    gaps, positions = np.diff(arc.levels), unfolded(arc.levels, degree)
    if arc.closing_gap is not None:
        gaps = np.r_[arc.closing_gap, gaps, arc.closing_gap]
    lengths = np.linspace(0, min(_MAX_LENGTH, len(positions) / 8), 41)[1:]
    return LevelStatistics(
        sector=spectrum.sector,
        hamiltonian=spectrum.hamiltonian if isinstance(spectrum, Spectrum) else None,
        window=arc.window,
        ratios=np.minimum(gaps[1:], gaps[:-1]) / np.maximum(gaps[1:], gaps[:-1]),
        spacings=np.diff(positions),
        lengths=lengths,
        number_variance=np.array([number_variance(positions, length) for length in lengths]),
        n_degenerate=arc.n_degenerate,
        n_mirrored=arc.n_mirrored,
    )


def unfolded(energies: np.ndarray, max_degree: int) -> np.ndarray:
    """The levels at unit mean spacing, through a rising polynomial fitted to their staircase."""
    count, positions = len(energies), energies
    for degree in range(min(max_degree, count // _LEVELS_PER_DEGREE), 1, -1):
        staircase, _ = Chebyshev.fit(energies, np.arange(count), degree, full=True)
        if np.all(np.diff(smooth := staircase(energies)) > 0):
            positions = smooth
            break
    return (positions - positions[0]) * ((count - 1) / np.ptp(positions))


def number_variance(positions: np.ndarray, length: float) -> float:
    """The variance of the number of levels in an interval, as it slides over all of them."""
    first, last = positions[0], positions[-1] - length
    changes = np.unique(np.clip(np.r_[positions, positions - length], first, last))
    starts, weights = (changes[1:] + changes[:-1]) / 2, np.diff(changes)
    counts = np.searchsorted(positions, starts + length) - np.searchsorted(positions, starts)
    return float(np.cov(counts, aweights=weights, ddof=0))


def _arc(spectrum: Spectrum | FloquetSpectrum, window: Window | None) -> Arc:
    if isinstance(spectrum, FloquetSpectrum):
        return arc_of(spectrum, window)
    chosen = Selection.of(spectrum, window)
    if (centre := _mirror_centre(spectrum)) is not None:
        chosen = chosen.folded(centre)
    return Arc(chosen.energies, None, chosen.window, chosen.n_degenerate, chosen.n_mirrored)


def _mirror_centre(spectrum: Spectrum) -> float | None:
    """The energy about which the levels come in pairs, if there is one."""
    energies, sector = spectrum.energies, spectrum.sector
    if is_whole(spectrum):
        sums = energies + energies[::-1]
        return sums.mean() / 2 if np.ptp(sums) <= level_tolerance(energies) else None
    core, constant = reduced(spectrum.hamiltonian, sector.lattice)
    reverses = reversal_test(core, sector.lattice)
    return None if reversal_trace(sector, reverses) is None else constant
