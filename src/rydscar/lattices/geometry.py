"""Blockade graphs and symmetries of atoms at given positions."""

from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.symmetry import Permutation

_SAME_PLACE = 1e-9  # Relative to the size of the array.


def checked_positions(positions: Any) -> np.ndarray:
    """Positions as atoms × coordinates, read-only."""
    try:
        points = np.array(positions, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= 3:
        raise InputError("positions must hold one row of 1, 2 or 3 numbers for each atom.")
    if not np.isfinite(points).all():
        atom = int(np.argmin(np.isfinite(points).all(axis=1)))
        raise InputError(f"The position of atom {atom} must be finite, not {points[atom]}.")
    if coincident := pairs_within(points, _SAME_PLACE * np.ptp(points, axis=0).max()):
        first, second = coincident[0]
        raise InputError(f"Atoms {first} and {second} are both at {points[first]}. Remove one.")
    points.flags.writeable = False
    return points


def pairs_within(points: np.ndarray, radius: float) -> list[tuple[int, int]]:
    """The pairs no farther apart than `radius`, allowing for rounding."""
    from scipy.spatial import KDTree  # Slow to import, and chains need none.

    return sorted(KDTree(points).query_pairs(radius * (1 + _SAME_PLACE)))


def nearest_pairs(points: np.ndarray) -> list[tuple[int, int]]:
    """The pairs within a tenth of the shortest distance."""
    from scipy.spatial import KDTree  # Slow to import, and chains need none.

    if len(points) < 2:
        return []
    return pairs_within(points, 1.1 * KDTree(points).query(points, 2)[0][:, 1].min())


def point_symmetries(points: np.ndarray) -> list[Permutation | None]:
    """Inversion through the centre (None if no symmetry), then rotations and mirrors in xy."""
    from scipy.spatial import KDTree  # Slow to import, and chains need none.

    centred = np.pad(points - points.mean(axis=0), ((0, 0), (0, 3 - points.shape[1])))
    tree, tolerance = KDTree(centred), _SAME_PLACE * np.abs(centred).max()

    def permutation(moved: np.ndarray) -> Permutation | None:
        distances, sites = tree.query(moved)
        return tuple(sites.tolist()) if distances.max() <= tolerance else None

    found = [permutation(-centred)]
    plane = centred[:, 0] + 1j * centred[:, 1]
    outermost = plane[np.abs(plane).argmax()]
    if abs(outermost) > tolerance:
        for target in plane[np.abs(plane) >= abs(outermost) - tolerance]:
            for moved in (plane * target / outermost, np.conj(plane / outermost) * target):
                found.append(permutation(np.column_stack([moved.real, moved.imag, centred[:, 2]])))
    return found
