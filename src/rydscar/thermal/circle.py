"""Quasi-energies, which lie on a circle, as levels that statistics can be taken over."""

from typing import Any, NamedTuple

import numpy as np

from rydscar.dynamics.periodic.spectrum import FloquetSpectrum
from rydscar.thermal.windows import Window, checked_window, require_enough

_MIRRORED_TO = 1e-5  # Of the mean spacing, or of the errors if they are larger.


class Arc(NamedTuple):
    """Ascending levels, and on the whole circle the gap that closes it."""

    levels: np.ndarray
    closing_gap: float | None
    window: Window
    n_degenerate: int
    n_mirrored: int = 0


def arc_of(spectrum: FloquetSpectrum, window: Any) -> Arc:
    """The window's levels, less degenerate ones and one side of a circle with mirror symmetry."""
    zone, every = 2 * np.pi / spectrum.period, spectrum.quasienergies
    low, high = (-np.inf, np.inf) if window is None else checked_window(window)
    low, high = ends = -zone / 2 if np.isinf(low) else low, zone / 2 if np.isinf(high) else high
    # A window may run on across the edge of the zone.
    is_whole = window is None or high - low >= zone
    lifted = every if is_whole else low + (every - low) % zone
    inside = is_whole | (lifted <= high)
    levels = np.sort(lifted[inside & ~spectrum.degenerate])
    n_degenerate, count = int(np.count_nonzero(inside)) - len(levels), len(levels)
    tolerance = max(_MIRRORED_TO * zone / len(every), 4 * spectrum.settings["error"])
    if (centre := _mirror_centre(every, zone, tolerance)) is not None:
        offsets = (levels - centre) % zone
        middles = zone / 4, 3 * zone / 4
        sides = (np.abs(offsets - middle) < zone / 4 - tolerance for middle in middles)
        levels, is_whole = centre + np.sort(offsets[max(sides, key=np.count_nonzero)]), False
    require_enough(len(levels), ends, n_degenerate, count - len(levels))
    if not is_whole:
        return Arc(levels, None, ends, n_degenerate, count - len(levels))
    # Cut open at the widest gap, a band that crosses the edge of the zone stays in one piece.
    gaps = np.diff(levels, append=levels[0] + zone)
    first = gaps.argmax() + 1
    return Arc(np.r_[levels[first:], levels[:first] + zone], gaps.max(), ends, n_degenerate)


def _mirror_centre(levels: np.ndarray, zone: float, tolerance: float) -> float | None:
    """A mirror takes the widest gap to one as wide, and reverses the order of all the others."""
    gaps = np.diff(levels, append=levels[0] + zone)
    widest, middles, steps = gaps.argmax(), levels + gaps / 2, np.arange(len(gaps))
    for image in np.flatnonzero(gaps >= gaps[widest] - tolerance):
        if np.abs(np.roll(gaps, -widest) - gaps[image - steps]).max() <= tolerance:
            return float(middles[widest] + middles[image]) / 2
    return None
