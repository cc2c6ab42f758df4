"""Which levels go into a statistic, and the error of a mean over them."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from rydscar.errors import InputError
from rydscar.linalg.arrays import level_tolerance
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import checked_hermitian
from rydscar.runtime.arguments import instance
from rydscar.spectra.spectrum import Spectrum

MIN_LEVELS = 8

Window = tuple[float, float]


@dataclass(frozen=True)
class Selection:
    """The levels of a spectrum that lie in a window, less those that must be left out."""

    spectrum: Spectrum
    window: Window
    levels: np.ndarray
    n_degenerate: int
    n_mirrored: int = 0

    def __post_init__(self) -> None:
        require_enough(len(self.levels), self.window, self.n_degenerate, self.n_mirrored)

    @classmethod
    def of(cls, spectrum: Spectrum, window: Any) -> Self:
        """The default window is the middle two thirds of a whole spectrum, or all of a part."""
        energies = spectrum.energies
        if window is None:
            margin = len(energies) // 6 if is_whole(spectrum) else 0
            inside = np.arange(margin, len(energies) - margin)
        else:
            low, high = checked_window(window)
            inside = np.flatnonzero((low <= energies) & (energies <= high))
        ends = energies[inside[[0, -1]]] if len(inside) else window or (0, 0)
        levels = inside[~spectrum.degenerate[inside]]
        return cls(spectrum, (float(ends[0]), float(ends[1])), levels, len(inside) - len(levels))

    @property
    def energies(self) -> np.ndarray:
        return self.spectrum.energies[self.levels]

    def folded(self, centre: float) -> Self:
        """The fuller side's levels, in a spectrum that is its own mirror image about `centre`."""
        offsets = self.energies - centre
        tolerance = level_tolerance(self.spectrum.energies)
        kept = max(self.levels[offsets > tolerance], self.levels[offsets < -tolerance], key=len)
        return replace(self, levels=kept, n_mirrored=len(self.levels) - len(kept))


def require_enough(n_levels: int, window: Window, n_degenerate: int, n_mirrored: int) -> None:
    if n_levels < MIN_LEVELS:
        raise InputError(
            f"The window {describe(window)} has too few levels: {n_levels} are usable "
            f"({left_out(n_degenerate, n_mirrored)}), and at least {MIN_LEVELS} are needed. Widen "
            "the window, use more sites, or lift degeneracies by choosing a sector with all the "
            "model's symmetries."
        )


def checked_spectrum(spectrum: Any) -> Spectrum:
    return instance(spectrum, Spectrum, "spectrum", "rs.diagonalize(H, sector)")


def checked_observable(operator: Any, spectrum: Any) -> Operator:
    lattice = checked_spectrum(spectrum).sector.lattice
    return checked_hermitian(operator, lattice, "The observable")


def checked_window(window: Any) -> Window:
    ends = tuple(window) if isinstance(window, tuple | list) or np.ndim(window) == 1 else ()
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends) or not ends[0] < ends[1]:
        raise InputError(
            f"window must be two energies, the lower first, as in (0.1, 1.3), not {window!r}."
        )
    return float(ends[0]), float(ends[1])


def is_whole(spectrum: Spectrum) -> bool:
    return len(spectrum) == spectrum.sector.dimension


def standard_error(series: np.ndarray) -> float:
    """The error of the mean, from √n batches, since neighbouring entries share a level."""
    means = [batch.mean() for batch in np.array_split(series, math.isqrt(len(series)))]
    return float(np.std(means, ddof=1) / math.sqrt(len(means)))


def describe(window: Window) -> str:
    return f"{window[0]:.4g} ≤ E ≤ {window[1]:.4g}"


def left_out(n_degenerate: int, n_mirrored: int = 0) -> str:
    mirrored = f" and {n_mirrored:,} mirrored" if n_mirrored else ""
    return f"{n_degenerate:,} degenerate{mirrored} levels left out"
